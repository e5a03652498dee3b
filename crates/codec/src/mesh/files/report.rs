//! What a reader has to say: why a file is refused, and what of it was left out or changed.

use std::fmt;

#[derive(Debug)]
pub struct Cause {
    line: Option<usize>,
    text: String,
}

impl Cause {
    /// Names the line, unless one is named already.
    pub fn at(self, line: usize) -> Self {
        let line = self.line.or(Some(line));
        Self { line, ..self }
    }
}

impl From<String> for Cause {
    fn from(text: String) -> Self {
        Self { line: None, text }
    }
}

impl From<&str> for Cause {
    fn from(text: &str) -> Self {
        text.to_string().into()
    }
}

impl From<crate::mesh::Error> for Cause {
    fn from(error: crate::mesh::Error) -> Self {
        error.to_string().into()
    }
}

impl fmt::Display for Cause {
    fn fmt(&self, output: &mut fmt::Formatter) -> fmt::Result {
        match self.line {
            Some(line) => write!(output, "line {line}: {}", self.text),
            None => output.write_str(&self.text),
        }
    }
}

#[derive(Default)]
pub struct Warnings {
    left_out: Vec<String>,
    changes: Vec<String>,
}

impl Warnings {
    pub fn leave_out(&mut self, what: &str) {
        /// Names come from the file, which could have any number of them.
        const MOST_NAMED: usize = 12;
        let is_full = self.left_out.len() >= MOST_NAMED;
        add_once(&mut self.left_out, if is_full { "more" } else { what });
    }

    pub fn change(&mut self, what: &str) {
        add_once(&mut self.changes, what);
    }

    pub fn into_sentences(mut self, format: &str) -> Vec<String> {
        if !self.left_out.is_empty() {
            let list = self.left_out.join(", ");
            self.changes
                .push(format!("left out of the {format} file: {list}"));
        }
        self.changes
    }
}

fn add_once(list: &mut Vec<String>, text: &str) {
    if !list.iter().any(|known| known == text) {
        list.push(text.into());
    }
}
