//! Formats names, counts and lists for messages.

/// Quotes and escapes a user's text for a message, shortening it if it is long.
pub(crate) fn quoted(text: &str) -> String {
    format!("{:?}", clip(text))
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
