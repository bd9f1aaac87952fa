//! Defines `Column`, a view of one lane's words in a group. The host uses it to read and write the
//! lane between calls of the Marking or Clocks kernel.

use std::ops::{Index, IndexMut};

use super::steps::{LAST_NOW, LEFT, Ring};
use super::{Row, Word};
use crate::engine::Length;
use crate::engine::lane::{Lane, Occupancy, Reading};
use crate::input::window::Window;

/// A view of one lane's words, indexed by `Word`.
pub(in crate::engine) struct Column<'a> {
    pub rows: &'a mut [Row],
    pub lane: usize,
}

impl Index<Word> for Column<'_> {
    type Output = i32;

    fn index(&self, word: Word) -> &i32 {
        &self.rows[word].0[self.lane]
    }
}

impl IndexMut<Word> for Column<'_> {
    fn index_mut(&mut self, word: Word) -> &mut i32 {
        &mut self.rows[word].0[self.lane]
    }
}

impl Column<'_> {
    /// Sets each stream's cursor to the address of the lane's next draw. If the lane cannot run,
    /// changes nothing and returns false.
    pub fn point(&mut self, cursors: &[Word], lane: &Lane, window: &Window<'_>) -> bool {
        let can_run = lane.can_run(window);
        if can_run {
            for (stream, &cursor) in cursors.iter().enumerate() {
                self[cursor] = lane.address(window, stream, lane.cursors[stream]) as i32;
            }
        }
        can_run
    }

    /// Adds the kernel's count of parts and its occupancy sums to the lane's totals, and resets the
    /// running sums.
    ///
    /// `meters` holds the sums at the last counted departure, and then the running sums. Each
    /// begins with the area's low and high words, and `add` adds the remaining words to the totals.
    pub fn read_meters<const N: usize>(
        &mut self,
        lane: &mut Lane,
        length: &Length,
        meters: Option<[[Word; N]; 2]>,
        add: fn(&mut Occupancy, [u64; N]),
    ) {
        let counted = lane.wanted() - self[LEFT] as u64;
        if let (Some(occupancy), Some(meters)) = (&mut lane.occupancy, meters) {
            let [latest, total] = meters.map(|words| {
                let (sums, mut total) =
                    (words.map(|word| u64::from(self[word] as u32)), occupancy.total);
                total.area += u128::from(sums[1] << 32 | sums[0]);
                add(&mut total, sums);
                total
            });
            occupancy.total = total;
            if counted > 0 {
                occupancy.latest = latest;
            }
            meters[1].into_iter().for_each(|word| self[word] = 0);
        }
        if counted > 0 {
            let ticks = lane.origin + self[LAST_NOW] as u64;
            lane.note(Reading { parts: lane.latest.parts + counted, ticks }, length);
        }
    }

    /// Returns the number of entries in a ring.
    pub fn len(&self, ring: Ring) -> i32 {
        self[ring.tail].wrapping_sub(self[ring.head])
    }

    /// Returns the entries of a ring, the oldest first.
    pub fn entries(&self, ring: Ring, history: &[Row]) -> impl Iterator<Item = i32> {
        let row = move |at| ring.base + (self[ring.head].wrapping_add(at) & ring.mask);
        (0..self.len(ring)).map(move |at| history[row(at) as usize].0[self.lane])
    }

    /// Puts these entries in an empty ring. Returns false if they do not fit.
    pub fn fill(
        &mut self,
        ring: Ring,
        history: &mut [Row],
        entries: impl ExactSizeIterator<Item = i32>,
    ) -> bool {
        if entries.len() > ring.mask as usize {
            return false;
        }
        self[ring.tail] = entries.len() as i32;
        let rows = history[ring.base as usize..].iter_mut();
        rows.zip(entries).for_each(|(row, entry)| row.0[self.lane] = entry);
        true
    }

    /// Advances the lane's stream positions by the number of draws that the kernel has used.
    pub fn read_cursors(&self, cursors: &[Word], lane: &mut Lane, window: &Window<'_>) {
        for (stream, &cursor) in cursors.iter().enumerate() {
            let before = lane.address(window, stream, lane.cursors[stream]) as i32;
            lane.cursors[stream] += (self[cursor] - before) as u32;
        }
    }
}
