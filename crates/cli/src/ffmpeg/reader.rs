//! An `ffmpeg` that gives a file's frames and its sound as PCM, read on a thread of its own.

use std::io::BufReader;
use std::process::ChildStdin;
use std::sync::mpsc::{self, Receiver, Sender};

use anyhow::{Context, Result};

use super::nut::{Demuxer, Picture};
use super::process::{Arguments, Process};
use crate::clip::Clip;
use crate::media::{AudioTrack, Rate};

pub enum Packet {
    Video {
        seconds: f64,
        is_key: bool,
        picture: Picture,
        data: Vec<u8>,
    },
    /// A track's samples follow each other from time 0, with gaps filled by silence.
    Sound { track: usize, data: Vec<u8> },
}

/// The arguments that open a clip. `rate` is for a sequence.
pub fn input(clip: &Clip, rate: Option<Rate>) -> Arguments {
    let mut arguments = Arguments::default();
    match clip {
        Clip::Sequence(_, numbers) => {
            let (rate, first) = (rate.unwrap_or(Rate::OF_IMAGES), numbers[0]);
            arguments.add(format!("-f image2 -framerate {rate} -start_number {first}"));
        }
        // FFmpeg would take a still's name for a pattern.
        Clip::File(path) if clip.is_image() && path.to_string_lossy().contains('%') => {
            arguments.add("-f image2 -pattern_type none");
        }
        Clip::File(_) => {}
    }
    arguments.add("-i").add_file(&clip.name());
    arguments
}

pub struct Reader {
    process: Process,
    packets: Receiver<Result<Packet>>,
    spare: Sender<Vec<u8>>,
    /// The first error that FFmpeg recovered from. It is known once the packets have ended.
    pub complaint: Option<String>,
}

impl Reader {
    /// `arguments` open the input, and map and code its video.
    pub fn start(mut arguments: Arguments, audio_tracks: &[AudioTrack]) -> Result<Self> {
        for (
            track,
            AudioTrack {
                index,
                bits,
                rate,
                channels,
                ..
            },
        ) in audio_tracks.iter().enumerate()
        {
            arguments.add(format!(
                "-map 0:{index} -c:a:{track} pcm_s{bits}le -ar:a:{track} {rate} -ac:a:{track} {channels}
                -filter:a:{track} aresample=async=1:first_pts=0"
            ));
        }
        // By default FFmpeg would hold ten seconds of frames for sound that has ended, and give up
        // on sound that starts late.
        arguments.add("-max_interleave_delta 200000 -max_muxing_queue_size 100000");
        arguments.add("-nostdin -map_metadata -1 -map_chapters -1 -write_index 0 -avioflags direct -f nut pipe:1");
        let mut process = Process::start("ffmpeg", &arguments)?;
        let mut stream = BufReader::new(process.take_output());

        let ((sender, packets), (spare, spares)) = (mpsc::sync_channel(1), mpsc::channel());
        std::thread::spawn(move || {
            let mut demuxer = Demuxer::default();
            let buffer_for = |stream| {
                (stream == 0)
                    .then(|| spares.try_recv().ok())
                    .flatten()
                    .unwrap_or_default()
            };
            while let Some(next) = demuxer.next(&mut stream, buffer_for).transpose() {
                let packet = next.map(|(frame, data)| match frame.stream.checked_sub(1) {
                    Some(track) => Packet::Sound { track, data },
                    None => Packet::Video {
                        seconds: frame.seconds,
                        is_key: frame.is_key,
                        picture: demuxer.picture,
                        data,
                    },
                });
                let has_failed = packet.is_err();
                if sender.send(packet).is_err() || has_failed {
                    break;
                }
            }
        });
        Ok(Self {
            process,
            packets,
            spare,
            complaint: None,
        })
    }

    /// For an input of `pipe:0`.
    pub fn take_input(&mut self) -> ChildStdin {
        self.process.take_input()
    }

    pub fn next(&mut self) -> Result<Option<Packet>> {
        let next = self.packets.recv().ok().transpose();
        if !matches!(next, Ok(Some(_))) {
            self.complaint = self.process.finish().context("FFmpeg cannot read it")?;
        }
        next
    }

    /// Takes back a frame's buffer, which saves a page fault for each 4 kB of a later frame.
    pub fn recycle(&self, buffer: Vec<u8>) {
        let _ = self.spare.send(buffer);
    }
}
