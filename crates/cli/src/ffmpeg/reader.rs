//! An `ffmpeg` that gives one stream of a file, read on a thread of its own.

use std::io::BufReader;
use std::process::ChildStdin;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use anyhow::{Context, Result};
use codec::util::recycler::Recycler;

use super::nut::{Demuxer, Packet};
use super::process::{Arguments, Process};
use crate::clip::Clip;
use crate::interrupt;
use crate::media::Rate;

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
    /// The first error that FFmpeg recovered from. It is known once the packets have ended.
    pub warning: Option<String>,
}

impl Reader {
    /// `arguments` open the input, and map and code the stream.
    pub fn start(mut arguments: Arguments) -> Result<Self> {
        arguments.add("-nostdin -map_metadata -1 -map_chapters -1 -write_index 0 -avioflags direct -f nut pipe:1");
        let mut process = Process::start("ffmpeg", &arguments)?;
        let mut stream = BufReader::new(process.take_output());

        let (sender, packets) = mpsc::sync_channel(1);
        std::thread::spawn(move || {
            let (mut demuxer, buffers) = (Demuxer::default(), Recycler::default());
            while let Some(packet) = demuxer.next(&mut stream, buffers.take()).transpose() {
                let has_failed = packet.is_err();
                if sender.send(packet).is_err() || has_failed {
                    break;
                }
            }
        });
        Ok(Self {
            process,
            packets,
            warning: None,
        })
    }

    /// For an input of `pipe:0`.
    pub fn take_input(&mut self) -> ChildStdin {
        self.process.take_input()
    }

    /// After a signal, a stalled FFmpeg counts as ended.
    pub fn next(&mut self) -> Result<Option<Packet>> {
        let next = loop {
            match self.packets.recv_timeout(Duration::from_millis(250)) {
                Err(RecvTimeoutError::Timeout) if interrupt::is_requested() => return Ok(None),
                Err(RecvTimeoutError::Timeout) => {}
                received => break received.ok().transpose(),
            }
        };
        if !matches!(next, Ok(Some(_))) && self.warning.is_none() {
            self.warning = self.process.finish().context("FFmpeg cannot read it")?;
        }
        next
    }
}
