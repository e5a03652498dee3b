//! A pool of system memory that asks Linux for transparent huge pages.
//!
//! Writing a whole frame then takes far fewer page faults and TLB misses. Without the `madvise`,
//! `gst-launch-1.0` took 7% (Hap Q) to 17% (Hap) more CPU time to decode 4K photos on one thread,
//! and 3% more at 1080p.

use gst::glib;
use gst::subclass::prelude::*;

glib::wrapper! {
    pub struct HugePagePool(ObjectSubclass<Imp>) @extends gst::BufferPool, gst::Object;
}

impl HugePagePool {
    pub fn create() -> gst::BufferPool {
        glib::object::Cast::upcast(glib::Object::new::<Self>())
    }
}

#[derive(Default)]
pub struct Imp;

#[glib::object_subclass]
impl ObjectSubclass for Imp {
    const NAME: &'static str = "GstGpuCodecsHugePagePool";
    type Type = HugePagePool;
    type ParentType = gst::BufferPool;
}

impl ObjectImpl for Imp {}
impl GstObjectImpl for Imp {}

impl BufferPoolImpl for Imp {
    #[cfg(target_os = "linux")]
    fn alloc_buffer(
        &self,
        params: Option<&gst::BufferPoolAcquireParams>,
    ) -> Result<gst::Buffer, gst::FlowError> {
        const HUGE_PAGE: usize = 2 << 20;
        let mut buffer = self.parent_alloc_buffer(params)?;
        if let Ok(mut memory) = buffer.make_mut().map_writable() {
            let skipped = memory.as_ptr().align_offset(HUGE_PAGE).min(memory.len());
            let pages = &mut memory[skipped..];
            let len = pages.len() - pages.len() % HUGE_PAGE;
            // SAFETY: the range lies in the buffer, and this advice leaves its contents alone.
            unsafe { libc::madvise(pages.as_mut_ptr().cast(), len, libc::MADV_HUGEPAGE) };
        }
        Ok(buffer)
    }
}
