//! The video decoders' debug categories.

use std::sync::LazyLock;

/// The decisions of every decoder, under the one name that the manual gives for troubleshooting.
pub static SHARED_CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    let description = Some("Output of the gpucodecs video decoders");
    gst::DebugCategory::new("gpucodecsdec", gst::DebugColorFlags::empty(), description)
});

/// Logs a decision in the element's own category and in [`SHARED_CAT`].
macro_rules! decision {
    ($level:ident, $decoder:expr, $($message:tt)*) => {
        for category in [
            $crate::elements::base::registry::category_of($decoder),
            *$crate::elements::base::video_decoder::log::SHARED_CAT,
        ] {
            gst::$level!(category, obj = $decoder, $($message)*);
        }
    };
}
pub(super) use decision;
