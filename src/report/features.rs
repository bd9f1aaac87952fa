//! Describes in a few words what a station has besides a buffer and a service.

use super::format::four_digits;
use crate::experiment::study::Study;
use crate::model::network::{Destination, Network, Role};
use crate::scenario::Plant;

/// Returns the belt that leads to a machine, if one does.
pub(crate) fn belt(network: &Network, machine: usize) -> Option<usize> {
    (0..machine)
        .find(|&at| network.stations[at].role == Role::Belt && network.machine_of(at) == machine)
}

/// Returns a phrase for each feature of a machine, with the sizes that it has in one candidate.
pub(crate) fn of(study: &Study<'_>, index: usize, values: &[f64]) -> Vec<String> {
    let Study { scenario, model, input, .. } = study;
    let (network, mut features) = (&model.network, Vec::new());
    let station = &network.stations[index];
    if let Some(belt) = belt(network, index)
        && let Ok(means) = input.means(model, network.stations[belt].starts[0].stream, values)
    {
        features.push(format!(
            "a belt of {} {}",
            four_digits(means.with_repairs()),
            scenario.time_unit
        ));
    }
    features.extend(
        station.batch().map(|batch| format!("batches of {}", model.counter(batch.size, values))),
    );
    features.extend(station.setups.as_ref().map(|_| "set-ups".into()));
    features.extend(
        station
            .crew
            .as_ref()
            .map(|crew| format!("one of {} {}", model.counter(crew.free, values), crew.name)),
    );
    features.extend(
        station.shifts().map(|shifts| format!("{} h a week", four_digits(shifts.hours_a_week()))),
    );
    features.extend(station.outages().map(|_| "outages by the calendar".into()));
    if station.routes.iter().any(|route| route.to == Destination::Scrap) {
        let Plant::Stations(plant) = &scenario.plant else { return features };
        let written = plant.list.iter().find(|written| written.name.text == station.name);
        let share = written.and_then(|written| written.common.scrap.as_ref());
        features.push(
            share.map_or("scrap".into(), |(share, _)| {
                format!("{}% scrap", four_digits(100.0 * share))
            }),
        );
    }
    features
}
