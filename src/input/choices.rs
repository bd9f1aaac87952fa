//! Draws a stream's choices: routes, classes to serve, and the classes of a `mix`.
//!
//! A choice is made for each *lot*, which is one draw unless the stream says otherwise. Each phase
//! begins a new lot. The n-th lot uses the n-th random number whatever its size, so candidates that
//! differ in their lot size make the same products in the same order.

use std::ops::Range;

use rand::Rng;

use super::draw::StreamContext;
use super::random::{Usage, generator_at};
use super::shape::uniform;
use crate::model::stream::Phase;

/// Returns each draw's code, in its place in a word: by position, and then by replication.
pub(super) fn codes(
    context: StreamContext<'_>,
    lot: u32,
    positions: Range<u32>,
    replications: Range<u32>,
) -> Vec<i32> {
    let StreamContext { stream, seed, format, .. } = context;
    let (width, under_way) = (replications.len(), stream.remaining.len() as u32);
    let mut codes = vec![format.code(stream.first_code); positions.len() * width];
    if stream.options.len() == 1 {
        return codes;
    }
    // The services under way at time 0 belong to the first phase.
    let begin = |phase: &Phase| if phase.after == 0 { 0 } else { under_way + phase.after };
    for (index, phase) in stream.phases.iter().enumerate() {
        let end = stream.phases.get(index + 1).map_or(u32::MAX, begin).min(positions.end);
        let first = begin(phase).max(positions.start);
        if first >= end {
            continue;
        }
        let row = |position: u32| (position - positions.start) as usize * width;
        let done = first - begin(phase);
        for (lane, replication) in replications.clone().enumerate() {
            let (mut number, mut left) = (done / lot, lot - done % lot);
            let mut generator =
                generator_at(seed, stream, Usage::Choice, replication, begin(phase) + number);
            let mut code = choose(phase, number, generator.next_u64());
            for word in codes[row(first) + lane..row(end)].iter_mut().step_by(width) {
                *word = format.code(code);
                left -= 1;
                if left == 0 {
                    (number, left) = (number + 1, lot);
                    code = choose(phase, number, generator.next_u64());
                }
            }
        }
    }
    codes
}

/// Returns the code of a phase's lot with this number.
fn choose(phase: &Phase, number: u32, bits: u64) -> u32 {
    if phase.is_in_order {
        return phase.choice[number as usize % phase.choice.len()].0;
    }
    let mut rest = uniform(bits);
    let mut chosen = phase.choice[0].0;
    for &(code, p) in &phase.choice {
        // The last possible option also takes what rounding leaves over.
        if rest > 0.0 && p > 0.0 {
            chosen = code;
        }
        rest -= p;
    }
    chosen
}
