//! Wrapping arithmetic on the lanes of a block.

use super::simd::Block;

pub trait Counter: Copy + Ord + Default + Into<u32> + std::ops::BitAnd<Output = Self> {
    const MAX: u32;
    fn truncated(value: u32) -> Self;
    fn plus(self, other: Self) -> Self;
    fn minus(self, other: Self) -> Self;
}

macro_rules! counters {
    ($($counter:ty),*) => {$(
        impl Counter for $counter {
            const MAX: u32 = <$counter>::MAX as _;

            #[inline(always)]
            fn truncated(value: u32) -> Self {
                value as Self
            }

            #[inline(always)]
            fn plus(self, other: Self) -> Self {
                self.wrapping_add(other)
            }

            #[inline(always)]
            fn minus(self, other: Self) -> Self {
                self.wrapping_sub(other)
            }
        }
    )*};
}

counters!(u8, u16, u32);

#[inline(always)]
pub fn lanewise<T: Counter, const L: usize>(
    mut a: Block<T, L>,
    b: &Block<T, L>,
    operation: impl Fn(T, T) -> T,
) -> Block<T, L> {
    for lane in 0..L {
        a.0[lane] = operation(a.0[lane], b.0[lane]);
    }
    a
}
