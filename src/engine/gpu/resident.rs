//! Replays candidates whose lanes stay on the device from their first step to their last.
//!
//! Between two dispatches of the kernel, a second shader, the *steward*, does for each lane what the host
//! otherwise would, and adds each batch to its candidate's tally. The host uploads each candidate's first
//! words and the input. It reads back a small status after each submission, and the tallies at the end.
//! It keeps two submissions in flight, so the device does not wait for it.
//!
//! The steward knows only the usual course of a lane. If it meets anything else, such as a full ring or
//! a tie that the journal cannot break, it *gives up* the candidate, which is then replayed attended.
//!
//! | File | What it is for |
//! |---|---|
//! | `rules` | What the steward must know of each kernel |
//! | `crowd` | The candidates that share the input, and how they are cut into tiles |
//! | `run` | One tile on the device |
//! | `orders`, `pauses` | What the steward is told of a tile |
//! | `feed` | The windows of input |
//! | `status`, `delivery` | What comes back: the lanes' progress, and the tallies |

mod crowd;
mod delivery;
mod feed;
mod orders;
mod pauses;
mod rules;
mod run;
mod status;

use std::collections::VecDeque;

use self::crowd::Crowd;
use self::feed::SharedWindow;
pub(in crate::engine) use self::rules::Stewarded;
use self::run::{Programs, Run};
use super::programs::Gpu;
use crate::engine::termination::Abort;
use crate::engine::tile::TileRequirements;
use crate::engine::{Job, Phase, Tally};
use crate::model::stream::Stream;

/// The most submissions that are on their way at once.
const IN_FLIGHT: usize = 2;

/// Replays what it can of the `candidates`, and passes their tallies to
/// `keep`. Returns the others.
pub(in crate::engine) fn replay<K: Stewarded>(
    job: &Job<'_>,
    gpu: &Gpu,
    (kernel, requirements): (&K, TileRequirements<'_>),
    candidates: &[usize],
    mut keep: impl FnMut(usize, &Tally),
) -> Result<Vec<usize>, Abort> {
    if !can_stay(job, kernel) {
        return Ok(candidates.to_vec());
    }
    let compile = || gpu.programs(job, [kernel.shader()?, kernel.steward()?]);
    let [program, steward] = job.hooks.time(Phase::Compiling, compile)?;
    let programs = Programs { gpu, kernel: &program, steward: &steward };
    let mut is_kept = vec![false; job.candidates.len()];
    let mut keep = |candidate: usize, tally: &Tally| {
        is_kept[candidate] = true;
        keep(candidate, tally);
    };
    let mut rest = candidates;
    while !rest.is_empty() {
        let crowd = Crowd::new(job, kernel, requirements, rest, gpu.device.is_software)?;
        rest = &rest[crowd.members.len()..];
        if !rest.is_empty() {
            job.input.kept.expect_again(job.length.numbers());
        }
        match replay_crowd(programs, &crowd, &mut keep) {
            Err(Abort::Interrupted) => return Err(Abort::Interrupted),
            // Any other failure that is not the device's recurs attended, and is dealt with there.
            Err(_) => gpu.device.check().map_err(Abort::from).and(job.may_go_on())?,
            Ok(()) => {}
        }
    }
    Ok(candidates.iter().copied().filter(|&candidate| !is_kept[candidate]).collect())
}

/// Whether the steward can take a job.
fn can_stay(job: &Job<'_>, kernel: &impl Stewarded) -> bool {
    let network = &job.model.network;
    // Services that are under way at first make each replication begin differently.
    let starts = || network.stations.iter().flat_map(|station| &station.starts);
    // A tally does not say where the record ended in each replication, which a timetable's steps need.
    let ends_apart = kernel.recursion().is_some()
        && job.input.record_length.is_some()
        && job.length.replications > 1;
    !job.resumes
        && !ends_apart
        && !kernel.cursors().is_empty()
        && starts().all(|start| start.under_way == 0)
        && network.outages().flat_map(Stream::variables).next().is_none()
}

/// Runs two tiles at a time if there are several, so that one keeps the device busy while the host
/// takes the other's tallies and sets up the next.
fn replay_crowd<K: Stewarded>(
    programs: Programs<'_>,
    crowd: &Crowd<'_, K>,
    keep: &mut impl FnMut(usize, &Tally),
) -> Result<(), Abort> {
    let mut tiles = crowd.tiles();
    let shared = (tiles.len() > 1).then(|| SharedWindow::new(programs.gpu, crowd)).transpose()?;
    let (mut runs, mut delivery) = (VecDeque::new(), None);
    loop {
        while runs.len() < IN_FLIGHT
            && let Some(members) = tiles.next()
        {
            runs.push_back(Run::start(programs, crowd, members, shared.as_ref())?);
        }
        if let Some(delivery) = delivery.take() {
            delivery::Delivery::hand_out(delivery, keep)?;
        }
        let Some(mut run) = runs.pop_front() else { return Ok(()) };
        match run.go_on(IN_FLIGHT - runs.len())? {
            true => runs.push_back(run),
            false => delivery = Some(run.deliver()?),
        }
    }
}
