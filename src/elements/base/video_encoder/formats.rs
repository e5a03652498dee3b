//! The raw formats that the video encoders take, in groups that each encoder ranks in its own way.

use crate::elements::base::caps;

const ALPHA: &str = "RGBA BGRA ARGB ABGR GBRA AYUV VUYA A420";
const OPAQUE_RGB: &str = "RGBx BGRx xRGB xBGR RGB BGR GBR";

fn raw(formats: &str) -> gst::Structure {
    caps::input_pictures(caps::RAW, formats.split_whitespace())
}

pub fn alpha() -> gst::Structure {
    raw(ALPHA)
}

/// A source that can make anything takes the first of these, but a decoder picks within a group
/// by its own order, and so adds no alpha to an opaque stream.
pub fn alpha_or_opaque_rgb() -> gst::Structure {
    raw(&format!("{ALPHA} {OPAQUE_RGB}"))
}

pub fn opaque_rgb() -> gst::Structure {
    raw(OPAQUE_RGB)
}

pub fn opaque_yuv() -> gst::Structure {
    raw("I420 NV12 YV12 NV21 Y42B NV16 UYVY YUY2 YVYU Y444 NV24")
}

pub fn grey() -> gst::Structure {
    raw("GRAY8")
}

/// Those with alpha come first.
pub fn deep() -> gst::Structure {
    let only_if = |is_known, formats| if is_known { formats } else { "" };
    raw(&[
        "RGBA64_LE GBRA_12LE GBRA_10LE A444_10LE A422_10LE A420_10LE",
        // These two are in the machine's byte order.
        only_if(cfg!(target_endian = "little"), "ARGB64 AYUV64"),
        only_if(
            gst::version() >= (1, 24, 0, 0),
            "A444_12LE A422_12LE A420_12LE A444 A422",
        ),
        "GBR_12LE GBR_10LE Y444_16LE Y444_12LE Y444_10LE I422_12LE I422_10LE",
        "I420_12LE I420_10LE P012_LE P010_10LE GRAY16_LE",
    ]
    .join(" "))
}

pub fn half_floats() -> gst::Structure {
    caps::input_pictures(caps::TEXTURE, [caps::HALF_FLOAT_TEXTURE])
}

/// `groups`, and then their raw formats again in GL memory, which mapping downloads.
pub fn with_gl_memory(groups: Vec<gst::Structure>) -> gst::Caps {
    let mut all: gst::Caps = groups.iter().cloned().collect();
    for mut group in groups {
        if cfg!(feature = "gl") && group.has_name(caps::RAW) {
            group.set("texture-target", "2D");
            let features = gst::CapsFeatures::new([caps::GL_MEMORY]);
            all.make_mut().append_structure_full(group, Some(features));
        }
    }
    all
}
