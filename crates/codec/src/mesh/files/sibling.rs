//! The other files that a model names.

use std::io;
use std::path::{Component, Path};

use super::MAX_FILE_BYTES;

/// A model from elsewhere must not be able to read any file that it likes, so only its own folder and
/// those below are open to it.
pub fn read_sibling(model: &Path, name: &str) -> io::Result<Vec<u8>> {
    let is_downward = |part| matches!(part, Component::Normal(_) | Component::CurDir);
    if !Path::new(name).components().all(is_downward) {
        return Err(io::Error::other("it is outside the model's folder"));
    }
    let path = model.canonicalize()?.with_file_name(name);
    let metadata = path.metadata()?;
    if !metadata.is_file() || metadata.len() > MAX_FILE_BYTES as u64 {
        return Err(io::Error::other("it is not a file of under 2 GiB"));
    }
    std::fs::read(path)
}
