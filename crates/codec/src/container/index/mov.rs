//! The sample tables and the fragments of a QuickTime or MP4 file. Atoms are found by fixed paths, at
//! most seven deep, so nothing recurses.

use super::edits::{self, Edit};
use super::source::Source;
use super::track::Track;
use super::{
    AudioCodec, AudioFormat, AudioTrack, Container, Error, Index, MAX_TRACKS, Timecode, rescale,
};
use crate::container::mov::{SAMPLE_TABLE, child, children, next_atom, read_u32, video_track};
use crate::container::{Peek, VideoTrack};

/// In a fragment's sample flags: not a sync sample, or dependent on others.
const NOT_KEY: u32 = 0x0101_0000;

enum Kind {
    Video(VideoTrack),
    Audio(AudioFormat),
}

struct Trak {
    id: u32,
    kind: Kind,
    media_timescale: u32,
    edits: Vec<Edit>,
    track: Track,
}

/// The 32-bit fields of an atom's body, in turn.
struct Fields<'a>(&'a [u8]);

impl Fields<'_> {
    fn next(&mut self) -> Result<u32, Error> {
        let (word, rest) = self
            .0
            .split_first_chunk()
            .ok_or(Error::Damaged("fragment"))?;
        self.0 = rest;
        Ok(u32::from_be_bytes(*word))
    }

    fn wide(&mut self) -> Result<u64, Error> {
        Ok(u64::from(self.next()?) << 32 | u64::from(self.next()?))
    }

    fn next_if(&mut self, flag: u32, default: u32) -> Result<u32, Error> {
        if flag == 0 { Ok(default) } else { self.next() }
    }
}

pub fn read(source: &mut Source) -> Result<Index, Error> {
    let (mut rest, mut moov, mut traks) = (0..1 << 62, None, Vec::new());
    let (mut start, mut lacks_fragment) = (0, false);
    while let Some((name, body)) = next_atom(source, &mut rest) {
        source.reserve(1)?;
        match (&name, &moov) {
            (b"moov", None) => {
                let header = moov.insert(source.bytes(body)?);
                traks = read_movie(source, header)?;
                if child(header, &[b"mvex"]).is_none() {
                    break;
                }
            }
            (b"moof", Some(_)) if body.end > source.len => lacks_fragment = true,
            (b"moof", Some(moov)) => {
                let moof = source.bytes(body)?;
                read_fragment(source, &moof, start, moov, &mut traks)?;
            }
            _ => {}
        }
        start = rest.start;
    }
    let moov = moov.ok_or(Error::NoHeader)?;
    let (mut index, mut audio) = (Err(Error::OtherCodec), Vec::new());
    for Trak {
        kind, edits, track, ..
    } in traks
    {
        match kind {
            Kind::Video(video) => {
                let frames = edits::frames(source, &track, &edits)?;
                index = Index::new(Container::Mov, video, track, frames);
            }
            Kind::Audio(format) => audio.push(AudioTrack {
                format,
                timescale: track.timescale,
                packets: edits::packets(source, &track, &edits)?,
            }),
        }
    }
    let handlers = Vec::from_iter(children(&moov, b"trak").map(handler));
    let others = handlers.iter().filter_map(|handler| match &(*handler)? {
        b"vide" => Some("video"),
        b"sbtl" | b"subt" | b"clcp" => Some("subtitle"),
        _ => None,
    });
    let mut other_tracks = Vec::from_iter(others);
    let own = other_tracks.iter().position(|&kind| kind == "video");
    own.map(|own| other_tracks.remove(own));
    index.map(|index| Index {
        audio,
        timecode: children(&moov, b"trak").find_map(|trak| timecode(source, trak)),
        is_video_first: handlers.first() == Some(&Some(*b"vide")),
        other_tracks,
        is_cut_short: index.is_cut_short || lacks_fragment,
        ..index
    })
}

fn handler(trak: &[u8]) -> Option<[u8; 4]> {
    child(trak, &[b"mdia", b"hdlr"])?.peek(8)
}

/// A timecode track's one sample is the number of the first frame.
fn timecode(source: &mut Source, trak: &[u8]) -> Option<Timecode> {
    let table = child(trak, &SAMPLE_TABLE).filter(|_| handler(trak) == Some(*b"tmcd"))?;
    let mut description = child(table, &[b"stsd"])?;
    let offset = match child(table, &[b"co64"]) {
        Some(mut wide) => u64::from_be_bytes(wide.peek(8)?),
        None => read_u32(&mut child(table, &[b"stco"])?, 8)?.into(),
    };
    Some(Timecode::Count {
        frame: read_u32(source, offset)?,
        per_second: *description.get(40)?,
        is_drop_frame: read_u32(&mut description, 28)? & 1 != 0,
    })
}

/// In `mvhd`, `tkhd` and `mdhd`, the field after two times whose size depends on the version.
fn after_times(atom: Option<&[u8]>) -> Result<u32, Error> {
    let field = atom.and_then(|mut atom| {
        let at = if *atom.first()? == 1 { 20 } else { 12 };
        read_u32(&mut atom, at)
    });
    field.ok_or(Error::Damaged("header"))
}

fn read_movie(source: &mut Source, moov: &[u8]) -> Result<Vec<Trak>, Error> {
    let mut traks = Vec::<Trak>::new();
    for trak in children(moov, b"trak") {
        let has_video = traks.iter().any(|trak| matches!(trak.kind, Kind::Video(_)));
        let video = video_track(&mut &*trak, 0..trak.len() as u64);
        let video = video.filter(|video| video.is_ours() && !has_video);
        if video.is_none() && handler(trak) != Some(*b"soun") {
            continue;
        }
        if traks.len() == MAX_TRACKS {
            return Err(Error::OverLimit(MAX_TRACKS as u64, "tracks"));
        }
        let references = child(trak, &[b"mdia", b"minf", b"dinf", b"dref"]);
        if references.is_some_and(|dref| dref.get(19).is_some_and(|flags| flags & 1 == 0)) {
            return Err(Error::External);
        }
        let media_timescale = after_times(child(trak, &[b"mdia", b"mdhd"]))?;
        let table = child(trak, &SAMPLE_TABLE).unwrap_or_default();
        let format = video.is_none().then(|| {
            let format = child(table, &[b"stsd"]).and_then(|stsd| {
                let (fourcc, body) = next_atom(&mut &*stsd, &mut (8..stsd.len() as u64))?;
                AudioFormat::from_mov(
                    &fourcc,
                    stsd.get(body.start as usize..body.end as usize)?,
                    media_timescale,
                )
            });
            format.unwrap_or(AudioFormat::unknown())
        });
        let mut track = Track::new(media_timescale, format.as_ref())?;
        // The samples of an unknown codec are not listed, since they may be counted in any way.
        track.is_cut_short =
            (format.as_ref()).is_some_and(|format| format.codec == AudioCodec::Unknown);
        read_table(source, table, &mut track)?;
        let scales = [
            after_times(child(moov, &[b"mvhd"]))?,
            media_timescale.max(1),
            track.timescale,
        ];
        traks.push(Trak {
            id: after_times(child(trak, &[b"tkhd"]))?,
            kind: video
                .map(Kind::Video)
                .or(format.map(Kind::Audio))
                .expect("it is one or the other"),
            media_timescale: scales[1],
            edits: edits::read(child(trak, &[b"edts", b"elst"]), scales.map(u64::from))?,
            track,
        });
    }
    Ok(traks)
}

/// The entries that follow `skipped` bytes and their count, as far as the atom holds them.
fn entries<const N: usize>(atom: Option<&[u8]>, skipped: usize) -> &[[u8; N]] {
    let split = atom.and_then(|atom| atom.get(skipped..)?.split_first_chunk());
    split.map_or(&[], |(count, rest)| {
        let entries = rest.as_chunks().0;
        &entries[..entries.len().min(u32::from_be_bytes(*count) as usize)]
    })
}

fn word(entry: &[u8], number: usize) -> u32 {
    u32::from_be_bytes(entry.as_chunks().0[number])
}

fn run_lengths(atom: Option<&[u8]>) -> impl Iterator<Item = u32> {
    let runs = entries::<8>(atom, 4).iter();
    runs.flat_map(|run| std::iter::repeat_n(word(run, 1), word(run, 0) as usize))
}

fn read_table(source: &mut Source, table: &[u8], track: &mut Track) -> Result<(), Error> {
    let atom = |name| child(table, &[name]);
    let narrow = entries::<4>(atom(b"stco"), 4)
        .iter()
        .map(|offset| word(offset, 0).into());
    let wide = entries(atom(b"co64"), 4)
        .iter()
        .map(|&offset| u64::from_be_bytes(offset));
    let mut runs = entries::<12>(atom(b"stsc"), 4).iter().peekable();
    let [common_size, count] = [4, 8].map(|at| {
        atom(b"stsz")
            .and_then(|mut stsz| read_u32(&mut stsz, at))
            .unwrap_or(0)
    });
    track.listed = count as usize;
    let listed = entries::<4>(atom(b"stsz"), 8)
        .iter()
        .map(|size| word(size, 0));
    let common = std::iter::repeat_n(
        common_size,
        if common_size > 0 { count as usize } else { 0 },
    );
    let mut sizes = common.chain(listed.take_while(|_| common_size == 0));
    let (mut durations, mut per_chunk) = (run_lengths(atom(b"stts")), 0);
    let has_only_keys = atom(b"stss").is_none();
    for (mut offset, chunk) in narrow.chain(wide).zip(1..) {
        while let Some(run) = runs.next_if(|run| word(&run[..], 0) <= chunk) {
            per_chunk = word(run, 1);
        }
        if let Some(width) = track.pcm_bytes {
            track.push(
                source,
                [offset, u64::from(per_chunk) * u64::from(width)],
                0,
                true,
            )?;
            continue;
        }
        for size in sizes.by_ref().take(per_chunk as usize).map(u64::from) {
            track.push(
                source,
                [offset, size],
                durations.next().unwrap_or(0),
                has_only_keys,
            )?;
            if track.is_cut_short {
                break;
            }
            offset += size;
        }
    }
    if track.pcm_bytes.is_none() && !track.is_cut_short && track.samples.len() < count as usize {
        return Err(Error::Damaged("sample table"));
    }
    for number in entries::<4>(atom(b"stss"), 4) {
        if let Some(sample) = track
            .samples
            .get_mut((word(number, 0) as usize).wrapping_sub(1))
        {
            sample.is_key = true;
        }
    }
    for (sample, delay) in track.samples.iter_mut().zip(run_lengths(atom(b"ctts"))) {
        sample.time = sample
            .time
            .saturating_add_signed(delay.cast_signed().into());
    }
    Ok(())
}

/// `start` is where the `moof` atom lies. Each optional field is there if its flag is set.
fn read_fragment(
    source: &mut Source,
    moof: &[u8],
    start: u64,
    moov: &[u8],
    traks: &mut [Trak],
) -> Result<(), Error> {
    let mut offset = start;
    for traf in children(moof, b"traf") {
        let mut header = Fields(child(traf, &[b"tfhd"]).unwrap_or_default());
        let (flags, id) = (header.next()?, header.next()?);
        let mut defaults =
            children(child(moov, &[b"mvex"]).unwrap_or_default(), b"trex").take(MAX_TRACKS);
        let trex = defaults.find(|trex| trex.len() >= 24 && word(trex, 1) == id);
        let [duration, size, sample_flags] =
            [3, 4, 5].map(|field| trex.map_or(0, |trex| word(trex, field)));
        let base = match (flags & 0x1, flags & 0x2_0000) {
            (0, 0) => offset,
            (0, _) => start,
            _ => header.wide()?,
        };
        header.next_if(flags & 0x2, 0)?;
        let duration = header.next_if(flags & 0x8, duration)?;
        let size = header.next_if(flags & 0x10, size)?;
        let sample_flags = header.next_if(flags & 0x20, sample_flags)?;

        let mut trak = traks.iter_mut().find(|trak| trak.id == id);
        if let Some((trak, tfdt)) = trak.as_mut().zip(child(traf, &[b"tfdt"])) {
            let mut tfdt = Fields(tfdt);
            let time = if tfdt.next()? >> 24 == 1 {
                tfdt.wide()?
            } else {
                tfdt.next()?.into()
            };
            let time = rescale(
                time,
                trak.media_timescale.into(),
                trak.track.timescale.into(),
            );
            let last = trak.track.samples.last();
            trak.track.time = last.map_or(time, |last| time.max(last.time));
        }
        offset = base;
        for mut run in children(traf, b"trun").map(Fields) {
            let (flags, mut count) = (run.next()?, run.next()?);
            if flags & 0x1 != 0 {
                offset = base.saturating_add_signed(run.next()?.cast_signed().into());
            }
            let mut first_flags = Some(run.next_if(flags & 0x4, sample_flags)?);
            // Samples that are all alike take no room in the header, so their count is unchecked.
            let mut together = 1;
            if flags & 0xF00 == 0 {
                match trak
                    .as_ref()
                    .is_none_or(|trak| trak.track.pcm_bytes.is_some() || trak.track.is_cut_short)
                {
                    true => (together, count) = (count, 1),
                    false => source.reserve(count as usize / 2)?,
                }
            }
            for _ in 0..count {
                let duration = run.next_if(flags & 0x100, duration)?;
                let len = u64::from(run.next_if(flags & 0x200, size)?) * u64::from(together);
                let own_flags =
                    run.next_if(flags & 0x400, first_flags.take().unwrap_or(sample_flags))?;
                run.next_if(flags & 0x800, 0)?;
                if let Some(trak) = &mut trak {
                    (trak.track).push(source, [offset, len], duration, own_flags & NOT_KEY == 0)?;
                }
                offset = offset.saturating_add(len);
            }
        }
    }
    Ok(())
}
