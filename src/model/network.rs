//! The form in which every kernel sees a plant: stations, counters, gates and routes.
//!
//! Everything that can run out (free servers, waiting parts, buffer space, cards, tokens) is a
//! counter. A service starts by taking one from some counters. A finished part moves along a route
//! once the route's gates are open, taking one from some counters and giving one to others.
//! Candidates differ only in the counters' initial values and in their streams.

use std::ops::Range;

use super::counter::{Counter, CounterKind};
use super::events::Events;
use super::stream::Stream;
use crate::scenario::station::Shifts;

/// The structure of a plant, which is the same in every candidate.
pub(crate) struct Network {
    /// The stations. In a tie, the one listed first moves first.
    pub stations: Vec<Station>,
    pub counters: Vec<CounterKind>,
    pub form: Form,
    /// False if no candidate can deadlock, so that the engine need not check.
    pub can_deadlock: bool,
    /// For a net or an automaton, the events that change the counters.
    pub events: Option<Events>,
}

/// How parts enter and leave the plant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    /// Parts come in and go out.
    Open,
    /// Nothing comes in, and the initial parts go out.
    Draining,
    /// Nothing goes out.
    Closed,
    /// A Petri net or an automaton, which has tokens instead of parts.
    Net,
}

/// A group of identical servers, with the ways to start a service and the routes that follow one.
pub(crate) struct Station {
    pub name: String,
    pub role: Role,
    pub classes: Vec<String>,
    /// The counter of idle servers.
    pub free: Counter,
    /// The most servers that it has in any candidate.
    pub servers: usize,
    /// The ways to start a service. The schedule chooses among the first `scheduled` of them, one
    /// per class. The rest are for a part that has kept its server, and take priority: first for
    /// rework, and then, with a crew, for what follows a request.
    pub starts: Vec<Start>,
    pub scheduled: usize,
    pub schedule: Schedule,
    /// Whether a start for rework uses up a draw of a random schedule, as a scheduled start does.
    pub rework_draws: bool,
    /// A finished part takes the first route that has its draw's code and whose gates are open.
    /// They are in order of code, and every code has one.
    pub routes: Vec<Route>,
    /// One buffer that the classes share, or one for each class. Only reports use them.
    pub buffers: Vec<Buffer>,
    /// One entry for each class that can wait here. Used by paths that begin with parts in place.
    pub waiting_places: Vec<WaitingPlace>,
    pub setups: Option<Setups>,
    pub pauses: Option<Box<Pauses>>,
    pub crew: Option<Crew>,
}

/// The crew that a station needs. `model/stations/crews.rs` says how its starts and routes use it.
pub(crate) struct Crew {
    pub name: String,
    /// The counter of its free members.
    pub free: Counter,
    /// The station's route codes are those of its services, then of its holds, then of its requests.
    pub first_hold: u32,
    pub first_request: u32,
}

/// The times at which a station does no work, whatever its state. Its services then stand still.
pub(crate) struct Pauses {
    pub shifts: Shifts,
    /// The stream whose breakdown is the station's failure modes by the calendar.
    pub outages: Option<Stream>,
}

/// The changeovers of a station that has one server. A set-up lengthens the service that follows it.
pub(crate) struct Setups {
    /// By the class served last and then the next class, the stream of the set-up, if there is one.
    pub streams: Vec<Vec<Option<usize>>>,
}

impl Setups {
    /// Returns each of its streams once.
    pub fn distinct(&self) -> Range<usize> {
        let all = self.streams.iter().flatten().flatten().copied();
        all.clone().min().unwrap_or(0)..all.max().map_or(0, |last| last + 1)
    }
}

/// The counters that a part of one class holds while it waits at a station (`takes`), and the gates
/// that it must pass to get there.
pub(crate) struct WaitingPlace {
    pub waiting: Counter,
    pub gates: Vec<Gate>,
    pub takes: Vec<Counter>,
}

/// A buffer as reports see it: which parts wait in it, and when it is full.
pub(crate) struct Buffer {
    /// Each class that waits in it, and the counter of its waiting parts.
    pub queues: Vec<(usize, Counter)>,
    /// The buffer is full while any of these gates is shut.
    pub gates: Vec<Gate>,
}

/// What a station of the network stands for in the plant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    /// A station of the scenario, or a timed transition.
    Machine,
    /// An immediate transition.
    Immediate,
    /// Where a kanban stage's finished parts wait for a card of the next stage. A store comes
    /// directly after its machine in the list of stations.
    Store,
    /// The outside world, whose "services" are the times between arrivals.
    Arrivals,
    /// The ride to a machine. Its one server holds the part in front, and that "service" is timed
    /// from when the part boarded. The machine has already given the part a place, so a belt is
    /// never blocked. Belts come first in the list, so a ride ends before other moves of its tick.
    Belt,
}

/// How a free server chooses among classes. Each variant names the class to try first. The search
/// goes on from there, wrapping round, until it finds a class that can start.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Schedule {
    /// The first class.
    Priority,
    /// The class that is `skip` after the one served last: 1 to take turns, 0 to stay with a class.
    Cyclic { skip: usize },
    /// The class of the part that has waited longest.
    Fifo,
    /// The class drawn from this stream.
    Random { stream: usize },
}

/// One way to start a service: the counters that it changes, and the stream that it draws from.
#[derive(Clone, Debug, Default)]
pub(crate) struct Start {
    /// The counters that the start takes one from, besides the station's `free`. All of them, and
    /// `free`, must be positive.
    pub takes: Vec<Counter>,
    pub gives: Vec<Counter>,
    pub stream: usize,
    /// The class that is served.
    pub class: usize,
    pub parts: Parts,
    pub activity: Activity,
    pub batch: Option<Batch>,
    /// How many such services are under way at time 0.
    pub under_way: usize,
}

/// What makes a start serve several parts together. It then takes and gives `size` of each counter.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub(crate) struct Batch<C = Counter> {
    pub size: C,
    /// The parts on the server, besides the one that leaves next.
    pub more: C,
}

/// What a start puts a server to. Only a station that needs a crew has any but services.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Activity {
    #[default]
    Service,
    /// Waiting for one of the crew.
    Request,
    /// Keeping a finished part, after the crew has gone.
    Hold,
}

/// Where a start finds the part that it works on.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Parts {
    /// In its class's queue.
    Queued,
    /// Assembly: one part from the queue of every class.
    Joined,
    /// A source makes a new part, which counts as work in process from this moment.
    New,
    /// Rework: the part has just finished, and is still on the server.
    Again,
    /// A firing, the wait for an arrival, a request or a hold takes up no part.
    #[default]
    None,
}

/// One way for a finished part to leave its server.
///
/// A service's draw holds a route code. The part can take a route with that code once all the
/// route's gates are open. The move takes one from each of `takes`, and gives one to each of
/// `gives`.
#[derive(Clone, Debug)]
pub(crate) struct Route {
    pub code: u32,
    pub gates: Vec<Gate>,
    pub takes: Vec<Counter>,
    /// In a network of stations, these include the station's `free`, unless the destination is
    /// `Unknown` or the service `stays`.
    pub gives: Vec<Counter>,
    pub to: Destination,
    /// Whether the move counts as one part of the output.
    pub counted: bool,
    /// What the move adds to the work in process.
    pub inside: i32,
    /// Whether more of a batch follows this part, so that the service stays on its server.
    pub stays: bool,
}

/// A condition on counters that must hold before a part can take a route.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
pub(crate) enum Gate<C = Counter> {
    /// Open while the counter is positive.
    Has(C),
    /// A class's own buffer: open while it has room or a server is idle.
    Either(C, C),
    /// An assembly machine with a shared buffer. Each class has a `seat` counter: the servers minus
    /// that class's parts at the station. A negative value counts parts that wait in the buffer.
    /// Open while the class's `seat` is positive, or `buffer` (the number of slots) is more than
    /// the parts that wait, summed over all `seats`.
    Seat { seat: C, seats: Vec<C>, buffer: C },
}

/// Where a route takes a part.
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
    /// Out of the plant, and not counted.
    Scrap,
    /// On to its service on the same server, now that one of the crew has come.
    Served,
    /// Nowhere yet: the crew goes, and the part then waits for the routes with this code.
    Held {
        code: u32,
    },
    /// An arrival that is turned away because there is no room for it.
    Lost {
        station: usize,
        class: usize,
    },
    /// A net's firing, which moves tokens and no part.
    Places,
    /// The record ends here. If `finished`, the service ended, but the part's route is missing.
    /// Otherwise an uptime or a repair time is missing, so the service's end is unknown.
    Unknown {
        finished: bool,
    },
}

impl Destination {
    pub fn is_out_of_plant(self) -> bool {
        matches!(self, Self::Exit | Self::Scrap)
    }
}

impl Network {
    /// Returns, for each counter, the station whose starts take from it. There is never a second.
    pub fn takers(&self) -> Vec<Option<usize>> {
        let mut takers = vec![None; self.counters.len()];
        for (index, station) in self.stations.iter().enumerate() {
            let takes = station.starts.iter().flat_map(|start| &start.takes);
            takes.chain([&station.free]).for_each(|&counter| takers[counter] = Some(index));
        }
        takers
    }

    pub fn has_pauses(&self) -> bool {
        self.stations.iter().any(|station| station.pauses.is_some())
    }

    pub fn has_shifts(&self) -> bool {
        self.stations.iter().any(|station| station.shifts().is_some())
    }

    pub(super) fn counted_shifts(&self) -> Shifts {
        let counts = |&index: &usize| self.stations[index].routes.iter().any(|route| route.counted);
        let shifts =
            |index| self.stations[self.machine_of(index)].shifts().cloned().unwrap_or_default();
        let all = (0..self.stations.len()).filter(counts).map(shifts);
        all.reduce(|some, other| some.union(&other)).unwrap_or_default()
    }

    pub fn outages(&self) -> impl Iterator<Item = &Stream> {
        self.stations.iter().filter_map(Station::outages)
    }

    /// Returns the belt that a route puts its part on, if any.
    pub fn belt(&self, route: &Route) -> Option<usize> {
        let Destination::Queue { station, .. } = route.to else { return None };
        (self.stations[station].role == Role::Belt).then_some(station)
    }

    /// Returns where a route takes its part, once that has ridden any belt.
    pub fn past_belt(&self, route: &Route) -> Destination {
        match (self.belt(route), route.to) {
            (Some(belt), Destination::Queue { class, .. }) => self.stations[belt].routes[class].to,
            (_, to) => to,
        }
    }

    /// Returns the machine that a belt or a store belongs to. Any other station is its own.
    pub fn machine_of(&self, index: usize) -> usize {
        match (self.stations[index].role, self.stations[index].routes.first().map(|route| route.to))
        {
            (Role::Belt, Some(Destination::Queue { station, .. })) => station,
            (Role::Store, _) => index - 1,
            _ => index,
        }
    }

    /// Returns the index of the station that has this name in a log.
    pub fn logged_as(&self, name: &str) -> Option<usize> {
        self.stations.iter().position(|station| {
            matches!(station.role, Role::Machine | Role::Immediate) && station.name == name
        })
    }
}

impl Gate {
    #[inline(always)]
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

    /// Returns the same gate with each counter converted by `to`.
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

    /// Returns the counters that can open the gate by rising.
    pub fn counters(&self) -> Vec<Counter> {
        match self {
            Self::Has(counter) => vec![*counter],
            Self::Either(room, free) => vec![*room, *free],
            Self::Seat { seats, .. } => seats.clone(),
        }
    }
}

impl Start {
    /// A start that needs only a waiting part.
    pub fn queued(waiting: Counter, stream: usize, class: usize) -> Self {
        Self { takes: vec![waiting], stream, class, parts: Parts::Queued, ..Self::default() }
    }

    /// Returns the number of parts that it serves together.
    #[inline(always)]
    pub fn size(&self, counters: &[i32]) -> i32 {
        self.batch.map_or(1, |batch| counters[batch.size])
    }

    /// Whether it has all that it takes, apart from a server.
    #[inline(always)]
    pub fn is_possible(&self, counters: &[i32]) -> bool {
        let size = self.size(counters);
        self.takes.iter().all(|&counter| counters[counter] >= size)
    }

    /// Changes the counters, apart from that of the idle servers.
    #[inline(always)]
    pub fn apply(&self, counters: &mut [i32]) {
        let size = self.size(counters);
        self.takes.iter().for_each(|&counter| counters[counter] -= size);
        self.gives.iter().for_each(|&counter| counters[counter] += size);
        self.batch.inspect(|batch| counters[batch.more] = size - 1);
    }
}

impl Route {
    /// A route with no gate that only frees its server.
    pub fn new(code: u32, to: Destination, free: Counter) -> Self {
        let (gates, takes) = (Vec::new(), Vec::new());
        Self { code, gates, takes, gives: vec![free], to, counted: false, inside: 0, stays: false }
    }

    pub fn is_open(&self, counters: &[i32]) -> bool {
        self.gates.iter().all(|gate| gate.is_open(counters))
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
            rework_draws: true,
            routes: Vec::new(),
            buffers: Vec::new(),
            waiting_places: Vec::new(),
            setups: None,
            pauses: None,
            crew: None,
        }
    }

    /// Whether a service's finish can be more than its start plus its draw.
    #[inline(always)]
    pub fn is_amended(&self) -> bool {
        self.role == Role::Belt || self.setups.is_some() || self.pauses.is_some()
    }

    /// Returns its shifts, unless it works always.
    pub fn shifts(&self) -> Option<&Shifts> {
        Some(&self.pauses.as_ref()?.shifts).filter(|shifts| !shifts.is_always())
    }

    pub fn outages(&self) -> Option<&Stream> {
        self.pauses.as_ref()?.outages.as_ref()
    }

    /// Returns the starts of true services: the scheduled ones, and then those for rework.
    pub fn services(&self) -> impl Iterator<Item = &Start> + Clone {
        self.starts.iter().filter(|start| start.activity == Activity::Service)
    }

    /// Returns the streams from which its services are drawn.
    pub fn service_streams(&self) -> std::ops::RangeInclusive<usize> {
        let streams = self.services().map(|start| start.stream);
        streams.clone().min().unwrap_or(0)..=streams.max().unwrap_or(0)
    }

    /// Returns how many of the first starts take up a server. The others go on from one of those.
    pub fn seizing(&self) -> usize {
        self.services().count()
    }

    /// Returns how many of the first starts use up a draw of a random schedule.
    pub fn drawing(&self) -> usize {
        if self.rework_draws { self.seizing() } else { self.scheduled }
    }

    /// Returns where its scheduled services find their parts.
    pub fn parts(&self) -> Parts {
        self.services().next().map_or(Parts::None, |start| start.parts)
    }

    /// Returns the start that made a request, if this is the code of one.
    pub fn request(&self, code: u32) -> Option<&Start> {
        Some(&self.starts[code.checked_sub(self.crew.as_ref()?.first_request)? as usize])
    }

    /// Returns the code of the hold that follows a service with this code, if it can be held.
    pub fn hold(&self, code: u32) -> Option<u32> {
        self.crew.as_ref()?;
        self.routes.iter().filter(|route| route.code == code).find_map(|route| match route.to {
            Destination::Held { code } => Some(code),
            _ => None,
        })
    }

    /// Returns the first route by which a part with this code can leave.
    pub fn route(&self, code: u32) -> Option<&Route> {
        let code = self.hold(code).unwrap_or(code);
        self.routes.iter().find(|route| route.code == code)
    }

    pub fn batch(&self) -> Option<Batch> {
        self.starts[0].batch
    }

    /// Returns the routes that free a server. Each stands for its twin that `stays`, if it has one.
    pub fn last_routes(&self) -> impl Iterator<Item = &Route> + Clone {
        self.routes.iter().filter(|route| !route.stays)
    }

    /// Whether each class has a stream of durations of its own.
    pub fn serves_by_class(&self) -> bool {
        self.starts.iter().any(|start| start.class > 0)
    }

    /// Returns the number of route codes that the station's draws can hold.
    pub fn codes(&self) -> u32 {
        self.routes.iter().map(|route| route.code + 1).max().unwrap_or(1)
    }

    /// Returns the route code that marks a draw as the end of the record, if the station has one.
    pub fn unknown_code(&self) -> Option<u32> {
        let unknown = |route: &&Route| matches!(route.to, Destination::Unknown { .. });
        self.routes.iter().find(unknown).map(|route| route.code)
    }
}
