//! Decoding text files, whatever their encoding, line endings and way of writing numbers.

use super::report::Cause;

/// Strips a byte-order mark, decodes UTF-8 or UTF-16, and normalises line endings. Other encodings
/// matter only in names and comments, so their bytes are replaced.
pub fn decode(bytes: &[u8]) -> String {
    let wide = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(
            &bytes
                .as_chunks()
                .0
                .iter()
                .copied()
                .map(unit)
                .collect::<Vec<_>>(),
        )
    };
    let text = match bytes {
        [0xFF, 0xFE, rest @ ..] => wide(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => wide(rest, u16::from_be_bytes),
        [1..=255, 0, 1..=255, 0, ..] => wide(bytes, u16::from_le_bytes),
        [0, 1..=255, 0, 1..=255, ..] => wide(bytes, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    let text = text
        .trim_start_matches('\u{FEFF}')
        .trim_end_matches(['\0', '\u{1A}']);
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// Returns the non-blank lines, trimmed, each with its number.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..)
        .zip(text.lines().map(str::trim))
        .filter(|(_, line)| !line.is_empty())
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
