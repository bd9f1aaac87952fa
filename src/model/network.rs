//! The plain form in which every kernel sees a plant.
//!
//! Everything that can run out (free servers, waiting parts, buffer space, cards, tokens) is a
//! counter. A service starts by taking one from some counters, and a finished part moves by taking
//! from some and giving to others. Candidates differ only in the counters' first values and in
//! their streams.

use super::counter::{Counter, CounterKind};
use super::events::Events;
use crate::file::sheet::spellings;

pub(crate) struct Network {
    /// In the order that breaks ties.
    pub stations: Vec<Station>,
    pub counters: Vec<CounterKind>,
    pub form: Form,
    /// False where no candidate can deadlock, which saves looking.
    pub can_deadlock: bool,
    /// In a net or an automaton, these are what moves the counters.
    pub events: Option<Events>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    /// Parts come in and go out.
    Open,
    /// Nothing comes in, and the initial parts go out.
    Draining,
    /// Nothing goes out.
    Closed,
    /// Tokens, not parts.
    Net,
}

pub(crate) struct Station {
    pub name: String,
    pub role: Role,
    pub classes: Vec<String>,
    /// Its idle servers.
    pub free: Counter,
    /// The most servers that it has in any candidate.
    pub servers: usize,
    /// The ways to begin a service. The schedule chooses among the first `scheduled`, one per
    /// class. Any others serve again a part that never left its server, and come before those.
    pub starts: Vec<Start>,
    pub scheduled: usize,
    pub schedule: Schedule,
    /// A finished part takes the first route that has its draw's code and whose gates are open.
    pub routes: Vec<Route>,
    /// One that the classes share, or one for each. No kernel needs them: they are for reports.
    pub buffers: Vec<Buffer>,
    /// One for each class that can wait here, for paths that begin with parts in place.
    pub waiting_places: Vec<WaitingPlace>,
}

/// What a part holds while it waits at a station.
pub(crate) struct WaitingPlace {
    pub waiting: Counter,
    pub gates: Vec<Gate>,
    pub takes: Vec<Counter>,
}

pub(crate) struct Buffer {
    /// Each class that waits in it, and the counter of its waiting parts.
    pub queues: Vec<(usize, Counter)>,
    /// It is full while any of them is shut.
    pub gates: Vec<Gate>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    /// A station of the scenario, or a timed transition.
    Machine,
    /// An immediate transition.
    Immediate,
    /// Where a kanban stage's finished parts wait for a card. It follows its machine.
    Store,
    /// The outside world, whose "services" are the times between arrivals.
    Arrivals,
}

/// The position from which the schedule looks, in a circle, for a class that waits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Schedule {
    /// The first.
    Priority,
    /// The one after the class served last.
    Cyclic,
    /// The class that has waited longest.
    Fifo,
    Random {
        stream: usize,
    },
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Start {
    /// Each must be positive, as must the station's `free`, which is taken too.
    pub takes: Vec<Counter>,
    pub gives: Vec<Counter>,
    pub stream: usize,
    /// The class that is served.
    pub class: usize,
    pub parts: Parts,
    /// How many such services are under way at time 0.
    pub under_way: usize,
}

/// Where a start finds what it works on.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Parts {
    /// In its class's queue.
    Queued,
    /// One in the queue of every class.
    Joined,
    /// A new part, which counts as inside from now on.
    New,
    /// On the server, where it has just finished.
    Again,
    /// A firing or the wait for an arrival works on no part.
    #[default]
    None,
}

#[derive(Clone, Debug)]
pub(crate) struct Route {
    pub code: u32,
    pub gates: Vec<Gate>,
    pub takes: Vec<Counter>,
    /// These include the station's `free`.
    pub gives: Vec<Counter>,
    pub to: Destination,
    /// Whether the move is a part of the output.
    pub counted: bool,
    /// What the move adds to the work in process.
    pub inside: i32,
}

#[derive(Clone, Debug, PartialEq, serde::Serialize)]
pub(crate) enum Gate<C = Counter> {
    /// Open while the counter is positive.
    Has(C),
    /// A class's own buffer: open while it has room or a server is idle.
    Either(C, C),
    /// An assembly machine behind a shared buffer: open while the class's `seat` is empty, or the
    /// parts that have no seat (what `seats` are below zero) leave room in the `buffer`.
    Seat { seat: C, seats: Vec<C>, buffer: C },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Destination {
    Queue {
        station: usize,
        class: usize,
    },
    /// Back on the same server, as this class.
    Again {
        class: usize,
    },
    Exit,
    Lost {
        station: usize,
        class: usize,
    },
    Places,
    /// The record does not hold where the part went, or else how its service went on. It ends here.
    Unknown {
        finished: bool,
    },
}

impl Network {
    /// The station that a log means by this name.
    pub fn logged_as(&self, name: &str) -> Option<usize> {
        spellings(name).find_map(|name| {
            self.stations.iter().position(|station| {
                matches!(station.role, Role::Machine | Role::Immediate) && station.name == name
            })
        })
    }
}

impl Gate {
    pub fn is_open(&self, counters: &[i32]) -> bool {
        match self {
            Self::Has(counter) => counters[*counter] > 0,
            Self::Either(room, free) => counters[*room] > 0 || counters[*free] > 0,
            Self::Seat { seat, seats, buffer } => {
                let unseated: i32 = seats.iter().map(|&seat| counters[seat].min(0)).sum();
                counters[*seat] > 0 || counters[*buffer] + unseated > 0
            }
        }
    }

    pub fn map<C>(&self, to: impl Fn(Counter) -> C) -> Gate<C> {
        match self {
            Self::Has(counter) => Gate::Has(to(*counter)),
            Self::Either(room, free) => Gate::Either(to(*room), to(*free)),
            Self::Seat { seat, seats, buffer } => {
                let seats = seats.iter().copied().map(&to).collect();
                Gate::Seat { seat: to(*seat), seats, buffer: to(*buffer) }
            }
        }
    }

    /// The counters whose rise can open it.
    pub fn counters(&self) -> Vec<Counter> {
        match self {
            Self::Has(counter) => vec![*counter],
            Self::Either(room, free) => vec![*room, *free],
            Self::Seat { seats, .. } => seats.clone(),
        }
    }
}

impl Route {
    /// A route with no gate that only frees its server.
    pub fn new(code: u32, to: Destination, free: Counter) -> Self {
        let (gates, takes) = (Vec::new(), Vec::new());
        Self { code, gates, takes, gives: vec![free], to, counted: false, inside: 0 }
    }
}

impl Station {
    /// A station of one server and one way to start, with no route yet.
    pub fn single(name: &str, role: Role, free: Counter, start: Start) -> Self {
        Self {
            name: name.into(),
            role,
            classes: Vec::new(),
            free,
            servers: 1,
            starts: vec![start],
            scheduled: 1,
            schedule: Schedule::Priority,
            routes: Vec::new(),
            buffers: Vec::new(),
            waiting_places: Vec::new(),
        }
    }

    /// Whether each class has a stream of durations of its own.
    pub fn serves_by_class(&self) -> bool {
        self.starts.iter().any(|start| start.class > 0)
    }

    /// How many route codes its draws can hold.
    pub fn codes(&self) -> u32 {
        self.routes.iter().map(|route| route.code + 1).max().unwrap_or(1)
    }

    /// The code with which a draw says that the record ends with it.
    pub fn unknown_code(&self) -> Option<u32> {
        let unknown = |route: &&Route| matches!(route.to, Destination::Unknown { .. });
        self.routes.iter().find(unknown).map(|route| route.code)
    }
}
