//! Writes what `check --reachable` found.

use std::io::Write;

use crate::analysis::reachable::{Reachable, Witness};
use crate::error::{Result, count, grouped};

/// The number of events shown at each end of a long sequence.
const SHOWN: usize = 50;

pub(crate) fn write(out: &mut impl Write, reachable: &Reachable) -> Result<()> {
    let Reachable { candidate, states, is_whole, deadlock, trap } = reachable;
    let whose = if candidate.is_empty() { String::new() } else { format!(" with {candidate}") };
    let states = count(*states as u64, "state");
    match is_whole {
        true => {
            writeln!(out, "Explored all {states} that can be reached{whose}, whatever the times.")?
        }
        false => writeln!(
            out,
            "Explored {states}{whose}, and stopped at the limit on states (--max-states), memory or tokens: there are more."
        )?,
    }
    let unless_cut =
        |sure: &'static str, unsure: &'static str| if *is_whole { sure } else { unsure };
    match deadlock {
        Some(way) if way.is_drained => writeln!(
            out,
            "Everything can come to a stop once a supply has run out, {}",
            sequence(way)
        )?,
        Some(way) => writeln!(out, "A deadlock can be reached, {}", sequence(way))?,
        None => writeln!(
            out,
            "{}",
            unless_cut(
                "No deadlock can be reached: in every state, something can happen.",
                "Deadlock: unknown. There is none among those explored."
            )
        )?,
    }
    match trap {
        Some(Some(way)) => {
            writeln!(out, "A marked state cannot always be reached: none can {}", sequence(way))?
        }
        Some(None) => writeln!(
            out,
            "{}",
            unless_cut(
                "A marked state can always be reached.",
                "Marked states: unknown. None of those explored is sure to be cut off from them."
            )
        )?,
        None => {}
    }
    Ok(())
}

fn sequence(Witness { events, state, .. }: &Witness) -> String {
    let shown = match events.len().checked_sub(2 * SHOWN) {
        Some(hidden @ 1..) => {
            let more = format!("({} more)", grouped(hidden as u64));
            [&events[..SHOWN], &[more], &events[SHOWN + hidden..]].concat()
        }
        _ => events.clone(),
    };
    match events.len() {
        0 => format!("from the very start.\n  State: {state}"),
        length => format!(
            "after {}.\n  Events: {}\n  State: {state}",
            count(length as u64, "event"),
            shown.join(", ")
        ),
    }
}
