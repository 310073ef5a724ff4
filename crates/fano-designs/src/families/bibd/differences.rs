//! Designs from the classical difference sets and families.

use fano_core::{checkpoint, gcd};

use super::Parameters;
use crate::families::blocks::{Blocks, translates};
use crate::field::{Field, is_prime_power, power};

pub fn find(design: Parameters) -> Option<Blocks> {
    let difference_set = || singer(design).or_else(|| twin_primes(design)).or_else(|| menon(design));
    design.is_symmetric().then(difference_set).flatten().or_else(|| cyclotomic(design))
}

fn singer(design: Parameters) -> Option<Blocks> {
    let q = (design.v - 1) / design.k;
    let m = (2..64).find(|&m| q > 1 && projective_space(q, m) == design)?;
    is_prime_power(q).then(|| hyperplanes(q, m))
}

/// Of the points and hyperplanes of PG(m, q).
pub fn projective_space(q: u64, m: u64) -> Parameters {
    let points =
        |dimension: u64| (0..=dimension.min(64)).fold(0u64, |sum, exponent| sum.saturating_add(power(q, exponent)));
    Parameters { v: points(m), k: points(m - 1), lambda: points(m - 2) }
}

/// Singer (1938): the powers of a generator of GF(qᵐ⁺¹) whose trace is zero.
pub fn hyperplanes(q: u64, m: u64) -> Blocks {
    Blocks::new(format!("Singer's difference set: the hyperplanes of PG({m}, {q})"), move || {
        let order = power(q, m + 1);
        let field = Field::new(order as u32);
        let points = projective_space(q, m).v as u32;
        let conjugate = |index: u32, times| field.exp((u64::from(index) * power(q, times) % (order - 1)) as u32);
        let has_no_trace = |&index: &u32| (0..=m).fold(0, |sum, times| field.add(sum, conjugate(index, times))) == 0;
        translates(&[(0..points).filter(has_no_trace).collect()], points, |x, y| (x + y) % points)
    })
}

/// Stanton and Sprott (1958): in GF(q) × GF(q + 2), the pairs of two squares or two non-squares, and GF(q) × {0}.
fn twin_primes(Parameters { v, k, .. }: Parameters) -> Option<Blocks> {
    let q = (v + 1).isqrt() as u32 - 1;
    let is_twin = v == u64::from(q * (q + 2)) && q % 2 == 1 && is_prime_power(q) && is_prime_power(q + 2);
    (is_twin && v == 2 * k + 1).then(|| {
        Blocks::new(format!("the difference set of the twin prime powers {q} and {}", q + 2), move || {
            let (low, high) = (Field::new(q), Field::new(q + 2));
            let is_member = |point: &u32| match (point % q, point / q) {
                (_, 0) => true,
                (x, y) => x != 0 && low.log(x) % 2 == high.log(y) % 2,
            };
            let add = |a: u32, b: u32| low.add(a % q, b % q) + q * high.add(a / q, b / q);
            translates(&[(0..v as u32).filter(is_member).collect()], v as u32, add)
        })
    })
}

/// Menon (1962): the pairs of bit vectors whose product is odd.
fn menon(Parameters { v, k, .. }: Parameters) -> Option<Blocks> {
    let side = v.isqrt() as u32;
    (side.is_power_of_two() && u64::from(side * side) == v && 2 * k == v - u64::from(side)).then(|| {
        Blocks::new(format!("Menon's difference set in GF({v})"), move || {
            let is_odd = |point: &u32| ((point / side) & (point % side)).count_ones() % 2 == 1;
            translates(&[(0..v as u32).filter(is_odd).collect()], v as u32, |x, y| x ^ y)
        })
    })
}

/// Cosets of a group of powers in GF(v), perhaps with zero, and that block's first multiples, if their differences
/// come out even. That takes in Paley's sets, the biquadratic residues and the families of Wilson (1972).
fn cyclotomic(design: Parameters) -> Option<Blocks> {
    let (q, size) = (design.v as u32, design.k as u32);
    if !design.blocks().is_multiple_of(design.v) || !is_prime_power(q) {
        return None;
    }
    let count = (design.blocks() / design.v) as u32;
    let field = Field::new(q);
    let (base, index) = [0, 1].into_iter().find_map(|zeros: u32| {
        let coset_size = gcd((size - zeros) as usize, q as usize - 1) as u32;
        let index = (q - 1) / coset_size;
        let multiple = |by: u32| {
            let units = (0..size - zeros).map(|at| field.exp(by + at / coset_size + at % coset_size * index));
            units.chain((zeros == 1).then_some(0)).collect()
        };
        let base: Vec<Vec<u32>> = (count <= index).then(|| (0..count).map(multiple).collect())?;
        has_even_differences(&field, &base).then_some((base, index))
    })?;
    let description = match (count, index) {
        (1, 2) => format!("Paley's difference set in GF({q})"),
        (1, 4) => format!("the biquadratic residues of GF({q})"),
        (1, _) => format!("a cyclotomic difference set in GF({q})"),
        _ => format!("a cyclotomic difference family in GF({q})"),
    };
    Some(Blocks::new(description, move || translates(&base, q, |x, y| field.add(x, y))))
}

fn has_even_differences(field: &Field, base: &[Vec<u32>]) -> bool {
    let mut counts = vec![0u64; field.order() as usize];
    for block in base {
        for &x in block {
            checkpoint(block.len());
            block.iter().for_each(|&y| counts[field.sub(x, y) as usize] += 1);
        }
    }
    counts[1..].iter().all(|&count| count == counts[1])
}
