//! File names as bytes, since they need not be UTF-8.

use std::ffi::{OsStr, OsString};

/// On nearly every file system.
const LONGEST_NAME: usize = 255;

/// `bytes` are pieces of [`OsStr::as_encoded_bytes`].
pub fn from_bytes(bytes: Vec<u8>) -> OsString {
    #[cfg(unix)]
    return std::os::unix::ffi::OsStringExt::from_vec(bytes);
    #[cfg(not(unix))]
    String::from_utf8_lossy(&bytes).into_owned().into()
}

/// `stem` and `suffix` as one name. If that would be too long, the stem is cut between two characters.
pub fn joined(stem: &OsStr, suffix: impl AsRef<OsStr>) -> OsString {
    let (bytes, suffix) = (stem.as_encoded_bytes(), suffix.as_ref());
    let room = LONGEST_NAME.saturating_sub(suffix.len());
    let mut name = match bytes.len() <= room {
        true => stem.into(),
        false => {
            let starts_character = |&at: &usize| bytes[at] & 0xC0 != 0x80;
            from_bytes(bytes[..(0..=room).rfind(starts_character).unwrap_or(room)].into())
        }
    };
    name.push(suffix);
    name
}
