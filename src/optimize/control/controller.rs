//! Reconstructs each period under the candidates, and chooses the candidate for the next period.
//!
//! The controller keeps a tally for each candidate, called the evidence. The time-local method
//! clears the evidence every period. The basic method never clears it, and resumes each sample path
//! where it stopped. Both choose the best candidate. The adaptive method pools the periods into
//! batches, discounts the older ones, and clears the evidence when a CUSUM test finds that the
//! input has changed. It leaves a feasible candidate only if the 95% interval of the gain, from
//! paired batch means, is above zero.

use std::collections::{HashMap, VecDeque};

use super::cusum::ChangeDetector;
use super::decision::{Comparison, ControlRun, Decision, Sink};
use super::period::{Observation, Period};
use crate::engine::{Checkpoint, Job, Length, MAX_BATCHES, Sums, Tally};
use crate::error::Result;
use crate::experiment::control::{Control, Method, StartState};
use crate::experiment::estimates::Estimates;
use crate::experiment::options::Options;
use crate::experiment::runner::Runner;
use crate::experiment::status::Status;
use crate::experiment::study::Study;
use crate::input::week::working_ticks;
use crate::input::{Input, InputSpec, Record};
use crate::model::Model;
use crate::model::population::Population;
use crate::optimize::ranking::{RankKey, Sample};
use crate::scenario::MAX_PARTS;
use crate::scenario::candidates::space::Space;
use crate::scenario::candidates::{Candidates, key};

/// The share of its evidence that the adaptive method keeps from one period to the next. The
/// discount lets it follow a drift that is too slow for the CUSUM test to detect.
const FORGETTING_FACTOR: f64 = 0.97;
/// The number of past periods that the adaptive method replays when the set of neighbours changes.
const REPLAYED_PERIODS: usize = 16;

/// Takes one closed period at a time, and passes a decision for each to the sink.
pub(super) struct Controller<'a> {
    /// The study, whose input holds only observations and no distributions.
    pub study: Study<'a>,
    runner: Runner,
    pub settings: Control,
    /// The space of candidates, if only neighbours are tried.
    space: Option<Space<'a>>,
    /// The index of each candidate by its key, if only neighbours are tried and the candidates are
    /// listed.
    listed: Option<HashMap<Vec<u64>, u32>>,
    sink: Sink<'a>,
    /// The values of the candidate that the plant is running.
    pub present: Vec<f64>,
    id: Option<u32>,
    periods: u64,
    moves: u64,
    parts: u64,
    has_warned_of_no_output: bool,
    /// Whether the length of a tick has yet to be chosen from the observations.
    pub lacks_clock: bool,
    /// The time that is subtracted from all reported times.
    pub epoch: f64,
    evidence: Evidence,
    detector: ChangeDetector,
    /// The latest periods since the input last changed.
    past: VecDeque<Period>,
}

/// The candidates that are being tried, and their tallies so far.
struct Evidence {
    candidates: Candidates,
    model: Model,
    tallies: Vec<Tally>,
    /// The pooled batch, modulo the number of batches, to which the next new batch is added.
    batch: usize,
    checkpoint: Option<Checkpoint>,
}

impl<'a> Controller<'a> {
    pub fn new(
        study: Study<'a>,
        options: &Options,
        space: Option<Space<'a>>,
        is_listed: bool,
        sink: Sink<'a>,
    ) -> Result<Self> {
        let all = &study.candidates;
        let today = all.baseline.unwrap_or(0);
        let listed = (is_listed && space.is_some())
            .then(|| all.iter().take(all.ranked).map(key).zip(0..).collect());
        let ranked: Vec<u32> = (0..all.ranked as u32).collect();
        Ok(Self {
            runner: Runner::open(&study, options)?,
            settings: options.control,
            space,
            listed,
            sink,
            present: all.values(today).to_vec(),
            id: all.id(today),
            periods: 0,
            moves: 0,
            parts: 0,
            has_warned_of_no_output: false,
            lacks_clock: true,
            epoch: 0.0,
            evidence: Evidence::new(&study, all.subset(&ranked))?,
            detector: ChangeDetector::default(),
            past: VecDeque::new(),
            study,
        })
    }

    pub fn finish(self, comparison: Option<Comparison>) -> ControlRun {
        let Self { study, runner, periods, moves, present, .. } = self;
        let mut summary = runner.finish(&study);
        ControlRun {
            decisions: Vec::new(),
            periods,
            moves,
            values: study.scenario.named(&present),
            comparison,
            warnings: std::mem::take(&mut summary.warnings),
            summary,
            scenario: study.scenario.clone(),
            log: None,
        }
    }

    /// Chooses the candidate for the next period, and passes the decision to the sink.
    pub fn decide(&mut self, period: Period) -> Result<()> {
        let Period { begin, end, parts, .. } = period;
        self.parts += parts;
        let mut is_move = false;
        if period.observations.iter().any(|observations| !observations.is_empty()) {
            let eligible = self.update_evidence(period)?;
            if let Some(choice) = self.choose(&eligible)? {
                let candidates = &self.evidence.candidates;
                is_move = self.present != candidates.values(choice);
                self.present = candidates.values(choice).into();
                self.id = candidates.id(choice);
            } else if !std::mem::replace(&mut self.has_warned_of_no_output, true) {
                self.study.warn(format!(
                    "no candidate makes a part on the record of period {}, so nothing moves; make «--period» \
                     longer, and see that a log has every station's rows in order of time",
                    self.periods + 1
                ));
            }
        }
        self.periods += 1;
        self.moves += u64::from(is_move);
        let (clock, span) = (self.study.input.clock, end - begin);
        Ok((self.sink)(Decision {
            period: self.periods,
            end_time: clock.tidy(end - self.epoch),
            parts,
            throughput: Some(parts as f64 / clock.tidy(span)).filter(|rate| rate.is_finite()),
            id: self.id.map(u64::from),
            values: self.study.scenario.named(&self.present),
            is_move,
            has_clock_times: self.study.has_clock_times,
        })?)
    }

    /// Updates the evidence with a period. Returns the candidates that may be chosen.
    fn update_evidence(&mut self, period: Period) -> Result<Vec<u32>> {
        if std::mem::take(&mut self.lacks_clock) {
            let Study { scenario, model, candidates, .. } = &self.study;
            let spec = InputSpec { scenario, model, candidates, is_whole: true };
            self.study.input = Input::growing(spec, period.shortest_mean(), period.begin);
        }
        let forgets = match self.settings.method {
            Method::Basic => false,
            Method::TimeLocal => true,
            Method::Adaptive => {
                self.detector.has_changed(&self.study.model, &period, self.study.input.clock.tick())
            }
        };
        if forgets {
            self.past.clear();
            self.evidence.tallies.clear();
        }
        let mut past = std::mem::take(&mut self.past);
        if let Some(near) =
            self.neighbours().filter(|near| !near.iter().eq(self.evidence.candidates.iter()))
        {
            self.evidence = Evidence::new(&self.study, near)?;
            let all: Vec<u32> = (0..self.evidence.candidates.len() as u32).collect();
            past.iter().try_for_each(|period| self.replay(period, &all))?;
        }
        let Evidence { candidates, model, .. } = &self.evidence;
        let fits = |&candidate: &u32| {
            let values = candidates.values(candidate as usize);
            !self.settings.must_fit
                || values == self.present
                || model.fill(values, &period.closing).1 == period.closing
        };
        let eligible: Vec<u32> = (0..candidates.len() as u32).filter(fits).collect();
        self.replay(&period, &eligible)?;
        if self.settings.method == Method::Adaptive && self.space.is_some() {
            past.push_back(period);
            past.drain(..past.len().saturating_sub(REPLAYED_PERIODS));
        }
        self.past = past;
        Ok(eligible)
    }

    /// Returns the present candidate and those one move from it, if only neighbours are tried.
    fn neighbours(&self) -> Option<Candidates> {
        let scenario = self.study.scenario;
        let mut points = self.space.as_ref()?.one_move(&self.present);
        if scenario.constraints.iter().all(|constraint| constraint.holds(&self.present)) {
            points.push(self.present.clone());
        }
        let near = match &self.listed {
            None => Candidates::of(scenario, points),
            Some(listed) => {
                let mut numbers: Vec<u32> =
                    points.iter().filter_map(|point| listed.get(&key(point))).copied().collect();
                numbers.sort_unstable();
                numbers.dedup();
                self.study.candidates.subset(&numbers)
            }
        };
        // A start that is far outside the constraints has no neighbour within them.
        Some(near).filter(|near| near.len() > 0)
    }

    /// Adds a period to the evidence.
    fn replay(&mut self, period: &Period, eligible: &[u32]) -> Result<()> {
        let (method, opening) = (self.settings.method, self.opening(period, eligible));
        self.record(period)?;
        let Evidence { candidates, model, tallies, batch, checkpoint } = &mut self.evidence;
        let likely = if method == Method::Adaptive { period.parts } else { 1 };
        // The record normally ends before this limit on parts. The limit stops a net that counts
        // parts for ever without using any input.
        let parts = if method == Method::Basic { self.parts } else { period.parts };
        let most = (100 * parts.max(100)).min(MAX_PARTS.into());
        let job = Job {
            model,
            candidates,
            length: Length::new(0, most, likely, 1),
            resumes: method == Method::Basic,
            opening: opening.as_ref(),
            ..self.study.job()
        };
        let batches = if method == Method::Adaptive { MAX_BATCHES as usize } else { 1 };
        tallies.resize(candidates.len(), Tally::empty(batches));
        let checkpoint = checkpoint.get_or_insert_with(|| Checkpoint::new(&job));
        self.runner.replay(&job, checkpoint, |candidate, new| {
            let tally = &mut tallies[candidate];
            tally.anomaly = tally.anomaly.max(new.anomaly);
            if method == Method::Adaptive {
                for sums in &mut tally.batches {
                    *sums = Sums::from_array(sums.to_array().map(|sum| FORGETTING_FACTOR * sum));
                }
            }
            for (at, &sums) in (*batch..).zip(&new.batches) {
                tally.batches[at % batches] += sums;
            }
        })?;
        *batch += job.length.pooled_batches();
        Ok(())
    }

    /// Returns the parts with which a reconstruction starts, or `None` for the scenario's initial
    /// state.
    fn opening(&self, period: &Period, eligible: &[u32]) -> Option<Population> {
        let Evidence { candidates, model, .. } = &self.evidence;
        let trim = |population, &candidate: &u32| {
            model.fill(candidates.values(candidate as usize), &population).1
        };
        match self.settings.start {
            StartState::Empty => None,
            StartState::Common => Some(eligible.iter().fold(period.opening.clone(), trim)),
            StartState::Nearest => Some(period.opening.clone()),
        }
    }

    /// Makes the period's observations the study's input. The basic method appends them instead.
    fn record(&mut self, period: &Period) -> Result<()> {
        let Study { scenario, model, input, .. } = &mut self.study;
        input.since_monday = input.clock.time(0) - period.monday;
        let weeks = input.weeks(model);
        if self.settings.method != Method::Basic {
            input.since_monday = period.begin - period.monday;
        }
        let Input { clock, format, records, .. } = input;
        // Parts that a reconstruction starts with have done some of their service already.
        let from = |each: &Observation| match self.settings.start != StartState::Empty
            && each.done >= period.begin
        {
            true => period.begin.clamp(each.start, each.finish),
            false => each.start,
        };
        for (stream, (record, observations)) in
            records.iter_mut().zip(&period.observations).enumerate()
        {
            let Some(record) = record else { continue };
            let word = |each: &Observation| {
                let week = weeks[model.streams[stream].station].as_ref();
                format.pack(
                    working_ticks(week, clock.at(from(each)), clock.at(each.finish)),
                    each.code,
                )
            };
            let words: Vec<i32> = (observations.iter().map(word).collect::<Result<_, _>>())
                .map_err(|ticks| format.too_long(ticks, *clock, &scenario.place))?;
            if self.settings.method != Method::Basic {
                *record = Record::default();
            }
            record.extend(
                &words,
                self.evidence
                    .checkpoint
                    .as_ref()
                    .map_or(0, |checkpoint| checkpoint.oldest_needed(stream)),
            );
        }
        Ok(())
    }

    /// Returns the candidate to run next, or `None` if no candidate has figures.
    fn choose(&self, eligible: &[u32]) -> Result<Option<usize>> {
        let Evidence { candidates, tallies, .. } = &self.evidence;
        let mut estimates = Estimates::new(&self.study, candidates.len(), tallies[0].batches.len());
        tallies.iter().enumerate().for_each(|(candidate, tally)| estimates.keep(candidate, tally));
        let sample = Sample::new(self.study.scenario, candidates.clone(), estimates)?;
        let rank_keys = eligible.iter().map(|&candidate| sample.search_key(candidate as usize));
        let Some(best) =
            rank_keys.min_by(RankKey::order).filter(|best| best.tier != Status::Deadlock)
        else {
            return Ok(None);
        };
        let leader = best.candidate as usize;
        let Some(present) = candidates.iter().position(|values| values == self.present) else {
            return Ok(Some(leader));
        };
        let rank_key = sample.search_key(present);
        let stays = rank_key.tier == best.tier
            && match (self.settings.method, best.tier) {
                (Method::Adaptive, Status::Ok) => {
                    let gain = sample.gain(leader, &sample.estimates.leaving_out(leader), present);
                    gain.and_then(|gain| gain.interval).is_none_or(|[low, _]| low <= 0.0)
                }
                _ => rank_key.scores == best.scores,
            };
        Ok(Some(if stays { present } else { leader }))
    }
}

impl Evidence {
    fn new(study: &Study<'_>, candidates: Candidates) -> Result<Self> {
        let model = study.model_for(&candidates)?;
        Ok(Self { candidates, model, tallies: Vec::new(), batch: 0, checkpoint: None })
    }
}
