//! Describes each stream of the input. The draws themselves are made in `input`.

use std::ops::Range;

use crate::scenario::duration::Duration;
use crate::scenario::expression::Expression;
use crate::scenario::family::Family;
use crate::scenario::station::{Alternatives, Choice, FailureMode};

/// The description of a sequence of draws. Each draw is a duration and a choice, such as a route.
pub(crate) struct Stream {
    /// The index in the network of the station that reads the stream. The random numbers do not
    /// depend on this index, but on `name`, `class` and `purpose`.
    pub station: usize,
    pub name: String,
    pub class: String,
    pub purpose: Purpose,
    /// The destinations or classes that a draw can choose. Option `i` has the code
    /// `first_code + i`.
    pub options: Vec<String>,
    pub first_code: u32,
    /// The stations that a part of the first option tries in turn, if that one has no room.
    pub overflows: Vec<String>,
    /// The code of the parts that are scrapped.
    pub scrap_code: Option<u32>,
    /// For how many draws in a row each choice is repeated, if not one.
    pub lot: Option<Expression>,
    /// The durations of the services under way at time 0. They take the stream's first positions.
    pub remaining: Vec<Duration>,
    /// The phases in order. The first applies from the start.
    pub phases: Vec<Phase>,
    /// The variables, if any, that multiply the durations, the uptimes and the repair times, in
    /// that order. `explain` adds them to estimate derivatives.
    pub scales: [Option<usize>; 3],
}

/// What a stream's draws decide. A variant's number goes into the seed of the stream's generators,
/// so reordering the variants changes every result.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Purpose {
    /// A service's duration and its part's route.
    Service,
    /// The time to the next arrival and its class.
    Arrival,
    /// The class to serve next, or a source's next class.
    Schedule,
    /// Durations of zero: a store or an immediate event.
    Instant,
    /// Raw random bits, which pick one of several competing immediate transitions.
    Contest,
    /// The constant time of a ride on a belt.
    Travel,
    /// The time to change over to a class.
    Setup,
    /// A station's failures by the calendar. Such a stream is in no window: a `Calendar` draws it.
    Outages,
}

/// The distributions that apply to a stream from some draw until the next phase begins.
pub(crate) struct Phase {
    /// The number of draws before this phase, not counting the services under way at time 0.
    pub after: u32,
    pub duration: Duration,
    /// The failure modes that go by the working clock.
    pub breakdown: Vec<FailureMode>,
    /// Codes with their probabilities.
    pub choice: Vec<(u32, f64)>,
    /// Whether the codes are taken in order, over and over, and not at random.
    pub is_in_order: bool,
}

impl Stream {
    pub fn new(station: usize, name: &str, class: &str, purpose: Purpose, first_code: u32) -> Self {
        Self {
            station,
            name: name.into(),
            class: class.into(),
            purpose,
            options: Vec::new(),
            first_code,
            overflows: Vec::new(),
            scrap_code: None,
            lot: None,
            remaining: Vec::new(),
            phases: Vec::new(),
            scales: [None; 3],
        }
    }

    /// Adds a phase with no breakdown, and returns it.
    pub fn add_phase(&mut self, after: u32, duration: Duration, choice: &Choice) -> &mut Phase {
        let choice = choice.0.iter().map(|(name, p)| (self.add_option(&name.text), *p)).collect();
        self.phases.push(Phase {
            after,
            duration,
            breakdown: Vec::new(),
            choice,
            is_in_order: false,
        });
        self.phases.last_mut().expect("one was just added")
    }

    /// Adds a phase that chooses the classes of a `mix`.
    pub fn add_mix(&mut self, after: u32, duration: Duration, mix: &Alternatives) {
        match mix {
            Alternatives::Random(choice) => _ = self.add_phase(after, duration, choice),
            Alternatives::Listed(names) => {
                let share = 1.0 / names.len() as f64;
                let choice = Choice(names.iter().map(|name| (name.clone(), share)).collect());
                self.add_phase(after, duration, &choice).is_in_order = true;
            }
        }
    }

    /// Returns the code of an option, and adds the option if it is new.
    pub fn add_option(&mut self, name: &str) -> u32 {
        self.code(name).unwrap_or_else(|| {
            self.options.push(name.into());
            self.first_code + self.options.len() as u32 - 1
        })
    }

    pub fn code(&self, option: &str) -> Option<u32> {
        let overflow = || self.overflows.iter().any(|known| known == option).then_some(0);
        let at = self.options.iter().position(|known| known == option).or_else(overflow)?;
        Some(self.first_code + at as u32)
    }

    /// Returns the code of a part that is never seen again: the exit's, or else that of scrap.
    pub fn way_out(&self) -> Option<u32> {
        self.code("exit").or(self.scrap_code)
    }

    /// Returns the places that a part with this code tries, in order.
    pub fn destinations(&self, code: u32) -> impl Iterator<Item = &String> {
        let overflows = self.overflows.iter().filter(move |_| code == self.first_code);
        [&self.options[(code - self.first_code) as usize]].into_iter().chain(overflows)
    }

    pub fn codes(&self) -> Range<u32> {
        self.first_code..self.first_code + self.options.len() as u32
    }

    /// Whether the stream's draws can be observed in a real plant, and so can come from a log.
    pub fn is_observable(&self) -> bool {
        matches!(self.purpose, Purpose::Service | Purpose::Arrival | Purpose::Schedule)
    }

    pub fn can_choose(&self, code: u32) -> bool {
        self.codes().contains(&code)
    }

    /// The durations of its phases and their breakdowns.
    pub fn durations(&self) -> impl Iterator<Item = &Duration> {
        self.phases.iter().flat_map(|phase| phase.breakdown_durations().chain([&phase.duration]))
    }

    /// Whether the record of uptimes or repairs can end in the middle of a service.
    pub fn can_break_off(&self) -> bool {
        let mut durations = self.phases.iter().flat_map(Phase::breakdown_durations);
        durations.any(|duration| duration.family == Family::Sequence)
    }

    /// The variables on which its draws depend.
    pub fn variables(&self) -> Vec<usize> {
        let arguments = self.durations().chain(&self.remaining).flat_map(|d| &d.arguments);
        Expression::variables(arguments.chain(&self.lot))
            .into_iter()
            .chain(self.scales.into_iter().flatten())
            .collect()
    }

    /// Returns the values of [`Self::scales`] in a candidate, with 1 where there is no variable.
    pub fn factors(&self, values: &[f64]) -> [f64; 3] {
        self.scales.map(|scale| scale.map_or(1.0, |variable| values[variable]))
    }
}

impl Phase {
    fn breakdown_durations(&self) -> impl Iterator<Item = &Duration> {
        self.breakdown.iter().flat_map(FailureMode::durations)
    }
}
