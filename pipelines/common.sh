# shellcheck shell=bash
# What the recipes share. Files reach gst-launch as descriptors, so that any name works.
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)

fail() {
    local text="$*"
    echo "$(basename "$0"): ${text//[[:cntrl:]]/?}" >&2
    exit 1
}

# Prints the recipe's opening comment.
usage() {
    sed -n '2,/^[^#]/s/^# \([^s]\)/\1/p' "$0" >&2
    exit 2
}

need_file() {
    [[ -f $1 && -r $1 ]] || fail "cannot read $1"
}

# Usage: convert INPUT OUTPUT [PROPERTY=VALUE...]. Options of `gpucodecs convert` pass too.
convert() {
    local settings=() setting
    for setting in "${@:3}"; do
        [[ $setting != [a-z]*=* ]] || setting=--$setting
        settings+=("$setting")
    done
    PATH=$PATH:${CARGO_TARGET_DIR:-$here/../target}/release
    command -v gpucodecs >/dev/null || fail "gpucodecs is neither installed nor built: see README.md"
    exec gpucodecs convert $overwrite ${settings[@]+"${settings[@]}"} -- "$1" "$2"
}

# Usage: transcode CODEC INPUT OUTPUT [PROPERTY=VALUE...]
transcode() {
    convert "$2" "$3" "codec=$1" "${@:4}"
}

need_plugin() {
    gst-inspect-1.0 hapdec &>/dev/null && return
    export GST_PLUGIN_PATH=$here/../target/plugin${GST_PLUGIN_PATH:+:$GST_PLUGIN_PATH}
    gst-inspect-1.0 hapdec &>/dev/null || fail "the plugin is neither installed nor built: see README.md"
}

overwrite=
if [[ ${1:-} == -f ]]; then
    overwrite=-f
    shift
fi
[[ ${1:-} != -h && ${1:-} != --help ]] || usage
