//! Looking at the elements downstream, for what no query tells.

use gst::glib::translate::from_glib_full;
use gst::prelude::*;

/// Far more than lie between a decoder and a sink, and so only a guard against loops.
const MOST_PADS: usize = 1000;

/// The source pads from `src` down, each with its peer, as far as `goes_past` those peers.
pub fn links(
    src: &gst::Pad,
    goes_past: fn(&gst::Pad) -> bool,
) -> impl Iterator<Item = (gst::Pad, Option<gst::Pad>)> + use<> {
    let mut sources = vec![src.clone()];
    let next = move || {
        let source = sources.pop()?;
        let sink = source.peer();
        sources.extend(
            sink.iter()
                .filter(|sink| goes_past(sink))
                .flat_map(internal_links),
        );
        Some((source, sink))
    };
    std::iter::from_fn(next).take(MOST_PADS)
}

/// A pad that is being taken out of its element has no iterator, which the bindings do not expect.
fn internal_links(pad: &gst::Pad) -> impl Iterator<Item = gst::Pad> + use<> {
    // SAFETY: the pad is alive, and the result is null or a new iterator over pads.
    let links: Option<gst::Iterator<gst::Pad>> =
        unsafe { from_glib_full(gst::ffi::gst_pad_iterate_internal_links(pad.as_ptr())) };
    links.into_iter().flatten().map_while(Result::ok)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pad_with_no_element_has_no_links() {
        gst::init().unwrap();
        gst::glib::log_set_always_fatal(gst::glib::LogLevels::LEVEL_CRITICAL);
        assert_eq!(
            internal_links(&gst::Pad::new(gst::PadDirection::Sink)).count(),
            0
        );
    }
}
