//! BTIC4B at each depth and on two threads, which its author's codec does not have.

use codec::Effort;
use codec::btic4b::{Decoder, Depth, Encoder, Options, Settings};
use codec::image::picture::{PictureMut, PixelFormat, Plane};
use codec::image::source::{Samples, Source};
use codec::util::simd::Isa;

use crate::material::Resolution;
use crate::measure::{closure, launch, output, race, steady_frame};
use crate::quality::Pictures;
use crate::report::Table;

pub fn key_frames(quality: u32, effort: Effort) -> Settings {
    Settings {
        quality,
        effort,
        depth: Depth::Ldr8,
        slices: 1,
        keeps_reference: false,
        mipmaps: false,
        bitrate: None,
    }
}

pub fn depths() -> Table {
    let mut table = Table::new("Stream | Output | Plain kernel | Vector kernel | Ratio");
    let (photo, size) = (Pictures::detailed().bytes(), Resolution::Hd.size());
    let half = |&sample: &u8| half::f16::from_f32(f32::from(sample) / 64.0).to_le_bytes();
    let halves: Vec<_> = photo[..4 * size.pixels()].iter().flat_map(half).collect();
    let bytes = Samples::Packed(PixelFormat::Rgbx, Plane(&photo, 4 * size.width()));
    let floats = Samples::Packed(PixelFormat::RgbaHalf, Plane(&halves, 8 * size.width()));
    for (name, samples, depth, format) in [
        ("8 bits | RGBx", bytes, Depth::Ldr8, PixelFormat::Rgbx),
        (
            "10 bits | RGBA64_LE",
            bytes,
            Depth::Ldr10,
            PixelFormat::Rgba64,
        ),
        (
            "HDR | `rgba16f`",
            floats,
            Depth::Hdr16,
            PixelFormat::RgbaHalf,
        ),
    ] {
        let (source, mut frame) = (Source::new(size, samples).unwrap(), Vec::new());
        let settings = Settings {
            depth,
            ..key_frames(60, Effort::Balanced)
        };
        Encoder::default().encode(Isa::best(), &source, &settings, true, 1, &mut frame);
        let (frame, stride) = (&frame, size.width() * format.pixel_bytes());
        let decoders = [Isa::Plain, Isa::best()].map(|isa| {
            let (mut decoder, mut pixels) = (Decoder::default(), vec![0; stride * size.height()]);
            closure(move || {
                let frame = decoder.read(frame, Options::default(), Isa::best(), 1);
                let picture = PictureMut::new(&mut pixels, stride, size, format);
                frame.unwrap().reconstruct(picture.unwrap(), isa, 1);
            })
        });
        let [plain, best] = race(decoders).map(|time| size.pixels() as f64 / 1e6 / time.wall);
        table.row(format!(
            "{name} | {plain:.0} | {best:.0} | **{:.1}x**",
            best / plain
        ));
    }
    table
}

pub fn two_threads() -> Table {
    const REPEATS: usize = 120;
    let mut table = Table::new("Slices | One thread | Two threads | Ratio");
    let pictures = Pictures::detailed();

    for slices in [1, 16] {
        output(&mut launch(&format!(
            "{} ! btic4benc quality=60 keyframe-interval=1 slices={slices} ! qtmux ! filesink location=once.mov",
            pictures.source()
        )));
        output(&mut crate::measure::ffmpeg(&format!(
            "-stream_loop {} -i once.mov -c copy sliced.mov",
            REPEATS - 1
        )));
        let decoders = [1, 2].map(|threads| {
            steady_frame(
                "sliced.mov",
                &format!("qtdemux ! btic4bdec n-threads={threads}"),
            )
        });
        let [one, two] = race(decoders).map(|time| 1.0 / time.wall);
        table.row(format!(
            "{slices} | {one:.0} | {two:.0} | **{:.2}x**",
            two / one
        ));
    }
    table
}
