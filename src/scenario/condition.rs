//! Comparisons of the tokens in places, or of an automaton's counters.

use super::expression::{Expression, Formula, Operator, Relation};
use super::node::{Name, Node, Value};
use super::parser::Scope;
use crate::error::Result;

const MAX_FACTOR: f64 = 1_000.0;

/// Holds while the sum of whole multiples of some places is at least a number.
#[derive(Clone, Debug)]
pub(crate) struct Condition {
    pub terms: Vec<(Name, i32)>,
    /// To be rounded to the nearest whole number.
    pub least: Formula,
}

impl Condition {
    /// That a place has a token, or an automaton is in a state.
    pub fn has(place: Name) -> Self {
        let least = Formula { expression: Expression::ONE, place: place.place.clone() };
        Self { terms: vec![(place, 1)], least }
    }

    /// A place's name, a comparison, or a list of them that must all hold.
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
        let comparison = Scope { variables: &variables, metrics: false }.constraint(node)?;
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
        // For whole sums, `>= x` is `>= round(x + 0.5 - a hair)`, and `> x` is the same plus a hair.
        let condition = |sign: f64, hair: f64| {
            let terms = places.iter().zip(&factors).filter(|(_, factor)| **factor != 0.0);
            let least = Expression::Number(-sign).join(Operator::Multiply, rest.clone())
                + Expression::Number(0.5 + hair);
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

/// Adds to `factors` those of the places in `factor` times the expression, and gives the rest of
/// it. The places are the variables from `first` on. `None` if it is not linear in them.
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
