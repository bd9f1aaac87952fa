//! Says how surely the best candidate meets the constraints on metrics.

use super::format::half_width;
use super::scale::Scale;
use crate::error::count;
use crate::experiment::selection::Procedure;
use crate::optimize::ranking::standing::Standing;
use crate::optimize::ranking::{Outcome, Ranking};
use crate::scenario::Scenario;
use crate::scenario::expression::{Constraint, Expression, Metric};

/// Returns the metrics that some constraint binds.
pub(super) fn bound_metrics(scenario: &Scenario) -> Vec<Metric> {
    Expression::metrics(scenario.metric_constraints.iter().flat_map(Constraint::sides))
}

/// Returns the sentence that stands in place of a recommendation, if none can be made.
pub(super) fn refusal(ranking: &Ranking) -> Option<&'static str> {
    let selection = ranking.selection();
    let is_search = selection.is_some_and(|selection| selection.procedure == Procedure::Search);
    // A choice that `select` showed to be feasible, or nearly so, may miss on the fresh input.
    let is_choice = selection.is_some_and(|selection| selection.tolerance.is_some());
    match ranking.standing()?.0 {
        Standing::Met { .. } | Standing::Unsure => None,
        Standing::NoneShown if is_choice => None,
        _ if is_search => Some("The search found no candidate that meets the constraints."),
        _ if is_choice => None,
        Standing::None if selection.is_none_or(|selection| selection.is_complete) => {
            Some("No candidate meets the constraints.")
        }
        _ => Some("No candidate is shown to meet the constraints, though some may."),
    }
}

/// Lists the constraints, with the intervals of their metrics in the best or the nearest candidate.
pub(super) fn statement(ranking: &Ranking) -> Option<String> {
    let (standing, outcome) = ranking.standing()?;
    let scenario = &ranking.sample.scenario;
    let texts = Vec::from_iter(scenario.metric_constraints.iter().map(|target| &target.text[..]));
    let figures = figures(ranking, &outcome);
    let finding = match standing {
        _ if refusal(ranking).is_some() => {
            let values = scenario.describe(&outcome.point());
            let who =
                if values.is_empty() { "It".into() } else { format!("The nearest, {values},") };
            format!("{who} has {figures}{}.", shortfall(ranking, &outcome).unwrap_or_default())
        }
        Standing::Met { doubtful: 0 } => format!("The best has {figures}."),
        Standing::Met { doubtful } => format!(
            "The best has {figures}. For {} with a better objective, feasibility is within the noise.",
            count(doubtful as u64, "candidate")
        ),
        _ => format!("The best has {figures}, so its feasibility is within the noise."),
    };
    Some(format!("Required: {}. {finding}", texts.join("; ")))
}

fn figures(ranking: &Ranking, outcome: &Outcome) -> String {
    let scenario = &ranking.sample.scenario;
    // The constraints are written per unit of time, and these figures are read against them.
    let figure = |metric: Metric| {
        let (value, width) = (outcome.metric(metric)?, half_width(outcome.metric_interval(metric)));
        let (own, scale) = (
            Scale::AsMeasured.estimate(value, width),
            Scale::of(metric, scenario, ranking.summary.has_clock_times),
        );
        let hourly = scale.is_hourly().then(|| format!(" ({})", scale.estimate(value, width)));
        Some(format!("{} {own}{}", metric.name(), hourly.unwrap_or_default()))
    };
    Vec::from_iter(bound_metrics(scenario).into_iter().filter_map(figure)).join(", ")
}

/// Says by what share a candidate misses the constraint that it misses most.
fn shortfall(ranking: &Ranking, outcome: &Outcome) -> Option<String> {
    let figures = Metric::ALL.map(|metric| outcome.metric(metric).unwrap_or(f64::NAN));
    let constraints = ranking.sample.scenario.metric_constraints.iter();
    let margin =
        constraints.map(|target| target.margin(&outcome.point(), &figures)).reduce(f64::min)?;
    (margin < 0.0).then(|| format!(", and misses by {:.2}%", -100.0 * margin))
}
