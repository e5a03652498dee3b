use std::sync::{Mutex, OnceLock};

use codec::container::VideoTrack;
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::container::{Container, Header, Kind};
use super::frame_numbers;
use super::large_frames::{self, LargeFrames};
use crate::elements::base::errors::guarded;
use crate::elements::base::registry::log;
use crate::elements::base::{caps, require_stock};
use crate::elements::hap::track_caps;

/// How much of a pushed stream is kept, since its header cannot be read again.
const RECORDED_BYTES: usize = 1 << 20;

#[derive(Default)]
pub struct HapDemux {
    container: OnceLock<&'static Container>,
    recorded: Mutex<Vec<u8>>,
    large_frames: LargeFrames,
}

impl HapDemux {
    pub fn set_up(&self, container: &'static Container) {
        let bin = self.obj();
        self.container.get_or_init(|| container);
        let sink = gst::GhostPad::builder_from_template(
            &bin.pad_template("sink").expect("there is a template"),
        )
        .chain_function(|pad, parent, buffer| {
            Self::catch_panic_pad_function(
                parent,
                || Err(gst::FlowError::Error),
                |imp| {
                    imp.record(&buffer);
                    gst::ProxyPad::chain_default(pad, parent, buffer)
                },
            )
        })
        .proxy_pad_getrange_function(move |_, ghost, offset, target, len| {
            let bin = ghost.and_then(|ghost| ghost.parent());
            Self::catch_panic_pad_function(
                bin.as_ref(),
                || Err(gst::FlowError::Flushing),
                |imp| {
                    let (frames, sink) = (&imp.large_frames, imp.sink_pad());
                    match (container.kind, target) {
                        (Kind::Mov, None) => frames.pull_mov(&sink, offset, len),
                        (Kind::Matroska, None) => frames.pull_matroska(&sink, offset, len),
                        (_, Some(target)) => {
                            return sink
                                .pull_range_fill(offset, target, len)
                                .map(|()| gst::PadGetRangeSuccess::FilledBuffer);
                        }
                        (Kind::Avi, None) => sink.pull_range(offset, len),
                    }
                    .map(gst::PadGetRangeSuccess::NewBuffer)
                },
            )
        })
        .build();
        if let Ok(demuxer) = gst::ElementFactory::make(container.demuxer)
            .name("demuxer")
            .build()
        {
            let owner = |demuxer: &gst::Element| demuxer.parent().and_downcast::<super::HapDemux>();
            demuxer.connect_pad_added(move |demuxer, pad| {
                if let Some(bin) = owner(demuxer) {
                    bin.imp().catch_panic(|| (), |imp| imp.expose(pad));
                }
            });
            demuxer.connect_no_more_pads(move |demuxer| {
                owner(demuxer).iter().for_each(|bin| bin.no_more_pads())
            });
            demuxer.connect_pad_removed(move |demuxer, pad| {
                if let Some(bin) = owner(demuxer)
                    && let Some(ghost) = bin.static_pad(&pad.name())
                {
                    let _ = bin.remove_pad(&ghost);
                }
            });
            bin.add(&demuxer).expect("the bin is empty");
            sink.set_target(demuxer.static_pad("sink").as_ref())
                .expect("the pad is free");
        }
        bin.add_pad(&sink).expect("the pad is new");
    }

    fn sink_pad(&self) -> gst::Pad {
        self.obj()
            .static_pad("sink")
            .expect("the pad is always there")
    }

    fn record(&self, buffer: &gst::Buffer) {
        let mut recorded = self.recorded.lock().unwrap();
        let is_next =
            [gst::ffi::GST_BUFFER_OFFSET_NONE, recorded.len() as u64].contains(&buffer.offset());
        if is_next
            && recorded.len() < RECORDED_BYTES
            && let Ok(bytes) = buffer.map_readable()
        {
            recorded.extend_from_slice(&bytes[..bytes.len().min(RECORDED_BYTES)]);
        }
    }

    /// The pad's track, if it is ours. The demuxers number their video pads in the file's order.
    fn track_of(&self, pad: &gst::Pad) -> Option<VideoTrack> {
        let number: usize = pad.name().strip_prefix("video_")?.parse().ok()?;
        let (container, sink) = (self.container.get()?, self.sink_pad());
        let tracks = match sink.mode() {
            gst::PadMode::Pull => container.video_tracks(Header::Pulled(&sink)),
            _ => container.video_tracks(Header::Recorded(&self.recorded.lock().unwrap())),
        };
        (tracks.into_iter().nth(number)).filter(VideoTrack::is_ours)
    }

    fn expose(&self, pad: &gst::Pad) {
        let track = self.track_of(pad);
        log!(
            info,
            self,
            "Exposing {} with {:?}, corrected by {track:?}",
            pad.name(),
            pad.current_caps()
        );
        let builder = gst::GhostPad::builder(gst::PadDirection::Src)
            .name(pad.name().as_str())
            .proxy_pad_chain_function(|pad, ghost, mut buffer| {
                let bin = ghost.and_then(|ghost| ghost.parent());
                Self::catch_panic_pad_function(
                    bin.as_ref(),
                    || Err(gst::FlowError::Flushing),
                    |imp| {
                        imp.large_frames
                            .replace_stub(&imp.sink_pad(), &mut buffer)?;
                        log!(log, imp, "Pushing {buffer:?}");
                        gst::ProxyPad::chain_default(pad, ghost, buffer)
                    },
                )
            })
            .query_function(move |pad, parent, query| {
                match (query.view_mut(), track.and(pad.current_caps())) {
                    (gst::QueryViewMut::Caps(query), Some(caps)) => caps::answer(query, &caps),
                    _ => gst::Pad::query_default(pad, parent, query),
                }
            });
        let correct = move |event: gst::Event| match (event.view(), track) {
            (gst::EventView::Caps(stock), Some(track)) => {
                let caps = guarded(|| track_caps::corrected(stock.caps(), &track)).flatten();
                caps.map_or(event, |caps| gst::event::Caps::new(&caps))
            }
            _ => event,
        };
        let ghost = builder.build();
        let _ = ghost.set_target(Some(pad)).and(ghost.set_active(true));
        pad.sticky_events_foreach(|event| {
            let _ = ghost.store_sticky_event(&correct(event.clone()));
            std::ops::ControlFlow::Continue(gst::EventForeachAction::Keep)
        });
        pad.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |_, info| {
            if let Some(gst::PadProbeData::Event(event)) = &mut info.data {
                *event = correct(event.clone());
            }
            gst::PadProbeReturn::Ok
        });
        let (sink, is_mov) = (
            self.sink_pad(),
            self.container
                .get()
                .is_some_and(|container| container.kind == Kind::Mov),
        );
        let is_first = !(self.obj().src_pads().iter()).any(|pad| self.track_of(pad).is_some());
        if is_mov && track.is_some() && is_first && sink.mode() == gst::PadMode::Pull {
            frame_numbers::add(&ghost, &sink);
        }
        let _ = self.obj().add_pad(&ghost);
    }
}

#[glib::object_subclass]
impl ObjectSubclass for HapDemux {
    const NAME: &'static str = "GstHapDemux";
    const ABSTRACT: bool = true;
    type Type = super::HapDemux;
    type ParentType = gst::Bin;
}

// SAFETY: the class adds no virtual methods, so the default initialisation is complete.
unsafe impl<T: BinImpl> IsSubclassable<T> for super::HapDemux {}

impl ObjectImpl for HapDemux {}
impl GstObjectImpl for HapDemux {}

impl BinImpl for HapDemux {
    fn handle_message(&self, message: gst::Message) {
        if let gst::MessageView::Error(error) = message.view()
            && let Some(cause) = large_frames::explain(error)
        {
            let _ = large_frames::fail(self.obj().upcast_ref(), cause);
            return;
        }
        self.parent_handle_message(message);
    }
}

impl ElementImpl for HapDemux {
    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        if let (gst::StateChange::NullToReady, Some(container)) = (transition, self.container.get())
        {
            require_stock(self.obj().upcast_ref(), container.demuxer)?;
        }
        let success = self.parent_change_state(transition)?;
        if transition == gst::StateChange::PausedToReady {
            *self.recorded.lock().unwrap() = Vec::new();
            self.large_frames.reset();
        }
        Ok(success)
    }
}
