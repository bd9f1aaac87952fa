//! The random number generators: one for each use of each stream in each replication.
//!
//! A generator's state is a hash of the seed, the stream's names and the replication. So a stream
//! has the same numbers in every candidate, whatever else the scenario holds.

use rand_pcg::Pcg64Mcg;

use crate::model::stream::Stream;

/// What a stream's random numbers are used for. Each use has a generator of its own.
#[derive(Clone, Copy)]
pub(super) enum Usage {
    Duration,
    Choice,
    Uptime,
    Repair,
    Resampling,
}

/// The generator for one use of one stream in one replication.
pub(super) fn generator(seed: u64, stream: &Stream, usage: Usage, replication: u32) -> Pcg64Mcg {
    // The finalizer of SplitMix64 (Steele, Lea and Flood, 2014), as a hash that never changes.
    let absorb = |state: u64, word: u64| {
        let z = (state ^ word).wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    };
    let text = |text: &str| text.bytes().map(u64::from).chain([u64::MAX]).fold(0, absorb);
    let key = [
        seed,
        text(&stream.name),
        text(&stream.class),
        stream.purpose as u64,
        usage as u64,
        replication.into(),
    ];
    let [high, low] = [1, 2].map(|half| key.into_iter().fold(absorb(0, half), absorb));
    Pcg64Mcg::new(u128::from(high) << 64 | u128::from(low))
}

/// The same, moved on to a position. Services under way stand before draw 0, and so shift no other.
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
