//! The base class of the video encoders. It maps each frame and hands it to [`codec::video::Encoder`],
//! at once or on a frame thread. An element adds its properties and its [`Profile`].

mod error;
pub mod formats;
mod imp;
mod input;
mod negotiation;
pub mod properties;

use gst::glib;
use gst::subclass::prelude::*;
use gst_video::prelude::*;
use gst_video::subclass::prelude::*;

pub use negotiation::{Profile, template_caps};

glib::wrapper! {
    pub struct EncoderBase(ObjectSubclass<imp::EncoderBase>)
        @extends gst_video::VideoEncoder, gst::Element, gst::Object, @implements gst::Preset;
}

pub trait EncoderBaseImpl: VideoEncoderImpl + ObjectSubclass<Type: IsA<EncoderBase>> {
    fn base(&self) -> glib::subclass::ObjectImplRef<imp::EncoderBase> {
        self.obj().upcast_ref::<EncoderBase>().imp().ref_counted()
    }
}

// SAFETY: the class adds no virtual methods, so the default initialisation is complete.
unsafe impl<T: EncoderBaseImpl> IsSubclassable<T> for EncoderBase {}

/// The traits of an encoder element, from its profile and the function that lists its properties.
macro_rules! element {
    ($name:ident, $profile:expr, $properties:expr) => {
        static PROPERTIES: std::sync::LazyLock<Vec<Property>> =
            std::sync::LazyLock::new($properties);

        #[glib::object_subclass]
        impl ObjectSubclass for $name {
            const NAME: &'static str = concat!("Gst", stringify!($name));
            type Type = super::$name;
            type ParentType = video_encoder::EncoderBase;
        }

        impl ObjectImpl for $name {
            fn properties() -> &'static [glib::ParamSpec] {
                static SPECS: std::sync::OnceLock<Vec<glib::ParamSpec>> =
                    std::sync::OnceLock::new();
                SPECS.get_or_init(|| {
                    PROPERTIES
                        .iter()
                        .map(|property| property.spec.clone())
                        .collect()
                })
            }

            fn set_property(&self, id: usize, value: &glib::Value, _spec: &glib::ParamSpec) {
                (PROPERTIES[id - 1].set)(&mut self.base().settings.lock().unwrap(), value);
            }

            fn property(&self, id: usize, spec: &glib::ParamSpec) -> glib::Value {
                (PROPERTIES[id - 1].get)(&self.base().settings.lock().unwrap(), spec)
            }

            fn constructed(&self) {
                self.parent_constructed();
                self.base().set_profile($profile);
            }
        }

        impl GstObjectImpl for $name {}
        impl EncoderBaseImpl for $name {}

        impl VideoEncoderImpl for $name {
            /// Not by `parent_handle_frame`, which in gstreamer-video 0.25 releases the frame twice.
            fn handle_frame(
                &self,
                frame: gst_video::VideoCodecFrame,
            ) -> $crate::elements::base::Flow {
                self.base().handle_frame(frame)
            }
        }
    };
}
pub(crate) use element;
