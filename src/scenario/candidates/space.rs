//! Neighbourhoods for a local search among candidates that are too many to list.
//!
//! A *step* changes a variable to the next value of its domain, up or down. A *transfer* steps one
//! variable up and another down, which suits constraints that fix a total. A *leap* is a random
//! combination of larger changes. A point that breaks a constraint is either dropped, or repaired
//! by a search of limited effort for a nearby point that meets them all.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::listing::nearest;
use super::no_candidate;
use super::pins::{domains, pins};
use crate::error::Result;
use crate::scenario::Scenario;
use crate::scenario::variable::Domain;

/// The most effort, as `listing` counts it, for finding one starting candidate.
const FIRST_EFFORT: u64 = 500_000;
/// The most effort for repairing one point that breaks a constraint.
const REPAIR_EFFORT: u64 = 5_000;

/// A value for each variable.
pub(crate) type Point = Vec<f64>;

/// The candidates that a search may visit, and the random numbers for choosing among them.
pub(crate) struct Space<'a> {
    scenario: &'a Scenario,
    /// Each variable's domain, with the pins applied and the values in rising order.
    domains: Vec<Domain>,
    /// The variables that have more than one value.
    free: Vec<usize>,
    rng: Pcg64Mcg,
}

impl<'a> Space<'a> {
    /// Returns the space, and some candidates to start from: today's, even splits, and some at
    /// random. Each is adjusted to meet the constraints.
    pub fn new(
        scenario: &'a Scenario,
        set: &[(String, f64)],
        seed: u64,
    ) -> Result<(Self, Vec<Point>)> {
        let pins = pins(scenario, set)?;
        let mut space = Self::of(scenario, domains(scenario, &pins), seed);
        // Each target puts every variable at the same fraction of its range. The fractions fall
        // geometrically from 1 to a thousandth, and the last is 0.
        let shares = (0..=80).map(|step| libm::pow(0.917, step.into())).chain([0.0]);
        let level = |share: f64| {
            space
                .domains
                .iter()
                .map(|domain| domain.get((share * (domain.len() - 1) as f64).round() as usize))
                .collect()
        };
        let mut targets: Vec<Point> =
            scenario.baseline().into_iter().chain(shares.map(level)).collect();
        targets.dedup();
        // Looking once at every listed value is free, so only a constraint can make the search fail.
        let listed =
            |domain: &Domain| if let Domain::Values(values) = domain { values.len() } else { 0 };
        let effort = FIRST_EFFORT + space.domains.iter().map(listed).sum::<usize>() as u64;
        let mut starts: Vec<Point> =
            targets.iter().filter_map(|target| space.nearest(target, effort)).collect();
        if starts.is_empty() {
            return Err(
                no_candidate(scenario, &space.domains, &pins).when("as far as a search can tell")
            );
        }
        let leaps: Vec<Point> = starts.iter().filter_map(|start| space.leap(start)).collect();
        starts.extend(leaps);
        Ok((space, starts))
    }

    /// Returns the space with each domain widened to reach today's value, unless that is off its steps.
    pub fn reaching(scenario: &'a Scenario, today: &[f64]) -> Option<Self> {
        let all = scenario.variables.iter().zip(today);
        let domains = all.map(|(variable, &now)| variable.domain.reaching(now));
        Some(Self::of(scenario, domains.collect::<Option<_>>()?, 0))
    }

    fn of(scenario: &'a Scenario, mut domains: Vec<Domain>, seed: u64) -> Self {
        for domain in &mut domains {
            if let Domain::Values(values) = domain {
                values.sort_by(f64::total_cmp);
            }
        }
        let free = (0..domains.len()).filter(|&variable| domains[variable].len() > 1).collect();
        Self { scenario, domains, free, rng: Pcg64Mcg::seed_from_u64(seed) }
    }

    /// Whether each of a point's values is in its variable's domain.
    pub fn contains(&self, point: &[f64]) -> bool {
        self.domains.iter().zip(point).all(|(domain, &value)| domain.position(value).is_some())
    }

    /// Returns the points that are one step or one transfer from `centre` and meet the constraints.
    pub fn one_move(&self, centre: &[f64]) -> Vec<Point> {
        let points = moves(&self.free).map(|steps| self.stepped(centre, &steps));
        points.filter(|point| self.holds(point)).collect()
    }

    /// Whether a point meets the constraints on variables.
    pub fn holds(&self, point: &[f64]) -> bool {
        self.scenario.constraints.iter().all(|constraint| constraint.holds(point))
    }

    pub fn free(&self) -> &[usize] {
        &self.free
    }

    /// Returns where a point's value of a variable stands in its domain, counted from the least.
    pub fn position(&self, point: &[f64], variable: usize) -> i64 {
        self.domains[variable].nearest(point[variable]) as i64
    }

    /// Returns the value at a position of a variable's domain, or at the nearer end.
    pub fn value(&self, variable: usize, position: i64) -> f64 {
        let domain = &self.domains[variable];
        domain.get(position.clamp(0, domain.len() as i64 - 1) as usize)
    }

    /// Returns a step for each free variable: a `share` of its size, and at least one position. Its size
    /// lies halfway between its position and the mean of all, so that a small one can grow quickly.
    pub fn steps(&self, point: &[f64], share: f64) -> impl Iterator<Item = i64> {
        let positions = self.free.iter().map(|&variable| self.position(point, variable) as f64);
        let mean = positions.clone().sum::<f64>() / self.free.len() as f64;
        positions.map(move |position| ((share * (position + mean) / 2.0).round() as i64).max(1))
    }

    /// Returns up to about `most` candidates near `centre`. Half of that number are for
    /// steps and transfers, which are sampled if there are too many. The rest are for leaps.
    pub fn neighbours(&mut self, centre: &[f64], most: usize) -> Vec<Point> {
        let free = &self.free;
        let steps = most / 2;
        let share = (steps as f64 / (free.len() * (free.len() + 1)).max(1) as f64).min(1.0);
        let moves: Vec<Vec<(usize, i64)>> =
            moves(free).filter(|_| self.rng.random_bool(share)).collect();
        let mut points: Vec<Point> =
            moves.iter().filter_map(|steps| self.moved(centre, steps)).collect();
        points.extend((steps..most).filter_map(|_| self.leap(centre)));
        points
    }

    /// Applies one to three random transfers or changes of one variable. The size of each, in
    /// steps, is at most the position of a variable's value in its domain, or 2 if that is more.
    fn leap(&mut self, from: &[f64]) -> Option<Point> {
        let mut steps = Vec::new();
        for _ in 0..self.rng.random_range(1..=3) {
            if self.free.is_empty() {
                break;
            }
            let [to, other] = [0; 2].map(|_| self.free[self.rng.random_range(0..self.free.len())]);
            let max_size = self.domains[other].nearest(from[other]).max(2);
            let scale = self.rng.random_range(0..=max_size.ilog2());
            let size = self.rng.random_range(1..=1 << scale);
            match self.rng.random_range(0..4) {
                0 => steps.push((other, self.rng.random_range(-size..=size))),
                _ => steps.extend([(to, size), (other, -size)]),
            }
        }
        self.moved(from, &steps)
    }

    /// Returns `from` with each `(variable, by)` applied: the variable moves `by` positions in its
    /// domain, and stops at either end.
    pub fn stepped(&self, from: &[f64], steps: &[(usize, i64)]) -> Point {
        let mut point = from.to_vec();
        for &(variable, by) in steps {
            point[variable] = self.value(variable, self.position(&point, variable) + by);
        }
        point
    }

    /// Applies `steps` as `stepped` does, then repairs the point if it breaks a constraint. Returns
    /// `None` if no repair is found.
    fn moved(&self, from: &[f64], steps: &[(usize, i64)]) -> Option<Point> {
        let point = self.stepped(from, steps);
        match self.holds(&point) {
            true => Some(point),
            false => self.nearest(&point, REPAIR_EFFORT),
        }
    }

    fn nearest(&self, target: &[f64], effort: u64) -> Option<Point> {
        nearest(&self.domains, &self.scenario.constraints, target, effort)
    }
}

/// Returns every step of one variable, and every transfer between two, among the `free` variables.
fn moves(free: &[usize]) -> impl Iterator<Item = Vec<(usize, i64)>> {
    let singles = free.iter().flat_map(|&variable| [vec![(variable, 1)], vec![(variable, -1)]]);
    let transfers = free.iter().flat_map(move |&to| {
        free.iter().filter(move |&&from| from != to).map(move |&from| vec![(to, 1), (from, -1)])
    });
    singles.chain(transfers)
}
