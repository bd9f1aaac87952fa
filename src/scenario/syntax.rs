//! Says why a line is not valid TOML, in terms of what its author meant.

use std::sync::Arc;

use toml::de::DeTable;

use crate::error::{Error, Errors, Source, quoted};

/// In a longer text, only the first error is sought.
const MAX_RECOVERED: usize = 50_000;
/// The quotation marks that word processors put in place of straight ones.
const CURLY_QUOTES: [char; 8] = ['“', '”', '„', '‘', '’', '‚', '«', '»'];
/// The tables of which a scenario has several.
const LISTS: [&str; 4] = ["station", "transition", "event", "change"];

/// Returns the `first` error of the text, together with the first of each later line that has any.
pub(super) fn errors(source: &Arc<Source>, first: toml::de::Error) -> Error {
    let start = |cause: &toml::de::Error| cause.span().map_or(0, |span| span.start);
    let mut causes = vec![first];
    if source.text.len() < MAX_RECOVERED {
        causes.extend(DeTable::parse_recoverable(&source.text).1);
    }
    let line = |cause: &toml::de::Error| {
        source.text.as_bytes()[..start(cause)].iter().rposition(|&byte| byte == b'\n')
    };
    causes.sort_by_key(line);
    causes.dedup_by_key(|cause| line(cause));
    let is_in_header = |cause: &toml::de::Error| {
        source.text[line(cause).unwrap_or(0)..].trim_start().starts_with('[')
    };
    // The keys below a header that is wrong are taken for those of another table.
    let last = causes.iter().position(|cause| leaves_open(cause.message()) || is_in_header(cause));
    let last = last.unwrap_or(usize::MAX);
    let each =
        causes.iter().take(last.saturating_add(1)).map(|cause| Err::<(), _>(error(source, cause)));
    Errors::all(each).expect_err("there is a first")
}

/// Whether a bracket or a quote may have been left open, after which the parser sees false errors.
fn leaves_open(message: &str) -> bool {
    ["unclosed", "missing", "multi-line", "array", "inline table"]
        .iter()
        .any(|word| message.contains(word))
}

fn error(source: &Arc<Source>, cause: &toml::de::Error) -> Error {
    let span = cause.span().unwrap_or(0..0);
    let (before, after) = source.text.split_at_checked(span.start).unwrap_or(("", ""));
    let line = [before.rsplit('\n').next(), after.split('\n').next()];
    let [before, after] = line.map(Option::unwrap_or_default);
    let message = format!("{} is not valid TOML: {}", source.name, cause.message());
    source.place(span).error(message).help(mend(cause.message(), before, after))
}

/// `before` and `after` are the line on either side of the place of the error.
fn mend(message: &str, before: &str, after: &str) -> String {
    let line = format!("{before}{after}");
    let line = line.split('#').next().unwrap_or_default().trim();
    let is_letter = |c: char| c.is_alphanumeric() || "_-".contains(c);
    let header = line.strip_prefix('[').and_then(|line| line.strip_suffix(']')).map(str::trim);
    let is_digit = |c: char| c.is_ascii_digit();
    let splits_a_number =
        |(at, _)| line[..at].ends_with(is_digit) && line[at + 1..].starts_with(is_digit);
    match line.split_once('=').map(|(key, value)| (key.trim(), value.trim())) {
        _ if message.contains("recurs") => "nest less deeply".into(),
        _ if line.contains(CURLY_QUOTES) => {
            "these are curly quotes, as a word processor writes: use straight ones, as in \"this\"".into()
        }
        _ if line.contains('\u{a0}') => "this line has a no-break space: type a plain one".into(),
        _ if message.contains("duplicate") => match header.filter(|name| LISTS.contains(name)) {
            Some(name) => format!("begin each {name} with double brackets: [[{name}]]"),
            None => "give each key once; a new station begins with [[station]]".into(),
        },
        _ if message.contains("unquoted key") && after.starts_with(is_letter) => {
            let head = &before[before.trim_end_matches(is_letter).len()..];
            let name = format!("{head}{}", after.split(|c| !is_letter(c)).next().unwrap_or_default());
            format!("a key with accents, or letters other than a to z, needs quotes: {}", quoted(&name))
        }
        Some((_, value)) if value.starts_with(['"', '[', '{', '\'']) || value.is_empty() => {
            "write key = value, with text, units and names that have spaces in straight double quotes".into()
        }
        Some((_, value)) if !value.contains('(') && line.match_indices(',').any(splits_a_number) => {
            "write decimals with a point, as in 1.5, and nothing between thousands".into()
        }
        Some((key, value)) if !key.contains(' ') => {
            format!("text, units and expressions go in quotes: {} = {}", quoted(key).trim_matches('"'), quoted(value))
        }
        _ => "write key = value, with text and expressions in straight double quotes".into(),
    }
}
