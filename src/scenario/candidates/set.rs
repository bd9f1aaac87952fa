//! A set of candidates, kept as one flat array of values.

use std::collections::HashSet;

use crate::scenario::Scenario;

pub(super) const MAX_CANDIDATES: usize = 10_000_000;

#[derive(Clone)]
pub(crate) struct Candidates {
    pub(super) variables: usize,
    pub(super) values: Vec<f64>,
    /// Each one's number in the whole scenario, if it is in it and the whole can be listed.
    pub(super) ids: Vec<Option<u32>>,
    /// Today's candidate. It comes last if it is only there for comparison.
    pub baseline: Option<usize>,
    /// How many are to be ranked: all but such a baseline.
    pub ranked: usize,
}

impl Candidates {
    /// These candidates, each once, with no ids and no baseline.
    pub fn of(scenario: &Scenario, points: impl IntoIterator<Item = Vec<f64>>) -> Self {
        Self::with_columns(scenario.variables.len(), points)
    }

    /// The same, where each has so many values.
    pub fn with_columns(variables: usize, points: impl IntoIterator<Item = Vec<f64>>) -> Self {
        let none =
            Self { variables, values: Vec::new(), ids: Vec::new(), baseline: None, ranked: 0 };
        let (mut candidates, mut seen) = (none, HashSet::new());
        for values in points.into_iter().filter(|values| seen.insert(key(values))) {
            candidates.push(&values, None);
        }
        Self { ranked: candidates.len(), ..candidates }
    }

    /// So many, whose values come one after another.
    pub fn from_values(scenario: &Scenario, count: usize, values: Vec<f64>) -> Self {
        Self { values, ids: vec![None; count], ranked: count, ..Self::none(scenario) }
    }

    pub fn add_baseline(&mut self, scenario: &Scenario) {
        scenario.baseline().inspect(|now| self.set_baseline(now));
    }

    pub fn set_baseline(&mut self, now: &[f64]) {
        let listed = self.iter().position(|values| values == now);
        self.baseline = listed.or(Some(self.len()));
        if listed.is_none() {
            self.push(now, None);
        }
    }

    /// Whether a variable has more than one value among those to be ranked.
    pub fn differ_in(&self, variable: usize) -> bool {
        self.iter().take(self.ranked).any(|values| values[variable] != self.values(0)[variable])
    }

    /// Those with these numbers.
    pub fn subset(&self, indices: &[u32]) -> Self {
        let indices = || indices.iter().map(|&index| index as usize);
        let mut values = Vec::with_capacity(indices().len() * self.variables);
        indices().for_each(|index| values.extend(self.values(index)));
        Self {
            variables: self.variables,
            values,
            ids: indices().map(|index| self.ids[index]).collect(),
            baseline: indices().position(|index| Some(index) == self.baseline),
            ranked: indices().len(),
        }
    }

    /// The first, and every so many after it.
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

    /// Enough candidates to meet every combination of values that `variables` take.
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
        self.values.extend(values);
        self.ids.push(id);
    }
}

/// Values in a form that can be hashed.
pub(crate) fn key(values: &[f64]) -> Vec<u64> {
    values.iter().copied().map(canonical).collect()
}

/// Adding zero makes -0 the same as 0.
pub(super) fn canonical(value: f64) -> u64 {
    (value + 0.0).to_bits()
}
