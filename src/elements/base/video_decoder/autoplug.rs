//! All that the decoders do for `decodebin` and `playbin`, or for an element that they know by name.
//! Each says in which version of GStreamer it was found to be needed.

use gst::prelude::*;

use crate::elements::base::downstream::links;
use crate::elements::base::{caps, registry};

/// With `expose-all-streams=false`, as editors set it, `decodebin` 1.22 gives up on a decoder unless its
/// first source template is wholly raw video, and `output` also has textures. So this template of
/// system memory goes before it. No pad is ever made from it.
pub fn hint_template(output: &gst::Caps) -> gst::PadTemplate {
    let raw = output.iter().take(1).map(ToOwned::to_owned).collect();
    registry::src("autoplug_hint", gst::PadPresence::Request, &raw)
}

/// The innermost bin round `src` whose factory's name starts so.
fn enclosing(src: &gst::Pad, name: &str) -> Option<gst::Element> {
    let parents = std::iter::successors(src.parent(), |object| object.parent());
    let mut bins = parents.filter_map(|object| object.downcast::<gst::Element>().ok());
    bins.find(|bin| (bin.factory()).is_some_and(|factory| factory.name().starts_with(name)))
}

/// The `caps` property of a `decodebin` round `src`, if that rules out raw video in system memory.
/// No query tells of it, and in 1.22 the bin takes any other output for a missing plugin.
pub fn wanted_by_decodebin(src: &gst::Pad) -> Option<gst::Caps> {
    let wanted = enclosing(src, "decodebin")?.property::<Option<gst::Caps>>("caps")?;
    (!wanted.can_intersect(&gst::Caps::new_empty_simple(caps::RAW))).then_some(wanted)
}

/// Inside `playbin`, cuts the answer to a caps query down to the media type that `src` has chosen.
///
/// In 1.22, `playsink` asks for our caps just before they arrive. Offered both raw video and textures,
/// it builds a chain for video that is not raw, and then has to build another. With a `video-filter`,
/// that leaks the sink and can leave it paused. Elsewhere the whole offer must stand, since `decodebin` is linked only after that choice.
pub fn narrow_offer(src: &gst::Pad, query: &mut gst::query::Caps) {
    if enclosing(src, "playbin").is_some()
        && let Some(current) = src.current_caps()
        && let Some(chosen) = current.structure(0)
        && let Some(mut offer) = query.result_owned()
    {
        offer.make_mut().filter_map_in_place(|_, structure| {
            if structure.name() == chosen.name() {
                gst::CapsFilterMapAction::Keep
            } else {
                gst::CapsFilterMapAction::Remove
            }
        });
        query.set_result(&offer);
    }
}

fn factory_of(pad: &gst::Pad) -> Option<gst::glib::GString> {
    Some(pad.parent_element()?.factory()?.name())
}

/// Why system memory is the safer choice, if it is.
///
/// In 1.22 `videocrop`, which `aspectratiocrop` also uses, says that it takes GL memory. But when such caps
/// arrive it posts an error, unless its own downstream reads crop metadata, which the GL elements do
/// not. Nothing can be retried after that, so it has to be found beforehand.
pub fn obstacle_to_gpu(src: &gst::Pad) -> Option<&'static str> {
    // What follows these is the same whichever we give.
    let matters = |sink: &gst::Pad| {
        !matches!(
            factory_of(sink).as_deref(),
            Some("glupload" | "gldownload" | "d3d12upload" | "d3d12download")
        )
    };
    links(src, matters).find_map(|(source, sink)| {
        let Some(sink) = sink else {
            // `playbin` answers for its sink early, but links its filter only once there are caps.
            // Linking asks us to negotiate again.
            return (source.is::<gst::ProxyPad>()).then_some("a bin has yet to link its pad");
        };
        match factory_of(&sink)?.as_str() {
            "videocrop" => Some("videocrop cannot crop it"),
            "hapenc" | "btic4benc" => Some("the encoder would download it again"),
            "playsink" if has_unlinked_filter(&sink.parent_element()?) => {
                Some("playsink has yet to link its video-filter")
            }
            _ => None,
        }
    })
}

/// In 1.22 `playsink` may start without its filter, and put that in only after it has seen raw caps.
fn has_unlinked_filter(playsink: &gst::Element) -> bool {
    let filter: Option<gst::Element> = playsink.property("video-filter");
    filter.is_some_and(|filter| !filter.sink_pads().iter().any(|pad| pad.is_linked()))
}
