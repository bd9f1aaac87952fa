//! Describes the streams that a machine draws from.

use crate::error::{Result, quoted};
use crate::model::builder::{Builder, MAX_COUNT};
use crate::model::counter::CounterKind;
use crate::model::flow::{self, Node, SCRAP};
use crate::model::network::{Pauses, Schedule};
use crate::model::stream::{Purpose, Stream};
use crate::scenario::Name;
use crate::scenario::duration::Duration;
use crate::scenario::expression::Expression;
use crate::scenario::station::{self, Alternatives, Choice, Shifts};

pub(super) fn service_stream(
    node: &Node,
    class: &str,
    position: usize,
    first_code: u32,
) -> Result<Stream> {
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
        let mut routes = match next {
            Alternatives::Random(choice) => choice.clone(),
            Alternatives::Listed(names) => {
                stream.overflows = names[1..].iter().map(|name| name.text.clone()).collect();
                Choice::only(&names[0].text, &names[0].place)
            }
        };
        if let Some(share) = node.scrap(class) {
            routes.0.iter_mut().for_each(|(_, probability)| *probability *= 1.0 - share);
            routes.0.push((Name { text: SCRAP.into(), place: node.name.place.clone() }, share));
        }
        let by_work = station.breakdown.iter().filter(|mode| !mode.is_by_calendar);
        stream.add_phase(*after, service.clone(), &routes).breakdown = by_work.cloned().collect();
    }
    stream.scrap_code = node.scrap(class).and(stream.code(SCRAP));
    stream.remaining =
        node.initial_keys(class).map(|keys| keys.remaining.clone()).unwrap_or_default();
    Ok(stream)
}

/// Compiles a station's schedule. A source's mix becomes a random schedule in which every class is
/// always available.
pub(super) fn schedule(
    builder: &mut Builder<'_>,
    node: &Node,
    position: usize,
    classes: usize,
) -> Result<Schedule> {
    let mut stream = Stream::new(position, &node.name.text, "", Purpose::Schedule, 0);
    for class in &node.classes[..classes] {
        stream.add_option(class);
    }
    if node.is_source {
        stream.lot = lot(builder, node)?;
    }
    for (after, station) in &node.versions {
        let instant = Duration::instant(&node.name.place);
        match (&station.mix, &station.schedule) {
            _ if classes == 1 => return Ok(Schedule::Priority),
            (Some(mix), _) if node.is_source => stream.add_mix(*after, instant, mix),
            (_, station::Schedule::Random(choice)) => _ = stream.add_phase(*after, instant, choice),
            (_, station::Schedule::Priority) => return Ok(Schedule::Priority),
            (_, station::Schedule::Cyclic) => return Ok(Schedule::Cyclic { skip: 1 }),
            (_, station::Schedule::SameClass) => return Ok(Schedule::Cyclic { skip: 0 }),
            (_, station::Schedule::Fifo) => return Ok(Schedule::Fifo),
        }
    }
    Ok(Schedule::Random { stream: builder.stream(stream) })
}

/// Returns the size of the lots that enter at a station, if it gives one. The size also goes into a
/// setting, since it decides the order of parts, unless that order is observed.
pub(super) fn lot(builder: &mut Builder<'_>, node: &Node) -> Result<Option<Expression>> {
    let Some(lot) = &node.lot else { return Ok(None) };
    let size = builder.count_within(lot, "lot", 1, MAX_COUNT)?;
    if !builder.timing.is_observed() {
        builder.counter(CounterKind::Setting, size.clone());
    }
    Ok(Some(size))
}

/// Returns a machine's pauses, if it has any. `shifts` are those of the plant.
pub(super) fn pauses(
    builder: &mut Builder<'_>,
    node: &Node,
    position: usize,
    shifts: &Shifts,
) -> Option<Box<Pauses>> {
    let shifts = node.shifts.as_ref().unwrap_or(shifts).clone();
    let mut modes = node.breakdown.clone();
    modes.retain(|mode| mode.is_by_calendar);
    if builder.timing.is_observed() {
        builder.replaced.extend(modes.drain(..).flat_map(|mode| [mode.uptime, mode.repair]));
    }
    let outages = (!modes.is_empty()).then(|| {
        let Name { text, place } = &node.name;
        let mut stream = Stream::new(position, text, "", Purpose::Outages, 0);
        stream.add_phase(0, Duration::instant(place), &Choice::only("", place)).breakdown = modes;
        stream
    });
    (outages.is_some() || !shifts.is_always()).then(|| Box::new(Pauses { shifts, outages }))
}
