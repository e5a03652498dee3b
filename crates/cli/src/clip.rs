//! What the inputs name: single files, and numbered image sequences.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

const VIDEOS: &str =
    "mov mp4 m4v mkv webm avi mpg mpeg ts mts m2ts mxf ogv flv wmv gif apng dv vob 3gp y4m";
const IMAGES: &str = "png tif tiff jpg jpeg exr bmp bpx tga dpx webp";

pub fn extension(path: &Path) -> String {
    let extension = path.extension().unwrap_or_default();
    extension.to_string_lossy().to_lowercase()
}

fn is_among(extensions: &str, path: &Path) -> bool {
    extensions.split(' ').any(|known| known == extension(path))
}

/// A file name with a number in it, written as in `frame%04d.png`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pattern {
    folder: PathBuf,
    before: String,
    /// Shorter numbers get leading zeros.
    digits: usize,
    after: String,
}

impl Pattern {
    pub fn parse(path: &Path) -> Option<Self> {
        let (before, rest) = path.file_name()?.to_str()?.rsplit_once('%')?;
        let (digits, after) = rest.split_once('d')?;
        Some(Self {
            folder: path.parent()?.into(),
            before: before.into(),
            digits: format!("0{digits}").parse::<u8>().ok()?.into(),
            after: after.into(),
        })
    }

    /// The pattern, with no leading zeros, of a name whose stem ends in a number; and its digits.
    fn of(path: &Path) -> Option<(Self, &str)> {
        let (name, stem) = (path.file_name()?.to_str()?, path.file_stem()?.to_str()?);
        let before = stem.trim_end_matches(|c: char| c.is_ascii_digit());
        let pattern = Self {
            folder: path.parent()?.into(),
            before: before.into(),
            digits: 0,
            after: name[stem.len()..].into(),
        };
        Some((pattern, &stem[before.len()..]))
    }

    pub fn path(&self, number: u32) -> PathBuf {
        let Self {
            before,
            digits,
            after,
            ..
        } = self;
        self.folder
            .join(format!("{before}{number:0digits$}{after}"))
    }

    /// As FFmpeg takes it, with any other `%` doubled.
    pub fn escaped(&self) -> PathBuf {
        let escape = |text: &str| text.replace('%', "%%");
        let name = format!(
            "{}%0{}d{}",
            escape(&self.before),
            self.digits.max(1),
            escape(&self.after)
        );
        Path::new(&escape(&self.folder.to_string_lossy())).join(name)
    }

    fn number_in(&self, path: &Path) -> Option<u32> {
        let name = path.file_name()?.to_str()?;
        let number = name
            .strip_prefix(&self.before)?
            .strip_suffix(&self.after)?
            .parse()
            .ok()?;
        (self.path(number).file_name() == path.file_name()).then_some(number)
    }
}

pub enum Clip {
    File(PathBuf),
    /// The numbers are in order.
    Sequence(Pattern, Vec<u32>),
}

impl Clip {
    /// Every clip that `inputs` name. Images that are numbered alike become one sequence.
    pub fn all(inputs: &[PathBuf]) -> Result<Vec<Self>> {
        let (mut clips, mut images) = (Vec::new(), Vec::new());
        for input in inputs {
            let files = match Pattern::parse(input).filter(|_| !input.exists()) {
                Some(pattern) => {
                    let files = files_in(&pattern.folder).unwrap_or_default();
                    let numbers = files
                        .iter()
                        .filter_map(|file| pattern.number_in(file))
                        .collect();
                    clips.push(Self::sequence(pattern, numbers));
                    continue;
                }
                None if input.is_dir() => {
                    let mut files = files_in(input)?;
                    files.retain(|file| is_among(VIDEOS, file) || is_among(IMAGES, file));
                    files
                }
                None => vec![input.clone()],
            };
            for file in files {
                match is_among(IMAGES, &file) {
                    true => images.push(file),
                    false => clips.push(Self::File(file)),
                }
            }
        }
        clips.extend(group_images(images));
        Ok(clips)
    }

    fn sequence(pattern: Pattern, mut numbers: Vec<u32>) -> Self {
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
                match pattern.before.trim_end_matches(['.', '_', '-', ' ']) {
                    "" => (pattern.folder.join(".").canonicalize().ok())
                        .and_then(|folder| Some(folder.file_name()?.into()))
                        .unwrap_or("sequence".into()),
                    name => name.into(),
                }
            }
        }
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
            }
        }
        Ok(())
    }
}

/// Hidden files are left out.
fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = (folder.join(".").read_dir())
        .with_context(|| format!("cannot read {}", folder.display()))?;
    let mut files: Vec<_> = (entries.flatten().map(|entry| entry.file_name()))
        .filter(|name| !name.as_encoded_bytes().starts_with(b"."))
        .map(|name| folder.join(name))
        .filter(|path| path.is_file())
        .collect();
    files.sort();
    Ok(files)
}

fn group_images(images: Vec<PathBuf>) -> Vec<Clip> {
    let (mut clips, mut groups) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    for image in images {
        match Pattern::of(&image).filter(|(_, digits)| !digits.is_empty()) {
            Some((pattern, digits)) => groups
                .entry(pattern)
                .or_default()
                .push((digits.len(), image)),
            None => clips.push(Clip::File(image)),
        }
    }
    for (mut pattern, members) in groups {
        pattern.digits = members.iter().map(|(digits, _)| *digits).min().unwrap_or(0);
        let numbers: Option<Vec<_>> = members
            .iter()
            .map(|(_, image)| pattern.number_in(image))
            .collect();
        // A few gaps are lost frames, which are reported. Mostly gaps means separate photos.
        let is_dense = |numbers: &Vec<u32>| {
            let span = numbers.iter().max().zip(numbers.iter().min());
            numbers.len() > 1
                && span.is_some_and(|(last, first)| ((last - first) as usize) < 2 * numbers.len())
        };
        match numbers.filter(is_dense) {
            Some(numbers) => clips.push(Clip::sequence(pattern, numbers)),
            None => clips.extend(members.into_iter().map(|(_, image)| Clip::File(image))),
        }
    }
    clips
}
