use std::sync::LazyLock;

use codec::container::mov;
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::{properties, video_pad};
use crate::elements::base::errors::guarded;
use crate::elements::base::registry::log;
use crate::elements::base::{registry, require_stock};

#[derive(Default)]
pub struct HapMux;

impl HapMux {
    fn muxer(&self) -> Option<gst::Element> {
        self.obj().children().pop()
    }

    fn forward_tags(&self) {
        let bin = self.obj();
        if let Ok(muxer) = self.muxer().and_dynamic_cast::<gst::TagSetter>()
            && let Some(tags) = bin.tag_list()
        {
            muxer.set_tag_merge_mode(bin.tag_merge_mode());
            muxer.merge_tags(&tags, gst::TagMergeMode::Replace);
        }
    }
}

fn templates() -> Vec<gst::PadTemplate> {
    use gst::PadPresence::{Always, Request};
    vec![
        registry::sink("video_%u", Request, &video_pad::video_caps()),
        registry::sink("audio_%u", Request, &video_pad::audio_caps()),
        registry::src(
            "src",
            Always,
            &gst::Caps::new_empty_simple("video/quicktime"),
        ),
    ]
}

/// `qtmux` always pushes its header as a buffer of its own.
fn correct_header(buffer: &mut gst::Buffer) {
    let mut start = [0; 8];
    if buffer.size() >= start.len()
        && buffer.copy_to_slice(0, &mut start).is_ok()
        && mov::is_header(&start)
        && let Ok(mut atoms) = buffer.make_mut().map_writable()
    {
        mov::mark_alpha(&mut atoms);
        mov::hide_empty_tracks(&mut atoms);
    }
}

#[glib::object_subclass]
impl ObjectSubclass for HapMux {
    const NAME: &'static str = "GstHapMux";
    type Type = super::HapMux;
    type ParentType = gst::Bin;
    type Interfaces = (gst::TagSetter,);
}

impl ObjectImpl for HapMux {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(properties::all);
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        // With no `qtmux` at all, the change to READY fails and says so.
        if let Some(muxer) = self.muxer()
            && let Err(cause) = properties::forward(&muxer, spec, value)
        {
            gst::element_imp_warning!(self, gst::LibraryError::Settings, ("{cause}"));
        }
    }

    fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
        match self.muxer() {
            Some(muxer) if muxer.has_property_with_type(spec.name(), spec.value_type()) => {
                muxer.property_value(spec.name())
            }
            _ => spec.default_value().clone(),
        }
    }

    fn constructed(&self) {
        self.parent_constructed();
        let bin = self.obj();
        let src =
            gst::GhostPad::from_template(&bin.pad_template("src").expect("there is a template"));
        src.add_probe(gst::PadProbeType::BUFFER, |pad, info| {
            guarded(|| {
                let bin = pad.parent_element()?;
                gst::log!(
                    registry::category_of(&bin),
                    obj = bin,
                    "Pushing {:?}",
                    info.buffer()?
                );
                info.buffer_mut().map(correct_header)
            });
            gst::PadProbeReturn::Ok
        });
        if let Ok(muxer) = gst::ElementFactory::make("qtmux").name("muxer").build() {
            bin.add(&muxer).expect("the bin is empty");
            src.set_target(muxer.static_pad("src").as_ref())
                .expect("the pad is free");
        }
        bin.add_pad(&src).expect("the pad is new");
    }
}

impl GstObjectImpl for HapMux {}
impl BinImpl for HapMux {}
impl TagSetterImpl for HapMux {}

impl ElementImpl for HapMux {
    registry::describe! {
        "QuickTime muxer for Hap", "Codec/Muxer",
        "The stock qtmux for Hap and BTIC4B, marking Hap with alpha as 32 bits deep",
        templates()
    }

    fn request_new_pad(
        &self,
        template: &gst::PadTemplate,
        name: Option<&str>,
        _caps: Option<&gst::Caps>,
    ) -> Option<gst::Pad> {
        let (muxer, name) = (self.muxer()?, name.filter(|name| !name.contains('%')));
        let free_name = video_pad::free_name(&muxer, template.name_template())?;
        let target = muxer.request_pad_simple(name.unwrap_or(&free_name))?;
        log!(info, self, "Adding the pad {}", target.name());
        let builder = gst::GhostPad::builder_from_template(template).name(target.name().as_str());
        let ghost = if target.name().starts_with("video") {
            video_pad::add_functions(builder, name.is_none())
        } else {
            builder
        }
        .build();
        // `qtmux` writes its tags at the start or at the end, and an application may set them in between.
        ghost.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, |pad, info| {
            if let Some(gst::EventType::StreamStart | gst::EventType::Eos) =
                info.event().map(|event| event.type_())
                && let Some(bin) = pad.parent().and_downcast::<super::HapMux>()
            {
                guarded(|| bin.imp().forward_tags());
            }
            gst::PadProbeReturn::Ok
        });
        ghost
            .set_target(Some(&target))
            .and_then(|()| self.obj().add_pad(&ghost))
            .ok()?;
        Some(ghost.upcast())
    }

    fn release_pad(&self, pad: &gst::Pad) {
        if let Some((muxer, target)) = self
            .muxer()
            .zip(pad.downcast_ref().and_then(gst::GhostPad::target))
        {
            muxer.release_request_pad(&target);
        }
        let _ = self.obj().remove_pad(pad);
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        if transition == gst::StateChange::NullToReady {
            require_stock(self.obj().upcast_ref(), "qtmux")?;
        }
        let success = self.parent_change_state(transition)?;
        // As `qtmux` does, so that one file's tags do not reach the next.
        if transition == gst::StateChange::PausedToReady {
            self.obj().reset_tags();
        }
        Ok(success)
    }
}
