//! Estimates the derivative of the cycle time with respect to each mean duration, when the whole
//! distribution is scaled.
//!
//! An event graph without breakdowns uses infinitesimal perturbation analysis, which gets every
//! derivative from one sample path per replication. That method assumes that a small change in a
//! duration makes only a small change in the path. Other models use paired differences: each
//! duration is made 5% longer and 5% shorter, and all these runs use common random numbers.

use std::rc::Rc;

use super::shares::StationTime;
use crate::engine::{Hooks, Job, Observer, Service, State};
use crate::error::Result;
use crate::experiment::options::Options;
use crate::experiment::runner::{Runner, in_thread_pool};
use crate::experiment::study::Study;
use crate::model::flow_graph::FlowGraph;
use crate::model::network::{Role, Route, Start};
use crate::model::stream::Purpose;
use crate::scenario::candidates::Candidates;
use crate::scenario::expression::{Metric, MetricValues};

const TASK: &str = "finding what to speed up";
/// Paired differences make a duration longer and shorter by this fraction.
const RELATIVE_STEP: f64 = 0.05;
/// Paired differences shorten their runs to stay within this [effort](Job::effort): a few seconds.
const EFFORT: f64 = 1e10;
/// A long plant has hardly filled in fewer parts than this, so it may have as many as this
/// [cost](Job::cost) allows.
const FEWEST_PARTS: u64 = 4_000;
const COST: f64 = 4e9;
/// If that leaves less than this share of a length that was not stated, the durations of so many of the
/// busiest stations are tried again by themselves, in longer runs.
const ROUGH_SHARE: f64 = 0.25;
const BUSIEST: usize = 8;

/// All the derivatives of one candidate.
#[derive(Default)]
pub(super) struct Derivatives {
    /// The greatest effect first.
    pub list: Vec<Derivative>,
    /// The number of parts in each run of the paired differences. `None` for perturbation analysis.
    pub paired_parts: Option<u64>,
}

/// How the cycle time changes with one mean duration, when its whole distribution is scaled.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Derivative {
    /// The station, transition or event that has the duration.
    pub station: String,
    /// The class that has it, if that has a name.
    pub class: Option<String>,
    /// The scenario's key for it: `service`, `time`, `arrival`, `uptime`, `repair`, `setup` or
    /// `travel`. For a breakdown by the calendar, `calendar uptime` or `calendar repair`.
    pub duration: &'static str,
    /// The duration's mean in this candidate.
    pub mean: f64,
    /// The derivative of the cycle time with respect to that mean.
    pub value: f64,
    /// Half the width of the derivative's 95% interval. Perturbation analysis gives none.
    pub half_width: Option<f64>,
    /// The index into its stream's `scales`: 0 for the duration, 1 for the uptime, 2 for the
    /// repair.
    scale: usize,
    /// Whether it comes from far shorter runs than those of the busiest stations.
    pub(crate) is_rough: bool,
}

impl Derivative {
    /// Whether the plant gains if this duration is shortened, and has it in its own hands.
    pub(crate) fn is_work(&self) -> bool {
        self.duration != "arrival" && !self.duration.ends_with("uptime")
    }
}

impl Derivatives {
    pub fn of(study: &Study<'_>, options: &Options, stations: &[StationTime]) -> Result<Self> {
        let model = &study.model;
        let mut list = durations(study)?;
        // Breakdowns rule out perturbation analysis: a longer service meets more failures, and a
        // single path does not show that. Nor does it follow a chain along a belt.
        let is_smooth = FlowGraph::event_graph(&model.network).is_some()
            && model.network.stations.iter().all(|station| station.role != Role::Belt)
            && list.iter().all(|(_, each)| each.scale == 0);
        let paired_parts = match is_smooth {
            true => perturbation_analysis(study, &mut list).map(|()| None)?,
            false => {
                Some(in_thread_pool(options, || in_rounds(study, options, stations, &mut list))?)
            }
        };
        let mut list: Vec<Derivative> =
            list.into_iter().map(|(_, each)| each).filter(|each| each.value.is_finite()).collect();
        list.sort_by(|a, b| (b.mean * b.value).abs().total_cmp(&(a.mean * a.value).abs()));
        Ok(Self { list, paired_parts })
    }
}

/// The streams that one derivative scales, by their places in `Model::all_streams`.
type Scaled = Vec<usize>;

/// Returns a derivative, still 0, for each mean duration. A station's set-ups are one duration, and
/// so is its travel.
fn durations(study: &Study<'_>) -> Result<Vec<(Scaled, Derivative)>> {
    let Study { model, input, candidates, .. } = study;
    let mut list: Vec<(Scaled, Derivative)> = Vec::new();
    for (index, stream) in model.all_streams().enumerate() {
        let keys = match stream.purpose {
            Purpose::Service if model.network.events.is_some() => ["time", "uptime", "repair"],
            Purpose::Service => ["service", "uptime", "repair"],
            Purpose::Arrival => ["arrival"; 3],
            Purpose::Travel => ["travel"; 3],
            Purpose::Setup => ["setup"; 3],
            Purpose::Outages => ["", "calendar uptime", "calendar repair"],
            Purpose::Schedule | Purpose::Instant | Purpose::Contest => continue,
        };
        let means = input.means(model, index, candidates.values(0))?.0.into_iter().zip(keys);
        for (scale, (mean, duration)) in means.enumerate().filter(|(_, (mean, _))| *mean > 0.0) {
            let class = Some(stream.class.clone())
                .filter(|class| !class.is_empty() && stream.is_observable());
            let is_same = |(_, known): &&mut (Scaled, Derivative)| {
                (&known.station, &known.class, known.duration) == (&stream.name, &class, duration)
            };
            if let Some((streams, known)) = list.last_mut().filter(is_same) {
                streams.push(index);
                known.mean += (mean - known.mean) / streams.len() as f64;
                continue;
            }
            let station = stream.name.clone();
            list.push((
                vec![index],
                Derivative {
                    station,
                    class,
                    duration,
                    mean,
                    value: 0.0,
                    half_width: None,
                    scale,
                    is_rough: false,
                },
            ));
        }
    }
    Ok(list)
}

/// The observer for infinitesimal perturbation analysis. Each event's time is the sum of the
/// durations along the chain of events that caused it. Its derivative with respect to a stream's
/// scale is therefore the total of that stream's durations in the chain.
struct Chains {
    /// By stream, the ticks in the chain that led to the latest event.
    present: Rc<Vec<f64>>,
    /// For each station's one server: the chain at its service's start, its stream and its ticks.
    services: Vec<(Rc<Vec<f64>>, usize, f64)>,
    parts: u64,
    warmup: u64,
    /// The chains at the end of the warm-up, and at the last counted departure.
    ends: [Rc<Vec<f64>>; 2],
}

impl Observer for Chains {
    const STOPS_AT_DEADLOCK: bool = false;

    fn start(&mut self, state: &State, station: usize, start: &Start, _: u32) {
        let ticks = state.services[station][0].finish - state.now;
        self.services[station] = (self.present.clone(), start.stream, ticks as f64);
    }

    fn depart(
        &mut self,
        state: &State,
        station: usize,
        _: usize,
        end: Service,
        route: &Route,
    ) -> Result<()> {
        // A part that leaves as it finishes continues its own service's chain. A blocked part is
        // released by the previous event, so the present chain stays.
        if end.finish == state.now {
            let (chain, stream, ticks) = &self.services[station];
            self.present = chain.clone();
            if *ticks > 0.0 {
                Rc::make_mut(&mut self.present)[*stream] += ticks;
            }
        }
        if route.counted {
            self.parts += 1;
            self.ends[usize::from(self.parts > self.warmup)] = self.present.clone();
        }
        Ok(())
    }
}

/// Fills in the derivatives by perturbation analysis.
fn perturbation_analysis(study: &Study<'_>, list: &mut [(Scaled, Derivative)]) -> Result<()> {
    let progress = study.monitor.begin_pass(TASK, study.job().work());
    let job = Job { hooks: Hooks::reporting(&progress), ..study.job() };
    let none = Rc::new(vec![0.0; study.model.streams.len()]);
    let mut parts = 0.0;
    for replication in study.length.numbers() {
        let mut chains = Chains {
            present: none.clone(),
            services: vec![(none.clone(), 0, 0.0); study.model.network.stations.len()],
            parts: 0,
            warmup: study.length.warmup,
            ends: [none.clone(), none.clone()],
        };
        let measured = job.follow(0, replication, &mut chains)?.measured.parts;
        if measured > 0.0 {
            for (streams, each) in list.iter_mut() {
                each.value += (chains.ends[1][streams[0]] - chains.ends[0][streams[0]])
                    * study.input.clock.tick()
                    / each.mean;
            }
        }
        parts += measured;
    }
    list.iter_mut().for_each(|(_, each)| each.value /= parts);
    Ok(())
}

/// Tries all the durations and then, if those runs had to be short, the likeliest again. Returns the number
/// of parts in each run of the last round.
fn in_rounds(
    study: &Study<'_>,
    options: &Options,
    stations: &[StationTime],
    list: &mut [(Scaled, Derivative)],
) -> Result<u64> {
    let parts = paired_differences(study, options, list, FEWEST_PARTS)?;
    let is_enough = parts as f64 >= ROUGH_SHARE * study.length.parts_in_all() as f64;
    if is_enough || study.stated.parts || stations.len() <= 2 * BUSIEST {
        return Ok(parts);
    }
    let mut busiest = Vec::from_iter(stations);
    busiest.sort_by(|a, b| b.load().total_cmp(&a.load()));
    for (_, each) in list.iter_mut() {
        each.is_rough =
            !each.is_work() || busiest[..BUSIEST].iter().all(|it| it.name != each.station);
    }
    list.sort_by_key(|(_, each)| each.is_rough);
    let likeliest = list.partition_point(|(_, each)| !each.is_rough).max(1);
    paired_differences(study, options, &mut list[..likeliest], u64::MAX)
}

/// Fills in the derivatives by paired differences. Each duration gets an extra variable that scales
/// it, so that all the longer and shorter runs are candidates of one job. No run is shortened to
/// fewer than `fewest` parts, if the cost allows. Returns the number of parts in each run.
fn paired_differences(
    study: &Study<'_>,
    options: &Options,
    list: &mut [(Scaled, Derivative)],
    fewest: u64,
) -> Result<u64> {
    let (values, mut model) = (study.candidates.values(0), study.model_for(&study.candidates)?);
    let mut points = Vec::new();
    for (number, (streams, each)) in list.iter().enumerate() {
        for (_, stream) in
            model.all_streams_mut().enumerate().filter(|(at, _)| streams.contains(at))
        {
            stream.scales[each.scale] = Some(values.len() + number);
        }
        for factor in [1.0 + RELATIVE_STEP, 1.0 - RELATIVE_STEP] {
            let factors = (0..list.len()).map(|other| if other == number { factor } else { 1.0 });
            points.push(values.iter().copied().chain(factors).collect());
        }
    }
    let candidates = Candidates::with_columns(values.len() + list.len(), points);
    let describe = Box::new(|_: &[f64]| study.scenario.describe(values));
    let mut job = Job {
        model: &model,
        candidates: &candidates,
        describe,
        measures_occupancy: false,
        measures_flows: false,
        ..study.job()
    };
    let affordable = (COST * job.length.expected() as f64 / job.cost() / 2.0) as u64;
    job.shorten(EFFORT, affordable.clamp(100, fewest));
    let parts = job.length.parts_in_all();
    let estimates = Runner::open(study, options)?.estimate_fully(study, TASK, job)?;
    for (number, (_, each)) in list.iter_mut().enumerate() {
        let slope = |longer: Option<_>, shorter: Option<_>| {
            let [longer, shorter]: [f64; 2] =
                [longer?, shorter?].map(|all: MetricValues| all[Metric::CycleTime as usize]);
            Some((longer - shorter) / (2.0 * RELATIVE_STEP * each.mean))
        };
        let [longer, shorter] = [2 * number, 2 * number + 1];
        let samples = estimates.leaving_out(longer).into_iter().zip(estimates.leaving_out(shorter));
        let half_width =
            estimates.half_width(samples.filter_map(|(longer, shorter)| slope(longer, shorter)));
        let value = slope(estimates.figures(longer), estimates.figures(shorter));
        each.value = value.unwrap_or(f64::NAN);
        each.half_width = half_width;
    }
    Ok(parts)
}
