//! How a path ended, in words.

use crate::engine::{Anomaly, MAX_UNCOUNTED_FIRINGS, PathResult, Termination};
use crate::error::{grouped, quoted};
use crate::experiment::study::Study;
use crate::model::counter::CounterKind;
use crate::model::events::MAX_TOKENS;
use crate::model::network::Form;

/// Describes why a path ended early: a deadlock, another anomaly, or the end of the record. Returns
/// `None` for any other path.
pub(crate) fn describe(study: &Study<'_>, path: &PathResult) -> Option<String> {
    let clock = study.input.clock;
    let (now, network) = (clock.show(path.state.now), &study.model.network);
    if let (Some(events), Some(anomaly)) = (&network.events, path.termination.anomaly()) {
        let state = events.describe(&path.state.counters);
        let counted = events.list.iter().position(|event| event.is_counted).unwrap_or(0);
        let counted = quoted(&network.stations[counted].name);
        let problem = match anomaly {
            Anomaly::Deadlock if events.is_plain => None,
            Anomaly::Deadlock if events.possible(&path.state.counters).is_empty() => {
                Some("nothing more can happen".into())
            }
            Anomaly::Deadlock => Some(format!("{counted} can never happen again")),
            Anomaly::EndlessFiring => Some("time stands still".into()),
            Anomaly::Overflow => Some(format!(
                "a count, or a sum of them in a condition, is past the limit of {}",
                grouped(MAX_TOKENS as u64)
            )),
            Anomaly::NeverCounts => Some(format!(
                "{counted} was not among the last {} firings",
                grouped(MAX_UNCOUNTED_FIRINGS as u64)
            )),
        };
        if let Some(problem) = problem {
            return Some(format!(
                "{} at time {now}, with {state}: {problem}",
                anomaly.cause().unwrap_or("deadlock")
            ));
        }
    }
    if let Some(deadlock) = &path.deadlock {
        let names: Vec<String> =
            deadlock.names(&study.model.network).into_iter().map(quoted).collect();
        let waits = match &names[..] {
            [only] => format!("{only} waits for what can never come"),
            _ => format!(
                "{} waits for {}, which waits for {}",
                names[0],
                names[1..].join(", which waits for "),
                names[0]
            ),
        };
        let values = study.candidates.values(0);
        let has_no = |wanted| {
            let mut counters = network.counters.iter().zip(study.model.counters(values));
            counters.any(|(kind, count)| *kind == wanted && count == 0)
        };
        let cause = match (study.model.inside(values), study.model.network.form) {
            (0, Form::Closed) => ", since there are no parts",
            (0, _) if has_no(CounterKind::Cards) => ", since there are no cards",
            _ if has_no(CounterKind::Crew) => ", since a crew has no members",
            _ => "",
        };
        return Some(format!("deadlock at time {}: {waits}{cause}", clock.show(deadlock.since)));
    }
    (path.termination == Termination::RecordEnded).then(|| format!("the record ends at time {now}"))
}
