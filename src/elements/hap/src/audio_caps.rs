//! The caps of an audio track, as the stock demuxers give them.

use codec::container::index::{AudioCodec, AudioFormat, Container, Pcm};

/// GStreamer's usual speakers for 3 to 8 channels, from 2.1 to 7.1.
const CHANNEL_MASKS: [u64; 6] = [0xB, 0x33, 0x37, 0x3F, 0x13F, 0xC3F];

pub fn template() -> gst::Caps {
    let names = [
        "x-raw", "mpeg", "x-ac3", "x-eac3", "x-alac", "x-opus", "x-alaw", "x-mulaw",
    ];
    (names
        .into_iter()
        .map(|name| gst::Structure::new_empty(format!("audio/{name}"))))
    .collect()
}

pub fn of(format: &AudioFormat, container: Container) -> gst::Caps {
    let named = |name: &str| gst::Caps::builder(format!("audio/{name}"));
    let buffer = |bytes: &Vec<u8>| gst::Buffer::from_slice(bytes.clone());
    // An AVI's chunks need not hold whole frames.
    let is_framed = container == Container::Mov;
    let mask = CHANNEL_MASKS.get((format.channels as usize).wrapping_sub(3));
    let caps = match &format.codec {
        AudioCodec::Pcm(pcm) => named("x-raw")
            .field("format", name_of(pcm))
            .field("layout", "interleaved")
            .field_if(
                "channel-mask",
                gst::Bitmask(*mask.unwrap_or(&0)),
                format.channels > 2,
            ),
        AudioCodec::Aac(config) => named("mpeg")
            .field("mpegversion", 4)
            .field("framed", true)
            .field("stream-format", "raw")
            .field("codec_data", buffer(config)),
        AudioCodec::Mpeg(layer) => named("mpeg")
            .field("mpegversion", 1)
            .field("layer", i32::from(*layer))
            .field_if("parsed", true, is_framed),
        AudioCodec::Alac(config) => named("x-alac").field("codec_data", buffer(config)),
        AudioCodec::Ac3 => named("x-ac3").field_if("framed", true, is_framed),
        AudioCodec::Eac3 => named("x-eac3").field_if("framed", true, is_framed),
        AudioCodec::Opus => named("x-opus").field("channel-mapping-family", 0),
        AudioCodec::Alaw => named("x-alaw"),
        AudioCodec::Mulaw => named("x-mulaw"),
        AudioCodec::Unknown => named("x-unknown"),
    };
    (caps
        .field("rate", format.rate as i32)
        .field("channels", format.channels as i32))
    .build()
}

fn name_of(pcm: &Pcm) -> String {
    let kind = match (pcm.is_float, pcm.is_signed) {
        (true, _) => 'F',
        (_, true) => 'S',
        _ => 'U',
    };
    let order = match (pcm.bytes, pcm.is_big_endian) {
        (1, _) => "",
        (_, true) => "BE",
        _ => "LE",
    };
    format!("{kind}{}{order}", 8 * pcm.bytes)
}

/// One silent sample of one channel, for a format with a fixed number of bytes to each.
pub fn silence(codec: &AudioCodec) -> Vec<u8> {
    match codec {
        AudioCodec::Pcm(pcm) => {
            let mut sample = vec![0; pcm.bytes as usize];
            let top = if pcm.is_big_endian {
                0
            } else {
                sample.len() - 1
            };
            sample[top] = if pcm.is_signed { 0 } else { 0x80 };
            sample
        }
        AudioCodec::Alaw => vec![0xD5],
        _ => vec![0xFF],
    }
}
