//! Reads the NUT stream in which FFmpeg hands over frames or audio. Of the formats that it can
//! write to a pipe, only NUT holds any raw video with exact timestamps.
//!
//! Checksums are skipped, since the stream has only crossed a pipe.
#![forbid(unsafe_code)]

use std::io::{BufRead, Read};

use anyhow::{Context, Result, ensure};
use codec::util::recycler::Recycled;

const FILE_ID: &[u8] = b"nut/multimedia container\0";
// Start codes are eight bytes. Their first is `N`, and the second tells them apart.
const MAIN_HEADER: u8 = b'M';
const STREAM_HEADER: u8 = b'S';
const SYNC_POINT: u8 = b'K';

const VIDEO_CLASS: u64 = 0;

const KEY: u64 = 1;
const HAS_PTS: u64 = 8;
const HAS_STREAM: u64 = 16;
const HAS_SIZE: u64 = 32;
const HAS_CHECKSUM: u64 = 64;
const HAS_RESERVED: u64 = 128;
const HAS_ELISION: u64 = 1024;
const HAS_MATCH_TIME: u64 = 2048;
const HAS_FLAGS: u64 = 4096;
/// A larger packet has a checksum for its header, and a larger frame has no elided start.
const SMALL_BYTES: u64 = 4096;
const MALFORMED: &str = "FFmpeg's stream is malformed";

/// The defaults that a frame's first byte stands for.
#[derive(Clone, Copy, Default)]
struct FrameCode {
    flags: u64,
    pts_delta: i64,
    size_multiplier: u64,
    stream: u64,
    size: u64,
    reserved: u64,
    elision: u64,
}

/// As it is after rotation and filters.
#[derive(Clone, Copy, Default)]
pub struct Shape {
    pub size: [u64; 2],
    /// Zeros if it is unknown.
    pub pixel_aspect: [u64; 2],
}

struct Stream {
    time_base: [u64; 2],
    pts_bits: u64,
    last_pts: i64,
}

pub struct Packet {
    pub seconds: f64,
    pub is_key: bool,
    pub shape: Shape,
    pub data: Recycled,
}

#[derive(Default)]
pub struct Demuxer {
    shape: Shape,
    time_bases: Vec<[u64; 2]>,
    codes: Vec<FrameCode>,
    /// Common starts of frames, which are left out of them.
    elisions: Vec<Vec<u8>>,
    streams: Vec<Stream>,
}

/// Up to 63 bits.
fn unsigned(input: &mut impl Read) -> Result<u64> {
    let (mut value, mut byte) = (0, [0x80]);
    while byte[0] >= 0x80 {
        input.read_exact(&mut byte)?;
        ensure!(value < 1 << 56, MALFORMED);
        value = value << 7 | u64::from(byte[0] & 0x7F);
    }
    Ok(value)
}

fn signed(input: &mut impl Read) -> Result<i64> {
    let value = unsigned(input)?;
    let size = value.div_ceil(2).cast_signed();
    Ok(if value % 2 == 1 { size } else { -size })
}

/// Appends `len` bytes. The buffer grows only as they arrive.
fn append(input: &mut impl Read, len: u64, buffer: &mut Vec<u8>) -> Result<()> {
    ensure!(
        input.take(len).read_to_end(buffer)? as u64 == len,
        "FFmpeg's stream ends early"
    );
    Ok(())
}

fn bytes(input: &mut impl Read, len: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    append(input, len, &mut bytes).map(|()| bytes)
}

fn counted_bytes(input: &mut impl Read) -> Result<Vec<u8>> {
    unsigned(input).and_then(|len| bytes(input, len))
}

impl Demuxer {
    /// Reads the next packet into `buffer`.
    pub fn next(&mut self, input: &mut impl BufRead, buffer: Recycled) -> Result<Option<Packet>> {
        if self.codes.is_empty() && !input.fill_buf()?.is_empty() {
            ensure!(bytes(input, FILE_ID.len() as u64)? == FILE_ID, MALFORMED);
        }
        while let Some(&first) = input.fill_buf()?.first() {
            if first != b'N' {
                input.consume(1);
                return self.frame(first, input, buffer).map(Some);
            }
            let (start_code, len) = (bytes(input, 8)?, unsigned(input)?);
            bytes(input, if len > SMALL_BYTES { 4 } else { 0 })?;
            let body = &mut &*bytes(input, len)?;
            match start_code[1] {
                MAIN_HEADER if self.codes.is_empty() => self.main_header(body)?,
                STREAM_HEADER => self.stream_header(body)?,
                SYNC_POINT => self.sync_point(body)?,
                _ => {}
            }
        }
        Ok(None)
    }

    fn main_header(&mut self, body: &mut &[u8]) -> Result<()> {
        let [version, _streams, _max_distance] =
            [unsigned(body)?, unsigned(body)?, unsigned(body)?];
        ensure!(version == 3, "FFmpeg writes an unknown version of NUT");
        for _ in 0..unsigned(body)? {
            let time_base = [unsigned(body)?, unsigned(body)?];
            ensure!(
                time_base.iter().all(|part| (1..1 << 32).contains(part)),
                MALFORMED
            );
            self.time_bases.push(time_base);
        }
        // The table is run-length coded, and a run's missing fields are mostly the last run's.
        let mut code = FrameCode {
            size_multiplier: 1,
            ..FrameCode::default()
        };
        while self.codes.len() < 256 {
            (code.flags, code.size, code.reserved) = (unsigned(body)?, 0, 0);
            let mut count = None;
            for field in 0..unsigned(body)? {
                match field {
                    0 => code.pts_delta = signed(body)?,
                    1 => code.size_multiplier = unsigned(body)?,
                    2 => code.stream = unsigned(body)?,
                    3 => code.size = unsigned(body)?,
                    4 => code.reserved = unsigned(body)?,
                    5 => count = Some(unsigned(body)?),
                    7 => code.elision = unsigned(body)?,
                    _ => drop(unsigned(body)?),
                }
            }
            for step in 0..count
                .unwrap_or(code.size_multiplier.saturating_sub(code.size))
                .min(256)
            {
                if self.codes.len() == usize::from(b'N') {
                    self.codes.push(FrameCode::default());
                }
                self.codes.push(FrameCode {
                    size: code.size + step,
                    ..code
                });
            }
        }
        self.elisions.push(Vec::new());
        for _ in 0..unsigned(body)? {
            self.elisions.push(counted_bytes(body)?);
        }
        Ok(())
    }

    fn stream_header(&mut self, body: &mut &[u8]) -> Result<()> {
        let (id, class, _fourcc) = (unsigned(body)?, unsigned(body)?, counted_bytes(body)?);
        // The headers are repeated later in the stream.
        if id != self.streams.len() as u64 {
            return Ok(());
        }
        let time_base = *self
            .time_bases
            .get(unsigned(body)? as usize)
            .context(MALFORMED)?;
        let pts_bits = unsigned(body)?.min(32);
        let [_max_pts_distance, _decode_delay, _flags] =
            [unsigned(body)?, unsigned(body)?, unsigned(body)?];
        counted_bytes(body)?;
        if class == VIDEO_CLASS {
            self.shape = Shape {
                size: [unsigned(body)?, unsigned(body)?],
                pixel_aspect: [unsigned(body)?, unsigned(body)?],
            };
        }
        self.streams.push(Stream {
            time_base,
            pts_bits,
            last_pts: 0,
        });
        Ok(())
    }

    /// Sets the time that each stream's next timestamp is relative to.
    fn sync_point(&mut self, body: &mut &[u8]) -> Result<()> {
        let (coded, count) = (unsigned(body)?, self.time_bases.len().max(1) as u64);
        let &[above, below] = self
            .time_bases
            .get((coded % count) as usize)
            .context(MALFORMED)?;
        for stream in &mut self.streams {
            let [to_above, to_below] = stream.time_base.map(u128::from);
            let scaled = u128::from(coded / count) * u128::from(above) * to_below;
            stream.last_pts = (scaled / (u128::from(below) * to_above)) as i64;
        }
        Ok(())
    }

    fn frame(&mut self, code: u8, input: &mut impl Read, mut data: Recycled) -> Result<Packet> {
        let code = *self.codes.get(usize::from(code)).context(MALFORMED)?;
        let flags = code.flags
            ^ if code.flags & HAS_FLAGS != 0 {
                unsigned(input)?
            } else {
                0
            };
        let mut field = |flag: u64| (flags & flag != 0).then(|| unsigned(input)).transpose();
        let index = field(HAS_STREAM)?.unwrap_or(code.stream) as usize;
        let stream = self.streams.get_mut(index).context(MALFORMED)?;
        let modulus = 1 << stream.pts_bits;
        stream.last_pts = match field(HAS_PTS)?.map(u64::cast_signed) {
            None => stream.last_pts.wrapping_add(code.pts_delta),
            Some(whole) if whole >= modulus => whole - modulus,
            // The nearest time that has these low bits.
            Some(low_bits) => {
                let earliest = stream.last_pts.wrapping_sub((modulus - 1) / 2);
                earliest.wrapping_add(low_bits.wrapping_sub(earliest) & (modulus - 1))
            }
        };
        let len = (field(HAS_SIZE)?
            .unwrap_or(0)
            .saturating_mul(code.size_multiplier))
        .saturating_add(code.size);
        field(HAS_MATCH_TIME)?;
        let elision = field(HAS_ELISION)?.unwrap_or(code.elision) as usize;
        for _ in 0..field(HAS_RESERVED)?.unwrap_or(code.reserved) {
            unsigned(input)?;
        }
        bytes(input, if flags & HAS_CHECKSUM != 0 { 4 } else { 0 })?;

        data.clear();
        if len <= SMALL_BYTES {
            data.extend(self.elisions.get(elision).context(MALFORMED)?);
        }
        append(
            input,
            len.checked_sub(data.len() as u64).context(MALFORMED)?,
            &mut data,
        )?;
        Ok(Packet {
            seconds: stream.last_pts as f64 * stream.time_base[0] as f64
                / stream.time_base[1] as f64,
            is_key: flags & KEY != 0,
            shape: self.shape,
            data,
        })
    }
}
