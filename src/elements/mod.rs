//! The elements, and what several of them share.

mod ahead;
pub mod btic4bdec;
pub mod btic4benc;
mod caps;
mod decoder_base;
mod effort;
mod encoder_input;
pub mod hapdec;
pub mod hapenc;
mod recycler;

type Flow = Result<gst::FlowSuccess, gst::FlowError>;

/// A pad that is always there, named after its direction.
fn pad_template(direction: gst::PadDirection, caps: &gst::Caps) -> gst::PadTemplate {
    let name = match direction {
        gst::PadDirection::Src => "src",
        _ => "sink",
    };
    gst::PadTemplate::new(name, direction, gst::PadPresence::Always, caps)
        .expect("the name suits a pad that is always there")
}

const AUTHOR: &str = "The gst-plugin-gpucodecs developers";

fn n_threads_property() -> gst::glib::ParamSpec {
    use gst::prelude::*;
    gst::glib::ParamSpecUInt::builder("n-threads")
        .nick("Threads")
        .blurb("Most threads to use, from a pool shared by the whole process (0 = one per core)")
        .maximum(i32::MAX as u32)
        .mutable_playing()
        .build()
}
