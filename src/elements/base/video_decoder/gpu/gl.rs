//! A decoder's output to GL memory.

use std::sync::Mutex;

use codec::image::picture::PixelFormat;
use gst::prelude::*;
use gst_video::VideoFormat;

use super::caps::{Capabilities, OutputConfig, OutputFormat};
use super::gpu_output::{Fill, GpuMemory, GpuOutput};
use super::log::decision;
use super::parsed_frame::Damage;
use crate::elements::base::{allocation, caps};
use crate::gl::{self, Contexts, Programs, TextureDrawer, Upload};

#[derive(Default)]
pub struct GlOutput {
    contexts: Contexts,
    programs: Mutex<Programs>,
    drawer: Mutex<Option<TextureDrawer>>,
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
        let mut drawer = self.drawer.lock().unwrap();
        // Returns whether the drawer is a new one.
        let mut make_drawer = |upload| {
            if (drawer.as_ref()).is_some_and(|drawer| drawer.is_for(&context, upload, output, size))
            {
                return Ok(false);
            }
            *drawer = None;
            *drawer = Some(TextureDrawer::new(
                &context,
                &mut self.programs.lock().unwrap(),
                upload,
                output,
                size,
            )?);
            Ok::<_, gl::Error>(true)
        };
        if let Some((format, name)) = capabilities
            .gpu_texture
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

    fn use_pool(
        &self,
        query: &mut gst::query::Allocation,
        info: &gst_video::VideoInfo,
    ) -> Result<(), gst::glib::BoolError> {
        let context = self.contexts.current();
        let context = context.ok_or_else(|| gst::glib::bool_error!("No GL context"))?;
        allocation::use_gl_pool(query, &context, info.size())
    }

    fn draw(&self, fill: Fill, buffer: &mut gst::BufferRef) -> Result<Result<(), Damage>, String> {
        let mut drawer = self.drawer.lock().unwrap();
        let drawer = drawer.as_mut().ok_or("nothing was negotiated")?;
        let frame = drawer.next_frame();
        let len = frame.len();
        match fill(frame) {
            Ok(()) => drawer
                .draw(len, buffer)
                .map(Ok)
                .map_err(|error| error.to_string()),
            damage => Ok(damage),
        }
    }

    fn upload_pixels(&self, buffer: &mut gst::BufferRef) -> Result<(), String> {
        let context = self.contexts.current().ok_or("there is no GL context")?;
        gl::upload_pixels(&context, buffer).map_err(|error| error.to_string())
    }

    fn receive_context(&self, element: &gst::Element, context: &gst::Context) {
        self.contexts.receive(element, context);
    }

    fn answer_context(&self, element: &gst::Element, query: &mut gst::QueryRef) -> bool {
        self.contexts.answer(element, query)
    }

    fn stop(&self) {
        self.drawer.lock().unwrap().take();
    }

    fn close(&self) {
        self.contexts.clear();
    }
}
