# shellcheck shell=bash
# Sourced by the other scripts: installs what is missing, on Debian and its derivatives.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
target=${CARGO_TARGET_DIR:-$root/target}

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

need_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "This is not Debian. If a step fails, install the equivalents of: $*" >&2
        return
    fi
    local missing=() package
    for package in "$@"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | head -1) == installed ]] ||
            missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    echo "Installing ${missing[*]}" >&2
    as_root apt-get update -qq
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
}

# GStreamer's programs and usual plugins, and GL drivers.
gstreamer_packages=(gstreamer1.0-tools gstreamer1.0-plugins-base gstreamer1.0-plugins-good
    gstreamer1.0-gl libgl1-mesa-dri libglx-mesa0 libegl1 libgles2)

# What the player's window loads when it runs.
# shellcheck disable=SC2034
window_packages=(libx11-xcb1 libxcursor1 libxi6 libxkbcommon-x11-0)

# The first of those lists, and any packages that are named.
need_gstreamer() {
    need_packages "${gstreamer_packages[@]}" "$@"
}

needed_rust=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$root/Cargo.toml")

is_recent_rust() {
    [[ $1 == [0-9]* ]] && printf '%s\n' "$needed_rust" "$1" | sort -CV
}

has_recent_rust() {
    is_recent_rust "$(cargo --version 2>/dev/null | cut -d' ' -f2)"
}

# Prints what follows `rustc` in the name of a package that is new enough. Debian's stable releases
# keep a newer Rust for web browsers, as `rustc-web`.
rust_package_suffix() {
    local suffix
    command -v apt-get >/dev/null && as_root apt-get update -qq >&2 || return 1
    for suffix in '' -web; do
        if is_recent_rust "$(LC_ALL=C apt-cache policy "rustc$suffix" | sed -n 's/.*Candidate: //p')"; then
            echo "$suffix"
            return
        fi
    done
    return 1
}

need_build_tools() {
    need_packages ca-certificates gcc libc6-dev pkg-config \
        libgstreamer1.0-dev libgstreamer-plugins-base1.0-dev
    has_recent_rust && return
    PATH=$HOME/.cargo/bin:$PATH
    has_recent_rust && return
    local suffix
    if suffix=$(rust_package_suffix); then
        need_packages "rustc$suffix" "cargo$suffix"
        PATH=/usr/bin:$PATH
        hash -r
        has_recent_rust && return
    fi
    echo "This needs Rust $needed_rust or later, and the system has no such package. Run this, and try again:" >&2
    if command -v rustup >/dev/null; then
        echo "    rustup update stable && rustup default stable" >&2
    elif apt-cache show rustup &>/dev/null; then
        echo "    sudo apt install rustup && rustup default stable" >&2
    else
        echo "    curl --proto '=https' -sSf https://sh.rustup.rs | sh -s -- -y" >&2
    fi
    exit 1
}

# Builds all but the player, and lets GStreamer's programs find the plugin.
use_release_build() {
    cargo build --release --locked --manifest-path "$root/Cargo.toml" \
        --workspace --exclude gpucodecs-play --exclude gpucodecs-benches
    # A folder of its own, since GStreamer would search all of target/release.
    mkdir -p "$target/plugin"
    local suffix=so
    [[ $(uname) != Darwin ]] || suffix=dylib
    ln -sf "../release/libgstgpucodecs.$suffix" "$target/plugin/"
    export GST_PLUGIN_PATH=$target/plugin${GST_PLUGIN_PATH:+:$GST_PLUGIN_PATH}
}

project_version() {
    sed -n 's/^version = "\(.*\)"/\1/p' "$root/Cargo.toml"
}

if [[ -n ${GPUCODECS_VECTORS:-} ]]; then
    GPUCODECS_VECTORS=$(cd "$GPUCODECS_VECTORS" && pwd -P)
fi
