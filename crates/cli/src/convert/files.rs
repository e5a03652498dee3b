//! The rules on output files. No input is ever written over, a file takes its name only once it is
//! on the disk, and an existing file is replaced only by a whole one: on request, or in a batch
//! if it was made from the same source.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, bail, ensure};

use super::record::Record;
use crate::identity::Identity;
use crate::inputs::Found;
use crate::{clip, console, interrupt, names};

/// An output under its temporary name. It is deleted if it is dropped.
pub struct Partial {
    pub path: PathBuf,
    pub name: PathBuf,
    /// While any of a run's files in a folder is locked, other runs know that it is alive.
    pub lock: Option<File>,
}

impl Drop for Partial {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
        interrupt::leftovers().files.remove(&self.path);
    }
}

/// Guards the files of one run.
#[derive(Clone)]
pub struct Guard {
    may_overwrite: bool,
    /// That of the clip in hand, and whether its earlier outputs may be replaced.
    record: Option<(Record, bool)>,
    /// The run's inputs, and its outputs so far, each with the reason to refuse it as an output.
    protected: Arc<Mutex<HashMap<Identity, &'static str>>>,
}

impl Guard {
    pub fn new(clips: &[Found], may_overwrite: bool) -> Self {
        let files = clips
            .iter()
            .flat_map(|found| [found.clip.files(), found.audio_files.clone()]);
        let inputs = files.flatten().filter_map(|file| Identity::of(&file));
        let protected = inputs.map(|input| (input, "is an input, and also the output"));
        Self {
            may_overwrite,
            record: None,
            protected: Arc::new(Mutex::new(protected.collect())),
        }
    }

    pub fn for_record(&self, record: Record, may_redo: bool) -> Self {
        Self {
            record: Some((record, may_redo)),
            ..self.clone()
        }
    }

    pub fn record(&self) -> Record {
        self.record.expect("it guards a clip").0
    }

    fn may_replace(&self, name: &Path) -> bool {
        let is_own = |(record, may_redo)| {
            may_redo && Record::read(name).is_some_and(|old| old.has_source_of(&record))
        };
        self.may_overwrite || self.record.is_some_and(is_own)
    }

    /// Removes the temporary files of runs that were killed.
    pub fn remove_abandoned(&self, folder: &Path) {
        let mut runs = HashMap::<u32, Vec<PathBuf>>::new();
        for path in clip::entries(folder).unwrap_or_default() {
            if let Some(process) =
                owner_of(&path).filter(|_| path.is_file() && self.check_unprotected(&path).is_ok())
            {
                runs.entry(process).or_default().push(path);
            }
        }
        for path in runs
            .values()
            .filter(|paths| !paths.iter().any(|path| is_in_use(path)))
            .flatten()
        {
            if fs::remove_file(path).is_ok() {
                console::verbose(format!("Removed the abandoned {}", path.display()));
            }
        }
    }

    /// Refuses a name that no option allows.
    pub fn check_unprotected(&self, name: &Path) -> Result<()> {
        let protected = self.protected.lock().unwrap();
        if let Some(reason) = Identity::of(name).and_then(|file| protected.get(&file)) {
            bail!("{} {reason}", name.display());
        }
        ensure!(!name.is_dir(), "{} is a folder", name.display());
        Ok(())
    }

    pub fn check(&self, name: &Path) -> Result<()> {
        self.check_unprotected(name)?;
        ensure!(
            name.symlink_metadata().is_err() || self.may_replace(name),
            "{} exists; use -f to overwrite it",
            name.display()
        );
        Ok(())
    }

    pub fn create(&self, name: PathBuf) -> Result<Partial> {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        self.check(&name)?;
        let mut leftovers = interrupt::leftovers();
        loop {
            let count = COUNT.fetch_add(1, Ordering::Relaxed);
            let suffix = format!(".{}-{count}.partial", std::process::id());
            let path =
                name.with_file_name(names::joined(name.file_name().unwrap_or_default(), suffix));
            let file = match File::create_new(&path) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => continue,
                outcome => outcome.with_context(|| cannot_write(&name))?,
            };
            leftovers.files.insert(path.clone());
            // On Windows a lock would keep FFmpeg out.
            let lock = (cfg!(unix) && file.try_lock().is_ok()).then_some(file);
            return Ok(Partial { path, name, lock });
        }
    }

    /// Gives the files of one clip their names, if all can have them. Returns the bytes of each group.
    pub fn commit(&self, groups: &[Vec<Partial>], is_whole: bool) -> Result<Vec<u64>> {
        let mut bytes = vec![0; groups.len()];
        let files = || {
            groups
                .iter()
                .enumerate()
                .flat_map(|(group, files)| files.iter().map(move |file| (group, file)))
        };
        for (group, Partial { path, name, .. }) in files() {
            ensure!(
                is_whole || name.symlink_metadata().is_err(),
                "it was interrupted, so {} is left as it was",
                name.display()
            );
            self.check(name)?;
            let file = File::options().write(true).open(path);
            let synced = file.and_then(|file| file.sync_all().and(file.metadata()));
            bytes[group] += synced.with_context(|| cannot_write(name))?.len();
        }
        let no_exit = interrupt::leftovers();
        for (_, Partial { path, name, .. }) in files() {
            // Another clip may have finished meanwhile.
            self.check_unprotected(name)?;
            match is_whole && self.may_replace(name) {
                true => fs::rename(path, name),
                false => rename_to_new(path, name),
            }
            .with_context(|| cannot_write(name))?;
            let written = Identity::of(name).map(|file| (file, "is another clip's output"));
            self.protected.lock().unwrap().extend(written);
        }
        drop(no_exit);
        console::verbose(format!("{bytes:?} bytes are on the disk"));
        // This makes the names last too. Not every system can sync a folder.
        if let Some((_, file)) = files().next() {
            let _ = File::open(file.name.with_file_name(".")).and_then(|folder| folder.sync_all());
        }
        Ok(bytes)
    }
}

/// The process in a name like `clip.mov.123-0.partial`.
fn owner_of(path: &Path) -> Option<u32> {
    let name = path.file_name()?.to_string_lossy();
    let (process, count) = name
        .strip_suffix(".partial")?
        .rsplit_once('.')?
        .1
        .split_once('-')?;
    count.parse::<u64>().ok().and(process.parse().ok())
}

fn is_in_use(partial: &Path) -> bool {
    /// Without locks, a file that has not grown for so long counts as abandoned.
    const IDLE_SECONDS: u64 = 60;
    match File::open(partial) {
        Ok(file) if cfg!(unix) => file.try_lock().is_err(),
        file => {
            let age = file
                .and_then(|file| file.metadata()?.modified())
                .map(|time| time.elapsed());
            !matches!(age, Ok(Ok(age)) if age.as_secs() > IDLE_SECONDS)
        }
    }
}

pub fn cannot_write(name: &Path) -> String {
    format!("cannot write {}", name.display())
}

/// Fails if `to` exists, with no gap between the check and the change.
fn rename_to_new(from: &Path, to: &Path) -> io::Result<()> {
    match fs::hard_link(from, to) {
        Ok(()) => fs::remove_file(from),
        // FAT and some network drives have no links. An empty file claims the name there.
        Err(_) => {
            File::create_new(to)?;
            fs::rename(from, to).inspect_err(|_| drop(fs::remove_file(to)))
        }
    }
}
