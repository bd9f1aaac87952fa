//! Finds the states that a candidate can reach, whatever its durations.
//!
//! With time left out, any service or timed event may be the next to finish. A breadth-first search
//! visits each state once, and remembers its parent, which gives a shortest path to it. A state
//! with no successor is a deadlock. If a net has marked states, a backward search from them finds
//! traps: states from which no marked state can be reached. The search stops at a limit on states
//! or memory, or at an overflow. It can then miss a deadlock or a trap, but unexplored states never
//! cause a false one.

use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::quality::FixedState;

use crate::error::{Error, Result, grouped};
use crate::experiment::options::Options;
use crate::model::counter::CounterKind;
use crate::model::events::Events;
use crate::model::network::{Activity, Destination, Role, Station};
use crate::model::{Model, Timing};
use crate::scenario::Scenario;
use crate::scenario::candidates::Candidates;

pub(crate) const DEFAULT_STATES: usize = 1_000_000;
const MAX_STATES: usize = 100_000_000;
/// The limit on the 32-bit words that hold the states and the steps between them: one gigabyte.
const MAX_WORDS: usize = 250_000_000;

/// The result of the search.
pub(crate) struct Reachable {
    /// The candidate, in words.
    pub candidate: String,
    pub states: usize,
    /// Whether the search explored every reachable state.
    pub is_whole: bool,
    /// A path to a state in which nothing can happen, if one was found.
    pub deadlock: Option<Witness>,
    /// `None` if the model has no marked states. Otherwise, a path to a state from which no marked
    /// state can be reached, if one was found.
    pub trap: Option<Option<Witness>>,
}

/// A shortest sequence of events, and the state that it leads to.
pub(crate) struct Witness {
    pub events: Vec<String>,
    pub state: String,
    /// Whether a supply has run out in that state, so that it may be a normal end.
    pub is_drained: bool,
}

/// The states found so far, in order of distance from the first.
struct Graph {
    width: usize,
    /// All states, one after another, each `width` words long.
    words: Vec<i32>,
    /// Each state's number, keyed by its hash. After a collision, the next unused key is taken.
    numbers: HashMap<u64, u32>,
    /// For each state but the first, the one before it and the event between them.
    parents: Vec<(u32, u32)>,
    /// Each step as `(to, from)`. Steps are kept only if the model has marked states.
    steps: Vec<(u32, u32)>,
}

impl Graph {
    fn state(&self, number: usize) -> &[i32] {
        &self.words[number * self.width..][..self.width]
    }

    /// Returns the number of a state, and adds the state if it is new.
    fn add(&mut self, state: &[i32], parent: (u32, u32)) -> u32 {
        let mut key = FixedState::default().hash_one(state);
        while let Some(&known) = self.numbers.get(&key) {
            if self.state(known as usize) == state {
                return known;
            }
            key = key.wrapping_add(1);
        }
        let number = self.parents.len() as u32;
        self.numbers.insert(key, number);
        self.words.extend(state);
        self.parents.push(parent);
        number
    }

    /// Marks every state from which an already marked state can be reached.
    fn mark_ancestors(&mut self, marked: &mut [bool]) {
        self.steps.sort_unstable();
        let mut pending: Vec<u32> =
            (0..marked.len() as u32).filter(|&state| marked[state as usize]).collect();
        while let Some(state) = pending.pop() {
            let into = self.steps[self.steps.partition_point(|step| step.0 < state)..].iter();
            let earlier = into.take_while(|step| step.0 == state).map(|step| step.1);
            pending.extend(
                earlier.filter(|&earlier| !std::mem::replace(&mut marked[earlier as usize], true)),
            );
        }
    }
}

/// Explores up to `limit` states. The search is breadth first, so each witness is a shortest one.
pub(crate) fn explore(scenario: &Scenario, options: &Options, limit: usize) -> Result<Reachable> {
    if !(1..=MAX_STATES).contains(&limit) {
        let help = format!("make it a whole number from 1 to {}", grouped(MAX_STATES as u64));
        return Err(Error::setting("max-states", limit).help(help));
    }
    let mut warnings = Vec::new();
    let candidate = Candidates::one(scenario, &options.set, &mut warnings)?;
    let model = Model::compile(scenario, &candidate, Timing::Drawn, &mut warnings);
    options.monitor.warn(warnings);
    let model = model?;
    let untimed = UntimedModel::new(&model);
    let mut first: Vec<i32> = model.counters(candidate.values(0)).collect();
    first.resize(untimed.width, 0);
    let mut graph = Graph {
        width: untimed.width,
        words: Vec::new(),
        numbers: HashMap::default(),
        parents: Vec::new(),
        steps: Vec::new(),
    };
    graph.add(&first, (0, 0));
    let (mut explored, mut dead, mut is_cut) = (0, None, false);
    while explored < graph.parents.len().min(limit)
        && graph.words.len() + 2 * graph.steps.len() < MAX_WORDS
    {
        let (state, from) = (graph.state(explored).to_vec(), explored as u32);
        if untimed.events.is_some_and(|events| events.has_overflowed(&state)) {
            is_cut = true;
            break;
        }
        let next = untimed.successors(&state);
        dead = dead.or(next.is_empty().then_some(explored));
        for (event, state) in next {
            let to = graph.add(&state, (from, event as u32));
            if untimed.events.is_some_and(|events| !events.marked.is_empty()) {
                graph.steps.push((to, from));
            }
        }
        explored += 1;
    }
    // A state that was not explored may lead anywhere.
    let trap = untimed.events.filter(|events| !events.marked.is_empty()).map(|events| {
        let is_marked_or_unexplored =
            |number| number >= explored || events.is_marked(graph.state(number));
        let mut may_reach_marked: Vec<bool> =
            (0..graph.parents.len()).map(is_marked_or_unexplored).collect();
        graph.mark_ancestors(&mut may_reach_marked);
        may_reach_marked.iter().position(|may| !may)
    });
    let witness = |number: usize| {
        let back =
            std::iter::successors(Some(number), |&state| Some(graph.parents[state].0 as usize));
        let events = back
            .take_while(|&state| state > 0)
            .map(|state| untimed.name(graph.parents[state].1 as usize));
        let mut events: Vec<String> = events.collect();
        events.reverse();
        let (state, kinds) = (graph.state(number), model.network.counters.iter());
        let has_run_out =
            |(kind, count): (&CounterKind, &i32)| *kind == CounterKind::Supply && *count == 0;
        Witness {
            events,
            state: untimed.describe(state),
            is_drained: !model.is_endless() && kinds.zip(state).any(has_run_out),
        }
    };
    Ok(Reachable {
        candidate: scenario.describe(candidate.values(0)),
        states: explored,
        is_whole: explored == graph.parents.len() && !is_cut,
        deadlock: dead.map(witness),
        trap: trap.map(|trap| trap.map(witness)),
    })
}

/// What a station does: a start and then a move, for each kind of station and activity.
const DEEDS: [&str; 12] = [
    "starts",
    "passes a part on",
    "asks for its crew",
    "gets its crew",
    "holds its part",
    "finishes",
    "awaits an arrival",
    "gets an arrival",
    "offers a part",
    "passes a part on",
    "awaits a part on its belt",
    "gets a part from its belt",
];

/// Returns the place in `DEEDS` of a start. That of the move is one more.
fn deed(role: Role, activity: Activity) -> usize {
    match (role, activity) {
        (Role::Arrivals, _) => 6,
        (Role::Store, _) => 8,
        (Role::Belt, _) => 10,
        (_, Activity::Service) => 0,
        (_, Activity::Request) => 2,
        (_, Activity::Hold) => 4,
    }
}

/// A model with its durations left out. A net's state is its counters. For a network of stations,
/// the state also has the number of parts on servers for each station and route code.
struct UntimedModel<'a> {
    model: &'a Model,
    events: Option<&'a Events>,
    /// For each station, the index in the state of the count for its route code 0.
    servers: Vec<usize>,
    width: usize,
}

impl<'a> UntimedModel<'a> {
    fn new(model: &'a Model) -> Self {
        let (events, mut width) = (model.network.events.as_ref(), model.network.counters.len());
        let stations = model.network.stations.iter().filter(|_| events.is_none());
        let servers = stations.map(|station| {
            width += station.codes() as usize;
            width - station.codes() as usize
        });
        Self { model, events, servers: servers.collect(), width }
    }

    /// Returns an event's name. In a network of stations, an event's number holds its station and its
    /// place in `DEEDS`.
    fn name(&self, event: usize) -> String {
        let stations = &self.model.network.stations;
        match self.events {
            Some(_) => stations[event].name.clone(),
            None => {
                format!("{} {}", stations[event / DEEDS.len()].name, DEEDS[event % DEEDS.len()])
            }
        }
    }

    fn describe(&self, state: &[i32]) -> String {
        let held = |(station, &first): (&Station, &usize)| {
            let serving: i32 = state[first..][..station.codes() as usize].iter().sum();
            let waiting = |counter: &usize| state[*counter];
            let (waiting, place): (i32, _) = match station.role {
                Role::Belt => (
                    station.starts.iter().flat_map(|start| &start.takes).map(waiting).sum(),
                    "riding to",
                ),
                _ => {
                    (station.waiting_places.iter().map(|place| waiting(&place.waiting)).sum(), "at")
                }
            };
            let parts = serving + waiting + station.batch().map_or(0, |batch| state[batch.more]);
            (parts > 0 && station.role != Role::Arrivals)
                .then(|| format!("{parts} {place} {}", station.name))
        };
        let parts: Vec<String> =
            self.model.network.stations.iter().zip(&self.servers).filter_map(held).collect();
        match self.events {
            Some(events) => events.describe(state),
            None if parts.is_empty() => "no parts".into(),
            None => parts.join(", "),
        }
    }

    fn successors(&self, state: &[i32]) -> Vec<(usize, Vec<i32>)> {
        let Some(events) = self.events else { return self.moves(state) };
        let fire = |event: usize| {
            let effects = events.list[event].rule(state).into_iter().flat_map(|rule| &rule.effects);
            effects.map(move |effect| {
                let mut next = state.to_vec();
                effect.apply(&mut next);
                (event, next)
            })
        };
        events.possible(state).into_iter().flat_map(fire).collect()
    }

    /// Returns the successors of a state in a network of stations. Starts come first: if a station
    /// can start, the successors are the first such station's starts, for each class and route.
    /// Otherwise any part that has room can move. Lost arrivals are left out, as they change
    /// nothing.
    fn moves(&self, state: &[i32]) -> Vec<(usize, Vec<i32>)> {
        let mut moves = Vec::new();
        for (index, (station, &servers)) in
            self.model.network.stations.iter().zip(&self.servers).enumerate()
        {
            let mut starts = Vec::new();
            for start in station
                .starts
                .iter()
                .filter(|start| state[station.free] > 0 && start.is_possible(state))
            {
                let choices =
                    self.model.streams[start.stream].phases.iter().flat_map(|phase| &phase.choice);
                for &(code, _) in choices.filter(|(_, probability)| *probability > 0.0) {
                    let mut next = state.to_vec();
                    start.apply(&mut next);
                    next[station.free] -= 1;
                    next[servers + code as usize] += 1;
                    starts.push((DEEDS.len() * index + deed(station.role, start.activity), next));
                }
            }
            if !starts.is_empty() {
                return starts;
            }
            for code in (0..station.codes()).filter(|&code| state[servers + code as usize] > 0) {
                let mut routes = station.routes.iter().filter(|route| route.code == code);
                let route = routes.find(|route| route.is_open(state));
                let route = route.filter(|route| !matches!(route.to, Destination::Lost { .. }));
                let Some(route) = route else { continue };
                let mut next = state.to_vec();
                route.takes.iter().for_each(|&counter| next[counter] -= 1);
                route.gives.iter().for_each(|&counter| next[counter] += 1);
                next[servers + code as usize] -= i32::from(!route.stays);
                let activity = match route.to {
                    Destination::Served => Activity::Request,
                    Destination::Held { .. } => Activity::Hold,
                    _ => Activity::Service,
                };
                moves.push((DEEDS.len() * index + deed(station.role, activity) + 1, next));
            }
        }
        moves
    }
}
