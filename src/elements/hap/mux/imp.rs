use std::sync::LazyLock;

use codec::container::mov;
use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::properties;
use crate::elements::base::errors::guarded;
use crate::elements::base::registry::log;
use crate::elements::base::{caps, registry, require_stock};

/// `qtmux` takes nothing smaller.
const LEAST_SIDE: i32 = 16;

#[derive(Default)]
pub struct HapMux;

impl HapMux {
    fn muxer(&self) -> Option<gst::Element> {
        self.obj().children().pop()
    }
}

fn video_caps() -> gst::Caps {
    let mut caps = caps::demuxed_hap();
    for side in ["width", "height"] {
        caps.make_mut()
            .set(side, gst::IntRange::new(LEAST_SIDE, i32::MAX));
    }
    caps
}

fn templates() -> Vec<gst::PadTemplate> {
    use gst::PadPresence::{Always, Request};
    let audio = [
        "audio/x-raw",
        "audio/x-ac3",
        "audio/x-adpcm",
        "audio/x-alac",
        "audio/x-alaw",
        "audio/x-opus",
        "audio/mpeg",
    ];
    vec![
        registry::sink("video_%u", Request, &video_caps()),
        registry::sink(
            "audio_%u",
            Request,
            &audio.map(gst::Structure::new_empty).into(),
        ),
        registry::src(
            "src",
            Always,
            &gst::Caps::new_empty_simple("video/quicktime"),
        ),
    ]
}

fn for_qtmux(hap: &gst::CapsRef) -> Option<gst::Caps> {
    let mut structure = caps::for_qtmux(caps::hap_variant(hap)?.0);
    for (name, value) in hap
        .structure(0)?
        .iter()
        .filter(|(name, _)| !["variant", "format"].contains(&name.as_str()))
    {
        structure.set_value(name, value.clone());
    }
    Some(structure.into())
}

/// A pad that takes Hap by its name, and passes it on by its FourCC.
fn video_pad(builder: gst::PadBuilder<gst::GhostPad>) -> gst::PadBuilder<gst::GhostPad> {
    builder
        .query_function(|pad, parent, query| match query.view_mut() {
            gst::QueryViewMut::Caps(query) => caps::answer(query, &video_caps()),
            gst::QueryViewMut::AcceptCaps(query) => {
                query.set_result(query.caps().is_subset(&video_caps()));
                true
            }
            _ => gst::Pad::query_default(pad, parent, query),
        })
        .event_function(|pad, parent, event| match event.view() {
            gst::EventView::Caps(caps) => {
                guarded(|| for_qtmux(caps.caps()))
                    .flatten()
                    .is_some_and(|caps| {
                        gst::Pad::event_default(pad, parent, gst::event::Caps::new(&caps))
                    })
            }
            _ => gst::Pad::event_default(pad, parent, event),
        })
}

/// `qtmux` always pushes its header as a buffer of its own.
fn mark_alpha(buffer: &mut gst::Buffer) {
    let mut start = [0; 8];
    if buffer.size() >= start.len()
        && buffer.copy_to_slice(0, &mut start).is_ok()
        && mov::is_header(&start)
        && let Ok(mut atoms) = buffer.make_mut().map_writable()
    {
        mov::mark_alpha(&mut atoms);
    }
}

#[glib::object_subclass]
impl ObjectSubclass for HapMux {
    const NAME: &'static str = "GstHapMux";
    type Type = super::HapMux;
    type ParentType = gst::Bin;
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
                info.buffer_mut().map(mark_alpha)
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

impl ElementImpl for HapMux {
    registry::describe! {
        "QuickTime muxer for Hap", "Codec/Muxer",
        "The stock qtmux, marking Hap with alpha as 32 bits deep",
        templates()
    }

    fn request_new_pad(
        &self,
        template: &gst::PadTemplate,
        name: Option<&str>,
        _caps: Option<&gst::Caps>,
    ) -> Option<gst::Pad> {
        let target = self
            .muxer()?
            .request_pad_simple(name.unwrap_or(template.name_template()))?;
        log!(info, self, "Adding the pad {}", target.name());
        let builder = gst::GhostPad::builder_from_template(template).name(target.name().as_str());
        let ghost = if target.name().starts_with("video") {
            video_pad(builder)
        } else {
            builder
        }
        .build();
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
        self.parent_change_state(transition)
    }
}
