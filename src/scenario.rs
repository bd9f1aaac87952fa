//! Reads a scenario file and checks it key by key.
//!
//! TOML text goes in. A [`Scenario`] comes out, which holds the plant as the user wrote it: names
//! are still text, and amounts are still expressions of the variables. Names and expressions keep
//! their place in the file, so that later stages can point at them in errors. The `model` stage
//! connects the names and checks the plant as a whole.
//!
//! - `node`: TOML values with their places, and the checks of keys and types. `syntax` says why text
//!   is not TOML.
//! - `parser`, `expression`: the parser of expressions and constraints, and the trees that it
//!   builds.
//! - `literal`, `unit`, `dimension`: numbers with units, their conversion to `time_unit`, and the
//!   check that a unit stands only where a time does.
//! - `variable`, `candidates`: the variables, and the combinations of their values.
//! - `duration`, `family`: durations and their families of distribution.
//! - `plant`: the keys that describe the plant as a whole.
//! - `station`: the `[[station]]` and `[[change]]` tables.
//! - `net`, `automaton`, `condition`: Petri nets, automata and their conditions.
//! - `pnml`: converts a PNML file to the text of a scenario.
//! - `limits`, `bundled`: shared limits, and the examples that are built into the program.
//! - `schema.json`: the JSON Schema that `manypath schema` prints for editors.
//!
//! # Adding a key to a station
//!
//! A new key touches two files in this stage:
//!
//! - `scenario/station.rs`, the reader. Add a field to `Station`, add the key to `KEYS` in
//!   `Station::read`, and read it there. If a class can have its own value, put the field in
//!   `Class`, read it in `Class::read`, and add the key to `KEYS` in `classes` as well. If a
//!   `[[change]]` can set it, extend `Change` in the same way, and apply it in `model/flow.rs`.
//! - `scenario/schema.json`. Describe the key under `station`, and under `class` or `change` if it
//!   applies there. The schema is not generated from the reader, and the reader does not use it.

mod automaton;
pub(crate) mod bundled;
pub(crate) mod candidates;
pub(crate) mod condition;
mod dimension;
pub(crate) mod duration;
pub(crate) mod expression;
pub(crate) mod family;
mod limits;
mod literal;
pub(crate) mod net;
mod node;
mod parser;
mod plant;
pub(crate) mod pnml;
pub(crate) mod station;
mod syntax;
mod unit;
pub(crate) mod variable;

use std::cell::Cell;
use std::path::Path;
use std::sync::Arc;

use self::dimension::Quantity;
use self::expression::{Constraint, Expression, Formula, Metric, MetricValues};
pub(crate) use self::limits::{MAX_PARTS, MAX_REPLICATIONS};
use self::limits::{RUN_KEYS, TOP_KEYS};
pub(crate) use self::node::Name;
use self::node::{Node, Table, Value};
use self::parser::Scope;
pub(crate) use self::plant::{Plant, Stations};
use self::station::Change;
use self::unit::Converter;
use self::variable::Variable;
use crate::error::{Errors, Place, Result, Source, inert};

pub(crate) const SCHEMA: &str = include_str!("scenario/schema.json");
const MAX_MEGABYTES: u64 = 16;
/// The most entries in each top-level list, such as the stations or the constraints.
pub(crate) const MAX_LISTED: usize = 1_000;
/// The name of each unit of time, and its length in seconds.
pub(crate) const TIME_UNITS: [(&str, f64); 3] = [("s", 1.0), ("min", 60.0), ("h", 3_600.0)];

/// A plant, the choices open in it, and what makes one choice better than another.
#[derive(Clone, Debug)]
pub struct Scenario {
    pub(crate) name: Option<String>,
    pub(crate) variables: Vec<Variable>,
    /// The constraints on variables alone, which define the candidates.
    pub(crate) constraints: Vec<Constraint>,
    /// The constraints that contain a metric, which are judged on estimates.
    pub(crate) metric_constraints: Vec<Constraint>,
    pub(crate) objective: Objective,
    pub(crate) run: Run,
    /// The length of a tick, if the file gives one.
    pub(crate) resolution: Option<f64>,
    pub(crate) time_unit: &'static str,
    /// Whether the file has a `time_unit`, or a unit on any number.
    states_a_unit: bool,
    /// What was read, but may not be what the user meant.
    pub(crate) warnings: Vec<String>,
    /// The station or transition whose departures are the output, if the file names one.
    pub(crate) count: Option<Name>,
    /// Sorted by `after`.
    pub(crate) changes: Vec<Change>,
    pub(crate) plant: Plant,
    /// The top of the file, for errors that have no better place.
    pub(crate) place: Place,
}

/// The expression to maximise or minimise. The default is to maximise throughput.
#[derive(Clone, Debug)]
pub(crate) struct Objective {
    pub maximize: bool,
    pub formula: Formula,
    pub text: String,
}

/// The `[run]` table.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Run {
    pub parts: Option<u64>,
    pub warmup: Option<u64>,
    pub replications: Option<u64>,
    pub seed: Option<u64>,
}

impl Scenario {
    /// Reads a scenario file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_source(&Source::read(path.as_ref(), MAX_MEGABYTES)?)
    }

    /// Reads a scenario from the text of a file.
    pub fn parse(text: &str) -> Result<Self> {
        Self::from_source(&Source::new("scenario", text))
    }

    pub(crate) fn from_source(source: &Arc<Source>) -> Result<Self> {
        let (errors, in_stations) = (Errors::default(), Errors::default());
        let scenario = errors.ok(Self::read_leniently(source, &errors, &in_stations));
        errors.ok(in_stations.finish(()));
        Ok(errors.finish(scenario)?.expect("there was no error"))
    }

    /// Reads a file without those keys of its stations that are in error. Returns `None` if it has any
    /// other error, or cannot be read a second time.
    pub(crate) fn read_what_is_sound(path: &Path) -> Option<Self> {
        let source = path.is_file().then(|| Source::read(path, MAX_MEGABYTES))?.ok()?;
        let errors = Errors::default();
        let scenario = Self::read_leniently(&source, &errors, &Errors::default()).ok()?;
        errors.finish(scenario).ok()
    }

    /// Goes on past every error that it can, and adds those to `errors` or to `in_stations`.
    fn read_leniently(source: &Arc<Source>, errors: &Errors, in_stations: &Errors) -> Result<Self> {
        let root = Node::parse(source)?;
        let keys = [TOP_KEYS, &["name"]].concat();
        // If a table's name is mistyped, all that follows from its absence is beside the point.
        let is_lost = |node: &Node| {
            matches!(node.value, Value::Table(_) | Value::List(_))
                && !keys.contains(&&*node.key.text)
        };
        let table = match root.entries()?.iter().any(is_lost) {
            true => root.table("the scenario", &keys)?,
            false => root.lenient_table("the scenario", &keys, errors)?,
        };
        let units = TIME_UNITS.map(|(name, _)| name);
        let written_unit = table.read("time_unit", errors, |node| node.one_of(&units));
        let time_unit = units[written_unit.unwrap_or(0)];
        let converter = Converter::to(time_unit);
        let constants = Scope { converter: Some(&converter), ..Scope::CONSTANTS };
        let variables =
            table.optional("variables", |node| Variable::read_all(node, constants, errors))?;
        let variables = variables.unwrap_or_default();
        let names = Variable::names(&variables);
        let dimensions = Vec::from_iter(variables.iter().map(|variable| variable.dimension));
        let in_plant = vec![Cell::new(false); variables.len()];
        let scope =
            Scope { variables: &names, dimensions: &dimensions, named: &in_plant, ..constants };
        let judging = Scope { metrics: true, named: &[], ..scope };
        for key in ["station", "transition", "event", "states", "marked", "change", "constraints"] {
            if let Some(extra) = table.each(key, |node| Ok(node.place.clone()))?.get(MAX_LISTED) {
                let message = format!("\"{key}\" has more entries than the limit of {MAX_LISTED}");
                return Err(extra.error(message).help("model the plant in parts"));
            }
        }
        let (constraints, metric_constraints) = errors
            .or_default(table.each("constraints", |node| judging.constraint(node)))
            .into_iter()
            .partition(|constraint| Expression::metrics(constraint.sides()).is_empty());
        let mut changes = errors.or_default(table.each("change", |node| Change::read(node, scope)));
        changes.sort_by_key(|change| change.after);
        let objective = errors.ok(Objective::read(&table, judging)).flatten();
        Ok(Self {
            name: table.read("name", errors, Node::text).map(inert),
            constraints,
            metric_constraints,
            objective: objective.unwrap_or_else(|| Objective::throughput(&root.place)),
            run: table.read("run", errors, Run::read).unwrap_or_default(),
            resolution: table.read("resolution", errors, |node| resolution(node, constants)),
            time_unit,
            count: table.read("count", errors, Node::name),
            changes,
            plant: Plant::read(&table, scope, &root.place, in_stations)?,
            place: root.place.clone(),
            // These come last, when every expression has been read.
            states_a_unit: written_unit.is_some() || converter.has_met_a_unit(),
            warnings: [converter.warnings(), Variable::warn_of_unused(&variables, &in_plant)]
                .concat(),
            variables,
        })
    }

    /// Returns the expressions that are judged on estimates: both sides of each metric constraint,
    /// then the objective.
    pub(crate) fn judged(&self) -> impl Iterator<Item = &Expression> {
        let metric_constraints = self.metric_constraints.iter().flat_map(Constraint::sides);
        metric_constraints.chain([&self.objective.formula.expression])
    }

    /// Returns the objective's value, negated if it is minimised, so that more is always better.
    pub(crate) fn merit(&self, values: &[f64], figures: &MetricValues) -> f64 {
        let objective = self.objective.formula.expression.value_with(values, figures);
        if self.objective.maximize { objective } else { -objective }
    }

    /// Whether a candidate with these `figures` meets all the metric constraints.
    pub(crate) fn is_feasible(&self, values: &[f64], figures: &MetricValues) -> bool {
        self.metric_constraints.iter().all(|target| target.holds_with(values, figures))
    }

    /// Parses an expression of the variables that the user gave as the value of `flag`.
    pub(crate) fn formula(&self, flag: &str, text: &str) -> Result<Formula> {
        let place = Source::new(flag, &format!("\"{text}\"")).place(0..text.len() + 2);
        let key = Name { text: flag.into(), place: place.clone() };
        Scope { variables: &Variable::names(&self.variables), ..Scope::CONSTANTS }.formula(&Node {
            key,
            value: Value::Text(text.into()),
            place,
        })
    }

    /// Pairs each variable's name with its value.
    pub(crate) fn named(&self, values: &[f64]) -> Vec<(String, f64)> {
        self.variables
            .iter()
            .map(|variable| variable.name.text.clone())
            .zip(values.iter().copied())
            .collect()
    }

    /// Whether the scenario's times are known to be real seconds, minutes or hours. If not, they
    /// may be in any unit, as in a textbook's model.
    pub(crate) fn knows_real_time(&self) -> bool {
        self.states_a_unit || matches!(&self.plant, Plant::Stations(plant) if plant.has_shifts())
    }

    pub(crate) fn seconds_in_unit(&self) -> f64 {
        TIME_UNITS.iter().find(|(name, _)| *name == self.time_unit).map_or(1.0, |unit| unit.1)
    }

    /// Whether the plant is a Petri net or an automaton, and not stations.
    pub(crate) fn is_net(&self) -> bool {
        matches!(self.plant, Plant::Net(_))
    }

    /// Whether the metric means anything in this plant.
    pub(crate) fn can_measure(&self, metric: Metric) -> bool {
        match (metric, &self.plant) {
            (Metric::Wip | Metric::LeadTime, Plant::Net(net)) => !net.wip.is_empty(),
            (Metric::Marked, Plant::Net(net)) => !net.marked.is_empty(),
            (Metric::Loss, Plant::Net(_)) | (Metric::Marked, Plant::Stations(_)) => false,
            (Metric::Loss, Plant::Stations(plant)) => {
                plant.list.iter().any(|station| station.arrival.is_some())
            }
            _ => true,
        }
    }

    /// Returns today's value of every variable, or `None` if any has no `now` or there are none.
    pub(crate) fn baseline(&self) -> Option<Vec<f64>> {
        let values: Option<Vec<f64>> = self.variables.iter().map(|variable| variable.now).collect();
        values.filter(|values| !values.is_empty())
    }

    /// Formats a candidate, as in `b2=1 b3=0`.
    pub(crate) fn describe(&self, values: &[f64]) -> String {
        self.describe_some(0..values.len(), values)
    }

    /// Formats a candidate as `describe` does, but shows only the variables with these indices.
    pub(crate) fn describe_some(
        &self,
        variables: impl IntoIterator<Item = usize>,
        values: &[f64],
    ) -> String {
        let pair = |index: usize| format!("{}={}", self.variables[index].name.text, values[index]);
        variables.into_iter().map(pair).collect::<Vec<_>>().join(" ")
    }
}

/// Formats text as a TOML string, on one line.
pub(crate) fn string(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// Formats text as a TOML key, with quotes only if it needs them.
pub(crate) fn key(text: &str) -> String {
    let is_bare =
        !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
    if is_bare { text.into() } else { string(text) }
}

fn resolution(node: &Node, constants: Scope<'_>) -> Result<f64> {
    match constants.quantity(node, Quantity::Time)?.expression.value(&[]) {
        tick if (1e-15..=1e15).contains(&tick) => Ok(tick),
        _ => Err(node.expected("a time from 1e-15 to 1e15", "resolution = 0.001")),
    }
}

impl Objective {
    fn read(table: &Table<'_>, scope: Scope<'_>) -> Result<Option<Self>> {
        table.exclusive("maximize", &["minimize"])?;
        let Some(node) = table.get("maximize").or(table.get("minimize")) else { return Ok(None) };
        let (maximize, text) = (table.get("minimize").is_none(), node.text()?.into());
        let formula =
            Formula { expression: scope.term(node)?.expression, place: node.place.clone() };
        Ok(Some(Self { maximize, text, formula }))
    }

    fn throughput(top: &Place) -> Self {
        let expression = Expression::Metric(Metric::Throughput);
        let formula = Formula { expression, place: top.clone() };
        Self { maximize: true, formula, text: Metric::Throughput.name().into() }
    }
}

impl Run {
    fn read(node: &Node) -> Result<Self> {
        let table = node.table("[run]", RUN_KEYS)?;
        let whole = |key, least, most: u64| {
            table.optional(key, |node| {
                node.refuse_grouping_point()?;
                Ok(node.whole(least, most.into())? as u64)
            })
        };
        Ok(Self {
            parts: whole("parts", 1, MAX_PARTS.into())?,
            warmup: whole("warmup", 0, MAX_PARTS.into())?,
            replications: whole("replications", 1, MAX_REPLICATIONS.into())?,
            seed: whole("seed", 0, u64::MAX)?,
        })
    }
}

/// Drops the names from the result of [`Scenario::named`].
pub(crate) fn unnamed(values: &[(String, f64)]) -> Vec<f64> {
    values.iter().map(|(_, value)| *value).collect()
}
