//! Times one job on every back end that is present, and checks that they agree.

use std::hash::BuildHasher;

use super::options::Options;
use super::runner::{Runner, in_thread_pool};
use super::study::Study;
use super::summary::RunSummary;
use crate::engine::gpu::device;
use crate::engine::{Backend, Checkpoint, Hooks, Job, Phase, Timings};
use crate::error::Result;

/// The approximate [effort](Job::effort) on which the scalar back end is timed. A software GPU gets
/// ten times as much. Both run only a sample of the candidates if the job is larger.
const SLOW_EFFORT: f64 = 2e9;

/// The result of timing one back end.
pub(crate) struct BackendTiming {
    pub summary: RunSummary,
    /// The seconds spent in each phase.
    pub phases: [f64; Phase::NAMES.len()],
    /// Whether each candidate's totals, batch by batch, equal those from the first back end that
    /// ran the candidate.
    pub agrees: bool,
}

/// Times each back end in turn. The scalar back end, which is the reference, comes last.
pub(crate) fn bench(study: &Study<'_>, options: &Options) -> Result<Vec<BackendTiming>> {
    let on = |backend, device| Options { backend, device, ..options.clone() };
    let adapters = match (&options.device, options.backend) {
        (_, Backend::Simd | Backend::Scalar) => Vec::new(),
        (Some(wanted), _) => vec![(wanted.clone(), true)],
        (None, _) => (1..)
            .zip(device::adapters())
            .map(|(number, each)| (format!("{number}"), device::is_hardware(&each)))
            .collect(),
    };
    let gpus = adapters.into_iter().map(|(name, is_fast)| (on(Backend::Gpu, Some(name)), is_fast));
    let all = [(on(Backend::Simd, None), true)]
        .into_iter()
        .chain(gpus)
        .chain([(on(Backend::Scalar, None), false)]);
    let mut digests = vec![None; study.candidates.len()];
    in_thread_pool(options, || {
        all.map(|(options, is_fast)| time_backend(study, &options, is_fast, &mut digests)).collect()
    })
}

/// Times one back end. `digests` holds a hash of each candidate's totals, which is set by the first
/// back end to run the candidate and compared by the later ones.
fn time_backend(
    study: &Study<'_>,
    options: &Options,
    is_fast: bool,
    digests: &mut [Option<u64>],
) -> Result<BackendTiming> {
    let (all, effort) = (study.candidates.len(), study.job().effort());
    let allowed = if options.backend == Backend::Scalar { SLOW_EFFORT } else { 10.0 * SLOW_EFFORT };
    let stride = if is_fast { 1 } else { (effort / allowed).ceil() as usize }
        .clamp(1, all.div_ceil(rayon::current_num_threads()));
    let (candidates, timings) = (study.candidates.every(stride), Timings::default());
    let job = Job {
        candidates: &candidates,
        hooks: Hooks { timings: Some(&timings), ..Hooks::default() },
        ..study.job()
    };
    let (mut runner, mut agrees) = (Runner::open(study, options)?, true);
    runner.replay(&job, &mut Checkpoint::new(&job), |candidate, tally| {
        let hasher = foldhash::fast::FixedState::default();
        let digest = match tally.anomaly {
            Some(anomaly) => 1 + anomaly as u64,
            None => tally.batches.iter().fold(0, |digest: u64, batch| {
                hasher.hash_one((digest, batch.to_array().map(f64::to_bits)))
            }),
        };
        agrees &= *digests[candidate * stride].get_or_insert(digest) == digest;
    })?;
    Ok(BackendTiming {
        summary: RunSummary { candidates: candidates.len(), ..runner.summary },
        phases: timings.seconds(),
        agrees,
    })
}
