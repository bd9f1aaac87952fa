//! Folds breakdowns into durations, so that they cost the kernels nothing.
//!
//! Uptime is counted in working time, so a machine cannot fail while it is idle or blocked. After a
//! repair, the interrupted service goes on from where it stopped. The failures in a service
//! therefore depend only on the earlier work in the same stream, and not on the rest of the plant.
//! So the host can add the repair times to each duration before the replay. Each stream has its own
//! failure state, which all the servers that read the stream share. Several failure modes each
//! count the same work, and none counts another's repairs.

use rand::Rng;
use rand_pcg::Pcg64Mcg;

use super::clock::Clock;
use super::distribution::Distribution;
use super::draw::StreamContext;
use super::random::failure_generators;
use crate::error::{Place, Result};
use crate::model::stream::Stream;
use crate::scenario::station::FailureMode;

pub(super) const MAX_FAILURES_PER_SERVICE: u32 = 100_000;

/// A failure mode's uptime and repair distributions, evaluated for one candidate.
pub(super) struct FailureProcess {
    uptime: Distribution,
    repair: Distribution,
    /// Where the scenario gives the repair time. Besides locating errors, this identifies the
    /// breakdown, so that a change to another one is noticed.
    place: Place,
}

impl FailureProcess {
    /// `up` and `down` multiply the uptimes and the repair times.
    pub fn new(mode: &FailureMode, values: &[f64], [up, down]: [f64; 2]) -> Result<Self> {
        let uptime = Distribution::of(&mode.uptime, values)?.times(up);
        if uptime.mean() == 0.0 {
            let error = mode.uptime.place.error("with an uptime of 0 no work is ever done");
            return Err(error.help("give the working time between failures"));
        }
        let place = mode.repair.place.clone();
        Ok(Self { uptime, repair: Distribution::of(&mode.repair, values)?.times(down), place })
    }

    /// Returns the mean time between failures and the mean repair time, of all the `modes` together.
    /// Both are 0 if there is none.
    pub fn means(modes: &[Self]) -> [f64; 2] {
        match modes {
            [] => [0.0; 2],
            [only] => [only.uptime.mean(), only.repair.mean()],
            _ => {
                let rate: f64 = modes.iter().map(|mode| 1.0 / mode.uptime.mean()).sum();
                let lost: f64 =
                    modes.iter().map(|mode| mode.repair.mean() / mode.uptime.mean()).sum();
                [1.0 / rate, lost / rate]
            }
        }
    }
}

/// The uptimes and repair times of one failure mode, in one replication. Each is a whole number of
/// ticks, or `None` once a sequence has run out.
#[derive(Clone)]
pub(super) struct FailureDraws {
    uptimes: Pcg64Mcg,
    repairs: Pcg64Mcg,
    /// The number of failures so far, which indexes a sequence of uptimes or repairs.
    failures: usize,
}

impl FailureDraws {
    pub fn new(seed: u64, stream: &Stream, mode: usize, replication: u32) -> Self {
        let [uptimes, repairs] = failure_generators(seed, stream, mode, replication);
        Self { uptimes, repairs, failures: 0 }
    }

    pub fn uptime(&mut self, process: &FailureProcess, clock: Clock) -> Option<f64> {
        let time = process.uptime.draw(self.failures, self.uptimes.next_u64())?;
        Some((time * clock.rate).round())
    }

    pub fn repair(&mut self, process: &FailureProcess, clock: Clock) -> Option<f64> {
        let time = process.repair.draw(self.failures, self.repairs.next_u64())?;
        self.failures += 1;
        Some((time * clock.rate).round())
    }
}

/// How near a machine is to its next failure of each mode, in one replication.
#[derive(Clone)]
pub(super) struct FailureState {
    modes: Vec<ModeState>,
    /// The breakdown that applies, identified by the offset of its `place` in the scenario.
    breakdown: Option<usize>,
}

#[derive(Clone)]
struct ModeState {
    draws: FailureDraws,
    /// The working ticks until the next failure, or `None` if that uptime has not been drawn.
    left: Option<f64>,
}

impl FailureState {
    pub fn new(seed: u64, stream: &Stream, replication: u32) -> Self {
        let modes = stream.phases.iter().map(|phase| phase.breakdown.len()).max().unwrap_or(0);
        let mode = |mode| ModeState {
            draws: FailureDraws::new(seed, stream, mode, replication),
            left: None,
        };
        Self { modes: (0..modes).map(mode).collect(), breakdown: None }
    }

    /// Lengthens each of one replication's draws by the repairs that interrupt its service. There
    /// must be at least one of `processes`.
    pub fn prolong_all<'a>(
        &mut self,
        words: impl Iterator<Item = &'a mut i32>,
        processes: &[FailureProcess],
        context: StreamContext<'_>,
    ) -> Result<()> {
        let breakdown = Some(processes[0].place.span.start);
        if std::mem::replace(&mut self.breakdown, breakdown) != breakdown {
            // The generators are kept, so that the new breakdown does not reuse random numbers.
            for mode in &mut self.modes {
                mode.draws.failures = 0;
                mode.left = None;
            }
        }
        let modes = &mut self.modes[..processes.len()];
        let (mut safe, mut worked) = (safe_work(modes), 0.0);
        for word in words {
            let Some(work) = context.format.unpack(*word).ticks.map(f64::from) else { continue };
            // Most services end before the next failure.
            if worked + work <= safe {
                worked += work;
                continue;
            }
            wear(modes, std::mem::take(&mut worked));
            *word = prolong(modes, *word, work, processes, context)?;
            safe = safe_work(modes);
        }
        wear(modes, worked);
        Ok(())
    }
}

/// Returns the work that is known to meet no failure.
fn safe_work(modes: &[ModeState]) -> f64 {
    modes.iter().map(|mode| mode.left.unwrap_or(0.0)).fold(f64::INFINITY, f64::min)
}

fn wear(modes: &mut [ModeState], work: f64) {
    modes.iter_mut().filter_map(|mode| mode.left.as_mut()).for_each(|left| *left -= work);
}

/// Returns the draw `word`, whose ticks are `work`, with its repairs added.
fn prolong(
    modes: &mut [ModeState],
    word: i32,
    mut work: f64,
    processes: &[FailureProcess],
    context: StreamContext<'_>,
) -> Result<i32> {
    let StreamContext { clock, format, unknown_code, .. } = context;
    let (mut elapsed, mut place) = (0.0, &processes[0].place);
    for _ in 0..MAX_FAILURES_PER_SERVICE {
        for (mode, process) in modes.iter_mut().zip(processes) {
            mode.left = mode.left.or_else(|| mode.draws.uptime(process, clock));
        }
        let worked = work.min(safe_work(modes));
        wear(modes, worked);
        work -= worked;
        elapsed += worked;
        let failing = modes.iter_mut().zip(processes).find(|(mode, _)| mode.left == Some(0.0));
        if let Some((mode, process)) = failing.filter(|_| work > 0.0)
            && let Some(repair) = mode.draws.repair(process, clock)
        {
            elapsed += repair;
            mode.left = None;
            place = &process.place;
            continue;
        }
        if elapsed > format.longest().into() {
            return Err(format.too_long(elapsed, clock, place));
        }
        // Work is left over only if a sequence of uptimes or repairs has run out.
        let broken_off = unknown_code.filter(|_| work > 0.0);
        let code = broken_off.map_or(word & !format.mark(), |code| format.code(code));
        return Ok(elapsed as i32 | code);
    }
    let message =
        format!("one service meets more failures than the limit of {MAX_FAILURES_PER_SERVICE}");
    Err(place.error(message).help("check the unit of the uptime"))
}
