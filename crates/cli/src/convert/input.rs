//! Opens a source in the way that its codec and the edits call for.

use std::thread::JoinHandle;

use anyhow::{Context, Result};
use codec::image::picture::{PixelFormat, Size};
use codec::image::texture::TextureFormat;
use codec::util::recycler::Recycler;
use codec::util::workers;

use super::audio::Audio;
use super::decoder::Decoder;
use super::job::Job;
use super::pixels::{Kind, Picture, RawFormat};
use super::timeline::Timeline;
use super::{filters, framing};
use crate::clip::Clip;
use crate::coded::Frames;
use crate::console;
use crate::ffmpeg::{self, Arguments, Reader};
use crate::media::{AudioTrack, Video};
use crate::options::{Rect, Rounding};

enum Route {
    /// Our decoder feeds our encoder: with Hap's blocks as they are, or else with pixels.
    Direct {
        decoder: Box<Decoder>,
        keeps_blocks: bool,
    },
    Filters {
        reader: Reader,
        /// The thread that decodes Hap or BTIC4B for the reader.
        decoder: Option<JoinHandle<Result<Option<String>>>>,
        /// `None` if FFmpeg does the encoding.
        raw: Option<RawFormat>,
        buffers: Recycler,
    },
}

/// The frames of the source, ready for the encoder.
pub struct Input {
    route: Route,
    pub video: Video,
    /// The source's, if it is Hap.
    pub texture: Option<TextureFormat>,
    /// Seconds of the source that the reader leaves out by seeking.
    pub sought: f64,
    /// One that is still to be made.
    pub crop: Option<Rect>,
}

impl Input {
    /// The next frame that `timeline` keeps, with its time in the output.
    pub fn next(&mut self, timeline: &mut Timeline) -> Result<Option<(f64, Picture)>> {
        match &mut self.route {
            Route::Direct {
                decoder,
                keeps_blocks,
            } => {
                while let Some((seconds, frame)) = decoder
                    .parse()?
                    .filter(|&(seconds, _)| !timeline.is_over(seconds))
                {
                    if let Some(time) = timeline.place(seconds) {
                        let picture = match keeps_blocks {
                            true => decoder.unpack(&frame)?,
                            false => decoder.decode(&frame)?,
                        };
                        return Ok(Some((time, picture)));
                    }
                }
            }
            Route::Filters {
                reader,
                raw,
                buffers,
                ..
            } => {
                while let Some(packet) = reader.next()? {
                    let Some(time) = timeline.place(packet.seconds) else {
                        continue;
                    };
                    let ([width, height], data) = (packet.shape.size, packet.data);
                    let size = Size::new(width as i64, height as i64)?;
                    // A rotation turns the pixels too.
                    if !packet.shape.pixel_aspect.contains(&0) && !self.video.has_square_pixels() {
                        self.video.pixel_aspect = packet.shape.pixel_aspect;
                    }
                    let picture = match raw {
                        Some(raw) => raw.picture(size, data, buffers)?,
                        None => Picture {
                            size,
                            kind: Kind::Finished,
                            data,
                        },
                    };
                    return Ok(Some((time, picture)));
                }
            }
        }
        Ok(None)
    }

    /// Returns the first error that FFmpeg recovered from.
    pub fn close(self) -> Result<Option<String>> {
        match self.route {
            Route::Direct { decoder, .. } => Ok(decoder.frames.warning()),
            Route::Filters {
                mut reader,
                decoder,
                ..
            } => {
                let warning = reader.warning.take();
                drop(reader);
                let joined = decoder.map_or(Ok(Ok(None)), JoinHandle::join);
                Ok(joined
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))?
                    .or(warning))
            }
        }
    }
}

impl Job<'_> {
    /// Whether the source's Hap textures can be kept as they are.
    fn is_lossless(&self, texture: TextureFormat) -> bool {
        let (edits, settings) = (&self.options.edits, &self.settings);
        settings.takes_blocks(texture)
            && settings.prefers_blocks()
            && !settings.dither
            && (edits.multiple_of_4.is_none() || self.source.size.is_whole_blocks())
            && framing::rectangles(self.media.video.size, edits.crop, edits)
                .is_ok_and(|all| framing::is_on_blocks(&all))
    }

    /// Whether pixels that we have decoded must go through FFmpeg.
    fn needs_filters(&self, decoder: &Decoder) -> bool {
        let (edits, video) = (&self.options.edits, &decoder.video);
        let kept = edits.crop.map_or(video.size, |crop| crop.size);
        !self.target.is_ours()
            || video.is_rotated()
            || (edits.deinterlace, edits.size, edits.fps) != (false, None, None)
            || (edits.multiple_of_4 == Some(Rounding::Scale) && !kept.is_whole_blocks())
            // Only FFmpeg's formats say how many of 16 bits are used.
            || decoder.format == PixelFormat::Rgba64
            || self.source.is_held_still
    }

    pub fn open(&self) -> Result<Input> {
        let (media, threads) = (self.media, self.settings.n_threads);
        if !media.video.is_ours() {
            return self.filter(None);
        }
        let decoder = Decoder::new(
            Frames::open(self.clip, media, self.options.edits.start)?,
            &media.video,
            workers::thread_count(threads as usize),
        )?;
        if self.needs_filters(&decoder) {
            return self.filter(Some(decoder));
        }
        let keeps_blocks = (decoder.texture).is_some_and(|texture| self.is_lossless(texture));
        console::verbose(match keeps_blocks {
            true => "Keeping the source's blocks",
            false => "Encoding the source's pixels with no filter",
        });
        Ok(Input {
            texture: decoder.texture,
            route: Route::Direct {
                decoder: decoder.into(),
                keeps_blocks,
            },
            video: media.video.clone(),
            sought: 0.0,
            crop: self.options.edits.crop,
        })
    }

    fn filter(&self, decoder: Option<Decoder>) -> Result<Input> {
        let (media, edits, threads) = (self.media, &self.options.edits, self.settings.n_threads);
        let source = (decoder.as_ref()).map_or(&media.video, |decoder| &decoder.video);
        let (codec, fourcc) = (&source.codec, &source.fourcc);
        let layout = (source.layout.as_ref())
            .with_context(|| format!("FFmpeg cannot decode its video ({codec} {fourcc})"))?;
        // MPEG streams have no index, so a seek could land after the key frame that is needed.
        let can_seek =
            decoder.is_none() && !media.is_images() && !media.container.starts_with("mpeg");
        let (sought, mut arguments) = (
            if can_seek { edits.start } else { 0.0 },
            Arguments::default(),
        );
        arguments.add(format!("-threads {threads}"));
        match (&**codec, layout.has_alpha) {
            ("vp8", true) => arguments.add("-c:v libvpx"),
            ("vp9", true) => arguments.add("-c:v libvpx-vp9"),
            _ => &mut arguments,
        };
        match decoder {
            Some(_) => arguments.add("-copyts -f matroska -i pipe:0"),
            None => arguments.extend(&self.source_arguments(sought, &media.video)),
        };
        let filters = filters::plan(self, source, layout)?;
        arguments
            .add(format!("-map 0:{} -threads {threads}", source.index))
            .extend(&filters.arguments)
            .add(self.limit(sought, &filters.video));
        let mut reader = Reader::start(arguments)?;
        let texture = decoder.as_ref().and_then(|decoder| decoder.texture);
        let decoder = decoder.map(|decoder| {
            let pipe = reader.take_input();
            std::thread::spawn(move || decoder.run(pipe))
        });
        let (raw, buffers) = (filters.raw, Recycler::default());
        Ok(Input {
            route: Route::Filters {
                reader,
                decoder,
                raw,
                buffers,
            },
            video: filters.video,
            texture,
            sought,
            crop: None,
        })
    }

    /// On the same clock as `input`.
    pub fn open_audio(&self, input: &Input) -> Result<Vec<Audio>> {
        let open = |track: &AudioTrack| {
            let mut arguments = Arguments::default();
            match &track.file {
                None => arguments.extend(&self.source_arguments(input.sought, &input.video)),
                // It starts with the picture.
                Some(file) => (arguments.add(format!(
                    "-itsoffset {}",
                    self.media.video.start - input.sought
                )))
                .extend(&ffmpeg::input(&Clip::File(file.clone()), None)),
            };
            arguments.add(self.limit(input.sought, &input.video));
            Audio::open(arguments, track)
        };
        self.source.audio_tracks.iter().map(open).collect()
    }

    /// In MPEG and Ogg streams, FFmpeg sets its clock by whichever tracks are in use. So that all
    /// the readers agree, each demuxes every track that is kept.
    fn source_arguments(&self, sought: f64, video: &Video) -> Arguments {
        let (mut arguments, container) = (Arguments::default(), &self.media.container);
        if sought > 0.0 {
            arguments.add(format!("-ss {sought}"));
        }
        arguments.extend(&ffmpeg::input(self.clip, self.options.edits.fps));
        let own = self
            .source
            .audio_tracks
            .iter()
            .filter(|track| track.file.is_none());
        if (container.starts_with("mpeg") || container == "ogg") && own.clone().count() > 0 {
            let audio = own.map(|track| track.index);
            for index in audio.chain([self.media.video.index]) {
                arguments.add(format!("-map 0:{index}"));
            }
            arguments
                .add(self.limit(sought, video))
                .add("-c copy -f null -");
        }
        arguments
    }

    /// The arguments that stop FFmpeg a little after the end. The timeline makes the exact cut.
    fn limit(&self, sought: f64, video: &Video) -> String {
        let edits = &self.options.edits;
        edits.duration.map_or(String::new(), |duration| {
            let end = edits.start - sought + duration;
            format!("-t {}", end + 2.0 * video.rate.period() + 0.2)
        })
    }
}
