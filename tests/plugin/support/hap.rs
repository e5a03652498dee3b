//! Hap frames and clips made without the plugin.

use std::path::PathBuf;

pub fn caps(variant: &str, width: usize, height: usize) -> String {
    format!("video/x-hap, variant={variant}, width={width}, height={height}, framerate=25/1")
}

pub fn section(kind: u8, body: &[u8]) -> Vec<u8> {
    [&[0, 0, 0, kind], &(body.len() as u32).to_le_bytes(), body].concat()
}

pub fn snappy_section(kind: u8, texture: &[u8]) -> Vec<u8> {
    section(
        kind,
        &snap::raw::Encoder::new().compress_vec(texture).unwrap(),
    )
}

/// A frame of every texture type, in the order Hap1, Hap5, HapY, HapM, HapA, Hap7, HapH, HapH.
pub fn frame_of_each_kind(blocks: usize) -> Vec<Vec<u8>> {
    let image = |kind, block_bytes| {
        let mut texture = super::noise(u64::from(kind), blocks * block_bytes);
        if kind == 0xBF {
            // The only chroma scales in use.
            for (block, scale) in texture.chunks_mut(16).zip([0, 1, 3].into_iter().cycle()) {
                block[8] = block[8] & !31 | scale;
                block[10] = block[10] & !31 | scale;
            }
        }
        snappy_section(kind, &texture)
    };
    let mut frames = [
        (0xBB, 8),
        (0xBE, 16),
        (0xBF, 16),
        (0xB1, 8),
        (0xBC, 16),
        (0xB2, 16),
        (0xB3, 16),
    ]
    .map(|(kind, block_bytes)| image(kind, block_bytes))
    .to_vec();
    frames.insert(3, section(0x0D, &frames[2..4].concat()));
    frames
}

/// A moving test pattern with sound, encoded by FFmpeg at 25 frames a second.
pub fn ffmpeg_clip(name: &str, size: &str, frames: usize, options: &str) -> PathBuf {
    let path = super::scratch(name).join("clip.mov");
    let seconds = frames as f64 / 25.0;
    let inputs =
        format!("-f lavfi -i testsrc2=s={size}:r=25:d={seconds} -f lavfi -i sine=d={seconds}");
    super::ffmpeg(
        &format!("{inputs} -c:a pcm_s16le -c:v hap {options}"),
        &path,
        "",
    );
    path
}
