//! Chooses each kernel's shader for one network.
//!
//! A shader is unrolled for the network, so that a lane's state stays in registers. If that would not
//! fit, the cursors are left in memory, since a step uses few of them. A still larger plant would spill,
//! and the time to compile it grows much faster than its length. It gets a shader that loops over tables.

use std::collections::BTreeSet;

use minijinja::Value;
use minijinja::value::Serde;

use super::looped::{self, Looped};
use super::shader::{Shader, WORKGROUP, render, template};
use crate::engine::Job;
use crate::engine::packed::clocks::Clocks;
use crate::engine::packed::marking::Marking;
use crate::engine::packed::max_plus::MaxPlus;
use crate::engine::packed::{LANES, PackedKernel, Word, Words};
use crate::error::Result;

/// The most words that are kept in registers, of which a lane has 256 on most GPUs. The recursion needs
/// more of them for its draws.
const MARKING_REGISTERS: usize = 220;
const RECURSION_REGISTERS: usize = 190;
/// The words of workgroup memory, by the default limit.
const WORKGROUP_WORDS: usize = 4_096;
/// Lavapipe silently ends all loops after 65,535 iterations in total. Some are spent on pauses.
const SOFTWARE_ITERATIONS: usize = 60_000;

/// A kernel that has a shader.
pub(in crate::engine) trait GpuKernel: PackedKernel + Sized {
    /// Returns the words that have names. A lane's journal and its tables of pauses follow them.
    fn named_words(&self) -> &Words;

    fn pausing_stations(&self) -> usize {
        0
    }

    fn shader(&self) -> Result<Shader>;
}

impl GpuKernel for Marking<'_> {
    fn named_words(&self) -> &Words {
        &self.steps.words
    }

    fn pausing_stations(&self) -> usize {
        self.steps.pause_tables.stations.len()
    }

    fn shader(&self) -> Result<Shader> {
        let (draws, pauses) = (template!("draws"), template!("pauses"));
        let starts = self.steps.stations.iter().flat_map(|station| &station.starts);
        let cursors = starts.map(|start| start.cursor).collect();
        match Unrolling::to_fit(self.job, self, cursors, MARKING_REGISTERS) {
            Some(form) if self.plain.is_some() && form.in_memory.is_empty() => {
                form.render(self, &[draws, template!("plain")])
            }
            Some(form) => form.render(self, &[draws, pauses, template!("marking")]),
            None => {
                let templates =
                    [draws, pauses, template!("looped/pauses"), template!("looped/marking")];
                looping(self, &templates, looped::marking(&self.steps))
            }
        }
    }
}

impl GpuKernel for Clocks<'_> {
    fn named_words(&self) -> &Words {
        &self.words
    }

    fn shader(&self) -> Result<Shader> {
        Unrolling::new(BTreeSet::new()).render(self, &[template!("draws"), template!("clocks")])
    }
}

impl GpuKernel for MaxPlus<'_> {
    fn named_words(&self) -> &Words {
        &self.cycle.words
    }

    fn pausing_stations(&self) -> usize {
        self.cycle.pause_tables.stations.len()
    }

    fn shader(&self) -> Result<Shader> {
        let (pauses, words) = (template!("pauses"), template!("timetable"));
        let cursors = self.cycle.transitions.iter().filter_map(|it| Some(it.draws?.1)).collect();
        let Some(form) = Unrolling::to_fit(self.job, self, cursors, RECURSION_REGISTERS) else {
            let templates =
                [pauses, words, template!("looped/pauses"), template!("looped/max_plus")];
            return looping(self, &templates, looped::max_plus(&self.cycle));
        };
        // A smaller workgroup has room for more of each lane's history.
        let fits = self.history() * WORKGROUP <= WORKGROUP_WORDS;
        let workgroup = if fits { WORKGROUP } else { LANES };
        let ends = self.cycle.lagged().map(|arc| arc.ring.base + arc.ring.len);
        let near = ends.filter(|end| end * workgroup <= WORKGROUP_WORDS).max().unwrap_or(0);
        Unrolling { workgroup, near, ..form }.render(self, &[pauses, words, template!("max_plus")])
    }
}

fn sizes(kernel: &impl GpuKernel) -> Vec<(&'static str, Value)> {
    vec![("STATE", kernel.words().into()), ("HISTORY", kernel.history().into())]
}

/// Where an unrolled shader keeps a lane's state.
struct Unrolling {
    /// The words that are not in registers.
    in_memory: BTreeSet<Word>,
    workgroup: usize,
    /// So many of the history's first words are in workgroup memory.
    near: usize,
}

impl Unrolling {
    fn new(in_memory: BTreeSet<Word>) -> Self {
        Self { in_memory, workgroup: WORKGROUP, near: 0 }
    }

    /// Returns a form that needs at most so many `registers`, if there is one.
    fn to_fit(
        job: &Job<'_>,
        kernel: &impl GpuKernel,
        cursors: BTreeSet<Word>,
        registers: usize,
    ) -> Option<Self> {
        let fits =
            |in_memory: &BTreeSet<Word>| kernel.named_words().len() - in_memory.len() <= registers;
        [BTreeSet::new(), cursors]
            .into_iter()
            .find(fits)
            .filter(|_| !job.loops_over_tables)
            .map(Self::new)
    }

    fn render(self, kernel: &impl GpuKernel, templates: &[&str]) -> Result<Shader> {
        let Self { in_memory, workgroup, near } = self;
        let mut values = sizes(kernel);
        values.extend([
            ("WORKGROUP", workgroup.into()),
            ("near", near.into()),
            ("in_memory", Value::from(Serde(in_memory))),
        ]);
        Ok(Shader {
            wgsl: render(templates, kernel.named_words(), values, kernel)?,
            workgroup,
            words: kernel.named_words().len(),
            tables: Vec::new(),
            // Even where no lane crosses a pause, the loop over a station's pauses counts.
            software_passes: (SOFTWARE_ITERATIONS - shifted_words(kernel) - near)
                / (1 + 2 * kernel.pausing_stations()),
        })
    }
}

fn looping(kernel: &impl GpuKernel, templates: &[&str], looped: Looped) -> Result<Shader> {
    let values = [sizes(kernel), vec![("LENGTHS", looped.lengths.into())]];
    let spare = SOFTWARE_ITERATIONS.saturating_sub(shifted_words(kernel) + looped.first_iterations);
    Ok(Shader {
        wgsl: render(templates, kernel.named_words(), values.concat(), kernel)?,
        workgroup: WORKGROUP,
        // A word in memory costs several times one in a register.
        words: 4 * kernel.named_words().len(),
        tables: looped.tables,
        software_passes: spare / looped.iterations,
    })
}

/// Returns the number of words that a dispatch may go through when the origin has moved.
fn shifted_words(kernel: &impl GpuKernel) -> usize {
    kernel.recursion().map_or(0, |_| kernel.history())
}
