//! The element for each container.

use std::sync::LazyLock;

use gst::glib;
use gst::subclass::prelude::*;

use super::container::{AVI, Container, MATROSKA};
use crate::elements::{AUTHOR, pad_template};

fn templates(container: &Container) -> Vec<gst::PadTemplate> {
    let sometimes = |name| {
        gst::PadTemplate::new(
            name,
            gst::PadDirection::Src,
            gst::PadPresence::Sometimes,
            &gst::Caps::new_any(),
        )
        .expect("the name suits such a pad")
    };
    let sink = pad_template(gst::PadDirection::Sink, &container.caps());
    ["video_%u", "audio_%u", "subtitle_%u", "subpicture_%u"]
        .map(sometimes)
        .into_iter()
        .chain([sink])
        .collect()
}

macro_rules! variant {
    ($name:ident, $container:ident, $title:literal) => {
        #[derive(Default)]
        pub struct $name;

        #[glib::object_subclass]
        impl ObjectSubclass for $name {
            const NAME: &'static str = concat!("Gst", stringify!($name));
            type Type = super::$name;
            type ParentType = super::HapDemux;
        }

        impl ObjectImpl for $name {
            fn constructed(&self) {
                self.parent_constructed();
                glib::object::Cast::upcast_ref::<super::HapDemux>(&*self.obj())
                    .imp()
                    .set_up(&$container);
            }
        }

        impl GstObjectImpl for $name {}
        impl BinImpl for $name {}

        impl ElementImpl for $name {
            fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
                static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
                    let description = format!(
                        "The stock {}, with the size and variant that it drops for Hap",
                        $container.demuxer
                    );
                    gst::subclass::ElementMetadata::new(
                        $title,
                        "Codec/Demuxer",
                        &description,
                        AUTHOR,
                    )
                });
                Some(&METADATA)
            }

            fn pad_templates() -> &'static [gst::PadTemplate] {
                static TEMPLATES: LazyLock<Vec<gst::PadTemplate>> =
                    LazyLock::new(|| templates(&$container));
                &TEMPLATES
            }
        }
    };
}

variant!(HapAviDemux, AVI, "AVI demuxer for Hap");
variant!(HapMatroskaDemux, MATROSKA, "Matroska demuxer for Hap");
