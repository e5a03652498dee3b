//! What our own index says of a Hap or BTIC4B file, in the terms that FFmpeg uses for other files.

use std::collections::BTreeMap;

use codec::container::index::{AudioCodec, Container, Index, Timecode};

use crate::media::{AudioTrack, FIELD_ORDERS, Media, PRIMARIES, Rate, TRANSFERS, Video, name_of};
use crate::timecode;

/// The seconds in the file at which its first track starts. FFmpeg counts from there.
pub fn origin(index: &Index) -> f64 {
    let audio = index
        .audio
        .iter()
        .filter_map(|track| Some(track.packets.first()?.time as f64 / f64::from(track.timescale)));
    audio.fold(seconds(index, index.frames[0].time), f64::min)
}

pub fn seconds(index: &Index, ticks: u64) -> f64 {
    ticks as f64 / f64::from(index.timescale)
}

pub fn media(index: &Index) -> Media {
    let (track, rate) = (&index.video, rate(index));
    let fourcc = String::from_utf8_lossy(&track.fourcc);
    let missing = index.listed_samples.saturating_sub(index.samples.len());
    let end = seconds(index, index.end) + missing as f64 * rate.period();
    let video = Video {
        frames: Some((index.frames.len() + missing) as u64),
        start: seconds(index, index.frames[0].time) - origin(index),
        end: Some(end - origin(index)),
        pixel_aspect: Some(track.pixel_aspect)
            .filter(|sides| !sides.contains(&0))
            .unwrap_or([1, 1]),
        orientation: track.orientation,
        primaries: name_of(PRIMARIES, track.colour[0].into()),
        transfer: name_of(TRANSFERS, track.colour[1].into()),
        field_order: name_of(FIELD_ORDERS, track.field_order.into()),
        ..Video::new(track.hap_variant().unwrap_or(&fourcc), index.size, rate)
    };
    let audio = index.audio.iter().map(|track| AudioTrack {
        codec: codec_name(&track.format.codec),
        rate: track.format.rate.into(),
        channels: track.format.channels.into(),
        ..AudioTrack::default()
    });
    Media {
        container: if index.container == Container::Mov {
            "mov"
        } else {
            "avi"
        }
        .into(),
        audio_tracks: audio.collect(),
        timecode: index.timecode.as_ref().map(|timecode| match timecode {
            Timecode::Text(text) => text.clone(),
            &Timecode::Count {
                frame,
                per_second,
                is_drop_frame,
            } => timecode::of_frame(
                frame.into(),
                Rate(per_second.max(1).into(), 1),
                is_drop_frame,
            ),
        }),
        left_out: index.other_tracks.iter().map(|&kind| kind.into()).collect(),
        damage: (index.is_cut_short && missing == 0).then(|| "its end is missing".into()),
        is_video_first: index.is_video_first,
        ..Media::new("", video)
    }
}

/// That of the commonest duration, or the mean if the timescale only rounds that.
fn rate(index: &Index) -> Rate {
    let mut counts = BTreeMap::<u64, u64>::new();
    for frame in &index.frames {
        *counts
            .entry(index.samples[frame.sample as usize].duration.into())
            .or_default() += 1;
    }
    counts.remove(&0);
    let commonest = counts
        .iter()
        .rev()
        .max_by_key(|(_, count)| **count)
        .map(|(ticks, _)| *ticks);
    let [ticks, timescale] =
        commonest.map_or(index.video.period, |ticks| [ticks, index.timescale.into()]);
    let exact = Rate(timescale, ticks).reduced();
    let is_rounded =
        counts.contains_key(&(ticks + 1)) || counts.contains_key(&(ticks.saturating_sub(1)));
    let [ticks, timescale] = index.video.period;
    let rate = Rate::standard(timescale as f64 / ticks as f64).filter(|_| is_rounded);
    Some(rate.unwrap_or(exact))
        .filter(|rate| rate.is_sane())
        .unwrap_or(Rate::OF_IMAGES)
}

fn codec_name(codec: &AudioCodec) -> String {
    let name = match codec {
        AudioCodec::Pcm(pcm) => {
            let kind = if pcm.is_float {
                'f'
            } else if pcm.is_signed {
                's'
            } else {
                'u'
            };
            let order = ["le", "be"][usize::from(pcm.is_big_endian)];
            return format!(
                "pcm_{kind}{}{}",
                8 * pcm.bytes,
                if pcm.bytes > 1 { order } else { "" }
            );
        }
        AudioCodec::Mpeg(layer) => return format!("mp{layer}"),
        AudioCodec::Aac(_) => "aac",
        AudioCodec::Alac(_) => "alac",
        AudioCodec::Ac3 => "ac3",
        AudioCodec::Eac3 => "eac3",
        AudioCodec::Opus => "opus",
        AudioCodec::Alaw => "pcm_alaw",
        AudioCodec::Mulaw => "pcm_mulaw",
        AudioCodec::Unknown => "unknown",
    };
    name.into()
}
