//! Turns a run of random numbers into whole ticks, quickly and with the exact function's result.
//!
//! The variates of one shape are computed once, from a table if the shape has one. Every candidate
//! that differs only in speed then scales and rounds the same variates.

use super::quantile_table::{QuantileTables, error_bound};
use super::shape::Shape;

/// Adding this to a smaller number leaves the nearest integer in the low bits.
const ROUNDER: f64 = (1u64 << 52) as f64;

/// Draws are checked for doubt this many at a time, in a loop that vectorises.
const CHUNK: usize = 64;

/// One shape's variates for a run of random numbers.
pub(super) struct Variates {
    pub shape: Shape,
    pub greatest: f64,
    values: Vec<f64>,
    /// Whether `values` came from a table, and so are only within `error_bound`.
    is_approximate: bool,
}

impl Variates {
    pub fn new(shape: Shape, bits: &[u64], tables: &QuantileTables) -> Self {
        let table = tables.for_draws(shape, bits.len());
        let (values, greatest) = match &table {
            Some(table) => {
                (table.variates(bits), bits.iter().max().map_or(0.0, |&bits| shape.variate(bits)))
            }
            None => {
                let values = shape.variates(bits);
                let greatest = values.iter().fold(0.0, |a, &b| if b > a { b } else { a });
                (values, greatest)
            }
        };
        Self { shape, greatest, values, is_approximate: table.is_some() }
    }

    /// Writes `offset + scale * variate` to `out`, rounded. `bits` are those given to `new`.
    pub fn round(&self, bits: &[u64], scale: f64, offset: f64, out: &mut [i32]) {
        for (ticks, value) in out.iter_mut().zip(&self.values) {
            *ticks = nearest(offset + scale * value);
        }
        if !self.is_approximate {
            return;
        }
        let mean = self.shape.mean();
        let is_in_doubt = |value: f64| {
            let ticks = offset + scale * value;
            (ticks + ROUNDER - ROUNDER - ticks).abs() + scale * error_bound(value, mean) >= 0.5
        };
        for (first, chunk) in (0..).step_by(CHUNK).zip(self.values.chunks(CHUNK)) {
            if chunk.iter().fold(false, |any, &value| any | is_in_doubt(value)) {
                for (at, _) in (first..).zip(chunk).filter(|(_, value)| is_in_doubt(**value)) {
                    out[at] = nearest(offset + scale * self.shape.variate(bits[at]));
                }
            }
        }
    }
}

/// Rounds in a way that vectorises.
pub(super) fn nearest(ticks: f64) -> i32 {
    (ticks + ROUNDER).to_bits() as i32
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg64Mcg;

    use super::*;

    #[test]
    fn a_table_gives_the_ticks_of_the_exact_function() {
        let mut rng = Pcg64Mcg::seed_from_u64(1);
        let bits: Vec<u64> = (0..100_001).map(|_| rng.next_u64()).collect();
        let mut out = vec![0; bits.len()];
        for shape in [
            Shape::Gamma { shape: 2.5 },
            Shape::Lognormal { sigma: 0.6 },
            Shape::normal(0.4),
            Shape::Weibull { shape: 1.5 },
        ] {
            let variates = Variates::new(shape, &bits, &QuantileTables::default());
            assert!(variates.is_approximate);
            let exact = shape.variates(&bits);
            // The finer the ticks, the more often a table's value would round the wrong way.
            let mut corrected = 0;
            for scale in [1.0, 1e4, 1e6, 1e7, 3e7] {
                variates.round(&bits, scale, 0.0, &mut out);
                for ((ticks, exact), near) in out.iter().zip(&exact).zip(&variates.values) {
                    assert_eq!(*ticks, nearest(scale * exact), "{shape:?} times {scale}");
                    corrected += usize::from(*ticks != nearest(scale * near));
                }
            }
            assert!(corrected > 0, "{shape:?} never needed the exact function");
        }
    }
}
