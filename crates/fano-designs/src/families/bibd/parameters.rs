//! The parameters of a balanced incomplete block design, and the theorems that rule some out.

use fano_core::gcd;

use crate::families::planes::rule_out_plane;
use crate::field::factorise;
use crate::recipe::{Obstacle, Shape};

/// Blocks of k among v points, with every two points in λ of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Parameters {
    pub v: u64,
    pub k: u64,
    pub lambda: u64,
}

/// Ruled out by exhaustive searches.
const SEARCHED_OUT: [(Parameters, &str); 2] = [
    (
        Parameters { v: 22, k: 8, lambda: 4 },
        "Bilous, Lam, Thiel, Li, van Rees, Radziszowski, Holzmann and Kharaghani, 2007",
    ),
    (Parameters { v: 46, k: 6, lambda: 1 }, "Houghten, Thiel, Janssen and Lam, 2001"),
];

impl Parameters {
    /// The blocks through a point.
    pub fn r(self) -> u64 {
        self.lambda * (self.v - 1) / (self.k - 1)
    }

    /// Or `u64::MAX`.
    pub fn blocks(self) -> u64 {
        (u128::from(self.v) * u128::from(self.r()) / u128::from(self.k)).try_into().unwrap_or(u64::MAX)
    }

    pub fn shape(self) -> Shape {
        Shape::new(self.blocks(), self.v, self.k, self.r())
    }

    pub fn is_symmetric(self) -> bool {
        self.r() == self.k
    }

    /// The least λ that divisibility allows for v and k. The others are its multiples.
    pub fn least_lambda(self) -> u64 {
        let Self { v, k, .. } = self;
        let needed = |divisor: u64, of: u64| divisor / gcd(divisor as usize, of as usize) as u64;
        let (for_r, for_blocks) = (needed(k - 1, v - 1), needed(k * (k - 1), v * (v - 1)));
        for_r * needed(for_blocks, for_r)
    }

    /// Of the design whose blocks are the complements, if they are the smaller ones and hold a pair.
    pub fn smaller_complement(self) -> Option<Self> {
        let Self { v, k, lambda } = self;
        let is_smaller = v - k < k && v - k >= 2;
        is_smaller.then(|| Self { v, k: v - k, lambda: self.blocks() + lambda - 2 * self.r() })
    }

    /// Of a symmetric design whose residual has these.
    pub fn as_residual_of(self) -> Option<Self> {
        (self.r() == self.k + self.lambda).then(|| Self { v: self.blocks() + 1, k: self.r(), lambda: self.lambda })
    }

    /// Of a symmetric design whose derived design has these.
    pub fn as_derived_of(self) -> Option<Self> {
        (self.k == self.lambda + 1).then(|| Self { v: self.blocks() + 1, k: self.v, lambda: self.k })
    }

    /// Fails where a theorem says that there is no such design.
    pub fn rule_out(self) -> Result<(), Obstacle> {
        let Self { v, k, lambda } = self;
        let impossible = |reason| Err(Obstacle::Impossible(reason));
        if v < k {
            return impossible(format!("a block of {k} needs more than {v} points"));
        }
        if !lambda.is_multiple_of(self.least_lambda()) {
            return impossible(format!(
                "by divisibility, blocks of {k} on {v} points need a lambda that is a multiple of {}",
                self.least_lambda()
            ));
        }
        if k < v && self.blocks() < v {
            return impossible(format!(
                "it would have {} blocks on {v} points, against Fisher's inequality",
                self.blocks()
            ));
        }
        if k == v || self.blocks() == u64::MAX {
            return Ok(());
        }
        if let Some(complement) = self.smaller_complement() {
            return complement.rule_out_for(|| format!("its complement would be a {complement}"));
        }
        if let Some((_, source)) = SEARCHED_OUT.iter().find(|(parameters, _)| *parameters == self) {
            return impossible(format!("an exhaustive search found no {self} ({source})"));
        }
        if let Some(whole) = self.as_residual_of().filter(|_| lambda <= 2) {
            let theorem = if lambda == 2 { " (Hall–Connor)" } else { "" };
            return whole.rule_out_for(|| format!("it would be the residual of a {whole}{theorem}"));
        }
        if self.is_symmetric() { self.rule_out_symmetric() } else { Ok(()) }
    }

    fn rule_out_for(self, link: impl Fn() -> String) -> Result<(), Obstacle> {
        self.rule_out().map_err(|obstacle| match obstacle {
            Obstacle::Impossible(reason) => Obstacle::Impossible(format!("{}, and {reason}", link())),
            other => other,
        })
    }

    fn rule_out_symmetric(self) -> Result<(), Obstacle> {
        let Self { v, k, lambda } = self;
        let order = k - lambda;
        if lambda == 1 {
            return rule_out_plane(order);
        }
        let signed_lambda = if v % 4 == 1 { lambda as i64 } else { -(lambda as i64) };
        let lack = match v % 2 {
            0 if order.isqrt().pow(2) != order => format!("k − λ = {order} is no square"),
            1 if !has_rational_point(order as i64, signed_lambda) => {
                format!("x² = {order}y² {} {lambda}z² has no solution", if signed_lambda < 0 { '−' } else { '+' })
            }
            _ => return Ok(()),
        };
        Err(Obstacle::Impossible(format!("there is no symmetric {self}, since {lack} (Bruck–Ryser–Chowla)")))
    }
}

impl std::fmt::Display for Parameters {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "({}, {}, {}) design", self.v, self.k, self.lambda)
    }
}

/// Whether x² = ay² + bz² has a solution other than zero, for a > 0. It has one in the reals, so by Hilbert's
/// reciprocity the odd primes decide.
fn has_rational_point(a: i64, b: i64) -> bool {
    let primes = [a, b].into_iter().flat_map(|number| factorise(number.unsigned_abs()));
    primes.filter(|&(prime, _)| prime > 2).all(|(prime, _)| {
        let split = |mut unit: i64| {
            let mut is_odd_power = false;
            while unit % prime as i64 == 0 {
                unit /= prime as i64;
                is_odd_power = !is_odd_power;
            }
            (unit, is_odd_power)
        };
        let is_square = |unit: i64| is_quadratic_residue(unit.rem_euclid(prime as i64) as u64, prime);
        match (split(a), split(b)) {
            ((_, false), (_, false)) => true,
            ((unit, false), (_, true)) | ((_, true), (unit, false)) => is_square(unit),
            ((a, true), (b, true)) => is_square(-a) == is_square(b),
        }
    })
}

/// Euler's criterion.
fn is_quadratic_residue(unit: u64, prime: u64) -> bool {
    let times = |a: u64, b: u64| (u128::from(a) * u128::from(b) % u128::from(prime)) as u64;
    let bits = (0..u64::BITS).rev().map(|bit| (prime / 2) >> bit & 1);
    bits.fold(1, |power, bit| times(times(power, power), if bit == 1 { unit } else { 1 })) == 1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_test_for_a_solution_agrees_with_trying_all() {
        for (a, b) in (1..=40i64).flat_map(|a| (-40..=40i64).map(move |b| (a, b))).filter(|&(_, b)| b != 0) {
            // By Holzer's theorem, small numbers are enough.
            let mut values =
                (0..=40).flat_map(|y| (0..=40).map(move |z| (y, z))).skip(1).map(|(y, z)| a * y * y + b * z * z);
            assert_eq!(
                has_rational_point(a, b),
                values.any(|value| value >= 0 && value.isqrt().pow(2) == value),
                "{a} {b}"
            );
        }
    }

    #[test]
    fn the_least_lambda_is_the_least_that_divides() {
        for (v, k) in (2..40).flat_map(|v| (2..=v).map(move |k| (v, k))) {
            let divides = |lambda: &u64| {
                (lambda * (v - 1)).is_multiple_of(k - 1) && (lambda * v * (v - 1)).is_multiple_of(k * (k - 1))
            };
            assert_eq!(Some(Parameters { v, k, lambda: 1 }.least_lambda()), (1..).find(divides));
        }
    }
}
