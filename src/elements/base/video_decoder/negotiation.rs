//! Agreeing on an output with downstream, and on where its buffers come from.

use std::sync::atomic::Ordering;

use gst_video::prelude::*;
use gst_video::subclass::prelude::*;

use super::capabilities::{OutputConfig, OutputFormat};
use super::huge_page_pool::HugePagePool;
use super::imp::DecoderBase;
use super::{CAT, Capabilities};
use crate::elements::base::allocation;

impl DecoderBase {
    pub(super) fn config(&self) -> Option<(Capabilities, OutputConfig)> {
        self.state.lock().unwrap().negotiated.clone()
    }

    pub(super) fn must_reconsider(&self) -> bool {
        self.is_stale.load(Ordering::Relaxed) || self.obj().src_pad().needs_reconfigure()
    }

    /// The output for `capabilities`, if no negotiation is needed first.
    pub(super) fn settled_target(&self, capabilities: &Capabilities) -> Option<OutputFormat> {
        let (settled, config) = self.config()?;
        (settled == *capabilities && !self.must_reconsider()).then_some(config.format)
    }

    /// The output for `capabilities`, negotiated anew if the stream or downstream has changed.
    pub(super) fn negotiate_target(
        &self,
        capabilities: &Capabilities,
    ) -> Result<OutputFormat, gst::FlowError> {
        if let Some(target) = self.settled_target(capabilities) {
            return Ok(target);
        }
        self.renegotiate(capabilities, true)
    }

    fn renegotiate(
        &self,
        capabilities: &Capabilities,
        may_retry: bool,
    ) -> Result<OutputFormat, gst::FlowError> {
        let decoder = self.obj();
        let input = self.state.lock().unwrap().input.clone();
        let input = input.ok_or(gst::FlowError::NotNegotiated)?;
        let must_reconsider = self.must_reconsider();
        let guessed = self.state.lock().unwrap().guessed_rate;
        let rate = guessed
            .filter(|_| input.info().fps().numer() == 0)
            .unwrap_or(input.info().fps());
        let config = self.choose(capabilities, input.info(), rate)?;
        let previous =
            (self.state.lock().unwrap().negotiated).replace((capabilities.clone(), config.clone()));
        if !must_reconsider && previous.is_some_and(|(_, previous)| previous.caps == config.caps) {
            return Ok(config.format);
        }

        gst::info!(
            CAT,
            imp = self,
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
            return self.renegotiate(capabilities, false);
        }
        outcome.map_err(|error| self.unless_flushing(error))?;
        self.is_stale.store(false, Ordering::Relaxed);
        Ok(config.format)
    }

    fn choose(
        &self,
        capabilities: &Capabilities,
        input: &gst_video::VideoInfo,
        rate: gst::Fraction,
    ) -> Result<OutputConfig, gst::FlowError> {
        let downstream = self.obj().src_pad().peer_query_caps(None);
        let mut reason = format!(
            "downstream takes none of this stream's outputs: {}",
            capabilities.names()
        );
        for config in capabilities.configs(input, rate, &downstream) {
            match self.make_ready(config, capabilities) {
                Ok(config) => return Ok(config),
                Err(failure) => {
                    gst::warning!(CAT, imp = self, "{failure}");
                    reason = failure;
                }
            }
        }
        let error = self.unless_flushing(gst::FlowError::NotNegotiated);
        if error != gst::FlowError::Flushing {
            gst::element_imp_error!(
                self,
                gst::CoreError::Negotiation,
                ("No output is possible: {reason}"),
                ["Downstream accepts {downstream}"]
            );
        }
        Err(error)
    }

    #[cfg_attr(not(feature = "gl"), expect(unused_variables))]
    fn make_ready(
        &self,
        config: OutputConfig,
        capabilities: &Capabilities,
    ) -> Result<OutputConfig, String> {
        #[cfg(feature = "gl")]
        if config.in_gl_memory {
            let target = self.gl.make_ready(self.obj().upcast_ref(), capabilities)?;
            return Ok(OutputConfig {
                format: target,
                ..config
            });
        }
        Ok(config)
    }

    fn unless_flushing(&self, error: gst::FlowError) -> gst::FlowError {
        match self
            .obj()
            .src_pad()
            .pad_flags()
            .contains(gst::PadFlags::FLUSHING)
        {
            true => gst::FlowError::Flushing,
            false => error,
        }
    }

    pub(super) fn choose_pool(
        &self,
        query: &mut gst::query::Allocation,
    ) -> Result<(), gst::LoggableError> {
        let Some((capabilities, config)) = self.config() else {
            return self.parent_decide_allocation(query);
        };
        #[cfg(feature = "gl")]
        if config.in_gl_memory {
            return Ok(self.gl.decide_allocation(query, &config.info)?);
        }
        let buffer_size = match config.format {
            OutputFormat::Texture(format) => format.total_bytes(capabilities.size),
            OutputFormat::Pixels(format) if config.is_texture() => {
                format.pixel_bytes() * capabilities.size.pixels()
            }
            _ if !allocation::is_proposed(query) => config.info.size(),
            _ => {
                allocation::request_alignment(query);
                self.parent_decide_allocation(query)?;
                allocation::allow_strides(query);
                return Ok(());
            }
        };
        Ok(allocation::use_pool(
            query,
            &HugePagePool::create(),
            buffer_size,
            &[],
        )?)
    }
}
