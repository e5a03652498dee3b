//! What the largest pictures cost, and what files that claim too much do.

use codec::image::picture::{PictureMut, PixelFormat, Plane, Size};
use codec::image::source::{Samples, Source};
use codec::image::texture::TextureFormat;
use codec::util::simd::Isa;
use codec::{Effort, bcn, btic4b, hap, snappy};

use crate::material::{self, Resolution};
use crate::measure::{closure, folder, footprint, peak_megabytes, race};
use crate::report::Table;

#[path = "../../tests/plugin/support/claims.rs"]
mod claims;

pub fn refusals() -> Table {
    let mut table = Table::new("The file claims | Its bytes | Milliseconds | Peak MB");
    let mov = material::made_by_ffmpeg(
        "tiny.mov".into(),
        "-f lavfi -i color=s=16x16 -frames:v 1 -c:v hap",
    );
    for claim in claims::all(&material::read(&mov)) {
        std::fs::write(folder().join("claim"), &claim.file).expect("the folder is writable");
        let pipeline = format!(
            "filesrc blocksize=2000000 location=claim ! {} ! fakesink",
            claim.elements
        );
        let mut runs = [(); 5].map(|()| footprint(&pipeline));
        runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        let run = &runs[2];
        assert!(run.printed.contains(claim.cause), "{}", run.printed);
        table.row(format!(
            "{} | {} | {:.0} | {:.0}",
            claim.name,
            claim.file.len(),
            1e3 * run.seconds,
            run.peak_megabytes
        ));
    }
    table
}

/// The first 1080p photo, `tiles` times across and down.
fn tiled(tiles: usize) -> (Vec<u8>, Size) {
    let (photos, size) = (
        material::read(&material::photos(Resolution::Hd)),
        Resolution::Hd.size(),
    );
    let rows = photos.chunks(4 * size.width()).take(size.height());
    let strip = Vec::from_iter(rows.map(|row| row.repeat(tiles))).concat();
    let [width, height] = [size.width(), size.height()].map(|side| (tiles * side) as i64);
    (
        strip.repeat(tiles),
        Size::new(width, height).expect("within the limit"),
    )
}

fn hap_q() -> impl FnMut(&Source, &mut Vec<u8>) {
    let (mut encoder, settings) = (hap::Encoder::default(), bcn::Settings::default());
    let packing = hap::Packing {
        chunks: 0,
        snappy: Some(snappy::Search::Usual),
    };
    move |source, frame| {
        encoder.encode(
            TextureFormat::Bc3Ycocg,
            source,
            &settings,
            packing,
            1,
            frame,
        )
    }
}

fn btic4b_key_frames() -> impl FnMut(&Source, &mut Vec<u8>) {
    let mut encoder = btic4b::Encoder::default();
    let settings = crate::btic4b::key_frames(70, Effort::Balanced);
    move |source, frame| {
        encoder.encode(Isa::best(), source, &settings, true, 1, frame);
    }
}

pub fn picture_sizes() -> Table {
    let mut table = Table::new(
        "Picture | Mpixels | Encode, ns/pixel | Decode, ns/pixel | Encoding, peak MB | Decoding, peak MB",
    );
    let hap_elements = ["hapenc variant=hap-q", "video/x-hap,variant=HapY", "hapdec"];
    scale(
        &mut table,
        "Hap Q",
        hap_elements,
        hap_q(),
        |frame, size, picture| {
            let frame = hap::Frame::parse(frame, size).unwrap();
            frame.decode(picture, Isa::best(), 1).unwrap();
        },
    );
    let (elements, mut decoder) = (
        [
            "btic4benc keyframe-interval=1",
            "video/x-btic4b",
            "btic4bdec",
        ],
        btic4b::Decoder::default(),
    );
    scale(
        &mut table,
        "BTIC4B",
        elements,
        btic4b_key_frames(),
        |frame, _, picture| {
            let frame = decoder.read(frame, Default::default(), Isa::best(), 1);
            frame.unwrap().reconstruct(picture, Isa::best(), 1);
        },
    );
    table
}

fn scale(
    table: &mut Table,
    codec: &str,
    [encoder, caps, decoder]: [&str; 3],
    mut encode: impl FnMut(&Source, &mut Vec<u8>),
    mut decode: impl FnMut(&[u8], Size, PictureMut),
) {
    for (name, tiles) in [("1080p", 1), ("4K", 2), ("8K", 4), ("16K", 8)] {
        let ((mut pixels, size), mut frame) = (tiled(tiles), Vec::new());
        let (stride, format) = (4 * size.width(), PixelFormat::Rgbx);
        let source = Source::new(size, Samples::Packed(format, Plane(&pixels, stride))).unwrap();
        let [encoding] = race([closure(|| {
            frame.clear();
            encode(&source, &mut frame);
        })]);
        let [decoding] = race([closure(|| {
            decode(
                &frame,
                size,
                PictureMut::new(&mut pixels, stride, size, format).unwrap(),
            )
        })]);
        let shape = format!("width={},height={}", size.width(), size.height());
        let peaks = [
            (
                pixels,
                format!("video/x-raw,format=RGBx,{shape},framerate=1/1 ! {encoder}"),
            ),
            (frame, format!("{caps},{shape} ! {decoder}")),
        ]
        .map(|(input, elements)| {
            std::fs::write(folder().join("one-frame"), &input).expect("the folder is writable");
            let source = "multifilesrc location=one-frame num-buffers=1";
            peak_megabytes(&format!("{source} ! {elements} ! fakesink"))
        });
        let [encoding, decoding] =
            [encoding, decoding].map(|time| 1e9 * time.wall / size.pixels() as f64);
        table.row(format!(
            "{codec}, {name} | {:.1} | {encoding:.2} | {decoding:.2} | {:.0} | {:.0}",
            size.pixels() as f64 / 1e6,
            peaks[0],
            peaks[1]
        ));
    }
}
