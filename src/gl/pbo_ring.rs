//! The pixel buffer objects (PBOs) through which frames are uploaded.
//!
//! Where the driver can, two PBOs stay mapped for good, each guarded by a fence, and the decoder
//! writes straight into them. Snappy reads its own output, which in write-combined memory would be
//! very slow. So they are made for reading as well as writing, and in client storage, which is how
//! GL is asked for ordinary cached memory. Elsewhere the driver copies the frame from our memory.

use std::ptr::NonNull;

use glow::HasContext;

use super::Error;

const TARGET: u32 = glow::PIXEL_UNPACK_BUFFER;
/// Far longer than any upload takes, and so only a guard against a lost GPU.
const FENCE_TIMEOUT_NANOSECONDS: i32 = 2_000_000_000;

struct Slot {
    pbo: glow::Buffer,
    mapping: Option<NonNull<u8>>,
    /// Signalled when the GPU has read the last frame that was put here.
    fence: Option<glow::Fence>,
}

/// All but [`Self::next_frame`] must be called on the context's thread.
#[derive(Default)]
pub struct PboRing {
    /// The first is being filled while the GPU may still read the other.
    slots: Vec<Slot>,
    len: usize,
    /// Used only if the PBOs are not mapped.
    unmapped: Vec<u8>,
}

// SAFETY: mapped GL memory may be used from any thread, and GL is called only on its own.
unsafe impl Send for PboRing {}

impl PboRing {
    pub fn allocate(
        &mut self,
        gl: &glow::Context,
        len: usize,
        is_persistent: bool,
    ) -> Result<(), Error> {
        let size = i32::try_from(len).map_err(|_| Error::Lacks("buffers of 2 GiB"))?;
        let access = glow::MAP_READ_BIT | glow::MAP_WRITE_BIT | glow::MAP_PERSISTENT_BIT;
        self.len = len;
        for _ in 0..2 {
            // SAFETY: the context is current, and the range mapped is the whole buffer.
            let (pbo, mapping) = unsafe {
                let pbo = gl.create_buffer()?;
                gl.bind_buffer(TARGET, Some(pbo));
                let mapping = is_persistent.then(|| {
                    gl.buffer_storage(TARGET, size, None, access | glow::CLIENT_STORAGE_BIT);
                    gl.map_buffer_range(TARGET, 0, size, access | glow::MAP_FLUSH_EXPLICIT_BIT)
                });
                gl.bind_buffer(TARGET, None);
                (pbo, mapping.and_then(NonNull::new))
            };
            self.slots.push(Slot {
                pbo,
                mapping,
                fence: None,
            });
            if is_persistent && mapping.is_none() {
                return Err(Error::Driver("cannot map a PBO".into()));
            }
        }
        self.unmapped = vec![0; if is_persistent { 0 } else { len }];
        Ok(())
    }

    /// Where the next frame goes.
    pub fn next_frame(&mut self) -> &mut [u8] {
        match self.slots[0].mapping {
            // SAFETY: this many bytes stay mapped until `delete`, and `upload` waited for the GPU
            // to finish with them. Both need `self` back.
            Some(start) => unsafe { std::slice::from_raw_parts_mut(start.as_ptr(), self.len) },
            None => &mut self.unmapped,
        }
    }

    /// Calls `copy_to_textures` with that frame in the bound PBO.
    pub fn upload(
        &mut self,
        gl: &glow::Context,
        copy_to_textures: impl FnOnce(),
    ) -> Result<(), Error> {
        let slot = &mut self.slots[0];
        // SAFETY: the context is current, the names are ours, and the range is the mapped one.
        unsafe {
            gl.bind_buffer(TARGET, Some(slot.pbo));
            match slot.mapping {
                Some(_) => gl.flush_mapped_buffer_range(TARGET, 0, self.len as i32),
                None => gl.buffer_data_u8_slice(TARGET, &self.unmapped, glow::STREAM_DRAW),
            }
            copy_to_textures();
            gl.bind_buffer(TARGET, None);
            if slot.mapping.is_some() {
                slot.fence = Some(gl.fence_sync(glow::SYNC_GPU_COMMANDS_COMPLETE, 0)?);
            }
            self.slots.rotate_left(1);
            // This fence is a whole frame old, so it is nearly always signalled already.
            if let Some(fence) = self.slots[0].fence.take() {
                let status = gl.client_wait_sync(
                    fence,
                    glow::SYNC_FLUSH_COMMANDS_BIT,
                    FENCE_TIMEOUT_NANOSECONDS,
                );
                gl.delete_sync(fence);
                if !matches!(status, glow::ALREADY_SIGNALED | glow::CONDITION_SATISFIED) {
                    return Err(Error::Driver("an upload does not finish".into()));
                }
            }
        }
        Ok(())
    }

    pub fn delete(&mut self, gl: &glow::Context) {
        for slot in self.slots.drain(..) {
            // SAFETY: the context is current, and the names are ours. Deleting a buffer unmaps it.
            unsafe {
                slot.fence.inspect(|&fence| gl.delete_sync(fence));
                gl.delete_buffer(slot.pbo);
            }
        }
    }
}
