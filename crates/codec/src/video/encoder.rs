//! Encoding a stream. What depends on the frames before is decided in order, by [`Encoder::start`].
//! The rest is a [`Task`], which can run on any thread.

use std::sync::{Arc, Mutex};

use super::rate_cap::RateCap;
use super::settings::{Auto, BitDepth, Codec, Compressor, HdrSign, Settings, Variant};
use crate::btic4b::{self, Depth};
use crate::hap;
use crate::image::picture::{PixelFormat, Size};
use crate::image::retouch::retouched;
use crate::image::source::Source;
use crate::image::texture::TextureFormat;
use crate::util::simd::Isa;

#[derive(Clone, Copy)]
pub enum Content<'a> {
    Pixels(Source<'a>),
    /// A whole texture, which Hap stores as it is.
    Blocks(TextureFormat, Size, &'a [u8]),
}

#[derive(Clone, Copy)]
pub struct Timing {
    /// How long the frame is shown.
    pub seconds: f32,
    pub wants_key: bool,
}

/// With [`Auto::ByContent`], the stream must then be encoded again, after [`Encoder::expect_alpha`]. Most
/// footage uses alpha from the start or never, so that costs less than looking through every clip.
#[derive(Debug, thiserror::Error)]
#[error("alpha appears after the first frame")]
pub struct LateAlpha;

#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum Warning {
    #[error("negative values are clamped to 0 in this unsigned Hap HDR stream")]
    Clamped,
    #[error("alpha is dropped, since {0} has none")]
    AlphaDropped(&'static str),
    #[error("{0} holds the source's values from 0 to 1, with no transfer function applied")]
    NoTransfer(&'static str),
    #[error("frames have {1} chunks and not {0}, since the count must divide the number of blocks")]
    FewerChunks(usize, usize),
    #[error("the cap on the data rate cannot be met; the least that can is {0} kbit/s")]
    OverCap(u32),
}

/// What one frame at a time works in.
#[derive(Default)]
struct Workspace {
    hap: hap::Encoder,
    btic4b: btic4b::Encoder,
    frames_since_key: u32,
    retouched: Vec<[u16; 4]>,
}

#[derive(Default)]
pub struct Encoder {
    texture: Option<TextureFormat>,
    /// Players may set up their texture only once, so a Hap stream keeps its first frame's sign.
    is_hap_signed: Option<bool>,
    /// Once signed, a BTIC4B stream stays so.
    is_btic4b_signed: bool,
    uses_alpha: bool,
    has_started: bool,
    warnings: Vec<Warning>,
    /// Those that no task is using.
    workspaces: Arc<Mutex<Vec<Workspace>>>,
    cap: Arc<Mutex<RateCap>>,
}

pub struct Task {
    settings: Settings,
    timing: Timing,
    /// `None` is for BTIC4B.
    texture: Option<TextureFormat>,
    is_opaque: bool,
    is_signed: bool,
    workspaces: Arc<Mutex<Vec<Workspace>>>,
    cap: Arc<Mutex<RateCap>>,
    /// Those that this frame is the first to earn.
    pub warnings: Vec<Warning>,
}

impl Encoder {
    /// For a stream that is known to use its alpha.
    pub fn expect_alpha(&mut self) {
        self.uses_alpha = true;
    }

    /// The Hap texture that is written, once that has been set or a frame has started.
    pub fn texture(&self) -> Option<TextureFormat> {
        self.texture
    }

    /// Overrules the first of [`Settings::textures`].
    pub fn set_texture(&mut self, texture: TextureFormat) {
        self.texture = Some(texture);
    }

    /// Says so if the frames so far have broken [`Settings::max_bitrate`].
    pub fn over_cap(&self) -> Option<Warning> {
        self.cap.lock().unwrap().needed().map(Warning::OverCap)
    }

    /// The next frame will not follow from the last.
    pub fn restart(&mut self) {
        (self.workspaces, self.is_btic4b_signed) = Default::default();
    }

    pub fn start(
        &mut self,
        settings: &Settings,
        content: Content,
        timing: Timing,
    ) -> Result<Task, LateAlpha> {
        let mut task = Task {
            settings: *settings,
            timing,
            texture: None,
            is_opaque: false,
            is_signed: false,
            workspaces: self.workspaces.clone(),
            cap: self.cap.clone(),
            warnings: Vec::new(),
        };
        match content {
            Content::Blocks(format, ..) => task.texture = Some(format),
            Content::Pixels(source) => {
                task.is_opaque = self.follow_alpha(settings, &source)?;
                task.settings.premultiply &= self.uses_alpha;
                let source = if task.is_opaque {
                    source.without_alpha()
                } else {
                    source
                };
                match settings.codec {
                    Codec::Hap => {
                        task.texture =
                            Some(self.choose_texture(settings, &source, &mut task.warnings))
                    }
                    Codec::Btic4b => {
                        self.is_btic4b_signed = self.is_btic4b_signed || source.has_negatives()
                    }
                }
            }
        }
        if let Some(texture) = task
            .texture
            .filter(|_| settings.compressor == Compressor::Snappy)
        {
            let size = match content {
                Content::Pixels(source) => source.size(),
                Content::Blocks(_, size, _) => size,
            };
            let [asked, given] = [
                settings.chunks as usize,
                settings.packing().chunk_count(texture, size),
            ];
            task.warnings
                .extend((given < asked).then_some(Warning::FewerChunks(asked, given)));
        }
        task.is_signed = self.is_btic4b_signed;
        task.warnings
            .retain(|warning| !self.warnings.contains(warning));
        self.warnings.extend(&task.warnings);
        if !std::mem::replace(&mut self.has_started, true) {
            self.texture = task.texture;
        }
        Ok(task)
    }

    /// Returns whether to encode the frame as if it had no alpha.
    fn follow_alpha(&mut self, settings: &Settings, source: &Source) -> Result<bool, LateAlpha> {
        if self.uses_alpha || !source.format().has_alpha() {
            return Ok(false);
        }
        let (is_by_format, is_half) = (
            settings.auto == Auto::ByFormat,
            source.format() == PixelFormat::RgbaHalf,
        );
        self.uses_alpha = is_by_format || !source.is_opaque();
        let is_settled = is_by_format
            || (is_half && settings.variant != Variant::QAuto)
            || settings.variant.texture().is_some();
        if self.uses_alpha && self.has_started && !is_settled {
            return Err(LateAlpha);
        }
        let is_matte = (self.texture.or(settings.variant.texture())) == Some(TextureFormat::Bc4);
        Ok(!self.uses_alpha && !is_half && !is_matte)
    }

    fn choose_texture(
        &mut self,
        settings: &Settings,
        source: &Source,
        warnings: &mut Vec<Warning>,
    ) -> TextureFormat {
        // Half floats always have a channel for alpha, which need not be in use.
        let is_opaque_q = settings.variant == Variant::QAuto && !self.uses_alpha;
        let pixels = if is_opaque_q {
            PixelFormat::Rgbx
        } else {
            source.format()
        };
        let mut texture = self.texture.unwrap_or_else(|| settings.textures(pixels)[0]);
        if texture == TextureFormat::Bc6hUnsigned {
            let is_signed = *self
                .is_hap_signed
                .get_or_insert_with(|| match settings.hdr_sign {
                    HdrSign::Auto => source.has_negatives(),
                    sign => sign == HdrSign::Signed,
                });
            if is_signed {
                texture = TextureFormat::Bc6hSigned;
            } else if !self.warnings.contains(&Warning::Clamped) && source.has_negatives() {
                warnings.push(Warning::Clamped);
            }
        }
        if self.uses_alpha && !texture.has_alpha() && texture != TextureFormat::Bc4 {
            warnings.push(Warning::AlphaDropped(hap::name(texture)));
        }
        if source.format() == PixelFormat::RgbaHalf && !texture.is_hdr() {
            warnings.push(Warning::NoTransfer(hap::name(texture)));
        }
        texture
    }
}

impl Task {
    /// Whether it can run beside other frames' tasks. Otherwise each must wait for the one before.
    pub fn is_independent(&self) -> bool {
        self.settings.codec == Codec::Hap && self.settings.max_bitrate == 0
    }

    /// Appends the frame to `output`, and returns whether it is a key frame. `content` is what the
    /// task was started with.
    pub fn run(self, content: Content, threads: usize, output: &mut Vec<u8>) -> bool {
        let mut workspace = self.workspaces.lock().unwrap().pop().unwrap_or_default();
        let is_key = match content {
            Content::Blocks(format, size, blocks) => {
                self.within_cap(false, output, |settings, output| {
                    (workspace.hap).pack(format, size, blocks, settings.packing(), threads, output);
                });
                true
            }
            Content::Pixels(source) => self.encode(&mut workspace, source, threads, output),
        };
        self.workspaces.lock().unwrap().push(workspace);
        is_key
    }

    /// Has `write` append a Hap frame, with settings that keep it within any cap.
    fn within_cap(
        &self,
        has_rdo: bool,
        output: &mut Vec<u8>,
        mut write: impl FnMut(&Settings, &mut Vec<u8>),
    ) {
        let (settings, start) = (self.settings, output.len());
        if settings.max_bitrate == 0 {
            return write(&settings, output);
        }
        let can_shrink = has_rdo && settings.compressor == Compressor::Snappy;
        let rate = (settings.max_bitrate, self.timing.seconds.into());
        (self.cap.lock().unwrap()).fit(rate, settings.rdo, can_shrink, |rdo| {
            output.truncate(start);
            write(&Settings { rdo, ..settings }, output);
            output.len() - start
        });
    }

    fn encode(
        &self,
        workspace: &mut Workspace,
        original: Source,
        threads: usize,
        output: &mut Vec<u8>,
    ) -> bool {
        let settings = &self.settings;
        let mut source = if self.is_opaque {
            original.without_alpha()
        } else {
            original
        };
        let size = if settings.pad {
            source.size().padded()
        } else {
            source.size()
        };
        if settings.premultiply || size != source.size() {
            source = retouched(
                &source,
                size,
                settings.premultiply,
                &mut workspace.retouched,
            );
        }
        if let Some(texture) = self.texture {
            self.within_cap(!texture.is_hdr(), output, |settings, output| {
                let (blocks, packing) = (settings.blocks(), settings.packing());
                (workspace.hap).encode(texture, &source, &blocks, packing, threads, output);
            });
            return true;
        }
        let bits = (settings.bit_depth != BitDepth::Auto).then_some(settings.bit_depth as u32);
        let interval = settings.keyframe_interval;
        let coding = btic4b::Settings {
            quality: settings.quality,
            effort: settings.effort,
            // Retouching deepens the source, which must not deepen the output.
            depth: Depth::for_source(&original, bits, self.is_signed),
            slices: settings.slices as usize,
            keeps_reference: interval != 1,
            mipmaps: settings.mipmaps,
            bitrate: btic4b::Bitrate::new(settings.bitrate, self.timing.seconds),
        };
        let wants_key =
            self.timing.wants_key || (interval > 0 && workspace.frames_since_key >= interval);
        let is_key =
            (workspace.btic4b).encode(Isa::best(), &source, &coding, wants_key, threads, output);
        workspace.frames_since_key = if is_key {
            1
        } else {
            workspace.frames_since_key.saturating_add(1)
        };
        is_key
    }
}
