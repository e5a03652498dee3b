//! Counting, numbering and seeking a MOV's frames by its index, none of which `qtdemux` does.

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Arc;

use codec::container::index::Index;
use gst::prelude::*;

/// The file, as a pad in pull mode gives it.
struct Pulled<'a> {
    pad: &'a gst::Pad,
    offset: u64,
}

impl Read for Pulled<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let buffer =
            (self.pad.pull_range(self.offset, bytes.len() as u32)).map_err(io::Error::other)?;
        let len = buffer
            .map_readable()
            .map_err(io::Error::other)?
            .as_slice()
            .read(bytes)?;
        self.offset += len as u64;
        Ok(len)
    }
}

impl Seek for Pulled<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.offset = match to {
            SeekFrom::Start(offset) => offset,
            _ => *(self.pad.peer_query_duration::<gst::format::Bytes>())
                .ok_or(io::ErrorKind::Unsupported)?,
        };
        Ok(self.offset)
    }
}

/// `pad` is the one that gives the file's first Hap or BTIC4B track.
pub fn add(pad: &gst::GhostPad, sink: &gst::Pad) -> Option<()> {
    use gst::PadProbeType as Type;
    let index = Arc::new(
        Index::read(&mut Pulled {
            pad: sink,
            offset: 0,
        })
        .ok()?,
    );
    let kinds = Type::BUFFER | Type::EVENT_UPSTREAM | Type::QUERY_UPSTREAM | Type::PUSH;
    pad.add_probe(kinds, move |pad, info| {
        let origin = index.nanoseconds(index.frames[0].time);
        match &mut info.data {
            Some(gst::PadProbeData::Buffer(buffer)) => drop(number(pad, &index, origin, buffer)),
            Some(gst::PadProbeData::Event(event)) => {
                if let Some(seek) = seek_in_time(event, |frame| origin + index.time_of(frame)) {
                    *event = seek;
                }
            }
            Some(gst::PadProbeData::Query(query)) => {
                if let gst::QueryViewMut::Duration(query) = query.view_mut()
                    && query.format() == gst::Format::Default
                {
                    query.set(gst::format::Default::from_usize(index.frames.len()));
                    return gst::PadProbeReturn::Handled;
                }
            }
            _ => {}
        }
        gst::PadProbeReturn::Ok
    });
    Some(())
}

fn number(pad: &gst::GhostPad, index: &Index, origin: u64, buffer: &mut gst::Buffer) -> Option<()> {
    let event = pad.sticky_event::<gst::event::Segment>(0)?;
    let segment = event.segment().downcast_ref::<gst::ClockTime>()?;
    // Its middle, since the two may round its start differently.
    let middle = segment.to_stream_time_full(buffer.pts()?.checked_add(buffer.duration()? / 2)?)?;
    let frame = index.frame_at(
        middle
            .positive()?
            .checked_sub(gst::ClockTime::from_nseconds(origin))?
            .nseconds(),
    );
    let frame = frame.min(index.frames.len() - 1) as u64;
    buffer.make_mut().set_offset(frame);
    buffer.make_mut().set_offset_end(frame + 1);
    Some(())
}

fn seek_in_time(event: &gst::Event, time_of: impl Fn(usize) -> u64) -> Option<gst::Event> {
    use gst::GenericFormattedValue::Default;
    let gst::EventView::Seek(seek) = event.view() else {
        return None;
    };
    let (rate, flags, start_type, Default(start), stop_type, Default(stop)) = seek.get() else {
        return None;
    };
    let [start, stop] = [start, stop]
        .map(|frame| frame.map(|frame| gst::ClockTime::from_nseconds(time_of(*frame as usize))));
    let seek = gst::event::Seek::builder(rate, flags, start_type, start, stop_type, stop);
    Some(seek.seqnum(event.seqnum()).build())
}
