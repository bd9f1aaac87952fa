//! Writes what the steward is told of a tile: `Orders` in `shaders/steward/lane.wgsl`.

use std::ops::Range;

use bytemuck::{Pod, Zeroable, cast_slice};
use rayon::prelude::*;

use super::crowd::Crowd;
use super::feed::Feed;
use super::pauses;
use super::rules::Stewarded;
use super::status::Status;
use crate::engine::gpu::bay::{Bay, Binding};
use crate::engine::gpu::entries::Entries;
use crate::engine::lane::Lane;
use crate::engine::packed::{LANES, Row};
use crate::engine::termination::Abort;

/// The steward's `Tile`, where the fields are described.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Tile {
    words: i32,
    members: i32,
    replications: i32,
    width: i32,
    halve: i32,
    batches: i32,
    sizes: i32,
    pooled: i32,
    first_pooled: i32,
    fields: i32,
    cursors: [i32; 2],
    stretches: i32,
    seeds: i32,
    seeded_words: i32,
    seeded_history: i32,
    history: i32,
    choices: i32,
    pausing: [i32; 2],
    pauses: i32,
    pauses_in_list: i32,
    has_week: i32,
    tallies: i32,
}

pub(super) struct Orders {
    tile: Tile,
    rules: Vec<i32>,
    /// The entries up to the lists of pauses.
    entries: Entries,
    replications: Range<u32>,
}

impl Orders {
    /// The `members` are indices among the crowd's.
    pub fn new<K: Stewarded>(
        crowd: &Crowd<'_, K>,
        members: Range<usize>,
        replications: Range<u32>,
        feed: &Feed<'_, K>,
    ) -> Result<Self, Abort> {
        let Crowd { job, kernel, cursors, variants, .. } = crowd;
        let (length, mut entries) = (&job.length, Entries::default());
        let size =
            |batch: u32| length.goal(batch) - batch.checked_sub(1).map_or(0, |it| length.goal(it));
        let (seeds, seeded_history) = seeds(crowd, &crowd.members[members.clone()])?;
        let choices = members.clone().flat_map(|member| {
            let values = job.candidates.values(crowd.members[member]);
            let inside = if job.measures_occupancy { job.model.inside(values) } else { 0 };
            let chosen =
                cursors.iter().map(move |&(stream, _)| variants.chosen(stream, member) as i32);
            chosen.chain([inside])
        });
        let rules = kernel.rules(&mut entries);
        let tile = Tile {
            words: kernel.words() as i32,
            members: members.len() as i32,
            replications: replications.len() as i32,
            width: feed.window.width as i32,
            halve: feed.window.packed.is_some().into(),
            batches: length.batches as i32,
            sizes: entries.add((0..=length.batches).map(|batch| size(batch) as i32))[0],
            pooled: length.pooled_batches() as i32,
            first_pooled: length.pooled_batch(replications.start, 0) as i32,
            fields: crowd.fields() as i32,
            cursors: entries.add_words(cursors.iter().map(|(_, cursor)| cursor)),
            stretches: entries.add(feed.stretches())[0],
            seeds: entries.add_rows(&seeds),
            seeded_words: kernel.named_words().len() as i32,
            seeded_history: seeded_history as i32,
            history: kernel.history() as i32,
            choices: entries.add(choices)[0],
            pausing: entries.add(kernel.pausing().into_iter().flat_map(|(_, entries)| entries)),
            pauses: entries.end(),
            pauses_in_list: pauses::FIRST_LENGTH as i32,
            has_week: crowd.has_week().into(),
            tallies: Status::words(cursors.len()) as i32,
        };
        Ok(Self { tile, rules, entries, replications })
    }

    /// Returns the member and the replication of a lane, each counted from the tile's first.
    pub fn place(&self, lane: usize) -> (usize, u32) {
        let [members, replications] =
            [self.tile.members, self.tile.replications].map(|it| it as usize);
        match self.tile.width > 1 {
            true => (lane / replications, (lane % replications) as u32),
            false => (lane % members, (lane / members) as u32),
        }
    }

    /// Whether the history begins as anything but zeros.
    pub fn seeds_history(&self) -> bool {
        self.tile.seeded_history > 0
    }

    /// Returns the number of words before the entries.
    fn head(&self) -> usize {
        size_of::<Tile>() / 4 + self.rules.len()
    }

    pub fn upload<K: Stewarded>(
        &self,
        crowd: &Crowd<'_, K>,
        bay: &mut Bay<'_>,
    ) -> Result<(), Abort> {
        let lists =
            pauses::lists(crowd, self.replications.clone(), self.tile.pauses_in_list as usize)?;
        let head = [cast_slice(&[self.tile]), &self.rules[..]].concat();
        let pauses = head.len() + self.entries.0.len();
        bay.reserve(Binding::Orders, pauses + lists.len(), 0..0)?;
        for (at, words) in [(0, &head), (head.len(), &self.entries.0), (pauses, &lists)] {
            bay.write(Binding::Orders, at, words)?;
        }
        Ok(())
    }

    /// Gives the lanes what the status shows that they will soon need: a new window, or more pauses.
    pub fn top_up<K: Stewarded>(
        &mut self,
        crowd: &Crowd<'_, K>,
        feed: &mut Feed<'_, K>,
        status: &Status,
        bay: &mut Bay<'_>,
    ) -> Result<(), Abort> {
        if feed.top_up(status, bay)? {
            let (at, stretches) = (self.tile.stretches as usize, feed.stretches());
            self.entries.0[at..][..stretches.len()].copy_from_slice(&stretches);
            bay.write(Binding::Orders, self.head() + at, &stretches)?;
        }
        if pauses::are_running_out(self.tile.pauses_in_list as usize, status.furthest_pause) {
            self.tile.pauses_in_list *= 2;
            self.upload(crowd, bay)?;
        }
        Ok(())
    }
}

/// Returns the words with which each candidate's lanes begin, laid out as lanes are. They are followed by
/// its history unless that is all zeros, and the number of those words is returned too.
fn seeds<K: Stewarded>(
    crowd: &Crowd<'_, K>,
    candidates: &[usize],
) -> Result<(Vec<Row>, usize), Abort> {
    let Crowd { job, kernel, .. } = *crowd;
    let (first, words) = (job.length.numbers().start, kernel.named_words().len());
    let window = crowd.window(first..first + 1);
    let begin = |lanes: &mut Vec<Lane>, (group, rows): (&[usize], &mut [Row])| {
        lanes.clear();
        lanes.extend((0..LANES).map(|at| Lane::new(group[at.min(group.len() - 1)], 0, first, job)));
        let history = kernel.begin(lanes, rows, &window)?;
        Ok(if history.iter().all(|row| row.0 == [0; LANES]) { Vec::new() } else { history })
    };
    let mut rows = vec![Row::ZERO; words * candidates.len().div_ceil(LANES)];
    let groups = candidates.par_chunks(LANES).zip(rows.par_chunks_mut(words)).with_min_len(8);
    let histories: Vec<Vec<Row>> =
        groups.map_init(Vec::new, begin).collect::<Result<_, Abort>>()?;
    let seeded = histories.iter().map(Vec::len).max().unwrap_or(0);
    if seeded > 0 {
        let both = |(rows, mut history): (&[Row], Vec<Row>)| {
            history.resize(seeded, Row::ZERO);
            [rows, &history].concat()
        };
        rows = rows.chunks(words).zip(histories).flat_map(both).collect();
    }
    Ok((rows, seeded))
}
