//! Stores durations as half-precision floats, so that two fit in one word.
//!
//! A half has eleven significant bits, so durations of up to 2,048 ticks are exact.

use half::f16;

use super::draw::DrawFormat;

/// Ticks are multiplied by this before conversion. The longest draw then fits in a half, and a
/// whole number of ticks is never subnormal.
const SCALE: f32 = 1.0 / 16_384.0;

/// Returns the bits of the half that is nearest to `ticks`, after scaling.
fn half(ticks: i32) -> i32 {
    f16::from_f32(ticks as f32 * SCALE).to_bits().into()
}

/// Converts the bits of a half back to ticks.
fn ticks(half: i32) -> i32 {
    (((half & 0x3ff) | 0x400) << 19) >> (30 - (half >> 10))
}

/// Rounds each draw's duration to half precision. A duration that would exceed the format's limit
/// is rounded down. End-of-record marks are left unchanged.
pub(super) fn round(words: &mut [i32], format: DrawFormat) {
    let (mask, longest) = (format.mark(), format.longest());
    for word in words.iter_mut().filter(|word| **word & mask != mask) {
        let nearest = half(*word & mask);
        *word = *word & !mask | ticks(nearest - i32::from(ticks(nearest) > longest));
    }
}

/// Packs each pair of rows of `width` rounded draws into one row. Route codes are dropped.
pub(super) fn pack(words: &[i32], width: usize, format: DrawFormat, out: &mut [i32]) {
    for (rows, out) in words.chunks_exact(2 * width).zip(out.chunks_exact_mut(width)) {
        for (lane, word) in out.iter_mut().enumerate() {
            *word =
                half(rows[lane] & format.mark()) | half(rows[width + lane] & format.mark()) << 16;
        }
    }
}
