//! Describes the streams that a machine draws from.

use crate::error::{Result, quoted};
use crate::model::builder::Builder;
use crate::model::flow::{self, Node, SCRAP};
use crate::model::network::Schedule;
use crate::model::stream::{Purpose, Stream};
use crate::scenario::Name;
use crate::scenario::duration::Duration;
use crate::scenario::station::{self, Alternatives, Choice};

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
) -> Schedule {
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
        stream.add_phase(*after, Duration::instant(&node.name.place), choice);
    }
    Schedule::Random { stream: builder.stream(stream) }
}
