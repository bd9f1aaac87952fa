//! The candidates of a scenario: a value for each variable.

mod file;
mod listing;
pub(crate) mod space;

use std::collections::{HashMap, HashSet};
use std::ops::ControlFlow;
use std::path::Path;

use self::listing::{TooMany, walk};
use super::Scenario;
use super::variable::{Domain, Variable};
use crate::error::{Error, Result, grouped, quoted};

const MAX_CANDIDATES: usize = 10_000_000;
/// Candidates times variables.
const MAX_VALUES: usize = 100_000_000;

#[derive(Clone)]
pub(crate) struct Candidates {
    variables: usize,
    values: Vec<f64>,
    /// Each one's number in the whole scenario, if it is in it and the whole can be listed.
    ids: Vec<Option<u32>>,
    /// Today's candidate. It comes last if it is only there for comparison.
    pub baseline: Option<usize>,
    /// How many are to be ranked: all but such a baseline.
    pub ranked: usize,
}

impl Candidates {
    /// The candidates to rank: the scenario's or the `file`'s, less those that `set` rules out.
    pub fn list(
        scenario: &Scenario,
        set: &[(String, f64)],
        file: Option<&Path>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let pins = pins(scenario, set)?;
        let mut candidates = match file {
            Some(path) => file::read(path, scenario, &pins, warnings)?,
            None => Self::within(scenario, &pins)?,
        };
        candidates.ranked = candidates.len();
        candidates.add_baseline(scenario);
        if let Some(variable) = scenario.variables.iter().find(|variable| variable.now.is_none())
            && scenario.variables.iter().any(|variable| variable.now.is_some())
        {
            warnings
                .push(format!("there is no baseline, because {} has no \"now\"", variable.name));
        }
        if file.is_some() || !set.is_empty() {
            candidates.number(scenario);
        }
        Ok(candidates)
    }

    /// Whether the candidates that `set` leaves are few enough to list.
    pub fn can_list(scenario: &Scenario, set: &[(String, f64)]) -> Result<bool> {
        Ok(count(scenario, &domains(scenario, &pins(scenario, set)?)).is_some())
    }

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

    /// The same, with the scenario's baseline and ids.
    pub fn among(mut self, scenario: &Scenario) -> Self {
        self.add_baseline(scenario);
        self.number(scenario);
        self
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

    /// The one candidate that `set` names, with today's values for the rest.
    pub fn one(
        scenario: &Scenario,
        set: &[(String, f64)],
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let value = |(variable, pin): (&Variable, Option<f64>)| {
            let only = (variable.domain.len() == 1).then(|| variable.domain.get(0));
            pin.or(variable.now).or(only).ok_or_else(|| {
                let name = &variable.name;
                name.place
                    .error(format!("this command follows one candidate, but {name} has no value"))
                    .help(format!("give it a \"now\", or pass --set {}=...", name.text))
            })
        };
        let values: Vec<f64> = scenario
            .variables
            .iter()
            .zip(pins(scenario, set)?)
            .map(value)
            .collect::<Result<_>>()?;
        for constraint in
            scenario.constraints.iter().filter(|constraint| !constraint.holds(&values))
        {
            warnings
                .push(format!("this candidate breaks the constraint {}", quoted(&constraint.text)));
        }
        Ok(Self::of(scenario, [values]))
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

    fn none(scenario: &Scenario) -> Self {
        Self::of(scenario, [])
    }

    fn push(&mut self, values: &[f64], id: Option<u32>) {
        self.values.extend(values);
        self.ids.push(id);
    }

    /// Lists those that meet the constraints and agree with `pins`, numbered among themselves.
    fn within(scenario: &Scenario, pins: &[Option<f64>]) -> Result<Self> {
        let domains = domains(scenario, pins);
        let mut candidates = Self::none(scenario);
        // Counting first refuses a vast space before it has taken any memory.
        let Some(count) = count(scenario, &domains) else {
            let message = format!(
                "there are too many candidates to list: the limit is {}",
                grouped(limit(scenario) as u64)
            );
            let place =
                scenario.variables.first().map_or(&scenario.place, |first| &first.name.place);
            return Err(place.error(message).help(
                "let `manypath select` search them; or narrow the ranges, add a constraint, pin variables with \
                 --set, or list candidates with --candidates",
            ));
        };
        if count == 0 {
            return Err(no_candidate(scenario, &domains, pins));
        }
        candidates.values.reserve_exact((count + 1) * domains.len());
        let _ = walk(&domains, &scenario.constraints, |values| {
            candidates.push(values, Some(candidates.len() as u32));
            ControlFlow::Continue(())
        });
        Ok(candidates)
    }

    /// Gives each its number in the whole scenario.
    fn number(&mut self, scenario: &Scenario) {
        self.ids.fill(None);
        let whole = domains(scenario, &vec![None; self.variables]);
        if count(scenario, &whole).is_none() {
            return;
        }
        let indices: HashMap<Vec<u64>, usize> = self.iter().map(key).zip(0..).collect();
        let (mut id, mut bits) = (0, Vec::new());
        let _ = walk(&whole, &scenario.constraints, |values| {
            bits.clear();
            bits.extend(values.iter().copied().map(canonical));
            if let Some(&index) = indices.get(&bits) {
                self.ids[index] = Some(id);
            }
            id += 1;
            ControlFlow::Continue(())
        });
    }
}

fn limit(scenario: &Scenario) -> usize {
    MAX_CANDIDATES.min(MAX_VALUES / scenario.variables.len().max(1))
}

/// How many candidates `domains` hold, unless they are too many to list.
fn count(scenario: &Scenario, domains: &[Domain]) -> Option<usize> {
    let (mut count, limit) = (0, limit(scenario));
    let end = walk(domains, &scenario.constraints, |_| {
        count += 1;
        if count > limit { ControlFlow::Break(TooMany) } else { ControlFlow::Continue(()) }
    });
    end.is_continue().then_some(count)
}

/// Blames the first constraint that leaves nothing.
fn no_candidate(scenario: &Scenario, domains: &[Domain], pins: &[Option<f64>]) -> Error {
    let constraints = &scenario.constraints;
    let leaves_none = |last: usize| {
        walk(domains, &constraints[..=last], |_| ControlFlow::Break(TooMany)).is_continue()
    };
    let last = constraints.len() - 1;
    let blamed = (0..last).find(|&index| leaves_none(index)).unwrap_or(last);
    let others = if blamed > 0 { " together with the constraints before it" } else { "" };
    let constraint = &constraints[blamed];
    let error =
        constraint.place.error(format!("no candidate meets {}{others}", quoted(&constraint.text)));
    match pins.iter().any(Option::is_some) {
        true => error.help("change the values of --set, or loosen the constraint"),
        false => error.help("loosen the constraint, or widen the variables' ranges"),
    }
}

fn domains(scenario: &Scenario, pins: &[Option<f64>]) -> Vec<Domain> {
    let domain = |(variable, pin): (&Variable, &Option<f64>)| match pin {
        Some(value) => Domain::Values(vec![*value]),
        None => variable.domain.clone(),
    };
    scenario.variables.iter().zip(pins).map(domain).collect()
}

/// The value that `set` gives each variable.
fn pins(scenario: &Scenario, set: &[(String, f64)]) -> Result<Vec<Option<f64>>> {
    let mut pins = vec![None; scenario.variables.len()];
    for (name, value) in set {
        let error = |message| Error::input(format!("--set: {message}"));
        let Some(index) = position(scenario, name) else {
            return Err(error(format!("no variable is named {}", quoted(name)))
                .help("declare it under [variables]")
                .suggest(name, scenario.variables.iter().map(|variable| &variable.name.text)));
        };
        if pins[index].replace(check_value(&scenario.variables[index], *value, error)?).is_some() {
            return Err(error(format!("{} is given twice", quoted(name))).help("give it once"));
        }
    }
    Ok(pins)
}

fn agrees(values: &[f64], pins: &[Option<f64>]) -> bool {
    values.iter().zip(pins).all(|(value, pin)| pin.is_none_or(|pin| pin == *value))
}

/// The variable of this name, or failing that the only one that differs from it by case.
fn position(scenario: &Scenario, name: &str) -> Option<usize> {
    let names = || scenario.variables.iter().map(|variable| &variable.name.text).enumerate();
    let mut alike = names().filter(|(_, known)| known.eq_ignore_ascii_case(name));
    let only = alike.next().filter(|_| alike.next().is_none());
    names().find(|(_, known)| *known == name).or(only).map(|(index, _)| index)
}

fn check_value(variable: &Variable, value: f64, error: impl Fn(String) -> Error) -> Result<f64> {
    if variable.domain.position(value).is_some() || variable.now == Some(value) {
        return Ok(value + 0.0);
    }
    Err(error(format!("{} cannot be {value}", variable.name)).help(format!(
        "it takes {}; choose one of those, or widen it in the scenario",
        variable.domain
    )))
}

/// Values in a form that can be hashed.
pub(crate) fn key(values: &[f64]) -> Vec<u64> {
    values.iter().copied().map(canonical).collect()
}

/// Adding zero makes -0 the same as 0.
fn canonical(value: f64) -> u64 {
    (value + 0.0).to_bits()
}
