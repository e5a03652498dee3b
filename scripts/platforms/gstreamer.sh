#!/bin/bash
# Runs the tests, as built here, on the GStreamer, FFmpeg and Mesa of another release of Debian.
# Usage: gstreamer.sh SUITE VERSION [TEST-FILTER...]
# shellcheck source=scripts/platforms/roots.sh
source "$(dirname "$0")/roots.sh"

use_root "$1" "${gstreamer_packages[@]}" gstreamer1.0-plugins-base-apps xvfb xauth ffmpeg time procps \
    assimp-utils python3-gi python3-numpy gir1.2-gstreamer-1.0 openbox xdotool gstreamer1.0-plugins-bad "${window_packages[@]}"
found=$(inside gst-launch-1.0 --version | sed -n 's/^GStreamer //p')
if [[ $found != "$2".* ]]; then
    echo "Debian $1 has moved on to GStreamer $found; name a release that has $2." >&2
    exit 1
fi

need_build_tools
status=0
for program in $(test_programs | grep -E '/(plugin|command|player)-'); do
    # These need a compiler or Java, and do not depend on GStreamer.
    inside env G_DEBUG=fatal-criticals GST_GL_WINDOW=x11 xvfb-run -a -s '-screen 0 1280x720x24 -noreset' "$program" \
        --skip java_3d --skip a_c_program --skip hapsrc_disk --skip the_c_api "${@:3}" || status=1
done
exit $status
