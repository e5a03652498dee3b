//! The elements, and what several of them share.

mod ahead;
mod allocation;
mod btic4bbmpmux;
mod btic4bbmpparse;
mod btic4bdec;
mod btic4benc;
mod caps;
mod cgeomdec;
mod cgeomenc;
mod cgeomparse;
mod converter;
mod decoder_base;
mod effort;
mod encoder_input;
mod errors;
mod hapdec;
mod hapdemux;
mod hapenc;
mod hapmux;
mod meshdec;
mod meshenc;
#[cfg(feature = "gl")]
mod meshrender;
mod recycler;
mod registry;

use gst::prelude::*;

pub fn register(plugin: &gst::Plugin) -> Result<(), gst::glib::BoolError> {
    btic4bbmpmux::register(plugin)?;
    btic4bbmpparse::register(plugin)?;
    btic4bdec::register(plugin)?;
    btic4benc::register(plugin)?;
    cgeomdec::register(plugin)?;
    cgeomenc::register(plugin)?;
    cgeomparse::register(plugin)?;
    hapdec::register(plugin)?;
    hapdemux::register(plugin)?;
    hapenc::register(plugin)?;
    hapmux::register(plugin)?;
    meshdec::register(plugin)?;
    meshenc::register(plugin)?;
    #[cfg(feature = "gl")]
    meshrender::register(plugin)?;
    Ok(())
}

type Flow = Result<gst::FlowSuccess, gst::FlowError>;

fn n_threads_property() -> gst::glib::ParamSpec {
    gst::glib::ParamSpecUInt::builder("n-threads")
        .nick("Threads")
        .blurb("Most threads to use, from a pool shared by the whole process (0 = one per core)")
        .maximum(i32::MAX as u32)
        .mutable_playing()
        .build()
}

/// When frame `number` starts. The rate is above 0.
fn frame_time(number: u64, rate: gst::Fraction) -> gst::ClockTime {
    let period = gst::ClockTime::SECOND * rate.denom() as u64;
    period
        .mul_div_floor(number, rate.numer() as u64)
        .unwrap_or(gst::ClockTime::MAX)
}

/// For a bin round a stock element, which is left empty if that is not installed.
fn require_stock(bin: &gst::Bin, factory: &str) -> Result<(), gst::StateChangeError> {
    if bin.children().is_empty() {
        let cause = format!("{factory} is not installed: it is in gst-plugins-good");
        let _ = errors::fail(bin, gst::CoreError::MissingPlugin, cause);
        return Err(gst::StateChangeError);
    }
    Ok(())
}
