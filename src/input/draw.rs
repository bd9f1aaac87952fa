//! Packs a draw into one 32-bit word, so that a kernel needs only one load to start a service.
//!
//! From the highest bit down, a word holds the `LAST` flag, the route code, and the duration in
//! ticks. A duration of all ones is the *mark*, which means that the record does not hold this
//! draw.

use super::clock::{Clock, power_of_ten};
use super::quantile_table::QuantileTables;
use crate::error::{Error, Place, grouped};
use crate::model::stream::Stream;

/// Set on each stream's last draw in a window. A lane that reads this draw pauses.
pub(crate) const LAST: i32 = i32::MIN;

/// The longest duration. Two such durations, and a little more, fit a kernel's signed 32-bit clock.
pub(crate) const MAX_TICKS: i32 = 1_000_000_000;

/// How a word's bits are divided between the route code and the ticks. All streams share one
/// format.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct DrawFormat {
    /// How many low bits hold the ticks.
    pub tick_bits: u32,
    /// Whether two durations must fit together, as a set-up and its service do.
    is_paired: bool,
}

/// An unpacked draw.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Draw {
    /// `None` where the record has ended: the mark of Martinelli, Nicosia and Valigi (2000).
    pub ticks: Option<u32>,
    pub code: u32,
    pub is_last: bool,
}

impl DrawFormat {
    /// The format with room for this many route codes.
    pub fn new(codes: u32, is_paired: bool) -> Self {
        Self { tick_bits: (31 - codes.next_power_of_two().ilog2()).min(30), is_paired }
    }

    /// Returns the value of the ticks that marks a missing draw. It is also the bit mask of the
    /// ticks.
    pub fn mark(self) -> i32 {
        (1 << self.tick_bits) - 1
    }

    pub fn longest(self) -> i32 {
        MAX_TICKS.min(self.follows() - 1) >> u32::from(self.is_paired)
    }

    /// Returns the value of the ticks that a timetable gives to a part that only follows its batch.
    pub fn follows(self) -> i32 {
        self.mark() - 1
    }

    /// Shifts a route code to its place in a word.
    pub fn code(self, code: u32) -> i32 {
        (code << self.tick_bits) as i32
    }

    /// Packs a draw into a word. If the duration is too long, returns it as the error.
    pub fn pack(self, ticks: f64, code: u32) -> Result<i32, f64> {
        if ticks <= self.longest().into() { Ok(ticks as i32 | self.code(code)) } else { Err(ticks) }
    }

    /// Multiplies a word's duration by `factor`, up to the format's limit. A mark is unchanged.
    pub fn scale(self, word: i32, factor: f64) -> i32 {
        let scaled = |ticks| ((factor * f64::from(ticks)).round() as i32).min(self.longest());
        self.unpack(word).ticks.map_or(word, |ticks| word & !self.mark() | scaled(ticks))
    }

    pub fn unpack(self, word: i32) -> Draw {
        let ticks = word & self.mark();
        Draw {
            ticks: (ticks != self.mark()).then_some(ticks as u32),
            code: (word & !LAST) as u32 >> self.tick_bits,
            is_last: word < 0,
        }
    }

    /// Returns the error for a duration that does not fit, which suggests a coarser resolution.
    pub fn too_long(self, ticks: f64, clock: Clock, place: &Place) -> Error {
        // Later draws may be longer still, so leave them some room.
        let enough = power_of_ten(
            libm::log10(3.0 * ticks * clock.tick() / f64::from(self.longest())).ceil(),
        );
        let (time, longest) = (ticks * clock.tick(), grouped(self.longest() as u64));
        let message = format!(
            "a duration of {time:.3e} is too long for the resolution {}: the limit is {longest} ticks",
            clock.tick()
        );
        place.error(message).help(format!("set resolution = {enough:?} at the top of the scenario"))
    }
}

/// What is needed to make the draws of one stream.
#[derive(Clone, Copy)]
pub(super) struct StreamContext<'a> {
    pub stream: &'a Stream,
    pub seed: u64,
    pub clock: Clock,
    pub format: DrawFormat,
    /// The route code that ends the record at the stream's station, if that has one.
    pub unknown_code: Option<u32>,
    pub tables: &'a QuantileTables,
}
