//! The specification's `cg*` functions. `include/cgeom.h` is their manual.
#![allow(non_snake_case)]

mod attributes;
mod error;
mod gl;
mod stream;

use std::cell::{Cell, RefCell};
use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};

use codec::cgeom::{Object, Viewport, word_stream};

use error::Error;
use stream::Stream;

thread_local! {
    static STREAM: RefCell<Option<Stream>> = const { RefCell::new(None) };
    static FIRST_ERROR: Cell<Option<Error>> = const { Cell::new(None) };
    /// Whether the open stream has had an error that the caller has not asked about.
    static HAS_UNCHECKED_ERROR: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work`, records any error for `cgGetError`, and keeps a panic from unwinding into C.
fn ffi_guard(work: impl FnOnce(&mut Option<Stream>) -> Result<(), Error>) {
    let outcome = catch_unwind(AssertUnwindSafe(|| STREAM.with_borrow_mut(work)));
    if let Err(error) = outcome.unwrap_or(Err(Error::InvalidOperation)) {
        FIRST_ERROR.set(FIRST_ERROR.get().or(Some(error)));
        HAS_UNCHECKED_ERROR.set(true);
    }
}

fn in_stream(work: impl FnOnce(&mut Stream) -> Result<(), Error>) {
    ffi_guard(|stream| work(stream.as_mut().ok_or(Error::InvalidOperation)?));
}

unsafe extern "C" {
    safe fn malloc(size: usize) -> *mut c_void;
    fn free(memory: *mut c_void);
}

/// Returns a copy that the caller releases with `cgFree` or `free`.
fn malloc_copy<T: Copy>(items: &[T]) -> Result<*mut T, Error> {
    let copy = std::ptr::NonNull::new(malloc(size_of_val(items).max(1)))
        .ok_or(Error::OutOfMemory)?
        .cast::<T>()
        .as_ptr();
    // SAFETY: the memory is new, this long, and aligned for any number type.
    unsafe { copy.copy_from_nonoverlapping(items.as_ptr(), items.len()) };
    Ok(copy)
}

/// # Safety
/// `memory` is null, or a result of ours that has not been released.
#[unsafe(no_mangle)]
unsafe extern "C" fn cgFree(memory: *mut c_void) {
    // SAFETY: our results come from `malloc`.
    unsafe { free(memory) }
}

#[unsafe(no_mangle)]
extern "C" fn cgGetError() -> u32 {
    HAS_UNCHECKED_ERROR.set(false);
    FIRST_ERROR.take().map_or(0, |error| error as u32)
}

#[unsafe(no_mangle)]
extern "C" fn cgBeginCompressedGeometryStream(
    position_bits: i32,
    normal_bits: i32,
    colour_bits: i32,
    enforcement: u32,
) {
    ffi_guard(|stream| {
        if stream.is_some() {
            return Err(Error::InvalidOperation);
        }
        *stream = Some(Stream::new(
            position_bits,
            normal_bits,
            colour_bits,
            enforcement,
        )?);
        HAS_UNCHECKED_ERROR.set(false);
        Ok(())
    });
}

/// An output parameter. It is only written, since C may pass it uninitialised.
type Out<'a, T> = Option<&'a mut std::mem::MaybeUninit<T>>;

#[unsafe(no_mangle)]
extern "C" fn cgEndCompressedGeometryStream(
    data: Out<*mut u8>,
    size: Out<i32>,
    viewport: Out<Viewport>,
) {
    let data = data.map(|data| data.write(std::ptr::null_mut()));
    let size = size.map(|size| size.write(0));
    let viewport = viewport.map(|viewport| viewport.write(Viewport::IDENTITY));
    ffi_guard(|open| {
        let (data, stream) = data.zip(open.as_ref()).ok_or(Error::InvalidOperation)?;
        stream.check_outside_begin_end()?;
        let Some(stream) = open.take().filter(|_| !HAS_UNCHECKED_ERROR.get()) else {
            return Ok(());
        };
        let object = stream.finish()?;
        let bytes = object.to_bytes();
        *data = malloc_copy(&bytes)?;
        size.into_iter().for_each(|size| *size = bytes.len() as i32);
        viewport
            .into_iter()
            .for_each(|viewport| *viewport = object.viewport);
        Ok(())
    });
}

#[unsafe(no_mangle)]
extern "C" fn cgBegin(mode: u32) {
    in_stream(|stream| stream.begin(mode));
}

#[unsafe(no_mangle)]
extern "C" fn cgEnd() {
    in_stream(Stream::end);
}

#[unsafe(no_mangle)]
extern "C" fn cgGeomFrontFace(winding: u32) {
    in_stream(|stream| stream.set_front_face(winding));
}

/// # Safety
/// `compressed` is null, or a 48-byte header followed by as many bytes as it says.
#[unsafe(no_mangle)]
unsafe extern "C" fn cgDecompressGeometryStream(
    compressed: *const u8,
    data: Out<*mut u32>,
    size: Out<u32>,
) {
    let data = data.map(|data| data.write(std::ptr::null_mut()));
    let size = size.map(|size| size.write(0));
    ffi_guard(|stream| {
        stream
            .iter()
            .try_for_each(Stream::check_outside_begin_end)?;
        // SAFETY: the caller promises a header.
        let header = unsafe { compressed.cast::<[u8; Object::HEADER_BYTES]>().as_ref() };
        let ((data, size), header) = data.zip(size).zip(header).ok_or(Error::InvalidOperation)?;
        let Ok((mut object, Some(len))) = Object::read_header(header) else {
            return Err(Error::DataInconsistent);
        };
        // SAFETY: the caller promises this many bytes after it.
        object.payload =
            unsafe { std::slice::from_raw_parts(compressed.add(Object::HEADER_BYTES), len) }
                .to_vec();
        let words = word_stream::decode(&object)?;
        (*data, *size) = (malloc_copy(&words)?, words.len() as u32);
        Ok(())
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_an_error_code() {
        ffi_guard(|_| panic!("on purpose"));
        assert_eq!(
            [cgGetError(), cgGetError()],
            [Error::InvalidOperation as u32, 0]
        );
    }
}
