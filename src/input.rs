//! The one input that every candidate replays: drawn from distributions, or read from a log.
//!
//! A compiled model goes in, with a seed or a plant's log. Out comes an `Input`, from which a
//! `Window` produces any range of positions of any stream. Each draw is one 32-bit word that holds
//! a duration in ticks and a route code. All candidates get the same random numbers at the same
//! position (common random numbers), which makes comparisons between them more precise.
//!
//! Three ways bring a feature of a plant to the kernels unchanged. Only the last is made here:
//!
//! - **As counters and gates**, such as buffers and cards. These belong to `model`, and need no
//!   input.
//! - **As an extra station**, such as a kanban stage's store or outside arrivals. `model` adds the
//!   station, and its stream is drawn like any other: zeros for a store, and the times between
//!   arrivals.
//! - **Folded into durations on the host**, as breakdowns are. `failures` adds to each service the
//!   repairs that interrupt it, so a kernel sees only a longer service.
//!
//! The files:
//!
//! - `clock` converts times to ticks, `draw` defines the word, and `compact` halves its size.
//!   `headroom` keeps the ticks long enough for rare stops.
//! - `random`, `shape`, `distribution`, `choices`, `failures` and `sampler` turn a seed into draws.
//!   `variates` rounds them to ticks, and `quantile_table` speeds up the slow shapes.
//! - `pauses` makes a station's stops, for its shifts (`week`) and its outages. `calendar` puts off
//!   a service by them.
//! - `log` turns a plant's log into records, and `logged` makes an input of those. `record` stores and
//!   resamples them.
//! - `variants` finds the candidates that share a stream, and `block` draws it for them. `kept`
//!   holds the draws that will be needed again.
//! - `window` lays out the draws that are in memory for the kernels, and `reader` gives them to the
//!   host one by one.
//! - `moments` says how variable and how skewed durations are.
//! - `work` recovers a service's working time without its repairs, for `explain`.

mod block;
pub(crate) mod calendar;
mod choices;
pub(crate) mod clock;
pub(crate) mod compact;
mod distribution;
pub(crate) mod draw;
mod failures;
mod headroom;
mod kept;
mod log;
mod logged;
mod moments;
mod pauses;
mod quantile_table;
mod random;
pub(crate) mod reader;
mod record;
mod sampler;
mod shape;
pub(crate) mod variants;
mod variates;
pub(crate) mod week;
pub(crate) mod window;
mod work;

use std::sync::Arc;

use self::calendar::Calendar;
use self::clock::Clock;
use self::distribution::Distribution;
use self::draw::{DrawFormat, StreamContext};
use self::kept::KeptDraws;
pub(crate) use self::logged::LogFacts;
pub(crate) use self::moments::Moments;
use self::pauses::Causes;
use self::quantile_table::QuantileTables;
pub(crate) use self::record::{LOGS_IN_A_ROUND, Record, RecordEnd, nested_replications};
pub(crate) use self::sampler::Means;
use self::sampler::Sampler;
use self::week::Week;
pub(crate) use self::work::WorkTimes;
use crate::error::{Result, quoted};
use crate::model::Model;
use crate::model::network::Station;
use crate::model::stream::Stream;
use crate::scenario::Scenario;
use crate::scenario::candidates::Candidates;
use crate::scenario::duration::Duration;
use crate::scenario::expression::Expression;
use crate::scenario::family::Family;
use crate::scenario::station::Shifts;

/// A run may last this many parts for each value in the scenario's sequences. So a station that
/// sees only one part in 100 still reads its sequence to the end.
const PARTS_PER_LISTED_DRAW: u64 = 100;

/// Everything that is needed, besides the model, to produce any draw of any stream.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Input {
    pub seed: u64,
    pub clock: Clock,
    /// The seconds in the scenario's unit of time.
    pub unit: f64,
    /// The time from some Monday 00:00 to the moment at which paths begin.
    pub since_monday: f64,
    pub format: DrawFormat,
    /// The length of the record, or `None` if the input never ends.
    pub record_length: Option<RecordLength>,
    /// For each stream, its observed draws, or `None` if it is drawn from distributions.
    pub records: Vec<Option<Record>>,
    pub record_end: RecordEnd,
    /// Whether durations are rounded to half precision.
    pub is_compact: bool,
    /// For each station, the route code that marks the end of the record, if it has one.
    unknown_codes: Vec<Option<u32>>,
    #[serde(skip)]
    pub kept: Arc<KeptDraws>,
    #[serde(skip)]
    tables: Arc<QuantileTables>,
}

impl std::fmt::Debug for Input {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Input").field("seed", &self.seed).finish_non_exhaustive()
    }
}

/// How many parts of output a finite record can yield.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub(crate) struct RecordLength {
    /// An estimate, if one can be made.
    pub likely: Option<u64>,
    /// After this many parts, the run stops waiting for the record to end. The limit is needed
    /// because a candidate might never read a sequence to its end.
    pub most: u64,
}

/// The scenario, model and candidates that an input is made for.
#[derive(Clone, Copy)]
pub(crate) struct InputSpec<'a> {
    pub scenario: &'a Scenario,
    pub model: &'a Model,
    pub candidates: &'a Candidates,
    /// Whether these are all the scenario's candidates.
    pub is_whole: bool,
}

/// Checks the arguments of a duration, unless they depend on a candidate or on a log.
pub(crate) fn check_if_constant(duration: &Duration) -> Result<()> {
    let is_constant = Expression::variables(&duration.arguments).is_empty();
    if is_constant && !matches!(duration.family, Family::Observed | Family::Blank) {
        Distribution::of(duration, &[])?;
    }
    Ok(())
}

impl Input {
    /// Creates an input that is drawn from the scenario's distributions, and checks each of them in
    /// every candidate. Nothing is drawn until a window asks.
    pub fn drawn(spec: InputSpec<'_>, seed: u64, warnings: &mut Vec<String>) -> Result<Self> {
        let InputSpec { scenario, model, candidates, .. } = spec;
        let mut input = Self::new(spec, seed, None, 0.0);
        let (mut lengths, mut takes_time) = (Vec::new(), false);
        for stream in model.all_streams() {
            let variables = stream.variables();
            let mut warning = None;
            for (index, values) in candidates.varying(&variables).enumerate() {
                let circumstances = || scenario.describe_some(variables.iter().copied(), values);
                let sampler =
                    Sampler::new(stream, values).map_err(|error| error.when(&circumstances()))?;
                takes_time |= sampler.takes_time();
                if index == 0 {
                    lengths.extend(sampler.len().map(u64::from));
                }
                warning = warning.or_else(|| distortion(stream, &sampler, values, input.clock));
            }
            warnings
                .extend(warning.map(|warning| format!("at {}, {warning}", quoted(&stream.name))));
        }
        if !takes_time {
            let error = scenario.place.error("every duration is zero, so time would stand still");
            return Err(error.help("give some service or event a time above 0"));
        }
        if !lengths.is_empty() || model.all_streams().any(Stream::can_break_off) {
            let most = PARTS_PER_LISTED_DRAW * lengths.iter().sum::<u64>();
            input.record_length = Some(RecordLength { likely: lengths.into_iter().min(), most });
        }
        Ok(input)
    }

    /// Creates an input whose records start empty and are extended as a log grows. `mean` is the
    /// shortest mean duration observed, and `origin` is the time of tick 0.
    pub fn growing(spec: InputSpec<'_>, mean: Option<f64>, origin: f64) -> Self {
        let streams = spec.model.streams.iter();
        let record = |stream: &Stream| stream.is_observable().then(Record::default);
        Self {
            records: streams.map(record).collect(),
            record_length: Some(RecordLength { likely: None, most: u64::MAX }),
            record_end: RecordEnd::Growing,
            ..Self::new(spec, 0, mean, origin)
        }
    }

    /// Makes each replication a new, endless sample of the log's draws. Draws that lack a duration
    /// or a route are dropped. If that leaves a record empty, the input stays finite.
    pub fn resample(&mut self, model: &Model) {
        self.record_end = RecordEnd::Resampled;
        let mut has_none = false;
        for (record, stream) in self.records.iter_mut().zip(&model.streams) {
            let Some(Record { words, .. }) = record else { continue };
            words.retain(|&word| {
                let draw = self.format.unpack(word);
                draw.ticks.is_some() && stream.can_choose(draw.code)
            });
            has_none |= words.is_empty();
        }
        if !has_none {
            self.record_length = None;
        }
    }

    fn new(spec: InputSpec<'_>, seed: u64, logged_mean: Option<f64>, origin: f64) -> Self {
        let InputSpec { scenario, model, candidates, is_whole } = spec;
        let tick = scenario.resolution.unwrap_or_else(|| {
            let undrawn = model.undrawn.iter().flat_map(|duration| &duration.arguments);
            let varies = model.all_streams().any(|stream| !stream.variables().is_empty())
                || !Expression::variables(undrawn).is_empty();
            let listed = (varies && !is_whole)
                .then(|| Candidates::list(scenario, &[], None, &mut Vec::new()).ok());
            let whole = listed.as_ref().map_or(Some(candidates), Option::as_ref);
            // The scenario's own means count even with a log, so that a trace which is read back as
            // a log gets the same ticks.
            let means = clock::shortest_mean(scenario, model, whole).into_iter().chain(logged_mean);
            let tick = Clock::default_tick(means.reduce(f64::min).unwrap_or(1.0));
            match model.network.has_shifts() {
                true => Clock::tick_for_shifts(tick, scenario.seconds_in_unit()),
                false => tick,
            }
        });
        let stations = &model.network.stations;
        // A timetable needs one more code at a batch station, for a firing with no departure.
        let codes = |station: &Station| station.codes() + u32::from(station.batch().is_some());
        Self {
            seed,
            clock: Clock::new(tick, origin),
            unit: scenario.seconds_in_unit(),
            since_monday: origin,
            format: DrawFormat::new(
                stations.iter().map(codes).max().unwrap_or(1),
                stations.iter().any(|station| station.setups.is_some()),
            ),
            record_length: None,
            records: vec![None; model.streams.len()],
            record_end: RecordEnd::Final,
            is_compact: false,
            kept: Arc::default(),
            tables: Arc::default(),
            unknown_codes: stations.iter().map(Station::unknown_code).collect(),
        }
    }

    /// Returns a stream's means: from the log if there is one, or else from the scenario before any
    /// change. `stream` is its place in `Model::all_streams`.
    pub fn means(&self, model: &Model, stream: usize, values: &[f64]) -> Result<Means> {
        if let Some(times) = self.logged_times(stream) {
            let (count, sum) =
                times.fold((0.0, 0.0), |(count, sum), time| (count + 1.0, sum + time));
            return Ok(Means([sum / f64::max(count, 1.0), 0.0, 0.0]));
        }
        let stream = model.all_streams().nth(stream).expect("the model has this stream");
        Ok(Sampler::new(stream, values)?.means(stream.remaining.len()))
    }

    /// Returns the moments of a stream's durations before any change, and each failure mode's mean
    /// uptime with the moments of its repairs. A log's durations include the repairs. `index` is the
    /// stream's place in `Model::all_streams`.
    pub fn moments(
        &self,
        index: usize,
        stream: &Stream,
        values: &[f64],
    ) -> Result<(Moments, Vec<(f64, Moments)>)> {
        if let Some(times) = self.logged_times(index) {
            return Ok((Moments::of_sample(times), Vec::new()));
        }
        let Some(phase) = stream.phases.first() else { return Ok((Moments([0.0; 3]), Vec::new())) };
        let of = |duration| Distribution::of(duration, values).map(|it| Moments::of(&it));
        let modes =
            phase.breakdown.iter().map(|mode| Ok((of(&mode.uptime)?.mean(), of(&mode.repair)?)));
        Ok((of(&phase.duration)?, modes.collect::<Result<_>>()?))
    }

    /// Returns a stream's durations in the log, if it comes from one.
    pub fn logged_times(&self, stream: usize) -> Option<impl Iterator<Item = f64>> {
        let words = self.records.get(stream)?.as_ref()?.words.iter();
        let ticks = words.filter_map(|&word| self.format.unpack(word).ticks);
        Some(ticks.map(|ticks| f64::from(ticks) * self.clock.tick()))
    }

    pub fn week(&self, shifts: &Shifts) -> Week {
        Week::new(shifts, self.clock.rate / self.unit, self.since_monday * self.unit)
    }

    /// Returns each station's week, unless it works always.
    pub fn weeks(&self, model: &Model) -> Vec<Option<Week>> {
        model.network.stations.iter().map(|station| Some(self.week(station.shifts()?))).collect()
    }

    /// Returns the week of the model's counted shifts, unless those are at work always.
    pub fn counted_week(&self, model: &Model) -> Option<Week> {
        (!model.counted_shifts.is_always()).then(|| self.week(&model.counted_shifts))
    }

    /// Returns each station's pauses in one candidate and replication, if it has any.
    pub fn calendars(
        &self,
        model: &Model,
        values: &[f64],
        replication: u32,
    ) -> Result<Vec<Option<Calendar>>> {
        let (stations, mut calendars) = (&model.network.stations, Vec::new());
        for station in stations {
            let is_alike = |other: &Station| {
                other.outages().or(station.outages()).is_none()
                    && other.shifts() == station.shifts()
            };
            if let Some(known) = stations[..calendars.len()].iter().position(is_alike) {
                calendars.push(Option::clone(&calendars[known]));
                continue;
            }
            let mut causes = Causes::new(self.clock);
            if let Some(shifts) = station.shifts() {
                causes.add_shifts(self.week(shifts));
            }
            if let Some(outages) = station.outages() {
                causes.add_outages(outages, values, self.seed, replication)?;
            }
            calendars.push(station.pauses.as_ref().map(|_| Calendar::new(causes)));
        }
        Ok(calendars)
    }

    fn context<'a>(&'a self, stream: &'a Stream) -> StreamContext<'a> {
        let Self { seed, clock, format, .. } = *self;
        StreamContext {
            stream,
            seed,
            clock,
            format,
            unknown_code: self.unknown_codes[stream.station],
            tables: &self.tables,
        }
    }

    pub fn is_logged(&self) -> bool {
        self.records.iter().any(Option::is_some)
    }
}

/// Returns the mean of a duration in a candidate, if it has one.
pub(crate) fn mean_of(duration: &Duration, values: &[f64]) -> Option<f64> {
    Distribution::of(duration, values).ok().map(|distribution| distribution.mean())
}

/// Returns `count` equally likely values that approximate the standard normal distribution.
pub(crate) fn standard_normals(count: u32) -> Vec<f64> {
    (0..count)
        .map(|rank| shape::normal_quantile((f64::from(rank) + 0.5) / f64::from(count)))
        .collect()
}

/// Returns a warning if a stream's durations will differ from what the scenario asks for.
fn distortion(stream: &Stream, sampler: &Sampler, values: &[f64], clock: Clock) -> Option<String> {
    let mut normals = stream.durations().filter(|duration| duration.family == Family::Normal);
    if normals
        .any(|normal| normal.arguments[1].value(values) > 0.98 * normal.arguments[0].value(values))
    {
        return Some("a normal cut off at zero cannot have an sd that large: it keeps its mean and has an sd of 0.98 times that; use gamma or lognormal for more".into());
    }
    let coarse = || {
        format!(
            "rounding to ticks of {} changes the durations: make \"resolution\" finer, or leave it out",
            clock.tick()
        )
    };
    sampler.suffers_from_rounding(clock).then(coarse)
}
