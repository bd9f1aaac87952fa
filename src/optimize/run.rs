//! The main job: replay one input through every candidate, and rank them.

use super::ranking::frontier::Frontier;
use super::ranking::{Ranking, Sample};
use crate::engine::Hooks;
use crate::error::Result;
use crate::experiment::length::{self, Pace};
use crate::experiment::options::Options;
use crate::experiment::runner::{Runner, in_thread_pool};
use crate::experiment::stops;
use crate::experiment::study::Study;
use crate::scenario::Scenario;

/// Replays one shared input through every candidate of the scenario, and ranks them.
///
/// This is what `manypath run` does. See the [crate's front page](crate) for an example.
pub fn run(scenario: &Scenario, options: &Options) -> Result<Ranking> {
    let mut study = Study::of_all(scenario, options)?.announce_with_fit();
    in_thread_pool(options, || {
        let frontier = Frontier::new(scenario, options)?;
        let mut groups = frontier.groups(&study.candidates)?;
        length::settle(&mut study, Hooks::default(), Pace::of_replay)?;
        let mut runner = Runner::open(&study, options)?;
        stops::doubt(&study).into_iter().for_each(|doubt| runner.summary.doubt(doubt));
        let estimates = runner.estimate_fully(&study, "simulating", study.job())?;
        let summary = runner.finish(&study);
        let sample = Sample::new(scenario, study.candidates, estimates)?;
        let shown = match frontier.is_given() {
            true => groups.iter().map(|group| sample.best_of(group)).collect(),
            false => groups.remove(0),
        };
        let mut ranking = Ranking::new(sample, &shown, frontier, summary);
        ranking.log = study.has_log.then_some(study.input);
        Ok(ranking)
    })
}
