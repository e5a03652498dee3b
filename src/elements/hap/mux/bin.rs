//! A bin round a stock muxer: its pads, its tags and its output.

use gst::prelude::*;

use super::container::Container;
use super::video_pad;
use crate::elements::base::errors::guarded;
use crate::elements::base::registry::{self, category_of};
use crate::elements::base::require_stock;

pub fn templates(container: &Container) -> Vec<gst::PadTemplate> {
    use gst::PadPresence::{Always, Request};
    let output = gst::Caps::new_empty_simple(container.media_type);
    vec![
        registry::sink("video_%u", Request, &video_pad::video_caps(container)),
        registry::sink("audio_%u", Request, &video_pad::audio_caps(container)),
        registry::src("src", Always, &output),
    ]
}

/// `None` if the stock muxer is not installed. The change to READY then fails and says so.
pub fn muxer(bin: &gst::Bin) -> Option<gst::Element> {
    bin.children().pop()
}

pub fn set_up(bin: &gst::Bin, container: &'static Container) {
    let src = gst::GhostPad::from_template(&bin.pad_template("src").expect("there is a template"));
    src.add_probe(gst::PadProbeType::BUFFER, |pad, info| {
        guarded(|| {
            let (bin, buffer) = (pad.parent().and_downcast::<gst::Bin>()?, info.buffer_mut()?);
            gst::log!(category_of(&bin), obj = bin, "Pushing {buffer:?}");
            let mut start = [0; 12];
            if buffer.size() >= start.len()
                && buffer.copy_to_slice(0, &mut start).is_ok()
                && (container.is_header)(&start)
            {
                let mut header = buffer.make_mut().map_writable().ok()?;
                (container.correct_header)(&muxer(&bin)?, &mut header);
            }
            Some(())
        });
        gst::PadProbeReturn::Ok
    });
    if let Ok(muxer) = gst::ElementFactory::make(container.muxer)
        .name("muxer")
        .build()
    {
        bin.add(&muxer).expect("the bin is empty");
        src.set_target(muxer.static_pad("src").as_ref())
            .expect("the pad is free");
    }
    bin.add_pad(&src).expect("the pad is new");
}

pub fn request_pad(
    bin: &gst::Bin,
    container: &'static Container,
    template: &gst::PadTemplate,
    name: Option<&str>,
) -> Option<gst::Pad> {
    let (muxer, asked_name) = (muxer(bin)?, name.filter(|name| !name.contains('%')));
    let free_name = video_pad::free_name(&muxer, template.name_template(), 0)?;
    let name = asked_name.unwrap_or(&free_name);
    let (is_video, may_be_audio) = (name.starts_with("video"), asked_name.is_none());
    // Until this pad turns out to be video, it must not take the only video pad from another.
    let target = match is_video && may_be_audio && container.has_one_video_pad {
        true => muxer.request_pad_simple(&video_pad::free_name(&muxer, "audio_%u", 1000)?)?,
        false => muxer.request_pad_simple(name)?,
    };
    gst::info!(category_of(bin), obj = bin, "Adding the pad {name}");
    let builder = gst::GhostPad::builder_from_template(template).name(name);
    let ghost = match is_video {
        true => video_pad::add_functions(builder, container, may_be_audio).build(),
        false => builder.build(),
    };
    // Tags are written at the start or at the end, and an application may set them in between.
    ghost.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, |pad, info| {
        if let Some(gst::EventType::StreamStart | gst::EventType::Eos) =
            info.event().map(|event| event.type_())
        {
            guarded(|| forward_tags(&pad.parent().and_downcast()?));
        }
        gst::PadProbeReturn::Ok
    });
    ghost
        .set_target(Some(&target))
        .and_then(|()| bin.add_pad(&ghost))
        .ok()?;
    Some(ghost.upcast())
}

fn forward_tags(bin: &gst::Bin) -> Option<()> {
    let ours = bin.dynamic_cast_ref::<gst::TagSetter>()?;
    let (theirs, tags) = (
        muxer(bin).and_dynamic_cast::<gst::TagSetter>().ok()?,
        ours.tag_list()?,
    );
    theirs.set_tag_merge_mode(ours.tag_merge_mode());
    theirs.merge_tags(&tags, gst::TagMergeMode::Replace);
    Some(())
}

pub fn release_pad(bin: &gst::Bin, pad: &gst::Pad) {
    let target = pad.downcast_ref().and_then(gst::GhostPad::target);
    if let Some((muxer, target)) = muxer(bin).zip(target) {
        muxer.release_request_pad(&target);
    }
    let _ = bin.remove_pad(pad);
}

pub type StateChanged = Result<gst::StateChangeSuccess, gst::StateChangeError>;

pub fn change_state(
    bin: &(impl IsA<gst::Bin> + IsA<gst::TagSetter>),
    container: &Container,
    transition: gst::StateChange,
    in_parent: impl FnOnce() -> StateChanged,
) -> StateChanged {
    if transition == gst::StateChange::NullToReady {
        require_stock(bin.upcast_ref::<gst::Bin>().upcast_ref(), container.muxer)?;
    }
    let success = in_parent()?;
    // As the stock muxers do, so that one file's tags do not reach the next.
    if transition == gst::StateChange::PausedToReady {
        bin.reset_tags();
    }
    Ok(success)
}
