//! What reading every frame of a file finds.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Result, ensure};
use codec::hap;
use codec::image::texture::TextureFormat;
use codec::util::recycler::Recycled;
use codec::util::workers;
use codec::video::{Decoder, DecoderSettings};

use crate::clip::Clip;
use crate::coded::{self, Frames};
use crate::ffmpeg::Packet;
use crate::media::Media;
use crate::portability;

/// Matroska rounds times to milliseconds.
const JITTER: f64 = 0.0011;

pub struct Scan {
    pub media: Media,
    /// Each frame's time and bytes. There is at least one.
    pub frames: Vec<(f64, usize)>,
    pub key_frames: usize,
    /// In the order of their first use.
    pub textures: Vec<TextureFormat>,
    pub chunks: BTreeSet<usize>,
    pub stream: Decoder,
    damage: Option<String>,
}

impl Scan {
    /// Damage inside a Snappy stream shows only if it `unpacks` them.
    pub fn of(path: &Path, unpacks: bool) -> Result<Self> {
        let clip = Clip::File(path.into());
        let media = coded::probe(&clip, None)?;
        let (mut frames, mut texture) = (Frames::open(&clip, &media, 0.0)?, unpacks.then(Vec::new));
        let mut scan = Self {
            stream: media.video.decoder(),
            media,
            frames: Vec::new(),
            key_frames: 0,
            textures: Vec::new(),
            chunks: BTreeSet::new(),
            damage: None,
        };
        while let Some(Packet {
            seconds,
            is_key,
            data,
            ..
        }) = frames.next()?
        {
            let len = data.len();
            if let Err(error) = scan.parse(data, texture.as_mut()) {
                (scan.damage)
                    .get_or_insert(format!("frame {} is damaged: {error}", scan.frames.len()));
            }
            if seconds.is_finite() {
                scan.frames.push((seconds, len));
                scan.key_frames += usize::from(is_key);
            }
        }
        let warning = scan.media.damage.clone().or(frames.warning());
        let warning = warning.map(|warning| format!("the file is damaged: {warning}"));
        scan.damage = warning.or(scan.damage);
        ensure!(!scan.frames.is_empty(), "it has no frames");
        // Other codecs may store frames out of order.
        scan.frames.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(scan)
    }

    fn parse(&mut self, data: Recycled, unpacked: Option<&mut Vec<u8>>) -> Result<()> {
        let video = &self.media.video;
        if data.is_empty() || !video.is_ours() {
            return Ok(());
        }
        (self.chunks).extend(hap::chunk_count(&data).ok().filter(|_| video.is_hap()));
        let frame = self.stream.parse(data, &DecoderSettings::default(), 1)?;
        (self.textures).extend(
            frame
                .texture()
                .filter(|texture| !self.textures.contains(texture)),
        );
        if let Some((format, unpacked)) = frame.texture().zip(unpacked) {
            unpacked.resize(format.total_bytes(frame.capabilities.size), 0);
            frame.write_texture(format, unpacked, workers::thread_count(0))?;
        }
        Ok(())
    }

    pub fn is_constant(&self) -> bool {
        let steps = || self.frames.windows(2).map(|pair| pair[1].0 - pair[0].0);
        steps().fold(0.0, f64::max) - steps().fold(f64::INFINITY, f64::min) < JITTER
    }

    pub fn largest(&self) -> usize {
        self.frames.iter().map(|frame| frame.1).max().unwrap_or(0)
    }

    /// The most that starts within any second. A shorter clip counts as a loop.
    pub fn peak_kbit_per_second(&self) -> u64 {
        let (mut first, mut bytes, mut most) = (0, 0, 0);
        for &(time, len) in &self.frames {
            bytes += len;
            while time - self.frames[first].0 > 1.0 - 1e-4 {
                (bytes, first) = (bytes - self.frames[first].1, first + 1);
            }
            most = most.max(bytes);
        }
        (most as f64 / 125.0 / self.seconds().min(1.0)).ceil() as u64
    }

    pub fn seconds(&self) -> f64 {
        self.frames[self.frames.len() - 1].0 - self.frames[0].0 + self.media.video.rate.period()
    }

    /// What keeps it from playing whole in our own decoders.
    pub fn faults(&self) -> Vec<String> {
        let (video, mut faults) = (&self.media.video, Vec::from_iter(self.damage.clone()));
        let (found, last) = (
            self.frames.len() as u64,
            self.frames[self.frames.len() - 1].0,
        );
        // An edit list hides frames and an AVI repeats them, so too few alone prove nothing.
        if let Some(claimed) = video.frames.filter(|&claimed| found < claimed)
            && (video.end).is_some_and(|end| end > last + 1.9 * video.rate.period())
        {
            faults.push(format!("it has only {found} of its {claimed} frames"));
        }
        if !video.is_ours() {
            faults.push("it is neither Hap nor BTIC4B; gpucodecs convert makes it so".into());
        }
        faults
    }

    /// What other players may refuse.
    pub fn portability(&self) -> Vec<String> {
        let (media, video, first) = (
            &self.media,
            &self.media.video,
            self.textures.first().copied(),
        );
        let problems = [
            (
                video.is_btic4b(),
                "FFmpeg and Hap players do not play BTIC4B",
            ),
            (
                first.is_some_and(|texture| texture.is_hdr() || texture == TextureFormat::Bc7),
                "Hap R and Hap HDR are newer variants, which FFmpeg 5.1 and older players do not play",
            ),
            (
                self.textures.len() > 1,
                "the texture format changes, and some players set up their texture only once",
            ),
            (
                first.is_some_and(|texture| hap::fourcc(texture) != video.fourcc),
                "the FourCC is not that of the frames' variant, and FFmpeg refuses such frames",
            ),
            (!self.is_constant(), portability::VARYING_RATE),
            (
                video.is_hap() && !media.container.starts_with("mov"),
                "it is not a MOV, and GStreamer plays it only with this plugin's demuxers",
            ),
            (
                media.container == "avi" && self.chunks.last() > Some(&1),
                "its frames are in chunks, which the DirectShow codec does not read",
            ),
            (
                video.is_hap() && !media.is_video_first,
                "the video is not the first track, which KlakHap takes for the picture",
            ),
        ];
        let problems = problems.into_iter().filter(|problem| problem.0);
        let mut problems = Vec::from_iter(problems.map(|problem| problem.1.into()));
        if video.is_hap() {
            problems.extend(portability::of_picture(video));
        }
        if media.container != "avi" && !media.is_images() {
            problems.extend(portability::of_frame(
                self.largest(),
                media.container.starts_with("matroska"),
            ));
        }
        problems
    }
}
