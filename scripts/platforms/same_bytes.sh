# shellcheck shell=bash disable=SC2154
# Checks that another build of the plugin encodes and decodes to the same bytes as this machine's.

# Usage: code_everything FOLDER LAUNCH..., with the input beside FOLDER. One pipeline saves start-ups.
code_everything() {
    local folder=$1 branches=() variant effort depth
    branch() {
        branches+=(in. ! queue ! "${@:3}" ! tee "name=$1" ! queue ! filesink "location=$1.coded"
            "$1." ! queue ! "$2" ! filesink "location=$1.decoded")
    }
    for effort in fast balanced best; do
        for variant in hap hap-alpha hap-q hap-q-alpha hap-alpha-only hap-r hap-hdr; do
            branch "$variant-$effort" hapdec hapenc "variant=$variant" "effort=$effort"
        done
        branch "rdo-$effort" hapdec hapenc variant=hap-q rdo=20 "effort=$effort"
        for depth in 8 10 12; do
            branch "btic4b-$depth-$effort" btic4bdec btic4benc "bit-depth=$depth" "effort=$effort"
        done
    done
    mkdir "$folder"
    (
        cd "$folder" || exit
        "${@:2}" -q multifilesrc location=../%d.yuva caps=video/x-raw,format=A420,width=100,height=52,framerate=25/1 ! \
            tee name=in "${branches[@]}" filesrc location=../torus.cg ! cgeomparse ! cgeomdec ! tee name=mesh ! queue ! \
            filesink location=mesh.decoded mesh. ! queue ! cgeomenc position-bits=12 ! filesink location=mesh.coded \
            hapsrc location=../hap-q.mov speed=-1 next-location=../btic4b.avi ! hapdec ! video/x-raw,format=RGBA ! \
            filesink location=playlist.decoded
    )
}

# Usage: make_expected_bytes, before anything is set up for another target.
make_expected_bytes() {
    need_build_tools
    need_packages "${gstreamer_packages[@]}"
    samples=$target/same-bytes/$(basename "$0" .sh)
    rm -rf "$samples"
    mkdir -p "$samples/plugin"
    cargo build --locked
    cp "$target/debug/libgstgpucodecs.so" "$samples/plugin"
    cp "$root"/tests/data/release-{0.1.0/{torus.cg,hap-q.mov},bc11e8e/btic4b.avi} "$samples"
    gst-launch-1.0 -q videotestsrc num-buffers=3 horizontal-speed=8 ! video/x-raw,width=320,height=160 ! alpha method=green ! \
        videoscale ! video/x-raw,width=100,height=52 ! videoconvert ! video/x-raw,format=A420 ! \
        multifilesink "location=$samples/%d.yuva"
    GST_PLUGIN_PATH=$samples/plugin code_everything "$samples/expected" gst-launch-1.0
}

# Usage: check_same_bytes LAUNCH...
check_same_bytes() {
    code_everything "$samples/found" "$@"
    diff -rq "$samples/expected" "$samples/found"
    [[ -z $(find "$samples/found" -empty) ]]
    echo "All $(find "$samples/found" -type f | wc -l) outputs have the same bytes as on $(uname -m) Linux."
}
