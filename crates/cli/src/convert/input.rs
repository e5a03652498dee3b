//! Opens a source in the way that its codec and the edits call for.

use std::thread::JoinHandle;

use anyhow::{Context, Result};
use codec::image::texture::TextureFormat;
use codec::util::workers;

use super::decoder::Decoder;
use super::filters::{self, Filters};
use super::job::Job;
use super::pixels::RawFormat;
use super::target::Codec;
use crate::coded::{self, Frames};
use crate::ffmpeg::{self, Arguments, Reader};
use crate::media::Video;

/// The frames of the source, ready for the encoder.
pub struct Input {
    pub reader: Reader,
    /// The thread that decodes Hap or BTIC4B for the reader.
    pub decoder: Option<JoinHandle<Result<Option<String>>>>,
    pub raw: Option<RawFormat>,
    pub video: Video,
    pub texture: Option<TextureFormat>,
    /// Seconds of the source that the reader leaves out by seeking.
    pub sought: f64,
}

impl Job<'_> {
    /// Whether the source's Hap textures can be kept as they are.
    fn is_lossless(&self) -> bool {
        let (edits, hap, video) = (&self.options.edits, &self.options.hap, &self.media.video);
        let is_same = |texture| codec::hap::fourcc(texture) == video.fourcc;
        video.is_hap()
            && self.target.codec == Codec::Hap
            && hap.variant.texture().is_none_or(is_same)
            && (hap.rdo, hap.dither, edits.deinterlace, edits.premultiply)
                == (0, false, false, false)
            && (edits.size, edits.fps) == (None, None)
            && (edits.multiple_of_4.is_none() || video.size.is_whole_blocks())
    }

    pub fn open(&self) -> Result<Input> {
        let (media, edits, threads) = (self.media, &self.options.edits, self.options.threads);
        if self.is_lossless() {
            let (reader, video) = (
                coded::demux(self.clip, media, self.audio_tracks)?,
                media.video.clone(),
            );
            return Ok(Input {
                reader,
                decoder: None,
                raw: None,
                video,
                texture: None,
                sought: 0.0,
            });
        }
        let mut arguments = Arguments::default();
        arguments.add(format!("-threads {threads}"));
        let (mut audio_tracks, mut decoder, mut sought) = (self.audio_tracks.to_vec(), None, 0.0);
        if media.video.is_hap() || media.video.is_btic4b() {
            let frames = Frames::open(self.clip, media, self.audio_tracks)?;
            decoder = Some(Decoder::new(
                frames,
                &media.video,
                workers::thread_count(threads.into()),
            )?);
            (audio_tracks.iter_mut().zip(1..)).for_each(|(sound, index)| sound.index = index);
            arguments.add("-copyts -f matroska -i pipe:0");
        } else {
            // MPEG streams have no index, so a seek could land after the key frame that is needed.
            if edits.start > 0.0 && !media.is_images() && !media.container.starts_with("mpeg") {
                sought = edits.start;
                arguments.add(format!("-ss {sought}"));
            }
            match (
                &*media.video.codec,
                media
                    .video
                    .layout
                    .as_ref()
                    .is_some_and(|layout| layout.has_alpha),
            ) {
                ("vp8", true) => arguments.add("-c:v libvpx"),
                ("vp9", true) => arguments.add("-c:v libvpx-vp9"),
                _ => &mut arguments,
            };
            arguments.extend(&ffmpeg::input(self.clip, edits.fps));
        }
        let source = decoder
            .as_ref()
            .map_or(&media.video, |decoder| &decoder.video);
        let layout = (source.layout.as_ref()).with_context(|| {
            format!(
                "FFmpeg cannot decode its video ({} {})",
                source.codec, source.fourcc
            )
        })?;
        let Filters {
            arguments: filters,
            raw,
            video,
        } = filters::plan(self, source, layout);
        arguments
            .add(format!("-map 0:{} -threads {threads}", source.index))
            .extend(&filters);
        // The timeline makes the exact cut.
        if let Some(duration) = edits.duration {
            arguments.add(format!(
                "-t {}",
                edits.start - sought + duration + 2.0 * video.rate.period() + 0.2
            ));
        }
        let mut reader = Reader::start(arguments, &audio_tracks)?;
        let texture = decoder.as_ref().and_then(|decoder| decoder.texture);
        let decoder = decoder.map(|decoder| {
            let pipe = reader.take_input();
            std::thread::spawn(move || decoder.run(pipe, &audio_tracks))
        });
        Ok(Input {
            reader,
            decoder,
            raw,
            video,
            texture,
            sought,
        })
    }
}
