//! Lanes packed into 32-bit words: the layout that the vector kernels and the shaders share.
//!
//! Lanes run in *groups* of `LANES`. A group's state is a table, with one row for each variable and
//! one column for each lane.
//!
//! - `Row` holds one variable for every lane of a group.
//! - `Word` identifies a variable: its row in the table, and its name in a shader.
//! - `Words` lists a kernel's variables, and allocates new ones.
//! - `PackedKernel` is the trait for the host's side of a kernel: the CPU code that runs between
//!   calls of the kernel.
//!
//! A kernel only loads a lane's words, takes steps and stores the words. The host does all the rare
//! work: 64-bit totals, batches, termination and *rebasing*. On a GPU, a shader mostly stands in for it.
//! Rebasing moves the origin of a lane's 32-bit clock forwards, so that the clock never overflows.
//! A lane's ring buffers are called its *history*, and are stored apart from its words.
//!
//! `max_plus`, `marking` and `clocks` implement `PackedKernel`. `steps`, `moves` and `plain`
//! describe a step of the Marking kernel as tables, and `transitions` a cycle of the recursion.
//! `ledgers` is a compact form of most stations, `rides` of most belts, and `crews` of the steps that a
//! crew adds. `pauses` serves both the Marking kernel and the recursion. `column` gives access to
//! one lane's words.

pub(super) mod clocks;
pub(super) mod column;
pub(super) mod crews;
pub(super) mod ledgers;
pub(super) mod marking;
pub(super) mod max_plus;
pub(super) mod moves;
pub(super) mod pauses;
pub(super) mod plain;
pub(super) mod rides;
pub(super) mod steps;
pub(super) mod transitions;

use std::fmt;
use std::ops::{Index, IndexMut};

use serde::{Serialize, Serializer};

use super::lane::Lane;
use super::recursion::Recursion;
use super::termination::Abort;
use crate::input::window::Window;

/// The number of lanes in a group: two AVX-512 vectors, so that each hides the other's latency.
pub(crate) const LANES: usize = 32;

/// A kernel's clock stays below this limit, so that adding a duration to it cannot overflow.
pub(super) const CLOCK_LIMIT: i32 = 1 << 30;

/// One word of each lane of a group.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub(super) struct Row(pub [i32; LANES]);

impl Row {
    pub const ZERO: Self = Self([0; LANES]);
}

/// Returns the positions of the bits that are set, the lowest first.
#[inline(always)]
pub(super) fn bits(set: impl Into<u64>) -> impl Iterator<Item = usize> {
    let mut set = set.into();
    std::iter::from_fn(move || {
        let lowest = set.trailing_zeros() as usize;
        set &= set.checked_sub(1)?;
        Some(lowest)
    })
}

/// One 32-bit variable of a lane: a row of the group's state, and a variable in the shader.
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

impl fmt::Display for Word {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)?;
        self.number.map_or(Ok(()), |number| write!(f, "_{number}"))
    }
}

impl Serialize for Word {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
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

/// A kernel's words, in row order. Each word's `index` is its position in the list.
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

    pub fn iter(&self) -> impl Iterator<Item = Word> {
        self.0.iter().copied()
    }

    /// Returns the words that the kernel has whatever the model.
    pub fn fixed(&self) -> impl Iterator<Item = Word> {
        self.iter().take_while(|word| word.number.is_none())
    }
}

/// The host's side of a kernel. It serialises to the values that its shader's template needs.
///
/// A back end calls `begin` once for each group. Then, in each window, it repeats `prepare`, the
/// kernel and `collect` until `prepare` returns false. It calls `save` last, if the job resumes.
pub(super) trait PackedKernel: Serialize + Sync {
    /// Returns the recursion, if this is the max-plus kernel.
    fn recursion(&self) -> Option<&Recursion<'_>> {
        None
    }

    /// Returns the number of words in a lane's state.
    fn words(&self) -> usize;

    /// Returns the number of words in a lane's history. The history stays on the device between
    /// calls.
    fn history(&self) -> usize;

    /// Writes each lane's saved state, or else its state at time 0, into the zeroed `rows`. Returns
    /// the history, which may be empty if it is all zeros.
    fn begin(
        &self,
        lanes: &mut [Lane],
        rows: &mut [Row],
        window: &Window<'_>,
    ) -> Result<Vec<Row>, Abort>;

    /// Saves each lane's state in the lane, for a later replay.
    fn save(&self, lanes: &mut [Lane], rows: &mut [Row], history: &[Row]);

    /// Sets each lane's addresses in the window, and the number of parts that it may count. Returns
    /// false if no lane can run.
    fn prepare(&self, lanes: &mut [Lane], rows: &mut [Row], window: &Window<'_>) -> bool;

    /// Updates the lanes after a call of the kernel: records their progress, rebases their clocks
    /// and decides which of them terminate.
    fn collect(
        &self,
        lanes: &mut [Lane],
        rows: &mut [Row],
        window: &Window<'_>,
    ) -> Result<(), Abort>;
}
