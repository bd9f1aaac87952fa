//! Turns the sums that the steward has made of a tile's batches into tallies.

use std::mem::offset_of;

use super::crowd::Crowd;
use super::feed::Feed;
use super::rules::Stewarded;
use super::status::wide;
use crate::engine::gpu::bay::Reply;
use crate::engine::termination::{Abort, Anomaly};
use crate::engine::{Sums, Tally};

/// Other back ends add up their batches as floats, which are exact only below this.
const EXACT: u64 = 1 << f64::MANTISSA_DIGITS;

/// Where the steward's fields are in a batch.
const FIELDS: [usize; Sums::LEN] = [
    offset_of!(Sums, ticks),
    offset_of!(Sums, parts),
    offset_of!(Sums, on_shift),
    offset_of!(Sums, area),
    offset_of!(Sums, exits),
    offset_of!(Sums, arrivals),
    offset_of!(Sums, lost),
    offset_of!(Sums, marked),
];

/// What the host has found of a member's lanes, where it had to look at them.
#[derive(Clone, Copy, Default)]
pub(super) struct Verdict {
    pub anomaly: Option<Anomaly>,
    pub is_given_up: bool,
}

/// A finished tile, whose sums are on their way back.
pub(super) struct Delivery<'a, K> {
    pub crowd: &'a Crowd<'a, K>,
    pub candidates: &'a [usize],
    pub verdicts: Vec<Verdict>,
    pub reply: Reply<'a>,
    /// The input of the last replications.
    pub feed: Feed<'a, K>,
    /// The steps in all the timetables, if they ran to the stated length.
    pub timetabled_steps: u64,
}

impl<K: Stewarded> Delivery<'_, K> {
    /// Passes to `keep` the tally of each candidate that was not given up.
    pub fn hand_out(self, keep: &mut impl FnMut(usize, &Tally)) -> Result<(), Abort> {
        let Self { crowd, candidates, verdicts, reply, feed, timetabled_steps } = self;
        let (job, fields) = (crowd.job, crowd.fields());
        // The recursion's steward counts parts in place of steps.
        let steps = |counted: u64| match (crowd.kernel.recursion(), feed.timetables()) {
            (None, _) => counted,
            (Some(recursion), None) => recursion.steps(counted),
            (_, Some(_)) if job.input.record_length.is_none() => timetabled_steps,
            (_, Some(timetables)) => timetables.steps(job.length.numbers().start, counted),
        };
        let (length, mut tally) = (&job.length, Tally::empty(job.length.pooled_batches()));
        for replication in length.numbers().filter(|_| fields == 1) {
            for batch in 0..length.batches {
                let parts = length.goal(batch + 1) - length.goal(batch);
                tally.batches[length.pooled_batch(replication, batch as usize)].parts +=
                    parts as f64;
            }
        }
        reply.receive(job, |words| {
            let each = bytemuck::cast_slice::<_, u32>(words).chunks(crowd.tally_words());
            for ((words, &candidate), verdict) in each.zip(candidates).zip(verdicts) {
                let (mut all_bits, batches) =
                    (0, bytemuck::cast_slice_mut::<_, f64>(&mut tally.batches));
                for (field, offset) in FIELDS.into_iter().enumerate().take(fields) {
                    let sums = words[3 + 2 * field..].chunks(2 * fields).map(wide);
                    for (batch, sum) in batches.chunks_exact_mut(Sums::LEN).zip(sums) {
                        all_bits |= sum;
                        batch[offset / size_of::<f64>()] = sum as i64 as f64;
                    }
                }
                if words[0] == 0 && !verdict.is_given_up && all_bits < EXACT {
                    (tally.anomaly, tally.steps) = (verdict.anomaly, steps(wide(&words[1..])));
                    keep(candidate, &tally);
                }
            }
        })?;
        Ok(())
    }
}
