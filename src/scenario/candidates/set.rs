//! A set of candidates, kept as one flat array of values.

use std::collections::HashSet;
use std::sync::Arc;

use crate::scenario::Scenario;

pub(super) const MAX_CANDIDATES: usize = 10_000_000;

/// A list of candidates. `values` always has `variables` entries for each entry of `ids`.
#[derive(Clone)]
pub(crate) struct Candidates {
    /// The number of variables.
    pub(super) variables: usize,
    /// Copies of the list share these, which can take hundreds of megabytes.
    pub(super) values: Arc<Vec<f64>>,
    /// Each candidate's id in the whole scenario. It is `None` if the candidate is not one of the
    /// scenario's, or if those are too many to list.
    pub(super) ids: Vec<Option<u32>>,
    /// The index of today's candidate. If it was added only for comparison, it comes last.
    pub baseline: Option<usize>,
    /// The number of candidates to rank: all except a baseline that was added only for comparison.
    pub ranked: usize,
}

impl Candidates {
    /// Collects `points`, without repeats. The result has no ids and no baseline.
    pub fn of(scenario: &Scenario, points: impl IntoIterator<Item = Vec<f64>>) -> Self {
        Self::with_columns(scenario.variables.len(), points)
    }

    /// Collects `points` as `of` does, given only the number of variables.
    pub fn with_columns(variables: usize, points: impl IntoIterator<Item = Vec<f64>>) -> Self {
        let none =
            Self { variables, values: Arc::default(), ids: Vec::new(), baseline: None, ranked: 0 };
        let (mut candidates, mut seen) = (none, HashSet::new());
        for values in points.into_iter().filter(|values| seen.insert(key(values))) {
            candidates.push(&values, None);
        }
        Self { ranked: candidates.len(), ..candidates }
    }

    /// Makes `count` candidates from their `values`, which are stored one candidate after another.
    pub fn from_values(scenario: &Scenario, count: usize, values: Vec<f64>) -> Self {
        Self {
            values: values.into(),
            ids: vec![None; count],
            ranked: count,
            ..Self::none(scenario)
        }
    }

    pub fn add_baseline(&mut self, scenario: &Scenario) {
        if let Some(now) = scenario.baseline() {
            self.set_baseline(&now);
        }
    }

    /// Makes `now` the baseline, and appends it if it is not yet in the list.
    pub fn set_baseline(&mut self, now: &[f64]) {
        let listed = self.iter().position(|values| values == now);
        self.baseline = listed.or(Some(self.len()));
        if listed.is_none() {
            self.push(now, None);
        }
    }

    /// Whether a variable has more than one value among the candidates to rank.
    pub fn differ_in(&self, variable: usize) -> bool {
        self.iter().take(self.ranked).any(|values| values[variable] != self.values(0)[variable])
    }

    /// Returns the candidates at these indices. All of them are to be ranked.
    pub fn subset(&self, indices: &[u32]) -> Self {
        let indices = || indices.iter().map(|&index| index as usize);
        if indices().eq(0..self.len()) {
            return Self { ranked: self.len(), ..self.clone() };
        }
        let mut values = Vec::with_capacity(indices().len() * self.variables);
        indices().for_each(|index| values.extend(self.values(index)));
        Self {
            variables: self.variables,
            values: values.into(),
            ids: indices().map(|index| self.ids[index]).collect(),
            baseline: indices().position(|index| Some(index) == self.baseline),
            ranked: indices().len(),
        }
    }

    /// Returns every `stride`-th candidate, starting with the first.
    pub fn every(&self, stride: usize) -> Self {
        self.subset(&Vec::from_iter((0..self.len() as u32).step_by(stride)))
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    pub fn values(&self, index: usize) -> &[f64] {
        &self.values[index * self.variables..][..self.variables]
    }

    pub fn id(&self, index: usize) -> Option<u32> {
        self.ids[index]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[f64]> + Clone {
        (0..self.len()).map(|index| self.values(index))
    }

    /// Returns enough candidates to cover every combination of values that `variables` take. A
    /// candidate is skipped if it has the same values for them as the one before it, so a
    /// combination can still appear more than once.
    pub fn varying<'a>(&'a self, variables: &'a [usize]) -> impl Iterator<Item = &'a [f64]> {
        let mut previous: Option<&[f64]> = None;
        self.iter().take(if variables.is_empty() { 1 } else { usize::MAX }).filter(move |values| {
            let differs = |old: &[f64]| variables.iter().any(|&index| old[index] != values[index]);
            previous.replace(values).is_none_or(differs)
        })
    }

    pub(super) fn none(scenario: &Scenario) -> Self {
        Self::of(scenario, [])
    }

    pub(super) fn push(&mut self, values: &[f64], id: Option<u32>) {
        Arc::make_mut(&mut self.values).extend(values);
        self.ids.push(id);
    }
}

/// Returns a candidate's values in a form that can be hashed.
pub(crate) fn key(values: &[f64]) -> Vec<u64> {
    values.iter().copied().map(canonical).collect()
}

/// Returns the bits of a value. Adding zero makes -0 the same as 0.
pub(super) fn canonical(value: f64) -> u64 {
    (value + 0.0).to_bits()
}
