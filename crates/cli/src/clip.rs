//! What the inputs name: single files, and numbered image sequences.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use crate::names;

pub const VIDEOS: &str =
    "mov mp4 m4v mkv webm avi mpg mpeg ts mts m2ts mxf ogv flv wmv gif apng dv vob 3gp y4m";
pub const IMAGES: &str = "png tif tiff jpg jpeg exr bmp bpx tga dpx webp";

pub fn extension(path: &Path) -> String {
    let extension = path.extension().unwrap_or_default();
    extension.to_string_lossy().to_lowercase()
}

pub fn is_among(extensions: &str, path: &Path) -> bool {
    extensions.split(' ').any(|known| known == extension(path))
}

/// A file name with a number in it, written as in `frame%04d.png`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pattern {
    folder: PathBuf,
    before: Vec<u8>,
    /// Shorter numbers get leading zeros.
    pub digits: usize,
    after: Vec<u8>,
}

impl Pattern {
    pub fn parse(path: &Path) -> Option<Self> {
        let name = path.file_name()?.as_encoded_bytes();
        let (before, rest) = name.split_at(name.iter().rposition(|&byte| byte == b'%')?);
        let (digits, after) = rest.split_at(rest.iter().position(|&byte| byte == b'd')?);
        let digits = str::from_utf8(&digits[1..]).ok()?;
        Some(Self {
            folder: path.parent()?.into(),
            before: before.into(),
            digits: format!("0{digits}").parse::<u8>().ok()?.into(),
            after: after[1..].into(),
        })
    }

    /// The pattern of a name whose stem ends in a number, with as many digits as that has.
    pub fn of(path: &Path) -> Option<Self> {
        let name = path.file_name()?.as_encoded_bytes();
        let (stem, after) = name.split_at(path.file_stem()?.len());
        let digits = stem
            .iter()
            .rev()
            .take_while(|byte| byte.is_ascii_digit())
            .count();
        (digits > 0).then_some(Self {
            folder: path.parent()?.into(),
            before: stem[..stem.len() - digits].into(),
            digits,
            after: after.into(),
        })
    }

    pub fn path(&self, number: u32) -> PathBuf {
        let number = format!("{number:0digits$}", digits = self.digits);
        let name = [&self.before, number.as_bytes(), &self.after].concat();
        self.folder.join(names::from_bytes(name))
    }

    /// As FFmpeg takes it, with any other `%` doubled.
    pub fn escaped(&self) -> PathBuf {
        let escape =
            |text: &[u8]| Vec::from_iter(text.split(|&byte| byte == b'%')).join(&b"%%"[..]);
        let number = format!("%0{}d", self.digits.max(1));
        let name = [escape(&self.before), number.into(), escape(&self.after)].concat();
        let folder = escape(self.folder.as_os_str().as_encoded_bytes());
        PathBuf::from_iter([folder, name].map(names::from_bytes))
    }

    pub fn number_in(&self, path: &Path) -> Option<u32> {
        let name = path.file_name()?.as_encoded_bytes();
        let digits = name
            .strip_prefix(&*self.before)?
            .strip_suffix(&*self.after)?;
        let number = str::from_utf8(digits).ok()?.parse().ok()?;
        (self.path(number).file_name() == path.file_name()).then_some(number)
    }
}

pub enum Clip {
    File(PathBuf),
    /// The numbers are in order.
    Sequence(Pattern, Vec<u32>),
}

impl Clip {
    /// The files that have such names.
    pub fn of_pattern(pattern: Pattern) -> Self {
        let files = entries(&pattern.folder).unwrap_or_default();
        let numbers = files
            .iter()
            .filter_map(|file| pattern.number_in(file).filter(|_| file.is_file()));
        let numbers = numbers.collect();
        Self::sequence(pattern, numbers)
    }

    pub fn sequence(pattern: Pattern, mut numbers: Vec<u32>) -> Self {
        numbers.sort();
        numbers.dedup();
        Self::Sequence(pattern, numbers)
    }

    pub fn is_image(&self) -> bool {
        is_among(IMAGES, &self.name())
    }

    pub fn files(&self) -> Vec<PathBuf> {
        match self {
            Self::File(path) => vec![path.clone()],
            Self::Sequence(pattern, numbers) => {
                numbers.iter().map(|&number| pattern.path(number)).collect()
            }
        }
    }

    pub fn name(&self) -> PathBuf {
        match self {
            Self::File(path) => path.clone(),
            Self::Sequence(pattern, _) => pattern.escaped(),
        }
    }

    /// What to call its output, less the extension. A sequence of bare numbers is named after its folder.
    pub fn stem(&self) -> std::ffi::OsString {
        match self {
            Self::File(path) => path.file_stem().unwrap_or_default().into(),
            Self::Sequence(pattern, _) => {
                match pattern
                    .before
                    .iter()
                    .rposition(|byte| !b"._- ".contains(byte))
                {
                    None => (pattern.folder.join(".").canonicalize().ok())
                        .and_then(|folder| Some(folder.file_name()?.into()))
                        .unwrap_or("sequence".into()),
                    Some(last) => names::from_bytes(pattern.before[..=last].into()),
                }
            }
        }
    }

    /// The images of a sequence that differ in size from the one before.
    pub fn changes_of_size(&self) -> Vec<PathBuf> {
        let files = self
            .files()
            .into_iter()
            .filter(|_| matches!(self, Self::Sequence(..)));
        let sizes =
            Vec::from_iter(files.filter_map(|file| Some((imagesize::size(&file).ok()?, file))));
        let changes = sizes.windows(2).filter(|pair| pair[0].0 != pair[1].0);
        changes.map(|pair| pair[1].1.clone()).collect()
    }

    pub fn check(&self) -> Result<()> {
        match self {
            Self::File(path) => {
                let file = path.metadata().context("cannot read it")?;
                ensure!(file.is_file(), "it is not a file");
                ensure!(file.len() > 0, "it is empty");
            }
            Self::Sequence(pattern, numbers) => {
                ensure!(!numbers.is_empty(), "no file has such a name");
                if let Some(pair) = numbers.windows(2).find(|pair| pair[1] != pair[0] + 1) {
                    bail!("{} is missing", pattern.path(pair[0] + 1).display());
                }
                // FFmpeg would take it for the end.
                let is_empty = |file: &PathBuf| file.metadata().is_ok_and(|file| file.len() == 0);
                if let Some(file) = self.files().into_iter().find(is_empty) {
                    bail!("{} is empty", file.display());
                }
            }
        }
        Ok(())
    }
}

/// In the order of their names.
pub fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = (folder.join(".").read_dir())
        .with_context(|| format!("cannot read {}", folder.display()))?;
    let mut paths = Vec::from_iter(
        entries
            .flatten()
            .map(|entry| folder.join(entry.file_name())),
    );
    paths.sort();
    Ok(paths)
}
