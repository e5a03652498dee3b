use std::rc::Rc;

use codec::container::index::{Container, Frame};
use codec::image::picture::Size;

use super::*;

struct Clip(Index);

impl AsRef<Index> for Clip {
    fn as_ref(&self) -> &Index {
        &self.0
    }
}

/// At 30000/1001 frames a second.
fn clip(frames: u32) -> Rc<Clip> {
    let frame = |sample| Frame {
        sample,
        time: 1001 * u64::from(sample),
    };
    Rc::new(Clip(Index {
        container: Container::Mov,
        video: Default::default(),
        size: Size::new(4, 4).unwrap(),
        timescale: 30000,
        samples: Vec::new(),
        frames: (0..frames).map(frame).collect(),
        end: frame(frames).time,
        audio: Vec::new(),
        is_cut_short: false,
        listed_samples: 0,
        timecode: None,
        is_video_first: true,
        other_tracks: Vec::new(),
    }))
}

fn playing(frames: u32, mode: Loop, speed: f64) -> Transport<Rc<Clip>> {
    Transport {
        clip: Some(clip(frames)),
        mode,
        speed,
        ..Transport::default()
    }
}

/// A digit for each of up to `count` steps.
fn shown(transport: &mut Transport<Rc<Clip>>, count: usize) -> String {
    let steps = std::iter::from_fn(|| transport.step().ok()).take(count);
    steps.map(|step| step.frame.to_string()).collect()
}

#[test]
fn every_mode_at_every_kind_of_speed() {
    use Loop::*;
    for (frames, mode, speed, expected) in [
        (4, None, 1.0, "0123"),
        (4, None, -1.0, "3210"),
        (4, None, 1.0 / 3.0, "000111222333"),
        (4, None, -0.5, "33221100"),
        (4, None, 0.0, "000000000000"),
        (9, None, 2.5, "0257"),
        (5, Repeat, 1.0, "012340123401"),
        (5, Repeat, -2.0, "420314203142"),
        (3, Repeat, 7.0, "012012012012"),
        (4, PingPong, 1.0, "012321012321"),
        (4, PingPong, -1.0, "321012321012"),
        (3, PingPong, 0.5, "001122110011"),
        (5, PingPong, 3.0, "032141230321"),
        (2, PingPong, 1.0, "010101010101"),
        (1, PingPong, 1.0, "000000000000"),
    ] {
        let found = shown(&mut playing(frames, mode, speed), 12);
        assert_eq!(found, expected, "{mode:?} at {speed}");
    }
}

#[test]
fn a_change_applies_to_the_next_step() {
    let mut transport = playing(10, Loop::Repeat, 1.0);
    type Change = fn(&mut Transport<Rc<Clip>>);
    let changes: [(Change, &str); 9] = [
        (|_| (), "0123"),
        (|transport| transport.speed = 0.0, "33"),
        (|transport| transport.speed = -1.0, "2109"),
        (|transport| transport.cue = Some(Cue::Frame(6)), "65"),
        (|transport| transport.points = [1, 3], "3213"),
        (|transport| transport.cue = Some(Cue::Frame(8)), "32"),
        (|transport| transport.mode = Loop::PingPong, "12"),
        (|transport| transport.speed = 1.0, "1232"),
        (|transport| transport.next = Next::Ready(clip(5)), "0123432"),
    ];
    for (change, expected) in changes {
        change(&mut transport);
        assert_eq!(shown(&mut transport, expected.len()), expected);
    }
    transport.next = Next::Opening;
    assert_eq!(shown(&mut transport, 9), "1");
    assert_eq!(transport.step().err(), Some(Halt::Waiting));
}

#[test]
fn a_million_passes_do_not_drift() {
    let (mut transport, mut end) = (playing(2, Loop::Repeat, 1.0), 0);
    for number in 0..2_000_000 {
        let step = transport.step().unwrap();
        assert_eq!((step.frame, step.time.start), (number % 2, end));
        end = step.time.end;
    }
    assert_eq!(end, 2_000_000 * 1001 * SECOND / 30000);
}

#[test]
fn a_seek_lands_where_playing_would_have() {
    let (mut played, mut sought) = (playing(7, Loop::Repeat, 1.0), playing(7, Loop::Repeat, 1.0));
    for _ in 0..30 {
        let step = played.step().unwrap();
        for time in [step.time.start, step.time.end - 1] {
            sought.seek(time);
            let found = sought.step().unwrap();
            assert_eq!((found.frame, &found.time), (step.frame, &step.time));
        }
    }
    sought.mode = Loop::None;
    sought.seek(SECOND);
    assert_eq!(shown(&mut sought, 1), "");
}
