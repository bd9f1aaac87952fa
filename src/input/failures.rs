//! Folds breakdowns into durations, so that they cost the kernels nothing.
//!
//! Uptime is counted in working time, so a machine cannot fail while it is idle or blocked. After a
//! repair, the interrupted service goes on from where it stopped. The failures in a service
//! therefore depend only on the earlier work in the same stream, and not on the rest of the plant.
//! So the host can add the repair times to each duration before the replay. Each stream has its own
//! failure state, which all the servers that read the stream share.

use rand::Rng;
use rand_pcg::Pcg64Mcg;

use super::distribution::Distribution;
use super::draw::StreamContext;
use super::random::{Usage, generator};
use crate::error::{Place, Result};
use crate::model::stream::Stream;
use crate::scenario::station::Breakdown;

const MAX_FAILURES_PER_SERVICE: u32 = 100_000;

/// A breakdown's uptime and repair distributions, evaluated for one candidate.
pub(super) struct FailureProcess {
    uptime: Distribution,
    repair: Distribution,
    /// Where the scenario gives the repair time. Besides locating errors, this identifies the
    /// breakdown, so that a change to another one is noticed.
    place: Place,
}

impl FailureProcess {
    pub fn new(breakdown: &Breakdown, values: &[f64], [up, down]: [f64; 2]) -> Result<Self> {
        let uptime = Distribution::of(&breakdown.uptime, values)?.times(up);
        if uptime.mean() == 0.0 {
            let message = "with an uptime of 0 no work is ever done";
            return Err(breakdown
                .uptime
                .place
                .error(message)
                .help("give the working time between failures"));
        }
        let place = breakdown.repair.place.clone();
        Ok(Self { uptime, repair: Distribution::of(&breakdown.repair, values)?.times(down), place })
    }

    pub fn means(&self) -> [f64; 2] {
        [self.uptime.mean(), self.repair.mean()]
    }
}

/// How near a machine is to its next failure, in one replication.
#[derive(Clone)]
pub(super) struct FailureState {
    uptimes: Pcg64Mcg,
    repairs: Pcg64Mcg,
    /// The breakdown that applies, identified by the offset of its `place` in the scenario.
    breakdown: Option<usize>,
    /// The number of failures under this breakdown, which indexes a sequence of uptimes or repairs.
    failures: usize,
    /// The working ticks until the next failure, or `None` if that uptime has not been drawn.
    left: Option<f64>,
}

impl FailureState {
    pub fn new(seed: u64, stream: &Stream, replication: u32) -> Self {
        let [uptimes, repairs] =
            [Usage::Uptime, Usage::Repair].map(|usage| generator(seed, stream, usage, replication));
        Self { uptimes, repairs, breakdown: None, failures: 0, left: None }
    }

    /// Starts a new breakdown, with no failures yet and a fresh uptime to be drawn. The two
    /// generators are kept, so that the new breakdown does not reuse earlier random numbers.
    fn reset_for(&mut self, breakdown: usize) {
        self.breakdown = Some(breakdown);
        self.failures = 0;
        self.left = None;
    }

    /// Lengthens each of one replication's draws by the repairs that interrupt its service.
    pub fn prolong_all<'a>(
        &mut self,
        words: impl Iterator<Item = &'a mut i32>,
        failures: &FailureProcess,
        context: StreamContext<'_>,
    ) -> Result<()> {
        let breakdown = failures.place.span.start;
        if self.breakdown != Some(breakdown) {
            self.reset_for(breakdown);
        }
        for word in words {
            let Some(work) = context.format.unpack(*word).ticks.map(f64::from) else { continue };
            match &mut self.left {
                // Most services end before the next failure.
                Some(left) if work <= *left => *left -= work,
                _ => *word = self.prolong(*word, work, failures, context)?,
            }
        }
        Ok(())
    }

    /// Returns the draw `word`, whose ticks are `work`, with its repairs added.
    fn prolong(
        &mut self,
        word: i32,
        mut work: f64,
        failures: &FailureProcess,
        context: StreamContext<'_>,
    ) -> Result<i32> {
        let StreamContext { clock, format, unknown_code, .. } = context;
        let ticks = |distribution: &Distribution, index, bits| {
            distribution.draw(index, bits).map(|time| (time * clock.rate).round())
        };
        let mut elapsed = 0.0;
        for _ in 0..MAX_FAILURES_PER_SERVICE {
            if work > 0.0 && self.left.is_none() {
                self.left = ticks(&failures.uptime, self.failures, self.uptimes.next_u64());
            }
            let worked = work.min(self.left.unwrap_or(0.0));
            work -= worked;
            elapsed += worked;
            self.left = self.left.map(|left| left - worked);
            let fails = work > 0.0 && self.left.is_some();
            if fails
                && let Some(repair) =
                    ticks(&failures.repair, self.failures, self.repairs.next_u64())
            {
                elapsed += repair;
                self.failures += 1;
                self.left = None;
                continue;
            }
            if elapsed > format.longest().into() {
                return Err(format.too_long(elapsed, clock, &failures.place));
            }
            // Work is left over only if a sequence of uptimes or repairs has run out.
            let broken_off = unknown_code.filter(|_| work > 0.0);
            return Ok(
                elapsed as i32 | broken_off.map_or(word & !format.mark(), |code| format.code(code))
            );
        }
        let message =
            format!("one service meets more failures than the limit of {MAX_FAILURES_PER_SERVICE}");
        Err(failures.place.error(message).help("check the unit of the uptime"))
    }
}
