//! Hap and BTIC4B as they are stored. FFmpeg only demuxes them, since it cannot decode them all.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use codec::container::bmp;

use crate::clip::Clip;
use crate::ffmpeg::{self, Packet, Picture, Reader};
use crate::media::{AudioTrack, Media, Rate, Video};

const BTIC4B_STILLS: &str = "bmp";

fn btic4b_header(path: &Path) -> Option<[u8; bmp::HEADER_BYTES]> {
    let mut header = [0; bmp::HEADER_BYTES];
    std::fs::File::open(path)
        .ok()?
        .read_exact(&mut header)
        .ok()?;
    bmp::is_btic4b(&header).then_some(header)
}

/// Like [`ffmpeg::probe`], but it also knows BTIC4B stills. `rate` is for images.
pub fn probe(clip: &Clip, rate: Option<Rate>) -> Result<Media> {
    clip.check()?;
    let files = clip.files();
    let mut media = match btic4b_header(&files[0]) {
        None => ffmpeg::probe(&ffmpeg::input(clip, rate))?,
        Some(header) => Media::new(
            BTIC4B_STILLS,
            Video::new("BT4B", bmp::read_header(&header)?.0, Rate::OF_IMAGES),
        ),
    };
    if media.is_images() {
        let video = &mut media.video;
        video.rate = rate.unwrap_or(Rate::OF_IMAGES);
        video.frames = Some(files.len() as u64);
        video.end = Some(files.len() as f64 * video.rate.period());
    }
    Ok(media)
}

pub enum Frames {
    Movie(Reader),
    Stills(std::iter::Enumerate<std::vec::IntoIter<PathBuf>>, Rate),
}

impl Frames {
    pub fn open(clip: &Clip, media: &Media, audio_tracks: &[AudioTrack]) -> Result<Self> {
        Ok(match media.container == BTIC4B_STILLS {
            true => Self::Stills(clip.files().into_iter().enumerate(), media.video.rate),
            false => Self::Movie(demux(clip, media, audio_tracks)?),
        })
    }

    pub fn next(&mut self) -> Result<Option<Packet>> {
        let (files, rate) = match self {
            Self::Movie(reader) => return reader.next(),
            Self::Stills(files, rate) => (files, *rate),
        };
        let Some((number, path)) = files.next() else {
            return Ok(None);
        };
        Ok(Some(Packet::Video {
            seconds: number as f64 * rate.period(),
            is_key: true,
            picture: Picture::default(),
            data: still(&path).with_context(|| format!("cannot read {}", path.display()))?,
        }))
    }

    pub fn complaint(self) -> Option<String> {
        match self {
            Self::Movie(reader) => reader.complaint,
            Self::Stills(..) => None,
        }
    }
}

pub fn demux(clip: &Clip, media: &Media, audio_tracks: &[AudioTrack]) -> Result<Reader> {
    let mut arguments = ffmpeg::input(clip, None);
    arguments.add(format!("-map 0:{} -c:v copy -copyinkf", media.video.index));
    Reader::start(arguments, audio_tracks)
}

fn still(path: &Path) -> Result<Vec<u8>> {
    let file = std::fs::read(path)?;
    let (_, frame) = bmp::read_header(file.first_chunk().context("it is truncated")?)?;
    Ok(file.get(frame).context("it is truncated")?.to_vec())
}
