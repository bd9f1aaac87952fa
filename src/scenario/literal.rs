//! Reads one number in an expression, with what it carries: `2.5`, `95%`, `45 s`, `1 h 30 min` or
//! `0:01:30`. A form that could mean two things, such as `1:30` or `2 m`, is refused.

use std::ops::Range;

use super::unit::Unit;
use crate::error::{Error, Place, Result, quoted};

/// A number as it was written.
pub(super) enum Literal {
    Plain(f64),
    /// A percentage, already divided by 100.
    Share(f64),
    /// Amounts to be added together, the longest unit first.
    Time(Vec<(f64, Unit)>),
}

/// Reads a literal from the text of an expression.
pub(super) struct Scanner<'a> {
    pub text: &'a str,
    pub place: &'a Place,
    /// The offset in `text` of the next byte to read.
    pub at: usize,
}

impl<'a> Scanner<'a> {
    /// Reads the literal that comes next, or returns `None` if no number does.
    pub fn literal(&mut self) -> Result<Option<Literal>> {
        let start = self.at;
        let Some(number) = self.number() else { return Ok(None) };
        if self.rest().starts_with(':') {
            return self.clock_time(start).map(Some);
        }
        self.skip_spaces();
        let literal = if self.rest().starts_with('%') {
            self.at += 1;
            Literal::Share(number / 100.0)
        } else if let Some(unit) = self.unit()? {
            self.refuse_decimal_comma(start)?;
            self.time(number, unit)?
        } else {
            Literal::Plain(number)
        };
        Ok(Some(literal))
    }

    fn number(&mut self) -> Option<f64> {
        let rest = self.rest();
        let mut previous = ' ';
        let length = rest.find(|c: char| {
            let exponent_sign = "+-".contains(c) && "eE".contains(previous);
            previous = c;
            !(c.is_ascii_digit() || ".eE".contains(c) || exponent_sign)
        });
        let digits = &rest[..length.unwrap_or(rest.len())];
        let number = digits.parse::<f64>().ok().filter(|number| number.is_finite())?;
        self.at += digits.len();
        Some(number)
    }

    /// Reads the word after a number, if there is one. It must be a unit.
    fn unit(&mut self) -> Result<Option<Unit>> {
        let start = self.at;
        let word = self.take_while(char::is_alphabetic);
        if word.is_empty() {
            return Ok(None);
        }
        if let Some(unit) = Unit::named(word) {
            return Ok(Some(unit));
        }
        let help = if word.eq_ignore_ascii_case("m") {
            "write min for minutes: m could also be metres or months"
        } else {
            "the units are ms, s, min, h, d and week; to multiply, write *"
        };
        Err(self.error(start..self.at, format!("unknown unit {}", quoted(word))).help(help))
    }

    /// Reads any further parts of a time that begins with `amount` of `unit`.
    fn time(&mut self, amount: f64, unit: Unit) -> Result<Literal> {
        let mut parts = vec![(amount, unit)];
        let mut previous = unit;
        loop {
            self.skip_spaces();
            let start = self.at;
            let Some(amount) = self.number() else { return Ok(Literal::Time(parts)) };
            self.skip_spaces();
            let Some(unit) = self.unit()?.filter(|unit| *unit < previous) else {
                let message = "this part of a time needs a shorter unit than the part before it";
                return Err(self.error(start..self.at, message).help("write it as in 1 h 30 min"));
            };
            parts.push((amount, unit));
            previous = unit;
        }
    }

    /// Reads hours, minutes and seconds, as in `0:01:30`, from the offset `start`.
    fn clock_time(&mut self, start: usize) -> Result<Literal> {
        self.take_while(|c| c.is_ascii_digit() || ":.".contains(c));
        let written = &self.text[start..self.at];
        let whole = |field: &str| field.parse::<u32>().ok().map(f64::from);
        let below_sixty = |number: Option<f64>| number.filter(|number| *number < 60.0);
        let fields: Vec<&str> = written.split(':').collect();
        if let [hours, minutes, seconds] = fields[..]
            && let Some(hours) = whole(hours)
            && let Some(minutes) = below_sixty(whole(minutes))
            && let Some(seconds) = below_sixty(seconds.parse().ok())
        {
            let seconds = 3_600.0 * hours + 60.0 * minutes + seconds;
            return Ok(Literal::Time(vec![(seconds, Unit::SECOND)]));
        }
        let (problem, help) = match fields[..] {
            [first, second] if !second.is_empty() => (
                "is ambiguous: it could be hours and minutes, or minutes and seconds",
                format!("write \"{first} h {second} min\" or \"{first} min {second} s\""),
            ),
            _ => (
                "is not a time in hours, minutes and seconds",
                "write it as in \"0:01:30\", with minutes and seconds below 60".into(),
            ),
        };
        Err(self.error(start..self.at, format!("{} {problem}", quoted(written))).help(help))
    }

    /// Refuses `1,5 min` among arguments, where it would be read as 1 and 5 min. The time that was
    /// just read begins at the offset `start`.
    fn refuse_decimal_comma(&self, start: usize) -> Result<()> {
        let Some(before_comma) = self.text[..start].strip_suffix(',') else { return Ok(()) };
        let before_digits = before_comma.trim_end_matches(|c: char| c.is_ascii_digit());
        let ends_another_word =
            before_digits.ends_with(|c: char| c.is_alphabetic() || "_.:".contains(c));
        if before_digits.len() == before_comma.len() || ends_another_word {
            return Ok(());
        }
        let span = before_digits.len()..self.at;
        let message = format!("{} could be one time or two", quoted(&self.text[span.clone()]));
        let help = "write decimals with a point, as in 1.5 min, and two times as in 1 min, 5 min";
        Err(self.error(span, message).help(help))
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn skip_spaces(&mut self) {
        self.take_while(char::is_whitespace);
    }

    fn take_while(&mut self, is_wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.len() - rest.trim_start_matches(is_wanted).len();
        self.at += length;
        &rest[..length]
    }

    fn error(&self, span: Range<usize>, message: impl Into<String>) -> Error {
        self.place.within(self.text, span).error(message.into())
    }
}
