//! Writes the Matroska stream in which frames and audio go to FFmpeg. It carries each frame's
//! duration and key flag, and a whole `BITMAPINFOHEADER`, whether FFmpeg knows the codec or not.

use std::io::{Result, Write};

use codec::container::bits_per_pixel;
use codec::image::picture::Size;

use crate::media::{AudioTrack, FIELD_ORDERS, PRIMARIES, TRANSFERS, Video, number_of};

const CLUSTER: u32 = 0x1F43_B675;
const BLOCK_GROUP: u32 = 0xA0;
const BLOCK: u32 = 0xA1;

/// An element's ID and length. The length always takes eight bytes.
fn head(id: u32, len: usize) -> Vec<u8> {
    let id = &id.to_be_bytes()[id.leading_zeros() as usize / 8..];
    [id, &(1 << 56 | len as u64).to_be_bytes()].concat()
}

fn element(id: u32, body: &[u8]) -> Vec<u8> {
    [&head(id, body.len()), body].concat()
}

fn master(id: u32, children: &[Vec<u8>]) -> Vec<u8> {
    element(id, &children.concat())
}

fn number(id: u32, value: u64) -> Vec<u8> {
    element(id, &value.to_be_bytes())
}

fn nanoseconds(seconds: f64) -> u64 {
    (seconds * 1e9).round() as u64
}

/// Video, if there is any, is track 1. Audio tracks count from 2.
pub struct Muxer<W> {
    output: W,
    /// Each audio track, and the samples written to it.
    audio_tracks: Vec<(AudioTrack, u64)>,
}

impl<W: Write> Muxer<W> {
    pub fn new(mut output: W, video: Option<&Video>, audio_tracks: &[AudioTrack]) -> Result<Self> {
        const UNKNOWN_LENGTH: usize = (1 << 56) - 1;
        let tracks = (video.map(video_track).into_iter())
            .chain(audio_tracks.iter().zip(2..).map(audio_track));
        let header = [
            master(0x1A45_DFA3, &[element(0x4282, b"matroska")]), // EBML, DocType
            head(0x1853_8067, UNKNOWN_LENGTH),                    // Segment
            master(0x1549_A966, &[number(0x2A_D7B1, 1)]),         // Info, TimestampScale
            master(0x1654_AE6B, &Vec::from_iter(tracks)),         // Tracks
        ];
        output.write_all(&header.concat())?;
        let audio_tracks = audio_tracks
            .iter()
            .map(|track| (track.clone(), 0))
            .collect();
        Ok(Self {
            output,
            audio_tracks,
        })
    }

    pub fn video(&mut self, start: f64, duration: f64, is_key: bool, data: &[u8]) -> Result<()> {
        self.block(1, [start, duration], is_key, data)
    }

    pub fn audio(&mut self, track: usize, data: &[u8]) -> Result<()> {
        let (format, written) = &mut self.audio_tracks[track];
        let samples = (data.len() / format.frame_bytes()) as u64;
        let times = [*written, samples].map(|samples| samples as f64 / format.rate as f64);
        *written += samples;
        self.block(2 + track as u16, times, true, data)
    }

    /// In nanoseconds a block's time cannot be relative to a cluster's, so each gets its own.
    fn block(
        &mut self,
        track: u16,
        [start, duration]: [f64; 2],
        is_key: bool,
        data: &[u8],
    ) -> Result<()> {
        let [high, low] = (0x4000 | track).to_be_bytes();
        let block_header = vec![high, low, 0, 0, 0];
        let in_group = [
            number(0x9B, nanoseconds(duration)), // BlockDuration
            if is_key {
                Vec::new()
            } else {
                number(0xFB, u64::MAX)
            }, // ReferenceBlock
            head(BLOCK, block_header.len() + data.len()),
            block_header,
        ]
        .concat();
        let timestamp = number(0xE7, nanoseconds(start));
        let in_cluster = [
            timestamp,
            head(BLOCK_GROUP, in_group.len() + data.len()),
            in_group,
        ]
        .concat();
        self.output
            .write_all(&[head(CLUSTER, in_cluster.len() + data.len()), in_cluster].concat())?;
        self.output.write_all(data)
    }
}

fn bitmap_info_header(size: Size, fourcc: &[u8; 4]) -> Vec<u8> {
    let planes_and_depth = 1 | u32::from(bits_per_pixel(fourcc)) << 16;
    let [width, height] = [size.width(), size.height()].map(|side| side as u32);
    let fields = [
        40,
        width,
        height,
        planes_and_depth,
        u32::from_le_bytes(*fourcc),
        0,
        0,
        0,
        0,
        0,
    ];
    fields.map(u32::to_le_bytes).concat()
}

fn video_track(video: &Video) -> Vec<u8> {
    let (width, height) = (video.size.width() as u64, video.size.height() as u64);
    let fourcc = video
        .fourcc
        .as_bytes()
        .first_chunk()
        .expect("it has four bytes");
    let mut settings = vec![
        number(0xB0, width),                            // PixelWidth
        number(0xBA, height),                           // PixelHeight
        number(0x54B0, width * video.pixel_aspect[0]),  // DisplayWidth
        number(0x54BA, height * video.pixel_aspect[1]), // DisplayHeight
    ];
    if let Some(order) = number_of(FIELD_ORDERS, &video.field_order) {
        settings.extend([number(0x9A, 1), number(0x9D, order)]); // FlagInterlaced, FieldOrder
    }
    if let Some(primaries) = number_of(PRIMARIES, &video.primaries) {
        let transfer = number_of(TRANSFERS, &video.transfer).unwrap_or(1);
        // Colour: MatrixCoefficients, TransferCharacteristics, Primaries
        settings.push(master(
            0x55B0,
            &[
                number(0x55B1, 0),
                number(0x55BA, transfer),
                number(0x55BB, primaries),
            ],
        ));
    }
    let codec = match &*video.codec {
        "rawvideo" => {
            settings.push(element(0x2E_B524, fourcc)); // UncompressedFourCC
            element(0x86, b"V_UNCOMPRESSED")
        }
        // CodecID, CodecPrivate
        _ => [
            element(0x86, b"V_MS/VFW/FOURCC"),
            element(0x63A2, &bitmap_info_header(video.size, fourcc)),
        ]
        .concat(),
    };
    let default_duration = number(0x23_E383, nanoseconds(video.rate.period()));
    track_entry(
        1,
        1,
        None,
        [codec, default_duration, master(0xE0, &settings)].concat(),
    )
}

fn audio_track((audio, track): (&AudioTrack, u64)) -> Vec<u8> {
    let settings = [
        element(0xB5, &(audio.rate as f64).to_be_bytes()), // SamplingFrequency
        number(0x9F, audio.channels),                      // Channels
        number(0x6264, audio.bits),                        // BitDepth
    ];
    let rest = [element(0x86, b"A_PCM/INT/LIT"), master(0xE1, &settings)];
    track_entry(track, 2, audio.language.as_deref(), rest.concat())
}

fn track_entry(track: u64, kind: u64, language: Option<&str>, rest: Vec<u8>) -> Vec<u8> {
    let language = element(0x22_B59C, language.unwrap_or("und").as_bytes());
    // TrackEntry: TrackNumber, TrackUID, TrackType
    master(
        0xAE,
        &[
            number(0xD7, track),
            number(0x73C5, track),
            number(0x83, kind),
            language,
            rest,
        ],
    )
}
