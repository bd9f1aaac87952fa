//! Pins: the values that the user fixes with `--set`, checked against the variables' domains.

use crate::error::{Error, Result, quoted};
use crate::scenario::Scenario;
use crate::scenario::variable::{Domain, Variable};

/// Returns, for each variable, the value that `set` gives it, if any.
pub(super) fn pins(scenario: &Scenario, set: &[(String, f64)]) -> Result<Vec<Option<f64>>> {
    let mut pins = vec![None; scenario.variables.len()];
    for (name, value) in set {
        let error = |message| Error::input(format!("«--set»: {message}"));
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

/// Returns each variable's domain, which is a single value if the variable is pinned.
pub(super) fn domains(scenario: &Scenario, pins: &[Option<f64>]) -> Vec<Domain> {
    let domain = |(variable, pin): (&Variable, &Option<f64>)| match pin {
        Some(value) => Domain::Values(vec![*value]),
        None => variable.domain.clone(),
    };
    scenario.variables.iter().zip(pins).map(domain).collect()
}

pub(super) fn agrees(values: &[f64], pins: &[Option<f64>]) -> bool {
    values.iter().zip(pins).all(|(value, pin)| pin.is_none_or(|pin| pin == *value))
}

/// Returns the index of the variable with this name, or else of the only variable whose name
/// differs from it just in case.
pub(super) fn position(scenario: &Scenario, name: &str) -> Option<usize> {
    let names = || scenario.variables.iter().map(|variable| &variable.name.text).enumerate();
    let mut alike = names().filter(|(_, known)| known.eq_ignore_ascii_case(name));
    let only = alike.next().filter(|_| alike.next().is_none());
    names().find(|(_, known)| *known == name).or(only).map(|(index, _)| index)
}

/// Accepts a value that is in the variable's domain or is today's value. Turns -0 into 0.
pub(super) fn check_value(
    variable: &Variable,
    value: f64,
    error: impl Fn(String) -> Error,
) -> Result<f64> {
    if variable.domain.position(value).is_some() || variable.now == Some(value) {
        return Ok(value + 0.0);
    }
    Err(error(format!("{} cannot be {value}", variable.name)).help(format!(
        "it takes {}; choose one of those, or widen it in the scenario",
        variable.domain
    )))
}
