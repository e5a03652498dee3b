//! The index, beside what `ffprobe` lists for files that FFmpeg writes.

use std::io::Cursor;
use std::path::{Path, PathBuf};
use std::process::Command;

use codec::container::index::*;

use crate::support::{noise, vectors};

const SOURCES: &str = "-f lavfi -i testsrc2=s=32x16:r=30000/1001:d=2 -f lavfi -i sine=d=2:r=48000";

fn folder() -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("index");
    std::fs::create_dir_all(&folder).unwrap();
    folder
}

fn run(program: &str, arguments: &str) -> Vec<u8> {
    let mut command = Command::new(program);
    command
        .args(["-v", "error"])
        .args(arguments.split_whitespace());
    let output = command.current_dir(folder()).output().unwrap();
    assert!(output.status.success(), "{arguments}: {output:?}");
    output.stdout
}

fn made(name: &str, arguments: &str) -> Vec<u8> {
    run("ffmpeg", &format!("-y {arguments} {name}"));
    std::fs::read(folder().join(name)).unwrap()
}

fn read(file: &[u8]) -> Result<Index, Error> {
    Index::read(&mut Cursor::new(file))
}

/// The time, size and offset of each packet that is not discarded.
fn packets(name: &str, stream: &str) -> Vec<[u64; 3]> {
    let entries = "-of csv=p=0 -show_entries packet=dts,size,pos,flags";
    let text = run(
        "ffprobe",
        &format!("-select_streams {stream} {entries} {name}"),
    );
    let rows = str::from_utf8(&text).unwrap().split_whitespace();
    let numbers = |row: &str| {
        let numbers: Option<Vec<_>> = row
            .split(',')
            .take(3)
            .map(|cell| cell.parse().ok())
            .collect();
        numbers?.try_into().ok()
    };
    rows.filter(|row| !row.contains('D'))
        .filter_map(numbers)
        .collect()
}

#[track_caller]
fn check(name: &str) -> Index {
    let file = std::fs::read(folder().join(name)).unwrap();
    let index = read(&file).unwrap();
    // In AVI, FFmpeg counts chunks rather than ticks.
    let is_avi = index.container == Container::Avi;
    let unit = if is_avi {
        index.samples[0].duration.into()
    } else {
        1
    };
    let ours = index.frames.iter().map(|frame| {
        let sample = index.samples[frame.sample as usize];
        [frame.time / unit, sample.len.into(), sample.offset]
    });
    assert_eq!(Vec::from_iter(ours), packets(name, "v"), "{name}");
    for (number, track) in index.audio.iter().enumerate() {
        let AudioCodec::Pcm(pcm) = track.format.codec else {
            let ours = track
                .packets
                .iter()
                .map(|packet| [packet.len.into(), packet.offset]);
            let theirs = packets(name, &format!("a:{number}")).into_iter();
            assert!(
                ours.eq(theirs.map(|[_, len, offset]| [len, offset])),
                "{name}"
            );
            continue;
        };
        let kind = if pcm.is_float {
            "f"
        } else if pcm.is_signed {
            "s"
        } else {
            "u"
        };
        let order = if pcm.bytes == 1 {
            ""
        } else if pcm.is_big_endian {
            "be"
        } else {
            "le"
        };
        let format = format!(
            "-f {kind}{}{order} -ar {} -ac {}",
            8 * pcm.bytes,
            track.format.rate,
            track.format.channels
        );
        let bytes = |packet: &Sample| &file[packet.offset as usize..][..packet.len as usize];
        let ours = Vec::from_iter(track.packets.iter().flat_map(bytes).copied());
        let theirs = run("ffmpeg", &format!("-i {name} -map 0:a:{number} {format} -"));
        // FFmpeg ends an edit with a whole packet.
        assert!(
            theirs.starts_with(&ours) && theirs.len() - ours.len() < 8192,
            "{name}"
        );
    }
    index
}

#[test]
fn every_sample_is_where_and_when_ffprobe_says() {
    let uneven = "-vf select=mod(n\\,7)*mod(n\\,3)+not(n) -fps_mode passthrough";
    for (name, options) in [
        ("plain.mov", "-c:a pcm_s16le"),
        (
            "first.mov",
            "-c:a pcm_s24le -ac 6 -movflags faststart -compressor none",
        ),
        ("wide.mov", "-c:a pcm_f32be -ar 96000"),
        ("bytes.mov", "-c:a pcm_u8"),
        ("aac.mov", "-c:a aac"),
        ("uneven.mov", &format!("{uneven} -c:a ac3")),
        (
            "fragments.mov",
            "-c:a pcm_s16be -movflags empty_moov -frag_duration 300000",
        ),
        (
            "relative.mov",
            "-c:a pcm_s32le -movflags default_base_moof -frag_duration 100000",
        ),
        (
            "chained.mov",
            "-c:a alac -movflags omit_tfhd_offset -frag_duration 500000",
        ),
        ("plain.avi", "-c:a pcm_s24le -ac 3"),
        ("uneven.avi", &format!("{uneven} -c:a mp2")),
        ("streamed.avi", "-c:a pcm_s16le -seekable 0"),
    ] {
        made(name, &format!("{SOURCES} -c:v hap {options}"));
        let index = check(name);
        assert!(index.audio.len() == 1 && index.audio[0].format.codec != AudioCodec::Unknown);
        assert!(index.frames.len() > 30 && !index.is_cut_short, "{name}");
    }
    for (name, input) in [
        ("trimmed.mov", "-itsoffset -0.81"),
        ("late.mov", "-itsoffset 0.5"),
    ] {
        made(name, &format!("{input} -i plain.mov -c copy"));
        check(name);
    }
}

fn position(file: &[u8], name: &[u8]) -> usize {
    file.windows(4).rposition(|four| four == name).unwrap()
}

/// With the body of its last atom `path[0]` replaced, and that renamed. The others hold that one.
fn rewritten(file: &[u8], path: &[&[u8; 4]], name: &[u8; 4], words: &[u32]) -> Vec<u8> {
    let (mut file, body) = (
        file.to_vec(),
        words.iter().flat_map(|word| word.to_be_bytes()),
    );
    let len = |file: &[u8], at: usize| u32::from_be_bytes(file[at - 4..at].try_into().unwrap());
    let at = position(&file, path[0]);
    let old = len(&file, at) - 8;
    for start in path
        .iter()
        .map(|name| position(&file, *name))
        .collect::<Vec<_>>()
    {
        let new = len(&file, start) + 4 * words.len() as u32 - old;
        file[start - 4..start].copy_from_slice(&new.to_be_bytes());
    }
    file.splice(at..at + 4 + old as usize, name.iter().copied().chain(body));
    file
}

#[test]
fn edits_and_wide_offsets_are_followed_and_limited() {
    let file = made(
        "edits.mov",
        "-f lavfi -i testsrc2=s=32x16:r=25:d=2 -c:v hap",
    );
    let edited =
        |words: &[u32]| rewritten(&file, &[b"elst", b"edts", b"trak", b"moov"], b"elst", words);
    let three = edited(&[
        0,
        3,
        200,
        512 * 40,
        1 << 16,
        400,
        0,
        1 << 16,
        120,
        512 * 41,
        1 << 16,
    ]);
    std::fs::write(folder().join("edits.mov"), &three).unwrap();
    let samples = check("edits.mov")
        .frames
        .into_iter()
        .map(|frame| frame.sample);
    assert!(samples.eq((40..45).chain(0..10).chain(41..44)));

    let first = read(&file).unwrap().samples[0].offset as u32;
    let path = [b"stco", b"stbl", b"minf", b"mdia", b"trak", b"moov"];
    let wide = |high| rewritten(&file, &path, b"co64", &[0, 1, high, first]);
    std::fs::write(folder().join("co64.mov"), wide(0)).unwrap();
    assert_eq!(check("co64.mov").frames.len(), 50);

    let repeats = [&[0, 4096][..], &[2000, 0, 1 << 16].repeat(4096)].concat();
    for (file, cause) in [
        (wide(1), "no whole frame"),
        (edited(&[0, 4097]), "limit of 4096 edits"),
        (edited(&repeats), "more samples than it has room for"),
        (file[..file.len() - 9].to_vec(), "header is missing"),
    ] {
        let error = read(&file).err().unwrap().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_file_that_is_cut_short_keeps_its_whole_frames() {
    for (name, options) in [
        ("cut.mov", "-movflags faststart"),
        (
            "cut-fragments.mov",
            "-movflags empty_moov -frag_duration 300000",
        ),
        ("cut.avi", ""),
    ] {
        let file = made(
            name,
            &format!("{SOURCES} -c:v hap -c:a pcm_s16le {options}"),
        );
        let whole = read(&file).unwrap().samples;
        let cut =
            read(&file[..(whole[40].offset + u64::from(whole[40].len) - 1) as usize]).unwrap();
        assert!(cut.is_cut_short && cut.samples == whole[..40], "{name}");
    }
}

#[test]
fn other_peoples_files_agree_too() {
    for row in vectors::manifest("hap/field") {
        let index = check(row.path("file").to_str().unwrap());
        assert_eq!(index.frames.len(), row.number("frames"));
    }
}

#[test]
#[ignore = "it writes 2.2 GB; scripts/soak runs it"]
fn open_dml_reaches_past_the_first_gigabyte() {
    made(
        "one.avi",
        "-f lavfi -i testsrc2=s=4096x2160 -frames:v 1 -c:v hap -compressor none",
    );
    run(
        "ffmpeg",
        "-y -stream_loop 499 -i one.avi -f lavfi -i sine=d=20 -c:v copy -c:a pcm_s16le large.avi",
    );
    assert_eq!(check("large.avi").frames.len(), 500);
    std::fs::remove_file(folder().join("large.avi")).unwrap();
}

#[test]
fn damage_gives_an_error_or_an_index_that_lies_within_the_file() {
    let files = [
        ("fuzz.mov", ""),
        ("fuzz-fragments.mov", "-movflags frag_every_frame"),
        ("fuzz.avi", ""),
    ]
    .map(|(name, options)| {
        made(
            name,
            &format!("{SOURCES} -t 0.1 -c:v hap -c:a pcm_u8 -ar 800 {options}"),
        )
    });
    for seed in 0..20_000 {
        let mut file = files[seed % 3].clone();
        for &[low, high, byte] in noise(seed as u64, 3 + seed % 8 * 3).as_chunks().0 {
            let at = usize::from(u16::from_le_bytes([low, high])) % file.len();
            file[at] = [0, 1, 0x7F, 0xFF][usize::from(byte % 4)];
        }
        if let Ok(index) = read(&file) {
            let packets = index.audio.iter().flat_map(|track| &track.packets);
            for sample in index.samples.iter().chain(packets) {
                assert!(sample.offset + u64::from(sample.len) <= file.len() as u64);
            }
            assert!((0..index.frames.len()).all(|frame| !index.ticks(frame).is_empty()));
        }
    }
}
