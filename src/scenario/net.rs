//! Reads Petri nets, into a form that automata share: transitions with conditions and effects.

use super::condition::Condition;
use super::duration::Duration;
use super::expression::{Expression, Formula};
use super::node::{Name, Node, Table, Value, distinct};
use super::parser::Scope;
use crate::error::Result;

/// A Petri net or an automaton, as the user wrote it. Places are identified by name.
#[derive(Clone, Debug)]
pub(crate) struct Net {
    /// The transitions of a Petri net, or the events of an automaton.
    pub transitions: Vec<Transition>,
    /// The initial values of places, counters and states. An automaton's state is a place with one
    /// token or none.
    pub tokens: Vec<(Name, Formula)>,
    /// The places whose tokens are work in process.
    pub wip: Vec<Name>,
    /// The net is in a marked state while all the conditions of at least one inner list hold.
    pub marked: Vec<Vec<Condition>>,
    /// The names of the states, if the plant was written as an automaton.
    pub states: Option<Vec<Name>>,
}

/// A transition of a Petri net, or an event of an automaton.
#[derive(Clone, Debug)]
pub(crate) struct Transition {
    pub name: Name,
    /// Absent for an immediate transition.
    pub time: Option<Duration>,
    pub priority: i32,
    pub weight: Option<Formula>,
    /// The transition is enabled while any rule applies, and fires by the first rule that does. A
    /// Petri net's transition has exactly one rule.
    pub rules: Vec<Rule>,
}

/// One way in which a transition can fire. A rule applies while all its conditions hold and the
/// places have the tokens that each of its effects takes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rule {
    pub conditions: Vec<Condition>,
    /// One effect is chosen at random at each firing.
    pub effects: Vec<Effect>,
}

/// One outcome of a firing: the tokens that it takes from places and gives to places.
#[derive(Clone, Debug)]
pub(crate) struct Effect {
    pub probability: f64,
    pub takes: Vec<(Name, Formula)>,
    pub gives: Vec<(Name, Formula)>,
}

impl Net {
    pub(super) fn read(table: &Table<'_>, scope: Scope<'_>) -> Result<Self> {
        let transitions = table.each("transition", |node| Transition::read(node, scope))?;
        distinct(transitions.iter().map(|transition| &transition.name), "the transition")?;
        let mut net = Self {
            transitions,
            tokens: table.optional("tokens", |node| amounts(node, scope))?.unwrap_or_default(),
            wip: table.optional("wip", Node::names)?.unwrap_or_default(),
            marked: Vec::new(),
            states: None,
        };
        let mut places: Vec<Name> = net.arcs().cloned().collect();
        places.sort_by(|a, b| a.text.cmp(&b.text));
        places.dedup_by(|a, b| a.text == b.text);
        net.marked = table.each("marked", |node| Condition::read_all(node, scope, &places))?;
        Ok(net)
    }

    pub fn rules(&self) -> impl Iterator<Item = &Rule> + Clone {
        self.transitions.iter().flat_map(|transition| &transition.rules)
    }

    pub fn effects(&self) -> impl Iterator<Item = &Effect> + Clone {
        self.rules().flat_map(|rule| &rule.effects)
    }

    /// Returns the place of each arc. A place with several arcs appears several times.
    pub fn arcs(&self) -> impl Iterator<Item = &Name> + Clone {
        self.effects()
            .flat_map(|effect| effect.takes.iter().chain(&effect.gives))
            .map(|(place, _)| place)
    }

    /// Returns the word that messages use for this net's transitions.
    pub fn noun(&self) -> &'static str {
        if self.states.is_some() { "event" } else { "transition" }
    }
}

impl Transition {
    fn read(node: &Node, scope: Scope<'_>) -> Result<Self> {
        let keys = ["name", "takes", "gives", "time", "priority", "weight"];
        let table = node.table("this transition", &keys)?;
        if let (Some(_), Some(key)) =
            (table.get("time"), table.get("priority").or(table.get("weight")))
        {
            let message =
                format!("a timed transition has no {}: the earliest fires first", key.key);
            return Err(key.key.place.error(message).help("remove it, or remove \"time\""));
        }
        let arcs = |key| Ok(table.optional(key, |node| arcs(node, scope))?.unwrap_or_default());
        let effect = |takes: Result<_>, gives: Result<_>| -> Result<Effect> {
            Ok(Effect { probability: 1.0, takes: takes?, gives: gives? })
        };
        let priority = |node: &Node| Ok(node.whole(-1_000_000, 1_000_000)? as i32);
        Ok(Self {
            name: table.required("name")?.name()?,
            time: table.optional("time", |node| Duration::read(node, scope))?,
            priority: table.optional("priority", priority)?.unwrap_or(0),
            weight: table.optional("weight", |node| scope.formula(node))?,
            rules: vec![Rule {
                effects: vec![effect(arcs("takes"), arcs("gives"))?],
                ..Rule::default()
            }],
        })
    }
}

/// Reads a list of places, each with weight 1, or a table of places and weights.
fn arcs(node: &Node, scope: Scope<'_>) -> Result<Vec<(Name, Formula)>> {
    match &node.value {
        Value::Table(_) => amounts(node, scope),
        _ => Ok(node.names()?.into_iter().map(one_token).collect()),
    }
}

pub(super) fn one_token(place: Name) -> (Name, Formula) {
    let one = Formula { expression: Expression::ONE, place: place.place.clone() };
    (place, one)
}

/// Reads a table of names and amounts, such as `[tokens]`.
pub(super) fn amounts(node: &Node, scope: Scope<'_>) -> Result<Vec<(Name, Formula)>> {
    let amount = |entry: &Node| Ok((entry.key.clone().checked()?, scope.formula(entry)?));
    node.entries()?.iter().map(amount).collect()
}
