//! A width, a height, then a Hap frame. The vector kernels must agree with the plain ones.
#![no_main]

use codec::image::picture::{PictureMut, Size};
use codec::util::simd::Isa;
use codec::{bcn, hap};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [width, height, frame @ ..] = input else {
        return;
    };
    let Ok(size) = Size::new((*width).into(), (*height).into()) else {
        return;
    };
    let Ok(frame) = hap::Frame::parse(frame, size) else {
        return;
    };
    let formats = bcn::pixel_formats(frame.format());
    let format = formats[input.len() % formats.len()];
    // Only several threads start reading in the middle of a plane, but they are slow to fuzz.
    let threads = if input.len() % 8 == 0 { 3 } else { 1 };
    let [plain, best] = [(Isa::Plain, 1), (Isa::best(), threads)].map(|(isa, threads)| {
        let stride = size.width() * format.pixel_bytes();
        let mut pixels = vec![0; stride * size.height()];
        frame
            .decode(
                PictureMut::new(&mut pixels, stride, size, format).unwrap(),
                isa,
                threads,
            )
            .ok()
            .map(|()| pixels)
    });
    assert!(plain == best);
    let mut texture = vec![0; frame.format().total_bytes(size)];
    assert_eq!(frame.unpack(&mut texture, 1).is_ok(), plain.is_some());
});
