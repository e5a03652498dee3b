//! Telling that two names are those of one file.

use std::path::Path;

/// Is the same for every name of a file, through links, mounts and differences of case.
#[derive(PartialEq, Eq, Hash)]
pub struct Identity(#[cfg(unix)] [u64; 2], #[cfg(not(unix))] std::path::PathBuf);

impl Identity {
    pub fn of(path: &Path) -> Option<Self> {
        #[cfg(unix)]
        {
            use std::os::unix::fs::MetadataExt;
            (path.metadata().ok()).map(|file| Self([file.dev(), file.ino()]))
        }
        #[cfg(not(unix))]
        path.canonicalize().ok().map(Self)
    }
}
