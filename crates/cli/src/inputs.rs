//! Finding the clips that the inputs name, the audio files that go with them, and what is passed over.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use crate::clip::{self, Clip, IMAGES, Pattern, VIDEOS, is_among};
use crate::identity::Identity;

const AUDIO: &str = "wav w64 aif aiff aifc caf flac mp3 m4a aac ac3 oga ogg opus wma mka";

pub struct Found {
    pub clip: Clip,
    /// Where it lies below the folder that was named.
    pub subfolder: PathBuf,
    /// They take the place of its own audio.
    pub audio_files: Vec<PathBuf>,
}

/// How to search.
#[derive(Default)]
pub struct Inputs {
    pub is_recursive: bool,
    /// The folders not to enter, with the reason.
    pub avoided: Vec<(Identity, &'static str)>,
    /// Whether numbered images may be taken for separate photos.
    pub may_split: bool,
    /// JPEGs are photos if, as a sequence, they would be fewer than these frames that are asked for.
    pub wanted_frames: f64,
    pub found: Vec<Found>,
    /// Each with the reason.
    pub passed_over: Vec<(PathBuf, &'static str)>,
}

fn is_audio(path: &Path) -> bool {
    let is_video = || {
        let mut start = Vec::new();
        let _ = std::fs::File::open(path).map(|file| file.take(4096).read_to_end(&mut start));
        start.windows(7).any(|word| word == b"\x80theora")
    };
    is_among(AUDIO, path) && !(is_among("ogg", path) && is_video())
}

impl Inputs {
    pub fn search(mut self, inputs: &[PathBuf]) -> Result<Self> {
        let (mut files, mut audio_files) = (Vec::new(), Vec::new());
        for input in inputs {
            match Pattern::parse(input).filter(|_| !input.exists()) {
                Some(pattern) => self.add([Clip::of_pattern(pattern)], Path::new("")),
                None if input.is_dir() => self.search_folder(input, Path::new(""))?,
                None if is_audio(input) && inputs.len() > 1 => audio_files.push(input.clone()),
                None if is_among(IMAGES, input) => files.push(input.clone()),
                None => self.add([Clip::File(input.clone())], Path::new("")),
            }
        }
        self.add(self.group(files), Path::new(""));
        let is_one_clip = self.found.len() == 1;
        for file in audio_files {
            let mut clips = self.found.iter_mut();
            match clips.find(|found| is_one_clip || Some(&*found.clip.stem()) == file.file_stem()) {
                Some(found) if found.audio_files.contains(&file) => {}
                Some(found) => found.audio_files.push(file.clone()),
                None => bail!("no clip has the name of the sound file {}", file.display()),
            }
            self.passed_over.retain(|(path, _)| *path != file);
        }
        Ok(self)
    }

    fn add(&mut self, clips: impl IntoIterator<Item = Clip>, subfolder: &Path) {
        self.found.extend(clips.into_iter().map(|clip| Found {
            clip,
            subfolder: subfolder.into(),
            audio_files: Vec::new(),
        }));
    }

    fn search_folder(&mut self, folder: &Path, subfolder: &Path) -> Result<()> {
        let (first, mut images, mut audio_files) = (self.found.len(), Vec::new(), Vec::new());
        let mut folders = Vec::new();
        for path in clip::entries(folder)? {
            let name = path.file_name().unwrap_or_default();
            match () {
                _ if name.as_encoded_bytes().starts_with(b".") => {
                    self.passed_over.push((path, "it is hidden"))
                }
                _ if path.is_dir() => folders.push(path),
                _ if !path.is_file() => self.passed_over.push((path, "it is not a file")),
                _ if is_among(VIDEOS, &path) => self.add([Clip::File(path)], subfolder),
                _ if is_among(IMAGES, &path) => images.push(path),
                _ if is_audio(&path) => audio_files.push(path),
                _ => self
                    .passed_over
                    .push((path, "its extension is not that of a video or an image")),
            }
        }
        self.add(self.group(images), subfolder);
        let clips = &mut self.found[first..];
        let is_render = matches!(clips, [only] if matches!(only.clip, Clip::Sequence(..)))
            && audio_files.len() == 1;
        for file in audio_files {
            match clips
                .iter_mut()
                .find(|found| is_render || Some(&*found.clip.stem()) == file.file_stem())
            {
                Some(found) => found.audio_files.push(file),
                None => self
                    .passed_over
                    .push((file, "it is a sound file, and no clip has its name")),
            }
        }
        let depth = self.avoided.len();
        self.avoided
            .extend(Identity::of(folder).map(|folder| (folder, "it leads back to a folder above")));
        for path in folders {
            let (identity, name) = (Identity::of(&path), path.file_name().unwrap_or_default());
            match self
                .avoided
                .iter()
                .find(|avoided| Some(&avoided.0) == identity.as_ref())
            {
                Some(&(_, reason)) => self.passed_over.push((path, reason)),
                None if !self.is_recursive => self
                    .passed_over
                    .push((path, "it is a subfolder, which --recursive would convert")),
                None if path.read_dir().is_err() => {
                    self.passed_over.push((path, "it cannot be read"))
                }
                None => self.search_folder(&path, &subfolder.join(name))?,
            }
        }
        self.avoided.truncate(depth);
        Ok(())
    }

    /// Images that are numbered alike become one sequence.
    fn group(&self, images: Vec<PathBuf>) -> Vec<Clip> {
        let (mut clips, mut groups) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
        for image in images {
            match Pattern::of(&image) {
                Some(mut pattern) => {
                    let digits = std::mem::take(&mut pattern.digits);
                    groups.entry(pattern).or_default().push((digits, image));
                }
                None => clips.push(Clip::File(image)),
            }
        }
        for (mut pattern, members) in groups {
            pattern.digits = members.iter().map(|(digits, _)| *digits).min().unwrap_or(0);
            let numbers = members.iter().map(|(_, image)| pattern.number_in(image));
            // A few gaps are lost frames, which are reported. Mostly gaps means separate photos.
            let is_dense = |numbers: &Vec<u32>| {
                let span = numbers.iter().max().zip(numbers.iter().min());
                numbers.len() > 1
                    && span
                        .is_some_and(|(last, first)| ((last - first) as usize) < 2 * numbers.len())
            };
            let numbers = numbers.collect::<Option<_>>().filter(is_dense);
            match (numbers.map(|numbers| Clip::sequence(pattern, numbers)))
                .filter(|clip| !self.are_photos(clip))
            {
                Some(sequence) => clips.push(sequence),
                None => clips.extend(members.into_iter().map(|(_, image)| Clip::File(image))),
            }
        }
        clips
    }

    fn are_photos(&self, sequence: &Clip) -> bool {
        let count = sequence.files().len();
        let are_held =
            is_among("jpg jpeg", &sequence.name()) && (count as f64) < self.wanted_frames;
        // One odd frame does not make a render into photos.
        self.may_split && (are_held || 10 * sequence.changes_of_size().len() >= count)
    }
}
