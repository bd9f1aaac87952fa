//! What `control` returns.

use std::io;

use crate::experiment::summary::RunSummary;
use crate::input::Input;
use crate::scenario::Scenario;

/// What the plant did in one period, and the candidate chosen for the next.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Decision {
    /// The period's number, from 1.
    pub period: u64,
    /// When the period ended.
    pub end_time: f64,
    /// The parts counted in it.
    pub parts: u64,
    /// `None` if the period took no time.
    pub throughput: Option<f64>,
    /// The chosen candidate's number in the whole scenario, unless the scenario has too many
    /// candidates to list.
    pub id: Option<u64>,
    /// The chosen candidate: each variable's name and value.
    pub values: Vec<(String, f64)>,
    /// Whether it differs from the candidate that ran in this period.
    pub is_move: bool,
    pub(crate) has_clock_times: bool,
}

/// Takes each decision as soon as it is made.
pub(super) type Sink<'a> = &'a mut (dyn FnMut(Decision) -> io::Result<()> + Send);

/// What [`control`](crate::control) did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ControlRun {
    /// The decision for each complete period.
    pub decisions: Vec<Decision>,
    /// How many periods there were.
    pub periods: u64,
    /// How many of them ended with a move.
    pub moves: u64,
    /// The last candidate chosen.
    pub values: Vec<(String, f64)>,
    /// For a simulated plant, how the controlled plant compares with uncontrolled ones.
    pub comparison: Option<Comparison>,
    /// The warnings that the command would print on standard error, up to the first thousand.
    pub warnings: Vec<String>,
    /// How the reconstructions were done.
    pub(crate) summary: RunSummary,
    pub(crate) scenario: Scenario,
    /// The input that a whole log gives, for a report.
    pub(crate) log: Option<Input>,
}

/// Three ways to run a simulated plant, on the same input.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// With the decisions that were made.
    pub controlled: Performance,
    /// With today's candidate throughout.
    pub uncontrolled: Performance,
    /// With the one candidate that turns out best.
    pub best_fixed: Performance,
    /// Whether `best_fixed` is the best of all the candidates. If they are too many to list, it is
    /// the best of those that the controller ran.
    pub tried_all: bool,
}

/// How a plant did after its warm-up. The figures are `None` if it deadlocked or made nothing.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Performance {
    /// The candidate. Empty for the controlled plant.
    pub values: Vec<(String, f64)>,
    /// What the scenario maximizes or minimizes.
    pub objective: Option<f64>,
    /// Parts per unit of time.
    pub throughput: Option<f64>,
}
