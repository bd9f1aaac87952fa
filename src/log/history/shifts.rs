//! Finds the shifts of a plant, and of any machine that works fewer.
//!
//! The times at which work ended are folded onto one day, and onto one week. A gap in the fold is off
//! shift if work is seen to stop for it, on most of the days that the log spans. Its edges are then moved
//! to the roundest times nearby.

use std::ops::Range;

use super::History;
use crate::scenario::station::{Shifts, WEEK};

const HOUR: u32 = 3_600;
const DAY: u32 = 24 * HOUR;
/// A gap lasts at least this many seconds, and this many cycles.
const LEAST_SECONDS: f64 = 300.0;
const LEAST_CYCLES: f64 = 5.0;
/// Work stops within this many cycles of a break's beginning, and resumes as soon after its end.
const EDGE_CYCLES: f64 = 3.0;
/// A gap of this many seconds needs no sharp edges if it is seen twice. One twice as long need be seen
/// only once.
const LONG: f64 = 3.0 * HOUR as f64;
/// No shifts are sought in fewer times, nor in a log of more seconds, which can hardly be real ones.
const FEWEST_ENDS: usize = 50;
const LONGEST_LOG: f64 = 1e9;
const ROUND_SECONDS: [u32; 6] = [3_600, 1_800, 900, 300, 60, 1];

/// Shifts that a log shows.
#[derive(Clone, Default)]
pub(crate) struct FoundShifts {
    pub shifts: Shifts,
    /// How often work was seen to stop for one of their gaps.
    pub stops: usize,
}

/// The times at which a plant or a machine ended some work, in seconds from a Monday 00:00.
struct Ends<'a> {
    seconds: Vec<f64>,
    cycle: f64,
    /// Whether there was work to do throughout the silence between two of these times.
    had_work: &'a dyn Fn(f64, f64) -> bool,
    /// The shifts that are known already.
    within: &'a Shifts,
    /// Whether they are the whole plant's, which seldom stops twice at the same time of day by chance.
    is_plant: bool,
}

impl History {
    fn since_monday(&self, time: f64) -> f64 {
        (time - self.visits.monday) * self.visits.unit
    }

    fn ends<'a>(
        &self,
        times: Vec<f64>,
        cycle: f64,
        within: &'a Shifts,
        had_work: &'a dyn Fn(f64, f64) -> bool,
    ) -> Ends<'a> {
        let seconds = times.into_iter().map(|time| self.since_monday(time)).collect();
        Ends { seconds, cycle: cycle * self.visits.unit, had_work, within, is_plant: true }
    }

    /// Returns the shifts outside which no machine works.
    pub fn plant_shifts(&self) -> FoundShifts {
        let stood_still = |from: f64, to: f64| {
            let [from, to] =
                [from, to].map(|seconds| self.visits.monday + seconds / self.visits.unit);
            let silence = self.silence(from + self.rounding(), to - self.rounding(), to - from);
            let is_empty = silence.is_idle && silence.length * self.visits.unit >= LONG;
            silence.is_standstill || is_empty || self.is_night(&silence)
        };
        self.ends(self.ends_of_work(self.machines()), self.cycle, &Shifts::default(), &stood_still)
            .shifts()
    }

    /// Returns a machine's shifts, if it stops at times when the `plant` works and it has a part.
    pub fn own_shifts(&self, machine: usize, plant: &Shifts) -> Option<FoundShifts> {
        let cycle = self.cycle.max(self.usual[machine]);
        let in_hand = self.services(machine, |service| {
            let visit = self.visit(service.visits[0]);
            let from = service.ready().unwrap_or(visit.start).min(visit.start);
            let is_long =
                visit.finish - from > LEAST_CYCLES * cycle && !self.is_censored(service.visits[0]);
            is_long.then(|| [from, visit.finish].map(|time| self.since_monday(time)))
        });
        let had_work = |from: f64, to: f64| {
            let begun =
                &in_hand[..in_hand.partition_point(|span| span[0] <= from + 0.1 * (to - from))];
            begun.iter().rev().take(self.floor.machines[machine].servers).any(|span| span[1] >= to)
        };
        let ends = self.ends(self.ends_of_work([machine].into_iter()), cycle, plant, &had_work);
        Some(Ends { is_plant: false, ..ends }.shifts()).filter(|found| found.stops > 0)
    }
}

impl Ends<'_> {
    fn shifts(&self) -> FoundShifts {
        let mut found = FoundShifts { shifts: self.within.clone(), stops: 0 };
        let span = self.seconds.last().zip(self.seconds.first()).map(|(last, first)| last - first);
        if self.seconds.len() < FEWEST_ENDS || span > Some(LONGEST_LOG) {
            return found;
        }
        for period in [DAY, WEEK] {
            let known = found.shifts.clone();
            let mut gaps = known.gaps.to_vec();
            for gap in self.folded_gaps(period) {
                let rounded = self.rounded(gap, period, &known);
                let every = (0..WEEK / period)
                    .map(|day| day * period + rounded.start..day * period + rounded.end);
                let with_it =
                    Shifts::outside(known.gaps.iter().cloned().chain(every.clone()).collect());
                let added =
                    3_600.0 * (known.hours_a_week() - with_it.hours_a_week()) * f64::from(period)
                        / f64::from(WEEK);
                if let Some(stops) = self.stops(gap, period, added) {
                    gaps.extend(every);
                    found.stops += stops;
                }
            }
            found.shifts = Shifts::outside(gaps);
        }
        found
    }

    fn least_gap(&self) -> f64 {
        LEAST_SECONDS.max(LEAST_CYCLES * self.cycle)
    }

    /// Returns the long gaps between the times, when those are folded onto one `period`. The last may
    /// run on into the next period.
    fn folded_gaps(&self, period: u32) -> Vec<[f64; 2]> {
        let mut is_seen = vec![false; period as usize + 1];
        for time in self.seconds.iter().map(|time| time.rem_euclid(period.into())) {
            is_seen[time.floor() as usize] = true;
            is_seen[time.ceil() as usize] = true;
        }
        let seen = Vec::from_iter((0..=period).filter(|&it| is_seen[it as usize]).map(f64::from));
        let next = seen.iter().skip(1).copied().chain([seen[0] + f64::from(period)]);
        seen.iter()
            .zip(next)
            .map(|(&from, to)| [from, to])
            .filter(|[from, to]| to - from >= self.least_gap())
            .collect()
    }

    /// Returns how often work stopped for a gap in the fold, if that shows it to be off shift. It
    /// would add so many seconds to the time that is known to be.
    fn stops(&self, [begin, end]: [f64; 2], period: u32, added: f64) -> Option<usize> {
        let (first, last) = (self.seconds[0], self.seconds[self.seconds.len() - 1]);
        let period = f64::from(period);
        let turns = ((first - 1.0 - begin) / period).ceil() as i64
            ..=((last + 1.0 - end) / period).floor() as i64;
        let (mut days, mut stops, mut sharp) = (0, 0, 0);
        for [from, to] in turns.map(|turn| [begin, end].map(|edge| edge + turn as f64 * period)) {
            let at = self
                .seconds
                .partition_point(|&time| time < (from + to) / 2.0)
                .clamp(1, self.seconds.len() - 1);
            let (before, after) = (from - self.seconds[at - 1], self.seconds[at] - to);
            // A day on which nothing happens at all says nothing about this gap.
            if before.min(after) < LONG {
                let had_work = match self.is_plant {
                    true => (self.had_work)(self.seconds[at - 1], self.seconds[at]),
                    false => (self.had_work)(from, to),
                };
                days += 1;
                stops += usize::from(had_work);
                sharp += usize::from(had_work && before.max(after) <= EDGE_CYCLES * self.cycle);
            }
        }
        let is_sure = (added >= 2.0 * LONG && stops >= 1 || added >= LONG && stops >= 2)
            && 3 * stops >= days
            || added >= self.least_gap()
                && sharp >= if self.is_plant { 2 } else { 3 }
                && 2 * sharp >= days;
        is_sure.then_some(stops)
    }

    /// Moves a gap's edges inwards, to the roundest times nearby or to the edges of the `known` shifts.
    fn rounded(&self, [begin, end]: [f64; 2], period: u32, known: &Shifts) -> Range<u32> {
        let slack = f64::min(EDGE_CYCLES * self.cycle, (end - begin) / 4.0) as u32;
        let (begin, end) = (begin as u32, end as u32);
        let later = ROUND_SECONDS.iter().map(|&step| begin.next_multiple_of(step));
        let earlier = ROUND_SECONDS.iter().map(|&step| end - end % step);
        let is_off = |second: u32| known.gaps.iter().any(|gap| gap.contains(&(second % period)));
        let begin = later.clone().find(|time| time - begin <= slack).unwrap_or(begin);
        let end = earlier.clone().find(|time| end - time <= slack).unwrap_or(end);
        // An edge that lies just beside a known gap is that gap's own.
        let near = LEAST_CYCLES as u32 * slack / EDGE_CYCLES as u32;
        let begin = (begin..begin + near).find(|&it| is_off(it)).unwrap_or(begin);
        let end = (end.saturating_sub(near)..end).rfind(|&it| is_off(it)).map_or(end, |it| it + 1);
        begin..end.max(begin)
    }
}
