//! Text that users write, and text that is printed for them.

use std::fmt::Display;

/// Writes each control character as JSON would, so that the result is also valid inside a JSON string.
pub fn escaped(text: impl Display) -> String {
    let mut escaped = String::new();
    for letter in text.to_string().chars() {
        // Line separators, and the controls that reorder bidirectional text.
        match letter.is_control()
            || matches!(letter, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
        {
            true => escaped += &format!("\\u{:04x}", u32::from(letter)),
            false => escaped.push(letter),
        }
    }
    escaped
}

/// Seconds, or `[HH:]MM:SS`.
pub fn parse_time(text: &str) -> Option<f64> {
    text.splitn(3, ':').try_fold(0.0, |seconds, part| {
        let part = part
            .parse::<f64>()
            .ok()
            .filter(|part| (0.0..1e9).contains(part))?;
        Some(60.0 * seconds + part)
    })
}

/// Strips a byte-order mark, decodes UTF-8, UTF-16 or else Windows-1252, and normalises line endings.
pub fn decode(bytes: &[u8]) -> String {
    const FROM_0X80: &str = "€ ‚ƒ„…†‡ˆ‰Š‹Œ Ž  ‘’“”•–—˜™š›œ žŸ";
    let wide = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&Vec::from_iter(
            bytes.as_chunks().0.iter().copied().map(unit),
        ))
    };
    let western = |&byte: &u8| match byte {
        0x80..0xA0 => FROM_0X80
            .chars()
            .nth(usize::from(byte - 0x80))
            .unwrap_or(' '),
        _ => byte.into(),
    };
    let text = match bytes {
        [0xFF, 0xFE, ..] | [1..=255, 0, 1..=255, 0, ..] => wide(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=255, 0, 1..=255, ..] => wide(u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, ..] => String::from_utf8_lossy(bytes).into_owned(),
        _ => {
            String::from_utf8(bytes.into()).unwrap_or_else(|_| bytes.iter().map(western).collect())
        }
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

/// Undoes a URI's percent-encoding. A `%` that starts no escape stays.
pub fn percent_decoded(text: &str) -> String {
    let mut parts = text.split('%');
    let mut bytes = Vec::from(parts.next().unwrap_or_default());
    for part in parts {
        match part
            .get(..2)
            .and_then(|digits| u8::from_str_radix(digits, 16).ok())
        {
            Some(byte) => bytes.extend([&[byte], &part.as_bytes()[2..]].concat()),
            None => bytes.extend([b"%", part.as_bytes()].concat()),
        }
    }
    String::from_utf8_lossy(&bytes).into()
}
