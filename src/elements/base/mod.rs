//! What the elements are built on.

pub mod allocation;
pub mod caps;
pub mod converter;
pub mod downstream;
pub mod errors;
pub mod frame_threading;
pub mod huge_page_pool;
pub mod registry;
pub mod video_decoder;
pub mod video_encoder;

use gst::prelude::*;

pub type Flow = Result<gst::FlowSuccess, gst::FlowError>;

pub fn n_threads_property() -> gst::glib::ParamSpec {
    gst::glib::ParamSpecUInt::builder("n-threads")
        .nick("Threads")
        .blurb("Most threads to use, from a pool shared by the whole process (0 = one per core)")
        .maximum(i32::MAX as u32)
        .mutable_playing()
        .build()
}

/// When frame `number` starts. The rate is above 0.
pub fn frame_time(number: u64, rate: gst::Fraction) -> gst::ClockTime {
    let period = gst::ClockTime::SECOND * rate.denom() as u64;
    period
        .mul_div_floor(number, rate.numer() as u64)
        .unwrap_or(gst::ClockTime::MAX)
}

/// For a bin round a stock element, which is left empty if that is not installed.
pub fn require_stock(bin: &gst::Bin, factory: &str) -> Result<(), gst::StateChangeError> {
    if bin.children().is_empty() {
        let cause = format!("{factory} is not installed: it is in gst-plugins-good");
        let _ = errors::fail(bin, gst::CoreError::MissingPlugin, cause);
        return Err(gst::StateChangeError);
    }
    Ok(())
}
