//! Turns random bits into a variate, by inverse distribution functions.
//!
//! Each variate takes exactly one 64-bit number from its stream, so candidates with different
//! distributions stay in step. An Erlang with several stages is the one shape that is not inverted:
//! it sums exponentials, and seeds a generator for them from that number. Everything here is `libm`
//! or plain arithmetic, so that a seed gives the same draws on every platform.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, PI, SQRT_2};

use libm::{erfc, exp, lgamma, log, log1p, pow, sqrt, tgamma};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

/// A distribution with its scale and offset taken out. No variate is negative.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    Zero,
    Uniform,
    /// A sum of unit exponentials.
    Erlang {
        stages: u32,
    },
    Gamma {
        shape: f64,
    },
    Lognormal {
        sigma: f64,
    },
    /// How far a standard normal lies above `cut`, given that it does.
    Normal {
        cut: f64,
    },
    /// On the unit interval.
    Triangular {
        mode: f64,
    },
    Weibull {
        shape: f64,
    },
    /// The number of trials up to the first success, if each succeeds with probability `1 / mean`.
    /// The mean is above 1.
    Geometric {
        mean: f64,
    },
}

/// Returns a uniform number `u` such that both `u` and `1 - u` are strictly between 0 and 1.
pub(super) fn uniform(bits: u64) -> f64 {
    // This is exactly (the top 52 bits + 1/2) / 2⁵², in a form that vectorises.
    f64::from_bits(1.0_f64.to_bits() | bits >> 12) - (1.0 - f64::EPSILON / 2.0)
}

impl Shape {
    /// Past this many stages, inverting the gamma distribution is quicker than summing.
    pub const MAX_STAGES: u32 = 16;

    /// Returns the truncated normal whose ratio of sd to mean is `spread`, found by bisection. A
    /// truncated normal's ratio is always below 1. For a `spread` past about 0.97, the result is
    /// the widest shape available.
    pub fn normal(spread: f64) -> Self {
        let (mut low, mut high) = (-1.0 / spread, 6.0);
        if low < -8.0 {
            return Self::Normal { cut: low };
        }
        for _ in 0..50 {
            let cut = (low + high) / 2.0;
            let mean = Self::Normal { cut }.mean();
            let sd = sqrt(1.0 - (mean + cut) * mean);
            if sd < spread * mean {
                low = cut;
            } else {
                high = cut;
            }
        }
        Self::Normal { cut: low }
    }

    pub fn mean(self) -> f64 {
        match self {
            Self::Zero => 0.0,
            Self::Uniform => 0.5,
            Self::Erlang { stages } => stages.into(),
            Self::Gamma { shape } => shape,
            Self::Lognormal { sigma } => exp(sigma * sigma / 2.0),
            Self::Normal { cut } => normal_density(cut) / normal_below(-cut) - cut,
            Self::Triangular { mode } => (1.0 + mode) / 3.0,
            Self::Weibull { shape } => tgamma(1.0 + 1.0 / shape),
            Self::Geometric { mean } => mean,
        }
    }

    pub fn variates(self, bits: &[u64]) -> Vec<f64> {
        match self {
            Self::Zero => vec![0.0; bits.len()],
            // On its own, this loop vectorises.
            Self::Erlang { stages: 1 } => bits.iter().map(|&bits| exponential(bits)).collect(),
            _ => bits.iter().map(|&bits| self.variate(bits)).collect(),
        }
    }

    /// One variate from one draw of bits, so that streams stay in step whatever their shapes.
    pub fn variate(self, bits: u64) -> f64 {
        let u = uniform(bits);
        match self {
            Self::Zero => 0.0,
            Self::Uniform => u,
            Self::Erlang { stages: 1 } => exponential(bits),
            Self::Erlang { stages } => {
                let mut further = Pcg64Mcg::seed_from_u64(bits);
                -log((1..stages).fold(1.0 - u, |product, _| product * uniform(further.next_u64())))
            }
            Self::Gamma { shape } => gamma_quantile(shape, u),
            Self::Lognormal { sigma } => exp(sigma * normal_quantile(u)),
            Self::Normal { cut } => {
                (-normal_quantile((1.0 - u) * normal_below(-cut)) - cut).max(0.0)
            }
            Self::Triangular { mode } if u < mode => sqrt(u * mode),
            Self::Triangular { mode } => 1.0 - sqrt((1.0 - u) * (1.0 - mode)),
            Self::Weibull { shape } => pow(-log(1.0 - u), 1.0 / shape),
            // The variate exceeds k with probability (1 - 1 / mean)^k.
            Self::Geometric { mean } => 1.0 + (log(1.0 - u) / log1p(-1.0 / mean)).floor(),
        }
    }
}

/// Computes `-log(1 - uniform(bits))` with no branch. This is the commonest draw, and takes most of
/// the time in a run with few candidates. With `1 - u = m * 2^e` and `m` near 1, `log m` is
/// `2 atanh((m - 1) / (m + 1))`.
#[inline]
fn exponential(bits: u64) -> f64 {
    const ONE: u64 = 1f64.to_bits();
    const WHOLE: f64 = (1u64 << 52) as f64;
    let rest = (2.0 - f64::from_bits(ONE | bits >> 12) - 0.5 / WHOLE).to_bits();
    let exponent = (rest + (ONE - FRAC_1_SQRT_2.to_bits())) >> 52;
    let m = f64::from_bits(rest + ONE - (exponent << 52));
    let e = f64::from_bits(WHOLE.to_bits() | exponent) - WHOLE - 1023.0;
    let s = (m - 1.0) / (m + 1.0);
    let series = [15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0]
        .iter()
        .fold(0.0, |sum, odd| sum * (s * s) + 2.0 / odd);
    -(e * LN_2 + s * series)
}

fn normal_density(z: f64) -> f64 {
    exp(-z * z / 2.0) / sqrt(2.0 * PI)
}

fn normal_below(z: f64) -> f64 {
    erfc(-z / SQRT_2) / 2.0
}

/// Inverts the standard normal distribution function. It uses formula 26.2.23 of Abramowitz and
/// Stegun (1964), which is accurate to 4.5e-4, and then one step of Halley's method.
pub(super) fn normal_quantile(p: f64) -> f64 {
    if p > 0.5 {
        return -normal_quantile(1.0 - p);
    }
    let t = sqrt(-2.0 * log(p));
    let z = (2.515517 + t * (0.802853 + t * 0.010328))
        / (1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
        - t;
    let step = (normal_below(z) - p) / normal_density(z);
    z - step / (1.0 + z * step / 2.0)
}

/// Inverts the gamma distribution function by Halley's method on the logarithm of the variate. The
/// first guess is the cube approximation of Wilson and Hilferty (1931).
fn gamma_quantile(shape: f64, p: f64) -> f64 {
    let cube = pow(1.0 - 1.0 / (9.0 * shape) + normal_quantile(p) / (3.0 * sqrt(shape)), 3.0);
    if shape > 10_000.0 {
        // The cube is already exact to a ten-thousandth of a standard deviation.
        return shape * cube;
    }
    let log_gamma = lgamma(shape);
    // A lower bound on the variate's logarithm, which becomes exact as the variate goes to zero.
    let floor = (log(p * shape) + log_gamma) / shape;
    if floor < -30.0 {
        return exp(floor);
    }
    let mut y = log((shape * cube).max(exp(floor)));
    for _ in 0..100 {
        let x = exp(y);
        let density = exp(shape * y - x - log_gamma);
        let excess = match x < shape + 3.0 {
            true => density * lower_series(shape, x) - p,
            false => (1.0 - p) - density * upper_fraction(shape, x),
        };
        let newton = excess / density;
        let step = (newton / (1.0 - newton * (shape - x) / 2.0).clamp(0.5, 2.0)).clamp(-1.0, 1.0);
        y -= step;
        if step.abs() * (1.0 + x) < 1e-3 {
            break;
        }
    }
    exp(y)
}

/// The lower incomplete gamma function divided by `x^shape e^-x`, from its power series.
fn lower_series(shape: f64, x: f64) -> f64 {
    let (mut term, mut sum, mut n) = (1.0 / shape, 1.0 / shape, shape);
    while term > sum * 1e-12 {
        n += 1.0;
        term *= x / n;
        sum += term;
    }
    sum
}

/// The upper incomplete gamma function divided by `x^shape e^-x`, from Legendre's continued
/// fraction.
fn upper_fraction(shape: f64, x: f64) -> f64 {
    let depth = 24 + 3 * sqrt(shape) as u32;
    let tail = (1..=depth)
        .rev()
        .map(f64::from)
        .fold(0.0, |tail, n| n * (shape - n) / (x + 2.0 * n + 1.0 - shape + tail));
    1.0 / (x + 1.0 - shape + tail)
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Gamma, Normal};

    use super::*;

    const LEVELS: [f64; 11] =
        [1e-12, 1e-6, 0.001, 0.05, 0.3, 0.5, 0.7, 0.95, 0.999, 1.0 - 1e-6, 1.0 - 1e-12];

    fn assert_inverts(distribution: &impl ContinuousCDF<f64, f64>, x: f64, p: f64, tolerance: f64) {
        let (found, wanted) =
            if p < 0.5 { (distribution.cdf(x), p) } else { (distribution.sf(x), 1.0 - p) };
        assert!((found / wanted - 1.0).abs() < tolerance, "at {p}: {x} has the tail {found}");
    }

    #[test]
    fn the_exponential_is_the_logarithm() {
        let mut rng = Pcg64Mcg::seed_from_u64(1);
        let random = (0..100_000).map(|draw| rng.next_u64() >> (draw % 64));
        for bits in random.chain([0]).flat_map(|bits| [bits, !bits]) {
            let expected = -libm::log1p(-uniform(bits));
            assert!((exponential(bits) / expected - 1.0).abs() < 1e-12, "{bits}");
        }
    }

    #[test]
    fn the_normal_quantile_inverts_its_distribution() {
        for p in LEVELS {
            assert_inverts(&Normal::standard(), normal_quantile(p), p, 1e-7);
        }
    }

    #[test]
    fn the_gamma_quantile_inverts_its_distribution() {
        for shape in [0.1, 0.25, 0.9, 1.0, 2.5, 17.0, 400.0, 9_999.0, 10_001.0] {
            let tolerance = if shape > 10_000.0 { 0.01 } else { 1e-5 };
            for p in LEVELS {
                let x = gamma_quantile(shape, p);
                if x > 1e-13 {
                    assert_inverts(&Gamma::new(shape, 1.0).unwrap(), x, p, tolerance);
                }
            }
        }
    }
}
