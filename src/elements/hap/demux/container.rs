//! Recognising a container with a track that the stock demuxer cannot describe.

use codec::container::{Peek, VideoTrack, avi, matroska};
use codec::hap;

use crate::elements::base::caps;

pub struct Container {
    pub media_type: &'static str,
    pub demuxer: &'static str,
    pub extensions: &'static str,
    /// `btic4bdec` takes what `avidemux` gives as it is.
    corrects_btic4b: bool,
    read: fn(&mut Header) -> Vec<VideoTrack>,
}

pub static AVI: Container = Container {
    media_type: "video/x-msvideo",
    demuxer: "avidemux",
    extensions: "avi",
    corrects_btic4b: false,
    read: |header| avi::video_tracks(header),
};

pub static MATROSKA: Container = Container {
    media_type: "video/x-matroska",
    demuxer: "matroskademux",
    extensions: "mkv",
    corrects_btic4b: true,
    read: |header| matroska::video_tracks(header),
};

/// Where a file's first bytes can be had.
pub enum Header<'a> {
    Probed(&'a mut gst::TypeFind),
    Pulled(&'a gst::Pad),
    Recorded(&'a [u8]),
}

impl Peek for Header<'_> {
    fn peek<const N: usize>(&mut self, offset: u64) -> Option<[u8; N]> {
        use gst::prelude::*;
        match self {
            Self::Probed(find) => find
                .peek(offset.try_into().ok()?, N as u32)?
                .first_chunk()
                .copied(),
            Self::Pulled(pad) => pad
                .pull_range(offset, N as u32)
                .ok()?
                .map_readable()
                .ok()?
                .first_chunk()
                .copied(),
            Self::Recorded(bytes) => bytes.peek(offset),
        }
    }
}

impl Container {
    /// The stock demuxer takes these too, while we take no others.
    pub fn caps(&self) -> gst::Caps {
        gst::Caps::builder(self.media_type)
            .field("hap", true)
            .build()
    }

    pub fn recognises(&self, find: &mut gst::TypeFind) -> bool {
        self.video_caps(Header::Probed(find))
            .iter()
            .any(Option::is_some)
    }

    /// For each video track, its caps if it is ours.
    pub fn video_caps(&self, mut header: Header) -> Vec<Option<gst::Caps>> {
        (self.read)(&mut header)
            .iter()
            .map(|track| self.track_caps(track))
            .collect()
    }

    fn track_caps(&self, track: &VideoTrack) -> Option<gst::Caps> {
        let is_named = |fourcc: &str| track.fourcc.eq_ignore_ascii_case(fourcc.as_bytes());
        let codec = match hap::VARIANTS.iter().find(|(fourcc, _)| is_named(fourcc)) {
            Some((variant, _)) => gst::Caps::builder(caps::HAP).field("variant", variant),
            None if self.corrects_btic4b && is_named(caps::BTIC4B_FOURCC) => {
                gst::Caps::builder(caps::BTIC4B)
            }
            None => return None,
        };
        let [width, height] =
            [track.width, track.height].map(|side| i32::try_from(side).unwrap_or(i32::MAX));
        Some(
            codec
                .field("width", width)
                .field("height", height)
                .field_if_some("framerate", framerate(track.period))
                .build(),
        )
    }
}

fn framerate([time, per_second]: [u64; 2]) -> Option<gst::Fraction> {
    let exact = gst::Fraction::new(
        i32::try_from(per_second).ok().filter(|&rate| rate > 0)?,
        i32::try_from(time).ok().filter(|&time| time > 0)?,
    );
    // A period in nanoseconds has been rounded.
    let rounded = (per_second == gst::ClockTime::SECOND.nseconds())
        .then(|| gst_video::guess_framerate(gst::ClockTime::from_nseconds(time)));
    Some(rounded.flatten().unwrap_or(exact))
}
