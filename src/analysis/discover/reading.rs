//! The ways in which one log can be read. Each is worth a trial only if a survey gives some sign of it.

use super::survey::{Entry, Survey};
use super::twins;
use crate::log::names::NameId;

pub(super) use super::survey::Reading;

impl Reading {
    /// Returns the readings to try if the plain one gives no valid scenario.
    pub(super) fn fallbacks(plain: &Survey) -> Vec<Self> {
        let renewing = Self::renewing(plain);
        let classless = renewing.iter().chain([&plain.reading]);
        let classless =
            Vec::from_iter(classless.map(|it| Self { ignores_classes: true, ..it.clone() }));
        renewing.into_iter().chain(classless).collect()
    }

    /// Takes each part that comes back to one station for a new one, if no station is an entrance.
    pub(super) fn renewing(survey: &Survey) -> Option<Self> {
        let visits = &survey.history.visits;
        // Numbers that wait to be used again look like a long queue.
        let first = |at: usize| std::cmp::Reverse(survey.stations[at].visits.first());
        let entrance =
            (0..survey.stations.len()).max_by_key(|&at| (survey.history.room[at], first(at)));
        let entrance = entrance.map(|at| survey.stations[at].id);
        (!survey.is_open() && !visits.has_next).then(|| Self { entrance, ..survey.reading.clone() })
    }

    pub(super) fn with_twins(survey: &Survey) -> Option<Self> {
        let twins = twins::find(survey);
        (!twins.is_empty()).then(|| Self { twins, ..survey.reading.clone() })
    }

    /// Gives arrivals to the sources that often stand idle.
    pub(super) fn with_arrivals(survey: &Survey) -> Option<Self> {
        let sources =
            survey.stations.iter().enumerate().filter(|(_, it)| it.entry == Entry::Source);
        let idle = sources.filter(|&(index, _)| survey.history.seems_to_lack_parts(index));
        let arrivals: Vec<NameId> = idle.map(|(_, station)| station.id).collect();
        (!arrivals.is_empty()).then(|| Self { arrivals, ..survey.reading.clone() })
    }
}
