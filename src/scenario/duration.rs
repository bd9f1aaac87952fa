//! Reads durations: a number, an expression, a distribution, `observed` or `?`.

use super::expression::Expression;
use super::family::{FORMS, Family, is_distribution};
use super::node::{Name, Node, Value};
use super::parser::{FUNCTIONS, Parser, Scope};
use crate::error::{Place, Result};

/// A duration as the user wrote it: a family of distribution and its arguments.
#[derive(Clone, Debug)]
pub(crate) struct Duration {
    pub family: Family,
    /// In the order that `FORMS` lists them, whatever the order in the file.
    pub arguments: Vec<Expression>,
    pub place: Place,
}

impl Duration {
    /// Returns a constant duration of zero.
    pub fn instant(place: &Place) -> Self {
        Self { family: Family::Constant, arguments: vec![Expression::ZERO], place: place.clone() }
    }

    pub(super) fn read(node: &Node, scope: Scope<'_>) -> Result<Self> {
        let place = node.place.clone();
        match &node.value {
            Value::Text(text) if text.trim() == "observed" => {
                return Ok(Self { family: Family::Observed, arguments: Vec::new(), place });
            }
            Value::Text(text) if text.trim() == "?" => {
                return Ok(Self { family: Family::Blank, arguments: Vec::new(), place });
            }
            Value::Text(text) => {
                let mut parser = Parser::new(text, &node.place, scope);
                let call = parser.name_before("(");
                if let Some(name) = call.filter(|name| !FUNCTIONS.contains(&name.text.as_str())) {
                    let (family, arguments) = distribution(&name, &mut parser)?;
                    let alone = "a distribution stands alone: do the arithmetic in its arguments";
                    parser.end().map_err(|error| error.help(alone))?;
                    return Ok(Self { family, arguments, place });
                }
            }
            Value::Integer(_) | Value::Float(_) => {}
            _ => {
                let example = "\"exponential(mean = 2)\"";
                return Err(node.expected("a number, or a distribution in quotes", example));
            }
        }
        Ok(Self {
            family: Family::Constant,
            arguments: vec![scope.formula(node)?.expression],
            place,
        })
    }
}

/// Reads the arguments after `name(`, and finds the form of the distribution that they match.
fn distribution(name: &Name, parser: &mut Parser<'_>) -> Result<(Family, Vec<Expression>)> {
    if !is_distribution(&name.text) {
        let mut known = FORMS.map(|form| form.0).to_vec();
        known.dedup();
        let error = name.place.error(format!("unknown distribution {name}"));
        return Err(error.suggest(&name.text, known));
    }
    let given = parser.arguments(|parser| Ok((parser.name_before("="), parser.expression()?)))?;
    let forms = FORMS.iter().filter(|form| form.0 == name.text);
    let named = |key: &str| {
        let found =
            given.iter().find(|(name, _)| name.as_ref().is_some_and(|name| name.text == key));
        found.map(|(_, value)| value.clone())
    };
    for (_, family, keys) in forms.clone() {
        let arguments: Vec<Expression> = match keys {
            [] => given
                .iter()
                .filter(|(key, _)| key.is_none())
                .map(|(_, value)| value.clone())
                .collect(),
            _ => keys.iter().map(|key| named(key)).collect::<Option<_>>().unwrap_or_default(),
        };
        if !arguments.is_empty() && arguments.len() == given.len() {
            return Ok((*family, arguments));
        }
    }
    let usage = forms.clone().map(|(name, _, keys)| match keys {
        [] => format!("{name}(3, 4.5, 4)"),
        _ => format!("{name}({} = ...)", keys.join(" = ..., ")),
    });
    let is_known = |key: &Name| forms.clone().any(|form| form.2.contains(&key.text.as_str()));
    let error = match given.iter().filter_map(|(key, _)| key.as_ref()).find(|key| !is_known(key)) {
        Some(key) => key.place.error(format!("{name} has no argument {key}")),
        None => name.place.error(format!("{name} does not have the right arguments")),
    };
    Err(error.help(format!("write {}", usage.collect::<Vec<_>>().join(" or "))))
}
