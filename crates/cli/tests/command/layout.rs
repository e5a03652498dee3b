//! What other players need of the files.

use crate::support::*;

#[test]
fn a_mov_starts_with_a_32_bit_header_unless_its_source_misleads() {
    let folder = Folder::new("header-first");
    let place = |name: &[u8]| {
        folder
            .read("out.mov")
            .windows(4)
            .position(|found| found == name)
            .unwrap()
    };
    folder.ffmpeg(&format!("{PATTERN} -f lavfi -i sine=r=96000:d=0.4 a.mp4"));
    for options in ["", "--sound drop --fps 1000"] {
        folder.convert(&format!("a.mp4 out.mov {options}"));
        assert!(place(b"moov") < place(b"mdat"));
        assert_eq!(folder.read("out.mov")[place(b"mvhd") + 4], 0);
    }
    folder.ffmpeg("-f lavfi -i color=s=16x16:d=8 -c:v mjpeg -write_crc32 0 a.mkv");
    let mut file = folder.read("a.mkv");
    let length = file.windows(8).position(|tag| tag == b"00:00:08").unwrap();
    file[length + 7] = b'1';
    folder.write("a.mkv", file);
    let log = folder.convert("a.mkv out.mov -v");
    assert!(
        log.contains("Starting again") && place(b"moov") > place(b"mdat"),
        "{log}"
    );
    assert_eq!(folder.info("out.mov")["frames"], 200);
}

#[test]
fn avi_has_one_chunk_and_a_count_that_cannot_be_had_is_named() {
    let folder = Folder::new("chunks");
    folder.ffmpeg("-f lavfi -i testsrc2=s=1924x1084:d=0.04 a.mp4");
    folder.convert("a.mp4 out.avi");
    assert_eq!(folder.info("out.avi")["chunks"], 1);
    assert!(
        folder
            .convert("a.mp4 out.mov --chunks 14")
            .contains("13 chunks and not 14")
    );
}

#[test]
fn every_second_stays_under_the_cap_and_easy_parts_are_left_alone() {
    let folder = Folder::new("max-bitrate");
    let cuts = "testsrc2=s=128x96:r=30000/1001:d=5,noise=alls=12:allf=t:enable=between(t\\,1\\,3)";
    folder.ffmpeg(&format!("-f lavfi -i {cuts} -c:v ffv1 a.mkv"));
    let sizes = |options: &str| {
        let said = folder.convert(&format!("a.mkv out.mov {options}"));
        let sizes = folder.probe("out.mov", "v", "packet=size");
        (
            said,
            Vec::from_iter(sizes.split(' ').map(|size| size.parse::<usize>().unwrap())),
        )
    };
    let peak = |sizes: &[usize]| {
        sizes
            .windows(30)
            .map(|second| second.iter().sum::<usize>())
            .max()
            .unwrap()
            / 125
    };
    let (_, free) = sizes("");
    let cap = peak(&free) * 7 / 10;
    let (said, capped) = sizes(&format!("--max-bitrate {cap}"));
    assert!(
        said.is_empty() && (cap * 9 / 10..=cap).contains(&peak(&capped)),
        "{said} {}",
        peak(&capped)
    );
    assert!(capped[..29] == free[..29] && capped[92..] == free[92..]);
    // Quality would pump if frames of like content differed much in size.
    let hard = &capped[31..89];
    assert!(
        hard.iter().max().unwrap() * 100 < hard.iter().min().unwrap() * 110,
        "{hard:?}"
    );

    let (said, _) = sizes("--max-bitrate 100");
    let least: usize = said.split(' ').rev().nth(1).unwrap().parse().unwrap();
    let (said, met) = sizes(&format!("--max-bitrate {least}"));
    assert!(said.is_empty() && peak(&met) <= least);
    assert!(
        sizes(&format!("--max-bitrate {}", least * 9 / 10))
            .0
            .contains("cannot be met")
    );
}
