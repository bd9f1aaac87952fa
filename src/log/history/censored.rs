//! The product-limit estimate of Kaplan and Meier (1958), for durations of which some are only known to
//! be at most a bound. It is the usual estimate with time reversed.

/// A duration, or a bound on one.
#[derive(Clone, Copy)]
pub(super) struct Observed {
    pub time: f64,
    pub is_bound: bool,
}

/// An estimated distribution.
pub(super) struct KaplanMeier {
    /// Each value in rising order, with the probability of it or less.
    steps: Vec<(f64, f64)>,
    /// The probability that lies below every exact duration. It is put on the least time observed.
    pub unplaced: f64,
}

impl KaplanMeier {
    pub fn of(mut observed: Vec<Observed>) -> Self {
        observed.sort_by(|a, b| b.time.total_cmp(&a.time));
        let (mut steps, mut share, mut at_most) = (Vec::new(), 1.0, observed.len());
        for equal in observed.chunk_by(|a, b| a.time == b.time) {
            let exact = equal.iter().filter(|it| !it.is_bound).count();
            if exact > 0 || at_most == equal.len() {
                steps.push((equal[0].time, share));
            }
            share *= 1.0 - exact as f64 / at_most as f64;
            at_most -= equal.len();
        }
        steps.reverse();
        Self { steps, unplaced: share }
    }

    /// Returns the least value at which the distribution reaches a `share`. It must not be empty.
    pub fn quantile(&self, share: f64) -> f64 {
        self.steps[self.steps.partition_point(|step| step.1 < share).min(self.steps.len() - 1)].0
    }

    /// Turns a uniform random number into a duration of at most `bound`.
    pub fn draw(&self, uniform: f64, bound: f64) -> f64 {
        match self.steps[..self.steps.partition_point(|step| step.0 <= bound)].last() {
            Some((_, share)) => self.quantile(uniform * share),
            None => bound,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of 1, at most 2, 3, at most 4 and 5: P(5) = 1/5, P(3) = 4/5 × 1/3, and the rest is on 1.
    #[test]
    fn a_small_sample_gives_the_product_limit() {
        let observed = (1..=5).map(|time| Observed { time: time.into(), is_bound: time % 2 == 0 });
        let estimate = KaplanMeier::of(observed.collect());
        for (step, (time, share)) in
            estimate.steps.iter().zip([(1.0, 8.0 / 15.0), (3.0, 0.8), (5.0, 1.0)])
        {
            assert!(step.0 == time && (step.1 - share).abs() < 1e-12, "{step:?}");
        }
        assert_eq!((estimate.steps.len(), estimate.unplaced), (3, 0.0));
        assert_eq!([0.66, 0.67].map(|uniform| estimate.draw(uniform, 4.0)), [1.0, 3.0]);
    }
}
