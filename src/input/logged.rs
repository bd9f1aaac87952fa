//! Makes an input from a plant's log.

use super::log::Log;
use super::{Input, InputSpec, RecordLength};
use crate::error::Result;
use crate::log::RejectedRows;
use crate::log::floor::Floor;
use crate::log::visits::Visits;
use crate::model::Model;
use crate::model::stream::{Purpose, Stream};
use crate::scenario::Scenario;

/// What a log shows besides its draws.
pub(crate) struct LogFacts {
    /// By stream, the tick at which each service finished, or NaN.
    pub finishes: Vec<Vec<f64>>,
    /// The stations at which the log lacks arrival times, so that start times are used instead.
    pub without_arrivals: Vec<usize>,
    /// Where the record first lacks a finish or a route.
    pub first_gap: Option<String>,
    pub rejected: RejectedRows,
    /// The restored visits, and the plant for which they were restored.
    pub visits: Visits,
    pub floor: Floor,
}

impl Input {
    /// Creates an input in which the log supplies every observable stream.
    pub fn logged(
        spec: InputSpec<'_>,
        seed: u64,
        visits: Visits,
        warnings: &mut Vec<String>,
    ) -> Result<(Self, LogFacts)> {
        let InputSpec { scenario, model, candidates, .. } = spec;
        let today = scenario.baseline();
        let values = today.as_deref().unwrap_or(candidates.values(0));
        let mut floor = Floor::of(scenario, values, &visits.stations);
        // If today's plant is not known, nor is the time at which a service could have begun.
        let is_known = today.is_some() || scenario.variables.is_empty();
        floor.machines.iter_mut().for_each(|machine| machine.is_prompt &= is_known);
        let log = Log::new(visits, &floor, model, values, today.is_some(), warnings)?;
        warnings.extend(log.visits.findings.iter().flat_map(|found| found.notes.clone()));
        let mut rejected = log.visits.rejected.clone();
        let entries = log.entries(&mut rejected)?;
        warnings.extend(rejected.report(log.visits.name()));
        let gaps = log.gaps(&entries);
        warnings.extend(gaps.iter().filter(|gap| gap.is_early).map(|gap| {
            format!("{}: {}; correct or remove that part's rows", log.visits.name(), gap.text)
        }));
        log.warn_of_hidden_scrap(warnings);
        let (mean, longest) = rayon::join(|| log.shortest_mean(&entries), || log.longest(&entries));
        let mut input = Self::new(spec, seed, mean, log.origin);
        input.since_monday = log.origin - log.visits.monday;
        if scenario.resolution.is_none() {
            input.clock = input.clock.coarsened(longest, input.format.longest());
        }
        let weeks = input.weeks(model);
        input.records = log.pack(&entries, &weeks, input.clock, input.format)?;
        log.warn_of_overtime(&entries, &weeks, input.clock, warnings);
        input.record_length = Some(RecordLength {
            likely: Some(input.parts_in_record(model, values)),
            most: u64::MAX,
        });
        warn_of_replaced_variables(scenario, model, warnings);
        let logged = LogFacts {
            finishes: log.finishes(&entries, input.clock),
            without_arrivals: log.without_arrivals(&entries),
            first_gap: gaps
                .into_iter()
                .min_by(|a, b| a.time.total_cmp(&b.time))
                .map(|gap| gap.text),
            rejected,
            visits: log.visits,
            floor,
        };
        Ok((input, logged))
    }

    /// Returns the number of counted departures in the log. If there are none, returns the greatest
    /// number of draws at any station.
    fn parts_in_record(&self, model: &Model, values: &[f64]) -> u64 {
        let (mut counted, mut longest) = (0, 0);
        for station in &model.network.stations {
            let words = station
                .services()
                .take(station.scheduled)
                .filter_map(|start| Some(&self.records[start.stream].as_ref()?.words));
            let is_counted = |word: &&i32| {
                station.route(self.format.unpack(**word).code).is_some_and(|route| route.counted)
            };
            let size =
                station.batch().map_or(1, |batch| model.counter(batch.size, values)) as usize;
            counted += size * words.clone().flatten().filter(is_counted).count();
            longest = words.flatten().count().max(longest);
        }
        (if counted > 0 { counted } else { longest }) as u64
    }
}

/// Warns of the variables that set only durations and classes, which the log replaces.
fn warn_of_replaced_variables(scenario: &Scenario, model: &Model, warnings: &mut Vec<String>) {
    let timed = model.hidden_variables();
    let rides = model.streams.iter().filter(|stream| stream.purpose == Purpose::Travel);
    let rides: Vec<usize> = rides.flat_map(Stream::variables).collect();
    for (index, variable) in scenario.variables.iter().enumerate() {
        if timed.contains(&index) && !rides.contains(&index) && !model.counts_with(index) {
            warnings.push(format!(
                "the log replaces every duration and class, so {} has no effect on the plant",
                variable.name
            ));
        }
    }
}
