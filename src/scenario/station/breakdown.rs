//! Reads a station's `breakdown`: one failure mode, or a list of them.

use crate::error::Result;
use crate::scenario::duration::Duration;
use crate::scenario::expression::{Expression, Formula, Operator};
use crate::scenario::family::Family;
use crate::scenario::node::{Node, Table, Value};
use crate::scenario::parser::Scope;

const MAX_MODES: usize = 100;

/// The least share of downtime. With it, an availability of 100% gives an uptime that is finite,
/// but far longer than any run.
const LEAST_DOWNTIME: f64 = 1e-18;

/// One way in which a station fails: the time until it does, and the time to repair it.
#[derive(Clone, Debug)]
pub(crate) struct FailureMode {
    pub uptime: Duration,
    pub repair: Duration,
    /// The availability from which the uptime was worked out. The model checks it in each candidate.
    pub availability: Option<Formula>,
    /// Whether the uptime passes whatever the station does, and not only while it works.
    pub is_by_calendar: bool,
}

impl FailureMode {
    pub(super) fn read_all(node: &Node, scope: Scope<'_>) -> Result<Vec<Self>> {
        match &node.value {
            Value::List(modes) if modes.len() > MAX_MODES => {
                let message = format!("there are more failure modes than the limit of {MAX_MODES}");
                Err(node.place.error(message).help("merge modes that are alike"))
            }
            Value::List(_) => node.each(|node| Self::read(node, scope)),
            Value::Table(_) => Ok(vec![Self::read(node, scope)?]),
            _ => Err(node.expected(
                "a table, or a list of tables",
                "breakdown = { availability = \"95%\", mttr = \"10 min\" }",
            )),
        }
    }

    fn read(node: &Node, scope: Scope<'_>) -> Result<Self> {
        let keys = ["uptime", "repair", "mtbf", "mttr", "availability", "clock"];
        let table = node.table("this breakdown", &keys)?;
        table.exclusive("uptime", &["mtbf", "availability"])?;
        table.exclusive("mtbf", &["availability"])?;
        table.exclusive("repair", &["mttr"])?;
        let availability = table.optional("availability", |node| scope.formula(node))?;
        let has_means = availability.is_some() || table.get("mtbf").is_some();
        let repair = match table.get("repair") {
            Some(node) if availability.is_some() => {
                let error =
                    node.key.place.error("\"availability\" goes with \"mttr\", not \"repair\"");
                return Err(
                    error.help("give \"mttr\", or give \"mtbf\" in place of the availability")
                );
            }
            None if has_means || table.get("mttr").is_some() => exponential(&table, "mttr", scope)?,
            _ => Duration::read(table.required("repair")?, scope)?,
        };
        let uptime = match &availability {
            Some(availability) => uptime_for(availability, &repair),
            None if table.get("uptime").is_none() && (has_means || table.get("mttr").is_some()) => {
                exponential(&table, "mtbf", scope)?
            }
            None => Duration::read(table.required("uptime")?, scope)?,
        };
        let clock = table.optional("clock", |node| node.one_of(&["working", "calendar"]))?;
        Ok(Self { uptime, repair, availability, is_by_calendar: clock == Some(1) })
    }

    pub fn durations(&self) -> [&Duration; 2] {
        [&self.uptime, &self.repair]
    }
}

/// Reads the mean under `key`, and returns the exponential distribution that has it.
fn exponential(table: &Table<'_>, key: &str, scope: Scope<'_>) -> Result<Duration> {
    let mean = Duration::read(table.required(key)?, scope)?;
    if mean.family != Family::Constant {
        let other = if key == "mtbf" { "uptime" } else { "repair" };
        let error = mean.place.error(format!("\"{key}\" is a mean, not a distribution"));
        return Err(error.help(format!("give one time, or write {other} = ... for a distribution")));
    }
    Ok(Duration { family: Family::Exponential, ..mean })
}

/// Returns the exponential uptime whose mean is `mttr` × A / (1 − A).
fn uptime_for(availability: &Formula, repair: &Duration) -> Duration {
    let (share, mttr) = (availability.expression.clone(), repair.arguments[0].clone());
    let downtime =
        (Expression::ONE - share.clone()).join(Operator::Max, Expression::Number(LEAST_DOWNTIME));
    let mean = mttr.join(Operator::Multiply, share).join(Operator::Divide, downtime);
    Duration { arguments: vec![mean], place: availability.place.clone(), ..repair.clone() }
}
