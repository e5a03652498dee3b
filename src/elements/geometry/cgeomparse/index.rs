//! Where each object of a file lies, for seeking and for an animation's duration.

use codec::cgeom::{Cursor, Found};
use gst_base::BaseParse;
use gst_base::prelude::*;

use crate::elements::base::frame_time;

pub struct Index {
    /// The position before each object so far. It stays empty if upstream cannot seek, as such a
    /// stream may never end.
    cursors: Vec<Cursor>,
    framerate: Option<gst::Fraction>,
}

/// The property outranks the file. A still scene has no rate.
pub fn rate(property: Option<gst::Fraction>, cursor: &Cursor) -> Option<gst::Fraction> {
    property.or(cursor
        .rate
        .map(|[frames, seconds]| (frames, seconds).into()))
}

impl Index {
    /// In pull mode, this reads every header of an animation.
    pub fn new(parser: &BaseParse, framerate: Option<gst::Fraction>) -> Self {
        let (pad, mut seeking) = (
            parser.sink_pad(),
            gst::query::Seeking::new(gst::Format::Bytes),
        );
        let is_seekable = pad.peer_query(&mut seeking) && seeking.result().0;
        let len = (pad.peer_query_duration::<gst::format::Bytes>()).filter(|_| is_seekable);
        let cursors = Vec::from_iter(len.map(|_| Cursor::default()));
        let mut index = Self { cursors, framerate };
        // Without this, the base class would seek to the second object of a still scene.
        parser.add_index_entry(0, gst::ClockTime::ZERO, true, true);
        if let Some(len) = len.filter(|_| pad.mode() == gst::PadMode::Pull) {
            let mut cursor = Cursor::default();
            while let Some(next) = skip_object(pad, cursor, *len)
                && rate(framerate, &next).is_some()
            {
                index.add(parser, next);
                cursor = next;
            }
            index.set_duration(parser, &cursor, cursor.frames);
        }
        index
    }

    pub fn cursor_at(&self, offset: u64) -> Option<Cursor> {
        let number = (self.cursors).binary_search_by_key(&offset, |cursor| cursor.offset);
        number.ok().map(|number| self.cursors[number])
    }

    /// Notes the position after an object, unless it is known.
    pub fn add(&mut self, parser: &BaseParse, next: Cursor) {
        let Some(&last) = self
            .cursors
            .last()
            .filter(|last| last.objects + 1 == next.objects)
        else {
            return;
        };
        self.cursors.push(next);
        if let Some(rate) = rate(self.framerate, &next).filter(|_| next.frames > last.frames) {
            parser.add_index_entry(last.offset, frame_time(last.frames, rate), true, true);
        }
        // A `.cg` file counts its objects, and its frames are taken to be as long as the first.
        let is_second_frame = (last.frames, next.frames) == (1, 2) && next.objects_promised() > 0;
        if next.objects_promised() > last.objects_promised() || is_second_frame {
            let objects_each = last.objects.checked_div(last.frames).unwrap_or(1);
            let frames_left = (u64::from(next.objects_promised()) + 1) / objects_each;
            self.set_duration(parser, &next, last.frames + frames_left);
        }
    }

    fn set_duration(&self, parser: &BaseParse, cursor: &Cursor, frames: u64) {
        if let Some(rate) = rate(self.framerate, cursor) {
            parser.set_duration(frame_time(frames, rate), 0);
        }
    }
}

/// Gives `None` at the end, and at damage, which is reported when playback reaches it.
fn skip_object(pad: &gst::Pad, cursor: Cursor, file_len: u64) -> Option<Cursor> {
    let remaining = file_len.checked_sub(cursor.offset)?;
    let mut header = gst::Buffer::new();
    loop {
        let found = cursor.find(&header.map_readable().ok()?, Some(remaining));
        match found.ok()? {
            Found::Object { next, .. } => return Some(next),
            Found::End => return None,
            Found::NeedBytes(len) => {
                let longer = pad.pull_range(cursor.offset, len.try_into().ok()?).ok();
                header = longer.filter(|longer| longer.size() >= len)?;
            }
        }
    }
}
