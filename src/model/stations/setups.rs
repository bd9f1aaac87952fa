//! Compiles a station's `setup` to a stream for each changeover.

use std::collections::HashMap;

use super::checks::require_one_server;
use crate::error::{Result, quoted};
use crate::model::builder::Builder;
use crate::model::flow::Node;
use crate::model::network::Setups;
use crate::model::stream::{Purpose, Stream};
use crate::scenario::Name;
use crate::scenario::duration::Duration;
use crate::scenario::expression::Expression;
use crate::scenario::family::Family;
use crate::scenario::station::{Choice, Setup, SetupTimes};

/// The most streams of set-ups at one station. Equal constant times share one.
const MAX_STREAMS: usize = 500;

/// Returns the set-ups of the machine at `position` in the network, if any are to be drawn.
pub(super) fn compile(
    builder: &mut Builder<'_>,
    node: &Node,
    position: usize,
) -> Result<Option<Setups>> {
    let Some(setup) = &node.setup else { return Ok(None) };
    require_one_server(builder, node, "setup")?;
    let classes = node.served();
    if classes.len() == 1 {
        let name = &node.name;
        builder
            .warnings
            .push(format!("station {name} serves only one class, so its \"setup\" never happens"));
        return Ok(None);
    }
    let changeovers = changeovers(node, setup)?;
    if builder.timing.is_observed() {
        builder.replaced.extend(setup.durations().into_iter().cloned());
        return Ok(None);
    }
    let first = builder.streams.len();
    let mut streams = vec![vec![None; classes.len()]; classes.len()];
    for Changeover { from, to, label, duration } in changeovers {
        let is_same = |stream: &Stream| {
            let known = &stream.phases[0].duration;
            let is_constant = [known.family, duration.family] == [Family::Constant; 2];
            stream.class == label || is_constant && known.arguments == duration.arguments
        };
        let known = builder.streams[first..].iter().position(is_same).map(|at| first + at);
        streams[from][to] = Some(known.unwrap_or_else(|| {
            let mut stream = Stream::new(position, &node.name.text, &label, Purpose::Setup, 0);
            stream.add_phase(0, duration.clone(), &Choice::only("", &duration.place));
            builder.stream(stream)
        }));
        if builder.streams.len() - first > MAX_STREAMS {
            let message = format!(
                "station {} has more different set-up times than the limit of {MAX_STREAMS}",
                node.name
            );
            return Err(setup
                .place
                .error(message)
                .help("round them, or merge classes that are alike"));
        }
    }
    Ok(Some(Setups { streams }))
}

/// A change from one class to another. Those with the same label draw from one stream.
struct Changeover<'a> {
    from: usize,
    to: usize,
    label: String,
    duration: &'a Duration,
}

/// Returns the changeover between every two classes of the station.
fn changeovers<'a>(node: &Node, setup: &'a Setup) -> Result<Vec<Changeover<'a>>> {
    let classes = node.served();
    let pairs = (0..classes.len()).flat_map(|from| (0..classes.len()).map(move |to| (from, to)));
    let pairs = pairs.filter(|(from, to)| from != to);
    let table = match &setup.times {
        SetupTimes::Same(duration) => {
            let changeover = |(from, to): (usize, usize)| Changeover {
                from,
                to,
                label: classes[to].clone(),
                duration,
            };
            return Ok(pairs.map(changeover).collect());
        }
        SetupTimes::ByPair(table) => by_class(node, table)?,
    };
    let changeover = |(from, to): (usize, usize)| {
        let [before, after] = [from, to].map(|class| quoted(&classes[class]));
        let Some(&duration) = table.get(&[from, to]) else {
            let message =
                format!("station {} has no set-up time from {before} to {after}", node.name);
            return Err(setup.place.error(message).help("add it, with 0 if there is no set-up"));
        };
        Ok(Changeover { from, to, label: format!("{before} to {after}"), duration })
    };
    pairs.map(changeover).collect()
}

/// Checks a table's names, and returns its durations by the indices of their two classes.
fn by_class<'a>(
    node: &Node,
    table: &'a [([Name; 2], Duration)],
) -> Result<HashMap<[usize; 2], &'a Duration>> {
    let class = |name: &Name| {
        node.class(&name.text).ok_or_else(|| {
            let error = name
                .place
                .error(format!("no part of class {name} ever reaches station {}", node.name));
            error.help("remove it from \"setup\"").suggest(&name.text, &node.classes)
        })
    };
    let entry = |([from, to], duration): &'a ([Name; 2], Duration)| {
        if from.text == to.text && duration.arguments != [Expression::ZERO] {
            let error =
                duration.place.error(format!("there is no set-up between two parts of class {to}"));
            return Err(error.help("leave it out, or add this time to the \"service\""));
        }
        Ok(([class(from)?, class(to)?], duration))
    };
    table.iter().map(entry).collect()
}
