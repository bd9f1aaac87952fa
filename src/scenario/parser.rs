//! Parses the text of an expression or a constraint into a tree.
//!
//! This is a recursive-descent parser, with one function for each level of precedence. From the
//! loosest to the tightest they are `sum` (`+ -`), `product` (`* /`), `signed` (a sign, and `^`,
//! which groups to the right) and `atom`. Names are resolved and constants are folded during
//! parsing. Depth and size are limited, so that code which recurses over a tree cannot overflow the
//! stack.
//!
//! A time with a unit becomes a plain number in the scenario's `time_unit`. While it is parsed, each
//! part of the tree also has a `Dimension`, so that a unit in the wrong place can be refused.

use std::cell::Cell;

use super::dimension::{Dimension, Quantity};
use super::expression::{Constraint, Expression, Formula, Metric, Operator, Relation};
use super::family::is_distribution;
use super::literal::{Literal, Scanner};
use super::node::{Name, Node, Value};
use super::unit::{Converter, Unit};
use crate::error::{Error, Place, Result, quoted};

const MAX_DEPTH: usize = 100;
const MAX_TERMS: usize = 2_000;
pub(super) const FUNCTIONS: [&str; 3] = ["min", "max", "abs"];

/// The names and units that an expression may use.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    pub variables: &'a [Name],
    /// The dimension of each variable. Those past the end of this list are bare numbers.
    pub dimensions: &'a [Dimension],
    /// Is set for each variable that an expression names, unless this list is too short.
    pub named: &'a [Cell<bool>],
    pub metrics: bool,
    /// `None` where no unit of time may be written.
    pub converter: Option<&'a Converter>,
}

impl Scope<'_> {
    pub const CONSTANTS: Self =
        Self { variables: &[], dimensions: &[], named: &[], metrics: false, converter: None };

    /// Returns the value of a number or of a constant expression, or `None` if `node` is invalid.
    /// The scope must be `CONSTANTS`.
    pub fn value(self, node: &Node) -> Option<f64> {
        Some(self.formula(node).ok()?.expression.value(&[]))
    }

    /// Reads a count or a share: a number, or an expression in quotes. A time is refused.
    pub fn formula(self, node: &Node) -> Result<Formula> {
        self.quantity(node, Quantity::Number)
    }

    /// Reads a number, or an expression in quotes, that must be the `wanted` quantity.
    pub fn quantity(self, node: &Node, wanted: Quantity) -> Result<Formula> {
        let Term { expression, dimension } = self.term(node)?;
        dimension.require(wanted, &node.key.to_string(), &node.place)?;
        Ok(Formula { expression, place: node.place.clone() })
    }

    /// Reads a number, or an expression in quotes, of any dimension.
    pub fn term(self, node: &Node) -> Result<Term> {
        match &node.value {
            Value::Text(text) => {
                let mut parser = Parser::new(text, &node.place, self);
                let term = parser.expression()?;
                parser.end()?;
                Ok(term)
            }
            Value::Integer(_) | Value::Float(_) => {
                Ok(Term::number(node.number()?, Dimension::BARE))
            }
            _ => Err(node.expected("a number, or an expression in quotes", "\"b2 + 1\"")),
        }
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
        if parser.rest().contains(['<', '>', '=']) {
            return Err(parser.expected("the end").help("give each comparison its own constraint"));
        }
        parser.end()?;
        check_comparable(&left, &right, &node.place)?;
        let (left, right) = (left.expression, right.expression);
        Ok(Constraint { left, relation, right, text: text.into(), place: node.place.clone() })
    }
}

/// Refuses a comparison of unlike things, such as `throughput >= 2 min`.
fn check_comparable(left: &Term, right: &Term, place: &Place) -> Result<()> {
    // A metric on its own has no factor that could change its dimension.
    let dimension = |side: &Term, other: &Term| match (&side.expression, other.dimension) {
        (Expression::Metric(metric), Dimension::Stated(_) | Dimension::Share) => {
            Dimension::Stated(Dimension::power_of(*metric))
        }
        _ => side.dimension,
    };
    let (left, right) = (dimension(left, right), dimension(right, left));
    if left.shared_with(right).is_some() {
        return Ok(());
    }
    let message = format!("this compares {} with {}", left.noun(), right.noun());
    Err(place.error(message).help("write a time as in 0.5 h, and a rate as in 50 / h"))
}

/// An expression, and what it is known to measure.
#[derive(Clone)]
pub(super) struct Term {
    pub expression: Expression,
    pub dimension: Dimension,
}

impl Term {
    fn number(number: f64, dimension: Dimension) -> Self {
        Self { expression: Expression::Number(number), dimension }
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
    /// Whether the text so far has a unit other than the scenario's `time_unit`.
    has_other_unit: bool,
}

impl<'a> Parser<'a> {
    pub fn new(text: &'a str, place: &'a Place, scope: Scope<'a>) -> Self {
        Self { text, place, scope, at: 0, depth: 0, terms: 0, has_other_unit: false }
    }

    pub fn expression(&mut self) -> Result<Term> {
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

    /// Warns if a time is a bare number, and the text also has a unit other than `time_unit`. In
    /// `uniform(1, 3 min)`, the user may have meant 1 min.
    pub fn warn_if_bare(&self, time: &Term) {
        if let (Expression::Number(number), Dimension::BARE) = (&time.expression, time.dimension)
            && let Some(converter) = self.scope.converter
            && self.has_other_unit
            && *number != 0.0
        {
            converter.warn_of_bare_number(&quoted(self.text), *number);
        }
    }

    fn sum(&mut self) -> Result<Term> {
        self.chain([("+", Operator::Add), ("-", Operator::Subtract)], Self::product)
    }

    fn product(&mut self) -> Result<Term> {
        self.chain([("*", Operator::Multiply), ("/", Operator::Divide)], Self::signed)
    }

    /// Parses operands that are joined by either of the `operators`, grouping to the left.
    fn chain(
        &mut self,
        operators: [(&str, Operator); 2],
        operand: fn(&mut Self) -> Result<Term>,
    ) -> Result<Term> {
        let mut left = operand(self)?;
        while let Some((_, operator)) = operators.into_iter().find(|(sign, _)| self.take(sign)) {
            let may_be_rate = operator == Operator::Divide && left.dimension == Dimension::BARE;
            let unit = if may_be_rate { self.lone_unit() } else { None };
            let right = match unit {
                Some(unit) => self.time(&[(1.0, unit)])?,
                None => operand(self)?,
            };
            left = self.join(left, operator, right)?;
        }
        Ok(left)
    }

    /// Returns `left operator right`, and refuses it if their units do not allow that.
    fn join(&self, left: Term, operator: Operator, right: Term) -> Result<Term> {
        let Some(dimension) = left.dimension.join(operator, right.dimension) else {
            return Err(if operator == Operator::Power {
                let error = self.place.error("a power cannot hold a unit");
                error.help("keep the unit outside, as in 2^3 * 1 min")
            } else {
                let (left, right) = (left.dimension.noun(), right.dimension.noun());
                let error = self.place.error(format!("this mixes {left} with {right}"));
                error.help("add only like things, as in 1 min + 30 s; to scale, write 110% * 45 s")
            });
        };
        let is_product = matches!(operator, Operator::Multiply | Operator::Divide);
        if dimension == Dimension::TIME && !is_product {
            self.warn_if_bare(&left);
            self.warn_if_bare(&right);
        }
        Ok(Term { expression: left.expression.join(operator, right.expression), dimension })
    }

    /// Parses a signed term or a power. Every recursion passes through this function, so it checks
    /// the limits on depth and size.
    fn signed(&mut self) -> Result<Term> {
        self.depth += 1;
        self.terms += 1;
        if self.depth > MAX_DEPTH || self.terms > MAX_TERMS {
            let message = format!(
                "this expression is past the limit of {MAX_DEPTH} levels of nesting or \
                 {MAX_TERMS} terms"
            );
            return Err(self.here().error(message).help("write it more simply"));
        }
        let term = if self.take("-") {
            let Term { expression, dimension } = self.signed()?;
            Term { expression: Expression::ZERO - expression, dimension }
        } else if self.take("+") {
            self.signed()?
        } else {
            let base = self.atom()?;
            if self.take("^") {
                let exponent = self.signed()?;
                self.join(base, Operator::Power, exponent)?
            } else {
                base
            }
        };
        self.depth -= 1;
        Ok(term)
    }

    fn atom(&mut self) -> Result<Term> {
        if self.take("(") {
            let inner = self.sum()?;
            return if self.take(")") { Ok(inner) } else { Err(self.expected("\")\"")) };
        }
        match self.name() {
            Some(name) if self.take("(") => self.call(&name),
            Some(name) => self.resolve(&name),
            None => self.literal(),
        }
    }

    fn call(&mut self, name: &Name) -> Result<Term> {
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
            (true, Some(only), 0) => Ok(Term { expression: only.expression.abs(), ..only }),
            (false, Some(first), 1..) => {
                arguments.try_fold(first, |a, b| self.join(a, operator, b))
            }
            _ => Err(name
                .place
                .error(format!("{name} has the wrong number of arguments"))
                .help("abs takes one; min and max take two or more")),
        }
    }

    fn resolve(&self, name: &Name) -> Result<Term> {
        let variables = self.scope.variables.iter().map(|name| name.text.as_str());
        if let Some(index) = variables.clone().position(|known| known == name.text) {
            self.scope.named.get(index).inspect(|is_named| is_named.set(true));
            let dimension = self.scope.dimensions.get(index).copied().unwrap_or(Dimension::BARE);
            return Ok(Term { expression: Expression::Variable(index), dimension });
        }
        match Metric::named(&name.text) {
            Some(metric) if self.scope.metrics => Ok(Term {
                expression: Expression::Metric(metric),
                dimension: Dimension::Unstated(Dimension::power_of(metric)),
            }),
            Some(_) => Err(name
                .place
                .error(format!("the metric {name} is not known until the model has run"))
                .help("use metrics only in maximize, minimize and constraints")),
            None if ["unlimited", "observed"].contains(&name.text.as_str()) => {
                let help = match &*name.text {
                    "unlimited" => {
                        "give a number; only a buffer or a supply can be just \"unlimited\""
                    }
                    _ => "give a number; only a duration can be just \"observed\"",
                };
                Err(name.place.error(format!("{name} cannot stand here")).help(help))
            }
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

    fn literal(&mut self) -> Result<Term> {
        let mut scanner = Scanner { text: self.text, place: self.place, at: self.at };
        let Some(literal) = scanner.literal()? else {
            return Err(self.expected("a number, a name or \"(\""));
        };
        self.at = scanner.at;
        match literal {
            Literal::Plain(number) => Ok(Term::number(number, Dimension::BARE)),
            Literal::Share(share) => Ok(Term::number(share, Dimension::Share)),
            Literal::Time(parts) => self.time(&parts),
        }
    }

    /// Adds up the parts of a time, in the scenario's `time_unit`.
    fn time(&mut self, parts: &[(f64, Unit)]) -> Result<Term> {
        let Some(converter) = self.scope.converter else {
            return Err(self.place.error("no time stands here").help("remove the unit"));
        };
        self.has_other_unit |= parts.iter().any(|&(_, unit)| !converter.is_time_unit(unit));
        let time = parts.iter().map(|&(amount, unit)| converter.convert(amount, unit)).sum();
        Ok(Term::number(time, Dimension::TIME))
    }

    /// Consumes a unit with no number, as in the rate `2 / h`. A variable or a function of the same
    /// name comes first.
    fn lone_unit(&mut self) -> Option<Unit> {
        let rest = self.rest();
        let word = leading_name(rest)?;
        let unit = Unit::named(word)?;
        let is_variable = self.scope.variables.iter().any(|name| name.text == word);
        let is_call = rest[word.len()..].trim_start().starts_with('(');
        if is_variable || is_call {
            return None;
        }
        self.at += word.len();
        Some(unit)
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
        let next = self.rest();
        let next_word = leading_name(next).unwrap_or_default();
        let help = if next.strip_prefix(',').is_some_and(|rest| rest.starts_with(char::is_numeric))
        {
            "write decimals with a point, as in 1.5, and nothing between thousands"
        } else if Unit::named(next_word).is_some() {
            "only a number can carry a unit, as in 2 min or x * 1 min"
        } else {
            "expressions hold numbers, variables, + - * / ^, brackets, min, max and abs"
        };
        self.here().error(format!("expected {what}, found {found}")).help(help)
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
        let term = parser.expression()?;
        parser.end()?;
        Ok(term.expression.value(&[]))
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
