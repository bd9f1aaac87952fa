//! Reads durations: a number, an expression, a distribution, `observed` or `?`.

use super::dimension::Quantity;
use super::expression::Expression;
use super::family::{FORMS, Family, Form, forms_named, quantity_of};
use super::node::{Name, Node, Value};
use super::parser::{FUNCTIONS, Parser, Scope, Term};
use crate::error::{Error, Place, Result, quoted};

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
                refuse_plus_minus(text, &place)?;
                let mut parser = Parser::new(text, &node.place, scope);
                let call = parser.name_before("(");
                if let Some(name) = call.filter(|name| !FUNCTIONS.contains(&name.text.as_str())) {
                    let read = distribution(&name, &mut parser);
                    // Otherwise the number of arguments shows what the commas are.
                    if forms_named(&name.text).iter().any(|form| form.keys.is_empty())
                        || read.is_err()
                    {
                        refuse_decimal_commas(text, &place)?;
                    }
                    let (family, arguments) = read?;
                    let alone =
                        "a distribution stands alone: put arithmetic and units in its arguments";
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
            arguments: vec![scope.quantity(node, Quantity::Time)?.expression],
            place,
        })
    }
}

/// Refuses `45 +- 5`, which as arithmetic would be 40.
fn refuse_plus_minus(text: &str, place: &Place) -> Result<()> {
    let signs = ["±", "+/-", "+-"];
    let Some((mean, spread)) = signs.into_iter().find_map(|sign| text.split_once(sign)) else {
        return Ok(());
    };
    let is_figure = |side: &str| {
        side.trim().starts_with(|c: char| c.is_ascii_digit()) && !side.contains(['(', '*', '+'])
    };
    // A program may write a sum such as `2*x+-1`.
    if text.contains("+-") && !(is_figure(mean) && is_figure(spread)) {
        return Ok(());
    }
    let message = format!("{} does not say how the time is distributed", quoted(text));
    Err(place.error(message).help(
        "write a distribution: normal(45, 5) if 5 is the standard deviation of a mean of 45, or \
         uniform(40, 50) if it is the range",
    ))
}

/// Refuses `3,5, 4,5` and `3,5; 4,5`, in which the values are separated in two ways.
fn refuse_decimal_commas(text: &str, place: &Place) -> Result<()> {
    let is_digit = |c: char| c.is_ascii_digit();
    let is_decimal = |value: &str| {
        let value = value.rsplit(['(', '=']).next().unwrap_or_default().trim_matches([' ', ')']);
        value.split_once(',').is_some_and(|(whole, decimals)| {
            [whole, decimals]
                .iter()
                .all(|digits| !digits.is_empty() && digits.chars().all(is_digit))
        })
    };
    let values = Vec::from_iter(text.split(", ").flat_map(|piece| piece.split(';')));
    let decimals = values.iter().filter(|value| is_decimal(value)).count();
    if values.len() > 1 && 2 * decimals >= values.len() && !text.contains('.') {
        let error = place.error(format!("are these decimal commas, in {}?", quoted(text)));
        return Err(error.help(
            "write decimals with a point, as in 3.5, 4.5; or put a space after every comma",
        ));
    }
    Ok(())
}

/// An argument as it was written.
struct Argument {
    key: Option<Name>,
    value: Term,
}

/// Reads the arguments after `name(`, and finds the form of the distribution that they match.
fn distribution(name: &Name, parser: &mut Parser<'_>) -> Result<(Family, Vec<Expression>)> {
    let forms = forms_named(&name.text);
    if forms.is_empty() {
        let mut known = Vec::from_iter(FORMS.iter().map(|form| form.name));
        known.dedup();
        let error = name.place.error(format!("unknown distribution {name}"));
        return Err(error.suggest(&name.text.to_lowercase(), known));
    }
    let given = parser.arguments(|parser| {
        Ok(Argument { key: parser.name_before("="), value: parser.expression()? })
    })?;
    let matched = forms.iter().find_map(|form| Some((form, arrange(form, &given)?)));
    let Some((form, values)) = matched else { return Err(mismatch(name, &forms, &given)) };

    for (index, value) in values.iter().enumerate() {
        let key = form.keys.get(index).copied().unwrap_or("values");
        let wanted = quantity_of(key);
        value.dimension.require(wanted, &format!("the {key} of {name}"), &name.place)?;
        if wanted == Quantity::Time {
            parser.warn_if_bare(value);
        }
    }
    Ok((form.family, values.into_iter().map(|value| value.expression.clone()).collect()))
}

/// Puts the `given` arguments in the order of the form's keys, or returns `None` if they do not fit
/// it. Arguments without names must come first.
fn arrange<'a>(form: &Form, given: &'a [Argument]) -> Option<Vec<&'a Term>> {
    let unnamed = given.iter().take_while(|argument| argument.key.is_none());
    let mut values: Vec<&Term> = unnamed.map(|argument| &argument.value).collect();
    if !values.is_empty() && !form.is_positional {
        return None;
    }
    if !form.keys.is_empty() {
        for key in form.keys.get(values.len()..)? {
            let has_key = |argument: &&Argument| {
                argument.key.as_ref().is_some_and(|name| name.text.eq_ignore_ascii_case(key))
            };
            values.push(&given.iter().find(has_key)?.value);
        }
    }
    (!values.is_empty() && values.len() == given.len()).then_some(values)
}

/// Returns the error for arguments that fit none of a distribution's `forms`.
fn mismatch(name: &Name, forms: &[&Form], given: &[Argument]) -> Error {
    let keys = Vec::from_iter(given.iter().filter_map(|argument| argument.key.as_ref()));
    let is_known = |key: &Name| {
        forms.iter().flat_map(|form| form.keys).any(|known| known.eq_ignore_ascii_case(&key.text))
    };
    let lacks_only_names = keys.len() < given.len()
        && forms.iter().any(|form| !form.is_positional && form.keys.len() == given.len());
    let error = if let Some(key) = keys.iter().find(|key| !is_known(key)) {
        key.place.error(format!("{name} has no argument {key}"))
    } else if lacks_only_names && forms[0].family == Family::Exponential {
        name.place.error(format!("is the argument of {name} the mean or the rate?"))
    } else if lacks_only_names {
        let reason = "programs differ on what they mean";
        name.place.error(format!("{name} needs the names of its arguments, because {reason}"))
    } else {
        name.place.error(format!("{name} does not have the right arguments"))
    };
    let usage = forms.iter().map(|Form { name, keys, .. }| match keys {
        [] => format!("{name}(3, 4.5, 4)"),
        _ => format!("{name}({} = ...)", keys.join(" = ..., ")),
    });
    error.help(format!("write {}", Vec::from_iter(usage).join(" or ")))
}
