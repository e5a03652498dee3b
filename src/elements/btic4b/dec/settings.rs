//! The values of `btic4bdec`'s `gl-upload` property.

use codec::image::texture::TextureFormat;
use gst::glib;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstBtic4bDecGlUpload")]
pub enum GlUpload {
    #[default]
    #[enum_value(name = "The exact pixels", nick = "exact")]
    Exact,
    #[enum_value(
        name = "BC1: an eighth of the size, lossy, without alpha",
        nick = "bc1"
    )]
    Bc1,
    #[enum_value(name = "BC3: a quarter of the size, lossy", nick = "bc3")]
    Bc3,
    #[enum_value(
        name = "BC7: a quarter of the size, less lossy and slower",
        nick = "bc7"
    )]
    Bc7,
}

impl GlUpload {
    pub fn texture(self) -> Option<TextureFormat> {
        match self {
            Self::Exact => None,
            Self::Bc1 => Some(TextureFormat::Bc1),
            Self::Bc3 => Some(TextureFormat::Bc3),
            Self::Bc7 => Some(TextureFormat::Bc7),
        }
    }
}
