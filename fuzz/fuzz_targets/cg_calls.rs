//! Any series of `cg*` calls, four bytes each. Whatever it compresses must decompress.
#![no_main]

use std::ffi::c_void;
use std::ptr::null_mut;

extern crate cgeom;

unsafe extern "C" {
    safe fn cgGetError() -> u32;
    safe fn cgBeginCompressedGeometryStream(
        position: i32,
        normal: i32,
        colour: i32,
        enforcement: u32,
    );
    safe fn cgBegin(mode: u32);
    safe fn cgEnd();
    safe fn cgGeomFrontFace(winding: u32);
    safe fn cgVertex3f(x: f32, y: f32, z: f32);
    safe fn cgNormal3f(x: f32, y: f32, z: f32);
    safe fn cgColor3f(red: f32, green: f32, blue: f32);
    safe fn cgColor4f(red: f32, green: f32, blue: f32, alpha: f32);
    fn cgEndCompressedGeometryStream(data: *mut *mut c_void, size: *mut i32, viewport: *mut c_void);
    fn cgDecompressGeometryStream(
        compressed: *const c_void,
        data: *mut *mut c_void,
        size: *mut u32,
    );
    fn free(memory: *mut c_void);
}

fn finish() {
    let (mut compressed, mut words, mut count) = (null_mut(), null_mut(), 0);
    cgGetError();
    // SAFETY: the pointers are to locals or from the library, which allocates with `malloc`.
    unsafe {
        cgEndCompressedGeometryStream(&mut compressed, null_mut(), null_mut());
        cgDecompressGeometryStream(compressed, &mut words, &mut count);
        assert_eq!(compressed.is_null(), words.is_null());
        free(compressed);
        free(words);
    }
}

fn number(byte: u8) -> f32 {
    let awkward = [
        f32::NAN,
        f32::INFINITY,
        f32::MAX,
        f32::MIN,
        f32::MIN_POSITIVE,
        1e-45,
        1e30,
        -1e-30,
    ];
    awkward
        .get(usize::from(byte))
        .copied()
        .unwrap_or(f32::from(byte) / 64.0 - 2.0)
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    for &[call, a, b, c] in input.as_chunks().0 {
        let [x, y, z] = [a, b, c].map(number);
        match call % 16 {
            0 => cgBeginCompressedGeometryStream(
                (a % 18).into(),
                (b % 20).into(),
                (c % 18).into(),
                (call >> 7).into(),
            ),
            1 => finish(),
            2 => cgBegin((a % 11).into()),
            3 => cgEnd(),
            4 => cgGeomFrontFace(0x900 + u32::from(a % 3)),
            5 => cgNormal3f(x, y, z),
            6 => cgColor3f(x, y, z),
            7 => cgColor4f(x, y, z, x),
            _ => cgVertex3f(x, y, z),
        }
    }
    cgEnd();
    finish();
});
