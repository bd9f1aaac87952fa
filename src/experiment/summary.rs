//! The summary of how a job was run.

use super::fit::Fit;
use crate::engine::{Backend, Kernel, Length};
use crate::error::{count, grouped};
use crate::scenario::MAX_PARTS;
use crate::scenario::expression::Metric;
use crate::scenario::station::Shifts;

/// Where a job ran, how much work it took, and what warnings it gave.
#[derive(Clone, Debug, Default)]
pub(crate) struct RunSummary {
    pub backend: Backend,
    pub device: String,
    /// The kernels that ran on this machine, in order of first use.
    pub kernels: Vec<Kernel>,
    pub candidates: usize,
    pub metrics: Vec<Metric>,
    pub steps: u64,
    pub seconds: f64,
    /// Whether the input came from a log with dates or times of day.
    pub has_clock_times: bool,
    /// When the output is made.
    pub shifts: Shifts,
    pub fit: Option<Fit>,
    /// The length of a run, if the input has no end.
    pub length: Option<RunLength>,
    pub warnings: Vec<String>,
    /// The sentences that must come before the answer.
    pub doubts: Vec<String>,
}

impl RunSummary {
    pub fn doubt(&mut self, Doubt { line, warning }: Doubt) {
        self.doubts.push(line);
        self.warnings.push(warning);
    }

    /// Records that a selection was stopped, and had time to measure its choice only at this length.
    pub fn cut_short(&mut self, Length { parts, warmup, replications, .. }: Length) {
        let length = RunLength { parts, warmup, replications, reason: None };
        self.length = self.length.take().and(Some(length));
        self.warnings.push(format!(
            "the figures are from runs of only {}, because the selection was stopped, so they may \
             not be long-run figures",
            count(parts, "part")
        ));
    }
}

/// A reason not to rely on an answer.
#[derive(Clone)]
pub(crate) struct Doubt {
    /// What the answer's first lines say.
    pub line: String,
    pub warning: String,
}

impl Doubt {
    /// Returns the reason not to rely on an answer, given the causes of a poor fit, if there are any.
    pub fn of_poor_fit(causes: &[String]) -> Option<Self> {
        let (first, others) = causes.split_first()?;
        let others = String::from_iter(others.iter().map(|cause| format!(". Also, {cause}")));
        Some(Self {
            line: "Do not rely on this answer: the model does not fit the log.".into(),
            warning: format!(
                "the model does not fit the log, so its advice is not to be relied on: {first}{others}"
            ),
        })
    }
}

/// How long each candidate runs, and why.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
pub(crate) struct RunLength {
    pub parts: u64,
    pub warmup: u64,
    pub replications: u32,
    /// Why it is longer than the default, as a clause that can follow "because".
    pub reason: Option<String>,
}

impl RunLength {
    pub fn length(&self) -> Length {
        Length::new(self.warmup, self.parts, self.parts, self.replications)
    }

    /// Returns the length of a single replication that measures as many parts.
    pub fn in_one(&self) -> Length {
        let parts = self.length().parts_in_all().min(MAX_PARTS.into());
        Length::new(self.warmup, parts, parts, 1)
    }

    /// Returns a sentence that says what was chosen and why, unless the defaults were enough.
    pub fn note(&self) -> Option<String> {
        let (parts, warmup) = (count(self.parts, "part"), grouped(self.warmup));
        let each = match self.replications {
            1 => format!("{parts} after"),
            several => format!("{} of {parts}, each after", count(several.into(), "replication")),
        };
        Some(format!(
            "Run length: {each} a warm-up of {warmup}, because {}.",
            self.reason.as_ref()?
        ))
    }
}
