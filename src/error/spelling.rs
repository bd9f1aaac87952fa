//! How a message names a setting: as a flag of the command, or as a keyword in Python.
//!
//! Every message is written once, with each setting as a flag between guillemets: `«--dates dmy»`.
//! When the message is shown, that becomes `--dates dmy` or `dates="dmy"`.

/// Which front end a message is for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Spelling {
    /// `--must-fit`
    #[default]
    Flags,
    /// `must_fit`
    Keywords,
}

impl Spelling {
    /// Rewrites each setting between guillemets in `message`, and removes the guillemets.
    pub(crate) fn apply(self, message: &str) -> String {
        let mut pieces = message.split("«--");
        let mut text = String::from(pieces.next().unwrap_or_default());
        for piece in pieces {
            match (split_setting(piece), self) {
                (Some((setting, rest)), Self::Flags) => text += &format!("--{setting}{rest}"),
                (Some((setting, rest)), Self::Keywords) => text += &(keyword(setting) + rest),
                (None, _) => text += &format!("«--{piece}"),
            }
        }
        text
    }
}

/// Splits `text` at the closing guillemet. A guillemet between double quotes belongs to the user's
/// own text, and is skipped.
fn split_setting(text: &str) -> Option<(&str, &str)> {
    let mut ends = text.match_indices('»');
    let (end, mark) = ends.find(|(at, _)| text[..*at].matches('"').count().is_multiple_of(2))?;
    Some((&text[..end], &text[end + mark.len()..]))
}

/// Converts a flag's name, and any value after it, to a Python keyword argument.
fn keyword(setting: &str) -> String {
    let (name, value) = setting.split_once(' ').unwrap_or((setting, ""));
    let name = name.replace('-', "_");
    match value {
        "" => name,
        _ if value.contains('=') => format!("{name}={}", dict(value)),
        _ => format!("{name}={}", literal(value)),
    }
}

/// Converts `a=x,b=y` to a Python dict. If `pairs` ends in a quote, it is a single pair whose value
/// may contain commas.
fn dict(pairs: &str) -> String {
    let entry = |pair: &str| {
        let (key, value) = pair.split_once('=').unwrap_or((pair, "..."));
        format!("\"{key}\": {}", literal(value))
    };
    let entries: Vec<String> = if pairs.ends_with('"') {
        vec![entry(pairs)]
    } else {
        pairs.split(',').map(entry).collect()
    };
    format!("{{{}}}", entries.join(", "))
}

/// Converts a value to a Python string, or to `...` if it is a placeholder.
fn literal(value: &str) -> String {
    match value {
        "FILE" | "..." => "...".into(),
        _ if value.starts_with('"') => value.into(),
        _ => format!("\"{value}\""),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_setting_is_a_flag_or_a_keyword() {
        for (flag, keyword) in [
            ("--must-fit", "must_fit"),
            ("--dates dmy", r#"dates="dmy""#),
            ("--log FILE", "log=..."),
            ("--set b2=...", r#"set={"b2": ...}"#),
            ("--column start=TITLE,part=TITLE", r#"column={"start": "TITLE", "part": "TITLE"}"#),
            (r#"--column part="No., «new»""#, r#"column={"part": "No., «new»"}"#),
        ] {
            let message = format!("«--fraise» « a » --b: pass «{flag}».");
            assert_eq!(
                Spelling::Flags.apply(&message),
                format!("--fraise « a » --b: pass {flag}.")
            );
            assert_eq!(
                Spelling::Keywords.apply(&message),
                format!("fraise « a » --b: pass {keyword}.")
            );
        }
    }
}
