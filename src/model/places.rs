//! The counters of a net: one for each place, or weighted sum of places, that the model reads.
//!
//! A condition on several places gets a counter for its whole sum, so that every guard is a list of
//! tests of the form `counter >= amount`. Each effect then updates every counter whose sum it
//! changes. All counters must therefore exist before the first effect is compiled.

use std::collections::{BTreeMap, HashSet};

use super::builder::{Builder, MAX_COUNT};
use super::counter::{Counter, CounterKind, whole};
use super::events::{Amount, Guard};
use crate::error::{Result, grouped};
use crate::scenario::Name;
use crate::scenario::condition::Condition;
use crate::scenario::expression::{Expression, Formula, Operator};
use crate::scenario::net::{Effect, Net, Rule};

const MAX_ARCS: usize = 10_000;

/// A weighted sum of places: each place's name and factor, sorted.
type Sum = Vec<(String, i32)>;

/// The counters made so far for a net. Equal sums share one counter.
pub(super) struct Places<'a> {
    net: &'a Net,
    /// The places that some effect gives tokens to.
    given: HashSet<&'a str>,
    counters: BTreeMap<Sum, Counter>,
}

impl<'a> Places<'a> {
    /// Checks the net's place names and token counts. Counters are made later, on demand, so a
    /// place that nothing reads gets none.
    pub fn new(builder: &mut Builder<'_>, net: &'a Net) -> Result<Self> {
        let named = || net.tokens.iter().map(|(name, _)| name).chain(&net.wip);
        if let Some(extra) = net.arcs().nth(MAX_ARCS).or(named().nth(MAX_ARCS)) {
            let message = format!(
                "there are more arcs or places than the limit of {}",
                grouped(MAX_ARCS as u64)
            );
            return Err(extra.place.error(message).help("model the plant in parts"));
        }
        let arcs = net.effects().flat_map(|effect| effect.takes.iter().chain(&effect.gives));
        for (place, count) in net.tokens.iter().chain(arcs) {
            builder.count(count, &place.text)?;
        }
        let given = || net.effects().flat_map(|effect| &effect.gives).map(|(place, _)| place);
        let taken = || net.effects().flat_map(|effect| &effect.takes).map(|(place, _)| place);
        let places = Self {
            net,
            given: given().map(|place| &*place.text).collect(),
            counters: BTreeMap::new(),
        };
        if net.states.is_some() {
            return Ok(places);
        }
        let is_in = |name: &Name, mut names: &mut dyn Iterator<Item = &Name>| {
            (&mut names).any(|other| other.text == name.text)
        };
        if let Some(name) = named().find(|name| !is_in(name, &mut net.arcs())) {
            let error =
                name.place.error(format!("no transition takes from or gives to the place {name}"));
            return Err(error.suggest(&name.text, net.arcs().map(|place| &place.text)));
        }
        let is_always_empty = |place: &&Name| {
            !places.given.contains(&*place.text) && places.tokens(&place.text).is_none()
        };
        if let Some(place) = taken().find(is_always_empty) {
            let error = place
                .place
                .error(format!("the place {place} has no tokens, and no transition gives it any"));
            return Err(error
                .help("give it some under [tokens]")
                .suggest(&place.text, given().map(|name| &name.text)));
        }
        let watched = || {
            net.wip
                .iter()
                .chain(net.marked.iter().flatten().flat_map(|each| &each.terms).map(|term| &term.0))
        };
        for place in given().filter(|place| !is_in(place, &mut taken().chain(watched()))) {
            let warning = format!("no transition takes from the place {place}: check its name");
            if !builder.warnings.contains(&warning) {
                builder.warnings.push(warning);
            }
        }
        Ok(places)
    }

    fn tokens(&self, place: &str) -> Option<&'a Formula> {
        self.net.tokens.iter().find(|(name, _)| name.text == place).map(|(_, tokens)| tokens)
    }

    /// The counter of a place, if it has one.
    pub fn find(&self, place: &str) -> Option<Counter> {
        self.counters.get(&vec![(place.to_string(), 1)]).copied()
    }

    /// Each place that has a counter.
    pub fn all(&self) -> impl Iterator<Item = (String, Counter)> {
        self.counters.iter().filter_map(|(sum, &counter)| match &sum[..] {
            [(place, 1)] => Some((place.clone(), counter)),
            _ => None,
        })
    }

    /// Returns the counter of a weighted sum of places, and makes it if it is new.
    pub fn counter<'n>(
        &mut self,
        builder: &mut Builder<'_>,
        terms: impl Iterator<Item = (&'n Name, i32)>,
    ) -> Result<Counter> {
        let mut sum: Sum = terms.map(|(place, factor)| (place.text.clone(), factor)).collect();
        sum.sort_unstable();
        if let Some(&counter) = self.counters.get(&sum) {
            return Ok(counter);
        }
        let first = total(&sum, |place| self.tokens(place).map(|tokens| tokens.expression.clone()));
        check(builder, &first)?;
        let is_supply = matches!(&sum[..], [(place, 1)] if !self.given.contains(&**place));
        let counter = builder
            .counter(if is_supply { CounterKind::Supply } else { CounterKind::Tokens }, first);
        self.counters.insert(sum, counter);
        Ok(counter)
    }

    pub fn conditions(
        &mut self,
        builder: &mut Builder<'_>,
        conditions: &[Condition],
    ) -> Result<Guard> {
        let need = |Condition { terms, least }: &Condition| {
            // Each place gets its own counter too, so that messages can describe a state.
            for (place, _) in terms {
                self.counter(builder, [(place, 1)].into_iter())?;
            }
            let counter =
                self.counter(builder, terms.iter().map(|(place, factor)| (place, *factor)))?;
            Ok((counter, amount(builder, least.expression.clone())?))
        };
        conditions.iter().map(need).collect()
    }

    /// Returns a rule's guard: the tokens that its possible effects take, and its conditions.
    pub fn guard(&mut self, builder: &mut Builder<'_>, rule: &Rule) -> Result<Guard> {
        let takes = rule
            .effects
            .iter()
            .filter(|effect| effect.probability > 0.0)
            .flat_map(|effect| &effect.takes);
        let takes = takes.map(|(place, tokens)| Condition {
            least: tokens.clone(),
            ..Condition::has(place.clone())
        });
        let mut guard = Vec::new();
        for need in
            self.conditions(builder, &takes.chain(rule.conditions.clone()).collect::<Vec<_>>())?
        {
            if !guard.contains(&need) {
                guard.push(need);
            }
        }
        Ok(guard)
    }

    /// Returns what an effect adds to each counter. Call this only after the counter of every place
    /// and sum has been made.
    pub fn changes(
        &self,
        builder: &mut Builder<'_>,
        effect: &Effect,
    ) -> Result<Vec<(Counter, Amount)>> {
        let added = |place: &str| {
            let [given, taken] = [&effect.gives, &effect.takes].map(|arcs| {
                arcs.iter()
                    .find(|(name, _)| name.text == place)
                    .map(|(_, tokens)| tokens.expression.clone())
            });
            let is_touched = given.is_some() || taken.is_some();
            is_touched
                .then(|| given.unwrap_or(Expression::ZERO) - taken.unwrap_or(Expression::ZERO))
        };
        let changes = self.counters.iter().map(|(sum, &counter)| (counter, total(sum, added)));
        let changes = changes.filter(|(_, change)| *change != Expression::ZERO);
        changes.map(|(counter, change)| Ok((counter, amount(builder, change)?))).collect()
    }
}

/// Evaluates a weighted sum, with `of` giving each place's value. `None` counts as zero.
fn total(sum: &Sum, of: impl Fn(&str) -> Option<Expression>) -> Expression {
    let term = |(place, factor): &(String, i32)| match factor {
        1 => of(place),
        _ => Some(Expression::Number((*factor).into()).join(Operator::Multiply, of(place)?)),
    };
    sum.iter().filter_map(term).reduce(|a, b| a + b).unwrap_or(Expression::ZERO)
}

/// Checks that the size of `number` is within `MAX_COUNT` in every candidate.
fn check(builder: &Builder<'_>, number: &Expression) -> Result<()> {
    builder.require(
        number,
        |number| number.abs() <= f64::from(MAX_COUNT) + 0.5,
        |number| {
            let message = format!(
                "a sum of tokens or a bound on one is {number}: the limit is {}",
                grouped(MAX_COUNT.into())
            );
            builder.scenario.place.error(message).help("count in larger units")
        },
    )
}

/// Converts an expression to an `Amount`. One that is not a constant gets a counter to hold it.
pub(super) fn amount(builder: &mut Builder<'_>, number: Expression) -> Result<Amount> {
    check(builder, &number)?;
    Ok(match number {
        Expression::Number(number) => Amount::Fixed(whole(number)),
        varying => Amount::Held(builder.counter(CounterKind::Tokens, varying)),
    })
}
