//! Reading the statements and numbers in text files, however they are written.

use super::report::Cause;
pub use crate::util::text::{decode, lines};

/// The `#` in `1.#QNAN` does not start a comment.
pub fn without_comment(line: &str) -> &str {
    let starts_comment = |&at: &usize| !(line[..at].ends_with("1.") || line[..at].ends_with("1,"));
    let start = line
        .match_indices('#')
        .map(|(at, _)| at)
        .find(starts_comment);
    line[..start.unwrap_or(line.len())].trim_end()
}

/// A line's keyword, and the rest as a name, which may hold spaces and `#`. CAD programs write
/// `Bolt #2`, so only a `#` that stands alone starts a comment.
pub fn statement(line: &str) -> (&str, &str) {
    let (keyword, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    (keyword, rest.split(" # ").next().unwrap_or(rest).trim())
}

/// Reads a number as C libraries, Fortran and localised programs print it.
pub fn number(word: &str) -> Result<f64, Cause> {
    word.parse().or_else(|_| {
        let plain = (word.trim_end_matches([',', ';']).to_ascii_lowercase())
            .replace(',', ".")
            .replace('\u{2212}', "-");
        let unsigned = plain.trim_start_matches(['-', '+']);
        // Such as `-nan(ind)`, `1.#QNAN` and `-1.#INF`. Nothing here has a use for infinity.
        if ["nan", "qnan", "snan", "1.#", "∞"]
            .iter()
            .any(|start| unsigned.starts_with(start))
        {
            return Ok(f64::NAN);
        }
        (plain.replace('d', "e").parse())
            .map_err(|_| format!("`{word:.40}` is not a number").into())
    })
}

/// Reads the three numbers that come next.
pub fn triple<'a>(words: &mut impl Iterator<Item = &'a str>) -> Result<[f64; 3], Cause> {
    let mut next = || number(words.next().ok_or("there are fewer than three numbers")?);
    Ok([next()?, next()?, next()?])
}
