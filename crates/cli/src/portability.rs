//! What other players are known to refuse or get wrong. `convert` warns of these, and `info` lists them.

use codec::container::large_blocks::MATROSKADEMUX_LIMIT;
use codec::container::large_samples::QTDEMUX_LIMIT;

use crate::media::Video;

pub const VARYING_RATE: &str =
    "the frame rate varies, and a player that counts frames will drift; try --fps";

/// For Hap.
pub fn of_picture(video: &Video) -> Vec<String> {
    let mut problems = Vec::new();
    if !video.size.is_whole_blocks() {
        problems.push(format!(
            "the size {} is not a multiple of 4, which some Hap players refuse; try --multiple-of-4 pad",
            video.size
        ));
    }
    if !video.has_square_pixels() {
        problems.push("the pixels are not square, which a player that only uploads textures ignores; try --size".into());
    }
    if video.is_interlaced() {
        problems.push(
            "the picture is interlaced, and few Hap players deinterlace; try --deinterlace".into(),
        );
    }
    problems
}

pub fn of_frame(bytes: usize, is_matroska: bool) -> Option<String> {
    let (demuxer, limit) = match is_matroska {
        true => ("matroskademux", MATROSKADEMUX_LIMIT),
        false => ("qtdemux", QTDEMUX_LIMIT),
    };
    (bytes > limit as usize).then(|| {
        format!("a frame is over {} MiB, which GStreamer's plain {demuxer} refuses; playbin and decodebin play it", limit >> 20)
    })
}
