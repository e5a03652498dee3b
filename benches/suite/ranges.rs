//! Turns the figures of several runs, or of several rows, into ranges.

const DASH: char = '–';

/// Cuts `text` into numbers and the text between them, by turns, starting with text.
fn pieces(text: &str) -> Vec<String> {
    let (mut pieces, mut letters) = (vec![String::new()], text.chars().peekable());
    while let Some(letter) = letters.next() {
        let leads_digit =
            "+-.".contains(letter) && letters.peek().is_some_and(char::is_ascii_digit);
        if (letter.is_ascii_digit() || leads_digit) != pieces.len().is_multiple_of(2) {
            pieces.push(String::new());
        }
        pieces.last_mut().expect("there is one").push(letter);
    }
    pieces
}

/// The least and the greatest of `numbers`, as they were written.
fn extremes(numbers: impl Iterator<Item = String>) -> [String; 2] {
    let mut numbers = Vec::from_iter(numbers);
    let value = |number: &String| number.parse::<f64>().expect("a number");
    numbers.sort_by(|a, b| value(a).total_cmp(&value(b)));
    [0, numbers.len() - 1].map(|at| numbers[at].clone())
}

/// The runs' table, with a range wherever their numbers differ.
pub fn merge(runs: &[String]) -> String {
    let runs = Vec::from_iter(runs.iter().map(|run| pieces(run)));
    let piece = |(at, first): (usize, &String)| {
        if runs.iter().all(|run| run[at] == *first) {
            return first.clone();
        }
        let [least, greatest] = extremes(runs.iter().map(|run| run[at].clone()));
        format!("{least}{DASH}{greatest}")
    };
    runs[0].iter().enumerate().map(piece).collect()
}

/// The range of the figures that are followed by `unit`, in a column of a merged table's wanted rows.
pub fn of_column(
    table: &str,
    is_wanted: impl Fn(&str) -> bool,
    column: &str,
    unit: &str,
) -> Option<String> {
    let at = (table.lines().next()?.split('|')).position(|name| name.trim() == column);
    let rows = table.lines().skip(2).filter(|row| is_wanted(row));
    let cells = rows.filter_map(|row| row.split('|').nth(at.expect("the table has the column")));
    let figures = cells
        .flat_map(|cell| cell.trim().split(", "))
        .filter_map(|part| part.trim_matches('*').strip_suffix(unit));
    let mut numbers = figures
        .flat_map(|range| range.split(DASH))
        .map(String::from)
        .peekable();
    numbers.peek()?;
    Some(match extremes(numbers) {
        [least, greatest] if least == greatest => format!("{least}{unit}"),
        [least, greatest] => format!("{least} to {greatest}{unit}"),
    })
}
