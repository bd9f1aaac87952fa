//! Decides whether a network's output must end because its supplies run out.
//!
//! A stock (a queue, a place or a supply) is *endless* if it can be refilled for ever. Each round
//! finds the starts that take from no finite stock, and marks the stocks that their routes give to.
//! The rounds repeat until nothing changes. Buffer space and cards are assumed never to run out.

use super::counter::CounterKind;
use super::network::{Form, Network, Start};
use super::stream::Stream;

/// Whether the output could go on for ever, if there were always room.
///
/// A queue counts as finite until something endless feeds it, so that a rework loop is not mistaken
/// for a source. Tokens can circulate for ever, so a net's place counts as endless until everything
/// that feeds it is known to be finite.
pub(super) fn is_endless(network: &Network, streams: &[Stream]) -> bool {
    let is_stock = |kind: &CounterKind| {
        matches!(kind, CounterKind::Waiting | CounterKind::Tokens | CounterKind::Supply)
    };
    let mut endless: Vec<bool> =
        network.counters.iter().map(|kind| *kind == CounterKind::Tokens).collect();
    loop {
        let goes_on = |start: &&Start| {
            start
                .takes
                .iter()
                .all(|&counter| endless[counter] || !is_stock(&network.counters[counter]))
        };
        let (mut fed, mut counts) = (vec![false; endless.len()], false);
        for station in &network.stations {
            for start in station.starts.iter().filter(goes_on) {
                for route in station
                    .routes
                    .iter()
                    .filter(|route| streams[start.stream].can_choose(route.code))
                {
                    route
                        .gives
                        .iter()
                        .for_each(|&counter| fed[counter] = is_stock(&network.counters[counter]));
                    counts |= route.counted;
                }
            }
        }
        if fed == endless {
            return counts || network.form == Form::Closed;
        }
        endless = fed;
    }
}
