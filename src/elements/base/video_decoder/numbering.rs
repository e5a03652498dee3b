//! Frame numbers. `VideoDecoder` clears the offsets of its output, and backwards it also changes
//! the order, so the numbers get past it in a meta.

use std::sync::Once;

use gst::meta::CustomMeta;
use gst_video::VideoCodecFrame;

const META: &str = "GstGpuCodecsFrameNumberMeta";

/// Marks `output` as that of `frame`, if the source has numbered that.
pub fn mark(output: &mut gst::Buffer, frame: &VideoCodecFrame) -> Option<()> {
    static REGISTERED: Once = Once::new();
    // Other sources count bytes.
    let input = frame
        .input_buffer()
        .filter(|input| input.offset().checked_add(1) == Some(input.offset_end()))?;
    REGISTERED.call_once(|| CustomMeta::register(META, &[]));
    let mut meta = CustomMeta::add(output.get_mut()?, META).ok()?;
    meta.mut_structure().set("offset", input.offset());
    meta.mut_structure()
        .set("frame", frame.system_frame_number());
    Some(())
}

/// Turns the mark into offsets, and returns the decoder's own number for the frame.
pub fn apply(output: &mut gst::Buffer) -> Option<u32> {
    let output = output
        .get_mut()
        .filter(|_| CustomMeta::is_registered(META))?;
    let meta = CustomMeta::from_mut_buffer(output, META).ok()?;
    let (offset, frame) = (
        meta.structure().get::<u64>("offset").ok()?,
        meta.structure().get("frame").ok(),
    );
    meta.remove().ok()?;
    output.set_offset(offset);
    output.set_offset_end(offset + 1);
    frame
}
