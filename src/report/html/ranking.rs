//! The report of `run` and `select`.

use super::activities::Timed;
use super::charts::{self, Bar};
use super::page::Page;
use super::{SHOWN, activities, curve, gantt, plant, studies};
use crate::error::{Result, count};
use crate::experiment::options::Options;
use crate::experiment::status::Status;
use crate::experiment::summary::RunLength;
use crate::optimize::ranking::{Gain, Outcome, Ranking};
use crate::report::changes::Settings;
use crate::report::constraints;
use crate::report::format::half_width;
use crate::report::headline;
use crate::report::scale::{gain_scale, objective_scale, sole_metric};
use crate::scenario::Objective;
use crate::scenario::expression::Metric;

const MAX_POINTS: usize = 40;
const OBJECTIVE: &str = "the objective";

/// Returns the HTML report of a ranking. `options` are those of the job, and `command` is what was
/// typed to start it.
pub fn of_ranking(ranking: &Ranking, options: &Options, command: &str) -> Result<String> {
    let scenario = &ranking.sample.scenario;
    let (headline, name, advised) = headline(ranking, options);
    let headline = [&ranking.summary.doubts[..], &[headline]].concat().join(" ");
    let mut page = Page::new(scenario, options, command, &headline);
    page.lead = headline::details(ranking);
    page.notes = notes(ranking);
    page.warn(ranking.warnings());

    let (today, log) = (ranking.baseline().as_ref().map(Outcome::point), ranking.log.as_ref());
    let mut studies = studies(scenario, options, log, today.as_deref(), (name, &advised.point()))?;
    let mut timed = Vec::new();
    for (name, study) in &mut studies {
        study.length = ranking.summary.length.as_ref().map_or(study.length, RunLength::in_one);
        timed.push(Timed::of(name, study)?);
    }
    plant::draw(&mut page, &studies, timed.last());
    let settings = headline::settings(ranking, [(name.into(), advised.point())]);
    if settings.len() > 1 {
        page.table("What to set", "Whatever is not listed stays as it is.", settings.into_iter());
    }
    match &options.frontier {
        Some(expression) => frontier(&mut page, ranking, expression),
        None => curve::draw(&mut page, ranking, options, (name, &advised))?,
    }
    leaders(&mut page, ranking);
    activities::draw(&mut page, &studies[0].1.model.network, &timed);
    if let Some(selection) = ranking.selection() {
        page.figure(
            "How long each candidate was simulated",
            "Parts measured on each candidate, by the stage that it reached. The hopeless were \
             dropped early.",
            charts::stages(&selection.stages),
        );
    }
    gantt::draw(&mut page, &studies)?;
    page.render()
}

fn notes(ranking: &Ranking) -> Vec<String> {
    let Objective { maximize, text, .. } = &ranking.sample.scenario.objective;
    let verb = if *maximize { "maximize" } else { "minimize" };
    let rivals = headline::rivals(ranking).map(|rivals| rivals.len() as u64);
    let lacks_interval = rivals.is_some() && ranking.best().interval.is_none();
    let rivals = rivals.filter(|&rivals| rivals > 0);
    let notes = [
        (title(ranking) == OBJECTIVE).then(|| format!("The objective is to {verb} {text}.")),
        lacks_interval.then(|| headline::NO_INTERVAL.into()),
        rivals.map(|rivals| format!("Too close to call: {}.", count(rivals, "other candidate"))),
        ranking.summary.fit.as_ref().map(ToString::to_string),
        ranking.summary.length.as_ref().and_then(RunLength::note),
    ];
    notes.into_iter().flatten().collect()
}

/// Returns a name for the objective: its metric in words, its text if that is short, or else "the
/// objective".
fn title(ranking: &Ranking) -> String {
    match (sole_metric(ranking), &ranking.sample.scenario.objective.text) {
        (Some(metric), _) => metric.name().replace('_', " "),
        (None, text) if text.len() <= OBJECTIVE.len() => text.clone(),
        (None, _) => OBJECTIVE.into(),
    }
}

/// Returns the objective's name for a chart, whose figures have no unit beside them.
fn title_with_unit(ranking: &Ranking) -> String {
    let unit = if objective_scale(ranking).is_hourly() { " in parts an hour" } else { "" };
    title(ranking) + unit
}

/// States a candidate's objective, as in `throughput is 52.3 ± 0.4 parts an hour`.
fn figure(ranking: &Ranking, outcome: &Outcome) -> Option<String> {
    let time = ranking.sample.scenario.time_unit;
    let scale = objective_scale(ranking);
    let unit = match sole_metric(ranking) {
        Some(Metric::Throughput) if !scale.is_hourly() => format!(" parts per {time}"),
        Some(Metric::CycleTime | Metric::LeadTime) => format!(" {time}"),
        Some(Metric::Wip) => " parts".into(),
        _ => String::new(),
    };
    let figure = scale.estimate(outcome.objective?, half_width(outcome.interval));
    Some(format!("{} is {figure}{unit}", title(ranking)))
}

/// Returns the recommendation, and the candidate that the pictures show, with its label.
fn headline(ranking: &Ranking, options: &Options) -> (String, &'static str, Outcome) {
    let best = ranking.best();
    let Some(own) = figure(ranking, &best) else {
        return (
            "No candidate has figures, so there is nothing to recommend.".into(),
            "first",
            best,
        );
    };
    if let Some(refusal) = constraints::refusal(ranking) {
        return (refusal.into(), "best found", best);
    }
    if let Some(expression) = &options.frontier {
        let headline = format!(
            "Choose a value of {expression} from the frontier: at the best of its {}, {own}.",
            count(ranking.results().len() as u64, "point")
        );
        return (headline, "best of all", best);
    }
    if let Some(today) = headline::as_good_today(ranking) {
        let own = figure(ranking, &today).unwrap_or_default();
        return (
            format!("{}: {own}, and no candidate was clearly better.", headline::keep(ranking)),
            "today",
            today,
        );
    }
    let own = own + &headline::against_today(ranking, &best);
    let headline = match headline::advice(ranking) {
        None => format!("In this plant, {own}."),
        Some(advice) => format!("{advice}: {own}."),
    };
    (headline, "recommended", best)
}

/// Draws the frontier as a line with today's plant marked, and adds a table of evenly spaced points.
fn frontier(page: &mut Page, ranking: &Ranking, expression: &str) {
    let (scenario, title) = (&ranking.sample.scenario, title(ranking));
    let scale = objective_scale(ranking);
    let shown = |outcome: &Outcome| outcome.objective.map(|value| scale.apply(value));
    let point = |outcome: Outcome| Some([outcome.frontier?, shown(&outcome)?]);
    let points = Vec::from_iter(ranking.results().filter_map(point));
    let today = Vec::from_iter(ranking.baseline().and_then(point).map(|today| ("today", today)));
    if points.len() > 1 {
        let caption = format!(
            "The best value of {} for each value of {expression}.",
            title_with_unit(ranking)
        );
        page.figure(
            "The frontier",
            &caption,
            charts::line("the best", &points, expression, &[], &today),
        );
    }
    let row = |outcome: Outcome| {
        let figure = match (outcome.status, outcome.objective) {
            (Status::Ok, Some(value)) => scale.estimate(value, half_width(outcome.interval)),
            (status, _) => status.name().into(),
        };
        let value = outcome.frontier.unwrap_or_default();
        vec![format!("{value}: {}", scenario.describe(&outcome.point())), figure]
    };
    let rows =
        ranking.results().step_by(ranking.results().len().div_ceil(MAX_POINTS).max(1)).map(row);
    let header = vec![format!("{expression}: the best"), title];
    page.table("Points of the frontier", "", [header].into_iter().chain(rows));
}

/// Draws the best candidates' gains over today's. If today's candidate is missing, infeasible or
/// without figures, draws their objectives instead.
fn leaders(page: &mut Page, ranking: &Ranking) {
    let (scenario, title) = (&ranking.sample.scenario, title(ranking));
    let leaders: Vec<_> = ranking.leaders(SHOWN).filter(|(it, _)| it.objective.is_some()).collect();
    let ([(best, _), _, ..], false) = (&leaders[..], ranking.frontier.is_given()) else { return };
    let today = ranking.baseline().filter(|today| today.status == Status::Ok);
    let base = today.as_ref().and_then(|today| today.objective);
    let (scale, unit) = match base {
        Some(base) => gain_scale(ranking, base),
        None => (objective_scale(ranking).apply(1.0), ""),
    };

    let settings = Settings::of(scenario);
    let bar = |(outcome, gain): &(Outcome, Option<Gain>)| {
        let (value, interval) = match base {
            Some(_) => gain.map(|gain| (gain.amount, gain.interval))?,
            None => (outcome.objective?, outcome.interval),
        };
        let label = [
            Some(match outcome.rank == best.rank {
                true => "The best".into(),
                false => settings.differences(&best.point(), &outcome.point()),
            }),
            today.as_ref().filter(|today| today.rank == outcome.rank).map(|_| "(today)".into()),
            (outcome.status != Status::Ok).then(|| format!("({})", outcome.status.name())),
        ];
        let label = Vec::from_iter(label.into_iter().flatten()).join(" ");
        let interval = interval.map(|ends| ends.map(|end| scale * end));
        Some(Bar { label, value: scale * value, interval })
    };
    let what = match base {
        Some(_) => format!("Gain in {title} over today"),
        None => format!("The value of {}", title_with_unit(ranking)),
    };
    let tried = count(ranking.candidates() as u64, "candidate");
    let caption = format!(
        "{what}, with 95% intervals, of {tried} tried. Each label says how that one differs from the best."
    );
    let bars: Vec<Bar> = leaders.iter().filter_map(bar).collect();
    page.figure("The best candidates", &caption, charts::bars(&bars, unit));
}
