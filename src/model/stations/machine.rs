//! Compiles one `[[station]]` table to a machine: a stream and a start for each class that it
//! serves, and a route for each destination of that class.

use super::auxiliary::{into_store, supply};
use super::plan::{Plan, has_store};
use super::streams::{pauses, schedule, service_stream};
use crate::error::Result;
use crate::model::builder::{Builder, Timing};
use crate::model::counter::{Counter, CounterKind};
use crate::model::network::{
    Activity, Batch, Destination, Gate, Parts, Role, Route, Start, Station,
};
use crate::model::stream::Stream;
use crate::scenario::expression::Expression;

impl Plan<'_> {
    /// Adds a station's machine to `stations`, followed by its store if it has one.
    pub(super) fn add_machine(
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
            pauses: pauses(builder, node, self.positions[index], self.shifts),
            rework_draws: !node.has_production_order(),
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
        machine.schedule = schedule(builder, node, self.positions[index], machine.scheduled)?;

        let store = has_store(self.flow, index).then(|| self.store(builder, index));
        for (class, stream) in node.served().iter().zip(streams.clone()) {
            let (leaving, stream) = (node.leaves_as(class), &builder.streams[stream]);
            let scrap_code = stream.scrap_code;
            let tried =
                |code| stream.destinations(code).map(move |name| (code, self.flow.position(name)));
            for (code, to) in Vec::from_iter(stream.codes().flat_map(tried)) {
                let route = match (&store, to) {
                    _ if Some(code) == scrap_code => self.scrap(index, code),
                    (Some(store), _) => {
                        into_store(store, self.positions[index] + 1, leaving, code, room.free)
                    }
                    (None, Some(to)) if to == index => {
                        self.add_rework(builder, index, leaving, code, first_stream, &mut machine);
                        continue;
                    }
                    (None, to) => self.departure(index, to, leaving, code, room.free),
                };
                machine.routes.push(route);
            }
        }
        if let Some(batch) = room.batch {
            machine.routes = machine
                .routes
                .iter()
                .flat_map(|route| [part_of_batch(route, batch, room.free), route.clone()])
                .collect();
        }
        let is_logged = builder.timing == Timing::Logged;
        let can_end = |stream: &Stream| {
            if is_logged { stream.options.len() > 1 } else { stream.can_break_off() }
        };
        if builder.streams[streams].iter().chain(machine.outages()).any(can_end) {
            let unknown = Route::new(code, Destination::Unknown { finished: is_logged }, room.free);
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
        common.extend(self.reserved(index));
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
                batch: room.batch,
                activity: Activity::Service,
            }
        };
        Ok(node.served().iter().take_while(is_scheduled).enumerate().map(start).collect())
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
}

/// Returns the route by which a part leaves while more of its batch is behind it, given the route of
/// the `last` part.
fn part_of_batch(last: &Route, batch: Batch, free: Counter) -> Route {
    let mut route = Route { stays: true, ..last.clone() };
    route.gates.push(Gate::Has(batch.more));
    route.takes.push(batch.more);
    route.gives.retain(|&counter| counter != free);
    route
}
