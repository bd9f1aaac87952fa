//! Draws a stream: a pure function of the seed, its names, its replication and its position.

use std::ops::Range;

use rand::Rng;
use rand_pcg::Pcg64Mcg;

use super::clock::Clock;
use super::distribution::Distribution;
use super::draw::StreamContext;
use super::failures::{FailureProcess, FailureState};
use super::random::{Usage, generator_at};
use super::shape::{Shape, uniform};
use crate::error::{Place, Result};
use crate::model::events::CONTEST_BITS;
use crate::model::stream::{Purpose, Stream};

/// A stream with one candidate's values put in.
pub(super) struct Sampler(Vec<Segment>);

/// A stretch of positions that are drawn alike.
struct Segment {
    positions: Range<u32>,
    /// The position at which this law came into force, where a sequence begins.
    since: u32,
    distribution: Distribution,
    failures: Option<FailureProcess>,
    place: Place,
}

impl Sampler {
    pub fn new(stream: &Stream, values: &[f64]) -> Result<Self> {
        let mut segments: Vec<Segment> = Vec::new();
        let (under_way, [own, up, down]) = (stream.remaining.len() as u32, stream.factors(values));
        let remaining = (0..).zip(&stream.remaining).map(|(from, duration)| (from, duration, None));
        let phases =
            stream.phases.iter().map(|p| (under_way + p.after, &p.duration, p.breakdown.as_ref()));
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
                    .map(|breakdown| FailureProcess::new(breakdown, values, [up, down]))
                    .transpose()?,
                place: duration.place.clone(),
            });
        }
        Ok(Self(segments))
    }

    /// How many draws it holds, if a sequence in it runs out.
    pub fn len(&self) -> Option<u32> {
        self.0.iter().find_map(|segment| match &segment.distribution {
            Distribution::Sequence(times) => {
                Some(segment.since + times.len() as u32).filter(|end| *end < segment.positions.end)
            }
            _ => None,
        })
    }

    /// Whether some of its durations are only a few ticks long, and not a whole number of them.
    pub fn suffers_from_rounding(&self, clock: Clock) -> bool {
        let is_whole = |time: &f64| (time * clock.rate - (time * clock.rate).round()).abs() < 1e-6;
        self.0.iter().filter(|segment| segment.distribution.mean() * clock.rate < 50.0).any(
            |segment| match &segment.distribution {
                Distribution::Scaled { scale, offset, .. } => *scale > 0.0 || !is_whole(offset),
                Distribution::Empirical(times) | Distribution::Sequence(times) => {
                    !times.iter().all(is_whole)
                }
            },
        )
    }

    /// Of the segment with this number.
    pub fn means(&self, segment: usize) -> Means {
        let Segment { distribution, failures, .. } = &self.0[segment];
        let [uptime, repair] = failures.as_ref().map_or([0.0; 2], FailureProcess::means);
        Means([distribution.mean(), uptime, repair])
    }

    /// The ticks of the draw at a position without its repairs. `None` if it can have none.
    pub fn work(&self, context: StreamContext<'_>, replication: u32, position: u32) -> Option<f64> {
        let StreamContext { seed, stream, clock, .. } = context;
        let segment = self
            .0
            .iter()
            .find(|segment| segment.positions.contains(&position) && segment.failures.is_some())?;
        let bits = generator_at(seed, stream, Usage::Duration, replication, position).next_u64();
        let time = segment.distribution.draw((position - segment.since) as usize, bits)?;
        Some(nearest(time * clock.rate).into())
    }

    pub fn takes_time(&self) -> bool {
        self.0.iter().any(|segment| segment.distribution.mean() > 0.0)
    }
}

/// A stream's mean duration, uptime and repair. Those that it does not have are 0.
#[derive(Clone, Copy)]
pub(crate) struct Means(pub [f64; 3]);

impl Means {
    pub fn with_repairs(self) -> f64 {
        let Self([work, uptime, repair]) = self;
        if uptime > 0.0 { work * (1.0 + repair / uptime) } else { work }
    }
}

/// The random numbers behind some positions of a stream in some replications, which every
/// candidate's recipe shares. Replications lie side by side, position after position.
pub(super) struct RandomNumbers {
    pub positions: Range<u32>,
    pub replications: Range<u32>,
    bits: Vec<u64>,
    codes: Vec<i32>,
    /// The variates last worked out, what they are of, and the greatest of them.
    variates: Vec<f64>,
    cached: Option<(Shape, Range<usize>, f64)>,
}

impl RandomNumbers {
    pub fn new(
        context: StreamContext<'_>,
        positions: Range<u32>,
        replications: Range<u32>,
    ) -> Self {
        let StreamContext { stream, seed, format, .. } = context;
        let width = replications.len();
        let under_way = stream.remaining.len() as u32;
        let bits = |usage| {
            let generator =
                |replication| generator_at(seed, stream, usage, replication, positions.start);
            let mut generators: Vec<Pcg64Mcg> = replications.clone().map(generator).collect();
            let mut bits = Vec::with_capacity(positions.len() * width);
            positions.clone().for_each(|_| bits.extend(generators.iter_mut().map(Rng::next_u64)));
            bits
        };
        let mut codes = vec![format.code(stream.first_code); positions.len() * width];
        if stream.options.len() > 1 {
            for (index, (code, bits)) in codes.iter_mut().zip(bits(Usage::Choice)).enumerate() {
                let position = positions.start + (index / width) as u32;
                let begun =
                    stream.phases.partition_point(|phase| phase.after + under_way <= position);
                *code = format.code(choose(&stream.phases[begun.saturating_sub(1)].choice, bits));
            }
        }
        let bits = bits(Usage::Duration);
        Self { positions, replications, bits, codes, variates: Vec::new(), cached: None }
    }

    /// Writes the draws of `sampler`. `failure_states` is each replication's, as of the first position.
    pub fn fill(
        &mut self,
        context: StreamContext<'_>,
        sampler: &Sampler,
        failure_states: &mut [FailureState],
        out: &mut [i32],
    ) -> Result<()> {
        let StreamContext { stream, clock, format, .. } = context;
        if stream.purpose == Purpose::Contest {
            let words = out.iter_mut().zip(&self.bits);
            words.for_each(|(word, bits)| *word = (bits >> (64 - CONTEST_BITS)) as i32);
            return Ok(());
        }

        let width = self.replications.len();
        let Range { start: first, end } = self.positions;
        for segment in &sampler.0 {
            let index = |position: u32| (position.clamp(first, end) - first) as usize * width;
            let part = index(segment.positions.start)..index(segment.positions.end);
            let out = &mut out[part.clone()];
            let mut longest = 0.0;
            if let Distribution::Scaled { shape, scale, offset } = segment.distribution {
                let (scale, offset) = (scale * clock.rate, offset * clock.rate);
                longest = offset + scale * self.work_out(shape, part.clone());
                for ((word, variate), code) in
                    out.iter_mut().zip(&self.variates).zip(&self.codes[part])
                {
                    *word = nearest(offset + scale * variate) | code;
                }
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
            if !out.is_empty() && (longest.is_nan() || longest > format.longest().into()) {
                return Err(format.too_long(longest, clock, &segment.place));
            }
            if let Some(failures) = &segment.failures {
                for (word, lane) in out.iter_mut().zip((0..width).cycle()) {
                    *word = failure_states[lane].prolong(*word, failures, context)?;
                }
            }
        }
        Ok(())
    }

    /// Puts the variates of a part of the stretch at hand, and gives the greatest.
    fn work_out(&mut self, shape: Shape, part: Range<usize>) -> f64 {
        match &self.cached {
            _ if part.is_empty() => 0.0,
            Some((known, of, greatest)) if *known == shape && *of == part => *greatest,
            _ => {
                self.variates.clear();
                shape.variates(&self.bits[part.clone()], &mut self.variates);
                let greatest = self.variates.iter().fold(0.0, |a, &b| if b > a { b } else { a });
                self.cached = Some((shape, part, greatest));
                greatest
            }
        }
    }
}

fn choose(choice: &[(u32, f64)], bits: u64) -> u32 {
    let mut rest = uniform(bits);
    let mut chosen = choice[0].0;
    for &(code, p) in choice {
        // The last possible option also takes what rounding leaves over.
        if rest > 0.0 && p > 0.0 {
            chosen = code;
        }
        rest -= p;
    }
    chosen
}

/// Rounds in a way that vectorises: adding 2^52 leaves the nearest integer in the low bits.
fn nearest(ticks: f64) -> i32 {
    (ticks + (1u64 << 52) as f64).to_bits() as i32
}
