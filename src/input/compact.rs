//! Durations in half precision: eleven significant bits, so up to 2,048 ticks nothing is lost.

use half::f16;

use super::draw::DrawFormat;

/// With this, the range of a half is that of a draw, and a whole number of ticks is never subnormal.
const SCALE: f32 = 1.0 / 16_384.0;

fn half(ticks: i32) -> i32 {
    f16::from_f32(ticks as f32 * SCALE).to_bits().into()
}

fn ticks(half: i32) -> i32 {
    (((half & 0x3ff) | 0x400) << 19) >> (30 - (half >> 10))
}

/// Rounds each draw's duration. One that would become too long is rounded down, and a mark stays.
pub(super) fn round(words: &mut [i32], format: DrawFormat) {
    let (mask, longest) = (format.mark(), format.longest());
    for word in words.iter_mut().filter(|word| **word & mask != mask) {
        let nearest = half(*word & mask);
        *word = *word & !mask | ticks(nearest - i32::from(ticks(nearest) > longest));
    }
}

/// Packs each two rows of `width` rounded draws into one. Only their durations are kept.
pub(super) fn pack(words: &[i32], width: usize, format: DrawFormat, out: &mut [i32]) {
    for (rows, out) in words.chunks_exact(2 * width).zip(out.chunks_exact_mut(width)) {
        for (lane, word) in out.iter_mut().enumerate() {
            *word =
                half(rows[lane] & format.mark()) | half(rows[width + lane] & format.mark()) << 16;
        }
    }
}
