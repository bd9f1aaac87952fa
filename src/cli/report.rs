//! A report for those who were not at the keyboard: one HTML file, with its pictures in it.

mod charts;
mod page;
mod plant;
mod svg;

use self::charts::Bar;
use self::page::Page;
use super::layout::{decimals, estimate, half_width, plain};
use super::{advice, answer, steering};
use crate::control::{Decision, Summary};
use crate::error::{Result, count};
use crate::explain::{Derivative, Explanation};
use crate::source::is_piped;
use crate::study::Study;
use crate::{Gain, Metric, Options, Outcome, Ranking, Scenario, Status};

const SHOWN: usize = 10;

fn values(outcome: &Outcome) -> Vec<f64> {
    outcome.values.iter().map(|(_, value)| *value).collect()
}

/// `Change b3 from 2 to 0 and b5 from 2 to 4`.
fn changes(scenario: &Scenario, today: Option<&[f64]>, chosen: &[f64]) -> String {
    let Some(today) = today else { return format!("Choose {}", scenario.describe(chosen)) };
    let all = scenario.named(chosen).into_iter().zip(today).filter(|((_, new), old)| new != *old);
    let mut all: Vec<String> =
        all.map(|((name, new), old)| format!("{name} from {old} to {new}")).collect();
    match all.pop() {
        None => "Keep the plant as it is".into(),
        Some(_) if all.len() >= 6 => format!("Change {} settings as listed below", all.len() + 1),
        Some(last) if all.is_empty() => format!("Change {last}"),
        Some(last) => format!("Change {} and {last}", all.join(", ")),
    }
}

pub(super) fn of_ranking(ranking: &Ranking, options: &Options) -> Result<String> {
    let (scenario, best) = (&ranking.sample.scenario, ranking.best());
    let (today, chosen) = (ranking.baseline().as_ref().map(values), values(&best));
    let title = answer::sole_metric(ranking)
        .map_or("the objective".into(), |metric| metric.name().replace('_', " "));
    let headline = match (best.objective, best.status) {
        (None, _) => "No candidate has figures, so there is nothing to recommend.".into(),
        (_, Status::Infeasible) if ranking.selection().is_none() => {
            "No candidate meets the constraints.".into()
        }
        (Some(objective), _) => {
            let figure = format!(
                "{title} is {}{}",
                estimate(objective, half_width(best.interval), ""),
                answer::against_today(ranking, &best)
            );
            match chosen.is_empty() {
                true => format!("In this plant, {figure}."),
                false => format!("{}: {figure}.", changes(scenario, today.as_deref(), &chosen)),
            }
        }
    };
    let mut page = Page::new(scenario, &headline);
    let mut answer = Vec::new();
    answer::write(&mut answer, ranking)?;
    page.note(&String::from_utf8_lossy(&answer));
    ranking.account.fit.iter().for_each(|fit| page.note(&fit.sentence(scenario.time_unit)));
    ranking
        .account
        .fit
        .iter()
        .filter_map(|fit| fit.warning())
        .for_each(|warning| page.note(&format!("Warning: {warning}.")));
    let studies = studies(scenario, options, today.as_deref(), &chosen)?;
    plant::layout(&mut page, &studies);

    let has_gains = ranking.gain().is_some();
    let bar = |(outcome, gain): (Outcome, Option<Gain>)| {
        let (value, interval) = if has_gains {
            gain.map(|gain| (gain.amount, gain.interval))?
        } else {
            (outcome.objective?, outcome.interval)
        };
        Some(Bar { label: scenario.describe(&values(&outcome)), value, interval })
    };
    let bars: Vec<Bar> = ranking.leaders(SHOWN).filter_map(bar).collect();
    if bars.len() > 1 {
        let what = if has_gains {
            format!("Gain in {title} over today")
        } else {
            format!("The value of {title}")
        };
        let caption = format!(
            "{what}, with 95% intervals, of {} tried.",
            count(ranking.candidates() as u64, "candidate")
        );
        page.figure("The best candidates", &caption, &charts::bars(&bars));
    }
    let frontier = ranking.results().take_while(|_| ranking.frontier.is_given());
    let points: Vec<[f64; 2]> =
        frontier.filter_map(|outcome| Some([outcome.frontier?, outcome.objective?])).collect();
    if let (Some(expression), [_, _, ..]) = (&options.frontier, &points[..]) {
        page.figure(
            "The frontier",
            &format!("The best value of {title} for each value of {expression}."),
            &charts::line(&points, expression, &[]),
        );
    }
    plant::activities(&mut page, &studies)?;
    if let Some(selection) = ranking.selection() {
        let caption = "Parts measured on each candidate, by the stage that it reached. The hopeless were dropped early.";
        page.figure(
            "How long each candidate was simulated",
            caption,
            &charts::stages(&selection.stages),
        );
    }
    studies.last().into_iter().try_for_each(|(_, study)| plant::gantt(&mut page, study))?;
    Ok(page.finish(scenario, options))
}

pub(super) fn of_control(
    scenario: &Scenario,
    options: &Options,
    decisions: &[Decision],
    summary: &Summary,
) -> Result<String> {
    let today = scenario.baseline();
    let gain = summary
        .comparison
        .as_ref()
        .and_then(|all| Some(all.controlled.figures?[1] / all.uncontrolled.figures?[1] - 1.0));
    let gain = gain.map_or(String::new(), |gain| {
        format!(", and throughput differed from the uncontrolled plant's by {:+.1}%", 100.0 * gain)
    });
    let (moves, periods) = (count(summary.moves, "move"), count(summary.periods, "period"));
    let advice = changes(scenario, today.as_deref(), &summary.values);
    let mut page = Page::new(
        scenario,
        &format!("{advice}: control ended there after {moves} in {periods}{gain}."),
    );
    let points: Vec<[f64; 2]> =
        decisions.iter().filter_map(|each| Some([each.period as f64, each.throughput?])).collect();
    let fixed = summary
        .comparison
        .iter()
        .flat_map(|all| [("uncontrolled", &all.uncontrolled), ("best fixed", &all.best_fixed)]);
    let levels: Vec<(&str, f64)> =
        fixed.filter_map(|(name, plant)| Some((name, plant.figures?[1]))).collect();
    if points.len() > 1 {
        let caption = format!("Parts per {} in each period.", scenario.time_unit);
        page.figure(
            "Throughput under control",
            &caption,
            &charts::line(&points, "period", &levels),
        );
        let history = |index: usize| {
            (
                &*scenario.variables[index].name.text,
                decisions.iter().map(|each| each.values[index]).collect(),
            )
        };
        let strips: Vec<(&str, Vec<f64>)> = (0..scenario.variables.len()).map(history).collect();
        page.figure(
            "Allocation over time",
            "Each variable as chosen after each period, from the first to the last.",
            &charts::strips(&strips),
        );
    }
    // The candidates' values would make it too wide for a phone.
    for rows in summary.comparison.iter().map(|all| steering::compare(scenario, all)) {
        page.table(rows.iter().map(|row| [&row[..1], &row[2..]].concat()));
    }
    plant::layout(
        &mut page,
        &studies(scenario, options, today.as_deref(), &summary.values).unwrap_or_default(),
    );
    Ok(page.finish(scenario, options))
}

pub(super) fn of_explanation(
    study: Study<'_>,
    options: &Options,
    explanation: Findings,
) -> Result<String> {
    let scenario = study.scenario;
    let mut page = Page::new(scenario, &explanation.headline);
    explanation.notes.iter().for_each(|note| page.note(note));
    let studies = [("this candidate", study)];
    plant::layout(&mut page, &studies);
    plant::activities(&mut page, &studies)?;
    if !explanation.bars.is_empty() {
        page.figure(
            "What to speed up",
            "What a tenth off each mean takes off the cycle time, in percent.",
            &charts::bars(&explanation.bars),
        );
    }
    plant::gantt(&mut page, &studies[0].1)?;
    Ok(page.finish(scenario, options))
}

/// What a report takes from an explanation.
pub(super) struct Findings {
    headline: String,
    notes: Vec<String>,
    bars: Vec<Bar>,
}

impl Findings {
    pub fn of(study: &Study<'_>, explanation: &Explanation<'_>) -> Self {
        let cycle_time = explanation
            .measured
            .map_or(f64::NAN, |(_, figures)| figures[Metric::CycleTime as usize]);
        let derivatives = explanation.derivatives.as_ref();
        let stopped = || {
            format!(
                "There are no figures: {}.",
                crate::trace::note(study, &explanation.ending)
                    .unwrap_or("no part was measured".into())
            )
        };
        let nothing = || {
            if cycle_time.is_nan() { stopped() } else { "No duration is worth shortening.".into() }
        };
        let number = |time: f64| {
            format!(
                "{} {}",
                plain(time, decimals(time, None).saturating_sub(1)),
                study.scenario.time_unit
            )
        };
        let notes = [
            explanation.measured.map(|_| format!("A part leaves every {}.", number(cycle_time))),
            explanation.algebra.as_ref().map(|algebra| {
                format!("With no randomness, one would leave every {}.", number(algebra.cycle_time))
            }),
        ];
        let bar = |each: &Derivative<'_>| {
            let scale = 10.0 * each.mean / cycle_time;
            let interval = each
                .half_width
                .map(|width| [-width, width].map(|side| scale * (each.value + side)));
            Bar {
                label: format!("{}, {}", advice::name(each), each.duration),
                value: scale * each.value,
                interval,
            }
        };
        Self {
            headline: derivatives
                .and_then(|all| advice::headline(all, cycle_time))
                .unwrap_or_else(nothing),
            notes: notes.into_iter().flatten().collect(),
            bars: derivatives.iter().flat_map(|all| &all.list).take(SHOWN).map(bar).collect(),
        }
    }
}

/// Today's candidate and the chosen one, each by itself. A log that was piped in cannot be read again.
fn studies<'a>(
    scenario: &'a Scenario,
    options: &Options,
    today: Option<&[f64]>,
    chosen: &[f64],
) -> Result<Vec<(&'static str, Study<'a>)>> {
    let candidates =
        [("today", today.filter(|&today| today != chosen)), ("recommended", Some(chosen))];
    let study = |(name, values): (&'static str, Option<&[f64]>)| {
        let options = Options { set: scenario.named(values?), ..options.clone() };
        Some(Study::of_one(scenario, &options).map(|study| (name, study)))
    };
    candidates
        .into_iter()
        .filter(|_| !options.log.as_deref().is_some_and(is_piped))
        .filter_map(study)
        .collect()
}
