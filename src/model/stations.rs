//! Compiles `[[station]]` tables to a network.
//!
//! `flow` finds the classes at each station, and `room` makes each station's counters. Every table
//! then becomes a machine, with a stream and a start for each class that it serves, and a route for
//! each destination of that class. Two kinds of extra station are added: a store directly after
//! each kanban stage but the last, and an arrivals station for each `arrival`, at the end of the
//! list. Breakdowns add no counter or station: they are noted in the service streams.

use super::builder::Builder;
use super::counter::{Counter, CounterKind};
use super::flow::{self, Flow, Node};
use super::network::{Destination, Form, Gate, Parts, Role, Route, Schedule, Start, Station};
use super::room::{Queue, Room};
use super::stream::{Purpose, Stream};
use crate::error::{Result, quoted};
use crate::scenario::Stations;
use crate::scenario::duration::Duration;
use crate::scenario::expression::Expression;
use crate::scenario::station::{self, Buffer, Choice};

pub(super) fn compile(builder: &mut Builder<'_>, plant: &Stations) -> Result<(Vec<Station>, Form)> {
    let flow = Flow::trace(&plant.list, &builder.scenario.changes)?;
    check_line_keys(&flow, plant)?;
    let mut rooms = Vec::new();
    let mut positions = vec![0];
    for (index, node) in flow.nodes.iter().enumerate() {
        check_keys(node, index, builder.warnings)?;
        rooms.push(Room::build(builder, node)?);
        positions.push(positions[index] + 1 + usize::from(has_store(&flow, index)));
    }
    let wip_limit = plant.wip_limit.as_ref().map(|limit| -> Result<Counter> {
        let cards = builder.cards(limit, "wip_limit")?;
        let spare = rooms.iter().fold(cards, |spare, room| spare - room.initial.clone());
        let error = || limit.place.error("there are more initial parts than this").help("raise it");
        builder.require_room(&spare, error)?;
        Ok(builder.counter(CounterKind::Cards, spare))
    });
    let wip_limit = wip_limit.transpose()?;
    let count = builder.scenario.count.as_ref().map(|name| flow.find(name, "count")).transpose()?;
    let before_service = plant.before_service.is_some();
    let plan = Plan { flow: &flow, rooms, positions, wip_limit, before_service };

    let mut stations = Vec::new();
    for index in 0..flow.nodes.len() {
        plan.add_machine(builder, index, &mut stations)?;
    }
    // Listed last, so that at one instant moves come before arrivals.
    for index in (0..flow.nodes.len()).filter(|&index| flow.nodes[index].arrival.is_some()) {
        stations.push(plan.arrivals(builder, index, stations.len())?);
    }

    let exits = stations.iter().flat_map(|s| &s.routes).any(|route| route.to == Destination::Exit);
    let enters = flow.nodes.iter().any(|node| node.is_source || node.arrival.is_some());
    let count = count.or((!exits).then_some(flow.nodes.len() - 1));
    for (position, station) in stations.iter_mut().enumerate() {
        for route in &mut station.routes {
            route.counted = match (count, route.to) {
                (_, Destination::Unknown { .. }) => false,
                (Some(index), _) => position + 1 == plan.positions[index + 1],
                (None, to) => to == Destination::Exit,
            };
        }
    }
    let form = match (exits, enters) {
        (false, _) => Form::Closed,
        (true, false) => Form::Draining,
        (true, true) => Form::Open,
    };
    Ok((stations, form))
}

/// Whether a station is a kanban stage that needs a store. The last stage has none, because its
/// parts need no card to leave.
fn has_store(flow: &Flow, index: usize) -> bool {
    flow.nodes[index].cards.is_some() && index + 1 < flow.nodes.len()
}

/// The counters and positions of all stations, which must be known before routes can link them.
struct Plan<'a> {
    flow: &'a Flow,
    rooms: Vec<Room>,
    /// The index in the network of each scenario station's machine. A last entry gives the index
    /// after all machines and stores.
    positions: Vec<usize>,
    wip_limit: Option<Counter>,
    /// Whether a service must reserve a place at the next station before it starts.
    before_service: bool,
}

impl Plan<'_> {
    /// Adds a station's machine to `stations`, followed by its store if it has one.
    fn add_machine(
        &self,
        builder: &mut Builder<'_>,
        index: usize,
        stations: &mut Vec<Station>,
    ) -> Result<()> {
        let (node, room) = (&self.flow.nodes[index], &self.rooms[index]);
        let mut machine = Station {
            classes: node.classes.clone(),
            servers: room.servers,
            buffers: room.buffers(node),
            waiting_places: room
                .queues
                .iter()
                .map(|queue| queue.waiting_place(self.wip_limit))
                .collect(),
            starts: Vec::new(),
            ..Station::single(&node.name.text, Role::Machine, room.free, Start::default())
        };
        let first_stream = builder.streams.len();
        let mut code = 0;
        for class in node.served() {
            let stream = service_stream(node, class, self.positions[index], code)?;
            code += stream.options.len() as u32;
            builder.stream(stream);
        }
        let streams = first_stream..builder.streams.len();
        machine.starts = self.starts(builder, index, first_stream)?;
        machine.scheduled = machine.starts.len();
        machine.schedule = schedule(builder, node, self.positions[index], machine.scheduled);

        let mut store = has_store(self.flow, index).then(|| self.store(builder, index));
        for (class, stream) in node.served().iter().zip(streams.clone()) {
            let Stream { options, first_code, .. } = &builder.streams[stream];
            for (code, option) in (*first_code..).zip(options.clone()) {
                let leaving = node.leaves_as(class);
                match (&mut store, self.flow.position(&option)) {
                    (Some(store), _) => machine.routes.push(into_store(
                        store,
                        self.positions[index] + 1,
                        leaving,
                        code,
                        room.free,
                    )),
                    (None, Some(to)) if to == index => {
                        self.add_rework(builder, index, leaving, code, first_stream, &mut machine)
                    }
                    (None, to) => {
                        machine.routes.push(self.departure(index, to, leaving, code, room.free))
                    }
                }
            }
        }
        let can_end = |stream: &Stream| {
            if builder.logged { stream.options.len() > 1 } else { stream.can_break_off() }
        };
        if builder.streams[streams].iter().any(can_end) {
            let unknown =
                Route::new(code, Destination::Unknown { finished: builder.logged }, room.free);
            machine.routes.push(Route { gives: Vec::new(), ..unknown });
        }
        stations.push(machine);
        stations.extend(store);
        Ok(())
    }

    /// One start for each class that the schedule chooses from.
    fn starts(
        &self,
        builder: &mut Builder<'_>,
        index: usize,
        first_stream: usize,
    ) -> Result<Vec<Start>> {
        let (node, room) = (&self.flow.nodes[index], &self.rooms[index]);
        let mut common = Vec::new();
        if node.is_source {
            common.extend(supply(builder, node)?.into_iter().chain(self.wip_limit));
            common.extend(&room.vacated);
        }
        if self.before_service {
            common.extend(self.rooms.get(index + 1).iter().flat_map(|next| &next.vacated));
        }
        let is_scheduled =
            |class: &&String| !node.is_source || node.mixed().any(|name| name.text == **class);
        let start = |(class, _)| {
            let (parts, queues) = match (node.is_source, node.assemble.len()) {
                (true, _) => (Parts::New, &[][..]),
                (false, 0 | 1) => (Parts::Queued, &room.queues[class..=class]),
                (false, _) => (Parts::Joined, &room.queues[..]),
            };
            let stream = first_stream + class;
            Start {
                takes: queues.iter().map(|queue| queue.waiting).chain(common.clone()).collect(),
                gives: queues.iter().filter_map(|queue| queue.own_buffer()).collect(),
                under_way: builder.streams[stream].remaining.len(),
                stream,
                class,
                parts,
            }
        };
        Ok(node.served().iter().take_while(is_scheduled).enumerate().map(start).collect())
    }

    /// Returns the route by which a part leaves station `from` as `class`. It leads to station
    /// `to`, or to the exit if `to` is `None`.
    fn departure(
        &self,
        from: usize,
        to: Option<usize>,
        class: &str,
        code: u32,
        free: Counter,
    ) -> Route {
        let mut route = match to {
            Some(to) => self.entry(to, class, code, free),
            None => Route { inside: -1, ..Route::new(code, Destination::Exit, free) },
        };
        if self.before_service {
            // The place was taken when the service began.
            (route.gates, route.takes) = (Vec::new(), Vec::new());
        }
        route.gives.extend(&self.rooms[from].vacated);
        if to.is_none() {
            route.gives.extend(self.wip_limit);
        }
        route.inside -= self.flow.nodes[from].assemble.len().saturating_sub(1) as i32;
        route
    }

    /// Returns the route into the queue of `class` at station `to`. `free` is the sender's counter.
    fn entry(&self, to: usize, class: &str, code: u32, free: Counter) -> Route {
        let class = self.flow.nodes[to].class(class).expect("the flow was traced along this route");
        let queue = &self.rooms[to].queues[class];
        Route {
            gates: queue.gate.iter().cloned().collect(),
            takes: queue.place.into_iter().collect(),
            gives: vec![free, queue.waiting],
            ..Route::new(code, Destination::Queue { station: self.positions[to], class }, free)
        }
    }

    /// Adds the routes of a part that returns to its own station. The part reuses the place that it
    /// frees. If it cannot queue (at a source, or when its class's own buffer is full), it keeps
    /// the server and is served again.
    fn add_rework(
        &self,
        builder: &mut Builder<'_>,
        index: usize,
        class: &str,
        code: u32,
        first_stream: usize,
        machine: &mut Station,
    ) {
        let (node, room) = (&self.flow.nodes[index], &self.rooms[index]);
        let position = node.class(class).expect("the flow was traced along this route");
        if let Some(queue) = room.queues.get(position) {
            let gates: Vec<Gate> = queue.own_buffer().map(Gate::Has).into_iter().collect();
            machine.routes.push(Route {
                gates,
                ..self.departure(index, Some(index), class, code, room.free)
            });
            if queue.own_buffer().is_none() {
                return;
            }
        }
        let again = builder.counter(CounterKind::Waiting, Expression::ZERO);
        let route = Route::new(code, Destination::Again { class: position }, room.free);
        machine.routes.push(Route { gives: vec![room.free, again], ..route });
        let (takes, stream) = (vec![again], first_stream + position);
        machine.starts.push(Start {
            takes,
            stream,
            class: position,
            parts: Parts::Again,
            ..Start::default()
        });
    }

    /// Builds the store that holds a kanban stage's finished parts, with their cards, until the
    /// next stage has room.
    fn store(&self, builder: &mut Builder<'_>, index: usize) -> Station {
        let node = &self.flow.nodes[index];
        let free = builder.counter(CounterKind::Free, Expression::ONE);
        let classes = self.flow.nodes[index + 1].fed.clone();
        let mut store = Station {
            starts: Vec::new(),
            scheduled: classes.len(),
            schedule: if classes.len() > 1 { Schedule::Fifo } else { Schedule::Priority },
            classes: classes.clone(),
            ..Station::single(&node.name.text, Role::Store, free, Start::default())
        };
        for (class, name) in classes.iter().enumerate() {
            let place = &node.name.place;
            let mut stream = Stream::new(
                self.positions[index] + 1,
                &store.name,
                name,
                Purpose::Instant,
                class as u32,
            );
            stream.add_phase(0, Duration::instant(place), None, &Choice::only("", place));
            let waiting = builder.counter(CounterKind::Waiting, Expression::ZERO);
            let card = self.rooms[index].vacated.first().copied();
            let queue = Queue { waiting, gate: card.map(Gate::Has), place: card };
            store.waiting_places.push(queue.waiting_place(self.wip_limit));
            let (takes, stream) = (vec![waiting], builder.stream(stream));
            store.starts.push(Start {
                takes,
                stream,
                class,
                parts: Parts::Queued,
                ..Start::default()
            });
            store.routes.push(self.departure(index, Some(index + 1), name, class as u32, free));
        }
        store
    }

    /// Builds the station that generates outside arrivals. An arrival that finds a gate shut takes
    /// a second route with the same code, and is lost.
    fn arrivals(
        &self,
        builder: &mut Builder<'_>,
        index: usize,
        position: usize,
    ) -> Result<Station> {
        let node = &self.flow.nodes[index];
        let mut stream = Stream::new(position, &node.name.text, "", Purpose::Arrival, 0);
        for (after, station) in &node.versions {
            if let (Some(arrival), Some(mix)) = (&station.arrival, &station.mix) {
                stream.add_phase(*after, arrival.clone(), None, mix);
            }
        }
        let free = builder.counter(CounterKind::Free, Expression::ONE);
        let mut routes = Vec::new();
        for (code, class) in (0..).zip(&stream.options) {
            let mut admitted = Route { inside: 1, ..self.entry(index, class, code, free) };
            admitted.gates.extend(self.wip_limit.map(Gate::Has));
            admitted.takes.extend(self.wip_limit);
            let lost = match admitted.to {
                Destination::Queue { station, class } if !admitted.gates.is_empty() => {
                    Some(Route::new(code, Destination::Lost { station, class }, free))
                }
                _ => None,
            };
            routes.push(admitted);
            routes.extend(lost);
        }
        let takes = supply(builder, node)?.into_iter().collect();
        let start = Start { takes, stream: builder.stream(stream), ..Start::default() };
        Ok(Station { routes, ..Station::single(&node.name.text, Role::Arrivals, free, start) })
    }
}

fn into_store(store: &Station, station: usize, class: &str, code: u32, free: Counter) -> Route {
    let class = store.classes.iter().position(|known| known == class);
    let class = class.expect("the flow was traced along this route");
    let mut route = Route::new(code, Destination::Queue { station, class }, free);
    route.gives.extend(&store.starts[class].takes);
    route
}

fn supply(builder: &mut Builder<'_>, node: &Node) -> Result<Option<Counter>> {
    let parts = node.supply.as_ref().map(|supply| builder.count(supply, "supply")).transpose()?;
    Ok(parts.map(|parts| builder.counter(CounterKind::Supply, parts)))
}

fn service_stream(node: &Node, class: &str, position: usize, first_code: u32) -> Result<Stream> {
    let mut stream = Stream::new(position, &node.name.text, class, Purpose::Service, first_code);
    let lacks = |key: &str| {
        let whose =
            if class.is_empty() { String::new() } else { format!(" for class {}", quoted(class)) };
        let message = format!("station {} has no \"{key}\"{whose}", node.name);
        node.name.place.error(message).help(format!("add {key} = ... to the station"))
    };
    for (after, station) in &node.versions {
        let own = station.own(class).and_then(|own| own.service.as_ref());
        let service = own.or(station.common.service.as_ref()).ok_or_else(|| lacks("service"))?;
        let next = flow::next(station, class).ok_or_else(|| lacks("next"))?;
        stream.add_phase(*after, service.clone(), station.breakdown.clone(), next);
    }
    stream.remaining =
        node.initial_keys(class).map(|keys| keys.remaining.clone()).unwrap_or_default();
    Ok(stream)
}

/// Compiles a station's schedule. A source's mix becomes a random schedule in which every class is
/// always available.
fn schedule(builder: &mut Builder<'_>, node: &Node, position: usize, classes: usize) -> Schedule {
    let mut stream = Stream::new(position, &node.name.text, "", Purpose::Schedule, 0);
    for class in &node.classes[..classes] {
        stream.add_option(class);
    }
    for (after, station) in &node.versions {
        let choice = match (&station.mix, &station.schedule) {
            _ if classes == 1 => return Schedule::Priority,
            (Some(mix), _) if node.is_source => mix,
            (_, station::Schedule::Random(choice)) => choice,
            (_, station::Schedule::Priority) => return Schedule::Priority,
            (_, station::Schedule::Cyclic) => return Schedule::Cyclic,
            (_, station::Schedule::Fifo) => return Schedule::Fifo,
        };
        stream.add_phase(*after, Duration::instant(&node.name.place), None, choice);
    }
    Schedule::Random { stream: builder.stream(stream) }
}

/// Refuses, or warns of, keys that would have no effect. Also warns if only some classes are listed
/// where their order matters.
fn check_keys(node: &Node, index: usize, warnings: &mut Vec<String>) -> Result<()> {
    let name = &node.name;
    if node.is_source
        && let Some(buffer) = node.all_keys().find_map(|keys| keys.buffer.as_ref())
    {
        let empty = matches!(buffer, Buffer::Slots(slots) if slots.expression == Expression::ZERO);
        let meant =
            index == 0 || node.supply.is_some() || node.mixed().any(|class| !class.text.is_empty());
        if !meant && !empty {
            return Err(name
                .place
                .error(format!("station {name} has a buffer, but nothing reaches it"))
                .help("name it in another station's \"next\"; or, if it is a source, remove its buffer"));
        }
        warnings.push(format!(
            "nothing feeds station {name}, so it is a source and its buffer is not used"
        ));
    }
    let is_listed = |class: &&String| node.own(class).is_some();
    let by_order = matches!(node.schedule, station::Schedule::Priority | station::Schedule::Cyclic);
    if by_order && (1..node.classes.len()).contains(&node.classes.iter().filter(is_listed).count())
    {
        let order: Vec<String> = node.classes.iter().map(|class| quoted(class)).collect();
        warnings.push(format!("station {name} takes its classes in the order {}; to set that, give each a table, such as class.NAME = {{}}", order.join(", ")));
    }
    if let Some(first) = node.assemble.first() {
        if node.is_source {
            let message = format!("nothing feeds station {name}, so it has nothing to assemble");
            return Err(first.place.error(message).help("send it the parts from other stations"));
        }
        let idle = |own: &station::Class| {
            own.service.is_some()
                || own.next.is_some()
                || own.becomes.is_some()
                || !own.remaining.is_empty()
        };
        if let Some(class) =
            node.assemble[1..].iter().find(|class| node.own(&class.text).is_some_and(idle))
        {
            return Err(class
                .place
                .error(format!(
                    "class {class} is joined to {first}, so it has no service or route of its own"
                ))
                .help(format!("give those keys to the station, or to class {first}")));
        }
    }
    Ok(())
}

/// Checks that `cards`, `wip_limit` and `blocking` are used only in a line, and that blocking
/// before service has shared buffers.
fn check_line_keys(flow: &Flow, plant: &Stations) -> Result<()> {
    let cards = flow.nodes.iter().find_map(|node| node.cards.as_ref());
    let keys = [
        ("cards", cards.map(|cards| &cards.place)),
        ("wip_limit", plant.wip_limit.as_ref().map(|limit| &limit.place)),
        ("blocking", plant.before_service.as_ref()),
    ];
    if let Some((key, Some(place))) = keys.into_iter().find(|(_, place)| place.is_some())
        && !flow.is_line()
    {
        return Err(place.error(format!("\"{key}\" is for lines, and this network is not one")).help(
            "in a line, parts enter at the first station and visit each in file order; elsewhere \
             use buffers, or a closed loop with \"initial\"",
        ));
    }
    let own_buffers = |node: &Node| node.classes.len() > 1 && node.has_own_buffers();
    match &plant.before_service {
        Some(place) if cards.is_some() || flow.nodes.iter().any(own_buffers) => Err(place
            .error("blocking before service needs one shared buffer at each station")
            .help("use \"buffer\" in place of cards or classes' own buffers")),
        _ => Ok(()),
    }
}
