//! Every track, channel and sample.

use crate::support::*;

const FORMAT: &str = "stream=codec_name,sample_rate,channels,channel_layout";

#[test]
fn tracks_keep_their_samples_layout_and_language() {
    let folder = Folder::new("tracks");
    let tracks =
        "-f lavfi -i aevalsrc=0.1|0.2|0.3|0.4|0.5|t:c=5.1:s=96000:d=0.4 -f lavfi -i sine=d=0.4";
    let coding = "-c:a:0 pcm_s24le -c:a:1 pcm_s16le -metadata:s:a:1 language=fra";
    folder.ffmpeg(&format!(
        "{PATTERN} {tracks} -map 0 -map 1 -map 2 {coding} a.mov"
    ));
    let samples =
        |file: &str, track| folder.ffmpeg(&format!("-i {file} -map 0:a:{track} -f s32le -"));
    for output in ["out.avi", "out.mkv", "out.mov"] {
        folder.convert(&format!("a.mov {output}"));
        assert!(
            [0, 1].map(|track| samples(output, track))
                == [0, 1].map(|track| samples("a.mov", track))
        );
    }
    assert_eq!(
        folder.probe("out.mov", "a", FORMAT),
        "pcm_s24le,96000,6,5.1 pcm_s16le,44100,1,mono"
    );
    assert_eq!(
        folder.probe("out.mov", "a:1", "stream_tags=language"),
        "fra"
    );

    folder.convert("a.mov apart.mov --sound wav");
    assert!(
        samples("apart.wav", 0) == samples("a.mov", 0)
            && samples("apart.2.wav", 0) == samples("a.mov", 1)
    );
    folder.convert("a.mov silent.mov --sound drop");
    assert_eq!(
        ["apart.mov", "silent.mov"].map(|file| folder.probe(file, "a", FORMAT)),
        ["", ""]
    );
}

#[test]
fn sound_stays_in_step_with_the_picture() {
    let folder = Folder::new("in-step");
    let flash = "-f lavfi -i color=s=16x16:r=25:d=4,format=gray,geq=255*gte(T\\,3)";
    let beep = "-f lavfi -i aevalsrc=gte(t\\,3)*sin(3000*t):s=48000:d=4";
    folder.ffmpeg(&format!("{flash} {beep} -pix_fmt yuv420p -g 50 a.mp4"));
    for (making, source, delay) in [
        ("-ss 1.32 -i a.mp4", "cut.mp4", 0.0),
        ("-i a.mp4", "a.mkv", 0.0),
        (
            "-i a.mp4 -itsoffset 0.5 -i a.mp4 -map 0:v -map 1:a",
            "late.mkv",
            0.5,
        ),
        (
            "-i a.mp4 -itsoffset 0.6 -i a.mp4 -map 1:v -map 0:a",
            "early.ts",
            -0.6,
        ),
    ] {
        folder.ffmpeg(&format!("{making} -c copy {source}"));
        let warnings = folder.convert(&format!("{source} out.mov"));
        assert_eq!(warnings.is_empty(), delay <= 0.0, "{warnings}");
        let frame = folder
            .rgba("out.mov")
            .chunks(1024)
            .position(|frame| frame[0] > 128)
            .unwrap();
        let times = folder.probe("out.mov", "v", "packet=pts_time");
        let flash: f64 = times.split(' ').nth(frame).unwrap().parse().unwrap();
        let samples = folder.ffmpeg("-i out.mov -f s8 -");
        let beep = samples
            .iter()
            .position(|sample| sample.cast_signed() > 50)
            .unwrap();
        assert!(
            (beep as f64 / 48000.0 - flash - delay).abs() < 0.002,
            "{source}: {beep} {flash}"
        );
        assert!(
            (samples.len() - beep) as f64 > 47_900.0 * (1.0 - delay),
            "{source}"
        );
    }
}

#[test]
fn a_decoders_delay_cuts_no_sound_and_a_track_may_be_empty() {
    let folder = Folder::new("short-sound");
    folder.ffmpeg(&format!(
        "{PATTERN} -f lavfi -i sine=d=0.1 -c:v libx264 -c:a pcm_s16le a.avi"
    ));
    assert_eq!(folder.convert("a.avi out.mov"), "");
    let samples = folder.ffmpeg("-i out.mov -f s8 -");
    assert!(
        samples.len() == 17640
            && (4400..4410).contains(&samples.iter().rposition(|&sample| sample != 0).unwrap())
    );
    for source in ["a.avi", "out.mov"] {
        folder.convert(&format!("{source} end.mov --start 0.32 --variant hap-q"));
        assert_eq!(folder.probe("end.mov", "a", "stream=channels"), "1");
    }
}

#[test]
fn a_gap_is_filled_with_silence_to_the_sample() {
    let folder = Folder::new("gap");
    let tone =
        "-itsoffset 1.5 -f lavfi -i aevalsrc=0.5:s=8000:d=1:n=2000,asetpts=PTS+not(not(N))/TB";
    folder.ffmpeg(&format!(
        "-f lavfi -i color=s=16x16:d=4 {tone} -c:v mjpeg -c:a pcm_s16le a.mkv"
    ));
    folder.convert("a.mkv out.mov");
    let samples = folder.ffmpeg("-i out.mov -f s8 -");
    let runs = samples.chunk_by(u8::eq).map(|run| (run[0], run.len()));
    let expected = [(0, 12000), (64, 2000), (0, 8000), (64, 6000), (0, 4000)];
    assert_eq!(Vec::from_iter(runs), expected);
}

#[test]
fn sound_ends_with_the_picture_and_may_come_from_another_file() {
    let folder = Folder::new("mix");
    let samples = || folder.probe("out.mov", "a", "stream=sample_rate,channels,duration_ts");
    folder.ffmpeg("-f lavfi -i color=s=16x16:r=30000/1001:d=1 -f lavfi -i sine=d=1.001 a.mp4");
    assert_eq!(folder.convert("a.mp4 out.mov"), "");
    assert_eq!(samples(), "44100,1,44144");
    assert_eq!(
        folder.convert("a.mp4 out.mov --sample-rate 48000 --channels 6"),
        ""
    );
    assert_eq!(samples(), "48000,6,48048");

    std::fs::create_dir(folder.0.join("render")).unwrap();
    folder.ffmpeg(&format!("{PATTERN} render/f%04d.png"));
    folder.ffmpeg("-f lavfi -i aevalsrc=t:s=8000:d=0.5 render/mix.wav");
    let mix = folder.ffmpeg("-i render/mix.wav -f s16le -");
    assert!(
        folder
            .convert("render out.mov")
            .contains("the sound is cut by 0.100 s")
    );
    assert!(folder.ffmpeg("-i out.mov -f s16le -") == mix[..6400]);
    folder.convert("render/mix.wav a.mp4 out.mov --fps 25 --start 0.2 --end 0.4");
    assert!(folder.ffmpeg("-i out.mov -f s16le -") == mix[3200..6400]);
}
