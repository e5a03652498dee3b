//! Finding out whether GPU memory would really get through downstream, and be of use there.
//!
//! `videocrop`, which `aspectratiocrop` also uses, says that it takes GL memory. But when such caps
//! arrive it posts an error, unless its own downstream reads crop metadata, which the GL elements do
//! not. Nothing can be retried after that, so it has to be found beforehand.

use gst::prelude::*;

/// Far more than lie between a decoder and a sink, and so only a guard against loops.
const MOST_PADS: usize = 1000;

/// Why system memory is the safer choice, if it is.
pub fn obstacle_to_gpu(src: &gst::Pad) -> Option<&'static str> {
    let mut sources = vec![src.clone()];
    for _ in 0..MOST_PADS {
        let source = sources.pop()?;
        let Some(sink) = source.peer() else {
            // `playbin` answers for its sink early, but links its filter only once there are caps.
            // Linking asks us to negotiate again.
            if source.is::<gst::ProxyPad>() {
                return Some("a bin has yet to link its pad");
            }
            continue;
        };
        let element = sink.parent_element();
        let factory = element.as_ref().and_then(|element| element.factory());
        match factory.map(|factory| factory.name()).as_deref() {
            Some("videocrop") => return Some("videocrop cannot crop it"),
            Some("hapenc" | "btic4benc") => return Some("the encoder would download it again"),
            Some("playsink") if element.as_ref().is_some_and(has_unlinked_filter) => {
                return Some("playsink has yet to link its video-filter");
            }
            // What follows these is the same whichever we give.
            Some("glupload" | "gldownload" | "d3d12upload" | "d3d12download") => {}
            _ => sources.extend(
                sink.iterate_internal_links()
                    .into_iter()
                    .map_while(Result::ok),
            ),
        }
    }
    None
}

/// `playsink` may start without its filter, and put that in only after it has seen raw caps.
fn has_unlinked_filter(playsink: &gst::Element) -> bool {
    let filter: Option<gst::Element> = playsink.property("video-filter");
    filter.is_some_and(|filter| !filter.sink_pads().iter().any(|pad| pad.is_linked()))
}
