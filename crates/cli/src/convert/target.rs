//! What an output's name and the options ask for.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use codec::video::{self, Settings};

use crate::clip::extension;
use crate::options::{Btic4b, Hap, Model, MovieCodec, Options, Rounding};

#[derive(Clone, Copy, PartialEq)]
pub enum Codec {
    Hap,
    Btic4b,
    Png,
    Tiff,
    Exr,
    Jpeg,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Container {
    Mov,
    Avi,
    Matroska,
    /// A file for each frame.
    Stills,
}

#[derive(Clone, Copy)]
pub struct Target {
    pub container: Container,
    pub codec: Codec,
}

impl Target {
    fn named(output: &Path) -> Option<Self> {
        let (container, codec) = match &*extension(output) {
            "mov" | "qt" => (Container::Mov, Codec::Hap),
            "avi" => (Container::Avi, Codec::Hap),
            "mkv" => (Container::Matroska, Codec::Hap),
            "bmp" | "bpx" => (Container::Stills, Codec::Btic4b),
            "png" => (Container::Stills, Codec::Png),
            "tif" | "tiff" => (Container::Stills, Codec::Tiff),
            "exr" => (Container::Stills, Codec::Exr),
            "jpg" | "jpeg" => (Container::Stills, Codec::Jpeg),
            _ => return None,
        };
        Some(Self { container, codec })
    }

    pub fn is_known(output: &Path) -> bool {
        Self::named(output).is_some()
    }

    pub fn new(output: &Path, options: &Options) -> Result<Self> {
        let mut target = Self::named(output).with_context(|| {
            format!(
                "{} must end in .mov, .avi, .mkv, .bmp, .png, .tif, .exr or .jpg",
                output.display()
            )
        })?;
        if let Some(asked) = options.codec {
            let asked = match asked {
                MovieCodec::Hap => Codec::Hap,
                MovieCodec::Btic4b => Codec::Btic4b,
                MovieCodec::Png => Codec::Png,
            };
            let is_possible = target.container != Container::Stills || asked == target.codec;
            ensure!(
                is_possible,
                "a .{} file cannot hold that codec",
                extension(output)
            );
            target.codec = asked;
        }
        ensure!(
            (target.container, target.codec) != (Container::Matroska, Codec::Btic4b),
            "nothing plays BTIC4B from Matroska; write a .mov or an .avi"
        );
        ensure!(
            target.codec == Codec::Hap || options.hap == Hap::default(),
            "a Hap setting is given, but the output is not Hap"
        );
        ensure!(
            target.codec == Codec::Btic4b || options.btic4b == Btic4b::default(),
            "a BTIC4B setting is given, but the output is not BTIC4B; add --codec btic4b"
        );
        ensure!(
            options.model == Model::default(),
            "a setting for compressed geometry is given, but the output is not .cgb or .cg"
        );
        ensure!(
            target.is_ours()
                || !(options.edits.premultiply
                    || options.edits.multiple_of_4 == Some(Rounding::Pad)),
            "only Hap and BTIC4B can be padded or premultiplied"
        );
        ensure!(
            options.edits.slice.is_none()
                || (target.is_ours() && target.container != Container::Stills),
            "only a Hap or BTIC4B movie can be sliced"
        );
        Ok(target)
    }

    pub fn settings(self, options: &Options) -> Settings {
        let mut settings = options.settings();
        if self.codec == Codec::Btic4b {
            settings.codec = video::Codec::Btic4b;
        }
        if self.container == Container::Stills {
            settings.keyframe_interval = 1;
        }
        // Vidvox's DirectShow codec, which is what AVI is for, reads no other frames.
        if self.container == Container::Avi {
            settings.chunks = settings.chunks.max(1);
        }
        settings
    }

    /// Otherwise FFmpeg encodes it.
    pub fn is_ours(self) -> bool {
        matches!(self.codec, Codec::Hap | Codec::Btic4b)
    }
}
