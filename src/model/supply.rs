//! Whether a network's output comes to an end because its supplies do.

use super::counter::CounterKind;
use super::network::{Form, Network, Start};
use super::stream::Stream;

/// Whether the output could go on for ever, given room.
///
/// In an open network a queue is endless once something endless feeds it, so that a rework loop
/// does not pass for a source. Tokens do circle for ever, so in a net a place is endless until
/// all that feeds it is known not to be.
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
