//! What `meshrender` takes and gives.

use codec::image::picture::MAX_DIMENSION;
use gst::prelude::*;

use crate::elements::base::caps;

/// GL memory can be read as ordinary memory too.
pub fn outputs() -> gst::Caps {
    let sizes = 1..=MAX_DIMENSION as i32;
    let builder = || {
        gst_video::VideoCapsBuilder::new()
            .format(gst_video::VideoFormat::Rgba)
            .width_range(sizes.clone())
            .height_range(sizes.clone())
            .framerate_range(gst::Fraction::new(1, i32::MAX)..)
    };
    let mut caps = builder()
        .features([gst_gl::CAPS_FEATURE_MEMORY_GL_MEMORY])
        .field("texture-target", "2D")
        .build();
    caps.merge(builder().build());
    caps
}

pub fn templates() -> Vec<gst::PadTemplate> {
    let template = |name, direction, caps| {
        let pad_type = gst_base::AggregatorPad::static_type();
        gst::PadTemplate::with_gtype(name, direction, gst::PadPresence::Always, &caps, pad_type)
            .expect("the template is valid")
    };
    vec![
        template(
            "sink",
            gst::PadDirection::Sink,
            caps::raw_geometry(caps::INDEXED),
        ),
        template("src", gst::PadDirection::Src, outputs()),
    ]
}

pub fn prefer_defaults(mut caps: gst::Caps) -> gst::Caps {
    caps.truncate();
    if let Some(structure) = caps.make_mut().structure_mut(0) {
        structure.fixate_field_nearest_int("width", 960);
        structure.fixate_field_nearest_int("height", 720);
        structure.fixate_field_nearest_fraction("framerate", (30, 1));
        if structure.has_field("pixel-aspect-ratio") {
            structure.fixate_field_nearest_fraction("pixel-aspect-ratio", (1, 1));
        }
    }
    caps
}
