//! Compiles `[[station]]` tables to a network.
//!
//! `flow` finds the classes at each station, and `room` makes each station's counters. Every table
//! then becomes a machine, with a stream and a start for each class that it serves, and a route for
//! each destination of that class. Three kinds of extra station are added: belts, at the head of the
//! list; a store directly after each kanban stage but the last; and an arrivals station for each
//! `arrival`, at the end. Breakdowns add no counter or station: they are noted in the streams.
//!
//! `checks` refuses what has no meaning, and `plan` gives each station its place. `machine` builds
//! one, with its `streams`, `setups` and `crews`. `auxiliary` builds the extra stations.

mod auxiliary;
mod checks;
mod crews;
mod machine;
mod plan;
mod setups;
mod streams;

use self::checks::{
    check_availabilities, check_batch, check_keys, check_line_keys, check_lots, check_routes,
    check_wip_limit,
};
use self::plan::{Plan, belts, has_store};
use super::builder::Builder;
use super::counter::{Counter, CounterKind};
use super::flow::Flow;
use super::network::{Destination, Form, Station};
use super::room::Room;
use crate::error::{Errors, Result};
use crate::scenario::Stations;

pub(super) fn compile(builder: &mut Builder<'_>, plant: &Stations) -> Result<(Vec<Station>, Form)> {
    let flow = Flow::trace(&plant.list, &builder.scenario.changes)?;
    check_line_keys(&flow, plant)?;
    check_wip_limit(&flow, plant)?;
    check_routes(&flow)?;
    let rooms = Errors::all(flow.nodes.iter().enumerate().map(|(index, node)| {
        check_keys(node, index, builder.warnings)?;
        check_availabilities(builder, node)?;
        check_lots(node, builder.warnings);
        check_batch(builder, node)?;
        Room::build(builder, node)
    }))?;
    let mut positions = vec![flow.nodes.iter().map(|node| belts(node).len()).sum()];
    for index in 0..flow.nodes.len() {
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
    let boardings = flow.nodes.iter().map(|_| Vec::new()).collect();
    let mut plan = Plan {
        flow: &flow,
        rooms,
        positions,
        boardings,
        wip_limit,
        before_service,
        shifts: &plant.shifts,
    };

    let mut stations = Vec::new();
    for index in 0..flow.nodes.len() {
        plan.add_belts(builder, index, &mut stations)?;
    }
    for index in 0..flow.nodes.len() {
        plan.add_machine(builder, index, &mut stations)?;
    }
    // Listed last, so that at one instant moves come before arrivals.
    for index in (0..flow.nodes.len()).filter(|&index| flow.nodes[index].arrival.is_some()) {
        stations.push(plan.arrivals(builder, index, stations.len())?);
    }

    let crews = crews::counters(builder, plant, &flow)?;
    for ((node, &position), crew) in flow.nodes.iter().zip(&plan.positions).zip(crews) {
        if let Some((needs, crew)) = node.needs.as_ref().zip(crew) {
            crews::add(builder, &mut stations[position], position, needs, crew);
        }
    }
    // These streams come last, so that the others have the same numbers whether or not they exist.
    for (node, &position) in flow.nodes.iter().zip(&plan.positions) {
        stations[position].setups = setups::compile(builder, node, position)?;
    }

    let exits = stations.iter().flat_map(|s| &s.routes).any(|route| route.to == Destination::Exit);
    let enters = flow.nodes.iter().any(|node| node.is_entrance());
    let count = count.or((!exits).then_some(flow.nodes.len() - 1));
    for (position, station) in stations.iter_mut().enumerate() {
        for route in &mut station.routes {
            route.counted = match (count, route.to) {
                (
                    _,
                    Destination::Unknown { .. }
                    | Destination::Scrap
                    | Destination::Served
                    | Destination::Held { .. },
                ) => false,
                (Some(index), _) => position + 1 == plan.positions[index + 1],
                (None, to) => to == Destination::Exit,
            };
        }
    }
    let scraps = flow.nodes.iter().any(|node| node.all_keys().any(|keys| keys.scrap.is_some()));
    let form = match (exits || scraps, enters) {
        (false, _) => Form::Closed,
        (true, false) => Form::Draining,
        (true, true) => Form::Open,
    };
    Ok((stations, form))
}
