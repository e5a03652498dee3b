//! Decodes BTIC4B frames, each ended by `NEXT`. The SIMD kernels must agree with the plain one.
#![no_main]

use codec::btic4b::{Decoder, Header, Options};
use codec::image::picture::{PictureMut, Size};
use codec::image::texture::TextureFormat;
use codec::util::simd::Isa;

/// Larger pictures are as valid, but slow the search down.
const MAX_PIXELS: usize = 1 << 14;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut decoder = Decoder::default();
    decoder.set_container(Size::new(37, 21).ok(), None);
    let options = Options {
        mipmap_level: input.len() as u32 % 3,
        is_signed: input.len() % 2 == 1,
    };
    let mut rest = input;
    while !rest.is_empty() {
        let len = rest
            .windows(4)
            .position(|window| window == b"NEXT")
            .unwrap_or(rest.len());
        let frame = &rest[..len];
        rest = rest.get(len + 4..).unwrap_or_default();
        if Header::find(frame)
            .and_then(|header| header.ok()?.size)
            .is_some_and(|size| size.pixels() > MAX_PIXELS)
        {
            return;
        }
        let Ok(frame) = decoder.read(frame, options, Isa::best(), 1) else {
            continue;
        };
        let size = frame.size();
        let format = decoder.pixel_formats()[len % decoder.pixel_formats().len()];
        let [plain, best] = [Isa::Plain, Isa::best()].map(|isa| {
            let stride = size.width() * format.pixel_bytes();
            let mut pixels = vec![0; stride * size.height()];
            frame.reconstruct(
                PictureMut::new(&mut pixels, stride, size, format).unwrap(),
                isa,
                1,
            );
            pixels
        });
        assert!(plain == best);
        if len.is_multiple_of(8) {
            let mut texture = vec![0; TextureFormat::Bc1.total_bytes(size)];
            frame.transcode(TextureFormat::Bc1, &mut texture, Isa::best(), 1);
        }
    }
});
