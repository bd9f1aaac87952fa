//! The compiled form of a Petri net or an automaton: events with clocks, guards and effects.
//!
//! Every guard is a list of tests of the form `counter >= amount`, and every effect adds amounts to
//! counters. Any other comparison gets a counter of its own, which the same effects keep up to
//! date.

use serde::Serialize;

use super::counter::Counter;

/// A counter above this, or below its negative, has overflowed. The limit leaves enough room that
/// one more change cannot wrap an `i32`.
pub(crate) const MAX_TOKENS: i32 = 1_000_000_000;
/// The number of random bits in a contest's draw. A contest's weights are scaled to sum to about
/// `2^(CONTEST_BITS - 2)`, so that their total fits in as many bits.
pub(crate) const CONTEST_BITS: u32 = 30;

/// A compiled Petri net or automaton.
#[derive(Serialize)]
pub(crate) struct Events {
    /// The events, in the order that breaks ties: immediate ones by priority, then timed ones. An
    /// event's index is also the index of its station and of its stream.
    pub list: Vec<Event>,
    pub contests: Vec<Contest>,
    /// The state is marked while any of these guards is open.
    pub marked: Vec<Guard>,
    /// The counter of the work in process.
    pub inside: Counter,
    /// The counters that effects change.
    pub changing: Vec<Counter>,
    /// The name and counter of each place (in an automaton, each counter) that the model reads.
    #[serde(skip)]
    pub places: Vec<(String, Counter)>,
    /// The name and counter of each state of an automaton.
    #[serde(skip)]
    pub states: Vec<(String, Counter)>,
    /// Whether it is a Petri net with no conflicts, whose arcs each move one token.
    #[serde(skip)]
    pub is_plain: bool,
}

/// A transition of a net, or an event of an automaton.
#[derive(Serialize)]
pub(crate) struct Event {
    /// The event is enabled while any rule's guard is open. It fires by the first such rule.
    pub rules: Vec<Rule>,
    pub is_immediate: bool,
    pub is_counted: bool,
    /// Whether the code in each draw chooses among several effects.
    pub has_codes: bool,
}

/// A condition that is open while each counter is at least its amount.
pub(crate) type Guard = Vec<(Counter, Amount)>;

/// One way for an event to fire: a guard, and the effects among which the draw's code chooses.
#[derive(Serialize)]
pub(crate) struct Rule {
    pub guard: Guard,
    pub effects: Vec<Effect>,
}

/// One outcome of a firing: the amounts that it adds to counters.
#[derive(Serialize)]
pub(crate) struct Effect {
    /// The effect happens if the draw's code is in `first..first + len`.
    pub first: i32,
    pub len: i32,
    pub changes: Vec<(Counter, Amount)>,
}

/// A number in a guard, an effect or a weight. If it differs between candidates, a counter holds
/// it.
#[derive(Clone, Copy, PartialEq, Serialize)]
pub(crate) enum Amount {
    Fixed(i32),
    Held(Counter),
}

/// Immediate events of one priority that compete for tokens.
#[derive(Serialize)]
pub(crate) struct Contest {
    /// Each event with its weight.
    pub members: Vec<(usize, Amount)>,
    pub stream: usize,
}

impl Amount {
    pub fn value(self, counters: &[i32]) -> i32 {
        match self {
            Self::Fixed(amount) => amount,
            Self::Held(counter) => counters[counter],
        }
    }
}

pub(crate) fn is_open(guard: &Guard, counters: &[i32]) -> bool {
    guard.iter().all(|&(counter, least)| counters[counter] >= least.value(counters))
}

impl Event {
    /// Returns the rule by which the event would fire, or `None` if it is not enabled.
    pub fn rule(&self, counters: &[i32]) -> Option<&Rule> {
        self.rules.iter().find(|rule| is_open(&rule.guard, counters))
    }

    /// Whether the event uses its stream. An immediate event with one effect needs no draw.
    pub fn draws(&self) -> bool {
        !self.is_immediate || self.has_codes
    }
}

impl Effect {
    pub fn apply(&self, counters: &mut [i32]) {
        for &(counter, amount) in &self.changes {
            counters[counter] += amount.value(counters);
        }
    }
}

impl Contest {
    /// Returns the member that `draw` picks among those that are `enabled`. Each one's chance is in
    /// proportion to its weight.
    pub fn winner(
        &self,
        draw: i32,
        counters: &[i32],
        enabled: impl Fn(usize) -> bool,
    ) -> Option<usize> {
        let rivals = || self.members.iter().filter(|(event, _)| enabled(*event));
        let total: i32 = rivals().map(|(_, weight)| weight.value(counters)).sum();
        // Approximates `draw * total / 2^30` from 15-bit halves, so that kernels need only 32-bit
        // products.
        let [[a, b], [c, d]] = [draw, total].map(|word| [word >> 15 & 0x7fff, word & 0x7fff]);
        let mut rest = a * c + ((a * d + b * c) >> 15);
        let has_it = |(_, weight): &&(usize, Amount)| {
            rest -= weight.value(counters);
            rest < 0
        };
        rivals().find(has_it).map(|(event, _)| *event)
    }
}

impl Events {
    pub fn is_marked(&self, counters: &[i32]) -> bool {
        self.marked.iter().any(|guard| is_open(guard, counters))
    }

    pub fn has_overflowed(&self, counters: &[i32]) -> bool {
        self.changing.iter().any(|&counter| counters[counter].abs() > MAX_TOKENS)
    }

    pub fn contest_of(&self, event: usize) -> Option<&Contest> {
        self.contests.iter().find(|contest| contest.members.iter().any(|member| member.0 == event))
    }

    /// Returns the events that could fire next under some input. If an immediate event is enabled,
    /// these are the first such event and the enabled members of its contest. Otherwise they are
    /// all the enabled events.
    pub fn possible(&self, counters: &[i32]) -> Vec<usize> {
        let is_enabled = |&event: &usize| self.list[event].rule(counters).is_some();
        match (0..self.list.len()).find(is_enabled) {
            Some(first) if self.list[first].is_immediate => {
                self.contest_of(first).map_or(vec![first], |contest| {
                    contest.members.iter().map(|member| member.0).filter(is_enabled).collect()
                })
            }
            _ => (0..self.list.len()).filter(is_enabled).collect(),
        }
    }

    /// Whether the counted event might still fire, assuming that the counters marked in `can_rise`
    /// rise as far as needed. Conservative: it can return true when the event will never fire, but
    /// it returns false only when that is certain.
    pub fn can_count(&self, counters: &[i32], mut can_rise: Vec<bool>) -> bool {
        loop {
            let known = can_rise.clone();
            let can_open = |rule: &&Rule| {
                rule.guard.iter().all(|&(counter, least)| {
                    known[counter] || counters[counter] >= least.value(counters)
                })
            };
            for event in &self.list {
                for effect in event.rules.iter().filter(can_open).flat_map(|rule| &rule.effects) {
                    if event.is_counted {
                        return true;
                    }
                    effect
                        .changes
                        .iter()
                        .for_each(|&(counter, by)| can_rise[counter] |= by.value(counters) > 0);
                }
            }
            if known == can_rise {
                return false;
            }
        }
    }

    /// Whether a log of firings would leave out part of the input. That is so if one event's firing
    /// can stop another's clock, or if a draw chooses an effect or the winner of a contest.
    pub fn hides_input(&self) -> bool {
        let lowers = |other: &Event, counter| {
            let mut changes = other
                .rules
                .iter()
                .flat_map(|rule| &rule.effects)
                .flat_map(|effect| &effect.changes);
            changes.any(|&(changed, by)| changed == counter && !matches!(by, Amount::Fixed(0..)))
        };
        let can_be_stopped = |(index, event): (usize, &Event)| {
            let others = || self.list.iter().enumerate().filter(|(other, _)| *other != index);
            let mut needs = event.rules.iter().flat_map(|rule| &rule.guard);
            !event.is_immediate
                && event.rules.iter().all(|rule| !rule.guard.is_empty())
                && needs.any(|&(counter, _)| others().any(|(_, other)| lowers(other, counter)))
        };
        !self.contests.is_empty()
            || self.list.iter().any(|event| event.has_codes)
            || self.list.iter().enumerate().any(can_be_stopped)
    }

    /// Describes a state in words, as in `down, n=3`.
    pub fn describe(&self, counters: &[i32]) -> String {
        let held = |(_, counter): &&(String, Counter)| counters[*counter] != 0;
        let states = self.states.iter().filter(held).map(|(name, _)| name.clone());
        let places = self
            .places
            .iter()
            .filter(held)
            .map(|(name, counter)| format!("{name}={}", counters[*counter]));
        let all: Vec<String> = states.chain(places).collect();
        if all.is_empty() { "everything at zero".into() } else { crate::error::some_of(&all, 20) }
    }
}
