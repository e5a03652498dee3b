#!/usr/bin/python3
"""Reads compressed geometry from appsink, and prints each object's counts and surface area.

Usage: examples/read_geometry.py FILE.cg
"""

import math
import struct
import sys

import gi

gi.require_version("Gst", "1.0")
from gi.repository import Gst  # noqa: E402

PIPELINE = (
    "filesrc name=file ! cgeomparse ! cgeomdec ! "
    "application/x-raw-geometry, layout=indexed ! appsink name=sink sync=false"
)


def describe(data: bytes) -> str:
    """The layout is in docs/caps.md."""
    header = struct.unpack_from("=4s9I", data)
    corners, vertex_count, index_count, positions_at, _, _, indices_at = header[2:9]
    view = memoryview(data)
    positions = view[positions_at:][: 12 * vertex_count].cast("f")
    indices = view[indices_at:][: 4 * index_count].cast("I")
    kind = ["points", "lines", "triangles"][corners - 1]
    text = f"{vertex_count} vertices, {index_count // corners} {kind}"
    if corners < 3:
        return text
    points = list(zip(positions[0::3], positions[1::3], positions[2::3]))
    area = 0.0
    for a, b, c in zip(indices[0::3], indices[1::3], indices[2::3]):
        u, v = ([q - p for p, q in zip(points[a], points[end])] for end in (b, c))
        area += math.hypot(*(u[k - 2] * v[k - 1] - u[k - 1] * v[k - 2] for k in range(3))) / 2
    return f"{text}, area {area:.3f}"


def main(path: str) -> None:
    Gst.init(None)
    pipeline = Gst.parse_launch(PIPELINE)
    pipeline.get_by_name("file").set_property("location", path)
    sink = pipeline.get_by_name("sink")
    pipeline.set_state(Gst.State.PLAYING)
    try:
        while True:
            if sample := sink.emit("try-pull-sample", Gst.SECOND // 10):
                buffer = sample.get_buffer()
                print(describe(buffer.extract_dup(0, buffer.get_size())))
            elif message := pipeline.get_bus().pop_filtered(Gst.MessageType.ERROR):
                sys.exit(message.parse_error()[0].message)
            elif sink.get_property("eos"):
                break
    finally:
        pipeline.set_state(Gst.State.NULL)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
