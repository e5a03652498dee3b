use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;

use crate::elements::base::caps;
use crate::elements::base::registry::{self, log};
use crate::elements::geometry::{cgeomdec::CgeomDec, meshrender};

#[derive(Default)]
pub struct CgeomVideoDec;

impl CgeomVideoDec {
    /// `decodebin` chains the two elements itself, which lets an application stop it between them.
    /// `decodebin3` can be asked for geometry only by its caps.
    fn should_give_way(&self) -> bool {
        let parent = self.obj().parent().and_downcast::<gst::Element>();
        let factory = parent.as_ref().and_then(gst::Element::factory);
        match (parent, factory.map(|factory| factory.name()).as_deref()) {
            (_, Some("decodebin")) => true,
            (Some(parent), Some("decodebin3")) => (parent.property::<Option<gst::Caps>>("caps"))
                .is_some_and(|wanted| {
                    wanted.can_intersect(&gst::Caps::new_empty_simple(caps::RAW_GEOMETRY))
                }),
            _ => false,
        }
    }
}

#[glib::object_subclass]
impl ObjectSubclass for CgeomVideoDec {
    const NAME: &'static str = "GstCgeomVideoDec";
    type Type = super::CgeomVideoDec;
    type ParentType = gst::Bin;
}

impl ObjectImpl for CgeomVideoDec {
    fn constructed(&self) {
        self.parent_constructed();
        let bin = self.obj();
        let children: [gst::Element; 2] = [
            glib::Object::new::<CgeomDec>().upcast(),
            glib::Object::new::<meshrender::MeshRender>().upcast(),
        ];
        bin.add_many(&children).expect("the bin is empty");
        gst::Element::link_many(&children).expect("their caps agree");
        for (child, name) in children.iter().zip(["sink", "src"]) {
            let template = bin.pad_template(name).expect("there is a template");
            let pad = gst::GhostPad::from_template(&template);
            pad.set_target(child.static_pad(name).as_ref())
                .expect("the pad is free");
            bin.add_pad(&pad).expect("the pad is new");
        }
    }
}

impl GstObjectImpl for CgeomVideoDec {}

impl ElementImpl for CgeomVideoDec {
    registry::describe! {
        "Compressed geometry viewer", "Codec/Decoder/Video",
        "Decodes and draws Sun and Java 3D compressed geometry, for playbin3",
        registry::sink_and_src(&caps::cgeom(), &meshrender::outputs())
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        if transition == gst::StateChange::NullToReady {
            if self.should_give_way() {
                log!(info, self, "Giving way to cgeomdec");
                return Err(gst::StateChangeError);
            }
            log!(info, self, "Decoding to video");
        }
        self.parent_change_state(transition)
    }
}

impl BinImpl for CgeomVideoDec {}
