//! The main job: replay one input through every candidate, and rank them.

use super::ranking::frontier::Frontier;
use super::ranking::{Ranking, Sample};
use crate::engine::{Hooks, Job};
use crate::error::Result;
use crate::experiment::options::Options;
use crate::experiment::runner::{Runner, in_thread_pool};
use crate::experiment::study::Study;
use crate::scenario::Scenario;

/// Replays one shared input through every candidate of the scenario, and ranks them.
///
/// This is what `manypath run` does. See the [crate's front page](crate) for an example.
pub fn run(scenario: &Scenario, options: &Options) -> Result<Ranking> {
    rank(Study::of_all(scenario, options)?, options, Hooks::default())
}

pub(crate) fn rank(study: Study<'_>, options: &Options, hooks: Hooks<'_>) -> Result<Ranking> {
    in_thread_pool(options, || {
        let frontier = Frontier::new(study.scenario, options)?;
        let mut groups = frontier.groups(&study.candidates)?;
        let mut runner = Runner::open(&study, options)?;
        let estimates =
            runner.estimate(&study, &Job { hooks: hooks.unstoppable(), ..study.job() })?;
        let sample = Sample::new(
            study.scenario,
            study.candidates,
            estimates.expect("a patient watch never says stop"),
        )?;
        let shown = match frontier.is_given() {
            true => groups.iter().map(|group| sample.best_of(group)).collect(),
            false => groups.remove(0),
        };
        let mut ranking = Ranking::new(sample, &shown, frontier, runner.summary);
        ranking.log = study.has_log.then_some(study.input);
        Ok(ranking)
    })
}
