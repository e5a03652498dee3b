//! Reusing the memory of frames whose sizes vary.
//!
//! Left to `malloc`, large blocks go back to the system between frames and are faulted in again.
//! Without reuse, `hapenc` on two threads took 25% more CPU time for the 8 MB frames of 4K Hap Q,
//! and about 4% more at 1080p.

use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex, Weak};

type Shelf = Mutex<Vec<Vec<u8>>>;

/// More than are ever freed at once in a steady state.
const MOST_KEPT: usize = 32;

#[derive(Clone, Default)]
pub struct Recycler(Arc<Shelf>);

/// Goes back to its recycler when dropped.
pub struct Recycled {
    bytes: Vec<u8>,
    home: Weak<Shelf>,
}

impl Recycler {
    /// An empty vector.
    pub fn take(&self) -> Recycled {
        let mut bytes = self.0.lock().unwrap().pop().unwrap_or_default();
        bytes.clear();
        Recycled {
            bytes,
            home: Arc::downgrade(&self.0),
        }
    }

    /// A vector of `len` bytes to overwrite. Old contents stay, since zeroing costs as much as a read.
    pub fn take_filled(&self, len: usize) -> Recycled {
        let mut bytes = self.0.lock().unwrap().pop().unwrap_or_default();
        if !(len..=2 * len).contains(&bytes.capacity()) {
            bytes = Vec::with_capacity(len + len / 4);
        }
        bytes.resize(len, 0);
        Recycled {
            bytes,
            home: Arc::downgrade(&self.0),
        }
    }

    pub fn clear(&self) {
        self.0.lock().unwrap().clear();
    }
}

impl Drop for Recycled {
    fn drop(&mut self) {
        if let Some(shelf) = self.home.upgrade()
            && let Ok(mut shelf) = shelf.lock()
            && shelf.len() < MOST_KEPT
        {
            shelf.push(std::mem::take(&mut self.bytes));
        }
    }
}

impl Deref for Recycled {
    type Target = Vec<u8>;

    fn deref(&self) -> &Vec<u8> {
        &self.bytes
    }
}

impl DerefMut for Recycled {
    fn deref_mut(&mut self) -> &mut Vec<u8> {
        &mut self.bytes
    }
}

impl AsRef<[u8]> for Recycled {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl AsMut<[u8]> for Recycled {
    fn as_mut(&mut self) -> &mut [u8] {
        &mut self.bytes
    }
}
