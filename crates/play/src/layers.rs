//! The pipeline: a source and a decoder for each layer, a mixer if there are several, and the sink.

use anyhow::Result;
use gst::prelude::*;
use gst_base::Aggregator;
use gst_base::prelude::*;

use crate::clips::{Clip, shape};

/// Late frames are dropped upstream, before the work. If the sink dropped them too, a mix that takes
/// longer than a frame to draw would never be seen.
const SINK: &str =
    "glimagesink name=sink handle-events=false rotate-method=automatic max-lateness=-1";
const MIXER: &str = "glvideomixerelement name=mix background=black emit-signals=true";
const SQUARE: &str = "pixel-aspect-ratio=1/1";
/// So many damaged frames in a row end a clip.
const DECODER: &str = "hapdec max-errors=25";

/// Layer 0 plays the list, and the overlays lie over it. It stops when it is dropped.
pub struct Layers {
    pub pipeline: gst::Pipeline,
    pub sources: Vec<gst::Element>,
    pub decoders: Vec<gst::Element>,
    pub sink: gst_video::VideoOverlay,
}

impl Drop for Layers {
    fn drop(&mut self) {
        let _ = self.pipeline.set_state(gst::State::Null);
    }
}

impl Layers {
    /// A mix has the size of the list's largest clip, and the highest rate of any.
    pub fn new(list: &[Clip], overlays: &[Clip]) -> Result<Self> {
        let shapes = list.iter().map(|clip| shape(&clip.caps).map(f64::ceil));
        let canvas = shapes.max_by_key(|sides| (sides[0] * sides[1]) as u64);
        let canvas @ [width, height] = canvas.unwrap_or_default();
        let clips = list.iter().chain(overlays);
        let rates = clips.filter_map(|clip| clip.caps.get("framerate").ok());
        let rate: gst::Fraction = rates.max().unwrap_or(60.into());
        let (frames, seconds) = rate.into();
        let caps = format!("width={width}, height={height}, framerate={frames}/{seconds}");
        let (mut text, mut tail) = (SINK.to_owned(), "sink.");
        if !overlays.is_empty() {
            text += &format!(" {MIXER} ! video/x-raw(memory:GLMemory), {caps}, {SQUARE} ! sink.");
            tail = "glvideoflip video-direction=auto ! mix.";
        }
        for n in 0..=overlays.len() {
            text += &format!(" hapsrc name=source{n} ! {DECODER} name=decoder{n} ! {tail}");
        }
        let pipeline = gst::parse::launch(&text)?.downcast::<gst::Pipeline>();
        let pipeline = pipeline.expect("it has several elements");
        let all =
            |name| Vec::from_iter((0..).map_while(|n| pipeline.by_name(&format!("{name}{n}"))));
        let (sources, decoders) = (all("source"), all("decoder"));
        for (source, overlay) in sources[1..].iter().zip(overlays) {
            source.set_property("location", &overlay.path);
            source.set_property_from_str("loop", "repeat");
        }
        if let Some(mixer) = pipeline.by_name("mix").and_downcast::<Aggregator>() {
            // Only then is it known which clip's frame each pad holds.
            mixer.connect_samples_selected(move |mixer, _, _, _, _, _| {
                (mixer.sink_pads().iter()).for_each(|pad| _ = fit(mixer, pad, canvas));
            });
            // The overlays loop, so it is the end of the list that ends them.
            let (others, pad) = (sources[1..].to_vec(), &decoders[0].src_pads()[0]);
            pad.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |_, info| {
                if let Some(end) = info.event().filter(|it| it.type_() == gst::EventType::Eos) {
                    (others.iter()).for_each(|source| _ = source.send_event(end.clone()));
                }
                gst::PadProbeReturn::Ok
            });
        }
        let sink = pipeline.by_name("sink").and_dynamic_cast();
        let sink = sink.expect("it is there");
        Ok(Self {
            pipeline,
            sources,
            decoders,
            sink,
        })
    }
}

fn fit(mixer: &Aggregator, pad: &gst::Pad, canvas: [f64; 2]) -> Option<()> {
    let sample = mixer.peek_next_sample(pad.downcast_ref::<gst_base::AggregatorPad>()?)?;
    let caps = sample.caps()?.structure(0)?;
    let scale = (canvas[0] / shape(caps)[0]).min(canvas[1] / shape(caps)[1]);
    let [width, height] = shape(caps).map(|side| scale * side);
    // The mixer applies the pixels' own shape to whatever size it is given.
    let aspect = shape(caps)[0] / f64::from(caps.get::<i32>("width").ok()?);
    let (x, y) = ((canvas[0] - width) / 2.0, (canvas[1] - height) / 2.0);
    let values = [width / aspect, height, x, y].map(|value| value.round() as i32);
    for (name, value) in ["width", "height", "xpos", "ypos"].into_iter().zip(values) {
        if pad.property::<i32>(name) != value {
            pad.set_property(name, value);
        }
    }
    Some(())
}
