//! Folders and lists, and how their clips follow each other.

use crate::support::*;

/// The clips that it shows, until it ends. It fails at a black frame between two.
fn order(stage: &Stage, player: &mut Player) -> Vec<usize> {
    let mut seen = vec![Some(until(|| stage.frame())[0])];
    while player.process.0.try_wait().unwrap().is_none() {
        seen.push(stage.frame().map(|[clip, _]| clip));
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    seen.dedup();
    seen.pop_if(|last| last.is_none());
    seen.into_iter()
        .map(|clip| clip.expect("it went black"))
        .collect()
}

#[test]
fn a_folder_plays_in_natural_order_with_every_frame_and_sample() {
    let stage = Stage::new("folder");
    std::fs::create_dir_all(stage.folder.join("show/Act 3")).unwrap();
    let tone = |rate| format!("-f lavfi -i aevalsrc=0.5:s={rate}:d=1 -c:v hap");
    stage.clip(1, "s=64x48:r=10:d=1", "-c:v hap show/act-1.mov");
    stage.clip(
        2,
        "s=32x64:r=12:d=1",
        &format!(
            "{} -format hap_q -c:a pcm_s24be show/Act-2.mov",
            tone(44100)
        ),
    );
    stage.clip(
        3,
        "s=128x32:r=8:d=1",
        &format!(
            "{} -format hap_alpha -c:a pcm_mulaw show/act-10.mov",
            tone(8000)
        ),
    );
    stage.clip(
        4,
        "s=64x48:r=10:d=1",
        &format!("{} -c:a pcm_s16le show/act-11.avi", tone(48000)),
    );
    std::fs::write(stage.folder.join("show/notes.txt"), "").unwrap();
    let (_, [_, warned]) = stage.play("--duration 0.5 show/Act-2.mov").end();
    assert!(
        warned.contains("no audio device, so the show is silent"),
        "{warned}"
    );

    // OpenAL can write a file in real time, as a device would play.
    let device = "drivers=wave\nsample-type=int16\nfrequency=48000\n[wave]\nfile=heard.wav";
    std::fs::write(stage.folder.join("openal.conf"), device).unwrap();
    until(|| stage.frame().is_none().then_some(()));
    let mut player = stage.play("--fullscreen --stats show");
    assert_eq!(order(&stage, &mut player), [1, 2, 3, 4]);
    let (status, [printed, warned]) = player.end();
    assert_eq!((status, total(&printed), &*warned), (0, 40, ""));
    let heard = stage.run("ffmpeg", "-v error -i heard.wav -ac 1 -f s8 -");
    // The first clip is silent, and OpenAL may write its header twice there.
    let loud = Vec::from_iter((100..heard.len()).filter(|&at| heard[at] as i8 >= 16));
    // OpenAL's last fifth of a second is not written.
    assert!((130_000..=144_100).contains(&loud.len()), "{}", loud.len());
    // GStreamer 1.28 leaves 71 samples quiet at the first change of sample rate. A frame is 4800.
    let quiet = loud[loud.len() - 1] + 1 - loud[0] - loud.len();
    assert!(quiet < 100, "{quiet}");
}

#[test]
fn a_list_is_read_however_it_was_saved() {
    let stage = Stage::new("m3u");
    std::fs::create_dir_all(stage.folder.join("clips")).unwrap();
    stage.clip(1, "s=16x16:r=50:d=0.02", "-c:v hap a.mov");
    std::fs::rename(
        stage.folder.join("a.mov"),
        stage.folder.join("clips/café ’1.mov"),
    )
    .unwrap();
    let uri = format!(
        "file://{}/clips/caf%C3%A9%20%E2%80%991.mov",
        stage.folder.display()
    );
    let list = format!(
        "#EXTM3U\r\n#EXTINF:1,Café\r\nclips/café ’1.mov \r\n\r\n\"clips\\café ’1.mov\"\r{uri}\nclips/caf%C3%A9%20’1.mov\nclips"
    );
    let western = list
        .chars()
        .map(|letter| if letter == '’' { 0x92 } else { letter as u8 });
    let wide = "\u{FEFF}"
        .encode_utf16()
        .chain(list.encode_utf16())
        .flat_map(u16::to_le_bytes);
    for bytes in [
        format!("\u{FEFF}{list}").into_bytes(),
        western.collect(),
        wide.collect(),
    ] {
        std::fs::write(stage.folder.join("list.m3u"), bytes).unwrap();
        let (status, [printed, warned]) = stage.play("--stats list.m3u").end();
        assert_eq!((status, total(&printed), &*warned), (0, 5, ""));
    }
}
