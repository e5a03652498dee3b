//! A decoder's output to GL memory.

use std::sync::{Mutex, MutexGuard};

use codec::image::picture::PixelFormat;
use gst::prelude::*;

use super::capabilities::{Capabilities, OutputFormat};
use super::log::decision;
use crate::elements::base::allocation;
use crate::gl::{self, Contexts, TextureDrawer};

#[derive(Default)]
pub struct GlOutput {
    pub contexts: Contexts,
    drawer: Mutex<Option<TextureDrawer>>,
}

impl GlOutput {
    /// Finds a context, and chooses the compressed texture if its driver can take that, or else pixels.
    pub fn set_up(
        &self,
        decoder: &gst_video::VideoDecoder,
        capabilities: &Capabilities,
    ) -> Result<OutputFormat, String> {
        let context = (self.contexts.find(decoder.upcast_ref()))
            .map_err(|error| format!("no GL context: {error}"))?;
        let limit = gl::max_texture_size(&context);
        if capabilities.size.width().max(capabilities.size.height()) > limit {
            return Err(format!(
                "the picture is over the GL driver's limit of {limit}x{limit}"
            ));
        }
        let Some((format, name)) = capabilities
            .gl_texture
            .map(|format| (format, format.name()))
        else {
            return Ok(OutputFormat::Pixels(PixelFormat::Rgba));
        };
        let mut drawer = self.drawer();
        drawer.take_if(|drawer| !drawer.is_for(&context, format, capabilities.size));
        if drawer.is_none() {
            match TextureDrawer::new(&context, format, capabilities.size) {
                Ok(new) => *drawer = Some(new),
                Err(error) => {
                    decision!(warning, decoder, "Decoding {name} on the CPU: {error}");
                    return Ok(OutputFormat::Pixels(PixelFormat::Rgba));
                }
            }
            decision!(info, decoder, "Decoding {name} on the GPU");
        }
        Ok(OutputFormat::Texture(format))
    }

    pub fn use_pool(
        &self,
        query: &mut gst::query::Allocation,
        info: &gst_video::VideoInfo,
    ) -> Result<(), gst::glib::BoolError> {
        let context = self.contexts.current();
        let context = context.ok_or_else(|| gst::glib::bool_error!("No GL context"))?;
        allocation::use_gl_pool(query, &context, info.size())
    }

    /// `None` unless the GPU decodes this stream.
    pub fn drawer(&self) -> MutexGuard<'_, Option<TextureDrawer>> {
        self.drawer.lock().unwrap()
    }

    pub fn upload_pixels(&self, buffer: &mut gst::BufferRef) -> Result<(), gl::Error> {
        let context = self.contexts.current().ok_or(gl::Error::NotGlMemory)?;
        gl::upload_pixels(&context, buffer)
    }
}
