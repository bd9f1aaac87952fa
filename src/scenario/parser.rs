//! Parses the text of an expression or a constraint into a tree.
//!
//! This is a recursive-descent parser, with one function for each level of precedence. From the
//! loosest to the tightest they are `sum` (`+ -`), `product` (`* /`), `signed` (a sign, and `^`,
//! which groups to the right) and `atom`. Names are resolved and constants are folded during
//! parsing. Depth and size are limited, so that code which recurses over a tree cannot overflow the
//! stack.

use super::expression::{Constraint, Expression, Formula, Metric, Operator, Relation};
use super::family::is_distribution;
use super::node::{Name, Node, Value};
use crate::error::{Error, Place, Result, quoted};

const MAX_DEPTH: usize = 100;
const MAX_TERMS: usize = 2_000;
pub(super) const FUNCTIONS: [&str; 3] = ["min", "max", "abs"];

/// The names that an expression may use.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    pub variables: &'a [Name],
    pub metrics: bool,
}

impl Scope<'_> {
    pub const CONSTANTS: Self = Self { variables: &[], metrics: false };

    /// Returns the value of a number or of a constant expression, or `None` if `node` is invalid.
    /// The scope must be `CONSTANTS`.
    pub fn value(self, node: &Node) -> Option<f64> {
        Some(self.formula(node).ok()?.expression.value(&[]))
    }

    /// Reads a number, or an expression in quotes.
    pub fn formula(self, node: &Node) -> Result<Formula> {
        let expression = match &node.value {
            Value::Text(text) => {
                let mut parser = Parser::new(text, &node.place, self);
                let expression = parser.expression()?;
                parser.end()?;
                expression
            }
            Value::Integer(_) | Value::Float(_) => Expression::Number(node.number()?),
            _ => return Err(node.expected("a number, or an expression in quotes", "\"b2 + 1\"")),
        };
        Ok(Formula { expression, place: node.place.clone() })
    }

    pub fn constraint(self, node: &Node) -> Result<Constraint> {
        const RELATIONS: [(&str, Relation); 6] = [
            ("==", Relation::Equal),
            ("!=", Relation::Unequal),
            ("<=", Relation::AtMost),
            (">=", Relation::AtLeast),
            ("<", Relation::Below),
            (">", Relation::Above),
        ];
        let text = node.text()?;
        let mut parser = Parser::new(text, &node.place, self);
        let left = parser.expression()?;
        let Some((_, relation)) = RELATIONS.into_iter().find(|(sign, _)| parser.take(sign)) else {
            let help = "compare with ==, !=, <=, >=, < or >, as in \"b2 + b3 == 8\"";
            return Err(parser.expected("a comparison").help(help));
        };
        let right = parser.expression()?;
        parser.end().map_err(|error| error.help("give each comparison its own constraint"))?;
        Ok(Constraint { left, relation, right, text: text.into(), place: node.place.clone() })
    }
}

/// The state of parsing one string.
pub(super) struct Parser<'a> {
    text: &'a str,
    place: &'a Place,
    scope: Scope<'a>,
    /// The offset in `text` of the next byte to read.
    at: usize,
    depth: usize,
    terms: usize,
}

impl<'a> Parser<'a> {
    pub fn new(text: &'a str, place: &'a Place, scope: Scope<'a>) -> Self {
        Self { text, place, scope, at: 0, depth: 0, terms: 0 }
    }

    pub fn expression(&mut self) -> Result<Expression> {
        self.terms = 0;
        self.sum()
    }

    /// Consumes a name followed by `sign`, and returns the name. Consumes nothing if the text does
    /// not continue in that way.
    pub fn name_before(&mut self, sign: &str) -> Option<Name> {
        let start = self.at;
        let name = self.name().filter(|_| self.take(sign));
        if name.is_none() {
            self.at = start;
        }
        name
    }

    /// Reads items up to the bracket that closes a call.
    pub fn arguments<T>(&mut self, mut read: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut arguments = Vec::new();
        while !self.take(")") {
            arguments.push(read(self)?);
            if !self.take(",") && !self.rest().starts_with(')') {
                return Err(self.expected("\",\" or \")\""));
            }
        }
        Ok(arguments)
    }

    /// Refuses any text that is left.
    pub fn end(&mut self) -> Result<()> {
        if self.rest().is_empty() { Ok(()) } else { Err(self.expected("an operator or the end")) }
    }

    fn sum(&mut self) -> Result<Expression> {
        self.chain([("+", Operator::Add), ("-", Operator::Subtract)], Self::product)
    }

    fn product(&mut self) -> Result<Expression> {
        self.chain([("*", Operator::Multiply), ("/", Operator::Divide)], Self::signed)
    }

    /// Parses operands that are joined by either of the `operators`, grouping to the left.
    fn chain(
        &mut self,
        operators: [(&str, Operator); 2],
        operand: fn(&mut Self) -> Result<Expression>,
    ) -> Result<Expression> {
        let mut left = operand(self)?;
        while let Some((_, operator)) = operators.into_iter().find(|(sign, _)| self.take(sign)) {
            left = left.join(operator, operand(self)?);
        }
        Ok(left)
    }

    /// Parses a signed term or a power. Every recursion passes through this function, so it checks
    /// the limits on depth and size.
    fn signed(&mut self) -> Result<Expression> {
        self.depth += 1;
        self.terms += 1;
        if self.depth > MAX_DEPTH || self.terms > MAX_TERMS {
            let message = format!(
                "this expression is past the limit of {MAX_DEPTH} levels of nesting or \
                 {MAX_TERMS} terms"
            );
            return Err(self.here().error(message).help("write it more simply"));
        }
        let expression = if self.take("-") {
            Expression::ZERO - self.signed()?
        } else if self.take("+") {
            self.signed()?
        } else {
            let base = self.atom()?;
            if self.take("^") { base.join(Operator::Power, self.signed()?) } else { base }
        };
        self.depth -= 1;
        Ok(expression)
    }

    fn atom(&mut self) -> Result<Expression> {
        if self.take("(") {
            let inner = self.sum()?;
            return if self.take(")") { Ok(inner) } else { Err(self.expected("\")\"")) };
        }
        match self.name() {
            Some(name) if self.take("(") => self.call(&name),
            Some(name) => self.resolve(&name),
            None => self.number(),
        }
    }

    fn call(&mut self, name: &Name) -> Result<Expression> {
        if !FUNCTIONS.contains(&name.text.as_str()) {
            return Err(if is_distribution(&name.text) {
                let error = name
                    .place
                    .error(format!("the distribution {name} cannot be part of an expression"));
                error.help(
                    "let it stand alone as a duration, and do the arithmetic in its arguments",
                )
            } else {
                name.place.error(format!("unknown function {name}")).suggest(&name.text, FUNCTIONS)
            });
        }
        let mut arguments = self.arguments(Self::sum)?.into_iter();
        let operator = if name.text == "min" { Operator::Min } else { Operator::Max };
        match (name.text == "abs", arguments.next(), arguments.len()) {
            (true, Some(only), 0) => Ok(only.abs()),
            (false, Some(first), 1..) => Ok(arguments.fold(first, |a, b| a.join(operator, b))),
            _ => Err(name
                .place
                .error(format!("{name} has the wrong number of arguments"))
                .help("abs takes one; min and max take two or more")),
        }
    }

    fn resolve(&self, name: &Name) -> Result<Expression> {
        let variables = self.scope.variables.iter().map(|name| name.text.as_str());
        if let Some(index) = variables.clone().position(|known| known == name.text) {
            return Ok(Expression::Variable(index));
        }
        match Metric::named(&name.text) {
            Some(metric) if self.scope.metrics => Ok(Expression::Metric(metric)),
            Some(_) => Err(name
                .place
                .error(format!("the metric {name} is not known until the model has run"))
                .help("use metrics only in maximize, minimize and constraints")),
            None => {
                let mut known: Vec<&str> = variables.collect();
                if self.scope.metrics {
                    known.extend(Metric::ALL.map(Metric::name));
                }
                let word = ["unlimited", "observed"]
                    .into_iter()
                    .filter(|word| strsim::osa_distance(word, &name.text.to_lowercase()) <= 2);
                let error = name.place.error(format!("unknown name {name}"));
                Err(error
                    .help("declare it under [variables]")
                    .suggest(&name.text, known.into_iter().chain(word)))
            }
        }
    }

    fn number(&mut self) -> Result<Expression> {
        let rest = self.rest();
        let mut previous = ' ';
        let length = rest.find(|c: char| {
            let exponent_sign = "+-".contains(c) && "eE".contains(previous);
            previous = c;
            !(c.is_ascii_digit() || ".eE".contains(c) || exponent_sign)
        });
        let digits = &rest[..length.unwrap_or(rest.len())];
        match digits.parse::<f64>() {
            Ok(number) if number.is_finite() => {
                self.at += digits.len();
                Ok(Expression::Number(number))
            }
            _ => Err(self.expected("a number, a name or \"(\"")),
        }
    }

    fn name(&mut self) -> Option<Name> {
        let text = leading_name(self.rest())?;
        let place = self.place.within(self.text, self.at..self.at + text.len());
        self.at += text.len();
        Some(Name { text: text.into(), place })
    }

    /// Skips white space, and returns the text that is left.
    fn rest(&mut self) -> &'a str {
        let rest = self.text[self.at..].trim_start();
        self.at = self.text.len() - rest.len();
        rest
    }

    /// Consumes `sign` if it comes next, and returns whether it did.
    fn take(&mut self, sign: &str) -> bool {
        let found = self.rest().starts_with(sign);
        if found {
            self.at += sign.len();
        }
        found
    }

    fn here(&self) -> Place {
        self.place.within(self.text, self.at..self.at + 1)
    }

    fn expected(&mut self, what: &str) -> Error {
        let found = match self.rest() {
            "" => "the end".into(),
            rest => quoted(rest),
        };
        self.here()
            .error(format!("expected {what}, found {found}"))
            .help("expressions hold numbers, variables, + - * / ^, brackets, min, max and abs")
    }
}

/// The name that `text` starts with: a letter or `_`, then letters, digits and `_`.
pub(super) fn leading_name(text: &str) -> Option<&str> {
    let name = text.split(|c: char| !(c.is_alphanumeric() || c == '_')).next()?;
    name.starts_with(|c: char| !c.is_numeric()).then_some(name)
}

impl Node {
    /// Reads a whole number from `least` to `most`. It may be written as an expression of
    /// constants.
    pub fn whole(&self, least: i128, most: i128) -> Result<i128> {
        let number = match self.value {
            Value::Integer(number) => Some(number),
            _ => Scope::CONSTANTS
                .value(self)
                .filter(|number| number.fract() == 0.0)
                .map(|number| number as i128),
        };
        number.filter(|number| (least..=most).contains(number)).ok_or_else(|| {
            let example = format!("{} = {}", self.key.text, least.max(1));
            self.expected(&format!("a whole number from {least} to {most}"), &example)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Source;

    fn value(text: &str) -> Result<f64> {
        let place = Source::new("test", text).place(0..0);
        let mut parser = Parser::new(text, &place, Scope::CONSTANTS);
        let expression = parser.expression()?;
        parser.end()?;
        Ok(expression.value(&[]))
    }

    #[test]
    fn precedence_is_the_usual_one() {
        for (text, expected) in [
            ("-2^2", -4.0),
            ("2^3^2", 512.0),
            ("2^-1", 0.5),
            ("1 - 2 - 3", -4.0),
            ("8 / 4 / 2", 1.0),
            ("1 + 2 * 3", 7.0),
            ("(1 + 2) * -3", -9.0),
            ("min(3, 1, 2) + max(1e1, .5) + abs(-2.5E-1)", 11.25),
        ] {
            assert_eq!(value(text).unwrap(), expected, "{text}");
        }
    }

    #[test]
    fn malformed_and_absurd_expressions_are_refused() {
        let absurd = ["(", "-", "1^", "1+", "abs("].map(|piece| piece.repeat(100_000) + "1");
        let malformed = ["", "1 +", "(1", "1 2", "min(1)", "abs(1, 2)", "1e999", "1..2", "é"];
        for text in absurd.iter().map(String::as_str).chain(malformed) {
            assert!(value(text).is_err(), "{text:.20}");
        }
    }
}
