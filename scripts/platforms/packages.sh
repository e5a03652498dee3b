#!/bin/bash
# Builds and checks each way of installing: the .deb, Cargo-C, and a build without GL.
# shellcheck source=scripts/platforms/roots.sh
source "$(dirname "$0")/roots.sh"

work=$target/packages
rm -rf "$work"
mkdir -p "$work"
# Usage: plays FOLDER [COMMAND-PREFIX...], with the plugin that is somewhere in FOLDER.
plays() {
    GST_PLUGIN_PATH=$(dirname "$(find "$1" -name libgstgpucodecs.so)") GST_REGISTRY=$1.registry \
        "${@:2}" gst-launch-1.0 -q filesrc location=tests/data/release-0.1.0/torus.cg ! cgeomparse ! cgeomdec ! fakesink \
        videotestsrc num-buffers=2 ! hapenc ! hapdec ! fakesink
}

need_gstreamer lintian xvfb xauth "${window_packages[@]}"
package=$(scripts/build-deb)
lintian --allow-root --fail-on error "$package"
dpkg -x "$package" "$work/deb"
plays "$work/deb"
xvfb-run -a "$work/deb/usr/bin/gpucodecs" play --stats tests/data/release-0.1.0/hap-q.mov | grep '^shown [1-9]'
libraries=$(dirname "$(find "$work/deb" -name libcgeom.so)")
read -ra flags < <(PKG_CONFIG_SYSROOT_DIR=$work/deb PKG_CONFIG_PATH=$libraries/pkgconfig pkg-config --cflags --libs cgeom)
cc tests/c/cg_api.c "${flags[@]}" -lm -o "$work/cg_api"
LD_LIBRARY_PATH=$libraries "$work/cg_api"

meson setup -Dgl=disabled "$work/build"
CARGO_TARGET_DIR=$target meson install -C "$work/build" --destdir "$work/no-gl"
CARGO_TARGET_DIR=$target meson test -C "$work/build"
plays "$work/no-gl"
[[ $(ldd "$(find "$work/no-gl" -name libgstgpucodecs.so)") != *libgstgl* ]]

# Debian 12's Cargo-C is too old for this edition of Rust.
use_cross_root cargo-c libgstreamer-plugins-base1.0-dev "${gstreamer_packages[@]}"
inside cargo cinstall --locked --library-type=cdylib --prefix=/usr --destdir="$work/cargo-c"
plays "$work/cargo-c" inside
