//! Separates the unit from the other words of a title, or of what follows the number in a cell.

use crate::log::titles::seconds_in;
use crate::log::words::{is_among, plain, split};

const PER: &str = "per pro je par por";
const PARTS: &str = "part parts piece pieces pc pcs pce unit units job jobs item items ea stuck \
                     stueck stk st teil teile einheiten";

/// So many parts for each of these are a batch.
const CYCLES: &str = "cycle load shot stroke zyklus takt hub";

/// Signs and abbreviations, each with the word that stands for it.
const SIGNS: [(&str, &str); 15] = [
    ("+/-", "plusminus"),
    ("+-", "plusminus"),
    ("±", "plusminus"),
    ("σ", "sd"),
    ("Ø", "mean"),
    ("C/T", "ct"),
    ("c/t", "ct"),
    ("hh:mm:ss", "hms"),
    ("h:mm:ss", "hms"),
    ("mm:ss", "minutesseconds"),
    ("hh:mm", "hoursminutes"),
    ("h:mm", "hoursminutes"),
    ("%", "percent"),
    ("#", "number"),
    ("/", "per"),
];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Unit {
    #[default]
    None,
    /// A time, in units of so many seconds.
    Time(f64),
    /// Parts in so many seconds.
    Rate(f64),
    /// So many make a whole.
    Share(f64),
}

/// A text, taken apart.
#[derive(Default)]
pub(super) struct Phrase {
    /// The words that are not part of the unit, as `plain` gives them.
    pub words: Vec<String>,
    pub unit: Unit,
    /// Whether it says that the figure is for one part, as `s/part` does.
    pub is_per_part: bool,
}

impl Phrase {
    /// `min` is taken for minutes, unless it comes first or the text has another unit.
    pub fn of(text: &str) -> Self {
        let spell =
            |text: String, (sign, word): (&str, &str)| text.replace(sign, &format!(" {word} "));
        let text = SIGNS.into_iter().fold(text.to_string(), spell);
        let all = split(&text);
        let mut phrase = Self::default();
        let (mut is_after_per, mut has_noun) = (false, false);
        for (at, span) in all.iter().enumerate() {
            let word = plain(&text[span.clone()]);
            let is_in_brackets = text[..span.start].contains(['(', '[']);
            let is_unit = is_in_brackets || is_after_per || at + 1 == all.len();
            let unit = match (&*word, seconds_in(&word)) {
                // "Std" is also "standard", and "Min" also "minimum".
                ("std" | "min", _) if at == 0 && !is_unit => Unit::None,
                ("std", _) if !is_unit => Unit::None,
                (_, Some(seconds)) if is_after_per => Unit::Rate(seconds),
                (_, Some(seconds)) => Unit::Time(seconds),
                ("hms", _) => Unit::Time(3_600.0),
                ("minutesseconds", _) => Unit::Time(60.0),
                ("hoursminutes", _) => Unit::Time(3_600.0),
                ("jph" | "uph" | "pph", _) => Unit::Rate(3_600.0),
                ("percent" | "pct" | "prozent", _) => Unit::Share(100.0),
                ("ppm", _) => Unit::Share(1e6),
                _ => Unit::None,
            };
            let is_noun = is_among(&word, PARTS);
            phrase.is_per_part |= is_noun && is_after_per;
            let counts_parts = is_after_per && has_noun && phrase.unit == Unit::None;
            let word = if counts_parts && is_among(&word, CYCLES) { "batch".into() } else { word };
            (is_after_per, has_noun) = (is_among(&word, PER), has_noun || is_noun);
            match (unit, phrase.unit) {
                (Unit::None, _) if is_noun || is_after_per => {}
                (Unit::None, _) => phrase.words.push(word),
                (_, Unit::None) => phrase.unit = unit,
                (_, Unit::Time(60.0)) => {
                    phrase.words.push("min".into());
                    phrase.unit = unit;
                }
                _ if unit == phrase.unit => {}
                _ => phrase.words.push(word),
            }
        }
        phrase
    }
}
