//! A decoder's output to GL memory.

use std::sync::Mutex;

use codec::image::picture::PixelFormat;
use codec::video::{Capabilities, Damage};
use gst::prelude::*;
use gst_video::VideoFormat;

use super::{Error, Fill, GpuDecode, GpuOutput};
use crate::elements::base::registry::decision;
use crate::elements::base::video_decoder::caps::{GpuMemory, OutputConfig, OutputFormat};
use crate::elements::base::{allocation, caps};
use crate::gl::{self, Contexts, Programs, TextureDrawer, Upload};

#[derive(Default)]
pub struct GlOutput {
    contexts: Contexts,
    drawer: Mutex<Option<TextureDrawer>>,
    programs: Mutex<Programs>,
}

impl GpuOutput for GlOutput {
    fn memory(&self) -> &'static GpuMemory {
        &GpuMemory {
            name: "GL memory",
            feature: caps::GL_MEMORY,
            field: Some(("texture-target", "2D")),
            deep_formats: &[
                (VideoFormat::Rgba64Le, 24),
                (VideoFormat::Argb64, 0),
                (VideoFormat::Rgb10a2Le, 0),
            ],
            draws_deep_pixels: true,
        }
    }

    fn set_up(
        &self,
        decoder: &gst_video::VideoDecoder,
        capabilities: &Capabilities,
        config: &OutputConfig,
        wish: GpuDecode,
    ) -> Result<OutputFormat, Error> {
        let context = (self.contexts.find(decoder.upcast_ref())).map_err(gl::Error::NoContext)?;
        let limit = gl::max_texture_size(&context);
        if capabilities.size.width().max(capabilities.size.height()) > limit {
            return Err(gl::Error::TooLarge(limit).into());
        }
        let (output, size) = (config.info.format(), capabilities.size);
        let mut drawer = self.drawer.lock().unwrap();
        // Returns whether the drawer is a new one.
        let mut make_drawer = |upload| {
            if (drawer.as_ref()).is_some_and(|drawer| drawer.is_for(&context, upload, output, size))
            {
                return Ok(false);
            }
            *drawer = None;
            let programs = &mut self.programs.lock().unwrap();
            *drawer = Some(TextureDrawer::new(
                &context, programs, upload, output, size,
            )?);
            Ok::<_, gl::Error>(true)
        };
        let on_gpu = match capabilities.gpu_texture {
            Some(format) => Some((Upload::Blocks(format), OutputFormat::Texture(format))),
            None => (capabilities.has_shader_input && output == VideoFormat::Rgba)
                .then_some((Upload::Btic4b, OutputFormat::ShaderInput)),
        };
        let name = capabilities
            .gpu_texture
            .map_or("BTIC4B", |format| format.name());
        let renderer = gl::renderer(&context);
        let on_cpu = |why: &str| decision!(info, decoder, "Decoding {name} on the CPU: {why}");
        match on_gpu {
            _ if wish == GpuDecode::Never => on_cpu("gpu-decode is never"),
            None => on_cpu("the shader gives only 8 bits, and no HDR"),
            Some((upload, _)) if wish == GpuDecode::Auto && gl::is_emulated(&renderer, upload) => {
                on_cpu(&format!("{renderer} would emulate it, more slowly"));
            }
            Some((upload, format)) => match make_drawer(upload) {
                Ok(is_new) => {
                    if is_new {
                        decision!(info, decoder, "Decoding {name} on the GPU, {renderer}");
                    }
                    return Ok(format);
                }
                Err(error) => decision!(warning, decoder, "Decoding {name} on the CPU: {error}"),
            },
        }
        if output == VideoFormat::Rgba {
            return Ok(OutputFormat::Pixels(PixelFormat::Rgba));
        }
        make_drawer(Upload::Rgba64)?;
        Ok(OutputFormat::Pixels(PixelFormat::Rgba64))
    }

    fn use_pool(
        &self,
        query: &mut gst::query::Allocation,
        info: &gst_video::VideoInfo,
    ) -> Result<(), gst::glib::BoolError> {
        let context = self.contexts.current();
        let context = context.ok_or_else(|| gst::glib::bool_error!("No GL context"))?;
        allocation::use_gl_pool(query, &context, info.size())
    }

    fn draw(&self, fill: Fill, buffer: &mut gst::BufferRef) -> Result<Result<(), Damage>, Error> {
        let mut drawer = self.drawer.lock().unwrap();
        let drawer = drawer.as_mut().expect("it was set up for this output");
        match fill(drawer.next_frame()) {
            Ok(len) => Ok(Ok(drawer.draw(len, buffer)?)),
            Err(damage) => Ok(Err(damage)),
        }
    }

    fn upload_pixels(&self, buffer: &mut gst::BufferRef) -> Result<(), Error> {
        let context = self.contexts.current().expect("it was set up");
        Ok(gl::upload_pixels(&context, buffer)?)
    }

    fn receive_context(&self, element: &gst::Element, context: &gst::Context) {
        self.contexts.receive(element, context);
    }

    fn answer_context(&self, element: &gst::Element, query: &mut gst::QueryRef) -> bool {
        self.contexts.answer(element, query)
    }

    fn stop(&self) {
        self.drawer.lock().unwrap().take();
        *self.programs.lock().unwrap() = Programs::default();
    }

    fn close(&self) {
        self.contexts.clear();
    }
}
