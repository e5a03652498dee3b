//! A file of every kind that the plugin reads, made by the plugin.

use std::path::PathBuf;

use super::geometry::Geometry;
use super::pipeline::{Running, raw};
use super::{remuxed, scratch};

/// Large enough for frame threading.
pub const LARGE: (usize, usize) = (1024, 512);
pub const SMALL: (usize, usize) = (64, 48);
pub const FRAMES: usize = 10;

pub struct Media(PathBuf);

pub fn test_pattern((width, height): (usize, usize), frames: usize) -> String {
    let caps = raw("RGBA", width, height).replace(' ', "");
    format!("videotestsrc num-buffers={frames} pattern=ball ! {caps}")
}

impl Media {
    pub fn new(name: &str, size: (usize, usize)) -> Self {
        let media = Self(scratch(name));
        let (video, still) = (test_pattern(size, FRAMES), test_pattern(size, 1));
        std::fs::write(media.path("torus.raw"), Geometry::torus(24, 12).to_bytes()).unwrap();
        let torus = format!("{} blocksize=1000000", media.source("torus.raw"));
        for (name, maker) in [
            (
                "hap.mov",
                format!("{video} ! hapenc variant=hap-q-alpha chunks=2 ! hapmux faststart=true"),
            ),
            (
                "btic4b.mov",
                format!("{video} ! btic4benc slices=2 keyframe-interval=4 ! qtmux faststart=true"),
            ),
            ("btic4b.bmp", format!("{still} ! btic4benc ! btic4bbmpmux")),
            ("torus.cgb", format!("{torus} ! cgeomenc")),
            ("torus.cg", format!("{torus} ! cgeomenc container=cg")),
            ("torus.ply", format!("{torus} ! meshenc")),
            ("torus.glb", format!("{torus} ! meshenc format=glb")),
        ] {
            let sink = format!("filesink location=\"{}\"", media.path(name).display());
            Running::new(&format!("{maker} ! {sink}")).finish().clean();
        }
        remuxed(&media.path("hap.mov"), "avi");
        remuxed(&media.path("hap.mov"), "mkv");
        remuxed(&media.path("btic4b.mov"), "avi");
        media
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    /// `elements`, reading one of the files.
    pub fn chain(&self, name: &str, elements: &str) -> String {
        match elements.strip_prefix("hapsrc") {
            Some(rest) => super::clips::source(&self.path(name), rest),
            None => format!("{} ! {elements}", self.source(name)),
        }
    }

    pub fn source(&self, name: &str) -> String {
        super::pipeline::file(&self.path(name))
    }
}

/// Each file, and the elements that decode it.
pub const READERS: [(&str, &str); 11] = [
    ("hap.mov", "hapsrc ! hapdec"),
    ("hap.mov", "qtdemux ! hapdec"),
    ("hap.avi", "hapavidemux ! haphdec"),
    ("hap.mkv", "hapmatroskademux ! hapdec ! video/x-texture"),
    ("btic4b.mov", "hapqtdemux ! btic4bdec"),
    ("btic4b.avi", "avidemux ! btic4bdec ! video/x-texture"),
    ("btic4b.bmp", "btic4bbmpparse ! btic4bdec"),
    ("torus.cgb", "cgeomparse ! cgeomdec"),
    (
        "torus.cg",
        "cgeomparse ! cgeomdec ! application/x-raw-geometry,layout=cg-stream",
    ),
    ("torus.ply", "meshdec"),
    ("torus.glb", "meshdec"),
];

/// A file, and elements that make another of it.
pub const WRITERS: [(&str, &str); 7] = [
    ("hap.mov", "qtdemux ! hapdec ! hapenc ! hapavimux"),
    ("btic4b.mov", "qtdemux ! btic4bdec ! hapenc ! hapmux"),
    ("hap.mov", "qtdemux ! hapdec ! btic4benc ! qtmux"),
    (
        "btic4b.bmp",
        "btic4bbmpparse ! btic4bdec ! btic4benc ! btic4bbmpmux",
    ),
    ("torus.ply", "meshdec ! cgeomenc"),
    ("torus.ply", "meshdec ! cgeomenc container=cg"),
    ("torus.cgb", "cgeomparse ! cgeomdec ! meshenc"),
];

/// A file, and elements that end in GL memory.
pub const GL_READERS: [(&str, &str); 5] = [
    ("hap.mov", "qtdemux ! hapdec ! video/x-raw(memory:GLMemory)"),
    (
        "btic4b.mov",
        "qtdemux ! btic4bdec gpu-decode=always ! video/x-raw(memory:GLMemory)",
    ),
    (
        "btic4b.mov",
        "qtdemux ! btic4bdec gl-upload=bc3 ! video/x-raw(memory:GLMemory)",
    ),
    (
        "torus.cgb",
        "cgeomparse ! cgeomdec ! meshrender num-buffers=5 ! video/x-raw(memory:GLMemory),width=64,height=48",
    ),
    (
        "torus.cg",
        "cgeomvideodec ! video/x-raw,width=64,height=48 ! identity eos-after=5",
    ),
];

/// With the GL readers if there is a display.
pub fn every_chain() -> impl Iterator<Item = (&'static str, &'static str)> {
    let gl = super::has_display().then_some(GL_READERS);
    READERS
        .into_iter()
        .chain(WRITERS)
        .chain(gl.into_iter().flatten())
}

pub fn needs_gl(element: &str) -> bool {
    ["meshrender", "cgeomvideodec"].contains(&element)
}
