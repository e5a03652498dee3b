//! The element for each container.

use gst::glib;
use gst::subclass::prelude::*;

use super::container::{AVI, Container, MATROSKA, MOV};
use crate::elements::base::registry;

fn templates(container: &Container) -> Vec<gst::PadTemplate> {
    use gst::PadPresence::{Always, Sometimes};
    let sometimes = |name| registry::src(name, Sometimes, &gst::Caps::new_any());
    let sink = registry::sink("sink", Always, &container.caps());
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
            registry::describe! {
                $title, "Codec/Demuxer",
                &format!("The stock {}, with the caps and the large frames that it loses for Hap and BTIC4B", $container.demuxer),
                templates(&$container)
            }
        }
    };
}

variant!(HapAviDemux, AVI, "AVI demuxer for Hap");
variant!(HapMatroskaDemux, MATROSKA, "Matroska demuxer for Hap");
variant!(HapQtDemux, MOV, "QuickTime demuxer for Hap");
