//! Formats names, counts and lists for messages.

/// Quotes and escapes a user's text for a message, shortening it if it is long.
pub(crate) fn quoted(text: &str) -> String {
    format!("{:?}", clip(text))
}

/// Writes each control character but the line feed as an escape, so that a terminal cannot obey it.
pub(crate) fn inert(text: &str) -> String {
    let escaped = |c: char| match c {
        '\t' => " ".into(),
        _ if c.is_control() && c != '\n' => c.escape_default().to_string(),
        _ => c.to_string(),
    };
    text.chars().map(escaped).collect()
}

/// Lists the first `most` items, and says how many more there are.
pub(crate) fn some_of<T: ToString>(items: &[T], most: usize) -> String {
    let shown: Vec<String> = items.iter().take(most).map(T::to_string).collect();
    match items.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {} more", shown.join(", "), grouped(more as u64)),
    }
}

/// Formats a count with commas between the thousands.
pub(crate) fn grouped(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}

/// Formats a count with its noun: `1 part`, `1,200 parts`.
pub(crate) fn count(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

/// Shortens `text` to 60 characters and an ellipsis, if it is longer.
pub(super) fn clip(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    }
}

/// Rounds an estimated count up to two significant digits, and to at least 1.
pub(crate) fn about(count: f64) -> u64 {
    let count = (count - 1e-6).ceil().clamp(1.0, 1e18) as u64;
    count.next_multiple_of(10_u64.pow(count.max(1).ilog10().saturating_sub(1)))
}

/// Formats a number to so many significant digits, or as a whole number if it has more before the point.
pub(crate) fn significant(value: f64, digits: i32) -> String {
    let size = if value == 0.0 { 0 } else { libm::log10(value.abs()).floor() as i32 };
    let places = (digits - 1 - size).max(0) as usize;
    let text = format!("{value:.places$}");
    if places == 0 { text } else { text.trim_end_matches('0').trim_end_matches('.').into() }
}
