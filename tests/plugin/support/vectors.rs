//! The conformance files, which are not part of the project.

use std::collections::HashMap;
use std::path::PathBuf;

pub struct Row {
    folder: PathBuf,
    columns: HashMap<String, String>,
}

impl Row {
    pub fn text(&self, column: &str) -> &str {
        &self.columns[column]
    }

    pub fn number(&self, column: &str) -> usize {
        self.text(column).parse().unwrap()
    }

    pub fn path(&self, column: &str) -> PathBuf {
        let path = self.folder.join(self.text(column));
        assert!(path.is_file(), "{} is missing", path.display());
        path
    }

    pub fn read(&self, column: &str) -> Vec<u8> {
        std::fs::read(self.path(column)).unwrap()
    }
}

/// `None`, with a note that the test is skipped, if `GPUCODECS_VECTORS` is not set.
pub fn folder(name: &str) -> Option<PathBuf> {
    let root = std::env::var_os("GPUCODECS_VECTORS");
    if root.is_none() {
        super::say_skipped("GPUCODECS_VECTORS is not set");
    }
    Some(std::fs::canonicalize(PathBuf::from(root?).join(name)).expect(name))
}

/// The rows of a folder's manifest; none if the test is skipped.
pub fn manifest(name: &str) -> Vec<Row> {
    let Some(folder) = folder(name) else {
        return Vec::new();
    };
    let text = std::fs::read_to_string(folder.join("manifest.tsv")).unwrap();
    let mut lines = text.lines().map(|line| line.split('\t').map(String::from));
    let header = lines.next().unwrap();
    let row = |cells| Row {
        folder: folder.clone(),
        columns: header.clone().zip(cells).collect(),
    };
    let rows: Vec<_> = lines.map(row).collect();
    assert!(!rows.is_empty());
    rows
}
