//! Defines `Run`: one tile on the device, from its first submission to its last.
//!
//! A *round* is a dispatch of the kernel and then one of the steward. A submission holds as many rounds
//! as the budget allows, and ends by sending back the status.

use std::collections::VecDeque;
use std::ops::Range;

use rayon::prelude::*;

use super::crowd::{ACCOUNT_WORDS, Crowd};
use super::delivery::{Delivery, Verdict};
use super::feed::{Feed, SharedWindow};
use super::orders::Orders;
use super::rules::Stewarded;
use super::status::Status;
use crate::engine::gpu::bay::{Bay, Binding, Reply, Settings};
use crate::engine::gpu::programs::{Gpu, Program};
use crate::engine::lane::Lane;
use crate::engine::packed::column::Column;
use crate::engine::packed::steps::LEFT;
use crate::engine::packed::{LANES, Row};
use crate::engine::termination::{Abort, Termination};

const MOST_ROUNDS: usize = 32;
/// A lane with pauses needs new tables after about so many parts.
const PARTS_BETWEEN_TABLES: usize = 512;

#[derive(Clone, Copy)]
pub(super) struct Programs<'a> {
    pub gpu: &'a Gpu,
    pub kernel: &'a Program,
    pub steward: &'a Program,
}

pub(super) struct Run<'a, K> {
    programs: Programs<'a>,
    crowd: &'a Crowd<'a, K>,
    /// The tile's members, as indices among the crowd's.
    members: Range<usize>,
    bay: Bay<'a>,
    lanes: Lanes<'a, K>,
    verdicts: Vec<Verdict>,
    timetabled_steps: u64,
}

/// The lanes of the replications that run at once.
struct Lanes<'a, K> {
    replications: Range<u32>,
    feed: Feed<'a, K>,
    orders: Orders,
    count: usize,
    /// By the latest status, the number that are running, the first of them, and the parts of all.
    running: usize,
    watched: u32,
    parts: u64,
    /// The number of rounds submitted.
    serial: u32,
    /// The statuses on their way back, each with the lanes that were running when it was asked for.
    replies: VecDeque<(Reply<'a>, usize)>,
}

impl<'a, K: Stewarded> Lanes<'a, K> {
    fn new(
        (crowd, members): (&'a Crowd<'a, K>, Range<usize>),
        replications: Range<u32>,
        shared: Option<&SharedWindow>,
        (bay, tables): (&mut Bay<'a>, &[i32]),
    ) -> Result<Self, Abort> {
        let (kernel, count) = (crowd.kernel, members.len() * replications.len());
        let feed = Feed::new(crowd, replications.clone(), shared, bay)?;
        let orders = Orders::new(crowd, members, replications.clone(), &feed)?;
        orders.upload(crowd, bay)?;
        bay.set_up(tables, [kernel.words(), kernel.history()], count)?;
        bay.clear(Binding::Accounts, ACCOUNT_WORDS * count)?;
        if !orders.seeds_history() {
            bay.clear(Binding::History, kernel.history() * count.next_multiple_of(LANES))?;
        }
        let replies = VecDeque::new();
        Ok(Self {
            replications,
            feed,
            orders,
            count,
            running: count,
            watched: 0,
            parts: 0,
            serial: 0,
            replies,
        })
    }
}

impl<'a, K: Stewarded> Run<'a, K> {
    /// Sets the tile up on the device, and submits its first rounds.
    pub fn start(
        programs: Programs<'a>,
        crowd: &'a Crowd<'a, K>,
        members: Range<usize>,
        shared: Option<&SharedWindow>,
    ) -> Result<Self, Abort> {
        let mut bay = programs.gpu.bay(crowd.job)?;
        let tallies = crowd.tally_words() * members.len();
        bay.clear(Binding::Results, Status::words(crowd.cursors.len()) + tallies)?;
        let replications = crowd.replications(crowd.job.length.numbers().start);
        let tables = &programs.kernel.tables[..];
        let lanes = Lanes::new((crowd, members.clone()), replications, shared, (&mut bay, tables))?;
        let verdicts = vec![Verdict::default(); members.len()];
        let mut run = Self { programs, crowd, members, bay, lanes, verdicts, timetabled_steps: 0 };
        run.submit()?;
        Ok(run)
    }

    /// Takes in the oldest status, while up to so many submissions are `in_flight`. Returns false once
    /// every replication has ended.
    pub fn go_on(&mut self, in_flight: usize) -> Result<bool, Abort> {
        while self.lanes.replies.len() < in_flight {
            self.submit()?;
        }
        let status = self.receive()?;
        if status.running > 0 {
            let Lanes { orders, feed, .. } = &mut self.lanes;
            orders.top_up(self.crowd, feed, &status, &mut self.bay)?;
        } else if !self.take_next_replications()? {
            return Ok(false);
        }
        self.submit()?;
        Ok(true)
    }

    fn submit(&mut self) -> Result<(), Abort> {
        let Self { programs: Programs { kernel, steward, .. }, crowd, bay, lanes, .. } = self;
        let length = &crowd.job.length;
        let batch = (length.expected() - length.warmup).div_ceil(length.batches.into());
        let mut parts = batch.max(length.warmup) as usize;
        if crowd.job.model.network.has_pauses() {
            parts = parts.min(PARTS_BETWEEN_TABLES);
        }
        let useful = crowd.kernel.passes_for(parts).clamp(1, kernel.most_passes);
        let per_part = crowd.kernel.passes_for(1);
        let needed = length.expected() as usize * per_part / useful + length.batches as usize + 1;
        let budget = kernel.passes(lanes.running);
        let rounds = (budget / useful).clamp(1, MOST_ROUNDS.min(needed));
        let passes = (budget / rounds).min(kernel.most_passes);

        lanes.serial += rounds as u32;
        let mut settings = Settings::new(lanes.count, passes, lanes.feed.window.stride);
        (settings.serial, settings.watched) = (lanes.serial, lanes.watched);
        let status = Status::words(crowd.cursors.len());
        bay.clear(Binding::Results, status)?;
        let round = [&kernel.pipeline, &steward.pipeline];
        bay.dispatch(
            settings,
            [round[1]].into_iter().chain(round.into_iter().cycle().take(2 * rounds)),
        )?;
        lanes.replies.push_back((bay.submit(&[(Binding::Results, 0..status)])?, lanes.running));
        Ok(())
    }

    fn receive(&mut self) -> Result<Status, Abort> {
        let (job, lanes) = (self.crowd.job, &mut self.lanes);
        let (reply, were_running) = lanes.replies.pop_front().expect("a submission is in flight");
        let (status, delay) = reply.receive(job, Status::read)?;
        if status.reports != lanes.count {
            return Err(self.bay.device.lacks_receipt().into());
        }
        self.programs.kernel.budget().learn(were_running, status.passes, delay);
        (lanes.running, lanes.watched) = (status.running, status.first_running);
        let each = job.length.expected();
        let ended = (lanes.count - status.running) as u64;
        let parts = (status.parts + ended * each).clamp(lanes.parts, lanes.count as u64 * each);
        let more = parts - std::mem::replace(&mut lanes.parts, parts);
        job.hooks.progress.inspect(|tell| tell(more));
        job.may_go_on().map(|()| status)
    }

    /// Finishes the replications whose lanes have all ended. Returns whether there are others.
    fn take_next_replications(&mut self) -> Result<bool, Abort> {
        while !self.lanes.replies.is_empty() {
            self.receive()?;
        }
        let (crowd, length) = (self.crowd, &self.crowd.job.length);
        if crowd.kernel.may_end_badly() {
            self.examine_lanes()?;
        }
        let done = self.lanes.replications.clone();
        if let Some(timetables) = self.lanes.feed.timetables() {
            let steps = |replication| timetables.steps(replication, length.warmup + length.parts);
            self.timetabled_steps += done.clone().map(steps).sum::<u64>();
        }
        let next = crowd.replications(done.end);
        if next.is_empty() {
            return Ok(false);
        }
        let device = (&mut self.bay, &self.programs.kernel.tables[..]);
        self.lanes = Lanes::new((crowd, self.members.clone()), next, None, device)?;
        Ok(true)
    }

    /// Fetches the lanes' last words, to tell which have an anomaly.
    fn examine_lanes(&mut self) -> Result<(), Abort> {
        let Crowd { job, kernel, cursors, .. } = self.crowd;
        let Lanes { orders, count, replications, .. } = &self.lanes;
        let mut rows = vec![Row::ZERO; kernel.words() * count.div_ceil(LANES)];
        let reply = self.bay.submit(&[(Binding::State, 0..rows.len() * LANES)])?;
        reply.receive(job, |words| bytemuck::cast_slice_mut(&mut rows).copy_from_slice(words))?;
        let candidates = &self.crowd.members[self.members.clone()];
        let examine = |rows: &mut [Row], index: usize| {
            let (member, replication) = orders.place(index);
            let words = Column { rows, lane: index % LANES };
            let mut lane =
                Lane::new(candidates[member], member, replications.start + replication, job);
            lane.cursors = cursors.iter().map(|&(_, cursor)| words[cursor] as u32).collect();
            if words[LEFT] == 0 {
                lane.latest.parts += lane.wanted();
            }
            (member, kernel.conclude(&words, &mut lane).ok().and(lane.termination))
        };
        let groups =
            rows.par_chunks_mut(kernel.words()).enumerate().flat_map_iter(|(group, rows)| {
                (group * LANES..(*count).min((group + 1) * LANES))
                    .map(move |index| examine(rows, index))
            });
        for (member, termination) in groups.collect::<Vec<_>>() {
            let verdict = &mut self.verdicts[member];
            verdict.is_given_up |= termination.is_none();
            verdict.anomaly = verdict.anomaly.max(termination.and_then(Termination::anomaly));
        }
        Ok(())
    }

    /// Asks for the tallies, and frees the bay for the next tile.
    pub fn deliver(self) -> Result<Delivery<'a, K>, Abort> {
        let Self { crowd, members, mut bay, lanes, verdicts, timetabled_steps, .. } = self;
        let first = Status::words(crowd.cursors.len());
        let tallies = first..first + crowd.tally_words() * members.len();
        let reply = bay.submit(&[(Binding::Results, tallies)])?;
        let candidates = &crowd.members[members];
        Ok(Delivery { crowd, candidates, verdicts, reply, feed: lanes.feed, timetabled_steps })
    }
}
