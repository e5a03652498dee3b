use std::sync::LazyLock;

use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::container::{AVI, MOV};
use super::{bin, properties};
use crate::elements::base::registry;

macro_rules! muxer {
    ($name:ident, $container:ident, $properties:expr, $title:literal, $description:literal) => {
        #[derive(Default)]
        pub struct $name;

        #[glib::object_subclass]
        impl ObjectSubclass for $name {
            const NAME: &'static str = concat!("Gst", stringify!($name));
            type Type = super::$name;
            type ParentType = gst::Bin;
            type Interfaces = (gst::TagSetter,);
        }

        impl ObjectImpl for $name {
            fn properties() -> &'static [glib::ParamSpec] {
                static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new($properties);
                &PROPERTIES
            }

            fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
                if let Some(muxer) = bin::muxer(self.obj().upcast_ref())
                    && let Err(cause) = properties::forward(&muxer, spec, value)
                {
                    gst::element_imp_warning!(self, gst::LibraryError::Settings, ("{cause}"));
                }
            }

            fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
                match bin::muxer(self.obj().upcast_ref()) {
                    Some(muxer) if muxer.has_property_with_type(spec.name(), spec.value_type()) => {
                        muxer.property_value(spec.name())
                    }
                    _ => spec.default_value().clone(),
                }
            }

            fn constructed(&self) {
                self.parent_constructed();
                bin::set_up(self.obj().upcast_ref(), &$container);
            }
        }

        impl GstObjectImpl for $name {}
        impl BinImpl for $name {}
        impl TagSetterImpl for $name {}

        impl ElementImpl for $name {
            registry::describe! {
                $title, "Codec/Muxer", $description, bin::templates(&$container)
            }

            fn request_new_pad(
                &self,
                template: &gst::PadTemplate,
                name: Option<&str>,
                _caps: Option<&gst::Caps>,
            ) -> Option<gst::Pad> {
                bin::request_pad(self.obj().upcast_ref(), &$container, template, name)
            }

            fn release_pad(&self, pad: &gst::Pad) {
                bin::release_pad(self.obj().upcast_ref(), pad);
            }

            fn change_state(&self, transition: gst::StateChange) -> bin::StateChanged {
                let in_parent = || self.parent_change_state(transition);
                bin::change_state(&*self.obj(), &$container, transition, in_parent)
            }
        }
    };
}

muxer!(
    HapMux,
    MOV,
    properties::all,
    "QuickTime muxer for Hap",
    "The stock qtmux for Hap and BTIC4B, marking Hap with alpha as 32 bits deep"
);
muxer!(
    HapAviMux,
    AVI,
    Vec::new,
    "AVI muxer for Hap",
    "The stock avimux for Hap and BTIC4B"
);
