//! Approximates the shapes that are slow to invert, by tables of polynomials.
//!
//! A table is indexed by the smaller of `u` and `1 - u`. Each halving of that tail is cut into
//! equal pieces, so pieces are shorter where the quantile function is steeper. On a piece, the
//! function is interpolated at Chebyshev's points. The polynomial is then compared with the exact
//! function where its error peaks, and is dropped unless it is well within `error_bound`. The far
//! tails have no pieces. Wherever a piece is missing, the exact function is used.
//!
//! A duration is a whole number of ticks. So `variates` gets the same tick from a table as from the
//! exact function, unless the value is within `error_bound` of halfway between two ticks. There it
//! asks the exact function. Results therefore do not depend on whether a table was used.

use std::collections::HashMap;
use std::f64::consts::PI;
use std::mem::{Discriminant, discriminant};
use std::sync::{Arc, Mutex, PoisonError};

use libm::cos;

use super::shape::{Shape, uniform};

/// The points at which a piece is interpolated: one more than the polynomial's degree.
const NODES: usize = 6;

/// The least tail that a table covers. One draw in 4,096 lies beyond it.
const LEAST_TAIL: f64 = 1.0 / 8192.0;

/// How many low bits of a tail give its place in a piece. The sign, the exponent and the other
/// three bits number the piece, so each halving has eight pieces.
const PLACE_BITS: u32 = 49;

/// A table costs about as much as this many exact draws, so it is built only after as many.
const DRAWS_BEFORE_A_TABLE: usize = 2_500;

/// Shapes after this many get no table, which keeps the tables within about 40 MB.
const MAX_SHAPES: usize = 4_096;

/// The most by which a table's `variate` differs from the exact one, for a shape with this `mean`.
/// The exact functions stop iterating near one part in 10⁹, and so have steps of that size, which
/// no polynomial follows. The bound is well above them.
pub(super) fn error_bound(variate: f64, mean: f64) -> f64 {
    2e-8 * (variate + mean)
}

/// The tables of one input, each built when its shape has been drawn often enough.
#[derive(Default)]
pub(super) struct QuantileTables(Mutex<HashMap<(Discriminant<Shape>, u64), Demand>>);

/// How often a shape has been drawn, and its table once it has one.
#[derive(Default)]
struct Demand {
    draws: usize,
    table: Option<Arc<QuantileTable>>,
}

impl QuantileTables {
    /// Notes that `draws` more variates of `shape` are wanted, and returns its table if one pays.
    pub fn for_draws(&self, shape: Shape, draws: usize) -> Option<Arc<QuantileTable>> {
        let parameter = match shape {
            // Below this, the gamma's inversion is too rough for `error_bound`.
            Shape::Gamma { shape } if shape >= 0.05 => shape,
            Shape::Lognormal { sigma } => sigma,
            Shape::Normal { cut } => cut,
            Shape::Weibull { shape } => shape,
            _ => return None,
        };
        let key = (discriminant(&shape), parameter.to_bits());
        let lock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut demands = lock();
        if demands.len() == MAX_SHAPES && !demands.contains_key(&key) {
            return None;
        }
        let demand = demands.entry(key).or_default();
        demand.draws = demand.draws.saturating_add(draws);
        if demand.table.is_some() || demand.draws < DRAWS_BEFORE_A_TABLE {
            return demand.table.clone();
        }
        // Other threads go on meanwhile. At worst, one of them builds the same table.
        drop(demands);
        let table = Arc::new(QuantileTable::new(shape));
        lock().entry(key).or_default().table = Some(table.clone());
        Some(table)
    }
}

/// One shape's quantile function, piece by piece.
pub(super) struct QuantileTable {
    shape: Shape,
    /// From the least tail upwards, the lower tail's piece and then the upper tail's.
    pieces: Vec<Option<Polynomial>>,
}

impl QuantileTable {
    fn new(shape: Shape) -> Self {
        let mean = shape.mean();
        let start = |piece: u64| f64::from_bits(piece << PLACE_BITS);
        let mut pieces = Vec::new();
        for piece in piece_of(LEAST_TAIL)..piece_of(0.5) {
            for side in [0, u64::MAX] {
                let width = start(piece + 1) - start(piece);
                let exact = |place: f64| {
                    let tail = start(piece) + place * width;
                    shape.variate((tail * u64::MAX as f64) as u64 ^ side)
                };
                let fitted = Polynomial::fit(exact, |variate| error_bound(variate, mean) / 4.0);
                pieces.push(fitted.map(|polynomial| polynomial.stretched(width)));
            }
        }
        Self { shape, pieces }
    }

    /// Returns what `Shape::variates` would, to within `error_bound`. Two short loops overlap more
    /// of their work than one long one.
    pub fn variates(&self, bits: &[u64]) -> Vec<f64> {
        // Inverting the bits turns `u` into `1 - u`.
        let tail = |&bits: &u64| uniform(bits ^ (bits >> 63).wrapping_neg());
        let mut values: Vec<f64> = bits.iter().map(tail).collect();
        values.iter_mut().zip(bits).for_each(|(value, &bits)| *value = self.at(*value, bits));
        values
    }

    #[inline]
    fn at(&self, tail: f64, bits: u64) -> f64 {
        let side = bits >> 63;
        let piece = (2 * piece_of(tail) + side).wrapping_sub(2 * piece_of(LEAST_TAIL));
        let Some(Some(polynomial)) = self.pieces.get(piece as usize) else {
            return self.shape.variate(bits);
        };
        let start = f64::from_bits(piece_of(tail) << PLACE_BITS);
        polynomial.at(tail - start)
    }
}

fn piece_of(tail: f64) -> u64 {
    tail.to_bits() >> PLACE_BITS
}

/// A polynomial, with the constant term first.
struct Polynomial([f64; NODES]);

impl Polynomial {
    /// Interpolates `exact` on the unit interval. Returns `None` if an error exceeds what `allowed`
    /// gives for the value.
    fn fit(exact: impl Fn(f64) -> f64, allowed: impl Fn(f64) -> f64) -> Option<Self> {
        // The odd points are Chebyshev's nodes. The error peaks at the even ones.
        let point = |index: usize| (1.0 - cos(PI * index as f64 / (2 * NODES) as f64)) / 2.0;
        let nodes: [f64; NODES] = std::array::from_fn(|node| point(2 * node + 1));
        let mut terms = nodes.map(&exact);
        // Newton's divided differences, then multiplied out (Björck and Pereyra, 1970).
        for order in 1..NODES {
            for i in (order..NODES).rev() {
                terms[i] = (terms[i] - terms[i - 1]) / (nodes[i] - nodes[i - order]);
            }
        }
        for order in (0..NODES - 1).rev() {
            for i in order..NODES - 1 {
                terms[i] -= nodes[order] * terms[i + 1];
            }
        }
        let polynomial = Self(terms);
        let is_close = |place: f64| {
            let value = exact(place);
            (polynomial.at(place) - value).abs() < allowed(value)
        };
        (0..=NODES).map(|peak| point(2 * peak)).all(is_close).then_some(polynomial)
    }

    /// Returns the polynomial that has the same values on an interval of this width. That is a power
    /// of two, so nothing is rounded.
    fn stretched(self, width: f64) -> Self {
        let mut power = 1.0;
        Self(self.0.map(|term| {
            let divisor = power;
            power *= width;
            term / divisor
        }))
    }

    #[inline]
    fn at(&self, place: f64) -> f64 {
        // The even and the odd terms are summed apart, which halves the wait for the result.
        let ([a, b, c, d, e, f], square) = (self.0, place * place);
        let [even, odd] = [(e * square + c) * square + a, (f * square + d) * square + b];
        even + odd * place
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, RngExt, SeedableRng};
    use rand_pcg::Pcg64Mcg;

    use super::*;

    /// One shape of each family, with about this ratio of sd to mean.
    fn shapes(spread: f64) -> [Shape; 4] {
        [
            Shape::Gamma { shape: (1.0 / (spread * spread)).max(0.05) },
            Shape::Lognormal { sigma: libm::log1p(spread * spread).sqrt() },
            Shape::normal(spread),
            Shape::Weibull { shape: 1.0 / spread },
        ]
    }

    #[test]
    fn a_table_stays_well_within_its_bound() {
        let mut rng = Pcg64Mcg::seed_from_u64(1);
        for _ in 0..60 {
            for shape in shapes(libm::exp10(rng.random_range(-3.0..1.3))) {
                let (table, mean) = (QuantileTable::new(shape), shape.mean());
                let tails = (0..3_000).map(|draw| rng.next_u64() >> (draw % 15));
                for bits in tails.chain([0, 1 << 63, 1 << 51]).flat_map(|bits| [bits, !bits]) {
                    let (near, exact) = (table.variates(&[bits])[0], shape.variate(bits));
                    let is_close = (near - exact).abs() <= error_bound(near, mean) / 2.0;
                    assert!(is_close, "{shape:?} at {bits}: {near} for {exact}");
                }
            }
        }
    }

    #[test]
    fn usual_shapes_lack_no_piece() {
        for shape in [0.02, 0.1, 0.3, 0.9].into_iter().flat_map(shapes) {
            assert!(QuantileTable::new(shape).pieces.iter().all(Option::is_some), "{shape:?}");
        }
    }
}
