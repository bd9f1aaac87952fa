//! Draws a stream from its distributions.
//!
//! The work has two steps. `RandomNumbers` holds the raw bits and the route codes for a range of
//! positions. These depend only on the seed, the stream, the replication and the position, so all
//! candidates share them, unless their lot sizes differ. A `Sampler` holds one candidate's distributions, which turn the bits into
//! durations. Each duration uses exactly one random number, so a generator can jump to any
//! position. Breakdowns are the exception: they depend on all earlier work, which the caller
//! carries in a `FailureState`.

use std::ops::Range;

use rand::Rng;

use super::choices;
use super::clock::Clock;
use super::distribution::Distribution;
use super::draw::StreamContext;
use super::failures::{FailureProcess, FailureState};
use super::random::{Usage, generator_at};
use super::shape::Shape;
use super::variates::{Variates, nearest};
use crate::error::{Place, Result};
use crate::model::events::CONTEST_BITS;
use crate::model::stream::{Purpose, Stream};

/// A stream's distributions, evaluated for one candidate. There is one segment for each service
/// under way at time 0, and then one for each phase. Together they cover all positions, in order.
pub(super) struct Sampler {
    segments: Vec<Segment>,
    /// For how many draws each choice is repeated.
    lot: u32,
}

/// A range of positions that have the same distribution and the same breakdown.
struct Segment {
    positions: Range<u32>,
    /// The position from which this distribution applies, which can be in an earlier segment. A
    /// sequence is indexed from here.
    since: u32,
    distribution: Distribution,
    failures: Vec<FailureProcess>,
    place: Place,
}

impl Sampler {
    pub fn new(stream: &Stream, values: &[f64]) -> Result<Self> {
        let mut segments: Vec<Segment> = Vec::new();
        let (under_way, [own, up, down]) = (stream.remaining.len() as u32, stream.factors(values));
        let remaining =
            (0..).zip(&stream.remaining).map(|(from, duration)| (from, duration, &[][..]));
        let phases =
            stream.phases.iter().map(|p| (under_way + p.after, &p.duration, &p.breakdown[..]));
        for (from, duration, breakdown) in remaining.chain(phases) {
            let mut since = from;
            if let Some(previous) = segments.last_mut() {
                previous.positions.end = from;
                if previous.place.span == duration.place.span {
                    since = previous.since;
                }
            }
            segments.push(Segment {
                positions: from..u32::MAX,
                since,
                distribution: Distribution::of(duration, values)?.times(own),
                failures: breakdown
                    .iter()
                    .map(|mode| FailureProcess::new(mode, values, [up, down]))
                    .collect::<Result<_>>()?,
                place: duration.place.clone(),
            });
        }
        Ok(Self {
            segments,
            lot: stream.lot.as_ref().map_or(1, |lot| lot.value(values).round() as u32),
        })
    }

    /// Returns the number of draws before a sequence runs out, or `None` if the stream never ends.
    pub fn len(&self) -> Option<u32> {
        self.segments.iter().find_map(|segment| match &segment.distribution {
            Distribution::Sequence(times) => {
                Some(segment.since + times.len() as u32).filter(|end| *end < segment.positions.end)
            }
            _ => None,
        })
    }

    /// Whether rounding to ticks would distort the durations: some segment has a mean below 50
    /// ticks, and durations that are not whole numbers of ticks.
    pub fn suffers_from_rounding(&self, clock: Clock) -> bool {
        let is_whole = |time: &f64| (time * clock.rate - (time * clock.rate).round()).abs() < 1e-6;
        self.segments.iter().filter(|segment| segment.distribution.mean() * clock.rate < 50.0).any(
            |segment| match &segment.distribution {
                Distribution::Scaled { shape: Shape::Geometric { .. }, scale, .. } => {
                    !is_whole(scale)
                }
                Distribution::Scaled { scale, offset, .. } => *scale > 0.0 || !is_whole(offset),
                Distribution::Empirical(times) | Distribution::Sequence(times) => {
                    !times.iter().all(is_whole)
                }
            },
        )
    }

    /// Returns the means of the segment with this index.
    pub fn means(&self, segment: usize) -> Means {
        let Segment { distribution, failures, .. } = &self.segments[segment];
        let [uptime, repair] = FailureProcess::means(failures);
        Means([distribution.mean(), uptime, repair])
    }

    /// Returns the ticks of the draw at `position` without its repairs, or `None` if no breakdown
    /// applies to it.
    pub fn work(&self, context: StreamContext<'_>, replication: u32, position: u32) -> Option<f64> {
        let StreamContext { seed, stream, clock, .. } = context;
        let segment = self.segments.iter().find(|segment| {
            segment.positions.contains(&position) && !segment.failures.is_empty()
        })?;
        let bits = generator_at(seed, stream, Usage::Duration, replication, position).next_u64();
        let time = segment.distribution.draw((position - segment.since) as usize, bits)?;
        Some(nearest(time * clock.rate).into())
    }

    pub fn takes_time(&self) -> bool {
        self.segments.iter().any(|segment| segment.distribution.mean() > 0.0)
    }
}

/// A stream's mean duration, uptime and repair time. The last two are 0 if it has no breakdown.
#[derive(Clone, Copy)]
pub(crate) struct Means(pub [f64; 3]);

impl Means {
    /// Returns the long-run mean duration, including repairs.
    pub fn with_repairs(self) -> f64 {
        let Self([work, uptime, repair]) = self;
        if uptime > 0.0 { work * (1.0 + repair / uptime) } else { work }
    }
}

/// The random numbers for a range of positions of one stream, in a range of replications. Every
/// candidate's sampler shares them. They are stored by position, and then by replication.
pub(super) struct RandomNumbers {
    pub positions: Range<u32>,
    pub replications: Range<u32>,
    bits: Vec<u64>,
    /// The codes last drawn, and the size of their lots. The size is 0 before any are drawn.
    codes: Vec<i32>,
    lot: u32,
    /// The variates last computed, and their range within `bits`.
    cached: Option<(Range<usize>, Variates)>,
}

impl RandomNumbers {
    pub fn new(
        context: StreamContext<'_>,
        positions: Range<u32>,
        replications: Range<u32>,
    ) -> Self {
        let StreamContext { stream, seed, .. } = context;
        let width = replications.len();
        let mut bits = vec![0; positions.len() * width];
        for (lane, replication) in replications.clone().enumerate() {
            let mut generator =
                generator_at(seed, stream, Usage::Duration, replication, positions.start);
            bits.chunks_exact_mut(width).for_each(|row| row[lane] = generator.next_u64());
        }
        Self { positions, replications, bits, codes: Vec::new(), lot: 0, cached: None }
    }

    /// Writes the draws of `sampler` to `out`. `failure_states` holds each replication's state at
    /// the first position, and is advanced past the last.
    pub fn fill(
        &mut self,
        context: StreamContext<'_>,
        sampler: &Sampler,
        failure_states: &mut [FailureState],
        out: &mut [i32],
    ) -> Result<()> {
        let StreamContext { stream, clock, format, tables, .. } = context;
        if stream.purpose == Purpose::Contest {
            let words = out.iter_mut().zip(&self.bits);
            words.for_each(|(word, bits)| *word = (bits >> (64 - CONTEST_BITS)) as i32);
            return Ok(());
        }

        if std::mem::replace(&mut self.lot, sampler.lot) != sampler.lot {
            self.codes = choices::codes(
                context,
                self.lot,
                self.positions.clone(),
                self.replications.clone(),
            );
        }
        let width = self.replications.len();
        let Range { start: first, end } = self.positions;
        for segment in &sampler.segments {
            let index = |position: u32| (position.clamp(first, end) - first) as usize * width;
            let part = index(segment.positions.start)..index(segment.positions.end);
            if part.is_empty() {
                continue;
            }
            let out = &mut out[part.clone()];
            let mut longest = 0.0;
            if let Distribution::Scaled { shape, scale, offset } = segment.distribution {
                let (scale, offset) = (scale * clock.rate, offset * clock.rate);
                let bits = &self.bits[part.clone()];
                self.cached.take_if(|(of, variates)| *of != part || variates.shape != shape);
                let compute = || (part.clone(), Variates::new(shape, bits, tables));
                let (_, variates) = self.cached.get_or_insert_with(compute);
                longest = offset + scale * variates.greatest;
                variates.round(bits, scale, offset, out);
                out.iter_mut().zip(&self.codes[part]).for_each(|(word, code)| *word |= code);
            } else {
                for (word, at) in out.iter_mut().zip(part) {
                    let index = first as usize + at / width - segment.since as usize;
                    let ticks = segment
                        .distribution
                        .draw(index, self.bits[at])
                        .map(|time| time * clock.rate);
                    longest = ticks.unwrap_or(0.0).max(longest);
                    *word = ticks.map_or(format.mark(), |ticks| nearest(ticks) | self.codes[at]);
                }
            }
            if longest.is_nan() || longest > format.longest().into() {
                return Err(format.too_long(longest, clock, &segment.place));
            }
            if !segment.failures.is_empty() {
                for (lane, state) in failure_states[..width].iter_mut().enumerate() {
                    state.prolong_all(
                        out[lane..].iter_mut().step_by(width),
                        &segment.failures,
                        context,
                    )?;
                }
            }
        }
        Ok(())
    }
}
