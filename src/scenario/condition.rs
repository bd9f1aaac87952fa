//! Conditions on the tokens in a net's places, or on an automaton's counters and state.
//!
//! Each comparison is rewritten in one form: a sum of places with whole factors is at least some
//! bound. The terms with places move to the left, and all the others to the right. `<=` and `<`
//! change the signs, and `==` becomes two conditions. The comparison must be linear in the places.
//! The bound may be any expression of the variables.

use super::expression::{Expression, Formula, Operator, Relation};
use super::node::{Name, Node, Value};
use super::parser::Scope;
use crate::error::Result;

const MAX_FACTOR: f64 = 1_000.0;

/// Holds while the sum over `terms` of factor times tokens is at least `least`.
#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub terms: Vec<(Name, i32)>,
    /// The bound, which must be rounded to the nearest whole number before use.
    pub least: Formula,
}

impl Condition {
    /// Returns the condition that a place has a token, or that an automaton is in a state.
    pub fn has(place: Name) -> Self {
        let least = Formula { expression: Expression::ONE, place: place.place.clone() };
        Self { terms: vec![(place, 1)], least }
    }

    /// Reads a place's name, a comparison, or a list of these. All the conditions that are returned
    /// must hold together.
    pub(super) fn read_all(node: &Node, scope: Scope<'_>, places: &[Name]) -> Result<Vec<Self>> {
        if let Value::List(_) = node.value {
            return Ok(node.each(|item| Self::read_all(item, scope, places))?.concat());
        }
        let name = node.name()?;
        if places.iter().any(|place| place.text == name.text) {
            return Ok(vec![Self::has(name)]);
        }
        if !name.text.contains(['<', '>', '=']) {
            let error = node
                .place
                .error(format!("{name} is no place, counter or state, and no comparison"));
            return Err(error.suggest(&name.text, places.iter().map(|place| &place.text)));
        }
        // Places are parsed as further variables.
        let variables = [scope.variables, places].concat();
        let comparison = Scope { variables: &variables, named: scope.named, ..Scope::CONSTANTS }
            .constraint(node)?;
        let first = scope.variables.len();
        let used =
            Expression::variables(comparison.sides()).into_iter().filter(|&index| index < first);
        if let Some(both) = used
            .map(|index| &variables[index])
            .find(|name| places.iter().any(|place| place.text == name.text))
        {
            return Err(node
                .place
                .error(format!("{both} is both a variable and a place or counter"))
                .help("rename one of them"));
        }
        let mut factors = vec![0.0; places.len()];
        let rest = split(&(comparison.left - comparison.right), 1.0, first, &mut factors)
            .filter(|_| {
                factors.iter().all(|factor| factor.fract() == 0.0 && factor.abs() <= MAX_FACTOR)
            })
            .ok_or_else(|| {
                let help = "write it as in \"a + 2 * b <= room\", with whole factors up to 1,000";
                node.place
                    .error("a condition can only add and subtract whole multiples of places or counters")
                    .help(help)
            })?;
        // For a whole sum, `>= x` is the same as `>= round(x + 0.5 - epsilon)`, and `> x` is the
        // same as `>= round(x + 0.5 + epsilon)`.
        let condition = |sign: f64, epsilon: f64| {
            let terms = places.iter().zip(&factors).filter(|(_, factor)| **factor != 0.0);
            let least = Expression::Number(-sign).join(Operator::Multiply, rest.clone())
                + Expression::Number(0.5 + epsilon);
            Self {
                terms: terms
                    .map(|(place, factor)| (place.clone(), (sign * factor) as i32))
                    .collect(),
                least: Formula { expression: least, place: node.place.clone() },
            }
        };
        Ok(match comparison.relation {
            Relation::AtLeast => vec![condition(1.0, -1e-6)],
            Relation::Above => vec![condition(1.0, 1e-6)],
            Relation::AtMost => vec![condition(-1.0, -1e-6)],
            Relation::Below => vec![condition(-1.0, 1e-6)],
            Relation::Equal => vec![condition(1.0, -1e-6), condition(-1.0, -1e-6)],
            Relation::Unequal => {
                return Err(node
                    .place
                    .error("a condition cannot use !=")
                    .help("write one entry with < and another with >"));
            }
        })
    }
}

/// Splits `factor * expression` into its terms with places and the rest. Adds each place's
/// coefficient to `factors`, and returns the rest. The places are the variables with indices from
/// `first` on. Returns `None` if the expression is not linear in them.
fn split(
    expression: &Expression,
    factor: f64,
    first: usize,
    factors: &mut [f64],
) -> Option<Expression> {
    use Expression::{Binary, Number, Variable};
    if Expression::variables([expression]).last().is_none_or(|&last| last < first) {
        return Some(Number(factor).join(Operator::Multiply, expression.clone()));
    }
    let (operator, a, b) = match expression {
        Variable(index) => {
            factors[index - first] += factor;
            return Some(Expression::ZERO);
        }
        Binary(operator, a, b) => (operator, &**a, &**b),
        _ => return None,
    };
    match (operator, a, b) {
        (Operator::Add, ..) => {
            Some(split(a, factor, first, factors)? + split(b, factor, first, factors)?)
        }
        (Operator::Subtract, ..) => {
            Some(split(a, factor, first, factors)? + split(b, -factor, first, factors)?)
        }
        (Operator::Multiply, Number(by), other) | (Operator::Multiply, other, Number(by)) => {
            split(other, factor * by, first, factors)
        }
        _ => None,
    }
}
