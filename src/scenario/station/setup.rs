//! Reads a station's `setup`: the changeover from one class to another.

use crate::error::{Place, Result};
use crate::scenario::duration::Duration;
use crate::scenario::node::{Name, Node, Value};
use crate::scenario::parser::Scope;

#[derive(Clone, Debug)]
pub(crate) struct Setup {
    pub times: SetupTimes,
    pub place: Place,
}

#[derive(Clone, Debug)]
pub(crate) enum SetupTimes {
    /// One duration, whatever the classes.
    Same(Duration),
    /// The classes before and after each changeover, and its duration.
    ByPair(Vec<([Name; 2], Duration)>),
}

impl Setup {
    pub(super) fn read(node: &Node, scope: Scope<'_>) -> Result<Self> {
        let place = node.place.clone();
        let Value::Table(rows) = &node.value else {
            return Ok(Self { times: SetupTimes::Same(Duration::read(node, scope)?), place });
        };
        let mut pairs = Vec::new();
        for from in rows {
            let Value::Table(row) = &from.value else {
                let example = "setup = { a = { b = 5 }, b = { a = 8 } }, from class to class";
                return Err(from.expected("a table of the classes that can follow it", example));
            };
            for to in row {
                pairs.push(([from.key.clone(), to.key.clone()], Duration::read(to, scope)?));
            }
        }
        Ok(Self { times: SetupTimes::ByPair(pairs), place })
    }

    pub fn durations(&self) -> Vec<&Duration> {
        match &self.times {
            SetupTimes::Same(duration) => vec![duration],
            SetupTimes::ByPair(pairs) => pairs.iter().map(|(_, duration)| duration).collect(),
        }
    }
}
