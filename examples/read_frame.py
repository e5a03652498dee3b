#!/usr/bin/python3
"""Reads any frame of a Hap clip into a numpy array.

Usage: examples/read_frame.py FILE NUMBER
"""

import sys

import gi
import numpy

gi.require_version("Gst", "1.0")
from gi.repository import Gst  # noqa: E402

PIPELINE = "hapsrc name=source read-ahead=0 ! hapdec ! video/x-raw, format=RGBA ! appsink name=sink"


class Clip:
    """The pipeline stays paused, and each seek brings one frame to its sink."""

    def __init__(self, path: str) -> None:
        Gst.init(None)
        self.pipeline = Gst.parse_launch(PIPELINE)
        source = self.pipeline.get_by_name("source")
        source.set_property("location", path)
        self.pipeline.set_state(Gst.State.PAUSED)
        self.wait()
        self.frames: int = source.get_property("n-frames")

    def wait(self) -> None:
        kinds = Gst.MessageType.ASYNC_DONE | Gst.MessageType.ERROR
        message = self.pipeline.get_bus().timed_pop_filtered(Gst.CLOCK_TIME_NONE, kinds)
        if message.type == Gst.MessageType.ERROR:
            raise OSError(message.parse_error()[0].message)

    def frame(self, number: int) -> numpy.ndarray:
        if not 0 <= number < self.frames:
            raise IndexError(f"the clip has {self.frames} frames")
        self.pipeline.seek_simple(Gst.Format.DEFAULT, Gst.SeekFlags.FLUSH, number)
        self.wait()
        sample = self.pipeline.get_by_name("sink").emit("pull-preroll")
        buffer, width = sample.get_buffer(), sample.get_caps().get_structure(0).get_int("width")[1]
        data = buffer.extract_dup(0, buffer.get_size())
        return numpy.frombuffer(data, numpy.uint8).reshape(-1, width, 4)

    def close(self) -> None:
        self.pipeline.set_state(Gst.State.NULL)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    clip, number = Clip(sys.argv[1]), int(sys.argv[2])
    pixels = clip.frame(number)
    red = pixels[..., 0].mean()
    print(f"Frame {number} of {clip.frames} has the shape {pixels.shape}"
          f" and a mean red of {red:.1f}")
    clip.close()
