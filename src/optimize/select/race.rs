//! The state of the guaranteed procedure for one group of candidates.
//!
//! There is one race for each value of the frontier, or a single race without a frontier. After
//! each stage, a race drops the candidates that are shown to be infeasible, or worse than a
//! feasible one, or that lie too near a constraint to be preferred to a feasible one. If a
//! candidate that eliminated others later has no figures, as after a deadlock, the race starts again
//! without it.

use rayon::prelude::*;

use super::selector::Tolerance;
use crate::experiment::status::Status;
use crate::optimize::ranking::RankKey;
use crate::optimize::ranking::bounds::{Bounds, Feasibility, Lead};

/// How many finalists are shown beside the choice.
const FRONT: usize = 20;
/// How many of the first stage's best are kept as contenders.
const CONTENDERS: usize = 64;

/// One group of candidates, of which each stage eliminates some until one can be chosen.
pub(super) struct Race {
    members: Vec<u32>,
    /// The members that have not been dropped, in increasing order.
    pub survivors: Vec<u32>,
    /// The candidate that the next stage tests. It is fixed before that stage's input is drawn.
    pub leader: u32,
    /// The best survivor that was surely feasible. It is needed because a candidate can be beaten
    /// only by a feasible one, and the leader may not be feasible.
    anchor: Option<u32>,
    /// The latest anchor, even if the last stage had none.
    last_sure: Option<u32>,
    /// The indifference zone: how much better than the leader another candidate may be.
    pub tolerance: f64,
    /// The leaders and anchors of the stages in which some candidate was beaten.
    eliminators: Vec<u32>,
    /// The candidates that had no figures in some stage, in increasing order.
    failed: Vec<u32>,
    /// The last leader tested, and the risk of choosing it in addition to the risk that the stages
    /// spend.
    pub tested: Option<(u32, f64)>,
    /// The best few candidates of the last stage.
    pub front: Vec<u32>,
    /// The best of the first stage, which might have won on slightly different input.
    pub contenders: Vec<u32>,
    /// The feasibility of the last leader tested.
    pub feasibility: Feasibility,
    /// Whether a candidate with a better objective was dropped because its feasibility was doubtful.
    pub has_passed_over: bool,
    pub is_over: bool,
}

/// What a stage showed of one survivor.
struct StageResult {
    candidate: u32,
    rank_key: RankKey,
    /// `None` if it has no figures.
    feasibility: Option<Feasibility>,
    lead: Lead,
    is_beaten: bool,
}

impl StageResult {
    fn survives(&self) -> bool {
        self.feasibility > Some(Feasibility::Doubtful) && !self.is_beaten
    }
}

/// The candidates of a stage, in increasing order, and the bounds from their sample.
pub(super) struct Stage<'a> {
    pub entrants: &'a [u32],
    pub bounds: Bounds<'a>,
}

impl Stage<'_> {
    fn position(&self, candidate: u32) -> Option<usize> {
        self.entrants.binary_search(&candidate).ok()
    }
}

impl Race {
    pub fn new(members: Vec<u32>) -> Self {
        Self {
            survivors: members.clone(),
            leader: members[0],
            members,
            anchor: None,
            last_sure: None,
            tolerance: 0.0,
            eliminators: Vec::new(),
            failed: Vec::new(),
            tested: None,
            front: Vec::new(),
            contenders: Vec::new(),
            feasibility: Feasibility::Open,
            has_passed_over: false,
            is_over: false,
        }
    }

    /// Returns the number of candidates still in the race. Once the race is over, only the choice
    /// counts, if there is one.
    pub fn remaining(&self) -> usize {
        if self.is_over { self.survivors.len().min(1) } else { self.survivors.len() }
    }

    /// Picks the first leader from the members that the pilot run tried.
    pub fn open(&mut self, pilot: &Stage<'_>, tolerance: &Tolerance) {
        self.prepare_next_stage(self.results(pilot), pilot, tolerance);
        self.contenders.clear();
    }

    /// Tests the leader on a stage's input, and drops the candidates that lose. Returns true if the
    /// race had to start again.
    pub fn judge(&mut self, stage: &Stage<'_>, tolerance: &Tolerance) -> bool {
        let results = self.results(stage);
        let result_of = |candidate| results.iter().find(|result| result.candidate == candidate);
        self.failed.extend(
            results
                .iter()
                .filter(|result| result.feasibility.is_none())
                .map(|result| result.candidate),
        );
        self.failed.sort_unstable();
        if results.iter().any(|result| result.is_beaten) {
            self.eliminators.extend([self.leader].into_iter().chain(self.anchor));
        }
        let is_doubtful = |result: &StageResult| result.feasibility == Some(Feasibility::Doubtful);
        self.has_passed_over |=
            results.iter().any(|result| is_doubtful(result) && !result.is_beaten);
        let alive = || results.iter().filter(|result| result.survives());
        self.survivors = alive().map(|result| result.candidate).collect();

        // Losing to a candidate that turns out to deadlock proves nothing.
        let has_failed = |candidate: &u32| self.failed.binary_search(candidate).is_ok();
        let restarts = self.eliminators.iter().any(has_failed);
        if restarts {
            self.survivors =
                self.members.iter().copied().filter(|member| !has_failed(member)).collect();
            self.eliminators.clear();
        }
        let leader = result_of(self.leader).filter(|leader| leader.survives() && !restarts);
        self.feasibility =
            leader.and_then(|leader| leader.feasibility).unwrap_or(Feasibility::RuledOut);
        let uncertainty =
            stage.position(self.leader).and_then(|leader| stage.bounds.uncertainty(leader));
        self.tested =
            uncertainty.filter(|_| self.feasibility >= Feasibility::Nearly).map(|uncertainty| {
                let rivals = alive().filter(|result| result.lead.bound > self.tolerance);
                let margin = |result: &&StageResult| {
                    (self.tolerance - result.lead.estimate)
                        / (result.lead.bound - result.lead.estimate)
                };
                let closest = rivals.min_by(|a, b| margin(a).total_cmp(&margin(b)));
                (
                    self.leader,
                    closest.map_or(0.0, |rival| {
                        stage
                            .bounds
                            .risk(rival.lead, &uncertainty, self.tolerance)
                            .max(f64::MIN_POSITIVE)
                    }),
                )
            });
        self.is_over = self.survivors.is_empty() || matches!(self.tested, Some((_, 0.0)));
        let settled = (self.leader, self.tolerance);
        self.prepare_next_stage(results, stage, tolerance);
        if self.is_over && !self.survivors.is_empty() {
            (self.leader, self.tolerance) = settled;
        }
        restarts
    }

    fn results(&self, stage: &Stage<'_>) -> Vec<StageResult> {
        let bounds = &stage.bounds;
        let uncertainty = |candidate| bounds.uncertainty(stage.position(candidate)?);
        let leader = uncertainty(self.leader);
        let feasible = [Some(self.leader), self.anchor.filter(|&anchor| anchor != self.leader)]
            .map(|candidate| {
                uncertainty(candidate?)
                    .filter(|uncertainty| bounds.feasibility(uncertainty) == Feasibility::Sure)
            });
        // A doubtful candidate is dropped only in favour of another that is sure, or was so before.
        let sure_now = feasible.iter().flatten().map(|sure| stage.entrants[sure.candidate]);
        let sure = Vec::from_iter(sure_now.chain(self.last_sure));
        let has_safer = |candidate| !sure.is_empty() && !sure.contains(&candidate);
        let result = |position: u32| {
            let (candidate, position) = (stage.entrants[position as usize], position as usize);
            let own = bounds.uncertainty(position);
            let lead = |over| {
                own.as_ref().zip(over).map_or(Lead::UNKNOWN, |(own, over)| bounds.lead(own, over))
            };
            let lead_on_leader = lead(leader.as_ref());
            StageResult {
                candidate,
                rank_key: bounds.sample.search_key(position),
                feasibility: own.as_ref().map(|own| match bounds.feasibility(own) {
                    Feasibility::Doubtful if !has_safer(candidate) => Feasibility::Nearly,
                    feasibility => feasibility,
                }),
                is_beaten: feasible[0].is_some() && lead_on_leader.bound < 0.0
                    || lead(feasible[1].as_ref()).bound < 0.0,
                lead: lead_on_leader,
            }
        };
        let positions: Vec<u32> = self
            .survivors
            .iter()
            .filter_map(|&survivor| Some(stage.position(survivor)? as u32))
            .collect();
        positions.into_par_iter().map(result).collect()
    }

    /// Fixes the leader, the anchor and the tolerance for the next stage.
    fn prepare_next_stage(
        &mut self,
        mut results: Vec<StageResult>,
        stage: &Stage<'_>,
        tolerance: &Tolerance,
    ) {
        let sample = stage.bounds.sample;
        for result in
            results.iter_mut().filter(|result| result.feasibility >= Some(Feasibility::Nearly))
        {
            result.rank_key = sample.rank_key(result.rank_key.candidate as usize);
            result.rank_key.tier = Status::Ok;
        }
        results.par_sort_unstable_by(|a, b| a.rank_key.order(&b.rank_key));
        self.front = results.iter().take(FRONT).map(|result| result.candidate).collect();
        if self.contenders.is_empty() {
            // With constraints on metrics, the infeasible come last, the nearest first.
            let feasible = results.partition_point(|result| result.rank_key.tier == Status::Ok);
            let each =
                [&results[..feasible], &results[feasible..]].map(|it| it.iter().take(CONTENDERS));
            self.contenders = each.into_iter().flatten().map(|result| result.candidate).collect();
        }
        let mut left =
            results.iter().filter(|result| self.survivors.binary_search(&result.candidate).is_ok());
        let best = left.clone().next().or(results.first().filter(|_| self.survivors.is_empty()));
        self.anchor = left
            .find(|result| result.feasibility == Some(Feasibility::Sure))
            .map(|result| result.candidate);
        let survives = |sure: &u32| self.survivors.binary_search(sure).is_ok();
        self.last_sure = self.anchor.or(self.last_sure.filter(survives));
        self.leader = best.map_or_else(|| self.survivors[0], |best| best.candidate);
        self.tolerance =
            best.map_or(0.0, |best| tolerance.around(sample, best.rank_key.candidate as usize));
    }
}
