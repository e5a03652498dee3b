//! Agreeing on an output with downstream, and on the pool that its buffers come from.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use codec::video::Capabilities;
use gst_video::prelude::*;
use gst_video::video_codec_state::Readable;
use gst_video::{VideoCodecState, VideoDecoder};

use super::autoplug;
use super::caps::{self, OutputConfig, OutputFormat};
use super::gpu::{self, GpuDecode, GpuOutputs};
use super::output::Output;
use crate::elements::base::allocation;
use crate::elements::base::huge_page_pool::HugePagePool;
use crate::elements::base::registry::category_of;
use crate::elements::base::registry::decision;

#[derive(Default)]
struct State {
    input: Option<VideoCodecState<'static, Readable>>,
    /// For input caps with no frame rate.
    guessed_rate: Option<gst::Fraction>,
    negotiated: Option<(Capabilities, OutputConfig)>,
}

#[derive(Default)]
pub struct Negotiator {
    /// Never held across a call to `VideoDecoder`, which calls back.
    state: Mutex<State>,
    /// The input caps or downstream may have changed since the output was chosen.
    is_stale: AtomicBool,
    pub gpus: GpuOutputs,
    pub gpu_decode: Mutex<GpuDecode>,
}

impl Negotiator {
    pub fn set_input(&self, input: &VideoCodecState<'static, Readable>) {
        self.state.lock().unwrap().input = Some(input.clone());
        self.mark_stale();
    }

    /// Takes a rate from the first frame's duration, if that is a usual one.
    pub fn guess_frame_rate(&self, duration: Option<gst::ClockTime>) {
        let mut state = self.state.lock().unwrap();
        if state.negotiated.is_none() {
            state.guessed_rate = duration.and_then(gst_video::guess_framerate);
        }
    }

    pub fn mark_stale(&self) {
        self.is_stale.store(true, Ordering::Relaxed);
    }

    pub fn reset(&self) {
        *self.state.lock().unwrap() = State::default();
        self.gpus.0.iter().for_each(|gpu| gpu.stop());
    }

    pub fn has_negotiated(&self) -> bool {
        self.state.lock().unwrap().negotiated.is_some()
    }

    pub fn is_on_gpu(&self) -> bool {
        let state = self.state.lock().unwrap();
        let is_drawn = |config: &OutputConfig| {
            config.gpu.is_some() && !matches!(config.format, OutputFormat::Pixels(_))
        };
        state
            .negotiated
            .as_ref()
            .is_some_and(|(_, config)| is_drawn(config))
    }

    fn must_reconsider(&self, decoder: &VideoDecoder) -> bool {
        self.is_stale.load(Ordering::Relaxed) || decoder.src_pad().needs_reconfigure()
    }

    /// The output for a frame with these capabilities, if it needs no negotiation first.
    pub fn current<'a>(
        &'a self,
        decoder: &'a VideoDecoder,
        capabilities: &Capabilities,
    ) -> Option<Output<'a>> {
        let (negotiated_for, config) = self.state.lock().unwrap().negotiated.clone()?;
        (negotiated_for == *capabilities && !self.must_reconsider(decoder))
            .then(|| self.output(decoder, config))
    }

    /// The same, negotiated anew if the stream or downstream has changed.
    pub fn negotiate<'a>(
        &'a self,
        decoder: &'a VideoDecoder,
        capabilities: &Capabilities,
    ) -> Result<Output<'a>, gst::FlowError> {
        if let Some(output) = self.current(decoder, capabilities) {
            return Ok(output);
        }
        Ok(self.output(decoder, self.renegotiate(decoder, capabilities, true)?))
    }

    fn output<'a>(&'a self, decoder: &'a VideoDecoder, config: OutputConfig) -> Output<'a> {
        Output {
            decoder,
            gpu: self.gpus.get(config.gpu),
            config,
        }
    }

    fn renegotiate(
        &self,
        decoder: &VideoDecoder,
        capabilities: &Capabilities,
        may_retry: bool,
    ) -> Result<OutputConfig, gst::FlowError> {
        let state = self.state.lock().unwrap();
        let input = state.input.clone().ok_or(gst::FlowError::NotNegotiated)?;
        let named_rate = input.info().fps();
        let rate = (state.guessed_rate.filter(|_| named_rate.numer() == 0)).unwrap_or(named_rate);
        drop(state);

        let must_reconsider = self.must_reconsider(decoder);
        let config = self.choose(decoder, capabilities, input.info(), rate)?;
        let negotiated = (capabilities.clone(), config.clone());
        let previous = self.state.lock().unwrap().negotiated.replace(negotiated);
        if !must_reconsider && previous.is_some_and(|(_, previous)| previous.caps == config.caps) {
            return Ok(config);
        }
        decision!(
            info,
            decoder,
            "Output is {:?}, as {}",
            config.format,
            config.caps
        );

        let info = &config.info;
        let mut output =
            decoder.set_output_state(info.format(), info.width(), info.height(), Some(&input))?;
        output.set_info(info.clone());
        output.set_caps(&config.caps);
        let outcome = decoder.negotiate(output);
        // decodebin links its pad only while the first negotiation waits for it.
        if may_retry && decoder.src_pad().needs_reconfigure() {
            return self.renegotiate(decoder, capabilities, false);
        }
        outcome.map_err(|error| unless_flushing(decoder, error))?;
        self.is_stale.store(false, Ordering::Relaxed);
        Ok(config)
    }

    /// The first output that downstream accepts and that can be set up.
    fn choose(
        &self,
        decoder: &VideoDecoder,
        capabilities: &Capabilities,
        input: &gst_video::VideoInfo,
        rate: gst::Fraction,
    ) -> Result<OutputConfig, gst::FlowError> {
        let mut downstream = decoder.src_pad().peer_query_caps(None);
        if let Some(wanted) = autoplug::wanted_by_decodebin(decoder.src_pad())
            && wanted.can_intersect(&decoder.src_pad().pad_template_caps())
        {
            downstream = Some(wanted.intersect(&downstream))
                .filter(|both| !both.is_empty())
                .unwrap_or(wanted);
        }
        gst::debug!(
            category_of(decoder),
            obj = decoder,
            "Downstream accepts {downstream}"
        );
        let mut reason = format!(
            "downstream takes none of this stream's outputs: {}",
            caps::describe(capabilities)
        );
        let mut configs = caps::configs(
            capabilities,
            input,
            rate,
            &downstream,
            &self.gpus.memories(),
        );
        if let Some(memory) = configs.first().and_then(|first| first.gpu)
            && configs.iter().any(|config| config.gpu.is_none())
            && let Some(obstacle) = autoplug::obstacle_to_gpu(decoder.src_pad())
        {
            decision!(info, decoder, "Avoiding {}: {obstacle}", memory.name);
            configs.sort_by_key(|config| config.gpu.is_some());
        }
        for config in configs {
            // A caps query may promise more than an element then takes.
            if !decoder.src_pad().peer_query_accept_caps(&config.caps) {
                gst::debug!(
                    category_of(decoder),
                    obj = decoder,
                    "Downstream refuses {}",
                    config.caps
                );
                continue;
            }
            match self.set_up(decoder, config, capabilities) {
                Ok(config) => return Ok(config),
                Err(failure) => {
                    decision!(warning, decoder, "{failure}");
                    reason = failure.to_string();
                }
            }
        }
        let error = unless_flushing(decoder, gst::FlowError::NotNegotiated);
        if error != gst::FlowError::Flushing {
            gst::element_error!(
                decoder,
                gst::CoreError::Negotiation,
                ("No output is possible: {reason}"),
                ["Downstream accepts {downstream}"]
            );
        }
        Err(error)
    }

    fn set_up(
        &self,
        decoder: &VideoDecoder,
        config: OutputConfig,
        capabilities: &Capabilities,
    ) -> Result<OutputConfig, gpu::Error> {
        if let Some(gpu) = self.gpus.get(config.gpu) {
            let wish = *self.gpu_decode.lock().unwrap();
            let format = gpu.set_up(decoder, capabilities, &config, wish)?;
            return Ok(OutputConfig { format, ..config });
        }
        Ok(config)
    }

    /// Puts a pool of our own in `query`. Returns false if downstream's is to be used instead.
    pub fn use_own_pool(
        &self,
        query: &mut gst::query::Allocation,
    ) -> Result<bool, gst::glib::BoolError> {
        let Some((_, config)) = self.state.lock().unwrap().negotiated.clone() else {
            return Ok(false);
        };
        if let Some(gpu) = self.gpus.get(config.gpu) {
            return gpu.use_pool(query, &config.info).map(|()| true);
        }
        let buffer_size = match config.format {
            OutputFormat::Texture(format) => format.total_bytes(config.size),
            OutputFormat::Pixels(format) if config.is_texture() => {
                format.pixel_bytes() * config.size.pixels()
            }
            _ if allocation::is_proposed(query) => return Ok(false),
            _ => config.info.size(),
        };
        allocation::use_pool(query, &HugePagePool::create(), buffer_size, |_| {}).map(|()| true)
    }
}

fn unless_flushing(decoder: &VideoDecoder, error: gst::FlowError) -> gst::FlowError {
    match (decoder.src_pad().pad_flags()).contains(gst::PadFlags::FLUSHING) {
        true => gst::FlowError::Flushing,
        false => error,
    }
}
