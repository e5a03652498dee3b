//! A decoder's output to GL memory.

use std::sync::Mutex;

use codec::image::picture::PixelFormat;

use super::capabilities::OutputFormat;
use super::{CAT, Capabilities};
use crate::elements::base::allocation;
use crate::gl::{self, Contexts, TextureDrawer};

#[derive(Default)]
pub struct GlOutput {
    pub contexts: Contexts,
    drawer: Mutex<Option<TextureDrawer>>,
}

impl GlOutput {
    /// Finds a context, and whether its driver can take the capabilities's texture.
    pub(super) fn make_ready(
        &self,
        element: &gst::Element,
        capabilities: &Capabilities,
    ) -> Result<OutputFormat, String> {
        let context =
            (self.contexts.find(element)).map_err(|error| format!("no GL context: {error}"))?;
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
        let mut drawer = self.drawer.lock().unwrap();
        drawer.take_if(|drawer| !drawer.is_for(&context, format, capabilities.size));
        if drawer.is_none() {
            match TextureDrawer::new(&context, format, capabilities.size) {
                Ok(new) => *drawer = Some(new),
                Err(error) => {
                    gst::warning!(CAT, obj = element, "Decoding {name} on the CPU: {error}");
                    return Ok(OutputFormat::Pixels(PixelFormat::Rgba));
                }
            }
            gst::info!(CAT, obj = element, "Decoding {name} on the GPU");
        }
        Ok(OutputFormat::Texture(format))
    }

    pub(super) fn decide_allocation(
        &self,
        query: &mut gst::query::Allocation,
        info: &gst_video::VideoInfo,
    ) -> Result<(), gst::glib::BoolError> {
        let context = self.contexts.current();
        let context = context.ok_or_else(|| gst::glib::bool_error!("No GL context"))?;
        allocation::use_gl_pool(query, &context, info.size())
    }

    /// Has `fill` write the texture, then draws it into `buffer`. The inner error is `fill`'s.
    pub(super) fn draw<E>(
        &self,
        buffer: &mut gst::BufferRef,
        fill: impl FnOnce(&mut [u8]) -> Result<(), E>,
    ) -> Result<Result<(), E>, gl::Error> {
        let mut drawer = self.drawer.lock().unwrap();
        let drawer = drawer.as_mut().expect("the target is GL");
        if let Err(error) = fill(drawer.staging()?) {
            return Ok(Err(error));
        }
        drawer.draw(buffer).map(Ok)
    }

    pub(super) fn upload_pixels(&self, buffer: &mut gst::BufferRef) -> Result<(), gl::Error> {
        let context = self.contexts.current().ok_or(gl::Error::NotGlMemory)?;
        gl::upload_pixels(&context, buffer)
    }

    pub(super) fn stop(&self) {
        *self.drawer.lock().unwrap() = None;
    }
}
