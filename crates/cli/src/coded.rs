//! Hap and BTIC4B as they are stored. Our own index reads MOV and AVI. FFmpeg demuxes any other
//! container, and only that, since it cannot decode them all.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use codec::container::index::{self, Index};
use codec::container::{Peek, bmp, truncation};
use codec::util::recycler::{Recycled, Recycler};

use crate::clip::Clip;
use crate::ffmpeg::{self, Arguments, Packet, Reader, Shape};
use crate::indexed;
use crate::media::{Media, Rate, Video};

const BTIC4B_STILLS: &str = "bmp";

/// Like [`ffmpeg::probe`], which it needs only for others' formats. `rate` is for images.
pub fn probe(clip: &Clip, rate: Option<Rate>) -> Result<Media> {
    clip.check()?;
    let files = clip.files();
    let mut file = File::open(&files[0]).context("cannot read it")?;
    let len = file.metadata()?.len();
    let mut media = match (file.peek(0).filter(bmp::is_btic4b), Index::read(&mut file)) {
        (Some(header), _) => {
            let video = Video::new("BT4B", bmp::read_header(&header)?.0, Rate::OF_IMAGES);
            Media::new(BTIC4B_STILLS, video)
        }
        (_, Ok(index)) => Media {
            is_indexed: true,
            ..indexed::media(&index)
        },
        (_, Err(ours)) => {
            ffmpeg::probe(&ffmpeg::input(clip, rate)).map_err(|theirs| match ours {
                index::Error::Matroska
                | index::Error::OtherContainer
                | index::Error::OtherCodec => theirs,
                _ => anyhow::anyhow!("{ours}; {theirs:#}"),
            })?
        }
    };
    if let Some(bytes) = truncation::missing_bytes(&mut file, len) {
        media.damage = Some(format!("it is {bytes} bytes shorter than its header says"));
    }
    if media.is_images() {
        let video = &mut media.video;
        video.rate = rate.unwrap_or(Rate::OF_IMAGES);
        video.frames = Some(files.len() as u64);
        video.end = Some(files.len() as f64 * video.rate.period());
    }
    Ok(media)
}

pub enum Frames {
    Indexed(Box<Samples>),
    Demuxed(Reader),
    Stills(std::iter::Enumerate<std::vec::IntoIter<PathBuf>>, Rate),
}

impl Frames {
    /// It may leave out frames that end before the second `start`.
    pub fn open(clip: &Clip, media: &Media, start: f64) -> Result<Self> {
        Ok(if media.is_indexed {
            Self::Indexed(Samples::open(&clip.name(), start)?.into())
        } else if media.container == BTIC4B_STILLS {
            Self::Stills(clip.files().into_iter().enumerate(), media.video.rate)
        } else {
            Self::Demuxed(Reader::start(demux(clip, media))?)
        })
    }

    /// A frame that is only a reference for later ones has no finite time.
    pub fn next(&mut self) -> Result<Option<Packet>> {
        let (files, rate) = match self {
            Self::Indexed(samples) => return samples.next().context("cannot read it"),
            Self::Demuxed(reader) => return reader.next(),
            Self::Stills(files, rate) => (files, *rate),
        };
        let Some((number, path)) = files.next() else {
            return Ok(None);
        };
        Ok(Some(Packet {
            seconds: number as f64 * rate.period(),
            is_key: true,
            shape: Shape::default(),
            data: still(&path).with_context(|| format!("cannot read {}", path.display()))?,
        }))
    }

    /// The number of the frame that comes next.
    pub fn first_number(&self) -> u64 {
        match self {
            Self::Indexed(samples) => samples.frame as u64,
            _ => 0,
        }
    }

    pub fn warning(&self) -> Option<String> {
        match self {
            Self::Demuxed(reader) => reader.warning.clone(),
            _ => None,
        }
    }
}

pub struct Samples {
    file: File,
    index: Index,
    origin: f64,
    frame: usize,
    /// Those that are still to be read to see that frame.
    due: Range<usize>,
    buffers: Recycler,
}

impl Samples {
    fn open(path: &Path, start: f64) -> Result<Self> {
        let mut file = File::open(path)?;
        let index = Index::read(&mut file)?;
        let origin = indexed::origin(&index);
        let has_started =
            |frame: &index::Frame| indexed::seconds(&index, frame.time) - origin <= start;
        let frame = index.frames.partition_point(has_started).saturating_sub(1);
        Ok(Self {
            file,
            origin,
            frame,
            due: index.samples_for(frame, None),
            index,
            buffers: Recycler::default(),
        })
    }

    fn next(&mut self) -> Result<Option<Packet>> {
        let Some(number) = self.due.next() else {
            return Ok(None);
        };
        let (sample, mut seconds) = (self.index.samples[number], f64::NEG_INFINITY);
        if self.due.is_empty() {
            seconds =
                indexed::seconds(&self.index, self.index.frames[self.frame].time) - self.origin;
            self.frame += 1;
            if let Some(frame) = self.index.frames.get(self.frame) {
                // An edit list may show one sample twice in a row.
                let decoded = Some(number).filter(|&number| number != frame.sample as usize);
                self.due = self.index.samples_for(self.frame, decoded);
            }
        }
        let mut data = self.buffers.take_filled(sample.len as usize);
        self.file.seek(SeekFrom::Start(sample.offset))?;
        self.file.read_exact(&mut data)?;
        Ok(Some(Packet {
            seconds,
            is_key: sample.is_key,
            shape: Shape::default(),
            data,
        }))
    }
}

fn demux(clip: &Clip, media: &Media) -> Arguments {
    let mut arguments = ffmpeg::input(clip, None);
    arguments.add(format!(
        "-map 0:{} -c:v copy -copyinkf -avoid_negative_ts make_non_negative",
        media.video.index
    ));
    arguments
}

fn still(path: &Path) -> Result<Recycled> {
    let file = std::fs::read(path)?;
    let (_, frame) = bmp::read_header(file.first_chunk().context("it is truncated")?)?;
    let mut bytes = Recycler::default().take();
    bytes.extend(file.get(frame).context("it is truncated")?);
    Ok(bytes)
}
