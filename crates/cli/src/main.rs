//! The `gpucodecs` command. FFmpeg's programs read the source and write the container; Hap and
//! BTIC4B are coded here. `docs/converting.md` says why.

mod clip;
mod coded;
mod console;
mod convert;
mod ffmpeg;
mod identity;
mod indexed;
mod info;
mod inputs;
mod interrupt;
mod media;
mod names;
mod options;
mod portability;
mod timecode;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;

#[derive(Parser)]
#[command(version, about)]
enum Command {
    /// Converts videos, folders, stills and image sequences to Hap or BTIC4B, or back to stills
    Convert(Box<options::Options>),
    /// Describes a Hap or BTIC4B file, and says what other players may refuse
    Info {
        file: PathBuf,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
}

fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Convert(options) => convert::batch(&options),
        Command::Info { file, json } => info::print(&file, json).map(|()| ExitCode::SUCCESS),
    };
    outcome.unwrap_or_else(|error| {
        eprintln!("gpucodecs: {error:#}");
        ExitCode::FAILURE
    })
}
