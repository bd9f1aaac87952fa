//! Defines `StreamReader`, which gives one stream's draws one after another, in one replication.
//!
//! A window holds a range of positions that is chosen beforehand. A reader is for the host's own
//! use, where it is not known how many draws will be wanted. It keeps what it has drawn and not yet
//! given, so nothing is drawn twice.

use super::Input;
use super::block::Block;
use super::failures::FailureState;
use super::variants::Variants;
use crate::error::Result;

/// How many positions are drawn when a reader runs out unexpectedly.
const LEAST_REFILL: usize = 64;

/// The next draws of one stream, in every variant.
pub(crate) struct StreamReader<'a> {
    block: Block<'a>,
    failure_states: Vec<FailureState>,
    variants: usize,
    /// The draws in memory, by position and then by variant.
    words: Vec<i32>,
    /// The index in `words` of the next draw.
    at: usize,
    /// The position after those in memory.
    end: u32,
    /// The position at the last call of `draw_ahead`.
    mark: Option<u32>,
}

impl<'a> StreamReader<'a> {
    pub fn new(
        input: &'a Input,
        variants: &'a Variants<'a>,
        stream: usize,
        replication: u32,
    ) -> Self {
        let block = Block { input, variants, stream, replications: replication..replication + 1 };
        Self {
            failure_states: block.first_failure_states(),
            block,
            variants: variants.of(stream),
            words: Vec::new(),
            at: 0,
            end: 0,
            mark: None,
        }
    }

    /// Returns the position of the next draw.
    fn position(&self) -> u32 {
        self.end - ((self.words.len() - self.at) / self.variants) as u32
    }

    /// Draws a little more than was used since the last call, up to `most`. The first call draws
    /// `first`.
    pub fn draw_ahead(&mut self, first: usize, most: usize) -> Result<()> {
        let position = self.position();
        let used = self.mark.replace(position).map(|mark| (position - mark) as usize);
        self.reserve(used.map_or(first, |used| most.min(used + used / 8)))
    }

    /// Makes sure that the next `draws` are in memory.
    fn reserve(&mut self, draws: usize) -> Result<()> {
        let lacking = draws.saturating_sub((self.end - self.position()) as usize);
        if lacking == 0 {
            return Ok(());
        }
        self.words.drain(..std::mem::take(&mut self.at));
        let (positions, held) = (self.end..self.end + lacking as u32, self.words.len());
        self.end = positions.end;
        self.words.resize(held + lacking * self.variants, 0);
        let out = &mut self.words[held..];
        self.block.draw(positions, &mut self.failure_states, out)?;
        if self.variants > 1 {
            let by_variant = out.to_vec();
            for (index, word) in by_variant.into_iter().enumerate() {
                out[index % lacking * self.variants + index / lacking] = word;
            }
        }
        Ok(())
    }

    /// Returns the next draw of the first variant, without using it up.
    #[inline(always)]
    pub fn peek(&mut self) -> Result<i32> {
        if self.at >= self.words.len() {
            self.reserve(LEAST_REFILL)?;
        }
        Ok(self.words[self.at])
    }

    /// Does as `peek` does, unless that would have to draw.
    #[inline(always)]
    pub fn peek_in_memory(&self) -> Option<i32> {
        self.words.get(self.at).copied()
    }

    /// Uses up the draw that `peek` saw.
    #[inline(always)]
    pub fn skip(&mut self) {
        self.at += self.variants;
    }

    /// Does as `skip` does, and returns the draw in each variant.
    #[inline(always)]
    pub fn take(&mut self) -> &[i32] {
        self.skip();
        &self.words[self.at - self.variants..self.at]
    }
}
