//! Lanes packed into 32-bit words: the form that the vector kernels and the shaders share.
//!
//! A kernel only loads a lane's words, takes steps and stores them. Everything rare is done here
//! between calls, once for both: 64-bit totals, batches, moving the clock's origin, and stopping.

pub(super) mod clocks;
mod column;
pub(super) mod marking;
pub(super) mod max_plus;
pub(super) mod plain;
pub(super) mod steps;

use std::ops::{Index, IndexMut};

use serde::{Serialize, Serializer};

use super::lane::Lane;
use super::termination::Abort;
use crate::input::window::Window;

/// Two AVX-512 vectors, so that each hides the other's latency.
pub(crate) const LANES: usize = 32;

/// A kernel's clock stays below this. Adding any duration to it cannot overflow.
pub(super) const CLOCK_LIMIT: i32 = 1 << 30;

/// One word of each lane of a group.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub(super) struct Row(pub [i32; LANES]);

impl Row {
    pub const ZERO: Self = Self([0; LANES]);
}

/// A row of a group's state, and a variable in the shader.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Word {
    pub index: usize,
    name: &'static str,
    number: Option<u32>,
}

impl Word {
    pub const fn new(index: usize, name: &'static str) -> Self {
        Self { index, name, number: None }
    }
}

impl Serialize for Word {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.number {
            Some(number) => serializer.collect_str(&format_args!("{}_{number}", self.name)),
            None => serializer.serialize_str(self.name),
        }
    }
}

impl Index<Word> for [Row] {
    type Output = Row;

    #[inline(always)]
    fn index(&self, word: Word) -> &Row {
        &self[word.index]
    }
}

impl IndexMut<Word> for [Row] {
    #[inline(always)]
    fn index_mut(&mut self, word: Word) -> &mut Row {
        &mut self[word.index]
    }
}

/// A kernel's words, in order.
#[derive(Serialize)]
pub(super) struct Words(Vec<Word>);

impl Words {
    pub fn new(fixed: &[Word]) -> Self {
        assert!(fixed.iter().enumerate().all(|(index, word)| word.index == index));
        Self(fixed.to_vec())
    }

    pub fn add(&mut self, name: &'static str) -> Word {
        let number = self.0.iter().filter(|word| word.name == name).count() as u32;
        self.0.push(Word { index: self.0.len(), name, number: Some(number) });
        self.0[self.0.len() - 1]
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }
}

/// The host's side of a kernel. It serializes to what its shader's template needs.
pub(super) trait PackedKernel: Serialize + Sync {
    /// Whether it gains from replications that lie side by side. Only such a shader reads packed draws.
    const SIDE_BY_SIDE: bool = false;

    fn words(&self) -> usize;

    /// How many words of history a lane keeps, which never leave the device.
    fn history(&self) -> usize;

    /// Writes into zeroed rows the state that the lanes remember, or else that of time 0. Returns
    /// the history, or nothing for zeros.
    fn begin(
        &self,
        lanes: &mut [Lane],
        rows: &mut [Row],
        window: &Window<'_>,
    ) -> Result<Vec<Row>, Abort>;

    /// Has each lane remember its state, for a later replay.
    fn save(&self, lanes: &mut [Lane], rows: &mut [Row], history: &[Row]);

    /// Points the lanes into the window and gives each its goal. False if none can run.
    fn prepare(&self, lanes: &mut [Lane], rows: &mut [Row], window: &Window<'_>) -> bool;

    /// Takes account of what the kernel did.
    fn collect(
        &self,
        lanes: &mut [Lane],
        rows: &mut [Row],
        window: &Window<'_>,
    ) -> Result<(), Abort>;
}
