//! Draws a stream: a pure function of the seed, its names, its replication and its position.

use std::ops::Range;

use rand::Rng;
use rand_pcg::Pcg64Mcg;

use super::Input;
use super::clock::Clock;
use super::distribution::Distribution;
use super::failures::{FailureProcess, FailureState};
use super::shape::{Shape, uniform};
use crate::error::{Place, Result};
use crate::model::Model;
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

/// The work in each service of one candidate, apart from the repairs that prolong it.
pub(crate) struct WorkTimes<'a> {
    input: &'a Input,
    streams: &'a [Stream],
    samplers: Vec<Sampler>,
}

impl<'a> WorkTimes<'a> {
    pub fn new(input: &'a Input, model: &'a Model, values: &[f64]) -> Result<Self> {
        // A log does not tell work from repair.
        let streams = if input.is_logged() { &[] } else { &model.streams[..] };
        let samplers =
            streams.iter().map(|stream| Sampler::new(stream, values)).collect::<Result<_>>()?;
        Ok(Self { input, streams, samplers })
    }

    /// Of the draw at a position, if breakdowns can prolong it.
    pub fn ticks(&self, stream: usize, replication: u32, position: u32) -> Option<f64> {
        let mut segments = self.samplers.get(stream)?.0.iter();
        let segment = segments
            .find(|segment| segment.positions.contains(&position) && segment.failures.is_some())?;
        let bits = generator_at(
            self.input.seed,
            &self.streams[stream],
            Usage::Duration,
            replication,
            position,
        )
        .next_u64();
        let time = segment.distribution.draw((position - segment.since) as usize, bits)?;
        Some(nearest(time * self.input.clock.rate).into())
    }
}

/// What a stream's random numbers are used for. Each use has a generator of its own.
#[derive(Clone, Copy)]
pub(super) enum Usage {
    Duration,
    Choice,
    Uptime,
    Repair,
    Resampling,
}

/// The generator for one use of one stream in one replication.
pub(super) fn generator(seed: u64, stream: &Stream, usage: Usage, replication: u32) -> Pcg64Mcg {
    // The finalizer of SplitMix64 (Steele, Lea and Flood, 2014), as a hash that never changes.
    let absorb = |state: u64, word: u64| {
        let z = (state ^ word).wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    };
    let text = |text: &str| text.bytes().map(u64::from).chain([u64::MAX]).fold(0, absorb);
    let key = [
        seed,
        text(&stream.name),
        text(&stream.class),
        stream.purpose as u64,
        usage as u64,
        replication.into(),
    ];
    let [high, low] = [1, 2].map(|half| key.into_iter().fold(absorb(0, half), absorb));
    Pcg64Mcg::new(u128::from(high) << 64 | u128::from(low))
}

/// The same, moved on to a position. Services under way stand before draw 0, and so shift no other.
fn generator_at(
    seed: u64,
    stream: &Stream,
    usage: Usage,
    replication: u32,
    position: u32,
) -> Pcg64Mcg {
    let mut generator = generator(seed, stream, usage, replication);
    generator.advance(u128::from(position).wrapping_sub(stream.remaining.len() as u128));
    generator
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
        input: &Input,
        stream: &Stream,
        positions: Range<u32>,
        replications: Range<u32>,
    ) -> Self {
        let width = replications.len();
        let under_way = stream.remaining.len() as u32;
        let bits = |usage| {
            let generator =
                |replication| generator_at(input.seed, stream, usage, replication, positions.start);
            let mut generators: Vec<Pcg64Mcg> = replications.clone().map(generator).collect();
            let mut bits = Vec::with_capacity(positions.len() * width);
            positions.clone().for_each(|_| bits.extend(generators.iter_mut().map(Rng::next_u64)));
            bits
        };
        let mut codes = vec![input.format.code(stream.first_code); positions.len() * width];
        if stream.options.len() > 1 {
            for (index, (code, bits)) in codes.iter_mut().zip(bits(Usage::Choice)).enumerate() {
                let position = positions.start + (index / width) as u32;
                let begun =
                    stream.phases.partition_point(|phase| phase.after + under_way <= position);
                *code =
                    input.format.code(choose(&stream.phases[begun.saturating_sub(1)].choice, bits));
            }
        }
        let bits = bits(Usage::Duration);
        Self { positions, replications, bits, codes, variates: Vec::new(), cached: None }
    }

    /// Writes the draws of `sampler`. `failure_states` is each replication's, as of the first position.
    pub fn fill(
        &mut self,
        input: &Input,
        stream: &Stream,
        sampler: &Sampler,
        failure_states: &mut [FailureState],
        out: &mut [i32],
    ) -> Result<()> {
        if stream.purpose == Purpose::Contest {
            let words = out.iter_mut().zip(&self.bits);
            words.for_each(|(word, bits)| *word = (bits >> (64 - CONTEST_BITS)) as i32);
            return Ok(());
        }
        let Input { clock, format, .. } = *input;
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
                    *word = failure_states[lane].prolong(*word, failures, input, stream)?;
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
