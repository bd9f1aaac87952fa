//! Steers a plant period by period, from what it recorded alone (Martinelli, Nicosia and Valigi, 2000).

mod controller;
mod cusum;
mod logged;
mod matcher;
mod period;
mod plant;
mod recorder;

use self::controller::Controller;
pub(crate) use self::period::PeriodLength;
pub(crate) use self::plant::Comparison;
use crate::error::{Error, Result};
use crate::experiment::options::Options;
use crate::experiment::runner::in_thread_pool;
use crate::experiment::study::{InputSource, Study};
use crate::experiment::summary::RunSummary;
use crate::file::table::TableSource;
use crate::model::network::Form;
use crate::scenario::Scenario;
use crate::scenario::candidates::Candidates;
use crate::scenario::candidates::space::Space;

/// How the next period's candidate is chosen.
#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub(crate) enum Method {
    /// Pool periods while the input is steady, and move only on a significant gain
    #[default]
    Adaptive,
    /// The best on the last period alone (Algorithm 4)
    TimeLocal,
    /// The best on all the input so far (Algorithm 3)
    Basic,
}

/// The candidates that are tried in a period.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Neighbours {
    All,
    /// Those one step from the present one
    OneMove,
}

/// The state from which a period is reconstructed.
#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub(crate) enum StartState {
    /// No parts but the scenario's initial ones
    #[default]
    Empty,
    /// Rule a: as many of the plant's parts as fit in every candidate
    #[value(alias = "a")]
    Common,
    /// Rule b: as many of the plant's parts as fit in each candidate
    #[value(alias = "b")]
    Nearest,
}

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub method: Method,
    /// By default all, unless they are too many to list.
    pub neighbours: Option<Neighbours>,
    pub opening: StartState,
    pub every: PeriodLength,
    /// Whether to leave out candidates that the plant's present parts would not fit in.
    pub must_fit: bool,
    /// Whether to wait for the log to grow.
    pub follows: bool,
}

/// What the plant did in a period, and the candidate chosen for the next.
#[derive(Clone)]
pub(crate) struct Decision {
    /// From 1.
    pub period: u64,
    pub end_time: f64,
    pub parts: u64,
    /// `None` if the period took no time.
    pub throughput: Option<f64>,
    pub id: Option<u32>,
    pub values: Vec<f64>,
    pub is_move: bool,
}

/// Is told of each decision as it is made.
pub(crate) trait Listener: Send {
    fn decision(&mut self, decision: &Decision) -> Result<()>;
}

pub(crate) struct Summary {
    pub periods: u64,
    pub moves: u64,
    /// The last candidate chosen.
    pub values: Vec<f64>,
    /// Of the reconstructions.
    pub summary: RunSummary,
    /// On a simulated plant.
    pub comparison: Option<Comparison>,
}

pub(crate) fn control(
    scenario: &Scenario,
    options: &Options,
    settings: Settings,
    listener: &mut impl Listener,
) -> Result<Summary> {
    let mut warnings = Vec::new();
    let (space, starts) = Space::new(scenario, &options.set, 0)?;
    let is_listed = Study::can_list(scenario, options)?;
    let neighbours = settings.neighbours.unwrap_or(if is_listed {
        Neighbours::All
    } else {
        Neighbours::OneMove
    });
    let is_listed = is_listed || neighbours == Neighbours::All;
    let mut candidates = match is_listed {
        true => {
            Candidates::list(scenario, &options.set, options.candidate_source()?, &mut warnings)?
        }
        false => Candidates::of(scenario, starts),
    };
    let first = Candidates::one(scenario, &options.set, &mut warnings).unwrap_or_else(|_| {
        let values = scenario.describe(candidates.values(0));
        warnings
            .push(format!("not every variable has a \"now\", so the plant starts with {values}"));
        candidates.subset(&[0])
    });
    candidates.set_baseline(first.values(0));

    let options = &Options { replications: Some(1), ..options.clone() };
    let study =
        |origin| Study::new(scenario, options, candidates.clone(), false, origin, Vec::new());
    let recorded = study(InputSource::Growing)?;
    check(&recorded, settings, neighbours)?;
    let plant = options.log_source()?.is_none().then(|| study(InputSource::Options)).transpose()?;
    warnings.extend(plant.as_ref().unwrap_or(&recorded).warnings.clone());
    // Whatever is amiss with a whole log is said as it is read for control. This is for its fit.
    if !settings.follows && options.log_source()?.is_some_and(TableSource::can_be_read_twice) {
        warnings.extend(study(InputSource::Options).ok().and_then(|study| study.fit?.warning()));
    }
    warnings.iter().for_each(|warning| options.link.warn(warning));
    in_thread_pool(options, || {
        let space = (neighbours == Neighbours::OneMove).then_some(space);
        let mut controller =
            Controller::new(recorded, options, settings, space, is_listed, listener)?;
        let comparison = match (&plant, options.log_source()?) {
            (Some(plant), _) => Some(plant::run(plant, options, &mut controller)?),
            (None, log) => {
                log.into_iter().try_for_each(|log| logged::run(log, options, &mut controller))?;
                None
            }
        };
        Ok(controller.summary(comparison))
    })
}

fn check(study: &Study<'_>, settings: Settings, neighbours: Neighbours) -> Result<()> {
    let Study { scenario, model, candidates, .. } = study;
    let mut timed = model.streams.iter().flat_map(|stream| stream.variables());
    if let Some(index) = timed.find(|&index| candidates.differ_in(index)) {
        let name = &scenario.variables[index].name;
        return Err(name
            .place
            .error(format!("{name} sets a duration, and a plant's record cannot show what other values would do"))
            .help(format!("pin it with «--set {}=...»", name.text)));
    }
    let circulates =
        model.network.can_deadlock && candidates.iter().any(|values| model.inside(values) > 0);
    let (problem, help) = match (settings.method, settings.opening) {
        (Method::Basic, _) if neighbours == Neighbours::OneMove => (
            "the basic method follows every candidate from the start, so it cannot keep to neighbours",
            "use «--neighbours all», with few enough candidates to list, or another «--method»",
        ),
        (_, StartState::Empty) => return Ok(()),
        (Method::Basic, _) => (
            "the basic method never starts afresh, so it has no use for «--start»",
            "leave that out",
        ),
        _ if circulates || matches!(model.network.form, Form::Net | Form::Closed) => (
            "«--start» leaves out the parts that do not fit, which would change how many circulate here",
            "leave it out, so that each period starts from the scenario's initial state",
        ),
        _ => return Ok(()),
    };
    Err(Error::input(problem).help(help))
}
