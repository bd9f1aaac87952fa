//! Portable vector types that span a whole group of lanes.
//!
//! - `Vector` holds one `i32` for each lane, in vector registers.
//! - `Mask` holds one truth value for each lane, and selects between vectors.
//!
//! Each is made of two *halves* of 16 lanes. Everything is inlined, so that it is compiled for the
//! instruction set of the kernel that calls it.

use std::ops::{Add, AddAssign, BitAnd, BitAndAssign, BitOr, BitOrAssign, Mul, Not, Shr, Sub};

use fearless_simd::i32x16;
use fearless_simd::prelude::*;

use crate::engine::packed::{LANES, Row, bits};
use crate::input::window::CACHE_LINE;

pub(super) const HALVES: usize = LANES / CACHE_LINE;

/// One `i32` for each lane of a group.
#[derive(Clone, Copy)]
pub(super) struct Vector<S: Simd>([i32x16<S>; HALVES]);

/// A set of lanes, stored as all ones in the lanes that are set. The compiler uses mask registers
/// where that is faster. A native mask type that lives across a loop would go through the integer
/// registers, which is far slower.
#[derive(Clone, Copy)]
pub(super) struct Mask<S: Simd>([i32x16<S>; HALVES]);

/// Builds an array by evaluating `value` for each `half`. It is a macro because a closure might not
/// be inlined, and would then lose the instruction set that the kernel was compiled for.
macro_rules! halves {
    ($half:ident => $value:expr) => {
        [
            {
                let $half = 0;
                $value
            },
            {
                let $half = 1;
                $value
            },
        ]
    };
}
pub(super) use halves;

macro_rules! operators {
    ($type:ident: $($trait:ident $method:ident $(($assign_trait:ident $assign:ident))?),*) => {$(
        impl<S: Simd> $trait for $type<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(halves!(half => self.0[half].$method(other.0[half])))
            }
        }
        $(impl<S: Simd> $assign_trait for $type<S> {
            #[inline(always)]
            fn $assign(&mut self, other: Self) {
                *self = self.$method(other);
            }
        })?
    )*};
}

operators!(Vector: Add add (AddAssign add_assign), Sub sub, Mul mul, BitAnd bitand, BitOr bitor (BitOrAssign bitor_assign));
operators!(Mask: BitAnd bitand (BitAndAssign bitand_assign), BitOr bitor (BitOrAssign bitor_assign));

/// Shifts in zeros.
impl<S: Simd> Shr<u32> for Vector<S> {
    type Output = Self;

    #[inline(always)]
    fn shr(self, bits: u32) -> Self {
        Self(halves!(half => (self.0[half].cast_unsigned() >> bits).cast_signed()))
    }
}

impl<S: Simd> Not for Mask<S> {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        Self(halves!(half => !self.0[half]))
    }
}

impl Row {
    /// Returns the word of the first lane of each half.
    #[inline(always)]
    pub(super) fn leading(&self) -> [usize; HALVES] {
        halves!(half => self.0[half * CACHE_LINE] as u32 as usize)
    }
}

impl<S: Simd> Vector<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: i32) -> Self {
        Self([i32x16::splat(simd, value); HALVES])
    }

    #[inline(always)]
    pub fn load(simd: S, row: &Row) -> Self {
        Self::from_halves(simd, halves!(half => &row.0[half * CACHE_LINE..]))
    }

    /// Loads each half from the first 16 words of its slice.
    #[inline(always)]
    pub fn from_halves(simd: S, words: [&[i32]; HALVES]) -> Self {
        Self(halves!(half => i32x16::from_slice(simd, &words[half][..CACHE_LINE])))
    }

    #[inline(always)]
    pub fn row(self) -> Row {
        let mut row = Row::ZERO;
        halves!(half => self.0[half].store_slice(&mut row.0[half * CACHE_LINE..][..CACHE_LINE]));
        row
    }

    #[inline(always)]
    pub fn half(self, half: usize) -> [i32; CACHE_LINE] {
        self.0[half].to_array()
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        Self(halves!(half => self.0[half].min(other.0[half])))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self(halves!(half => self.0[half].max(other.0[half])))
    }

    #[inline(always)]
    pub fn max_unsigned(self, other: Self) -> Self {
        let unsigned =
            halves!(half => self.0[half].cast_unsigned().max(other.0[half].cast_unsigned()));
        Self(halves!(half => unsigned[half].cast_signed()))
    }

    #[inline(always)]
    pub fn min_unsigned(self, other: Self) -> Self {
        let unsigned =
            halves!(half => self.0[half].cast_unsigned().min(other.0[half].cast_unsigned()));
        Self(halves!(half => unsigned[half].cast_signed()))
    }

    #[inline(always)]
    pub fn equals(self, other: Self) -> Mask<S> {
        Mask(halves!(half => self.0[half].simd_eq(other.0[half]).to_vector()))
    }

    #[inline(always)]
    pub fn below(self, other: Self) -> Mask<S> {
        Mask(halves!(half => self.0[half].simd_lt(other.0[half]).to_vector()))
    }

    #[inline(always)]
    pub fn below_unsigned(self, other: Self) -> Mask<S> {
        Mask(
            halves!(half => self.0[half].cast_unsigned().simd_lt(other.0[half].cast_unsigned()).to_vector()),
        )
    }

    /// Returns, in each half, the OR of the two halves.
    #[inline(always)]
    pub fn folded(self) -> Self {
        Self([self.0[0] | self.0[1]; HALVES])
    }

    /// Whether all of `bits` are clear in every lane.
    #[inline(always)]
    pub fn has_none_of(self, bits: i32) -> bool {
        ((self.0[0] | self.0[1]) & bits).simd_eq(0).all_true()
    }

    /// Returns the word at each lane's address, or the last word if the address is out of range.
    #[inline(always)]
    pub fn gather(self, simd: S, words: &[i32]) -> Self {
        assert!((1..=i32::MAX as usize).contains(&words.len()));
        let last = (words.len() - 1) as u32;
        Self(halves!(half => {
            let within = self.0[half].cast_unsigned().min(last).cast_signed();
            // SAFETY: each address has just been clamped to the slice.
            unsafe { gather(simd, words, within) }
        }))
    }
}

#[inline(always)]
pub(super) fn has_mask_registers<S: Simd>(_simd: S) -> bool {
    #[cfg(target_arch = "x86_64")]
    return _simd.level().as_avx512().is_some();
    #[cfg(not(target_arch = "x86_64"))]
    false
}

/// Loads the word at each address. The portable vectors have no gather of their own.
///
/// # Safety
///
/// Every address must be an index into `words`.
#[inline(always)]
unsafe fn gather<S: Simd>(simd: S, words: &[i32], addresses: i32x16<S>) -> i32x16<S> {
    let addresses = addresses.to_array();
    #[cfg(target_arch = "x86_64")]
    if simd.level().as_avx512().is_some() {
        // SAFETY: the level shows that AVX-512 is present, and the caller vouches for the
        // addresses.
        let found = unsafe {
            let addresses =
                std::mem::transmute::<[i32; CACHE_LINE], std::arch::x86_64::__m512i>(addresses);
            let found = std::arch::x86_64::_mm512_i32gather_epi32::<4>(addresses, words.as_ptr());
            std::mem::transmute::<std::arch::x86_64::__m512i, [i32; CACHE_LINE]>(found)
        };
        return i32x16::load_array(simd, found);
    }
    let mut found = [0; CACHE_LINE];
    for (found, address) in found.iter_mut().zip(addresses) {
        // SAFETY: the caller vouches for the address.
        *found = unsafe { *words.get_unchecked(address as usize) };
    }
    i32x16::load_array(simd, found)
}

impl<S: Simd> Mask<S> {
    #[inline(always)]
    pub fn none(simd: S) -> Self {
        Self(Vector::splat(simd, 0).0)
    }

    #[inline(always)]
    pub fn select(self, yes: Vector<S>, no: Vector<S>) -> Vector<S> {
        self.keep(yes) | (!self).keep(no)
    }

    /// Returns all ones in the lanes that are set, and 0 in the others.
    #[inline(always)]
    pub fn ones(self) -> Vector<S> {
        Vector(self.0)
    }

    /// Returns `value` in the lanes that are set, and 0 in the others.
    #[inline(always)]
    pub fn keep(self, value: Vector<S>) -> Vector<S> {
        Vector(self.0) & value
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        (self.0[0] | self.0[1]).simd_lt(0).any_true()
    }

    /// Returns a bit for each lane, the first lane's lowest.
    #[inline(always)]
    pub fn bits(self) -> u32 {
        let [low, high] = halves!(half => self.0[half].simd_lt(0).to_bitmask());
        (low | high << CACHE_LINE) as u32
    }

    /// Returns the indices of the lanes that are set.
    #[inline(always)]
    pub fn lanes(self) -> impl Iterator<Item = usize> + use<S> {
        bits(self.bits())
    }
}
