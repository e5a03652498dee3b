//! The `gpucodecs` command. FFmpeg's programs read the source and write the container; Hap and
//! BTIC4B are coded here. `docs/converting.md` says why.

mod check;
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
mod model;
mod names;
mod options;
mod portability;
mod scan;
mod timecode;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Context;
use clap::Parser;

#[derive(Parser)]
#[command(version, about)]
struct Arguments {
    /// Print decisions, FFmpeg's command lines and timings
    #[arg(short, long, global = true)]
    verbose: bool,
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Converts videos, folders, stills and image sequences to Hap or BTIC4B, or back to stills; and 3D models
    Convert(Box<options::Options>),
    /// Reads every frame of Hap or BTIC4B files, and holds them to a delivery specification
    Check(check::Specification),
    /// Plays Hap and BTIC4B clips in a window, on a screen or across a wall
    #[command(disable_help_flag = true)]
    Play {
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<std::ffi::OsString>,
    },
    /// Describes a model, or a Hap or BTIC4B file and what other players may refuse of it
    Info {
        file: PathBuf,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
}

fn parse_arguments() -> Arguments {
    let mut arguments = Vec::from_iter(std::env::args_os());
    // After a list of inputs, clap takes such a name for an option, even if it follows `--`.
    let names = arguments.iter_mut().skip_while(|word| *word != "--");
    for name in names.skip(1) {
        if name.as_encoded_bytes().starts_with(b"-") {
            *name = Path::new(".").join(&name).into();
        }
    }
    Arguments::try_parse_from(&arguments).unwrap_or_else(|error| {
        // The message quotes the argument that it refuses.
        let escaped = (arguments.iter()).map(|argument| console::escaped(argument.display()));
        Arguments::try_parse_from(escaped)
            .err()
            .unwrap_or(error)
            .exit()
    })
}

/// The player is a program of its own, so that this one needs no GStreamer.
fn play(arguments: &[std::ffi::OsString], verbose: bool) -> anyhow::Result<ExitCode> {
    let name = format!("gpucodecs-play{}", std::env::consts::EXE_SUFFIX);
    let beside = std::env::current_exe()?.with_file_name(&name);
    let mut player = std::process::Command::new(if beside.exists() { beside } else { name.into() });
    player.args(verbose.then_some("--verbose")).args(arguments);
    // It takes this process's place, and so gets its signals.
    #[cfg(unix)]
    let status: std::io::Result<std::process::ExitStatus> =
        Err(std::os::unix::process::CommandExt::exec(&mut player));
    #[cfg(not(unix))]
    let status = player.status();
    let status = status
        .context("cannot run gpucodecs-play; install it, or build it with cargo build --release")?;
    Ok((status.code().unwrap_or(1) as u8).into())
}

fn run(Arguments { verbose, command }: Arguments) -> anyhow::Result<ExitCode> {
    if verbose {
        console::be_verbose();
    }
    if !matches!(command, Command::Play { .. }) {
        interrupt::watch()?;
    }
    match command {
        Command::Play { arguments } => play(&arguments, verbose),
        Command::Convert(options) => convert::batch(&options.resolved()?),
        Command::Check(specification) => check::run(&specification),
        Command::Info { file, json } => info::print(&file, json).map(|()| ExitCode::SUCCESS),
    }
}

fn main() -> ExitCode {
    let status = run(parse_arguments()).unwrap_or_else(|error| {
        console::diagnostic(format!("{error:#}"));
        ExitCode::FAILURE
    });
    match interrupt::is_requested() {
        true => interrupt::EXIT_STATUS.into(),
        false => status,
    }
}
