//! Defines `Crowd`: the candidates that share the input on the device.
//!
//! If one window can hold the whole run, a crowd takes all the candidates whose draws fit in it. It is
//! uploaded once, however many tiles they make. Otherwise a crowd is one tile.

use std::ops::Range;

use super::rules::{AREA, Stewarded};
use crate::engine::packed::{LANES, Word};
use crate::engine::tile::{Tile, TileRequirements};
use crate::engine::window_planner::{LEAST_AHEAD, MARGIN};
use crate::engine::{Job, Sums};
use crate::error::Result;
use crate::input::variants::Variants;
use crate::input::window::{CACHE_LINE, Window};

/// The words of a lane's `Account` in the steward.
pub(super) const ACCOUNT_WORDS: usize = 64;
/// The words that a tile may take on the device.
const TILE_WORDS: usize = 24 << 20;
/// The most lanes in a tile: enough to fill a large GPU. Fewer fill a software device, and then
/// each gets more passes at a time.
const MOST_LANES: usize = 1 << 17;
const MOST_SOFTWARE_LANES: usize = 1 << 16;
/// The most words in a window that holds a whole run.
const WHOLE_RUN_WORDS: usize = 15 << 20;
/// The fewest replications that are laid side by side, with padding.
const LEAST_SIDE_BY_SIDE: usize = 12;

pub(super) struct Crowd<'a, K> {
    pub job: &'a Job<'a>,
    pub kernel: &'a K,
    pub requirements: TileRequirements<'a>,
    /// The streams that the kernel reads, each with its cursor.
    pub cursors: Vec<(usize, Word)>,
    /// The candidates, as indices among all the job's.
    pub members: &'a [usize],
    pub variants: Variants<'a>,
    /// The positions that the run is expected to need, if one window holds them.
    pub whole_run: Option<u32>,
    /// How many members make a tile, and how many of its replications run at once.
    per_tile: usize,
    at_once: u32,
}

impl<'a, K: Stewarded> Crowd<'a, K> {
    /// Takes as many of the first `candidates` as can share the input.
    pub fn new(
        job: &'a Job<'a>,
        kernel: &'a K,
        requirements: TileRequirements<'a>,
        candidates: &'a [usize],
        is_software: bool,
    ) -> Result<Self> {
        let (length, cursors) = (&job.length, kernel.cursors());
        let tally = 2 * Sums::LEN * length.batches as usize;
        let most = if is_software { MOST_SOFTWARE_LANES } else { MOST_LANES };
        let lanes =
            (TILE_WORDS / (requirements.words_per_lane + ACCOUNT_WORDS + tally)).clamp(LANES, most);
        let per_tile = lanes / length.replications as usize;
        let width = width(requirements, length.replications as usize);

        let positions = (length.expected() + u64::from(MARGIN)).max(LEAST_AHEAD.into());
        let padded = u64::from(length.replications).next_multiple_of(width as u64);
        let rows = (WHOLE_RUN_WORDS as u64 / positions / padded) as usize;
        let may_fit =
            requirements.timetabled.is_none() && per_tile > 0 && rows >= job.model.streams.len();
        let gathered = may_fit.then(|| gather(job, candidates, rows)).transpose()?;
        let gathered = gathered.filter(|(_, taken)| *taken >= per_tile.min(candidates.len()));
        let whole_run = gathered.is_some().then_some(positions as u32);
        let (members, variants, per_tile, at_once) = match gathered {
            Some((variants, taken)) => {
                (&candidates[..taken], variants, per_tile, length.replications)
            }
            None => {
                let requirements = TileRequirements { group: 1, ..requirements };
                let tile = Tile::of_lanes(job, requirements, candidates, lanes)?;
                let spare = if tile.at_once < length.replications {
                    tile.at_once % width as u32
                } else {
                    0
                };
                (tile.members, tile.variants, tile.members.len(), (tile.at_once - spare).max(1))
            }
        };
        Ok(Self {
            job,
            kernel,
            requirements,
            cursors,
            members,
            variants,
            whole_run,
            per_tile,
            at_once,
        })
    }

    /// Returns the members of each tile, as indices among the crowd's.
    pub fn tiles(&self) -> impl ExactSizeIterator<Item = Range<usize>> + use<K> {
        let (all, per_tile) = (self.members.len(), self.per_tile);
        (0..all).step_by(per_tile).map(move |first| first..all.min(first + per_tile))
    }

    /// Returns the replications that run together, from the `first` on.
    pub fn replications(&self, first: u32) -> Range<u32> {
        first..self.job.length.numbers().end.min(first.saturating_add(self.at_once))
    }

    /// Returns an empty window for some replications.
    pub fn window(&self, Range { start, end }: Range<u32>) -> Window<'_> {
        let width = width(self.requirements, (end - start) as usize);
        let padded = start..start + (end - start).next_multiple_of(width as u32);
        let mut window = Window::new(self.job.input, &self.variants, padded, width);
        window.packed = self.requirements.is_packed.then(Vec::new);
        window
    }

    /// Whether the rates are measured in the time on shift.
    pub fn has_week(&self) -> bool {
        self.job.model.network.has_pauses() && self.job.input.counted_week(self.job.model).is_some()
    }

    /// Returns how many of a batch's first fields the steward adds up. The others are 0, except for
    /// the parts of a recursion with no journal, which are the same in every lane.
    pub fn fields(&self) -> usize {
        match self.kernel.recursion() {
            _ if self.job.measures_occupancy => Sums::LEN,
            _ if self.has_week() => AREA as usize,
            Some(recursion) if recursion.probes.is_empty() => 1,
            _ => 2,
        }
    }

    /// Returns the words of one member's tally on the device.
    pub fn tally_words(&self) -> usize {
        3 + 2 * self.fields() * self.job.length.pooled_batches()
    }
}

/// Returns the variants of as many of the first `candidates` as have at most so many `rows` between
/// them, and their number. There must be a row for each stream.
fn gather<'a>(
    job: &'a Job<'a>,
    candidates: &[usize],
    rows: usize,
) -> Result<(Variants<'a>, usize)> {
    let (mut variants, mut taken) = (Variants::new(job.input, &job.model.streams), 0);
    while taken < candidates.len() && (taken == 0 || variants.count() + variants.varying() <= rows)
    {
        variants.add(job.input, job.candidates.values(candidates[taken]))?;
        taken += 1;
    }
    Ok((variants, taken))
}

fn width(requirements: TileRequirements<'_>, replications: usize) -> usize {
    if requirements.side_by_side && replications >= LEAST_SIDE_BY_SIDE { CACHE_LINE } else { 1 }
}
