//! How the codecs' formats are written in caps.

use codec::hap;
use codec::image::picture::{MAX_DIMENSION, PixelFormat, Size};
use codec::image::texture::TextureFormat;
use gst_video::VideoFormat;

pub const HAP: &str = "video/x-hap";
pub const HAP_SCHEME: &str = "hap";
pub const BTIC4B: &str = "video/x-btic4b";
pub const BTIC4B_BMP: &str = "image/x-btic4b-bmp";
pub const BTIC4B_FOURCC: &str = "bt4b";
/// In a caps query, marks textures that are wanted only if making them loses nothing.
pub const ONLY_IF_EXACT: &str = "only-if-exact";
pub const UNKNOWN_IN_AVI: &str = "video/x-avi-unknown";
pub const RAW: &str = "video/x-raw";
pub const GL_MEMORY: &str = "memory:GLMemory";
pub const TEXTURE: &str = "video/x-texture";
pub const HALF_FLOAT_TEXTURE: &str = "rgba16f";

/// `None` for half floats, which travel as a texture.
pub fn video_format(format: PixelFormat) -> Option<VideoFormat> {
    match format {
        PixelFormat::Rgba => Some(VideoFormat::Rgba),
        PixelFormat::Bgra => Some(VideoFormat::Bgra),
        PixelFormat::Rgbx => Some(VideoFormat::Rgbx),
        PixelFormat::Bgrx => Some(VideoFormat::Bgrx),
        PixelFormat::Rgb => Some(VideoFormat::Rgb),
        PixelFormat::Bgr => Some(VideoFormat::Bgr),
        PixelFormat::Gray8 => Some(VideoFormat::Gray8),
        PixelFormat::Rgba64 => Some(VideoFormat::Rgba64Le),
        PixelFormat::RgbaHalf => None,
    }
}

/// A structure for pictures of any allowed size and rate, in one of `formats`.
pub fn pictures<'a>(
    media_type: &str,
    formats: impl IntoIterator<Item = &'a str>,
) -> gst::Structure {
    let sizes = gst::IntRange::new(1, MAX_DIMENSION as i32);
    gst::Structure::builder(media_type)
        .field("format", gst::List::new(formats))
        .field("width", sizes)
        .field("height", sizes)
        .field("framerate", gst::FractionRange::new((0, 1), (i32::MAX, 1)))
        .build()
}

/// [`pictures`] of any size, so that one past the limit can be refused by name.
pub fn input_pictures<'a>(
    media_type: &str,
    formats: impl IntoIterator<Item = &'a str>,
) -> gst::Structure {
    let mut structure = pictures(media_type, formats);
    for side in ["width", "height"] {
        structure.set(side, gst::IntRange::new(1, i32::MAX));
    }
    structure
}

#[derive(Debug, thiserror::Error)]
pub enum SizeError {
    #[error("the caps give no width and height")]
    Missing,
    #[error(transparent)]
    Unfit(#[from] codec::image::picture::SizeError),
}

pub fn size(caps: &gst::CapsRef) -> Result<Size, SizeError> {
    let dimension = |name| caps.structure(0)?.get::<i32>(name).ok().map(i64::from);
    let (width, height) =
        (dimension("width").zip(dimension("height"))).ok_or(SizeError::Missing)?;
    Ok(Size::new(width, height)?)
}

/// What `qtdemux` calls a FourCC that it does not know, as with Hap before GStreamer 1.26.
const UNKNOWN_FOURCC: &str = "video/x-gst-fourcc-";

/// Hap under both of its caps names. The size is left open so that one past the limit is refused by name.
pub fn demuxed_hap() -> gst::Caps {
    let fourccs = hap::VARIANTS.map(|(fourcc, _)| fourcc);
    let named = gst::Structure::builder(HAP).field("variant", gst::List::new(fourccs));
    let unknown =
        fourccs.map(|fourcc| gst::Structure::new_empty(format!("{UNKNOWN_FOURCC}{fourcc}")));
    std::iter::once(named.build()).chain(unknown).collect()
}

/// The FourCC and texture that Hap caps promise. The frames have the last word.
pub fn hap_variant(caps: &gst::CapsRef) -> Option<(&'static str, TextureFormat)> {
    let structure = caps.structure(0)?;
    let named =
        (structure.name().strip_prefix(UNKNOWN_FOURCC)).or(structure.get("variant").ok())?;
    hap::VARIANTS
        .into_iter()
        .find(|(fourcc, _)| *fourcc == named)
}

/// How a codec that `qtmux` has no caps for gets through it.
pub fn for_qtmux(fourcc: &str) -> gst::Structure {
    gst::Structure::builder("video/x-qt-part")
        .field("format", fourcc_number(fourcc))
        .build()
}

/// The first of `alternatives` that `downstream` takes at this size.
pub fn first_accepted(
    alternatives: impl IntoIterator<Item = gst::Structure>,
    size: Size,
    downstream: &gst::Caps,
) -> Option<gst::Caps> {
    let sized = alternatives.into_iter().map(|mut structure| {
        structure.set("width", size.width() as i32);
        structure.set("height", size.height() as i32);
        gst::Caps::from(structure)
    });
    sized
        .into_iter()
        .find(|caps| caps.can_intersect(downstream))
}

fn fourcc_number(fourcc: &str) -> u32 {
    fourcc
        .bytes()
        .rev()
        .fold(0, |number, byte| number << 8 | u32::from(byte))
}

/// What `avidemux` calls these FourCCs, and no others.
pub fn unknown_in_avi<'a>(fourccs: impl IntoIterator<Item = &'a str>) -> gst::Structure {
    let numbers = fourccs
        .into_iter()
        .map(|fourcc| fourcc_number(fourcc) as i32);
    gst::Structure::builder(UNKNOWN_IN_AVI)
        .field("fourcc", gst::List::new(numbers))
        .build()
}

const BTIC4B_FOURCCS: [&str; 2] = [BTIC4B_FOURCC, "BT4B"];

/// BTIC4B by its own name, and as `qtdemux` gives it.
pub fn named_btic4b() -> gst::Caps {
    let in_mov = BTIC4B_FOURCCS.map(|fourcc| format!("{UNKNOWN_FOURCC}{fourcc}"));
    (std::iter::once(BTIC4B.into()).chain(in_mov))
        .map(gst::Structure::new_empty)
        .collect()
}

/// The same, and as `avidemux` gives it.
pub fn demuxed_btic4b() -> gst::Caps {
    let mut caps = named_btic4b();
    caps.merge_structure(unknown_in_avi(BTIC4B_FOURCCS));
    caps
}

pub fn btic4b_bmp() -> gst::Caps {
    gst::Caps::new_empty_simple(BTIC4B_BMP)
}

pub const CGEOM: &str = "application/x-cgeom";
pub const RAW_GEOMETRY: &str = "application/x-raw-geometry";
pub const INDEXED: &str = "indexed";
pub const CG_STREAM: &str = "cg-stream";

pub fn cgeom() -> gst::Caps {
    gst::Caps::new_empty_simple(CGEOM)
}

/// One object in each buffer, behind the 48-byte header.
pub fn parsed_cgeom() -> gst::Caps {
    gst::Caps::builder(CGEOM).field("parsed", true).build()
}

pub fn raw_geometry(layout: &str) -> gst::Caps {
    gst::Caps::builder(RAW_GEOMETRY)
        .field("layout", layout)
        .build()
}

/// `caps` in their own order, less what `filter` rules out.
pub fn filtered(caps: &gst::Caps, filter: Option<&gst::CapsRef>) -> gst::Caps {
    filter.map_or_else(
        || caps.clone(),
        |filter| caps.intersect_with_mode(filter, gst::CapsIntersectMode::First),
    )
}

/// Returns true, as a pad does for a query that it has answered.
pub fn answer(query: &mut gst::query::Caps, caps: &gst::Caps) -> bool {
    query.set_result(&filtered(caps, query.filter()));
    true
}

pub fn full_range_rgb(
    transfer: gst_video::VideoTransferFunction,
    primaries: gst_video::VideoColorPrimaries,
) -> gst_video::VideoColorimetry {
    use gst_video::{VideoColorMatrix::Rgb, VideoColorRange::Range0_255};
    gst_video::VideoColorimetry::new(Range0_255, Rgb, transfer, primaries)
}

/// Any other primaries are near enough to sRGB's to be called that.
pub fn is_wide_gamut(colorimetry: &gst_video::VideoColorimetry) -> bool {
    use gst_video::VideoColorPrimaries::{Bt2020, Smpteeg432, Smpterp431};
    matches!(colorimetry.primaries(), Bt2020 | Smpteeg432 | Smpterp431)
}
