//! Defines `KeptDraws`, which lets the tiles of a job, and the rounds of a search, draw once what
//! they share. It affects only the speed, never the results.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::failures::FailureState;
use super::sampler::RandomNumbers;

/// The most finished draws that are kept, at four bytes each.
const MAX_WORDS: usize = 1 << 24;

/// Draws that other candidates are likely to need.
#[derive(Default)]
pub(crate) struct KeptDraws(Mutex<Shelves>);

#[derive(Default)]
struct Shelves {
    /// The random numbers last drawn for each stream that has several variants.
    numbers: HashMap<usize, RandomNumbers>,
    /// The replications that will be replayed again.
    repeated: Range<u32>,
    /// Their draws, of the streams that are the same in every candidate.
    stretches: HashMap<Stretch, Arc<Drawn>>,
    words: usize,
}

/// Some positions of one stream, in a block of replications.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Stretch {
    pub stream: usize,
    pub replications: Range<u32>,
    pub positions: Range<u32>,
}

/// The words of a stretch, and the failure states after it.
pub(super) struct Drawn {
    pub words: Vec<i32>,
    pub failure_states: Vec<FailureState>,
}

impl KeptDraws {
    fn shelves(&self) -> MutexGuard<'_, Shelves> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Begins to keep the draws of these replications, in place of any others.
    pub fn expect_again(&self, replications: Range<u32>) {
        let mut shelves = self.shelves();
        if shelves.repeated != replications {
            shelves.stretches.clear();
            (shelves.repeated, shelves.words) = (replications, 0);
        }
    }

    pub(super) fn find(&self, stretch: &Stretch) -> Option<Arc<Drawn>> {
        self.shelves().stretches.get(stretch).cloned()
    }

    /// Keeps a copy of a stretch, if it will be needed again and there is room.
    pub(super) fn offer(&self, stretch: Stretch, words: &[i32], failure_states: &[FailureState]) {
        let mut shelves = self.shelves();
        if shelves.repeated.contains(&stretch.replications.start)
            && shelves.words + words.len() <= MAX_WORDS
        {
            let drawn = Drawn { words: words.to_vec(), failure_states: failure_states.to_vec() };
            shelves.words += words.len();
            shelves.stretches.insert(stretch, Arc::new(drawn));
        }
    }

    pub(super) fn take_numbers(&self, stretch: &Stretch) -> Option<RandomNumbers> {
        let numbers = self.shelves().numbers.remove(&stretch.stream)?;
        (numbers.positions == stretch.positions && numbers.replications == stretch.replications)
            .then_some(numbers)
    }

    pub(super) fn keep_numbers(&self, stream: usize, numbers: RandomNumbers) {
        self.shelves().numbers.insert(stream, numbers);
    }
}
