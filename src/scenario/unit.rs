//! Units of time: how they are spelled, and their conversion to the scenario's `time_unit`.

use std::cell::{Cell, RefCell};

/// A unit of time, as its length in milliseconds. Each unit is a whole multiple of the shorter
/// ones, so the ratio of a longer unit to a shorter one is exact.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(super) struct Unit(f64);

const SPELLINGS: [(Unit, &[&str]); 6] = [
    (Unit(1.0), &["ms", "msec", "msecs", "millisecond", "milliseconds"]),
    (Unit::SECOND, &["s", "sec", "secs", "second", "seconds"]),
    (Unit(60_000.0), &["min", "mins", "minute", "minutes"]),
    (Unit(3_600_000.0), &["h", "hr", "hrs", "hour", "hours"]),
    (Unit(86_400_000.0), &["d", "day", "days"]),
    (Unit(604_800_000.0), &["wk", "week", "weeks"]),
];

impl Unit {
    pub const SECOND: Self = Self(1_000.0);

    /// Returns the unit that `word` spells, in any letter case.
    pub fn named(word: &str) -> Option<Self> {
        let word = word.to_lowercase();
        let (unit, _) = SPELLINGS.iter().find(|(_, spellings)| spellings.contains(&&*word))?;
        Some(*unit)
    }

    /// Converts `amount` of this unit to the unit `to`, with a single rounding.
    fn convert(self, amount: f64, to: Self) -> f64 {
        if self >= to { amount * (self.0 / to.0) } else { amount / (to.0 / self.0) }
    }
}

/// Converts the times of one scenario while it is read, and remembers what it met.
pub(super) struct Converter {
    time_unit: &'static str,
    target: Unit,
    has_met_a_unit: Cell<bool>,
    warnings: RefCell<Vec<String>>,
}

impl Converter {
    pub fn to(time_unit: &'static str) -> Self {
        Self {
            time_unit,
            target: Unit::named(time_unit).expect("every time_unit is the spelling of a unit"),
            has_met_a_unit: Cell::new(false),
            warnings: RefCell::default(),
        }
    }

    /// Converts `amount` of `unit` to the scenario's `time_unit`.
    pub fn convert(&self, amount: f64, unit: Unit) -> f64 {
        self.has_met_a_unit.set(true);
        unit.convert(amount, self.target)
    }

    pub fn is_time_unit(&self, unit: Unit) -> bool {
        unit == self.target
    }

    pub fn has_met_a_unit(&self) -> bool {
        self.has_met_a_unit.get()
    }

    /// Warns that `number` does not take the unit of its neighbour in `text`, which is in quotes.
    pub fn warn_of_bare_number(&self, text: &str, number: f64) {
        let time_unit = self.time_unit;
        let warning = format!(
            "in {text}, {number} has no unit, so it is read as {number} {time_unit}; give each \
             time its own unit"
        );
        let mut warnings = self.warnings.borrow_mut();
        if warnings.last() != Some(&warning) {
            warnings.push(warning);
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        self.warnings.borrow().clone()
    }
}
