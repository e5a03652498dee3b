//! The syntax of Stanford PLY: a header that declares elements, and then their rows of values.

use super::report::{Cause, Warnings};
use super::text;
use crate::mesh::{MAX_PRIMITIVES, MAX_VERTICES};

#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    /// Each has its size in bytes.
    Signed(usize),
    Unsigned(usize),
    Float(usize),
}

impl Type {
    fn named(name: &str) -> Result<Self, Cause> {
        Ok(match name {
            "char" | "int8" => Self::Signed(1),
            "short" | "int16" => Self::Signed(2),
            "int" | "int32" | "long" => Self::Signed(4),
            "int64" => Self::Signed(8),
            "uchar" | "uint8" | "byte" => Self::Unsigned(1),
            "ushort" | "uint16" => Self::Unsigned(2),
            "uint" | "uint32" | "ulong" => Self::Unsigned(4),
            "uint64" => Self::Unsigned(8),
            "float" | "float32" => Self::Float(4),
            "double" | "float64" => Self::Float(8),
            _ => return Err(format!("`{name:.40}` is not a type of number").into()),
        })
    }
}

pub struct Property {
    pub name: String,
    pub value_type: Type,
    /// Only a list has one.
    pub length_type: Option<Type>,
}

pub struct Element {
    pub name: String,
    pub count: usize,
    pub properties: Vec<Property>,
}

pub enum Rows<'a> {
    Text(Box<dyn Iterator<Item = (usize, &'a str)> + 'a>),
    Binary { rest: &'a [u8], is_big_endian: bool },
}

/// Returns the file's text, and any binary data after it.
pub fn split(bytes: &[u8]) -> (String, &[u8]) {
    const END: &[u8] = b"end_header";
    let is_end = |window: &[u8]| {
        window[0].is_ascii_whitespace()
            && window[1..=END.len()].eq_ignore_ascii_case(END)
            && window[END.len() + 1].is_ascii_whitespace()
    };
    let mut start = 0;
    while let Some(at) = bytes[start..].windows(END.len() + 2).position(is_end) {
        let before = &bytes[..=start + at];
        start += at + 1 + END.len();
        let mut indent = before.iter().rev().skip_while(|byte| b" \t".contains(byte));
        if !indent.next().is_some_and(|byte| b"\r\n".contains(byte)) {
            continue;
        }
        let header = text::decode(&bytes[..start]).to_ascii_lowercase();
        if !text::lines(&header)
            .any(|(_, line)| line.starts_with("format") && line.contains("binary"))
        {
            break;
        }
        let spaces = bytes[start..]
            .iter()
            .take_while(|byte| b" \t".contains(byte));
        let rest = &bytes[start + spaces.count()..];
        let is_crlf = rest.starts_with(b"\r\n") && before.windows(2).any(|pair| pair == b"\r\n");
        return (
            header,
            rest.get(1 + usize::from(is_crlf)..).unwrap_or_default(),
        );
    }
    (text::decode(bytes).to_ascii_lowercase(), &[])
}

/// Lines that are not declarations are passed over, as writers put all sorts of text there.
pub fn read_header<'a>(text: &'a str, binary: &'a [u8]) -> Result<(Vec<Element>, Rows<'a>), Cause> {
    let (mut lines, mut elements, mut format) = (text::lines(text), Vec::new(), "ascii");
    loop {
        let (number, line) = lines.next().ok_or("its header has no end")?;
        match Vec::from_iter(line.split_whitespace())[..] {
            ["end_header"] => break,
            ["format", name, ..] => format = name,
            ref words => declare(words, &mut elements).map_err(|cause| cause.at(number))?,
        }
    }
    let rows = match format {
        "ascii" => {
            Rows::Text(Box::new(lines.filter(|(_, line)| {
                !line.starts_with("comment") && !line.starts_with('#')
            })))
        }
        "binary_little_endian" | "binary_big_endian" => Rows::Binary {
            rest: binary,
            is_big_endian: format == "binary_big_endian",
        },
        _ => return Err(format!("the format `{format:.40}` is unknown").into()),
    };
    Ok((elements, rows))
}

fn declare(words: &[&str], elements: &mut Vec<Element>) -> Result<(), Cause> {
    let (length_type, value_type, name) = match *words {
        ["element", name, count, ..] => {
            let count = (count.parse()).map_err(|_| format!("`{count:.40}` is not a count"))?;
            let limit = if name == "vertex" {
                MAX_VERTICES
            } else {
                MAX_PRIMITIVES
            };
            if count > limit {
                return Err(
                    format!("{count} of `{name:.40}` are over the limit of {limit}").into(),
                );
            }
            let (name, properties) = (name.into(), Vec::new());
            elements.push(Element {
                name,
                count,
                properties,
            });
            return Ok(());
        }
        ["property", "list", length, value, ref name @ ..] => (Some(length), value, name),
        ["property", value, ref name @ ..] => (None, value, name),
        ["element" | "property", ..] => return Err("a declaration is incomplete".into()),
        _ => return Ok(()),
    };
    let element = elements
        .last_mut()
        .ok_or("a property comes before any element")?;
    element.properties.push(Property {
        name: name.join("_"),
        value_type: Type::named(value_type)?,
        length_type: length_type.map(Type::named).transpose()?,
    });
    Ok(())
}

impl Rows<'_> {
    /// Gives each of the next row's values to `take`, with its property's number. Returns the line,
    /// if the file is text.
    pub fn read(
        &mut self,
        element: &Element,
        warnings: &mut Warnings,
        take: impl FnMut(usize, f64),
    ) -> Result<Option<usize>, Cause> {
        let too_short = || {
            format!(
                "it is too short for its {} of `{:.40}`",
                element.count, element.name
            )
        };
        match self {
            Self::Text(lines) => {
                let (number, line) = lines.next().ok_or_else(too_short)?;
                let mut words = line.split_whitespace();
                let next = |_| {
                    text::number(
                        words
                            .next()
                            .ok_or("there are fewer values than the header declares")?,
                    )
                };
                read_row(element, next, take).map_err(|cause| cause.at(number))?;
                if words
                    .next()
                    .is_some_and(|word| !word.starts_with(['#', '{']))
                {
                    warnings.leave_out("values that its header does not declare");
                }
                Ok(Some(number))
            }
            Self::Binary {
                rest,
                is_big_endian,
            } => {
                let next = |value_type| {
                    Ok(binary_value(rest, value_type, *is_big_endian).ok_or_else(too_short)?)
                };
                read_row(element, next, take).map(|()| None)
            }
        }
    }

    pub fn is_finished(&mut self) -> bool {
        match self {
            Self::Text(lines) => lines.next().is_none(),
            Self::Binary { rest, .. } => rest.iter().all(|byte| b"\0\r\n ".contains(byte)),
        }
    }
}

fn read_row(
    element: &Element,
    mut next: impl FnMut(Type) -> Result<f64, Cause>,
    mut take: impl FnMut(usize, f64),
) -> Result<(), Cause> {
    for (number, property) in element.properties.iter().enumerate() {
        let length = property.length_type.map_or(Ok(1.0), &mut next)?;
        for _ in 0..length as u64 {
            take(number, next(property.value_type)?);
        }
    }
    Ok(())
}

fn binary_value(rest: &mut &[u8], value_type: Type, is_big_endian: bool) -> Option<f64> {
    let (Type::Signed(size) | Type::Unsigned(size) | Type::Float(size)) = value_type;
    let bytes = rest.split_off(..size)?.iter();
    let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
    let bits = if is_big_endian {
        bytes.fold(0, append)
    } else {
        bytes.rfold(0, append)
    };
    Some(match value_type {
        Type::Signed(_) => ((bits << (64 - 8 * size)).cast_signed() >> (64 - 8 * size)) as f64,
        Type::Unsigned(_) => bits as f64,
        Type::Float(4) => f32::from_bits(bits as u32).into(),
        Type::Float(_) => f64::from_bits(bits),
    })
}
