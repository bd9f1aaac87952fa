//! What each stream of the input is drawn from.

use crate::scenario::duration::Duration;
use crate::scenario::expression::Expression;
use crate::scenario::family::Family;
use crate::scenario::station::{Breakdown, Choice};

/// A sequence of draws, each a duration and a choice.
pub(crate) struct Stream {
    /// The station that reads it, in the network. Name, class and purpose key its random numbers.
    pub station: usize,
    pub name: String,
    pub class: String,
    pub purpose: Purpose,
    /// What a draw can choose: destinations or classes. Their codes run on from `first_code`.
    pub options: Vec<String>,
    pub first_code: u32,
    /// The durations of the services under way at time 0, which come first.
    pub remaining: Vec<Duration>,
    /// In order; the first is in force from the start.
    pub phases: Vec<Phase>,
    /// Further variables that multiply its durations, its uptimes and its repairs.
    pub scales: [Option<usize>; 3],
}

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
    /// Plain random bits, by which one of some immediate transitions is picked.
    Contest,
}

pub(crate) struct Phase {
    /// How many draws come before it.
    pub after: u32,
    pub duration: Duration,
    pub breakdown: Option<Breakdown>,
    /// Codes with their probabilities.
    pub choice: Vec<(u32, f64)>,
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
            remaining: Vec::new(),
            phases: Vec::new(),
            scales: [None; 3],
        }
    }

    pub fn add_phase(
        &mut self,
        after: u32,
        duration: Duration,
        breakdown: Option<Breakdown>,
        choice: &Choice,
    ) {
        let choice = choice.0.iter().map(|(name, p)| (self.add_option(&name.text), *p)).collect();
        self.phases.push(Phase { after, duration, breakdown, choice });
    }

    pub fn add_option(&mut self, name: &str) -> u32 {
        self.code(name).unwrap_or_else(|| {
            self.options.push(name.into());
            self.first_code + self.options.len() as u32 - 1
        })
    }

    pub fn code(&self, option: &str) -> Option<u32> {
        self.options.iter().position(|known| known == option).map(|at| self.first_code + at as u32)
    }

    /// Whether a plant's record can hold its draws.
    pub fn is_observable(&self) -> bool {
        !matches!(self.purpose, Purpose::Instant | Purpose::Contest)
    }

    pub fn can_choose(&self, code: u32) -> bool {
        (self.first_code..self.first_code + self.options.len() as u32).contains(&code)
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
        Expression::variables(arguments)
            .into_iter()
            .chain(self.scales.into_iter().flatten())
            .collect()
    }

    /// What its [scales](Self::scales) are in a candidate.
    pub fn factors(&self, values: &[f64]) -> [f64; 3] {
        self.scales.map(|scale| scale.map_or(1.0, |variable| values[variable]))
    }
}

impl Phase {
    fn breakdown_durations(&self) -> impl Iterator<Item = &Duration> {
        self.breakdown.iter().flat_map(|breakdown| [&breakdown.uptime, &breakdown.repair])
    }
}
