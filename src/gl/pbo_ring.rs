//! The pixel buffer objects (PBOs) through which frames are uploaded.
//!
//! Where the driver can, two PBOs stay mapped for good, each guarded by a fence, and the decoder
//! writes straight into them. Snappy reads its own output, which in write-combined memory would be
//! very slow. So they are made for reading as well as writing, and in client storage, which is how
//! GL is asked for ordinary cached memory. Elsewhere, and while the GPU is slow to let go of a PBO,
//! the driver copies the frame from our memory.
//!
//! Every layer of a show shares the GL thread, so nothing here waits on it.

use std::ptr::NonNull;

use glow::HasContext;

use super::{Error, check_errors, clear_errors};

const TARGET: u32 = glow::PIXEL_UNPACK_BUFFER;

struct Slot {
    pbo: glow::Buffer,
    mapping: NonNull<u8>,
    /// Until it is signalled, the GPU may still read the last frame that was put here.
    fence: Option<glow::Fence>,
}

/// All but [`Self::is_busy`] and [`Self::next_frame`] must be called on the context's thread.
#[derive(Default)]
pub struct PboRing {
    /// The first is being filled while the GPU may still read the other.
    slots: Vec<Slot>,
    len: usize,
    /// For a frame that no slot is free for.
    unmapped: Vec<u8>,
    unmapped_pbo: Option<glow::Buffer>,
}

// SAFETY: mapped GL memory may be used from any thread, and GL is called only on its own.
unsafe impl Send for PboRing {}

impl PboRing {
    pub fn allocate(&mut self, gl: &glow::Context, len: usize) -> Result<(), Error> {
        i32::try_from(len).map_err(|_| Error::Lacks("buffers of 2 GiB"))?;
        self.len = len;
        // SAFETY: the context is current.
        self.unmapped_pbo = Some(unsafe { gl.create_buffer()? });
        Ok(())
    }

    /// Adds the mapped PBOs. If that fails, the ring works without those that are missing.
    pub fn map(&mut self, gl: &glow::Context) -> Result<(), Error> {
        let access = glow::MAP_READ_BIT | glow::MAP_WRITE_BIT | glow::MAP_PERSISTENT_BIT;
        let size = self.len as i32;
        for _ in 0..2 {
            // SAFETY: the context is current, and the range mapped is the whole buffer.
            unsafe {
                let pbo = gl.create_buffer()?;
                gl.bind_buffer(TARGET, Some(pbo));
                gl.buffer_storage(TARGET, size, None, access | glow::CLIENT_STORAGE_BIT);
                let flags = access | glow::MAP_FLUSH_EXPLICIT_BIT;
                let mapping = NonNull::new(gl.map_buffer_range(TARGET, 0, size, flags));
                gl.bind_buffer(TARGET, None);
                let mapping = check_errors(gl, "mapping a PBO")
                    .and(mapping.ok_or_else(|| Error::Driver("cannot map a PBO".into())))
                    .inspect_err(|_| gl.delete_buffer(pbo))?;
                self.slots.push(Slot {
                    pbo,
                    mapping,
                    fence: None,
                });
            }
        }
        Ok(())
    }

    /// Whether the GPU had not finished with the next mapped PBO at the last [`Self::poll`].
    pub fn is_busy(&self) -> bool {
        self.slots.first().is_some_and(|slot| slot.fence.is_some())
    }

    pub fn poll(&mut self, gl: &glow::Context) {
        if let Some(slot) = self.slots.first_mut()
            && let Some(fence) = slot.fence
        {
            // SAFETY: the context is current, and the fence is ours.
            unsafe {
                let status = gl.client_wait_sync(fence, glow::SYNC_FLUSH_COMMANDS_BIT, 0);
                if matches!(status, glow::ALREADY_SIGNALED | glow::CONDITION_SATISFIED) {
                    gl.delete_sync(fence);
                    slot.fence = None;
                }
            }
        }
    }

    /// Where the next frame goes. There must be no poll between this and its upload.
    pub fn next_frame(&mut self) -> &mut [u8] {
        match self.slots.first().filter(|slot| slot.fence.is_none()) {
            // SAFETY: this many bytes stay mapped until `delete`, and the GPU has finished with them
            // until `upload`. Both need `self` back.
            Some(slot) => unsafe {
                std::slice::from_raw_parts_mut(slot.mapping.as_ptr(), self.len)
            },
            None => {
                self.unmapped.resize(self.len, 0);
                &mut self.unmapped
            }
        }
    }

    /// Calls `copy_to_textures` with the first `len` bytes of that frame in the bound PBO.
    pub fn upload(
        &mut self,
        gl: &glow::Context,
        len: usize,
        copy_to_textures: impl FnOnce(),
    ) -> Result<(), Error> {
        assert!(len <= self.len);
        clear_errors(gl);
        // SAFETY: the context is current, the names are ours, and the range is mapped.
        unsafe {
            let slot = self.slots.first_mut().filter(|slot| slot.fence.is_none());
            gl.bind_buffer(
                TARGET,
                slot.as_ref().map(|slot| slot.pbo).or(self.unmapped_pbo),
            );
            match slot {
                Some(_) => gl.flush_mapped_buffer_range(TARGET, 0, len as i32),
                None => gl.buffer_data_u8_slice(TARGET, &self.unmapped[..len], glow::STREAM_DRAW),
            }
            copy_to_textures();
            gl.bind_buffer(TARGET, None);
            if let Some(slot) = slot {
                slot.fence = Some(gl.fence_sync(glow::SYNC_GPU_COMMANDS_COMPLETE, 0)?);
                self.slots.rotate_left(1);
            }
        }
        check_errors(gl, "uploading a frame")?;
        // That fence is a whole frame old, so it is nearly always signalled already.
        self.poll(gl);
        Ok(())
    }

    pub fn delete(&mut self, gl: &glow::Context) {
        // SAFETY: the context is current, and the names are ours. Deleting a buffer unmaps it.
        unsafe {
            for slot in self.slots.drain(..) {
                slot.fence.inspect(|&fence| gl.delete_sync(fence));
                gl.delete_buffer(slot.pbo);
            }
            self.unmapped_pbo
                .take()
                .inspect(|&pbo| gl.delete_buffer(pbo));
        }
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use gst_gl::prelude::*;

    use super::*;

    extern "system" fn never_signalled(_: usize, _: u32, timeout: u64) -> u32 {
        assert_eq!(timeout, 0, "the GL thread must not wait");
        glow::TIMEOUT_EXPIRED
    }

    extern "system" fn never_mapped(_: u32, _: isize, _: isize, _: u32) -> usize {
        0
    }

    #[test]
    fn frames_arrive_when_the_gpu_is_stuck_or_the_mapping_fails() {
        if std::env::var_os("DISPLAY").is_none() {
            return eprintln!("skipped: it needs a display");
        }
        gst::init().unwrap();
        let context = gst_gl::GLContext::new(&gst_gl::GLDisplay::new());
        context.create(gst_gl::GLContext::NONE).unwrap();
        for (broken, stand_in) in [
            ("glClientWaitSync", never_signalled as *const () as usize),
            ("glMapBufferRange", never_mapped as *const () as usize),
        ] {
            // SAFETY: the context is current, and the stand-ins have the functions' signatures.
            crate::gl::on_gl_thread(&context, || unsafe {
                let gl = glow::Context::from_loader_function(|name| match name == broken {
                    true => stand_in as *const _,
                    false => context.proc_address(name) as *const _,
                });
                let mut ring = PboRing::default();
                ring.allocate(&gl, 8).unwrap();
                assert_eq!(ring.map(&gl).is_err(), broken == "glMapBufferRange");
                for frame in 0..5 {
                    let mut found = [0xFF; 8];
                    ring.next_frame().fill(frame);
                    let read = || gl.get_buffer_sub_data(TARGET, 0, &mut found);
                    ring.upload(&gl, 8, read).unwrap();
                    assert_eq!(found, [frame; 8]);
                }
                assert_eq!(ring.is_busy(), broken == "glClientWaitSync");
                ring.delete(&gl);
            });
        }
    }
}
