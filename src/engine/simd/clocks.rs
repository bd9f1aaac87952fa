//! The Clocks kernel (the general Marking Algorithm) on vector lanes: the twin of
//! `shaders/clocks.wgsl`.
//!
//! In each step, every lane updates its event clocks, advances to the earliest of them, settles any
//! contest between immediate events, and fires one event. `scalar::clocks` is the same algorithm
//! for one lane.
//!
//! `Group` pairs the lanes' words with the kernel's tables for the length of one call.

use fearless_simd::Simd;

use super::lanes::Lanes;
use super::vector::{Mask, Vector};
use crate::engine::packed::Row;
use crate::engine::packed::clocks::{Clocks, FIRINGS_LEFT, STEPS};
use crate::engine::packed::steps::{ENDED, IDLE, LAST_NOW, LEFT, NEVER, NOW, PAUSED};
use crate::engine::runaway;
use crate::model::events::{Amount, Contest, Guard, MAX_TOKENS};

/// The most firings in one call, so that their count fits a word.
const MAX_STEPS: u32 = 1 << 30;

/// A group's words and draws, with the tables of the net that they simulate.
struct Group<'a, S: Simd> {
    lanes: Lanes<'a, S>,
    kernel: &'a Clocks<'a>,
}

/// Fires events until every lane has paused.
#[inline(always)]
pub(super) fn run<S: Simd>(simd: S, kernel: &Clocks<'_>, rows: &mut [Row], draws: &[i32]) {
    let lanes = Lanes::new(simd, rows, &mut [], draws, kernel.tick_bits);
    let (zero, one) = (lanes.splat(0), lanes.splat(1));
    let awake = !lanes.get(PAUSED).below(zero);
    let mut group = Group { lanes, kernel };
    let mut overflows = Mask::none(simd);
    for step in 0.. {
        group.set_clocks(awake);
        let lanes = &mut group.lanes;
        let goes_on = !(lanes.get(PAUSED).below(zero) | overflows)
            & lanes.has(LEFT)
            & lanes.has(FIRINGS_LEFT);
        let now = lanes.get(NOW);
        let mut best = lanes.horizon(goes_on);
        let (mut chosen, mut number) = (lanes.splat(-1), zero);
        for clock in &kernel.clocks {
            let key = lanes.get(clock.key);
            (chosen, best) = (key.below(best).select(number, chosen), best.min(key));
            number += one;
        }
        let fires = !chosen.below(zero);
        if !fires.any() || step == MAX_STEPS {
            return;
        }
        let then = fires.select(best, now);
        lanes.rows[NOW] = then.row();
        group.measure(then - now);
        for contest in &kernel.events.contests {
            chosen = group.hold_contest(contest, chosen);
        }
        overflows |= group.fire(chosen, fires);
    }
}

impl<S: Simd> Group<'_, S> {
    #[inline(always)]
    fn amount(&self, amount: Amount) -> Vector<S> {
        match amount {
            Amount::Fixed(amount) => self.lanes.splat(amount),
            Amount::Held(counter) => self.lanes.get(self.kernel.counters[counter]),
        }
    }

    /// Returns those of `lanes` in which the guard is open.
    #[inline(always)]
    fn open(&self, guard: &Guard, mut lanes: Mask<S>) -> Mask<S> {
        for &(counter, least) in guard {
            lanes &= !self.lanes.get(self.kernel.counters[counter]).below(self.amount(least));
        }
        lanes
    }

    /// Discards the clock of each disabled event, and draws one for each enabled event without one.
    #[inline(always)]
    fn set_clocks(&mut self, awake: Mask<S>) {
        let Clocks { events, clocks, cursors, .. } = self.kernel;
        let (idle, now) = (self.lanes.splat(IDLE), self.lanes.get(NOW));
        for ((event, clock), &cursor) in events.list.iter().zip(clocks).zip(cursors) {
            let mut enabled = Mask::none(self.lanes.simd);
            for rule in &event.rules {
                enabled |= self.open(&rule.guard, awake);
            }
            let lanes = &mut self.lanes;
            let key = (enabled | !awake).select(lanes.get(clock.key), idle);
            let (starts, mut finish) = (enabled & key.equals(idle), now);
            if clock.draws && starts.any() {
                let draw = lanes.fetch(cursor, starts);
                let missing = starts & lanes.is_mark(draw);
                lanes.add(ENDED, missing, 1);
                finish = missing.select(lanes.splat(NEVER), now + lanes.ticks(draw));
                if let Some(code) = clock.code {
                    lanes.set(code, starts, lanes.code(draw));
                }
            }
            lanes.rows[clock.key] = starts.select(finish, key).row();
        }
    }

    /// Adds an interval of `ticks` to the occupancy sums, if the job measures them.
    #[inline(always)]
    fn measure(&mut self, ticks: Vector<S>) {
        let Clocks { meters: Some(meters), events, counters, .. } = self.kernel else { return };
        let [low, high, marked] = meters.sums;
        let mut is_marked = Mask::none(self.lanes.simd);
        for guard in &events.marked {
            is_marked |= self.open(guard, !Mask::none(self.lanes.simd));
        }
        let lanes = &mut self.lanes;
        lanes.add_product([low, high], lanes.get(counters[events.inside]), ticks);
        lanes.rows[marked] = (lanes.get(marked) + is_marked.keep(ticks)).row();
    }

    /// Returns each lane's event to fire. Where `chosen` belongs to the contest and has an enabled
    /// rival, a draw picks among the enabled members by weight.
    #[inline(always)]
    fn hold_contest(&mut self, contest: &Contest, mut chosen: Vector<S>) -> Vector<S> {
        let (zero, idle) = (self.lanes.splat(0), self.lanes.splat(IDLE));
        let (mut total, mut own) = (zero, zero);
        for &(event, weight) in &contest.members {
            total +=
                self.lanes.get(self.kernel.clocks[event].key).below(idle).keep(self.amount(weight));
            own += chosen.equals(self.lanes.splat(event as i32)).keep(self.amount(weight));
        }
        let mut open = zero.below(own) & own.below(total);
        if !open.any() {
            return chosen;
        }
        let (draw, half) =
            (self.lanes.fetch(self.kernel.cursors[contest.stream], open), self.lanes.splat(0x7fff));
        let (a, b, c, d) = ((draw >> 15) & half, draw & half, total >> 15, total & half);
        let mut rest = a * c + ((a * d + b * c) >> 15);
        for &(event, weight) in &contest.members {
            rest = rest
                - self
                    .lanes
                    .get(self.kernel.clocks[event].key)
                    .below(idle)
                    .keep(self.amount(weight));
            let wins = open & rest.below(zero);
            (chosen, open) = (wins.select(self.lanes.splat(event as i32), chosen), open & !wins);
        }
        chosen
    }

    /// Fires each lane's chosen event. Returns the lanes in which a counter has overflowed.
    #[inline(always)]
    fn fire(&mut self, chosen: Vector<S>, fires: Mask<S>) -> Mask<S> {
        let Clocks { events, clocks, counters, meters, .. } = self.kernel;
        let (zero, mut counted) = (self.lanes.splat(0), Mask::none(self.lanes.simd));
        let (mut number, mut immediates) = (zero, 0);
        for (event, clock) in events.list.iter().zip(clocks) {
            let is_chosen = chosen.equals(number);
            let mut rest = is_chosen;
            for rule in &event.rules {
                let applies =
                    if event.rules.len() == 1 { rest } else { self.open(&rule.guard, rest) };
                rest &= !applies;
                for effect in &rule.effects {
                    let mut happens = applies;
                    if let Some(code) = clock.code {
                        let from_first = self.lanes.get(code) - self.lanes.splat(effect.first);
                        happens &= from_first.below_unsigned(self.lanes.splat(effect.len));
                    }
                    for &(counter, amount) in &effect.changes {
                        let word = counters[counter];
                        self.lanes.rows[word] =
                            (self.lanes.get(word) + happens.keep(self.amount(amount))).row();
                    }
                }
            }
            self.lanes.set(clock.key, is_chosen, self.lanes.splat(IDLE));
            if event.is_counted {
                counted = is_chosen;
            }
            immediates += i32::from(event.is_immediate);
            number += self.lanes.splat(1);
        }
        let lanes = &mut self.lanes;
        lanes.add(STEPS, !chosen.below(lanes.splat(immediates)), 1);
        lanes.add(LEFT, counted, -1);
        lanes.add(FIRINGS_LEFT, fires, -1);
        lanes.set(FIRINGS_LEFT, counted, lanes.splat(runaway::MAX_UNCOUNTED_FIRINGS));
        lanes.set(LAST_NOW, counted, lanes.get(NOW));
        if let Some(meters) = meters {
            for (last, sum) in meters.last.into_iter().zip(meters.sums) {
                lanes.set(last, counted, lanes.get(sum));
            }
        }
        let (mut least, mut most) = (zero, zero);
        for &counter in &events.changing {
            (least, most) =
                (least.min(lanes.get(counters[counter])), most.max(lanes.get(counters[counter])));
        }
        least.below(lanes.splat(-MAX_TOKENS)) | lanes.splat(MAX_TOKENS).below(most)
    }
}
