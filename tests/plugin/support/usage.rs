//! What this process holds: memory, threads, file descriptors and GL objects.

#[derive(Debug, Clone, Copy, Default)]
pub struct Usage {
    /// In use, by `malloc`'s own count, which shows a far smaller leak than resident memory does.
    pub heap_kilobytes: usize,
    pub resident_kilobytes: usize,
    pub threads: usize,
    pub descriptors: usize,
    pub gl_objects: usize,
}

impl Usage {
    /// `frame` leads to the GL context, if it is in GL memory.
    pub fn now(frame: Option<&gst::BufferRef>) -> Self {
        let count = |folder| std::fs::read_dir(folder).unwrap().count();
        // Free memory that `malloc` is only holding on to is not a leak.
        // SAFETY: these take no pointers, and return plain numbers.
        let heap = unsafe {
            libc::malloc_trim(0);
            libc::mallinfo2()
        };
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let resident = status
            .split_once("VmRSS:")
            .unwrap()
            .1
            .split_whitespace()
            .next();

        Self {
            heap_kilobytes: (heap.uordblks + heap.hblkhd) / 1024,
            resident_kilobytes: resident.unwrap().parse().unwrap(),
            threads: count("/proc/self/task"),
            descriptors: count("/proc/self/fd"),
            gl_objects: frame.and_then(gl_objects).unwrap_or(0),
        }
    }

    /// After idle streaming threads have ended, and freed their scratch memory. How many GLib has
    /// pooled depends on the machine's load, as does what `malloc` keeps for each.
    pub fn at_rest() -> Self {
        gst::glib::ThreadPool::set_max_unused_threads(Some(0));
        // SAFETY: it takes plain numbers. Once set, the threshold no longer rises by itself.
        unsafe { libc::mallopt(libc::M_TRIM_THRESHOLD, 128 << 10) };
        // A pool holds an idle thread for half a second.
        std::thread::sleep(std::time::Duration::from_secs(1));
        Self::now(None)
    }

    /// The least of each, which leaves out whatever was only passing through.
    pub fn floor(samples: &[Self]) -> Self {
        let least = |of: fn(&Self) -> usize| samples.iter().map(of).min().unwrap();
        Self {
            heap_kilobytes: least(|usage| usage.heap_kilobytes),
            resident_kilobytes: least(|usage| usage.resident_kilobytes),
            threads: least(|usage| usage.threads),
            descriptors: least(|usage| usage.descriptors),
            gl_objects: least(|usage| usage.gl_objects),
        }
    }
}

#[cfg(not(feature = "gl"))]
fn gl_objects(_: &gst::BufferRef) -> Option<usize> {
    None
}

/// GL has no list of its objects, so it is asked about more names than a soak can use.
#[cfg(feature = "gl")]
fn gl_objects(frame: &gst::BufferRef) -> Option<usize> {
    use gst_gl::prelude::*;
    let memory = frame
        .iter_memories()
        .next()?
        .downcast_memory_ref::<gst_gl::GLBaseMemory>()?;
    let mut count = 0;
    memory.context().thread_add(|context| {
        for kind in [
            "Texture",
            "Buffer",
            "Framebuffer",
            "Renderbuffer",
            "VertexArray",
            "Program",
            "Shader",
        ] {
            let address = context.proc_address(&format!("glIs{kind}"));
            assert_ne!(address, 0);
            // SAFETY: each of these functions has this type, and the context is current.
            let exists =
                unsafe { std::mem::transmute::<usize, extern "system" fn(u32) -> u8>(address) };
            count += (1..1 << 17).filter(|&name| exists(name) != 0).count();
        }
    });
    Some(count)
}
