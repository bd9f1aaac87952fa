//! The decision variables, and the values that each may take.

use std::cell::Cell;

use super::dimension::Dimension;
use super::expression::Metric;
use super::node::{Name, Node, Value, home_of};
use super::parser::{Scope, leading_name};
use crate::error::{Errors, Result, some_of};

/// What tells a variable's column from another of the same name.
pub(super) const TITLE_PREFIX: &str = "values.";
const MAX_VARIABLES: usize = 1_000;
/// The largest absolute value of a range's `min`, `max` and `step`.
const MAX_MAGNITUDE: i128 = 1_000_000_000;

/// An entry of `[variables]`.
#[derive(Clone, Debug)]
pub(crate) struct Variable {
    pub name: Name,
    pub domain: Domain,
    /// Today's value, which need not be in the domain.
    pub now: Option<f64>,
    /// What its values measure, if any of them has a unit or is a percentage.
    pub(super) dimension: Dimension,
}

/// The values that a variable may take, in the order that numbers the candidates. There is at least
/// one value, and none is repeated.
#[derive(Clone, Debug)]
pub(crate) enum Domain {
    Range { min: f64, step: f64, len: usize },
    Values(Vec<f64>),
}

impl Domain {
    pub fn len(&self) -> usize {
        match self {
            Self::Range { len, .. } => *len,
            Self::Values(values) => values.len(),
        }
    }

    pub fn get(&self, index: usize) -> f64 {
        match self {
            Self::Range { min, step, .. } => min + step * index as f64,
            Self::Values(values) => values[index],
        }
    }

    /// Returns the index of exactly this value, if the domain has it.
    pub fn position(&self, value: f64) -> Option<usize> {
        match self {
            Self::Range { min, step, len } => Some(((value - min) / step) as usize)
                .filter(|index| index < len && self.get(*index) == value),
            Self::Values(values) => values.iter().position(|known| *known == value),
        }
    }

    /// Returns the index of the domain's value that is nearest to `value`.
    pub fn nearest(&self, value: f64) -> usize {
        match self {
            Self::Range { min, step, len } => {
                (((value - min) / step).round() as usize).min(len - 1)
            }
            Self::Values(values) => {
                let distance = |index: &usize| (values[*index] - value).abs();
                (0..values.len()).min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0)
            }
        }
    }

    /// Returns the domain with one more value, and for a range with the steps up to it. Returns `None` if
    /// those miss it.
    pub fn reaching(&self, value: f64) -> Option<Self> {
        let [least, most] = self.bounds();
        let wider = match self {
            _ if self.position(value).is_some() => self.clone(),
            Self::Values(values) => Self::Values([&values[..], &[value]].concat()),
            &Self::Range { step, .. } => {
                let min = least.min(value);
                Self::Range {
                    min,
                    step,
                    len: (((most.max(value) - min) / step) as usize).checked_add(1)?,
                }
            }
        };
        wider.position(value).and(wider.position(least)).map(|_| wider)
    }

    /// The least and the greatest value.
    pub fn bounds(&self) -> [f64; 2] {
        match self {
            Self::Range { min, len, .. } => [*min, self.get(len - 1)],
            Self::Values(values) => {
                [f64::min, f64::max].map(|extreme| values.iter().copied().fold(values[0], extreme))
            }
        }
    }
}

impl std::fmt::Display for Domain {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let [min, max] = self.bounds();
        match self {
            Self::Range { step: 1.0, .. } => write!(f, "{min} to {max}"),
            Self::Range { step, .. } => write!(f, "{min} to {max} in steps of {step}"),
            Self::Values(values) => f.write_str(&some_of(values, 12)),
        }
    }
}

impl Variable {
    /// Returns the title of its column in a CSV file that has these `others` too.
    pub fn title_among(&self, others: &[&str]) -> String {
        let name = &self.name.text;
        let is_taken = others.iter().any(|other| other == name);
        if is_taken { format!("{TITLE_PREFIX}{name}") } else { name.clone() }
    }

    pub(super) fn names(variables: &[Self]) -> Vec<Name> {
        variables.iter().map(|variable| variable.name.clone()).collect()
    }

    /// Returns a warning for each variable with a choice of values that is not `in_plant`.
    pub(super) fn warn_of_unused(variables: &[Self], in_plant: &[Cell<bool>]) -> Vec<String> {
        let all = variables.iter().zip(in_plant);
        let unused = all.filter(|(variable, is_used)| !is_used.get() && variable.domain.len() > 1);
        let warning = |(Self { name, .. }, _): (&Self, _)| {
            format!(
                "the variable {name} changes nothing in the plant, so advice on it is empty; \
                 check that no other variable stands in its place"
            )
        };
        unused.map(warning).collect()
    }

    /// Reads `[variables]`. The scope must have no variables of its own. One that cannot be read is
    /// added to `errors`, and keeps its name so that expressions can still be checked.
    pub(super) fn read_all(node: &Node, scope: Scope<'_>, errors: &Errors) -> Result<Vec<Self>> {
        let entries = node.entries()?;
        if let Some(extra) = entries.get(MAX_VARIABLES) {
            let message = format!("there are more variables than the limit of {MAX_VARIABLES}");
            return Err(extra.key.place.error(message).help("make some of them plain numbers"));
        }
        let read = |entry: &Node| {
            errors.ok(Self::read(entry, scope)).unwrap_or_else(|| {
                let (name, domain) = (entry.key.clone(), Domain::Values(vec![0.0]));
                Self { name, domain, now: None, dimension: Dimension::BARE }
            })
        };
        Ok(entries.iter().map(read).collect())
    }

    fn read(node: &Node, scope: Scope<'_>) -> Result<Self> {
        let name = node.key.clone();
        // "marked" is allowed as a name, because that metric has no meaning for stations.
        let reserved = Metric::named(&name.text).is_some_and(|metric| metric != Metric::Marked)
            || ["unlimited", "observed"].contains(&name.text.as_str());
        if reserved || leading_name(&name.text) != Some(&name.text) {
            return Err(name.place.error(format!("{name} cannot name a variable")).help(
                "use a letter, then letters, digits or _, and not a metric's name, \
                 \"unlimited\" or \"observed\"",
            ));
        }
        if node.entries().is_err() {
            if let Some(help) = home_of(&name.text) {
                let message = format!("{name} stands below [variables], and so is taken for one");
                return Err(name.place.error(message).help(help));
            }
            return Err(node.expected("a range or a list of values", "b2 = { min = 0, max = 8 }"));
        }
        let what = format!("variable {name}");
        let table = node.table(&what, &["min", "max", "step", "values", "now"])?;
        table.exclusive("values", &["min", "max", "step"])?;
        let mut reader = ValueReader { scope, dimension: Dimension::BARE };
        let domain = match table.get("values") {
            Some(node) => Domain::Values(reader.distinct_values(node)?),
            None => {
                let min = table.required("min")?.whole(-MAX_MAGNITUDE, MAX_MAGNITUDE)?;
                let max = table.required("max")?.whole(min, MAX_MAGNITUDE)?;
                let step =
                    table.optional("step", |node| node.whole(1, MAX_MAGNITUDE))?.unwrap_or(1);
                let len = ((max - min) / step + 1) as usize;
                Domain::Range { min: min as f64, step: step as f64, len }
            }
        };
        let now = table.optional("now", |node| reader.value(node))?;
        Ok(Self { name, domain, now, dimension: reader.dimension })
    }
}

/// Reads the values of one variable, which must all measure the same thing.
struct ValueReader<'a> {
    scope: Scope<'a>,
    /// The dimension of the values read so far.
    dimension: Dimension,
}

impl ValueReader<'_> {
    /// Reads a number, or a constant in quotes such as `"45 s"` or `"95%"`.
    fn value(&mut self, node: &Node) -> Result<f64> {
        if !matches!(node.value, Value::Text(_)) {
            return node.number();
        }
        let term = self.scope.term(node)?;
        let Some(dimension) = self.dimension.shared_with(term.dimension) else {
            let (this, earlier) = (term.dimension.noun(), self.dimension.noun());
            let message = format!("this value is {this}, but an earlier one is {earlier}");
            return Err(node.place.error(message).help("give a variable values of one kind"));
        };
        self.dimension = dimension;
        let value = term.expression.value(&[]);
        if value.is_finite() { Ok(value) } else { Err(node.expected("finite", "2.5")) }
    }

    fn distinct_values(&mut self, node: &Node) -> Result<Vec<f64>> {
        let values = node.each(|item| self.value(item))?;
        let mut sorted = values.clone();
        sorted.sort_by(f64::total_cmp);
        if values.is_empty() || sorted.windows(2).any(|pair| pair[0] == pair[1]) {
            let example = "values = [0.5, 1, 2]";
            return Err(node.expected("one or more numbers, each given once", example));
        }
        Ok(values)
    }
}
