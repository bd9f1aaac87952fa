//! Defines `Recursion`: the max-plus recursion for a group of candidates that can follow one
//! sequence of firings.
//!
//! A *cycle* goes through the transitions in firing order. In an event graph, each fires once in
//! every cycle. Otherwise a `Timetable` says which of them fire, and with what. A firing is the
//! next service at a station, and it yields the station's next departure time.
//!
//! With `c` servers, that departure is the earliest of the new finish and `c - 1` *pending* ones,
//! since no later service can start before it. So the first `c - 1` firings yield no departure, and
//! the stations downstream run that many parts behind.
//!
//! A batch of `c` likewise makes its station run `c - 1` parts behind. The firing that takes the
//! batch's last part serves it, and yields its first departure. The next `c - 1` firings take parts
//! for the next batch without waiting for them, and yield the departures that *follow*.
//!
//! An arc's *lag* is its initial number of tokens, and differs between candidates. Its *lead* is
//! the most by which the tokens given may be ahead of the tokens taken. The two together bound how
//! many past departures a lane must keep.

use super::Job;
use super::journal::Probe;
use crate::model::counter::{Counter, CounterKind};
use crate::model::flow_graph::FlowGraph;
use crate::model::network::Role;
use crate::model::obstacle::Obstacle;

/// The most past departures that a lane may have to remember.
pub(super) const MAX_HISTORY: usize = 32_768;

/// The most parts that parallel servers and batches may hold back. More would make `is_live` slow.
const MAX_HELD: usize = 4_096;

/// The max-plus recursion for candidates that share a firing order and their numbers of servers.
pub(in crate::engine) struct Recursion<'a> {
    pub graph: &'a FlowGraph,
    pub order: Vec<usize>,
    /// Each transition's number of servers.
    pub servers: Vec<usize>,
    /// The number of parts that each transition serves together.
    pub batches: Vec<usize>,
    /// The counters that shape the timetable, with the initial value that all candidates share.
    pub fixed: Vec<(Counter, i32)>,
    /// For each arc, whether it comes from a transition that is earlier in the cycle.
    forward: Vec<bool>,
    /// For each arc, the least and the greatest lag.
    lags: Vec<[i32; 2]>,
    /// What every arc's lead gains so that initial parts can pass parallel servers in a loop.
    slack: i32,
    /// Whether the lanes need a timetable, or can read the streams as they are drawn.
    pub has_timetable: bool,
    /// The events whose times are kept in a journal. Empty if the n-th part is simply counted in
    /// the n-th cycle, and nothing else is measured.
    pub probes: Vec<Probe>,
    /// For each transition, the probes of its starts and then of each way.
    probe_numbers: Vec<Vec<Option<usize>>>,
    /// Whether parts only flow down trees that begin empty. Each then goes as far as it can in the
    /// cycle in which it enters, since no room that it needs can be taken.
    pub is_tree: bool,
    /// The machines that may be the furthest behind in time. No later firing of any machine can
    /// start before the earliest of their latest departures.
    pub anchors: Vec<usize>,
}

impl<'a> Recursion<'a> {
    /// Begins a group with the candidate whose counters have these initial values.
    pub(super) fn new(
        job: &Job<'_>,
        graph: &'a FlowGraph,
        counters: &[i32],
    ) -> Result<Self, Obstacle> {
        let order = graph.firing_order(counters).ok_or(Obstacle::TooFewTokens)?;
        let mut place = vec![0; order.len()];
        order.iter().enumerate().for_each(|(at, &transition)| place[transition] = at);
        let stations = &job.model.network.stations;
        let servers: Vec<usize> =
            stations.iter().map(|station| counters[station.free] as usize).collect();
        let batches: Vec<usize> =
            stations.iter().map(|station| station.starts[0].size(counters) as usize).collect();
        let parallel = stations.iter().filter(|station| station.servers > 1);
        let classes = graph.arcs.iter().filter(|arc| arc.counters.len() > 1);
        let fixed = parallel.map(|s| s.free).chain(classes.flat_map(|arc| arc.counters.clone()));
        let kinds = &job.model.network.counters;
        let fixed = fixed.chain((0..kinds.len()).filter(|&at| kinds[at] == CounterKind::Setting));
        let has_timetable = job.input.record_length.is_some()
            || servers.iter().chain(&batches).any(|&parts| parts > 1)
            || stations.iter().any(|station| station.codes() > 1);
        let counted = graph.transitions.iter().flat_map(|t| &t.ways).filter(|way| way.is_counted);
        let has_journal = has_timetable || job.measures_occupancy || counted.count() > 1;
        if has_journal && job.resumes {
            return Err(Obstacle::State);
        }
        let probes = if has_journal { Probe::all(graph, job.measures_occupancy) } else { vec![] };
        let mut probe_numbers: Vec<_> =
            graph.transitions.iter().map(|each| vec![None; 1 + each.ways.len()]).collect();
        for (number, probe) in probes.iter().enumerate() {
            probe_numbers[probe.transition][probe.way.map_or(0, |way| 1 + way)] = Some(number);
        }
        let mut recursion = Self {
            graph,
            forward: graph.arcs.iter().map(|arc| place[arc.from] < place[arc.to]).collect(),
            order,
            servers,
            batches,
            fixed: fixed.map(|counter| (counter, counters[counter])).collect(),
            lags: Vec::new(),
            slack: 0,
            has_timetable,
            probes,
            probe_numbers,
            is_tree: false,
            anchors: Vec::new(),
        };
        recursion.set_lags(graph.arcs.iter().map(|arc| [arc.lag(counters); 2]).collect())?;
        Ok(recursion)
    }

    /// Widens the lags to include a candidate, if it can follow the same firings and the history
    /// still fits. Returns whether the candidate was admitted.
    pub(super) fn admit(&mut self, counters: &[i32]) -> bool {
        if self.fixed.iter().any(|&(counter, value)| counters[counter] != value) {
            return false;
        }
        let lags = || self.graph.arcs.iter().map(|arc| arc.lag(counters));
        if lags().zip(&self.lags).all(|(lag, [least, most])| (*least..=*most).contains(&lag)) {
            return true;
        }
        if lags().zip(&self.forward).any(|(lag, &forward)| lag < i32::from(!forward)) {
            return false;
        }
        let narrow = self.lags.clone();
        let widened =
            lags().zip(&narrow).map(|(lag, &[least, most])| [lag.min(least), lag.max(most)]);
        let admitted = self.set_lags(widened.collect()).is_ok();
        if !admitted {
            self.set_lags(narrow).expect("these lags were accepted before");
        }
        admitted
    }

    /// Sets the lags and what follows from them. Fails if the recursion cannot run with them.
    fn set_lags(&mut self, lags: Vec<[i32; 2]>) -> Result<(), Obstacle> {
        let Self { graph, servers, .. } = &*self;
        let has_initial_parts =
            graph.arcs.iter().zip(&lags).any(|(arc, [_, most])| arc.carries_parts && *most > 0);
        let mut inflows = vec![Vec::new(); servers.len()];
        graph.arcs.iter().filter(|arc| arc.carries_parts).for_each(|arc| inflows[arc.to].push(arc));
        let queues = |to: usize| inflows[to].iter();
        let is_tree =
            !has_initial_parts && (0..servers.len()).all(|index| queues(index).count() <= 1);
        // After a split, a machine can stand idle for long. But in a tree a single server never
        // holds a part back, however long ago it last fired.
        let may_idle = is_tree && graph.has_splits();
        let is_machine =
            |index: usize| !matches!(graph.transitions[index].role, Role::Arrivals | Role::Belt);
        let is_from_machine = |from: usize| match graph.transitions[from].role {
            Role::Belt => queues(from).any(|arc| is_machine(arc.from)),
            _ => is_machine(from),
        };
        let only_follows = |index| {
            may_idle && self.held(index) == 0 && queues(index).any(|arc| is_from_machine(arc.from))
        };
        let anchors = (0..servers.len()).filter(|&index| is_machine(index) && !only_follows(index));
        (self.anchors, self.is_tree) = (anchors.collect(), is_tree);
        self.slack = if has_initial_parts { self.pending() as i32 } else { 0 };
        self.lags = lags;
        let rings = (0..self.lags.len()).filter(|&arc| !self.is_direct(arc));
        if rings.map(|arc| self.ring(arc)).sum::<usize>() > MAX_HISTORY || self.pending() > MAX_HELD
        {
            return Err(Obstacle::TooMuchRoom);
        }
        if self.pending() > 0 && !self.is_live() {
            return Err(Obstacle::TooFewTokens);
        }
        Ok(())
    }

    /// Returns the number of a transition's first firings that yield no departure.
    pub fn held(&self, transition: usize) -> usize {
        self.servers[transition] * self.batches[transition] - 1
    }

    /// Returns the number of parts that are held back, over all stations.
    fn pending(&self) -> usize {
        (0..self.servers.len()).map(|transition| self.held(transition)).sum()
    }

    /// Whether every transition gets past its pending finishes and yields a departure. It cannot
    /// if a loop holds fewer tokens than its parallel servers and batches hold back.
    fn is_live(&self) -> bool {
        let (arcs, enough) = (&self.graph.arcs, self.pending() + 1);
        let mut fired = vec![0; self.servers.len()];
        let mut ahead = vec![0; arcs.len()];
        let mut has_fired = true;
        while std::mem::take(&mut has_fired) {
            for &index in &self.order {
                let transition = &self.graph.transitions[index];
                let (mut takes, mut gives) = (transition.before.clone(), Vec::new());
                if fired[index] >= self.held(index) {
                    takes.extend(transition.ways.iter().flat_map(|way| &way.after));
                    gives.extend((0..arcs.len()).filter(|&arc| arcs[arc].from == index));
                }
                if fired[index] < enough
                    && takes.iter().all(|&arc| self.least_lag(arc) + ahead[arc] > 0)
                    && gives.iter().all(|&arc| ahead[arc] < self.lead(arc) + self.loops(arc))
                {
                    takes.iter().for_each(|&arc| ahead[arc] -= 1);
                    gives.iter().for_each(|&arc| ahead[arc] += 1);
                    fired[index] += 1;
                    has_fired = true;
                }
            }
        }
        (0..fired.len()).all(|index| fired[index] > self.held(index))
    }

    /// Returns the probe of a transition's departures by one way or, with no way, of its starts.
    pub fn probe(&self, transition: usize, way: Option<usize>) -> Option<usize> {
        self.probe_numbers[transition][way.map_or(0, |way| 1 + way)]
    }

    pub fn least_lag(&self, arc: usize) -> i32 {
        self.lags[arc][0]
    }

    pub fn lead(&self, arc: usize) -> i32 {
        i32::from(self.forward[arc]) + self.slack
    }

    /// Returns 1 if the arc leads from a transition to itself, which takes a token before it gives
    /// one, and otherwise 0.
    pub fn loops(&self, arc: usize) -> i32 {
        (self.graph.arcs[arc].from == self.graph.arcs[arc].to).into()
    }

    /// Whether the arc always reads its transition's latest departure, and so needs no history.
    pub fn is_direct(&self, arc: usize) -> bool {
        self.lags[arc] == [1 - self.lead(arc); 2] && self.slack == 0
    }

    /// Returns the number of past departures that the arc needs kept.
    pub fn look_back(&self, arc: usize) -> usize {
        (self.lags[arc][1] + self.lead(arc)).max(1) as usize
    }

    /// Returns the length of a ring that holds them: a power of two.
    pub fn ring(&self, arc: usize) -> usize {
        self.look_back(arc).next_power_of_two()
    }

    /// Returns the earliest time at which a later firing can give an event to the journal, or end
    /// a `finite` record. `latest` gives the time of a transition's latest departure.
    pub fn known_until(&self, finite: bool, latest: impl Fn(usize) -> u64) -> u64 {
        let floor = self.anchors.iter().map(|&anchor| latest(anchor)).min().unwrap_or(0);
        let next = |index: usize| match self.graph.transitions[index].role {
            Role::Arrivals => latest(index),
            _ => latest(index).max(floor),
        };
        let earliest = match finite {
            true => (0..self.order.len()).map(next).min(),
            false => self.probes.iter().map(|probe| next(probe.transition)).min(),
        };
        earliest.unwrap_or(floor)
    }

    /// Returns the number of services or timed firings in `cycles` cycles without a timetable.
    pub(super) fn steps(&self, cycles: u64) -> u64 {
        let transitions = self.graph.transitions.iter();
        cycles * transitions.filter(|transition| transition.role == Role::Machine).count() as u64
    }
}
