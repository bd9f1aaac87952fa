//! Groups candidates by the value of an expression, so that each value has its own best candidate.

use crate::error::{Result, grouped};
use crate::experiment::options::Options;
use crate::scenario::Scenario;
use crate::scenario::candidates::Candidates;
use crate::scenario::expression::Formula;

pub(crate) const MAX_POINTS: usize = 1_000;

/// The expression that groups the candidates. Without one, all the candidates form one group.
#[derive(Clone)]
pub(crate) struct Frontier(Option<Formula>);

impl Frontier {
    pub fn new(scenario: &Scenario, options: &Options) -> Result<Self> {
        Ok(Self(
            options
                .frontier
                .as_ref()
                .map(|text| scenario.formula("«--frontier»", text))
                .transpose()?,
        ))
    }

    pub fn is_given(&self) -> bool {
        self.0.is_some()
    }

    /// Returns the expression's value for a candidate. A fraction is rounded to twelve digits, so
    /// that 0.1 + 0.2 is grouped with 0.3.
    pub fn value(&self, values: &[f64]) -> Option<f64> {
        let value = self.0.as_ref()?.expression.value(values) + 0.0;
        Some(if value.fract() == 0.0 {
            value
        } else {
            format!("{value:.11e}").parse().unwrap_or(value)
        })
    }

    /// Groups the candidates that are to be ranked. The groups are in increasing order of value.
    pub fn groups(&self, candidates: &Candidates) -> Result<Vec<Vec<u32>>> {
        let Some(formula) = &self.0 else {
            return Ok(vec![(0..candidates.ranked as u32).collect()]);
        };
        let mut groups: Vec<(f64, Vec<u32>)> = Vec::new();
        for (candidate, values) in (0..).zip(candidates.iter().take(candidates.ranked)) {
            let Some(value) = self.value(values).filter(|value| value.is_finite()) else {
                return Err(formula
                    .place
                    .error("this is infinite or undefined for some candidate")
                    .help("keep it from dividing by zero"));
            };
            match groups.binary_search_by(|(known, _)| known.total_cmp(&value)) {
                Ok(at) => groups[at].1.push(candidate),
                Err(at) if groups.len() < MAX_POINTS => groups.insert(at, (value, vec![candidate])),
                Err(_) => {
                    let message = format!(
                        "this has more values than the limit of {}",
                        grouped(MAX_POINTS as u64)
                    );
                    return Err(formula
                        .place
                        .error(message)
                        .help("use a coarser one, such as a sum of slots"));
                }
            }
        }
        Ok(groups.into_iter().map(|(_, members)| members).collect())
    }
}
