//! Reads stochastic timed automata (Cassandras, Definition 5) as nets.
//!
//! Each state and each counter becomes a place, and the current state holds one token. Each event
//! becomes a transition, with a rule for each state in which it can happen. The rule's effects move
//! the token to the next state, and change the counters.

use super::condition::Condition;
use super::duration::Duration;
use super::expression::{Expression, Formula, Operator};
use super::net::{Effect, Net, Rule, Transition, amounts, one_token};
use super::node::{Name, Node, Table, Value, distinct};
use super::parser::Scope;
use super::station::{Choice, check_probabilities, probability};
use crate::error::Result;

const RULE_KEYS: [&str; 5] = ["from", "when", "to", "add", "either"];

/// The names that an automaton's events may refer to.
struct Reader<'a> {
    scope: Scope<'a>,
    states: &'a [Name],
    counters: &'a [Name],
}

pub(super) fn read(table: &Table<'_>, scope: Scope<'_>) -> Result<Net> {
    let states = table.optional("states", Node::names)?.unwrap_or_default();
    let mut tokens = table.optional("counters", |node| amounts(node, scope))?.unwrap_or_default();
    let counters: Vec<Name> = tokens.iter().map(|(name, _)| name.clone()).collect();
    let places = [&states[..], &counters].concat();
    distinct(&places, "among states and counters, the name")?;
    let reader = Reader { scope, states: &states, counters: &counters };
    let mut transitions = table.each("event", |node| reader.event(node))?;

    // A random initial state is chosen by an extra immediate event, which is listed first.
    let first = table.optional("start", Choice::read)?.map(|Choice(options)| options);
    match &first.unwrap_or(states.iter().take(1).map(|state| (state.clone(), 1.0)).collect())[..] {
        [] => {}
        [(state, _)] => tokens.push(one_token(reader.state(state)?)),
        options => {
            let name = |text: &str| Name { text: text.into(), place: options[0].0.place.clone() };
            let not_started = one_token(name(" not yet started"));
            let effect = |(state, probability): &(Name, f64)| {
                let gives = vec![one_token(reader.state(state)?)];
                Ok(Effect { probability: *probability, takes: vec![not_started.clone()], gives })
            };
            let rules = vec![Rule {
                effects: options.iter().map(effect).collect::<Result<_>>()?,
                ..Rule::default()
            }];
            transitions.insert(
                0,
                Transition { name: name("start"), time: None, priority: 0, weight: None, rules },
            );
            tokens.push(not_started);
        }
    }
    distinct(transitions.iter().map(|event| &event.name), "the event")?;
    let wip = table.optional("wip", Node::names)?.unwrap_or_default();
    Ok(Net {
        transitions,
        tokens,
        wip: wip.iter().map(|name| among(name, &places, "counter")).collect::<Result<_>>()?,
        marked: table.each("marked", |node| Condition::read_all(node, scope, &places))?,
        states: Some(states),
    })
}

/// Returns `name` if it is one of the `known` names. `what` is "state" or "counter".
fn among(name: &Name, known: &[Name], what: &str) -> Result<Name> {
    let found = known.iter().any(|other| other.text == name.text).then(|| name.clone());
    found.ok_or_else(|| {
        let list = if what == "state" { "in states = [...]" } else { "under [counters]" };
        let error = name.place.error(format!("no {what} is named {name}"));
        error
            .help(format!("declare it {list}"))
            .suggest(&name.text, known.iter().map(|other| &other.text))
    })
}

impl Reader<'_> {
    fn state(&self, name: &Name) -> Result<Name> {
        among(name, self.states, "state")
    }

    fn event(&self, node: &Node) -> Result<Transition> {
        let table =
            node.table("this event", &[&["name", "time", "rules"][..], &RULE_KEYS].concat())?;
        table.exclusive("rules", &RULE_KEYS)?;
        let rules = match table.get("rules") {
            Some(rules) => {
                rules.each(|rule| self.rules(&rule.table("this rule", &RULE_KEYS)?))?.concat()
            }
            None => self.rules(&table)?,
        };
        if rules.is_empty() {
            return Err(node
                .place
                .error("this event can never happen")
                .help("give it a rule, and a state to happen in"));
        }
        Ok(Transition {
            name: table.required("name")?.name()?,
            time: table.optional("time", |node| Duration::read(node, self.scope))?,
            priority: 0,
            weight: None,
            rules,
        })
    }

    /// Expands a rule's table into one rule for each state in which it applies. A table with no
    /// `from` and no `to` gives a single rule, which ignores the state.
    fn rules(&self, table: &Table<'_>) -> Result<Vec<Rule>> {
        table.exclusive("either", &["to", "add"])?;
        let outcomes = match table.get("either") {
            None => self.outcomes(table, 1.0)?,
            Some(either) => {
                let option = |node: &Node| {
                    let table = node.table("this outcome", &["probability", "to", "add"])?;
                    self.outcomes(&table, probability(table.required("probability")?)?)
                };
                let outcomes = either.each(option)?.concat();
                check_probabilities(either, outcomes.iter().map(|(effect, _)| effect.probability))?;
                outcomes
            }
        };
        let places = [self.states, self.counters].concat();
        let when = table
            .optional("when", |node| Condition::read_all(node, self.scope, &places))?
            .unwrap_or_default();
        let from: Vec<Option<Name>> = match table.get("from") {
            Some(node @ Node { value: Value::List(_), .. }) => {
                node.names()?.into_iter().map(Some).collect()
            }
            Some(node) => vec![Some(node.name()?)],
            None if outcomes.iter().any(|(_, to)| to.is_some()) => {
                self.states.iter().cloned().map(Some).collect()
            }
            None => vec![None],
        };
        let rule = |from: Option<Name>| {
            let from = from.map(|state| self.state(&state)).transpose()?;
            let effect = |(effect, to): &(Effect, Option<Name>)| {
                let mut effect = effect.clone();
                effect.takes.extend(from.clone().map(one_token));
                effect.gives.extend(to.clone().or(from.clone()).map(one_token));
                effect
            };
            Ok(Rule { conditions: when.clone(), effects: outcomes.iter().map(effect).collect() })
        };
        from.into_iter().map(rule).collect()
    }

    /// Returns an outcome for each state that the table's `to` can lead to, or a single outcome if
    /// there is no `to`. Each has the effect of `add` on the counters, and its share of
    /// `probability`.
    fn outcomes(&self, table: &Table<'_>, probability: f64) -> Result<Vec<(Effect, Option<Name>)>> {
        let mut effect = Effect { probability, takes: Vec::new(), gives: Vec::new() };
        for (counter, added) in
            table.optional("add", |node| amounts(node, self.scope))?.unwrap_or_default()
        {
            let counter = among(&counter, self.counters, "counter")?;
            // The sign may depend on the variables, so give max(x, 0) and take max(-x, 0).
            let taken = Expression::ZERO - added.expression.clone();
            for (side, amount) in
                [(&mut effect.gives, added.expression), (&mut effect.takes, taken)]
            {
                let expression = amount.join(Operator::Max, Expression::ZERO);
                if expression != Expression::ZERO {
                    side.push((
                        counter.clone(),
                        Formula { expression, place: added.place.clone() },
                    ));
                }
            }
        }
        let Some(Choice(states)) = table.optional("to", Choice::read)? else {
            return Ok(vec![(effect, None)]);
        };
        let outcome = |(state, share): &(Name, f64)| {
            Ok((
                Effect { probability: probability * share, ..effect.clone() },
                Some(self.state(state)?),
            ))
        };
        states.iter().map(outcome).collect()
    }
}
