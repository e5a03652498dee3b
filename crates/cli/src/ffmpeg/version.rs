//! What the installed FFmpeg can do.

use std::sync::OnceLock;

use anyhow::{Result, ensure};
use serde_json::Value;

use super::process::Arguments;

/// Builds from git have no release number, so these are versions of libavfilter. That of FFmpeg 5.1
/// came with `-fps_mode`.
const OLDEST: [u64; 2] = [8, 44];
const WITH_ALPHA_MODES: [u64; 2] = [11, 8];

pub struct Version {
    pub has_zscale: bool,
    /// Whether it tracks premultiplied alpha, and converts to and from that unasked.
    pub has_alpha_modes: bool,
}

static VERSION: OnceLock<Version> = OnceLock::new();

/// Every report of `ffprobe` carries the version, which saves launching it once more.
pub(super) fn take_from(report: &Value) -> Result<()> {
    let mut libraries = report["library_versions"].as_array().into_iter().flatten();
    let library = libraries.find(|library| library["name"] == "libavfilter");
    let number = |part| library.and_then(|library| library[part].as_u64());
    let number = [number("major"), number("minor")].map(|part| part.unwrap_or(u64::MAX));
    let program = |field: &str| {
        report["program_version"][field]
            .as_str()
            .unwrap_or_default()
    };
    let name = program("version");
    ensure!(
        number >= OLDEST,
        "FFmpeg {name} is too old; install FFmpeg 5.1 or later"
    );
    VERSION.get_or_init(|| Version {
        has_zscale: program("configuration").contains("--enable-libzimg"),
        has_alpha_modes: number >= WITH_ALPHA_MODES,
    });
    Ok(())
}

pub fn version() -> Result<&'static Version> {
    if VERSION.get().is_none() {
        super::probe::report(&Arguments::default())?;
    }
    Ok(VERSION.get().expect("the report has set it"))
}
