//! Agreeing on an output with downstream, and on where its buffers come from.

use std::sync::atomic::Ordering;

use gst_video::prelude::*;
use gst_video::subclass::prelude::*;

use super::frame_pool::FramePool;
use super::imp::DecoderBase;
use super::offer::{Choice, Target};
use super::{CAT, Offer};
use crate::elements::base::allocation;

impl DecoderBase {
    pub(super) fn choice(&self) -> Option<(Offer, Choice)> {
        self.state.lock().unwrap().negotiated.clone()
    }

    pub(super) fn must_reconsider(&self) -> bool {
        self.is_stale.load(Ordering::Relaxed) || self.obj().src_pad().needs_reconfigure()
    }

    /// The output for `offer`, if no negotiation is needed first.
    pub(super) fn settled_target(&self, offer: &Offer) -> Option<Target> {
        let (settled, choice) = self.choice()?;
        (settled == *offer && !self.must_reconsider()).then_some(choice.target)
    }

    /// The output for `offer`, negotiated anew if the stream or downstream has changed.
    pub(super) fn negotiate_target(&self, offer: &Offer) -> Result<Target, gst::FlowError> {
        if let Some(target) = self.settled_target(offer) {
            return Ok(target);
        }
        self.renegotiate(offer, true)
    }

    fn renegotiate(&self, offer: &Offer, may_retry: bool) -> Result<Target, gst::FlowError> {
        let decoder = self.obj();
        let input = self.state.lock().unwrap().input.clone();
        let input = input.ok_or(gst::FlowError::NotNegotiated)?;
        let must_reconsider = self.must_reconsider();
        let guessed = self.state.lock().unwrap().guessed_rate;
        let rate = guessed
            .filter(|_| input.info().fps().numer() == 0)
            .unwrap_or(input.info().fps());
        let choice = self.choose(offer, input.info(), rate)?;
        let previous =
            (self.state.lock().unwrap().negotiated).replace((offer.clone(), choice.clone()));
        if !must_reconsider && previous.is_some_and(|(_, previous)| previous.caps == choice.caps) {
            return Ok(choice.target);
        }

        gst::info!(
            CAT,
            imp = self,
            "Output is {:?}, as {}",
            choice.target,
            choice.caps
        );
        let info = &choice.info;
        let mut output =
            decoder.set_output_state(info.format(), info.width(), info.height(), Some(&input))?;
        output.set_info(info.clone());
        output.set_caps(&choice.caps);
        let outcome = decoder.negotiate(output);
        // decodebin links its pad only while the first negotiation waits for it.
        if may_retry && decoder.src_pad().needs_reconfigure() {
            return self.renegotiate(offer, false);
        }
        outcome.map_err(|error| self.unless_flushing(error))?;
        self.is_stale.store(false, Ordering::Relaxed);
        Ok(choice.target)
    }

    fn choose(
        &self,
        offer: &Offer,
        input: &gst_video::VideoInfo,
        rate: gst::Fraction,
    ) -> Result<Choice, gst::FlowError> {
        let downstream = self.obj().src_pad().peer_query_caps(None);
        let mut reason = format!(
            "downstream takes none of this stream's outputs: {}",
            offer.names()
        );
        for choice in offer.choices(input, rate, &downstream) {
            match self.make_ready(choice, offer) {
                Ok(choice) => return Ok(choice),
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
    fn make_ready(&self, choice: Choice, offer: &Offer) -> Result<Choice, String> {
        #[cfg(feature = "gl")]
        if choice.in_gl_memory {
            let target = self.gl.make_ready(self.obj().upcast_ref(), offer)?;
            return Ok(Choice { target, ..choice });
        }
        Ok(choice)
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
        let Some((offer, choice)) = self.choice() else {
            return self.parent_decide_allocation(query);
        };
        #[cfg(feature = "gl")]
        if choice.in_gl_memory {
            return Ok(self.gl.decide_allocation(query, &choice.info)?);
        }
        let buffer_size = match choice.target {
            Target::Texture(format) => format.total_bytes(offer.size),
            Target::Pixels(format) if choice.is_texture() => {
                format.pixel_bytes() * offer.size.pixels()
            }
            _ if !allocation::is_proposed(query) => choice.info.size(),
            _ => {
                allocation::request_alignment(query);
                self.parent_decide_allocation(query)?;
                allocation::allow_strides(query);
                return Ok(());
            }
        };
        Ok(allocation::use_pool(
            query,
            &FramePool::create(),
            buffer_size,
            &[],
        )?)
    }
}
