//! The files that clips, folders and `.m3u` lists stand for, in order.

use std::io::Result;
use std::path::{Path, PathBuf};

use codec::util::text;

use crate::warn;

/// Other codecs and containers count, so that they are named with the way to convert them.
const MOVIES: &str = "mov qt avi mp4 m4v mkv webm mpg mpeg ts mts m2ts mxf ogv wmv gif";

fn is_among(known: &str, path: &Path) -> bool {
    let own = path.extension().unwrap_or_default();
    known.split(' ').any(|one| own.eq_ignore_ascii_case(one))
}

/// `within` are the folders and lists that lead here.
pub fn expand(paths: &[PathBuf], within: &[PathBuf]) -> Vec<PathBuf> {
    let files = |path: &PathBuf| {
        let entries = match path.is_dir() {
            true => folder(path),
            false if path.is_file() && is_among("m3u m3u8", path) => list(path),
            false => return vec![path.clone()],
        };
        match (entries, path.canonicalize().unwrap_or_default()) {
            (_, own) if within.contains(&own) => warn(format!("{path:?} contains itself")),
            (Ok(entries), own) => return expand(&entries, &[within, &[own]].concat()),
            (Err(error), _) => warn(format!("cannot read {path:?}: {error}")),
        }
        Vec::new()
    };
    paths.iter().flat_map(files).collect()
}

/// In natural order: `2` comes before `10`, and case does not count.
fn folder(path: &Path) -> Result<Vec<PathBuf>> {
    let names = path.read_dir()?.flatten().map(|entry| entry.file_name());
    let shown = names.filter(|name| !name.as_encoded_bytes().starts_with(b"."));
    let mut paths = Vec::from_iter(shown.map(|name| path.join(name)));
    paths.retain(|path| path.is_dir() || is_among(MOVIES, path));
    paths.sort_by_cached_key(|path| {
        let name = path.file_stem().unwrap_or_default().to_ascii_lowercase();
        let parts =
            (name.as_encoded_bytes()).chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
        let key = |part| match String::from_utf8_lossy(part) {
            number if number.parse::<u64>().is_ok() => format!("{number:0>20}"),
            text => text.into(),
        };
        (Vec::from_iter(parts.map(key)), path.clone())
    });
    Ok(paths)
}

/// Players write names as they are, as URIs, or with Windows' separators. People add quotes.
fn list(path: &Path) -> Result<Vec<PathBuf>> {
    let entry = |line: &str| {
        let uri = gst::glib::filename_from_uri(line).unwrap_or_default().0;
        let plain = line.trim_matches(['"', '\'']).replace('\\', "/");
        let decoded = text::percent_decoded(line);
        let names = [line.into(), plain.into(), uri, decoded.into()];
        let [first, others @ ..] = names.map(|name: PathBuf| path.with_file_name(name));
        let is_there = |other: &PathBuf| !first.exists() && other.is_file();
        others.into_iter().find(is_there).unwrap_or(first)
    };
    let text = text::decode(&std::fs::read(path)?);
    let lines = text::lines(&text).map(|(_, line)| line);
    let names = lines.filter(|line| !line.starts_with('#'));
    Ok(names.map(entry).collect())
}
