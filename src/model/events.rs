//! The plain form of a Petri net or an automaton: events with clocks, guards and effects.
//!
//! Every guard asks that some counters be at least so much, and every effect adds to some. Other
//! comparisons become counters of their own, which the same effects keep up to date.

use serde::Serialize;

use super::counter::Counter;

/// Past this, either way, a counter has overflowed. One more change cannot wrap it round.
pub(crate) const MAX_TOKENS: i32 = 1_000_000_000;
/// The bits of a contest's draw. Its weights sum to about half of what they can hold.
pub(crate) const CONTEST_BITS: u32 = 30;

#[derive(Serialize)]
pub(crate) struct Events {
    /// Each is also the network's station and stream of the same number. They are in the order that
    /// breaks ties: the immediate ones by priority, then the timed ones.
    pub list: Vec<Event>,
    pub contests: Vec<Contest>,
    /// The state is marked while any of these guards is open.
    pub marked: Vec<Guard>,
    /// The counter of the work in process.
    pub inside: Counter,
    /// The counters that effects change.
    pub changing: Vec<Counter>,
    /// The places and counters that bear on what happens, by name; and an automaton's states.
    #[serde(skip)]
    pub places: Vec<(String, Counter)>,
    #[serde(skip)]
    pub states: Vec<(String, Counter)>,
    /// Whether it is a Petri net with no conflicts, whose arcs each move one token.
    #[serde(skip)]
    pub is_plain: bool,
}

#[derive(Serialize)]
pub(crate) struct Event {
    /// It is enabled while the guard of any is open, and fires by the first of those.
    pub rules: Vec<Rule>,
    pub is_immediate: bool,
    pub is_counted: bool,
    /// Whether its draws' codes choose among effects.
    pub has_codes: bool,
}

pub(crate) type Guard = Vec<(Counter, Amount)>;

#[derive(Serialize)]
pub(crate) struct Rule {
    pub guard: Guard,
    pub effects: Vec<Effect>,
}

#[derive(Serialize)]
pub(crate) struct Effect {
    /// It happens if the draw's code is among so many from the first.
    pub first: i32,
    pub len: i32,
    pub changes: Vec<(Counter, Amount)>,
}

/// A number, or one that differs between candidates and so is held in a counter.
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
    /// The rule by which it would fire, if it is enabled.
    pub fn rule(&self, counters: &[i32]) -> Option<&Rule> {
        self.rules.iter().find(|rule| is_open(&rule.guard, counters))
    }

    /// An immediate event with one effect needs no draw.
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
    /// The member that a draw picks among those that are `enabled`, each in proportion to its weight.
    pub fn winner(
        &self,
        draw: i32,
        counters: &[i32],
        enabled: impl Fn(usize) -> bool,
    ) -> Option<usize> {
        let rivals = || self.members.iter().filter(|(event, _)| enabled(*event));
        let total: i32 = rivals().map(|(_, weight)| weight.value(counters)).sum();
        // The draw's share of the total, by halves of 15 bits, so that kernels need no wider product.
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

    /// The events that could be next, whatever the input: the first immediate one and its rivals,
    /// or else every one that is enabled.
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

    /// Whether the counted event may yet happen, given that the counters marked `can_rise` will.
    /// It errs only towards hope.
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

    /// Whether an event's clock can be stopped by another's firing, or a draw can choose an effect.
    /// A list of firings then does not show the whole input.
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

    /// A state in words, as in `down, n=3`.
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
