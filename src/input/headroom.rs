//! Coarsens the default tick where it would leave no room for a rare long stop.
//!
//! The default tick goes by the shortest mean. Beside a station that takes half a second, a repair of a
//! day is then too many ticks for a draw. The tick decides every path, so a run whose length is stated
//! keeps it unless that run does meet such a stop.

use std::ops::Range;

use super::distribution::Distribution;
use super::variants::Variants;
use super::window::Window;
use super::{Input, InputSpec};
use crate::error::Result;
use crate::model::stream::Stream;
use crate::scenario::duration::Duration;
use crate::scenario::expression::Expression;

/// The random bits of the draw that only one in a million million exceeds.
const FAR_TAIL: u64 = u64::MAX << 24;
/// The most draws that are made at a time.
const WORDS: usize = 1 << 22;
/// Input is drawn ahead of a run: by less than its length again, and this much more.
const AHEAD: u64 = 1 << 13;

impl Input {
    /// `stated` is the run's parts with the warm-up, and its replications, if the user has given them.
    pub fn make_room_for_stops(&mut self, spec: InputSpec<'_>, stated: Option<(u64, Range<u32>)>) {
        if spec.scenario.resolution.is_some() || self.is_logged() {
            return;
        }
        let longest = Vec::from_iter(spec.model.all_streams().map(|stream| longest(spec, stream)));
        let limit = f64::from(self.format.longest()) * self.clock.tick();
        let is_at_risk = Vec::from_iter(longest.iter().map(|&time| time > limit));
        if is_at_risk.contains(&true)
            && stated.is_none_or(|run| self.draw_all(spec, &is_at_risk, run).is_err())
        {
            let longest = longest.into_iter().fold(0.0, f64::max);
            self.clock = self.clock.coarsened(longest, self.format.longest());
            self.kept = Default::default();
        }
    }

    /// Makes every draw that a run may need of the streams that are `wanted`.
    fn draw_all(
        &self,
        InputSpec { model, candidates, .. }: InputSpec<'_>,
        wanted: &[bool],
        (parts, replications): (u64, Range<u32>),
    ) -> Result<()> {
        let streams = model.streams.iter().zip(wanted).filter(|(_, is_wanted)| **is_wanted);
        let variables = Vec::from_iter(streams.flat_map(|(stream, _)| stream.variables()));
        let mut variants = Variants::new(self, &model.streams);
        candidates.varying(&variables).try_for_each(|values| variants.add(self, values))?;
        let end = (2 * parts + AHEAD).min(u32::MAX.into()) as u32;
        let step = (WORDS / variants.count().max(1)).max(1);
        for replication in replications {
            let mut window = Window::new(self, &variants, replication..replication + 1, 1);
            for first in (0..end).step_by(step) {
                let next = first..end.min(first.saturating_add(step as u32));
                let positions = |stream: usize| if wanted[stream] { next.clone() } else { 0..1 };
                window.draw((0..model.streams.len()).map(positions).collect())?;
            }
        }
        Ok(())
    }
}

/// Returns a time that no duration of a stream, with a repair, is likely ever to exceed.
fn longest(spec: InputSpec<'_>, stream: &Stream) -> f64 {
    let far_tail = |duration: &Duration| {
        let variables = Expression::variables(&duration.arguments);
        let each =
            spec.candidates.varying(&variables).flat_map(|it| Distribution::of(duration, it));
        let far_tail = |distribution| match distribution {
            Distribution::Empirical(times) | Distribution::Sequence(times) => {
                times.into_iter().reduce(f64::max)
            }
            scaled => scaled.draw(0, FAR_TAIL),
        };
        each.filter_map(far_tail).fold(0.0, f64::max)
    };
    let phases = stream.phases.iter().map(|phase| {
        let repairs = phase.breakdown.iter().map(|mode| far_tail(&mode.repair));
        far_tail(&phase.duration) + repairs.fold(0.0, f64::max)
    });
    phases.fold(0.0, f64::max)
}
