//! Recognising a container with a track that the stock demuxer cannot describe.

use codec::container::{Peek, VideoTrack, avi, large_samples, matroska, mov};

use crate::elements::base::caps;
use crate::elements::hap::track_caps;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Avi,
    Matroska,
    Mov,
}

pub struct Container {
    pub media_type: &'static str,
    pub demuxer: &'static str,
    pub extensions: &'static str,
    pub kind: Kind,
}

pub static AVI: Container = Container {
    media_type: "video/x-msvideo",
    demuxer: "avidemux",
    extensions: "avi",
    kind: Kind::Avi,
};

pub static MATROSKA: Container = Container {
    media_type: "video/x-matroska",
    demuxer: "matroskademux",
    extensions: "mkv",
    kind: Kind::Matroska,
};

pub static MOV: Container = Container {
    media_type: "video/quicktime",
    demuxer: "qtdemux",
    extensions: "mov,mp4",
    kind: Kind::Mov,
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

    /// Whether the file needs us. `qtdemux` is right for all but three kinds.
    pub fn recognises(&self, find: &mut gst::TypeFind) -> bool {
        let mut tracks = self.video_tracks(Header::Probed(find));
        tracks.retain(VideoTrack::is_ours);
        let mut gamuts = tracks.iter().filter_map(track_caps::colorimetry);
        // From 1.26 it reads the `pasp` atom for the codecs that it knows, and so for all but BTIC4B.
        let loses_aspect = |track: &VideoTrack| {
            let [across, down] = track.pixel_aspect;
            gst::version().1 >= 26 && across != down && track.is_btic4b()
        };
        !tracks.is_empty()
            && (self.kind != Kind::Mov
                || tracks.iter().any(loses_aspect)
                || gamuts.any(|colours| caps::is_wide_gamut(&colours))
                || large_samples::are_in(&mut Header::Probed(find), VideoTrack::is_ours))
    }

    pub fn video_tracks(&self, mut header: Header) -> Vec<VideoTrack> {
        match self.kind {
            Kind::Avi => avi::video_tracks(&mut header),
            Kind::Matroska => matroska::video_tracks(&mut header),
            Kind::Mov => mov::video_tracks(&mut header),
        }
    }
}
