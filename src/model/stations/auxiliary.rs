//! Builds the stations that stand for no machine: belts, a kanban stage's store, and outside
//! arrivals.

use super::plan::{Boarding, Plan, belts};
use super::streams::lot;
use crate::error::Result;
use crate::model::builder::Builder;
use crate::model::counter::{Counter, CounterKind};
use crate::model::flow::Node;
use crate::model::network::{Destination, Gate, Role, Route, Schedule, Start, Station};
use crate::model::room::Queue;
use crate::model::stream::{Purpose, Stream};
use crate::scenario::duration::Duration;
use crate::scenario::expression::Expression;
use crate::scenario::station::Choice;

impl Plan<'_> {
    /// Adds the belts that lead to a station to `stations`, and notes where parts board them.
    pub(super) fn add_belts(
        &mut self,
        builder: &mut Builder<'_>,
        index: usize,
        stations: &mut Vec<Station>,
    ) -> Result<()> {
        let (node, room) = (&self.flow.nodes[index], &self.rooms[index]);
        let Some(travel) = &node.travel else { return Ok(()) };
        if room.queues.iter().any(|queue| queue.own_buffer().is_some()) {
            let message = format!(
                "the classes of {} share its belt, so they cannot each have a buffer",
                node.name
            );
            return Err(travel
                .place
                .error(message)
                .help("give the station one \"buffer\": the parts that the belt holds"));
        }
        let boardings = &mut self.boardings[index];
        for classes in belts(node) {
            let free = builder.counter(CounterKind::Free, Expression::ONE);
            let mut belt = in_order(node, Role::Belt, classes, free);
            for (class, name) in classes.iter().enumerate() {
                let mut stream =
                    Stream::new(stations.len(), &belt.name, name, Purpose::Travel, class as u32);
                stream.add_phase(0, travel.clone(), &Choice::only("", &travel.place));
                let riding = builder.counter(CounterKind::Waiting, Expression::ZERO);
                belt.starts.push(Start::queued(riding, builder.stream(stream), class));
                let to =
                    Destination::Queue { station: self.positions[index], class: boardings.len() };
                let gives = vec![free, room.queues[boardings.len()].waiting];
                belt.routes.push(Route { gives, ..Route::new(class as u32, to, free) });
                boardings.push(Boarding { belt: stations.len(), class, riding });
            }
            stations.push(belt);
        }
        Ok(())
    }

    /// Builds the store that holds a kanban stage's finished parts, with their cards, until the
    /// next stage has room.
    pub(super) fn store(&self, builder: &mut Builder<'_>, index: usize) -> Station {
        let node = &self.flow.nodes[index];
        let free = builder.counter(CounterKind::Free, Expression::ONE);
        let classes = self.flow.nodes[index + 1].fed.clone();
        let mut store = in_order(node, Role::Store, &classes, free);
        for (class, name) in classes.iter().enumerate() {
            let place = &node.name.place;
            let mut stream = Stream::new(
                self.positions[index] + 1,
                &store.name,
                name,
                Purpose::Instant,
                class as u32,
            );
            stream.add_phase(0, Duration::instant(place), &Choice::only("", place));
            let waiting = builder.counter(CounterKind::Waiting, Expression::ZERO);
            let card = self.rooms[index].vacated.first().copied();
            let queue = Queue { waiting, gate: card.map(Gate::Has), place: card };
            store.waiting_places.push(queue.waiting_place(self.wip_limit));
            store.starts.push(Start::queued(waiting, builder.stream(stream), class));
            store.routes.push(self.departure(index, Some(index + 1), name, class as u32, free));
        }
        store
    }

    /// Builds the station that generates outside arrivals. An arrival that finds a gate shut takes
    /// a second route with the same code, and is lost.
    pub(super) fn arrivals(
        &self,
        builder: &mut Builder<'_>,
        index: usize,
        position: usize,
    ) -> Result<Station> {
        let node = &self.flow.nodes[index];
        let mut stream = Stream::new(position, &node.name.text, "", Purpose::Arrival, 0);
        stream.lot = lot(builder, node)?;
        for (after, station) in &node.versions {
            if let (Some(arrival), Some(mix)) = (&station.arrival, &station.mix) {
                stream.add_mix(*after, arrival.clone(), mix);
            }
        }
        let free = builder.counter(CounterKind::Free, Expression::ONE);
        let mut routes = Vec::new();
        for (code, class) in (0..).zip(&stream.options) {
            let mut admitted = Route { inside: 1, ..self.entry(index, class, code, free) };
            admitted.gates.extend(self.wip_limit.map(Gate::Has));
            admitted.takes.extend(self.wip_limit);
            let class = node.class(class).expect("the flow was traced from this mix");
            let lost = Destination::Lost { station: self.positions[index], class };
            let lost = (!admitted.gates.is_empty()).then(|| Route::new(code, lost, free));
            routes.push(admitted);
            routes.extend(lost);
        }
        let takes = supply(builder, node)?.into_iter().collect();
        let start = Start { takes, stream: builder.stream(stream), ..Start::default() };
        Ok(Station { routes, ..Station::single(&node.name.text, Role::Arrivals, free, start) })
    }
}

/// Returns a station of one server that takes its classes in order of arrival. It has no starts or
/// routes yet.
fn in_order(node: &Node, role: Role, classes: &[String], free: Counter) -> Station {
    Station {
        starts: Vec::new(),
        scheduled: classes.len(),
        schedule: if classes.len() > 1 { Schedule::Fifo } else { Schedule::Priority },
        classes: classes.to_vec(),
        ..Station::single(&node.name.text, role, free, Start::default())
    }
}

pub(super) fn into_store(
    store: &Station,
    station: usize,
    class: &str,
    code: u32,
    free: Counter,
) -> Route {
    let class = store.classes.iter().position(|known| known == class);
    let class = class.expect("the flow was traced along this route");
    let mut route = Route::new(code, Destination::Queue { station, class }, free);
    route.gives.extend(&store.starts[class].takes);
    route
}

pub(super) fn supply(builder: &mut Builder<'_>, node: &Node) -> Result<Option<Counter>> {
    let parts = node.supply.as_ref().map(|supply| builder.count(supply, "supply")).transpose()?;
    Ok(parts.map(|parts| builder.counter(CounterKind::Supply, parts)))
}
