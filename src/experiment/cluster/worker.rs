//! Replays the shards of one job, on a machine of a cluster.

use std::sync::atomic::AtomicBool;

use super::shard::{self, Shard, ShardSummary, WorkerSetup};
use crate::engine::{Backend, Checkpoint, Hooks, Job, Tally};
use crate::error::{Result, Source};
use crate::experiment::options::Options;
use crate::experiment::runner::{Runner, in_thread_pool};
use crate::input::Input;
use crate::model::{Model, Timing};
use crate::scenario::Scenario;
use crate::scenario::candidates::Candidates;

/// Replays the shards of one job on one thread of a cluster.
pub struct Worker {
    scenario: Scenario,
    input: Input,
    timing: Timing,
    options: Options,
    /// The runner, kept between shards to reuse its device and pipelines.
    runner: Option<Runner>,
}

impl Worker {
    /// Creates a worker from the job's [set-up](super::Request::Setup).
    pub fn new(setup: &[u8]) -> Result<Self> {
        let (WorkerSetup { name, text, timing, backend, device, threads }, input) =
            shard::decode(setup)?;
        // The cluster gives each of its threads a shard, so a worker uses one thread by default.
        let (backend, threads) = (Backend::ALL[backend], threads.or(Some(1)));
        let options = Options { backend, device, threads, ..Options::default() };
        let scenario = Scenario::from_source(&Source::new(&name, &text))?;
        Ok(Self { scenario, input, timing, options, runner: None })
    }

    /// Replays a [shard](super::Request::Shard) and returns the reply, or `None` if `interrupted`
    /// is set before the replay ends.
    pub fn replay(&mut self, shard: &[u8], interrupted: &AtomicBool) -> Result<Option<Vec<u8>>> {
        let Self { scenario, input, timing, options, runner } = self;
        let shard: Shard = shard::decode(shard)?;
        let candidates = Candidates::from_values(scenario, shard.candidates, shard.values());
        let job = Job {
            model: &Model::compile(scenario, &candidates, *timing, &mut Vec::new())?,
            input,
            candidates: &candidates,
            length: shard.length,
            measures_occupancy: shard.measures_occupancy,
            measures_flows: shard.measures_flows,
            describe: Box::new(|values| scenario.describe(values)),
            hooks: Hooks { interrupted: Some(interrupted), ..Hooks::default() },
            cancelled: &AtomicBool::new(false),
            forced_kernel: None,
            loops_over_tables: false,
            resumes: false,
            opening: None,
        };
        in_thread_pool(options, || {
            let runner = match runner {
                Some(kept) => kept,
                None => runner.insert(Runner::new(options)?),
            };
            let (mut reply, mut last) = (Vec::new(), Tally::empty(job.length.pooled_batches()));
            let keep =
                |candidate, tally: &_| shard::put_tally(&mut reply, candidate, tally, &mut last);
            let is_whole = runner.replay(&job, &mut Checkpoint::new(&job), keep)?;
            let summary = &runner.summary;
            let (device, warnings) = (summary.device.clone(), summary.warnings.clone());
            shard::put(
                &mut reply,
                &ShardSummary { backend: summary.backend as usize, device, warnings },
            );
            Ok(is_whole.then_some(reply))
        })
    }
}
