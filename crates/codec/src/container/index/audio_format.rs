//! What an audio track holds, from a QuickTime sound description or a `WAVEFORMATEX`.

use std::ops::RangeInclusive;

use crate::container::Peek;
use crate::container::mov::{child, read_u32};

const RATES: RangeInclusive<u32> = 1..=768_000;
const CHANNELS: RangeInclusive<u32> = 1..=64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Pcm {
    pub bytes: u32,
    pub is_float: bool,
    pub is_signed: bool,
    pub is_big_endian: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum AudioCodec {
    Pcm(Pcm),
    /// With its AudioSpecificConfig.
    Aac(Vec<u8>),
    /// With its `alac` atom.
    Alac(Vec<u8>),
    /// With its layer.
    Mpeg(u8),
    Ac3,
    Eac3,
    Opus,
    Alaw,
    Mulaw,
    /// Any other, or one whose description makes no sense.
    Unknown,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AudioFormat {
    pub codec: AudioCodec,
    pub rate: u32,
    pub channels: u32,
}

fn pcm(bits: u32, is_float: bool, is_signed: bool, is_big_endian: bool) -> AudioCodec {
    match (bits, is_float) {
        (8 | 16 | 24 | 32, false) | (32 | 64, true) => AudioCodec::Pcm(Pcm {
            bytes: bits / 8,
            is_float,
            is_signed,
            is_big_endian,
        }),
        _ => AudioCodec::Unknown,
    }
}

impl AudioFormat {
    fn new(codec: AudioCodec, rate: u32, channels: u32) -> Self {
        let is_sane = RATES.contains(&rate) && CHANNELS.contains(&channels);
        let codec = if is_sane { codec } else { AudioCodec::Unknown };
        Self {
            codec,
            rate,
            channels,
        }
    }

    /// The bytes of one sample of every channel, if they all have the same.
    pub fn pcm_bytes(&self) -> Option<u32> {
        match self.codec {
            AudioCodec::Pcm(pcm) => Some(pcm.bytes * self.channels),
            AudioCodec::Alaw | AudioCodec::Mulaw => Some(self.channels),
            _ => None,
        }
    }

    pub(super) fn from_mov(fourcc: &[u8; 4], mut body: &[u8], timescale: u32) -> Option<Self> {
        use AudioCodec::*;
        let word = |at| read_u32(&mut &*body, at);
        let version = word(8)? >> 16;
        // A rate over 65535 does not fit the older descriptions, but is the track's timescale too.
        let stated = Some(word(24)? >> 16).filter(|&rate| rate > 0 && rate != timescale & 0xFFFF);
        let (mut rate, mut channels, mut bits) = (
            stated.unwrap_or(timescale),
            word(16)? >> 16,
            word(16)? & 0xFFFF,
        );
        let mut flags = 0;
        if version == 2 {
            (channels, bits, flags) = (word(40)?, word(48)?, word(52)?);
            rate = f64::from_be_bytes(body.peek(32)?).round() as u32;
        }
        let extensions = body.get(*[28, 44, 64].get(version as usize)?..)?;
        let extension = |name| child(extensions, &[name]).or(child(extensions, &[b"wave", name]));
        let is_big = extension(b"enda").is_none_or(|enda| enda.last() != Some(&1));
        let codec = match fourcc {
            b"raw " => pcm(bits, false, bits > 8, true),
            b"twos" | b"NONE" => pcm(bits, false, true, true),
            b"sowt" => pcm(bits, false, true, false),
            b"in24" => pcm(24, false, true, is_big),
            b"in32" => pcm(32, false, true, is_big),
            b"fl32" => pcm(32, true, true, is_big),
            b"fl64" => pcm(64, true, true, is_big),
            b"lpcm" => pcm(bits, flags & 1 != 0, flags & 5 != 0, flags & 2 != 0),
            b"ipcm" | b"fpcm" => {
                let [flags, bits] = extension(b"pcmC")?.peek(4)?;
                pcm(bits.into(), fourcc == b"fpcm", true, flags & 1 == 0)
            }
            b"mp4a" => from_esds(extension(b"esds")?)?,
            b"alac" => {
                let config = extension(b"alac")?;
                Alac([&(config.len() as u32 + 8).to_be_bytes(), fourcc, config].concat())
            }
            b".mp3" | b"ms\0U" => Mpeg(3),
            b".mp2" | b"ms\0P" => Mpeg(2),
            b"ac-3" => Ac3,
            b"ec-3" => Eac3,
            b"Opus" | b"opus" if channels <= 2 => Opus,
            b"alaw" => Alaw,
            b"ulaw" => Mulaw,
            _ => Unknown,
        };
        Some(Self::new(codec, rate, channels))
    }

    pub(super) fn from_avi(format: &[u8]) -> Option<Self> {
        use AudioCodec::*;
        const EXTENSIBLE: u32 = 0xFFFE;
        let half = |at| Some(u32::from(u16::from_le_bytes((&mut &*format).peek(at)?)));
        let (channels, bits) = (half(2)?, half(14).unwrap_or(0));
        let (tag, extra) = match half(0)? {
            EXTENSIBLE => (half(24)?, 40),
            tag => (tag, 18),
        };
        let codec = match tag {
            1 => pcm(bits, false, bits > 8, false),
            3 => pcm(bits, true, true, false),
            6 => Alaw,
            7 => Mulaw,
            0x50 => Mpeg(2),
            0x55 => Mpeg(3),
            0xFF => Aac(format.get(extra..)?.into()),
            0x2000 => Ac3,
            _ => Unknown,
        };
        Some(Self::new(codec, half(4)? | half(6)? << 16, channels))
    }

    pub(super) fn unknown() -> Self {
        Self::new(AudioCodec::Unknown, 0, 0)
    }
}

/// The nested descriptors of ISO/IEC 14496-1.
fn from_esds(esds: &[u8]) -> Option<AudioCodec> {
    fn descriptor(bytes: &[u8], tag: u8) -> Option<&[u8]> {
        let rest = bytes.strip_prefix(&[tag])?;
        let (len, rest) = rest.split_at(rest.iter().take(4).position(|&byte| byte < 0x80)? + 1);
        rest.get(
            ..len
                .iter()
                .fold(0, |len, byte| len << 7 | usize::from(byte & 0x7F)),
        )
    }
    let stream = descriptor(esds.get(4..)?, 3)?;
    let decoder = descriptor(stream.get(3..)?, 4)?;
    match decoder.first()? {
        0x40 | 0x66..=0x68 => Some(AudioCodec::Aac(descriptor(decoder.get(13..)?, 5)?.into())),
        0x69 | 0x6B => Some(AudioCodec::Mpeg(3)),
        _ => None,
    }
}
