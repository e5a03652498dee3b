//! A decoder's output to GL memory.

use std::sync::{Mutex, MutexGuard};

use codec::image::picture::PixelFormat;
use gst::prelude::*;
use gst_video::VideoFormat;

use super::capabilities::{Capabilities, OutputConfig, OutputFormat};
use super::log::decision;
use crate::elements::base::allocation;
use crate::gl::{self, Contexts, TextureDrawer, Upload};

#[derive(Default)]
pub struct GlOutput {
    pub contexts: Contexts,
    drawer: Mutex<Option<TextureDrawer>>,
}

impl GlOutput {
    /// Finds a context, and chooses the compressed texture if the driver takes it, or else pixels.
    pub fn set_up(
        &self,
        decoder: &gst_video::VideoDecoder,
        capabilities: &Capabilities,
        config: &OutputConfig,
    ) -> Result<OutputFormat, String> {
        let context = (self.contexts.find(decoder.upcast_ref()))
            .map_err(|error| format!("no GL context: {error}"))?;
        let limit = gl::max_texture_size(&context);
        if capabilities.size.width().max(capabilities.size.height()) > limit {
            return Err(format!(
                "the picture is over the GL driver's limit of {limit}x{limit}"
            ));
        }
        let (output, size) = (config.info.format(), capabilities.size);
        let mut drawer = self.drawer();
        // Returns whether the drawer is a new one.
        let mut make_drawer = |upload| {
            if (drawer.as_ref()).is_some_and(|drawer| drawer.is_for(&context, upload, output, size))
            {
                return Ok(false);
            }
            *drawer = None;
            *drawer = Some(TextureDrawer::new(&context, upload, output, size)?);
            Ok::<_, gl::Error>(true)
        };
        if let Some((format, name)) = capabilities
            .gl_texture
            .map(|format| (format, format.name()))
        {
            match make_drawer(Upload::Blocks(format)) {
                Ok(is_new) => {
                    if is_new {
                        decision!(info, decoder, "Decoding {name} on the GPU");
                    }
                    return Ok(OutputFormat::Texture(format));
                }
                Err(error) => decision!(warning, decoder, "Decoding {name} on the CPU: {error}"),
            }
        }
        if output == VideoFormat::Rgba {
            return Ok(OutputFormat::Pixels(PixelFormat::Rgba));
        }
        make_drawer(Upload::Rgba64)
            .map_err(|error| format!("no {output} in GL memory: {error}"))?;
        Ok(OutputFormat::Pixels(PixelFormat::Rgba64))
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

    /// For a texture, or for deep pixels.
    pub fn drawer(&self) -> MutexGuard<'_, Option<TextureDrawer>> {
        self.drawer.lock().unwrap()
    }

    pub fn upload_pixels(&self, buffer: &mut gst::BufferRef) -> Result<(), gl::Error> {
        let context = self.contexts.current().ok_or(gl::Error::NotGlMemory)?;
        gl::upload_pixels(&context, buffer)
    }
}
