//! Lists the candidates of a scenario. A candidate is one value for each variable.
//!
//! A candidate's *id* is its position in the lexicographic list of all the candidates that meet the
//! constraints. A *pin* is a value that the user fixes with `--set`. Neither pins nor a table of
//! candidates change the ids.
//!
//! - `set`: the `Candidates` type, which stores them.
//! - `listing`: enumerates the candidates that meet the constraints.
//! - `pins`: checks and applies the pins.
//! - `file`: reads candidates from a table.
//! - `space`: proposes candidates for a search, when there are too many to list.

mod file;
mod listing;
mod pins;
mod set;
pub(crate) mod space;

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::sync::Arc;

use self::listing::{TooMany, is_vast, walk};
use self::pins::{domains, pins};
pub(crate) use self::set::{Candidates, key};
use self::set::{MAX_CANDIDATES, canonical};
use super::Scenario;
use super::variable::{Domain, Variable};
use crate::error::{Error, Result, grouped, quoted};
use crate::file::table::TableSource;

/// The most values that a listing may store: candidates times variables.
const MAX_VALUES: usize = 100_000_000;

impl Candidates {
    /// Returns the candidates to rank, and the baseline. The candidates come from `table` if there
    /// is one, or else from the scenario. Those that disagree with `set` are left out.
    pub fn list(
        scenario: &Scenario,
        set: &[(String, f64)],
        table: Option<TableSource<'_>>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let pins = pins(scenario, set)?;
        let mut candidates = match table {
            Some(table) => file::read(table, scenario, &pins, warnings)?,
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
        if table.is_some() || !set.is_empty() {
            candidates.number(scenario);
        }
        Ok(candidates)
    }

    /// Whether the candidates that `set` leaves are few enough to list.
    pub fn can_list(scenario: &Scenario, set: &[(String, f64)]) -> Result<bool> {
        Ok(count(scenario, &domains(scenario, &pins(scenario, set)?)).is_some())
    }

    /// Adds the scenario's baseline to these candidates, and gives each its id in the scenario.
    pub fn among(mut self, scenario: &Scenario) -> Self {
        self.add_baseline(scenario);
        self.number(scenario);
        self
    }

    /// Returns the one candidate that `set` names. A variable that is not in `set` takes today's
    /// value, or else its only value.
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
                    .help(format!("give it a \"now\", or pass «--set {}=...»", name.text))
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

    /// Lists the candidates that meet the constraints and agree with `pins`. Their ids count from 0
    /// in this list, and so are the scenario's ids only if nothing is pinned.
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
                 «--set», or list candidates with «--candidates»",
            ));
        };
        if count == 0 {
            return Err(no_candidate(scenario, &domains, pins));
        }
        Arc::make_mut(&mut candidates.values).reserve_exact((count + 1) * domains.len());
        let _ = walk(&domains, &scenario.constraints, |values| {
            candidates.push(values, Some(candidates.len() as u32));
            ControlFlow::Continue(())
        });
        Ok(candidates)
    }

    /// Gives each candidate its id in the whole scenario. No candidate gets an id if the whole
    /// scenario has too many to list.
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

/// Returns the most candidates that can be listed for this scenario.
fn limit(scenario: &Scenario) -> usize {
    MAX_CANDIDATES.min(MAX_VALUES / scenario.variables.len().max(1))
}

/// Counts the candidates in `domains` that meet the constraints, or returns `None` if there are too
/// many to list.
fn count(scenario: &Scenario, domains: &[Domain]) -> Option<usize> {
    let (mut count, limit) = (0, limit(scenario));
    if is_vast(domains, &scenario.constraints, limit) {
        return None;
    }
    let end = walk(domains, &scenario.constraints, |_| {
        count += 1;
        if count > limit { ControlFlow::Break(TooMany) } else { ControlFlow::Continue(()) }
    });
    end.is_continue().then_some(count)
}

/// Returns the error that there is no candidate. It points at the first constraint that, together
/// with those before it, cannot be met. The scenario must have a constraint.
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
        true => error.help("change the values of «--set», or loosen the constraint"),
        false => error.help("loosen the constraint, or widen the variables' ranges"),
    }
}
