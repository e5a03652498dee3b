//! What other players are known to refuse or get wrong. `convert` warns of these, and `info` lists them.

use codec::container::large_blocks::MATROSKADEMUX_LIMIT;
use codec::container::large_samples::QTDEMUX_LIMIT;
use codec::image::picture::Size;
use codec::image::texture::BLOCK_SIDE;

use crate::media::Video;

pub fn is_whole_blocks(size: Size) -> bool {
    size.width().is_multiple_of(BLOCK_SIDE) && size.height().is_multiple_of(BLOCK_SIDE)
}

/// For Hap.
pub fn of_picture(video: &Video) -> Vec<String> {
    let mut problems = Vec::new();
    if !is_whole_blocks(video.size) {
        problems.push(format!(
            "the size {} is not a multiple of 4, which some Hap players refuse; try --multiple-of-4 pad",
            video.size
        ));
    }
    if video.pixel_aspect[0] != video.pixel_aspect[1] {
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
