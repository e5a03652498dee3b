# shellcheck shell=bash
# Sourced by the other scripts: installs what is missing, on Debian and its derivatives.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
target=${CARGO_TARGET_DIR:-$root/target}

need_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "This is not Debian. If a step fails, install the equivalents of: $*" >&2
        return
    fi
    local missing=() package as_root=()
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | head -1) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || as_root=(sudo)
    echo "Installing ${missing[*]}" >&2
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# GStreamer's programs and usual plugins, GL drivers, and any packages that are named.
need_gstreamer() {
    need_packages gstreamer1.0-tools gstreamer1.0-plugins-base gstreamer1.0-plugins-good \
        gstreamer1.0-gl libgl1-mesa-dri libglx-mesa0 libegl1 libgles2 "$@"
}

has_recent_rust() {
    local needed found
    needed=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$root/Cargo.toml")
    found=$(cargo --version 2>/dev/null | cut -d' ' -f2)
    [[ -n $found ]] && printf '%s\n' "$needed" "$found" | sort -CV
}

# Debian 12's `rustc` is too old for the GStreamer crates; its `rustc-web` is not.
need_build_tools() {
    need_packages ca-certificates gcc libc6-dev pkg-config \
        libgstreamer1.0-dev libgstreamer-plugins-base1.0-dev
    has_recent_rust && return
    PATH=$HOME/.cargo/bin:$PATH
    has_recent_rust && return
    need_packages rustc-web cargo-web || true
    PATH=/usr/bin:$PATH
    hash -r
    has_recent_rust && return
    echo "Install a Rust at least as new as rust-version in Cargo.toml, for instance with rustup." >&2
    exit 1
}

# Builds the plugin and lets GStreamer's programs find it.
use_release_build() {
    cargo build --release --locked --manifest-path "$root/Cargo.toml"
    # A folder of its own, since GStreamer would search all of target/release.
    mkdir -p "$target/plugin"
    ln -sf ../release/libgstgpucodecs.so "$target/plugin/"
    export GST_PLUGIN_PATH=$target/plugin${GST_PLUGIN_PATH:+:$GST_PLUGIN_PATH}
}

if [[ -n ${GPUCODECS_VECTORS:-} ]]; then
    GPUCODECS_VECTORS=$(realpath -e "$GPUCODECS_VECTORS")
fi
