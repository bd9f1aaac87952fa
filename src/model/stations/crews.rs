//! Makes a machine need one of a crew for each service, by adding starts and routes to it.
//!
//! A part then goes through up to three activities, all on one server:
//!
//! 1. A **request** takes the part and the server, and no time. Its route is gated on the crew. So it
//!    waits like a blocked part, and the earliest goes first.
//! 2. The **service**. Each of its routes frees the crew member.
//! 3. A **hold**, if the part has no room to move on. The service's last route has no gate, and
//!    starts the hold, which takes no time and has the gated routes again.
//!
//! Each route between them gives back the server together with a counter that only the next
//! activity takes, as for rework. The kernels add one rule: a request is met only when no other move
//! of that tick is left.

use crate::error::Result;
use crate::model::builder::Builder;
use crate::model::counter::{Counter, CounterKind};
use crate::model::flow::{Flow, Node};
use crate::model::network::{Activity, Crew, Destination, Gate, Parts, Route, Start, Station};
use crate::model::stream::{Purpose, Stream};
use crate::scenario::duration::Duration;
use crate::scenario::expression::Expression;
use crate::scenario::station::Choice;
use crate::scenario::{Name, Stations};

/// Returns the counter of the crew that each station needs, if any.
pub(super) fn counters(
    builder: &mut Builder<'_>,
    plant: &Stations,
    flow: &Flow,
) -> Result<Vec<Option<Counter>>> {
    let mut counters = vec![None; flow.nodes.len()];
    for (name, size) in &plant.crews {
        let size = builder.cards(size, &name.text)?;
        let crew = builder.counter(CounterKind::Crew, size);
        let needs_it =
            |node: &Node| node.needs.as_ref().is_some_and(|needs| needs.text == name.text);
        for (counter, _) in counters.iter_mut().zip(&flow.nodes).filter(|(_, node)| needs_it(node))
        {
            *counter = Some(crew);
        }
        let shifts = |node: &Node| node.shifts.clone().unwrap_or(plant.shifts.clone());
        let users = Vec::from_iter(flow.nodes.iter().filter(|node| needs_it(node)));
        if let Some(other) = users.iter().find(|node| shifts(node) != shifts(users[0])) {
            builder.warnings.push(format!(
                "stations {} and {} share the crew {name} but not their shifts, and one that is off \
                 shift holds a member until its work resumes; if people are not held so, give each \
                 pattern of shifts a crew of its own",
                users[0].name, other.name
            ));
        }
        if users.is_empty() {
            builder
                .warnings
                .push(format!("no station needs the crew {name}; give some needs = {name}"));
        }
    }
    for (node, counter) in flow.nodes.iter().zip(&counters) {
        let Some(needs) = &node.needs else { continue };
        if counter.is_none() {
            let error = needs.place.error(format!(
                "station {} needs the crew {needs}, which does not exist",
                node.name
            ));
            let help = format!("add crews = {{ {needs} = 1 }} at the top of the file");
            return Err(error
                .help(help)
                .suggest(&needs.text, plant.crews.iter().map(|(name, _)| &name.text)));
        }
        check(node, needs)?;
    }
    Ok(counters)
}

fn check(node: &Node, needs: &Name) -> Result<()> {
    let (problem, help) = if node.all_keys().any(|keys| !keys.remaining.is_empty()) {
        (
            "have \"remaining\" times",
            "leave those out: the initial parts then ask for the crew at time 0",
        )
    } else if node.is_source && node.batch.is_some() {
        ("be a source with a \"batch\"", "put a source with service = 0 before it")
    } else {
        return Ok(());
    };
    Err(needs
        .place
        .error(format!("station {} needs a crew, so it cannot {problem}", node.name))
        .help(help))
}

/// Rewrites the `machine` at `position` in the network, which is otherwise complete.
pub(super) fn add(
    builder: &mut Builder<'_>,
    machine: &mut Station,
    position: usize,
    needs: &Name,
    crew: Counter,
) {
    let (free, name) = (machine.free, machine.name.clone());
    let first_hold = machine.codes();
    let mut next_code = first_hold;
    // Returns a new code, a stream that draws it in no time, and a counter that leads to a start.
    let mut activity = || {
        let mut stream = Stream::new(position, &name, "", Purpose::Instant, next_code);
        stream.add_phase(0, Duration::instant(&needs.place), &Choice::only("", &needs.place));
        next_code += 1;
        (
            next_code - 1,
            builder.stream(stream),
            builder.counter(CounterKind::Waiting, Expression::ZERO),
        )
    };

    let (mut routes, mut held_routes, mut holds) = (Vec::new(), Vec::new(), Vec::new());
    for tried in machine.routes.chunk_by(|a, b| a.code == b.code) {
        // A batch frees its crew once, so its parts always leave from a hold.
        let is_batch = tried.iter().any(|route| route.stays);
        routes.extend(tried.iter().filter(|_| !is_batch).map(|route| freeing(route.clone(), crew)));
        if is_batch || tried.iter().all(|route| !route.gates.is_empty()) {
            let (code, stream, held) = activity();
            let route = Route::new(tried[0].code, Destination::Held { code }, free);
            routes.push(Route { gives: vec![free, held, crew], ..route });
            held_routes.extend(tried.iter().map(|route| Route { code, ..route.clone() }));
            holds.push(Start {
                takes: vec![held],
                stream,
                activity: Activity::Hold,
                ..Start::default()
            });
        }
    }
    routes.append(&mut held_routes);

    let first_request = routes.last().map_or(0, |route| route.code + 1);
    let mut services = Vec::new();
    for start in &mut machine.starts {
        let (code, stream, granted) = activity();
        let route = Route::new(code, Destination::Served, free);
        routes.push(Route {
            gates: vec![Gate::Has(crew)],
            takes: vec![crew],
            gives: vec![free, granted],
            ..route
        });
        services.push(Start {
            parts: start.parts,
            ..Start::queued(granted, start.stream, start.class)
        });
        *start = Start { stream, parts: Parts::None, activity: Activity::Request, ..start.clone() };
    }
    machine.starts.extend(services.into_iter().chain(holds));
    machine.routes = routes;
    machine.crew = Some(Crew { name: needs.text.clone(), free: crew, first_hold, first_request });
}

/// Makes a route out of a service free the crew member, unless the service's end is unknown.
fn freeing(mut route: Route, crew: Counter) -> Route {
    if route.to != (Destination::Unknown { finished: false }) {
        route.gives.push(crew);
    }
    route
}
