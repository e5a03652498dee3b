//! Google's Snappy library, loaded when needed so that nothing links to it.

use std::ffi::c_int;
use std::sync::LazyLock;

type Uncompress = unsafe extern "C" fn(*const u8, usize, *mut u8, *mut usize) -> c_int;

// SAFETY: the symbol is checked to exist, and has this type in `snappy-c.h`.
static UNCOMPRESS: LazyLock<Uncompress> = LazyLock::new(|| unsafe {
    let library = libc::dlopen(c"libsnappy.so.1".as_ptr(), libc::RTLD_NOW);
    assert!(!library.is_null(), "libsnappy is not installed");
    let symbol = libc::dlsym(library, c"snappy_uncompress".as_ptr());
    assert!(!symbol.is_null());
    std::mem::transmute::<*mut libc::c_void, Uncompress>(symbol)
});

pub fn unpack(stream: &[u8], output: &mut [u8]) {
    let mut len = output.len();
    // SAFETY: both pointers come with their lengths.
    let status =
        unsafe { UNCOMPRESS(stream.as_ptr(), stream.len(), output.as_mut_ptr(), &mut len) };
    assert_eq!((status, len), (0, output.len()));
}
