//! The choice of instructions at run time, and the only unsafe code in Fano.
//!
//! A hot loop is written once, as plain loops over 64-byte blocks in a [`Kernel`], and compiled here
//! for each instruction set. Only turning a comparison into a bit mask, and adding up bytes, need intrinsics.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

/// An instruction set that this processor is known to have.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Simd(Level);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Popcnt,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

#[derive(Clone, Copy)]
#[repr(align(64))]
pub(crate) struct Block<T = u8, const LANES: usize = 64>(pub [T; LANES]);

pub(crate) trait Compare: Copy {
    /// Bit i is set where lane i is at most `limit`.
    fn at_most(self, block: &Block, limit: u8) -> u64;

    #[inline(always)]
    fn total(self, block: &Block) -> u32 {
        block.0.iter().map(|&lane| u32::from(lane)).sum()
    }
}

pub(crate) trait Kernel {
    /// Must be `#[inline(always)]`, with all that it calls, to take on the caller's instruction set.
    fn run(self, compare: impl Compare);
}

impl Simd {
    pub const PORTABLE: Simd = Simd(Level::Portable);

    /// Slowest first.
    pub fn available() -> Vec<Simd> {
        let mut levels = vec![Self::PORTABLE];
        #[cfg(target_arch = "x86_64")]
        {
            let popcnt = is_x86_feature_detected!("popcnt");
            let avx2 = popcnt
                && is_x86_feature_detected!("avx2")
                && is_x86_feature_detected!("bmi1")
                && is_x86_feature_detected!("lzcnt");
            let avx512 = avx2 && is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512bw");
            let detected = [(popcnt, Level::Popcnt), (avx2, Level::Avx2), (avx512, Level::Avx512)];
            levels.extend(detected.into_iter().filter_map(|(present, level)| present.then_some(Simd(level))));
        }
        levels
    }

    pub fn best() -> Simd {
        Self::available().pop().unwrap_or(Self::PORTABLE)
    }

    pub(crate) fn run(self, kernel: impl Kernel) {
        match self.0 {
            Level::Portable => kernel.run(Portable),
            // SAFETY: `available` is the only source of this level, and it has detected POPCNT.
            #[cfg(target_arch = "x86_64")]
            Level::Popcnt => unsafe { run_popcnt(kernel) },
            // SAFETY: as above, for every feature that `run_avx2` enables.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { run_avx2(kernel) },
            // SAFETY: as above, for every feature that `run_avx512` enables.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => unsafe { run_avx512(kernel) },
        }
    }
}

#[derive(Clone, Copy)]
struct Portable;

impl Compare for Portable {
    #[inline(always)]
    fn at_most(self, block: &Block, limit: u8) -> u64 {
        let flags = block.0.map(|lane| u8::from(lane <= limit));
        // The product gathers the low bit of each of eight bytes into the top byte.
        let gather = |bytes: &[u8; 8]| u64::from_le_bytes(*bytes).wrapping_mul(0x0102_0408_1020_4080) >> 56;
        flags.as_chunks::<8>().0.iter().rev().fold(0, |mask, bytes| mask << 8 | gather(bytes))
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "popcnt")]
fn run_popcnt(kernel: impl Kernel) {
    kernel.run(Portable);
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "popcnt,avx2,bmi1,lzcnt")]
fn run_avx2(kernel: impl Kernel) {
    #[derive(Clone, Copy)]
    struct Avx2;

    impl Compare for Avx2 {
        #[inline(always)]
        fn at_most(self, block: &Block, limit: u8) -> u64 {
            // SAFETY: an `Avx2` is made only inside `run_avx2`, and a block is two aligned 32-byte halves.
            unsafe {
                let (halves, limit) = (block.0.as_ptr().cast::<__m256i>(), _mm256_set1_epi8(limit as i8));
                let low = _mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_max_epu8(*halves, limit), limit));
                let high = _mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_max_epu8(*halves.add(1), limit), limit));
                u64::from(high as u32) << 32 | u64::from(low as u32)
            }
        }

        #[inline(always)]
        fn total(self, block: &Block) -> u32 {
            // SAFETY: as above, and four 64-bit lanes are four u64.
            let sums: [u64; 4] = unsafe {
                let (halves, zero) = (block.0.as_ptr().cast::<__m256i>(), _mm256_setzero_si256());
                std::mem::transmute(_mm256_add_epi64(
                    _mm256_sad_epu8(*halves, zero),
                    _mm256_sad_epu8(*halves.add(1), zero),
                ))
            };
            sums.iter().sum::<u64>() as u32
        }
    }
    kernel.run(Avx2);
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "popcnt,avx2,bmi1,lzcnt,avx512f,avx512bw")]
fn run_avx512(kernel: impl Kernel) {
    #[derive(Clone, Copy)]
    struct Avx512;

    impl Compare for Avx512 {
        #[inline(always)]
        fn at_most(self, block: &Block, limit: u8) -> u64 {
            // SAFETY: an `Avx512` is made only inside `run_avx512`, and a block is 64 aligned bytes.
            unsafe { _mm512_cmple_epu8_mask(*block.0.as_ptr().cast::<__m512i>(), _mm512_set1_epi8(limit as i8)) }
        }

        #[inline(always)]
        fn total(self, block: &Block) -> u32 {
            // SAFETY: as above.
            unsafe {
                _mm512_reduce_add_epi64(_mm512_sad_epu8(*block.0.as_ptr().cast::<__m512i>(), _mm512_setzero_si512()))
                    as u32
            }
        }
    }
    kernel.run(Avx512);
}

#[cfg(test)]
mod tests {
    use super::*;

    struct AgreesWithDefinition(Block);

    impl Kernel for AgreesWithDefinition {
        fn run(self, compare: impl Compare) {
            assert_eq!(compare.total(&self.0), Portable.total(&self.0));
            for limit in 0..=u8::MAX {
                let expected = (0..64).map(|lane| u64::from(self.0.0[lane] <= limit) << lane).sum::<u64>();
                assert_eq!(compare.at_most(&self.0, limit), expected);
            }
        }
    }

    #[test]
    fn every_instruction_set_compares_alike() {
        let mut rng = fano_core::Rng::new(5);
        for simd in Simd::available() {
            (0..20).for_each(|_| simd.run(AgreesWithDefinition(Block([(); 64].map(|()| rng.word() as u8)))));
        }
    }
}
