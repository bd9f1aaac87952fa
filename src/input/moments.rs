//! The first three moments of durations, which say how many of them a sound average needs.

use libm::{exp, lgamma};

use super::distribution::Distribution;
use super::shape::Shape;

/// The means of a duration, of its square and of its cube.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Moments(pub [f64; 3]);

impl Moments {
    pub(super) fn of_sample(times: impl Iterator<Item = f64>) -> Self {
        let (mut sums, mut count) = ([0.0; 3], 0.0_f64);
        for time in times {
            sums = [sums[0] + time, sums[1] + time * time, sums[2] + time * time * time];
            count += 1.0;
        }
        Self(sums.map(|sum| sum / count.max(1.0)))
    }

    pub(super) fn of(distribution: &Distribution) -> Self {
        match distribution {
            &Distribution::Scaled { shape, scale: b, offset: a } => {
                let [x1, x2, x3] = of_shape(shape);
                let [y1, y2, y3] = [b * x1, b * b * x2, b * b * b * x3];
                Self([a + y1, a * (a + 2.0 * y1) + y2, a * (a * (a + 3.0 * y1) + 3.0 * y2) + y3])
            }
            Distribution::Empirical(times) | Distribution::Sequence(times) => {
                Self::of_sample(times.iter().copied())
            }
        }
    }

    pub fn mean(self) -> f64 {
        self.0[0]
    }

    pub fn variance(self) -> f64 {
        (self.0[1] - self.0[0] * self.0[0]).max(0.0)
    }

    /// Returns the squared skewness of the total of such durations, if they come at random and one is
    /// expected. With n expected, it is 1/n of this. It is 1 for a constant, and 4.5 for an exponential.
    pub fn squared_skewness(self) -> f64 {
        let Self([_, square, cube]) = self;
        if square > 0.0 { (cube / square) * (cube / square) / square } else { 0.0 }
    }
}

fn of_shape(shape: Shape) -> [f64; 3] {
    let (mean, each) = (shape.mean(), |moment: &dyn Fn(f64) -> f64| [1.0, 2.0, 3.0].map(moment));
    match shape {
        Shape::Zero => [0.0; 3],
        Shape::Uniform => each(&|k| 1.0 / (k + 1.0)),
        Shape::Erlang { .. } | Shape::Gamma { .. } => {
            [mean, mean * (mean + 1.0), mean * (mean + 1.0) * (mean + 2.0)]
        }
        Shape::Lognormal { sigma } => each(&|k| exp(k * k * sigma * sigma / 2.0)),
        Shape::Normal { cut } => {
            let square = 1.0 - cut * mean;
            [mean, square, 2.0 * mean - cut * square]
        }
        Shape::Triangular { mode } => {
            let sum = 1.0 + mode + mode * mode;
            [mean, sum / 6.0, (1.0 + mode * sum) / 10.0]
        }
        Shape::Weibull { shape } => each(&|k| exp(lgamma(1.0 + k / shape))),
        Shape::Geometric { .. } => {
            [mean, mean * (2.0 * mean - 1.0), mean * (6.0 * mean * (mean - 1.0) + 1.0)]
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64Mcg;

    use super::*;

    #[test]
    fn the_moments_are_those_of_the_draws() {
        for shape in [
            Shape::Zero,
            Shape::Uniform,
            Shape::Erlang { stages: 3 },
            Shape::Gamma { shape: 2.5 },
            Shape::Lognormal { sigma: 0.3 },
            Shape::Normal { cut: -0.8 },
            Shape::Triangular { mode: 0.3 },
            Shape::Weibull { shape: 1.7 },
            Shape::Geometric { mean: 2.0 },
        ] {
            let distribution = Distribution::Scaled { shape, scale: 2.0, offset: 1.5 };
            let mut rng = Pcg64Mcg::seed_from_u64(1);
            let draws = (0..100_000).filter_map(|_| distribution.draw(0, rng.next_u64()));
            let [exact, drawn] = [Moments::of(&distribution), Moments::of_sample(draws)];
            for (exact, drawn) in exact.0.into_iter().zip(drawn.0) {
                assert!((drawn / exact - 1.0).abs() < 0.03, "{shape:?}: {drawn} is not {exact}");
            }
        }
    }
}
