//! Cuts a job into tiles that fit in memory, and replays each tile.
//!
//! - `Tile` is a set of candidates whose lanes are replayed together, on the same windows.
//! - `TileRequirements` says what memory and layout a kernel and its back end need of a tile.
//!
//! A tile takes candidates until it reaches its limit on lanes or on stream variants. It then runs
//! as many replications at once as fit. For each such set of replications it creates the lanes,
//! draws window after window until all lanes have terminated, and adds their batches to the
//! candidates' tallies.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::ops::Range;

use rayon::prelude::*;

use super::checkpoint::Checkpoint;
use super::lane::{Calendars, Lane};
use super::packed::LANES;
use super::recursion::Recursion;
use super::state::SavedState;
use super::tally::Sums;
use super::termination::{Abort, Termination};
use super::timetable::Timetables;
use super::window_planner::WindowPlanner;
use super::{Job, Phase, Tally};
use crate::error::Result;
use crate::input::variants::Variants;
use crate::input::window::{CACHE_LINE, Window};
use crate::model::stream::Stream;

/// The memory budget for the lanes of one tile.
const TILE_BYTES: usize = 48 << 20;
/// The most lanes in a tile: enough to fill a large GPU.
const MAX_LANES: usize = 1 << 16;
/// The most rows (stream variants times replications) in a window. The more rows a window has, the
/// shorter each is.
const MAX_ROWS: usize = 4_096;

/// The memory and layout that a kernel, on a given back end, needs of its tiles.
#[derive(Clone, Copy)]
pub(super) struct TileRequirements<'a> {
    pub words_per_lane: usize,
    /// Whether the kernel is faster when a window interleaves the draws of several replications.
    pub side_by_side: bool,
    /// The number of lanes must be a multiple of this.
    pub group: usize,
    /// Whether the kernel reads two durations from each word.
    pub is_packed: bool,
    /// Whether the kernel runs on a GPU, which leaves the CPU free to draw the next window.
    pub is_remote: bool,
    /// The recursion, if it follows a timetable. A group of lanes then has only one replication.
    pub timetabled: Option<&'a Recursion<'a>>,
}

/// Candidates that are replayed together. All their replications run before the next tile begins.
pub(super) struct Tile<'a> {
    job: &'a Job<'a>,
    pub requirements: TileRequirements<'a>,
    /// The tile's candidates, as indices among all the job's candidates.
    pub members: &'a [usize],
    /// The number of lanes in each replication. Those past the members are padding.
    padded: usize,
    pub variants: Variants<'a>,
    /// How many replications run at once.
    pub at_once: u32,
}

impl<'a> Tile<'a> {
    /// Takes as many of the first `candidates` as fit.
    pub fn new(
        job: &'a Job<'a>,
        requirements: TileRequirements<'a>,
        candidates: &'a [usize],
    ) -> Result<Self> {
        let bytes = 4 * requirements.words_per_lane
            + size_of::<Lane>()
            + job.length.batches as usize * size_of::<Sums>();
        Self::of_lanes(job, requirements, candidates, (TILE_BYTES / bytes).clamp(LANES, MAX_LANES))
    }

    /// Takes as many of the first `candidates` as fit in so many `lanes`.
    pub fn of_lanes(
        job: &'a Job<'a>,
        requirements: TileRequirements<'a>,
        candidates: &'a [usize],
        lanes: usize,
    ) -> Result<Self> {
        let mut least = CACHE_LINE.min(job.length.replications as usize);
        let mut variants = Variants::new(job.input, &job.model.streams);
        if requirements.timetabled.is_some() {
            // The more candidates a tile has, the more of them share each timetable.
            least = 1;
            variants.share_by_station();
        }
        let mut count = 0_usize;
        for &candidate in candidates.iter().take(lanes / least) {
            variants.add(job.input, job.candidates.values(candidate))?;
            count += 1;
            if variants.count() >= job.model.streams.len() + MAX_ROWS / least {
                break;
            }
        }
        let padded =
            count.next_multiple_of(requirements.timetabled.map_or(1, |_| requirements.group));
        let at_once = (lanes / padded).min(MAX_ROWS / variants.count()).max(least) as u32;
        Ok(Self { job, requirements, members: &candidates[..count], padded, variants, at_once })
    }

    /// Replays every replication, and returns one tally for each member. `begin` takes a number of
    /// lanes, and returns the function that advances those lanes through one window.
    pub fn replay<R>(
        &self,
        checkpoint: &mut Checkpoint,
        begin: impl Fn(usize) -> Result<R, Abort>,
    ) -> Result<Vec<Tally>, Abort>
    where
        R: FnMut(&mut [Lane], &Window<'_>) -> Result<(), Abort>,
    {
        let length = &self.job.length;
        let mut tallies = vec![Tally::empty(length.pooled_batches()); self.members.len()];
        let Range { start: mut first, end } = length.numbers();
        while first < end {
            let count = self.at_once.min(end - first);
            let width = if self.requirements.side_by_side && count >= CACHE_LINE as u32 {
                CACHE_LINE
            } else {
                1
            };
            let replications = first..first + count / width as u32 * width as u32;
            first = replications.end;
            let mut lanes = match self.resumed(checkpoint)? {
                Some(lanes) => lanes,
                None => self.lanes(replications.clone(), width)?,
            };
            let window = || {
                let mut window =
                    Window::new(self.job.input, &self.variants, replications.clone(), width);
                window.packed = self.requirements.is_packed.then(Vec::new);
                window
            };
            // A resumed lane's count includes the steps of earlier replays, which are left out
            // here.
            let earlier: Vec<u64> =
                lanes.iter().take(self.members.len()).map(|lane| lane.steps).collect();
            let mut advance = begin(lanes.len())?;
            if let Some(recursion) = self.requirements.timetabled {
                let timetables =
                    Timetables::new(self.job, recursion, &self.variants, replications.clone());
                run_by_timetable(self.job, &mut lanes, &mut window(), timetables, &mut advance)?;
            } else {
                let spare = self.requirements.is_remote.then(window);
                run(self.job, &mut lanes, &mut window(), spare, &mut advance)?;
            }
            let given_up = lanes.iter().filter(|lane| lane.is_handed_over && !lane.is_padding);
            checkpoint.handed_over.extend(given_up.map(|lane| lane.candidate));

            let blocks = lanes[..self.padded * replications.len()].chunks(self.padded * width);
            tallies.par_iter_mut().enumerate().with_min_len(64).for_each(|(member, tally)| {
                for lane in blocks.clone().flat_map(|block| &block[member * width..][..width]) {
                    tally.anomaly =
                        tally.anomaly.max(lane.termination.and_then(Termination::anomaly));
                    tally.steps += lane.steps - earlier[member];
                    for (batch, sums) in lane.batches().enumerate() {
                        tally.batches[length.pooled_batch(lane.replication, batch)] += sums;
                    }
                }
            });
            if self.job.resumes {
                checkpoint.paused.extend(self.members.iter().copied().zip(lanes));
            }
        }
        Ok(tallies)
    }

    /// Returns the members' lanes from the checkpoint, ready to resume, or `None` if any is
    /// missing.
    fn resumed(&self, checkpoint: &Checkpoint) -> Result<Option<Vec<Lane>>> {
        let paused: Vec<&Lane> =
            self.members.iter().filter_map(|member| checkpoint.paused.get(member)).collect();
        let lane = |index: usize| {
            let mut lane = paused[index % paused.len()].clone();
            lane.member = index % paused.len();
            lane.is_padding = index >= paused.len();
            if lane.awaits_draws(self.job)
                && let Some(mut saved) = lane.saved.take()
            {
                if let SavedState::SamplePath(path) = &mut *saved {
                    path.fill_missing_draws(self.job, &mut lane)?;
                }
                lane.saved = Some(saved);
            }
            lane.resume(self.job);
            Ok(lane)
        };
        let lanes =
            || (0..paused.len().next_multiple_of(self.requirements.group)).map(lane).collect();
        (paused.len() == self.members.len()).then(lanes).transpose()
    }

    /// Creates the lanes, ordered by block of `width` replications, then candidate, then
    /// replication. Groups are filled up with copies of other lanes.
    fn lanes(&self, replications: Range<u32>, width: usize) -> Result<Vec<Lane>> {
        let (members, real) = (self.padded, self.padded * replications.len());
        let lane = |index: usize| {
            let (line, offset) = if width == CACHE_LINE {
                (index % real / CACHE_LINE, index % CACHE_LINE)
            } else {
                (index % real, 0)
            };
            let (member, replication) = (line % members, (line / members * width + offset) as u32);
            let is_padding = index >= real || member >= self.members.len();
            let member = member.min(self.members.len() - 1);
            let mut lane =
                Lane::new(self.members[member], member, replications.start + replication, self.job);
            lane.is_padding = is_padding;
            lane
        };
        let all = (0..real.next_multiple_of(self.requirements.group)).into_par_iter();
        let mut lanes: Vec<Lane> = all.with_min_len(1_024).map(lane).collect();
        if self.job.model.network.has_pauses() {
            share_calendars(self.job, &mut lanes)?;
        }
        Ok(lanes)
    }
}

/// Gives each lane its calendars. Lanes of one replication share the pauses, unless those depend on
/// a variable in which they differ.
fn share_calendars(job: &Job<'_>, lanes: &mut [Lane]) -> Result<()> {
    let variables: Vec<usize> = job.model.network.outages().flat_map(Stream::variables).collect();
    let mut known = HashMap::new();
    for lane in lanes {
        let values = job.candidates.values(lane.candidate);
        let own = Vec::from_iter(variables.iter().map(|&variable| values[variable].to_bits()));
        lane.calendars = match known.entry((lane.replication, own)) {
            Entry::Occupied(entry) => Option::clone(entry.get()),
            Entry::Vacant(entry) => {
                entry.insert(Calendars::new(job, lane.candidate, lane.replication)?).clone()
            }
        };
    }
    Ok(())
}

/// Draws window after window, and advances the lanes through each, until every lane has terminated.
///
/// If there is a `spare` window, the planner's guess of the next window is drawn into it while the
/// lanes run. Results never depend on the windows, so a wrong guess only wastes the time to draw
/// it.
pub(super) fn run<'w>(
    job: &Job<'_>,
    lanes: &mut [Lane],
    window: &mut Window<'w>,
    mut spare: Option<Window<'w>>,
    mut advance: impl FnMut(&mut [Lane], &Window<'_>) -> Result<(), Abort>,
) -> Result<(), Abort> {
    let mut planner = WindowPlanner::new(job, window);
    if spare.is_none() && lanes.len() > 1 {
        planner.keep_brief();
    }
    let mut is_guessed = false;
    let draw = |window: &mut Window<'w>, positions| {
        job.hooks.time(Phase::Drawing, || window.draw(positions))
    };
    while let Some(positions) = planner.next(job, lanes)? {
        let suits = |spare: &Window<'w>| {
            lanes.iter().all(|lane| lane.termination.is_some() || lane.can_run(spare))
        };
        match &mut spare {
            Some(spare) if is_guessed && suits(spare) => std::mem::swap(window, spare),
            _ => draw(window, positions)?,
        }
        is_guessed = false;
        rayon::in_place_scope(|scope| {
            if let (Some(spare), Some(guess)) = (&mut spare, planner.guess(window)) {
                scope.spawn(|_| is_guessed = job.hooks.time_aside(|| draw(spare, guess)).is_ok());
            }
            advance(lanes, window)
        })?;
    }
    Ok(())
}

/// Fills window after window from the timetables, and advances the lanes through each, until every
/// lane has terminated.
fn run_by_timetable(
    job: &Job<'_>,
    lanes: &mut [Lane],
    window: &mut Window<'_>,
    mut timetables: Timetables<'_>,
    mut advance: impl FnMut(&mut [Lane], &Window<'_>) -> Result<(), Abort>,
) -> Result<(), Abort> {
    while lanes.iter().any(|lane| lane.termination.is_none()) {
        job.hooks.time(Phase::Drawing, || timetables.fill(window))?;
        advance(lanes, window)?;
    }
    for lane in lanes {
        lane.steps = timetables.steps(lane.replication, lane.latest.parts);
    }
    Ok(())
}

/// Returns a function that advances the lanes on all threads, in groups of `group` lanes. Each
/// group keeps its own working memory, an `M`, from one window to the next.
pub(super) fn on_threads<'a, M: Default + Send + 'a>(
    job: &'a Job<'a>,
    group: usize,
    advance: &'a (impl Fn(&mut M, &mut [Lane], &Window<'_>) -> Result<(), Abort> + Sync),
) -> impl FnMut(&mut [Lane], &Window<'_>) -> Result<(), Abort> + 'a {
    let mut states: Vec<M> = Vec::new();
    move |lanes, window| {
        states.resize_with(lanes.len() / group, M::default);
        let is_running = |lanes: &[Lane]| lanes.iter().any(|lane| lane.termination.is_none());
        let groups = lanes.par_chunks_mut(group).zip(&mut states).with_max_len(16);
        let groups = groups.filter(|(lanes, _)| is_running(lanes));
        let abort = job.hooks.time(Phase::Kernels, || {
            groups.find_map_first(|(lanes, saved)| {
                let outcome = job.with_progress(lanes, |lanes| advance(saved, lanes, window));
                if !is_running(lanes) {
                    *saved = M::default();
                }
                outcome.err()
            })
        });
        abort.map_or(Ok(()), Err)
    }
}
