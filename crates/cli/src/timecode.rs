//! SMPTE timecode, moved to where a conversion starts and to its frame rate.

use crate::media::Rate;

/// Frames in a second of timecode, and frame numbers that are skipped at the start of each minute
/// but every tenth.
fn counting(rate: Rate, is_drop_frame: bool) -> (u64, u64) {
    let per_second = (rate.value().round() as u64).max(1);
    let drops = is_drop_frame && per_second.is_multiple_of(30);
    (per_second, if drops { per_second / 15 } else { 0 })
}

/// `timecode` is `HH:MM:SS:FF`, with `;` or `.` before the frames if it is drop-frame.
pub fn moved(timecode: &str, seconds: f64, from: Rate, to: Rate) -> Option<String> {
    let fields = timecode
        .split([':', ';', '.'])
        .map(|field| field.parse::<u8>().ok().map(u64::from));
    let [hours, minutes, second, frame] = fields.collect::<Option<Vec<_>>>()?.try_into().ok()?;
    let (per_second, dropped) = counting(from, timecode.contains([';', '.']));
    let minutes = 60 * hours + minutes;
    let label = (60 * minutes + second) * per_second + frame;
    let frames = label.checked_sub(dropped * (minutes - minutes / 10))?
        + (seconds * from.value()).round() as u64;

    let label = label_of(frames, (per_second, dropped));

    let (new_per_second, new_dropped) = counting(to, dropped > 0 && to.1 != 1);
    let (second, frame) = (
        label / per_second,
        label % per_second * new_per_second / per_second,
    );
    Some(text(second, frame, new_dropped > 0))
}

/// The timecode of a frame that is counted from midnight.
pub fn of_frame(frame: u64, rate: Rate, is_drop_frame: bool) -> String {
    let (per_second, dropped) = counting(rate, is_drop_frame);
    let label = label_of(frame, (per_second, dropped));
    text(label / per_second, label % per_second, dropped > 0)
}

/// The frame's number if the dropped ones were counted too.
fn label_of(frame: u64, (per_second, dropped): (u64, u64)) -> u64 {
    let (per_ten_minutes, per_minute) = (600 * per_second - 9 * dropped, 60 * per_second - dropped);
    let (tens, rest) = (frame / per_ten_minutes, frame % per_ten_minutes);
    frame + dropped * (9 * tens + rest.saturating_sub(dropped) / per_minute)
}

fn text(second: u64, frame: u64, is_drop_frame: bool) -> String {
    let (hours, minutes, separator) = (
        second / 3600 % 24,
        second / 60 % 60,
        if is_drop_frame { ';' } else { ':' },
    );
    format!(
        "{hours:02}:{minutes:02}:{:02}{separator}{frame:02}",
        second % 60
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_counts_as_smpte_does() {
        let (pal, ntsc) = (Rate(25, 1), Rate(30000, 1001));
        for (timecode, frames, from, to, expected) in [
            ("01:02:03:04", 0.0, pal, pal, "01:02:03:04"),
            ("23:59:59:24", 26.0, pal, pal, "00:00:01:00"),
            ("01:02:03:20", 0.0, pal, Rate(50, 1), "01:02:03:40"),
            ("00:00:59;29", 1.0, ntsc, ntsc, "00:01:00;02"),
            ("00:09:59;29", 1.0, ntsc, ntsc, "00:10:00;00"),
            ("00:00:00;00", 107_892.0, ntsc, ntsc, "01:00:00;00"),
            ("00:00:59:29", 1.0, ntsc, ntsc, "00:01:00:00"),
        ] {
            assert_eq!(
                moved(timecode, frames * from.period(), from, to).unwrap(),
                expected
            );
        }
        assert_eq!(moved("soon", 0.0, pal, pal), None);
    }
}
