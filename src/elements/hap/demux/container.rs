//! Recognising a container with a track that the stock demuxer cannot describe.

use codec::container::{Peek, VideoTrack, avi, matroska};

use super::track_caps;

pub struct Container {
    pub media_type: &'static str,
    pub demuxer: &'static str,
    pub extensions: &'static str,
    read: fn(&mut Header) -> Vec<VideoTrack>,
}

pub static AVI: Container = Container {
    media_type: "video/x-msvideo",
    demuxer: "avidemux",
    extensions: "avi",
    read: |header| avi::video_tracks(header),
};

pub static MATROSKA: Container = Container {
    media_type: "video/x-matroska",
    demuxer: "matroskademux",
    extensions: "mkv",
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
        let tracks = self.video_tracks(Header::Probed(find));
        tracks
            .iter()
            .any(|track| track_caps::codec_of(track).is_some())
    }

    pub fn video_tracks(&self, mut header: Header) -> Vec<VideoTrack> {
        (self.read)(&mut header)
    }
}
