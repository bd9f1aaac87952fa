//! The few lines that lead the table and answer the user's question.

use std::io::Write;

use super::changes::Settings;
use super::format::{capitalised, decimals, half_width, plain};
use super::scale::{Scale, objective_scale, show_gain, sole_metric};
use super::{constraints, gains};
use crate::error::{Result, count, grouped};
use crate::experiment::selection::Procedure;
use crate::experiment::status::Status;
use crate::optimize::ranking::alternatives::{Alternative, Alternatives};
use crate::optimize::ranking::{Gain, Outcome, Ranking, Selection};
use crate::scenario::expression::Metric;

/// The most candidates that are named as too close to call.
const NAMED: usize = 8;
pub(crate) const NO_INTERVAL: &str = "There is too little data for an interval.";
pub(crate) const KEEP: &str = "Keep the plant as it is";

pub(crate) fn write(out: &mut impl Write, ranking: &Ranking) -> Result<()> {
    let (best, candidates) = (ranking.best(), grouped(ranking.candidates() as u64));
    let (is_frontier, refusal) = (ranking.frontier.is_given(), constraints::refusal(ranking));
    let mut values = String::new();
    ranking.summary.doubts.iter().try_for_each(|line| writeln!(out, "{line}"))?;
    match best.objective {
        None => writeln!(out, "No candidate has figures.")?,
        _ if is_frontier => writeln!(
            out,
            "The best of {candidates} for each of {} of the frontier.",
            count(ranking.results().len() as u64, "value")
        )?,
        _ if refusal.is_some() => writeln!(out, "{}", refusal.unwrap_or_default())?,
        Some(objective) => {
            values = ranking.sample.scenario.describe(&best.point());
            if let Some(advice) = advice(ranking) {
                writeln!(out, "{advice}.")?;
            }
            let title = sole_metric(ranking).map_or("objective", Metric::name).replace('_', " ");
            let figure = objective_scale(ranking).estimate(objective, half_width(best.interval));
            let rivals = too_close(ranking, &best).map_or(String::new(), |them| format!(" {them}"));
            let today = against_today(ranking, &best);
            writeln!(out, "{} {figure}{today}.{rivals}", capitalised(&title))?;
        }
    }
    details(ranking).iter().try_for_each(|line| writeln!(out, "{line}"))?;
    if !values.is_empty() {
        writeln!(out, "Best of {candidates}: {values}")?;
    }
    Ok(())
}

/// Says what to do to the plant, in a sentence with no full stop. Returns `None` if there is no choice.
pub(crate) fn advice(ranking: &Ranking) -> Option<String> {
    let (best, today) = (ranking.best().point(), ranking.baseline().map(|today| today.point()));
    let instruction = Settings::of(&ranking.sample.scenario).instruction(today.as_deref(), &best);
    match instruction.filter(|_| as_good_today(ranking).is_none()) {
        Some(instruction) => Some(capitalised(&instruction)),
        None => today.map(|_| keep(ranking).into()),
    }
}

/// Returns what to say if nothing was shown to be better than today's plant.
pub(crate) fn keep(ranking: &Ranking) -> &'static str {
    match ranking.selection().is_none_or(|selection| selection.is_complete) {
        true => KEEP,
        false => "Nothing better than today's plant was found before the stop",
    }
}

/// Whether the ranking ends in one candidate that can be advised.
fn has_answer(ranking: &Ranking) -> bool {
    let has_figures = ranking.best().objective.is_some();
    has_figures && !ranking.frontier.is_given() && constraints::refusal(ranking).is_none()
}

/// Returns the smaller steps that can be advised, each with a long title and a short one.
fn alternatives(ranking: &Ranking) -> Vec<(&str, &str, &Alternative)> {
    if !has_answer(ranking)
        || as_good_today(ranking).is_some()
        || !ranking.summary.doubts.is_empty()
    {
        return Vec::new();
    }
    let Alternatives { fewest_changes, single_move } = ranking.alternatives();
    let all = [
        ("Nearly as good, with fewer changes", "fewer changes", fewest_changes),
        ("The best single move found", "single move", single_move),
    ];
    all.into_iter().filter_map(|(long, short, it)| Some((long, short, it.as_ref()?))).collect()
}

/// Returns a table of the settings of today's plant, of the `chosen` candidates and of the smaller steps.
pub(crate) fn settings(
    ranking: &Ranking,
    chosen: impl IntoIterator<Item = (String, Vec<f64>)>,
) -> Vec<Vec<String>> {
    let today = ranking.baseline().map(|today| ("today".into(), today.point()));
    let smaller =
        alternatives(ranking).into_iter().map(|(_, name, it)| (name.into(), it.values.clone()));
    let columns = Vec::from_iter(today.into_iter().chain(chosen).chain(smaller));
    Settings::of(&ranking.sample.scenario).table(&columns)
}

/// Returns the statements that follow the answer, one for each line.
pub(crate) fn details(ranking: &Ranking) -> Vec<String> {
    let advised = has_answer(ranking).then(|| as_good_today(ranking).unwrap_or(ranking.best()));
    let mut lines = Vec::from_iter(advised.and_then(|advised| gains::in_parts(ranking, &advised)));
    for (title, _, alternative) in alternatives(ranking) {
        lines
            .extend(gains::of_alternative(ranking, alternative).map(|it| format!("{title}: {it}")));
    }
    [lines, caveats(ranking)].concat()
}

/// Returns today's results, if those are feasible and the best candidate's gain over them may be luck.
pub(crate) fn as_good_today(ranking: &Ranking) -> Option<Outcome> {
    let today =
        ranking.baseline().filter(|today| today.status == Status::Ok && today.rank != Some(1));
    today.filter(|_| !ranking.frontier.is_given() && ranking.gain().is_some_and(Gain::may_be_zero))
}

fn caveats(ranking: &Ranking) -> Vec<String> {
    let luck =
        as_good_today(ranking).filter(|_| ranking.gain().is_some_and(|gain| gain.amount > 0.0));
    let mut lines =
        Vec::from_iter(luck.map(|_| {
            "The gain over today's may be luck, so it is no reason to change.".to_string()
        }));
    lines.extend(constraints::statement(ranking).filter(|_| !ranking.frontier.is_given()));
    if let Some(selection) = ranking.selection() {
        lines.push(claim(selection, ranking.frontier.is_given(), objective_scale(ranking)));
        return lines;
    }
    let line = |(status, problem)| {
        let number = Some(ranking.count(status) as u64).filter(|&number| number > 0)?;
        Some(format!("{problem}: {}.", count(number, "candidate")))
    };
    let reasons = [
        (Status::Infeasible, "Infeasible"),
        (Status::Deadlock, "Deadlocked (`explain` on one of them says how)"),
        (Status::NoOutput, "Measured no part or no time, ran away, or is overloaded"),
    ];
    lines.extend(reasons.into_iter().filter_map(line));
    lines
}

/// Returns the statement of how much confidence a selection has.
fn claim(selection: &Selection, is_frontier: bool, scale: Scale) -> String {
    let it = if is_frontier { "each" } else { "it" };
    let percent =
        selection.confidence.map(|confidence| plain((1e4 * confidence + 1e-6).floor() / 100.0, 2));
    let claim = match (selection.procedure, percent, selection.tolerance) {
        (Procedure::Search, ..) => {
            "This comes from a search, which cannot claim the global best.".into()
        }
        (_, Some(percent), Some(tolerance)) => {
            let tolerance = scale.apply(tolerance);
            let places = decimals(tolerance, None).saturating_sub(2);
            let tolerance = plain(tolerance, places) + scale.suffix();
            format!(
                "With {percent}% confidence, {it} is within {tolerance} of the best. The figures come from fresh input."
            )
        }
        (_, Some(percent), None) => format!(
            "The ordinal procedure puts the chance that it never dropped the best at {percent}%."
        ),
        (_, None, _) => "No confidence can be claimed.".into(),
    };
    if selection.is_complete {
        claim
    } else {
        format!("Stopped early, with the best so far. {claim}")
    }
}

/// Returns a clause that compares the best candidate with today's, or nothing if there is no
/// baseline.
pub(crate) fn against_today(ranking: &Ranking, best: &Outcome) -> String {
    let Some(today) = ranking.baseline() else { return String::new() };
    let (Some(gain), Some(objective)) = (ranking.gain(), today.objective) else {
        return format!("; today's has the status {}", today.status.name());
    };
    if today.rank == Some(1) {
        return "; today's is the best".into();
    }
    let shown = |value: f64| objective_scale(ranking).apply(value);
    let places = decimals(shown(objective), half_width(best.interval).map(shown));
    let figure = if sole_metric(ranking).is_some() {
        format!("{:.places$}", shown(objective))
    } else {
        plain(objective, places)
    };
    let figure = figure
        + if today.status == Status::Infeasible { " (today's misses a constraint)" } else { "" };
    if gain.amount == 0.0 {
        return format!(", the same as today's {figure}");
    }
    let amount = show_gain(ranking, objective, gain.amount.abs(), gain.interval);
    let side = if (gain.amount > 0.0) == ranking.sample.scenario.objective.maximize {
        "above"
    } else {
        "below"
    };
    format!(", {amount} {side} today's {figure}")
}

/// Returns the results that are too close to call, where that is a question.
pub(crate) fn rivals(ranking: &Ranking) -> Option<impl ExactSizeIterator<Item = Outcome>> {
    let is_run = ranking.selection().is_none() && !ranking.frontier.is_given();
    (is_run && ranking.best().status == Status::Ok).then(|| ranking.too_close())
}

fn too_close(ranking: &Ranking, best: &Outcome) -> Option<String> {
    let close = rivals(ranking)?;
    let more = close.len().saturating_sub(NAMED) as u64;
    let name = |other: Outcome| {
        other
            .id
            .map_or_else(|| format!("rank {}", other.rank.unwrap_or_default()), |id| id.to_string())
    };
    let mut names = close.take(NAMED).map(name).collect::<Vec<_>>().join(", ");
    if more > 0 {
        names += &format!(" and {} more", grouped(more));
    }
    Some(match (best.interval, names.is_empty()) {
        (None, true) => NO_INTERVAL.into(),
        (None, false) => format!("{NO_INTERVAL} Tied: {names}."),
        (Some(_), false) => format!("Too close to call: {names}."),
        (Some(_), true) if ranking.results().len() > 1 => "No other is too close to call.".into(),
        (Some(_), true) => return None,
    })
}
