//! Defines `Series`: one metric, batch by batch from time 0, in several replications. It tells how
//! long the metric takes to settle, how long it stays correlated, and how skewed it is.

use libm::{exp, expm1};

/// The number of batches in each replication. The second half are taken to be past the transient.
pub(super) const BATCHES: usize = 32;
const HALF: usize = BATCHES / 2;

/// With more correlation than this between neighbouring batches, the replications are less than about
/// fifteen times as long as the metric's memory, and cannot measure it.
const MAX_CORRELATION: f64 = 0.75;

/// A metric's batch means, in each replication.
pub(super) struct Series(pub Vec<[f64; BATCHES]>);

/// What a series shows. Lengths are in batches.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Findings {
    /// The time in which correlation falls by the factor e. If the series is too short to measure
    /// that, it is the least that the memory can be.
    pub memory: f64,
    pub is_long_enough: bool,
    /// The batches before the last one whose mean over the replications differs from the long-run mean.
    pub transient: f64,
    pub squared_skewness: f64,
}

impl Series {
    /// Returns `None` if the metric never varies.
    pub fn findings(&self) -> Option<Findings> {
        let late = || self.0.iter().flat_map(|batches| &batches[HALF..]);
        let count = late().count() as f64;
        let mean = late().sum::<f64>() / count;
        let variance = late().map(|value| square(value - mean)).sum::<f64>() / count;
        let third = late().map(|value| square(value - mean) * (value - mean)).sum::<f64>() / count;
        let rounding = 1e-9 * mean.abs();
        let transient = self.transient(mean, (variance / self.0.len() as f64).sqrt() + rounding);
        if variance.sqrt() <= rounding {
            let findings = Findings { transient, is_long_enough: true, ..Findings::default() };
            return (transient > 0.0).then_some(findings);
        }
        let pairs = self.0.iter().flat_map(|batches| batches[HALF..].windows(2));
        let squared_steps = pairs.clone().map(|pair| square(pair[1] - pair[0])).sum::<f64>();
        // This is von Neumann's (1941) ratio, which a trend raises too.
        let correlation = 1.0 - squared_steps / pairs.count() as f64 / (2.0 * variance);
        Some(Findings {
            memory: memory(correlation.min(MAX_CORRELATION)),
            is_long_enough: correlation <= MAX_CORRELATION,
            transient,
            squared_skewness: square(third / variance) / variance,
        })
    }

    /// Returns the batches to drop by MSER (White, 1997), applied to the means over the replications.
    /// MSER also drops batches that only chance has moved, so those at its end are given back if they
    /// lie within three standard errors of the `mean`.
    fn transient(&self, mean: f64, standard_error: f64) -> f64 {
        let replications = self.0.len() as f64;
        let means: [f64; BATCHES] = std::array::from_fn(|at| {
            self.0.iter().map(|each| each[at]).sum::<f64>() / replications
        });
        let mser = |dropped: usize| {
            let (rest, count) = (&means[dropped..], (BATCHES - dropped) as f64);
            let centre = rest.iter().sum::<f64>() / count;
            rest.iter().map(|value| square(value - centre)).sum::<f64>() / (count * count)
        };
        let dropped = (0..=HALF).min_by(|&a, &b| mser(a).total_cmp(&mser(b))).unwrap_or(0);
        let is_off = |value: &f64| (value - mean).abs() > 3.0 * standard_error;
        means[..dropped].iter().rposition(is_off).map_or(0.0, |last| last as f64)
    }
}

/// `powi` need not give the same bits on every platform.
fn square(value: f64) -> f64 {
    value * value
}

/// Returns the memory, in batches, of a process whose correlation falls exponentially and whose
/// neighbouring batch means have this `correlation`.
fn memory(correlation: f64) -> f64 {
    let of_memory = |memory: f64| {
        let batch = 1.0 / memory;
        square(expm1(-batch)) / (2.0 * (batch - 1.0 + exp(-batch)))
    };
    let [mut low, mut high] = [0.0, BATCHES as f64];
    for _ in 0..30 {
        let middle = (low + high) / 2.0;
        *(if of_memory(middle) < correlation { &mut low } else { &mut high }) = middle;
    }
    low
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_pcg::Pcg64Mcg;

    use super::*;

    /// Batch means of 100 steps of an autoregression, which remembers for about `memory` steps.
    fn autoregression(memory: f64, start: f64) -> Series {
        let (mut rng, keeps) = (Pcg64Mcg::seed_from_u64(1), exp(-1.0 / memory));
        let replication = |_| {
            let mut state = start;
            let mut step = |_| {
                state = keeps * state + rng.random_range(-1.0..1.0);
                state
            };
            std::array::from_fn(|_| (0..100).map(&mut step).sum::<f64>() / 100.0)
        };
        Series((0..64).map(replication).collect())
    }

    #[test]
    fn the_memory_of_an_autoregression_is_found() {
        for steps in [40.0, 100.0, 160.0] {
            let findings = autoregression(steps, 0.0).findings().unwrap();
            assert!((100.0 * findings.memory / steps - 1.0).abs() < 0.25, "{steps}: {findings:?}");
            assert!(
                findings.is_long_enough && findings.transient <= 3.0 * findings.memory,
                "{findings:?}"
            );
        }
        assert!(!autoregression(2_000.0, 0.0).findings().unwrap().is_long_enough);
    }

    /// The mean falls from 400 to three standard errors, which are 1.3, in ln(300) = 5.7 batches.
    #[test]
    fn a_far_start_is_a_transient() {
        let transient = autoregression(100.0, 400.0).findings().unwrap().transient;
        assert!((4.0..=6.0).contains(&transient), "{transient}");
    }

    #[test]
    fn a_ramp_with_no_noise_is_a_transient_or_too_long_to_tell() {
        let ramp =
            |end: usize| Series(vec![std::array::from_fn(|at| at.min(end) as f64); 16]).findings();
        assert!(ramp(0).is_none());
        assert!(ramp(10).is_some_and(|it| it.is_long_enough && it.transient == 9.0));
        assert!(ramp(BATCHES).is_some_and(|it| !it.is_long_enough));
    }
}
