//! A decoder's output to Direct3D 12 memory.

use std::sync::Mutex;

use codec::image::picture::PixelFormat;
use codec::video::{Capabilities, Damage};
use gst::glib;
use gst_d3d12::prelude::*;
use gst_video::{VideoDecoder, VideoFormat, VideoInfo};
use windows::Win32::Graphics::Direct3D12::*;

use super::{Error, Fill, GpuDecode, GpuOutput};
use crate::d3d12::{SharedDevice, TextureDrawer};
use crate::elements::base::allocation;
use crate::elements::base::registry::decision;
use crate::elements::base::video_decoder::caps::{GpuMemory, OutputConfig, OutputFormat};

#[derive(Default)]
pub struct D3d12Output {
    device: SharedDevice,
    drawer: Mutex<Option<TextureDrawer>>,
}

impl GpuOutput for D3d12Output {
    fn memory(&self) -> &'static GpuMemory {
        &GpuMemory {
            name: "Direct3D 12 memory",
            feature: "memory:D3D12Memory",
            field: None,
            deep_formats: &[(VideoFormat::Rgba64Le, 0)],
            draws_deep_pixels: false,
        }
    }

    fn set_up(
        &self,
        decoder: &VideoDecoder,
        capabilities: &Capabilities,
        config: &OutputConfig,
        wish: GpuDecode,
    ) -> Result<OutputFormat, Error> {
        let device = self
            .device
            .find(decoder.upcast_ref())
            .ok_or(crate::d3d12::Error::NoDevice)?;
        let (output, size) = (config.info.format(), capabilities.size);
        let mut drawer = self.drawer.lock().unwrap();
        if wish == GpuDecode::Never {
            decision!(info, decoder, "Decoding on the CPU: gpu-decode is never");
        } else if let Some(format) = capabilities.gpu_texture {
            if drawer
                .as_ref()
                .is_some_and(|drawer| drawer.is_for(&device, format, output, size))
            {
                return Ok(OutputFormat::Texture(format));
            }
            *drawer = None;
            let name = format.name();
            match TextureDrawer::new(&device, format, output, size) {
                Ok(new) => {
                    decision!(info, decoder, "Decoding {name} on the GPU");
                    *drawer = Some(new);
                    return Ok(OutputFormat::Texture(format));
                }
                Err(error) => decision!(warning, decoder, "Decoding {name} on the CPU: {error}"),
            }
        }
        Ok(OutputFormat::Pixels(match output {
            VideoFormat::Rgba => PixelFormat::Rgba,
            _ => PixelFormat::Rgba64,
        }))
    }

    fn use_pool(
        &self,
        query: &mut gst::query::Allocation,
        info: &VideoInfo,
    ) -> Result<(), glib::BoolError> {
        let device =
            (self.device.current()).ok_or_else(|| glib::bool_error!("No Direct3D 12 device"))?;
        let flags =
            D3D12_RESOURCE_FLAG_ALLOW_RENDER_TARGET | D3D12_RESOURCE_FLAG_ALLOW_SIMULTANEOUS_ACCESS;
        let kind = gst_d3d12::D3D12AllocationFlags::D3d12AllocationFlagDefault;
        // Elements that hand frames to Direct3D 11 or CUDA open them by a shared handle.
        let heap = D3D12_HEAP_FLAG_SHARED;
        let params = gst_d3d12::D3D12AllocationParams::new(&device, info, kind, flags, heap);
        let params = params.ok_or_else(|| glib::bool_error!("The device lacks the format"))?;
        let pool = gst_d3d12::D3D12BufferPool::new(&device);
        allocation::use_pool(query, pool.upcast_ref(), info.size(), |config| {
            config.add_option(gst_video::BUFFER_POOL_OPTION_VIDEO_META);
            config.set_d3d12_allocation_params(&params);
        })
    }

    fn draw(&self, fill: Fill, buffer: &mut gst::BufferRef) -> Result<Result<(), Damage>, Error> {
        let mut drawer = self.drawer.lock().unwrap();
        let drawer = drawer.as_mut().expect("it was set up for this output");
        match fill(drawer.next_frame()?) {
            Ok(_) => Ok(Ok(drawer.draw(buffer)?)),
            Err(damage) => Ok(Err(damage)),
        }
    }

    /// The memory uploads itself when the GPU first reads it.
    fn upload_pixels(&self, _: &mut gst::BufferRef) -> Result<(), Error> {
        Ok(())
    }

    fn receive_context(&self, element: &gst::Element, context: &gst::Context) {
        self.device.receive(element, context);
    }

    fn answer_context(&self, element: &gst::Element, query: &mut gst::QueryRef) -> bool {
        self.device.answer(element, query)
    }

    fn stop(&self) {
        self.drawer.lock().unwrap().take();
    }

    fn close(&self) {
        self.device.clear();
    }
}
