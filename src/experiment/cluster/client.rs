//! Splits a replay into shards, sends them through the transport, and merges the workers' tallies.
//!
//! The candidates are split first. If they are too few to keep the cluster busy, the replications
//! are split too, and the client adds up each candidate's partial tallies. That addition is exact
//! while every sum is below 2^53. If a sum is larger, the replay is repeated with only the
//! candidates split.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use super::shard::{self, EXACT, Shard, ShardSummary, WorkerSetup};
use super::{Request, Transport};
use crate::engine::{Backend, Job, LANES, MAX_BATCHES, Tally};
use crate::error::{Error, Result, count};
use crate::experiment::options::Options;
use crate::experiment::study::Study;
use crate::experiment::summary::RunSummary;
use crate::input::window::CACHE_LINE;

/// The least [effort](Job::effort) of a shard, a few tenths of a second, unless the shard is its
/// worker's only one. Above this limit a worker gets several shards, so that a slow or lost shard
/// causes little delay.
const SHARD_EFFORT: f64 = 5e9;
const MOST_PER_THREAD: usize = 8;
/// The fewest candidates that a shard should have. Every shard draws the input again, and with
/// fewer candidates the drawing is much of its work.
const LEAST_CANDIDATES: usize = 128;
const POLL: Duration = Duration::from_millis(20);

/// The client's connection to a cluster, for one study.
pub(crate) struct Cluster {
    transport: Arc<dyn Transport>,
    /// The number of shards sent so far, which is also the number of the latest.
    sent: u64,
    /// The steps taken on each back end and device.
    devices: BTreeMap<(usize, String), u64>,
}

/// The lanes of one shard: a range of candidates, and a range of replications counted from the
/// replay's first.
type Piece = [Range<usize>; 2];

impl Cluster {
    pub fn open(transport: &Arc<dyn Transport>, study: &Study<'_>, options: &Options) -> Self {
        let source = &study.scenario.place.source;
        let setup = WorkerSetup {
            name: source.name.clone(),
            text: source.text.clone(),
            timing: study.model.timing,
            backend: options.backend as usize,
            device: options.device.clone(),
            threads: options.threads,
        };
        transport.send(Request::Setup(shard::encode(&(setup, &study.input))));
        Self { transport: transport.clone(), sent: 0, devices: BTreeMap::new() }
    }

    /// Passes each candidate's tally to `keep`. Returns false if the job's hooks stopped it early.
    pub fn replay(
        &mut self,
        job: &Job<'_>,
        summary: &mut RunSummary,
        keep: &mut dyn FnMut(usize, &Tally),
    ) -> Result<bool> {
        let (candidates, replications) = (job.candidates.len(), job.length.replications as usize);
        let cut =
            |replications| pieces(candidates, replications, self.transport.threads(), job.effort());
        let (spread, whole) = (cut(replications), cut(1));
        if spread[0][1].len() < replications {
            let mut tallies = vec![Tally::empty(job.length.pooled_batches()); candidates];
            let mut add = |candidate: usize, first: usize, piece: &Tally| {
                let tally = &mut tallies[candidate];
                tally.anomaly = tally.anomaly.max(piece.anomaly);
                tally.steps += piece.steps;
                for (batch, &sums) in (first..).zip(&piece.batches) {
                    tally.batches[batch % MAX_BATCHES as usize] += sums;
                }
            };
            if !self.gather(job, spread, summary, &mut add)? {
                return Ok(false);
            }
            // A rounded sum depends on the order of its terms. If any sum may have been rounded,
            // run again with all the replications of a candidate on one worker.
            let mut sums = tallies.iter().flat_map(|tally| &tally.batches);
            if sums.all(|sums| sums.to_array().iter().all(|&sum| sum < EXACT)) {
                tallies.iter().enumerate().for_each(|(candidate, tally)| keep(candidate, tally));
                return Ok(true);
            }
        }
        let whole = whole.into_iter().map(|[members, _]| [members, 0..replications]).collect();
        self.gather(job, whole, summary, &mut |candidate, _, tally| keep(candidate, tally))
    }

    /// Sends the pieces as shards and waits for the replies. For each candidate of each piece,
    /// `keep` gets the candidate, the piece's first replication and the tally. Returns false if the
    /// job's hooks stopped it early.
    fn gather(
        &mut self,
        job: &Job<'_>,
        pieces: Vec<Piece>,
        summary: &mut RunSummary,
        keep: &mut dyn FnMut(usize, usize, &Tally),
    ) -> Result<bool> {
        let first = job.length.numbers().start;
        let mut awaited = HashMap::new();
        for [members, replications] in pieces {
            let numbers = first + replications.start as u32..first + replications.end as u32;
            let length = job.length.numbered(numbers);
            let values = members.clone().map(|member| job.candidates.values(member));
            let measures = [job.measures_occupancy, job.measures_flows];
            let shard = Shard::new(values, length, measures);
            self.sent += 1;
            self.transport.send(Request::Shard(self.sent, shard::encode(&shard)));
            awaited
                .insert(self.sent, (members, replications, Tally::empty(length.pooled_batches())));
        }

        while !awaited.is_empty() && !job.hooks.should_stop() {
            Error::if_cancelled(job.cancelled)?;
            let Some((number, reply)) = self.transport.receive(POLL) else { continue };
            let Some((members, replications, mut tally)) = awaited.remove(&number) else {
                continue;
            };
            let (mut bytes, mut steps) = (&reply[..], 0);
            for _ in members.clone() {
                let candidate = members.start + shard::take_tally(&mut bytes, &mut tally)?;
                keep(candidate, replications.start, &tally);
                steps += tally.steps;
            }
            if let Some(progress) = job.hooks.progress {
                progress((members.len() * replications.len()) as u64 * job.length.expected());
            }
            let ShardSummary { backend, device, mut warnings } = shard::take_last(bytes)?;
            *self.devices.entry((backend, device)).or_default() += steps;
            warnings.retain(|warning| !summary.warnings.contains(warning));
            summary.warnings.extend(warnings);
        }
        self.transport.send(Request::Recall);
        Ok(awaited.is_empty())
    }

    /// Returns the back end that took the most steps, and a description of all those that ran.
    pub fn describe(&self) -> (Backend, String) {
        let busiest = self.devices.iter().max_by_key(|(_, steps)| **steps);
        let each = |(backend, device): &(usize, String)| {
            format!("{} ({device})", Backend::ALL[*backend].name())
        };
        let all: Vec<String> = self.devices.keys().map(each).collect();
        let backend = busiest.map_or(Backend::Simd, |((backend, _), _)| Backend::ALL[*backend]);
        (
            backend,
            format!(
                "a cluster of {}: {}",
                count(self.transport.threads() as u64, "thread"),
                all.join(", ")
            ),
        )
    }
}

/// Splits a replay into pieces: by candidates while there are plenty of them, and then by
/// replications. The cuts fall between whole vectors of lanes.
fn pieces(candidates: usize, replications: usize, threads: usize, effort: f64) -> Vec<Piece> {
    let wanted = threads * ((effort / SHARD_EFFORT) as usize / threads).clamp(1, MOST_PER_THREAD);
    let plenty = (candidates / LEAST_CANDIDATES).clamp(1, wanted);
    let range_count = (wanted / plenty).min(replications / CACHE_LINE).max(1);
    let shares = plenty.max(threads / range_count);
    let unit = (LANES * range_count).div_ceil(replications);
    let replication_ranges =
        split(replications, CACHE_LINE, range_count, replications / CACHE_LINE);
    let shares = split(candidates, unit, shares, candidates.div_ceil(unit));
    let each = |members: &Range<usize>| {
        Vec::from_iter(replication_ranges.iter().map(|range| [members.clone(), range.clone()]))
    };
    shares.iter().flat_map(each).collect()
}

/// Splits `0..all` into at most `count` ranges, which share `units` blocks of `unit` items evenly.
/// The last range ends at `all`.
fn split(all: usize, unit: usize, count: usize, units: usize) -> Vec<Range<usize>> {
    let count = count.min(units).max(1);
    let start = |index: usize| if index == count { all } else { index * units / count * unit };
    (0..count).map(|index| start(index)..start(index + 1)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_cover_every_lane_once_and_keep_batches_whole() {
        for candidates in [1, 2, 33, 495, 3_000] {
            for replications in [1, 3, 16, 31, 32, 100] {
                for (threads, effort) in [(1, 1.0), (2, 1.0), (2, 1e12), (7, 1e11), (500, 1e15)] {
                    let mut times = vec![0; candidates * replications];
                    for [members, range] in pieces(candidates, replications, threads, effort) {
                        assert!(!members.is_empty() && range.len() >= replications.min(CACHE_LINE));
                        for member in members {
                            times[member * replications..][range.clone()]
                                .iter_mut()
                                .for_each(|times| *times += 1);
                        }
                    }
                    assert!(times.iter().all(|&times| times == 1));
                }
            }
        }
    }

    #[test]
    fn few_survivors_spread_their_replications() {
        assert_eq!(pieces(3, 64, 2, 1.0), [[0..3, 0..32], [0..3, 32..64]]);
        assert_eq!(pieces(495, 1, 2, 1.0), [[0..256, 0..1], [256..495, 0..1]]);
    }
}
