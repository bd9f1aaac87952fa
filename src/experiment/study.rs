//! A scenario and its options, checked and made ready to replay.

use super::fit::Fit;
use super::monitor::{Event, Monitor};
use super::options::Options;
use super::overload::{Overload, Overloads, Verdict};
use super::summary::{Doubt, RunLength};
use crate::engine::{Backend, Hooks, Job, Kernel, Length};
use crate::error::{Error, Result, count, grouped};
use crate::input::{Input, InputSpec};
use crate::log::Hints;
use crate::log::visits::Visits;
use crate::model::network::Form;
use crate::model::{Model, Timing};
use crate::scenario::candidates::Candidates;
use crate::scenario::candidates::space::Space;
use crate::scenario::expression::{Expression, Metric};
use crate::scenario::{MAX_PARTS, MAX_REPLICATIONS, Scenario};

const DEFAULT_PARTS: u64 = 10_000;
/// The most warnings that are kept. A log that is followed for months must not fill the memory with
/// them.
const MAX_WARNINGS: usize = 1_000;
const LISTING: &str = "listing the candidates";
const ONE_PATH: &str = "a log is one path, so there is one replication";

/// Where a study's input comes from.
pub(crate) enum InputSource {
    /// The log that the options name, or else the scenario's distributions.
    Options,
    /// A log that has already been read.
    Log(Box<Visits>),
    /// The input that another study of the same scenario prepared from a log.
    Prepared(Input),
    /// Empty records, which `control` fills as it observes the plant.
    Growing,
}

/// Which parts of the run length the options or the scenario give.
#[derive(Clone, Copy)]
pub(crate) struct Stated {
    pub parts: bool,
    pub warmup: bool,
    pub replications: bool,
}

/// Everything needed to replay a scenario: its candidates, compiled model, input and run length.
pub(crate) struct Study<'a> {
    pub scenario: &'a Scenario,
    pub candidates: Candidates,
    pub model: Model,
    pub input: Input,
    /// As stated or by default, until `length::settle` has chosen one.
    pub length: Length,
    pub stated: Stated,
    /// What `length::settle` chose.
    pub run_length: Option<RunLength>,
    pub skips_pilots: bool,
    pub overloads: Overloads,
    /// The metrics to report, in order.
    pub metrics: Vec<Metric>,
    /// The fit to the log, if the input is a log and the candidate that produced it is known.
    pub fit: Option<Fit>,
    /// Set if the model does not fit the log. Its warning is among the `warnings`.
    pub misfit: Option<Doubt>,
    pub has_log: bool,
    /// Whether this study read a log with dates or times of day.
    pub has_clock_times: bool,
    forced_kernel: Option<Kernel>,
    loops_over_tables: bool,
    pub monitor: Monitor,
    pub warnings: Vec<String>,
}

impl<'a> Study<'a> {
    /// Creates a study of all the candidates that the options allow.
    pub fn of_all(scenario: &'a Scenario, options: &Options) -> Result<Self> {
        let mut warnings = Vec::new();
        options.monitor.begin_task(LISTING);
        let candidates =
            Candidates::list(scenario, &options.set, options.candidate_source()?, &mut warnings)?;
        let is_whole = options.set.is_empty() && options.candidate_source()?.is_none();
        Self::new(scenario, options, candidates, is_whole, InputSource::Options, warnings)
    }

    /// Returns whether the candidates are few enough for [`Self::of_all`] to list.
    pub fn can_list(scenario: &Scenario, options: &Options) -> Result<bool> {
        options.monitor.begin_task(LISTING);
        Ok(options.candidate_source()?.is_some() || Candidates::can_list(scenario, &options.set)?)
    }

    /// Creates a study of the starting points for a search, and returns it with the space to
    /// search. The space may be too large to list.
    pub fn of_some(
        scenario: &'a Scenario,
        options: &Options,
        origin: InputSource,
    ) -> Result<(Self, Space<'a>)> {
        let (space, starts) = Space::new(scenario, &options.set, seed(scenario, options))?;
        let mut candidates = Candidates::of(scenario, starts);
        candidates.add_baseline(scenario);
        Ok((Self::new(scenario, options, candidates, false, origin, Vec::new())?, space))
    }

    /// Creates a study of one candidate: the values in `options.set`, and today's for the rest.
    pub fn of_one(scenario: &'a Scenario, options: &Options) -> Result<Self> {
        let mut warnings = Vec::new();
        if matches!(options.backend, Backend::Gpu | Backend::Simd) {
            let note = "one path is always followed on the scalar back end; the others give the same times";
            options.monitor.tell(Event::Note(note));
        }
        let candidates = Candidates::one(scenario, &options.set, &mut warnings)?;
        Self::new(scenario, options, candidates, false, InputSource::Options, warnings)
    }

    /// Creates a study of `candidates`. `is_whole` says whether they are all the scenario's
    /// candidates.
    pub fn new(
        scenario: &'a Scenario,
        options: &Options,
        candidates: Candidates,
        is_whole: bool,
        origin: InputSource,
        mut warnings: Vec<String>,
    ) -> Result<Self> {
        options.monitor.check()?;
        warnings.extend(scenario.place.source.warning.clone());
        warnings.extend(scenario.warnings.clone());
        let has_log = options.log_source()?.is_some()
            || matches!(origin, InputSource::Log(_) | InputSource::Prepared(_));
        let timing = match origin {
            _ if has_log => Timing::Logged,
            InputSource::Growing => Timing::Watched,
            _ => Timing::Drawn,
        };
        let model = Model::compile(scenario, &candidates, timing, &mut warnings)?;
        let spec = InputSpec { scenario, model: &model, candidates: &candidates, is_whole };
        let seed = seed(scenario, options);
        if has_log {
            options.monitor.begin_task("reading the log");
        }
        let origin = match (origin, options.log_source()?) {
            (InputSource::Options, Some(log)) => InputSource::Log(Box::new(Visits::read(
                log,
                &Hints::new(options.log_format(), Some(scenario))?,
                &mut warnings,
            )?)),
            (origin, _) => origin,
        };
        let has_clock_times = matches!(&origin, InputSource::Log(visits) if visits.knows_unit);
        let (mut input, log) = match origin {
            InputSource::Options => (Input::drawn(spec, seed, &mut warnings)?, None),
            InputSource::Prepared(input) => (input, None),
            InputSource::Growing => (Input::growing(spec, None, 0.0), None),
            InputSource::Log(visits) => {
                let (input, log) = Input::logged(spec, seed, *visits, &mut warnings)?;
                (input, Some(log))
            }
        };
        input.is_compact = options.compact;
        let length = length(spec, &input, options, &mut warnings)?;
        let stated = Stated {
            parts: options.parts.or(scenario.run.parts).is_some(),
            warmup: options.warmup.or(scenario.run.warmup).is_some(),
            replications: options.replications.or(scenario.run.replications).is_some(),
        };
        if timing == Timing::Drawn {
            let run = stated.parts.then(|| (length.expected(), length.numbers()));
            input.make_room_for_stops(spec, run);
        }
        let mut metrics = [
            &[Metric::Throughput, Metric::CycleTime],
            &options.metrics[..],
            &Expression::metrics(scenario.judged()),
        ]
        .concat();
        metrics.sort_unstable();
        metrics.dedup();
        let is_unknown =
            |metric: &&Metric| **metric != Metric::Loss && !scenario.can_measure(**metric);
        if let Some(&metric) = metrics.iter().find(is_unknown) {
            let (problem, help) = match metric {
                Metric::Marked => (
                    "the metric marked needs a net or an automaton that has marked states",
                    "list them at the top of the file: marked = [\"down\", \"n >= 5\"]",
                ),
                _ => (
                    "wip and lead_time need to know which tokens or counters are parts",
                    "list them at the top of the file: wip = [\"work1\", \"done1\"]",
                ),
            };
            return Err(scenario.place.error(problem).help(help));
        }
        let today = candidates.baseline.or(scenario.variables.is_empty().then_some(0));
        let study = Self {
            scenario,
            candidates,
            model,
            input,
            length,
            stated,
            run_length: None,
            skips_pilots: options.skips_pilots,
            overloads: Overloads::default(),
            metrics,
            fit: None,
            misfit: None,
            has_log,
            has_clock_times,
            forced_kernel: options.kernel,
            loops_over_tables: options.loops_over_tables,
            monitor: options.monitor.clone(),
            warnings: Vec::new(),
        };
        let flaws = log.as_ref().map_or_else(Vec::new, |log| log.visits.flaws());
        let log = log.filter(|log| today.is_some() || !log.without_arrivals.is_empty());
        let fit = log.map(|log| {
            Fit::of(study.job(), today.unwrap_or(0), log, scenario.time_unit, &mut warnings)
        });
        let fit = fit.transpose()?.filter(|_| today.is_some());
        let misfit = Doubt::of_poor_fit(fit.as_ref().map_or(&flaws, |fit| &fit.causes));
        warnings.extend(misfit.iter().map(|doubt| doubt.warning.clone()));
        Ok(Self { fit, misfit, warnings, ..study })
    }

    /// Sends the warnings so far to the monitor. Call it once, before the work begins.
    pub fn announce(mut self) -> Self {
        self.warnings = self.monitor.warn(self.warnings);
        self
    }

    /// Sends the fit to the log, if any, to the monitor, and then calls [`Self::announce`].
    pub fn announce_with_fit(self) -> Self {
        if let Some(fit) = &self.fit {
            self.monitor.tell(Event::Fit(fit));
        }
        self.announce()
    }

    /// Records a warning that arises after the work has begun, and sends it to the monitor.
    pub fn warn(&mut self, warning: String) {
        self.warnings.extend(self.monitor.warn([warning]));
        self.warnings.truncate(MAX_WARNINGS);
    }

    pub fn job(&self) -> Job<'_> {
        Job {
            model: &self.model,
            input: &self.input,
            candidates: &self.candidates,
            length: self.length,
            measures_occupancy: self.metrics.iter().any(|metric| metric.needs_occupancy()),
            measures_flows: self.metrics.iter().any(|metric| metric.needs_flows()),
            describe: Box::new(|values| self.scenario.describe(values)),
            hooks: Hooks::default(),
            cancelled: self.monitor.cancel_flag(),
            forced_kernel: self.forced_kernel,
            loops_over_tables: self.loops_over_tables,
            resumes: false,
            opening: None,
        }
    }

    /// Whether some metric is one that an overloaded queue does not have.
    pub fn asks_about_queues(&self) -> bool {
        self.metrics.iter().any(|metric| metric.grows_with_queues())
    }

    /// Returns those of a job's candidates that have no `wip` or `lead_time`, if it measures either.
    /// Returns `None` if the job's hooks asked to stop before all were judged.
    pub fn overloaded(&self, job: &Job<'_>) -> Result<Option<Vec<(usize, Overload)>>> {
        let mut found = Vec::new();
        if self.asks_about_queues() && job.measures_occupancy && !self.skips_pilots {
            for (candidate, verdict) in self.overloads.of(job)?.into_iter().enumerate() {
                match verdict {
                    Verdict::Grows(overload) => found.push((candidate, overload)),
                    Verdict::Stable(_) => {}
                    Verdict::Unjudged => return Ok(None),
                }
            }
        }
        Ok(Some(found))
    }

    /// Returns the warning about the candidates that `overloaded` has returned, if there are any.
    pub fn overload_warning(
        &self,
        job: &Job<'_>,
        found: &[(usize, Overload)],
    ) -> Result<Option<String>> {
        let today = found.iter().find(|(candidate, _)| Some(*candidate) == job.candidates.baseline);
        let Some((candidate, overload)) = today.or(found.first()) else { return Ok(None) };
        let overload = overload.clone().precisely(job, *candidate)?;
        let values = self.scenario.describe(job.candidates.values(*candidate));
        let when = if values.is_empty() { values } else { format!("with {values}, ") };
        let others = match found.len() as u64 - 1 {
            0 => String::new(),
            others => format!("; the same goes for {}", count(others, "other candidate")),
        };
        Ok(Some(format!("{when}{overload}, so there is no wip or lead_time{others}")))
    }

    /// Compiles a model for other candidates of the same scenario. It can replay the same input.
    pub fn model_for(&self, candidates: &Candidates) -> Result<Model> {
        Model::compile(self.scenario, candidates, self.model.timing, &mut Vec::new())
    }

    /// Whether a model can be made of these values, and its distributions are valid in them.
    pub fn can_run(&self, values: &[f64]) -> bool {
        let model = self.model_for(&Candidates::of(self.scenario, [values.to_vec()]));
        model.is_ok_and(|model| {
            (0..model.all_streams().count())
                .all(|stream| self.input.means(&model, stream, values).is_ok())
        })
    }

    /// Returns the number of parts that the log counts, if there is one and it is not yet resampled.
    pub fn parts_in_log(&self) -> Option<u64> {
        self.input.record_length?.likely.filter(|_| self.input.is_logged())
    }

    /// Returns the input, if it came from a log. A report needs the input, and may not be able to
    /// read the log again.
    pub fn into_log(self) -> Option<Input> {
        self.has_log.then_some(self.input)
    }

    /// Returns whether parts leave the plant. If so, lead time is computed from the number of exits
    /// instead of the number of parts counted.
    pub fn has_exits(&self) -> bool {
        matches!(self.model.network.form, Form::Open | Form::Draining)
    }

    /// Prepares the input for any number of replications, whatever length is stated.
    pub fn expect_any_length(&mut self) {
        let Self { scenario, model, candidates, input, .. } = self;
        input.make_room_for_stops(InputSpec { scenario, model, candidates, is_whole: false }, None);
    }

    /// Makes each later replication a fresh bootstrap sample of the log.
    pub fn resample(&mut self, options: &Options) {
        self.input.resample(&self.model);
        let replications = options.replications.or(self.scenario.run.replications);
        let Length { warmup, parts, .. } = self.length;
        let parts = if self.stated.parts { parts } else { self.length.parts_in_all() };
        self.length = Length::new(warmup, parts, parts, replications.unwrap_or(1) as u32);
        self.warnings.retain(|warning| warning != ONE_PATH);
    }
}

pub(crate) fn seed(scenario: &Scenario, options: &Options) -> u64 {
    options.seed.or(scenario.run.seed).unwrap_or(1)
}

/// Works out the warm-up, the run length and the number of replications. With endless input, the
/// warm-up defaults to a tenth of the run. With a finite record or supply, the default is no
/// warm-up and a run that lasts until the input ends.
fn length(
    spec: InputSpec<'_>,
    input: &Input,
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<Length> {
    let InputSpec { scenario, model, candidates, .. } = spec;
    let within = |name: &str, value: Option<u64>, least: u64, most: u32| match value {
        Some(value) if !(least..=most.into()).contains(&value) => Err(Error::setting(name, value)
            .help(format!("make it a whole number from {least} to {}", grouped(most.into())))),
        _ => Ok(value),
    };
    let parts = within("parts", options.parts.or(scenario.run.parts), 1, MAX_PARTS)?;
    let warmup = within("warmup", options.warmup.or(scenario.run.warmup), 0, MAX_PARTS)?;
    let replications = options.replications.or(scenario.run.replications);
    let mut replications =
        within("replications", replications, 1, MAX_REPLICATIONS)?.unwrap_or(1) as u32;
    if input.is_logged() && std::mem::replace(&mut replications, 1) > 1 {
        warnings.push(ONE_PATH.into());
    }
    let supply = if model.is_endless() {
        None
    } else {
        candidates.iter().map(|values| model.supply(values)).max()
    };
    if input.record_length.is_none() && supply.is_none() {
        let parts = parts.unwrap_or(DEFAULT_PARTS);
        return Ok(Length::new(warmup.unwrap_or(parts / 10), parts, parts, replications));
    }
    let likely = input
        .record_length
        .and_then(|record_length| record_length.likely)
        .into_iter()
        .chain(supply)
        .min();
    let all = input
        .record_length
        .filter(|_| supply.is_none())
        .map_or(u64::MAX, |record_length| record_length.most);
    let (warmup, all) = (warmup.unwrap_or(0), all.clamp(DEFAULT_PARTS, MAX_PARTS.into()));
    Ok(Length::new(
        warmup,
        parts.unwrap_or(all),
        likely.unwrap_or(DEFAULT_PARTS).saturating_sub(warmup),
        replications,
    ))
}
