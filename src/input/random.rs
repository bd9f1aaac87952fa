//! The random number generators: one for each use of each stream in each replication.
//!
//! A generator's state is a hash of the seed, the stream's names and the replication. So a stream
//! has the same numbers in every candidate, whatever else the scenario holds.

use rand_pcg::Pcg64Mcg;

use crate::model::stream::Stream;

/// What a stream's random numbers are used for. Each use has a generator of its own. A variant's
/// number goes into the seed, so reordering the variants changes the results.
#[derive(Clone, Copy)]
pub(super) enum Usage {
    Duration,
    Choice,
    Uptime,
    Repair,
    Resampling,
    OtherLog,
}

/// The generator for one use of one stream in one replication.
pub(super) fn generator(seed: u64, stream: &Stream, usage: Usage, replication: u32) -> Pcg64Mcg {
    hashed(seed, [&stream.name, &stream.class], stream.purpose as u64, usage as u64, replication)
}

/// The generators of the uptimes and the repairs of one of a stream's failure modes. Those of the
/// first mode are the stream's own, so adding a mode does not change them.
pub(super) fn failure_generators(
    seed: u64,
    stream: &Stream,
    mode: usize,
    replication: u32,
) -> [Pcg64Mcg; 2] {
    [Usage::Uptime, Usage::Repair].map(|usage| {
        let usage = (mode as u64) << 32 | usage as u64;
        hashed(seed, [&stream.name, &stream.class], stream.purpose as u64, usage, replication)
    })
}

fn hashed(
    seed: u64,
    [name, class]: [&str; 2],
    purpose: u64,
    usage: u64,
    replication: u32,
) -> Pcg64Mcg {
    // The finaliser of SplitMix64 (Steele, Lea and Flood, 2014). It is written out here so that no
    // library update can change the hash.
    let absorb = |state: u64, word: u64| {
        let z = (state ^ word).wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    };
    let text = |text: &str| text.bytes().map(u64::from).chain([u64::MAX]).fold(0, absorb);
    let key = [seed, text(name), text(class), purpose, usage, replication.into()];
    let [high, low] = [1, 2].map(|half| key.into_iter().fold(absorb(0, half), absorb));
    Pcg64Mcg::new(u128::from(high) << 64 | u128::from(low))
}

/// Returns the generator, advanced to `position`. The services under way at time 0 take the numbers
/// before the generator's start, so adding one does not shift the other draws.
pub(super) fn generator_at(
    seed: u64,
    stream: &Stream,
    usage: Usage,
    replication: u32,
    position: u32,
) -> Pcg64Mcg {
    let mut generator = generator(seed, stream, usage, replication);
    generator.advance(u128::from(position).wrapping_sub(stream.remaining.len() as u128));
    generator
}
