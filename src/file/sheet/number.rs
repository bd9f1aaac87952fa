//! Reads numbers with a decimal point or a decimal comma, with or without thousands separators.

/// The character that separates a number's whole part from its decimals.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum DecimalMark {
    Point,
    Comma,
}

/// Whether `text` is a number such as `10.000`, whose point may set off thousands.
pub(crate) fn has_grouping_point(text: &str) -> bool {
    let is_number = text.chars().all(|c| c.is_ascii_digit() || c == '.');
    is_number && text.contains('.') && DecimalMark::shown_by(text).is_none()
}

impl DecimalMark {
    /// Returns the mark to assume in a file with this delimiter. Spreadsheets separate cells with
    /// semicolons in exactly those locales where the comma is the decimal mark.
    pub fn usual(delimiter: u8) -> Self {
        if delimiter == b';' { Self::Comma } else { Self::Point }
    }

    /// Returns the decimal mark if the number in `cell` leaves no doubt about it. `1,234` and
    /// `1.234` are ambiguous, and give `None`.
    pub fn shown_by(cell: &str) -> Option<Self> {
        let last = cell.rfind(['.', ','])?;
        let (mark, other) = match cell.as_bytes()[last] {
            b'.' => (Self::Point, Self::Comma),
            _ => (Self::Comma, Self::Point),
        };
        let (whole, decimals) = (cell[..last].trim_start_matches('-'), &cell[last + 1..]);
        if whole.contains(&cell[last..=last]) {
            return Some(other);
        }
        let could_be_thousands =
            decimals.len() == 3 && (1..=3).contains(&whole.len()) && !whole.starts_with('0');
        (!could_be_thousands).then_some(mark)
    }

    /// Reads a finite number, using the mark that `cell` shows, or `self` if it is ambiguous.
    pub fn read(self, cell: &str) -> Option<f64> {
        let plain = cell.parse().ok().filter(|_| self == Self::Point);
        let spelled = || {
            // A short cut for logs of dates and times, in which no time is a number.
            if cell.contains(':') {
                return None;
            }
            let (mark, grouping) = match Self::shown_by(cell).unwrap_or(self) {
                Self::Point => ('.', ','),
                Self::Comma => (',', '.'),
            };
            let (whole, decimals) = cell.split_once(mark).unwrap_or((cell, ""));
            let groups = whole.split([grouping, ' ', '\'', '’', '\u{a0}', '\u{202f}']);
            let digits: String = groups.clone().collect();
            let text = if decimals.is_empty() { digits } else { format!("{digits}.{decimals}") };
            text.parse().ok().filter(|_| groups.skip(1).all(|group| group.len() == 3))
        };
        plain.or_else(spelled).filter(|number: &f64| number.is_finite())
    }
}
