//! Enumerates the candidates that meet the constraints, by a depth-first walk with pruning.
//!
//! The walk gives the variables their values one at a time, in lexicographic order. Each constraint
//! is tested as soon as all its variables have values. A linear constraint also narrows each
//! variable's range in advance, to the values from which the later variables may still meet it.
//! With linear constraints, the time therefore depends on the number of candidates, and not on the
//! product of the domains' sizes. The same walk finds a candidate near a target, by trying the
//! values nearest to the target first.

use std::ops::{ControlFlow, Range};

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::scenario::expression::{Constraint, Expression, Relation};
use crate::scenario::variable::Domain;

/// The work, counted in values tried and terms summed, after which a walk gives up.
const MAX_EFFORT: u64 = 400_000_000;

/// The signal that a walk stopped early, because its visitor asked or its effort ran out.
pub(super) struct TooMany;

/// Calls `visit` on every candidate in order, until `visit` breaks or the effort runs out.
pub(super) fn walk(
    domains: &[Domain],
    constraints: &[Constraint],
    visit: impl FnMut(&[f64]) -> ControlFlow<TooMany>,
) -> ControlFlow<TooMany> {
    walk_from(domains, constraints, None, MAX_EFFORT, visit)
}

/// Whether a few random dives through the walk's tree show far more than `limit` candidates, which a
/// walk would take seconds to find.
///
/// A dive that ends at a candidate estimates their number by the product of the choices that it had, and
/// on average that is not too high (Knuth, 1975). So at most one dive in 1,000 is 1,000 times too high, and the chance that 4
/// of 64 are is under one in a million.
pub(super) fn is_vast(domains: &[Domain], constraints: &[Constraint], limit: usize) -> bool {
    let mut bounds = Vec::from_iter(constraints.iter().filter_map(|each| Bound::of(each, domains)));
    let mut rng = Pcg64Mcg::seed_from_u64(0);
    let mut dive = || {
        let (mut values, mut estimate) = (Vec::new(), 1.0);
        // Low values leave a total to the later variables, and so reach the bulk of the tree.
        let halvings = rng.random_range(0..5);
        for (depth, domain) in domains.iter().enumerate() {
            let (indices, _) = allowed(&bounds, domain, depth);
            let choices = (indices.len() >> halvings).max(1);
            estimate *= choices as f64;
            let index = Some(indices.start + rng.random_range(0..choices))
                .filter(|_| !indices.is_empty())?;
            values.push(domain.get(index));
            bounds.iter_mut().for_each(|bound| bound.add(depth, values[depth]));
        }
        constraints.iter().all(|constraint| constraint.holds(&values)).then_some(estimate)
    };
    (0..64).filter(|_| dive() > Some(1e3 * limit as f64)).count() >= 4
}

/// Returns the indices that the `bounds` leave of the `domain` at `depth`, and the range of its values.
fn allowed(bounds: &[Bound], domain: &Domain, depth: usize) -> (Range<usize>, [f64; 2]) {
    let [low, high] = (bounds.iter().map(|bound| bound.allows(depth)))
        .fold([f64::NEG_INFINITY, f64::INFINITY], |a, b| [a[0].max(b[0]), a[1].min(b[1])]);
    let indices = match *domain {
        Domain::Range { min, step, len } => {
            let end = ((high - min) / step + 1.0) as usize;
            ((low - min) / step).ceil() as usize..end.min(len)
        }
        Domain::Values(_) => 0..domain.len(),
    };
    (indices, [low, high])
}

/// Returns a candidate near `target`: each variable in turn is as near as the constraints allow.
/// Returns `None` if none is found within `effort`. Lists of values must be in rising order.
pub(super) fn nearest(
    domains: &[Domain],
    constraints: &[Constraint],
    target: &[f64],
    effort: u64,
) -> Option<Vec<f64>> {
    let mut found = None;
    let _ = walk_from(domains, constraints, Some(target), effort, |values| {
        found = Some(values.to_vec());
        ControlFlow::Break(TooMany)
    });
    found
}

fn walk_from(
    domains: &[Domain],
    constraints: &[Constraint],
    target: Option<&[f64]>,
    max_effort: u64,
    visit: impl FnMut(&[f64]) -> ControlFlow<TooMany>,
) -> ControlFlow<TooMany> {
    let mut due = vec![Vec::new(); domains.len() + 1];
    let mut cost = vec![1; domains.len() + 1];
    for constraint in constraints {
        let variables = Expression::variables(constraint.sides());
        let depth = variables.last().map_or(0, |last| last + 1);
        due[depth].push(constraint);
        cost[depth] += constraint.sides().map(Expression::size).iter().sum::<usize>() as u64 / 2;
    }
    let bounds =
        constraints.iter().filter_map(|constraint| Bound::of(constraint, domains)).collect();
    let values = vec![0.0; domains.len()];
    Walk { domains, due, cost, bounds, values, target, effort: 0, max_effort, visit }.descend(0)
}

/// A linear constraint, as `least <= sum of coefficient * value <= most`.
struct Bound {
    coefficients: Vec<f64>,
    /// For each variable, the lower and upper limits on the sum up to and including its term, given
    /// what the later variables can still add.
    limits: Vec<[f64; 2]>,
    /// For each variable, the current sum of the terms before it.
    sums: Vec<f64>,
}

impl Bound {
    /// Returns `None` if the constraint cannot be used for pruning, as when it is not linear.
    fn of(constraint: &Constraint, domains: &[Domain]) -> Option<Self> {
        let mut terms = vec![0.0; domains.len() + 1];
        let linear = constraint.left.add_linear(1.0, &mut terms)
            && constraint.right.add_linear(-1.0, &mut terms);
        if !linear || !terms.iter().all(|term| term.is_finite()) {
            return None;
        }
        let target = -terms.pop()?;
        let term_range = |(coefficient, domain): (&f64, &Domain)| {
            let [a, b] = domain.bounds().map(|value| value * coefficient);
            [a.min(b), a.max(b)]
        };
        let term_ranges: Vec<[f64; 2]> = terms.iter().zip(domains).map(term_range).collect();
        // The slack keeps rounding errors from pruning a valid candidate. It does no harm, because
        // the constraint itself is tested on each candidate that remains.
        let slack =
            1e-11 * term_ranges.iter().flatten().fold(target.abs() + 1.0, |sum, x| sum + x.abs());
        let mut limit = match constraint.relation {
            Relation::Equal => [target - slack, target + slack],
            Relation::AtMost | Relation::Below => [f64::NEG_INFINITY, target + slack],
            Relation::AtLeast | Relation::Above => [target - slack, f64::INFINITY],
            Relation::Unequal => return None,
        };
        let mut limits = vec![limit; domains.len()];
        for (depth, [least, most]) in term_ranges.into_iter().enumerate().rev() {
            limits[depth] = limit;
            limit = [limit[0] - most, limit[1] - least];
        }
        slack.is_finite().then(|| Self {
            coefficients: terms,
            limits,
            sums: vec![0.0; domains.len() + 1],
        })
    }

    fn add(&mut self, depth: usize, value: f64) {
        self.sums[depth + 1] = self.sums[depth] + self.coefficients[depth] * value;
    }

    /// Returns the least and greatest value of the variable at `depth` for which the constraint may
    /// still be met. The least exceeds the greatest if there is no such value.
    fn allows(&self, depth: usize) -> [f64; 2] {
        let [least, most] = self.limits[depth].map(|limit| limit - self.sums[depth]);
        match self.coefficients[depth] {
            by if by > 0.0 => [least / by, most / by],
            by if by < 0.0 => [most / by, least / by],
            _ if least <= 0.0 && 0.0 <= most => [f64::NEG_INFINITY, f64::INFINITY],
            _ => [f64::INFINITY, f64::NEG_INFINITY],
        }
    }
}

/// The state of a walk. Its depth is the number of variables that have values.
struct Walk<'a, F> {
    domains: &'a [Domain],
    /// For each depth, the constraints that can first be tested there.
    due: Vec<Vec<&'a Constraint>>,
    /// For each depth, the effort of testing those constraints.
    cost: Vec<u64>,
    bounds: Vec<Bound>,
    values: Vec<f64>,
    /// With a target, values are tried outwards from the target's. Without one, they are tried in
    /// the domain's order.
    target: Option<&'a [f64]>,
    effort: u64,
    max_effort: u64,
    visit: F,
}

impl<F: FnMut(&[f64]) -> ControlFlow<TooMany>> Walk<'_, F> {
    fn descend(&mut self, depth: usize) -> ControlFlow<TooMany> {
        self.effort += self.cost[depth] + self.bounds.len() as u64;
        if self.effort > self.max_effort {
            return ControlFlow::Break(TooMany);
        }
        if !self.due[depth].iter().all(|constraint| constraint.holds(&self.values)) {
            return ControlFlow::Continue(());
        }
        let Some(domain) = self.domains.get(depth) else { return (self.visit)(&self.values) };
        let (indices, [low, high]) = allowed(&self.bounds, domain, depth);
        self.effort += if let Domain::Values(values) = domain { values.len() as u64 } else { 0 };
        let Range { start, end } = indices;
        let middle =
            self.target.map_or(start, |target| domain.nearest(target[depth]).min(end).max(start));
        let (mut above, mut below) = (middle..end, (start..middle).rev());
        let mut is_up = false;
        let outwards = std::iter::from_fn(|| {
            is_up = !is_up;
            if is_up {
                above.next().or_else(|| below.next())
            } else {
                below.next().or_else(|| above.next())
            }
        });
        for value in outwards.map(|index| domain.get(index)).filter(|x| (low..=high).contains(x)) {
            self.values[depth] = value;
            self.bounds.iter_mut().for_each(|bound| bound.add(depth, value));
            self.descend(depth + 1)?;
        }
        ControlFlow::Continue(())
    }
}
