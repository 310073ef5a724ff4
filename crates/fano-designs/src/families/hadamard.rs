//! Hadamard designs. Matrices are made a row at a time, since a few classes of a huge one are allowed.

use std::collections::HashMap;
use std::fmt;

use super::goethals_seidel::Circulants;
use super::{Planned, kept_classes};
use crate::definition::Definition;
use crate::edition::Edition;
use crate::field::{Field, is_prime_power};
use crate::recipe::{Context, Draft, Obstacle, Recipe, Shape};

#[derive(Clone, Copy)]
enum Factor {
    Sylvester,
    /// Order q + 1, for q ≡ 3 (mod 4).
    FirstPaley(u32),
    /// Order 2(q + 1), for q ≡ 1 (mod 4).
    SecondPaley(u32),
    GoethalsSeidel(&'static Circulants),
}

/// Factors whose Kronecker product has this order, trying every factorisation.
fn factors(order: u32, edition: Edition, known: &mut HashMap<u32, Option<Vec<Factor>>>) -> Option<Vec<Factor>> {
    if order.is_power_of_two() {
        return Some(vec![Factor::Sylvester; order.ilog2() as usize]);
    }
    if !order.is_multiple_of(4) {
        return None;
    }
    if is_prime_power(order - 1) {
        return Some(vec![Factor::FirstPaley(order - 1)]);
    }
    if order % 8 == 4 && is_prime_power(order / 2 - 1) {
        return Some(vec![Factor::SecondPaley(order / 2 - 1)]);
    }
    if let Some(circulants) = Circulants::of_order(order).filter(|_| edition >= Edition::Second) {
        return Some(vec![Factor::GoethalsSeidel(circulants)]);
    }
    if !known.contains_key(&order) {
        let mut splits = (2..=order.isqrt()).filter(|part| order.is_multiple_of(*part));
        let found = splits
            .find_map(|part| Some([factors(part, edition, known)?, factors(order / part, edition, known)?].concat()));
        known.insert(order, found);
    }
    known[&order].clone()
}

impl Factor {
    fn order(self) -> u32 {
        match self {
            Self::Sylvester => 2,
            Self::FirstPaley(q) => q + 1,
            Self::SecondPaley(q) => 2 * (q + 1),
            Self::GoethalsSeidel(circulants) => circulants.order(),
        }
    }

    /// Whether the entry in a row and a column is −1.
    fn entries(self) -> Box<dyn Fn(u32, u32) -> bool> {
        // The conference matrix off its diagonal, with index 0 standing for infinity.
        let conference = |q: u32| {
            let field = Field::new(q);
            move |row: u32, column: u32| match (row, column) {
                (0, _) => false,
                (_, 0) => q % 4 == 3,
                _ => field.log(field.sub(row - 1, column - 1)) % 2 == 1,
            }
        };
        match self {
            Self::Sylvester => Box::new(|row, column| row & column == 1),
            Self::GoethalsSeidel(circulants) => Box::new(|row, column| circulants.is_negative(row, column)),
            Self::FirstPaley(q) => {
                let negative = conference(q);
                Box::new(move |row, column| row != column && negative(row, column))
            }
            Self::SecondPaley(q) => {
                let negative = conference(q);
                Box::new(move |row, column| {
                    if row / 2 == column / 2 {
                        (row | column) & 1 == 1
                    } else {
                        negative(row / 2, column / 2) ^ (row & column & 1 == 1)
                    }
                })
            }
        }
    }
}

impl fmt::Display for Factor {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sylvester => write!(out, "Sylvester's H2"),
            Self::FirstPaley(q) => write!(out, "Paley I over GF({q})"),
            Self::SecondPaley(q) => write!(out, "Paley II over GF({q})"),
            Self::GoethalsSeidel(circulants) => write!(out, "Goethals–Seidel of order {}", circulants.order()),
        }
    }
}

/// A Kronecker product.
pub struct Matrix(Vec<Factor>);

impl Matrix {
    pub fn of_order(order: u32) -> Option<Self> {
        Edition::earliest(|edition| factors(order, edition, &mut HashMap::new())).map(Self)
    }

    /// For so many rows after the first, the columns where it agrees with the first, and those where it does not.
    pub fn halves(&self, rows: u32) -> Draft {
        let matrices: Vec<_> = self.0.iter().map(|factor| (factor.order(), factor.entries())).collect();
        let row = |mut index: u32| {
            matrices.iter().fold(vec![false], |low, (order, negative)| {
                let own = index % order;
                index /= order;
                (0..*order)
                    .map(|column| negative(own, column))
                    .flat_map(|sign| low.iter().map(move |x| x ^ sign))
                    .collect()
            })
        };
        let first = row(0);
        let against_first = |index| row(index).iter().zip(&first).map(|(x, y)| u32::from(x != y)).collect();
        Draft::from_partitions(2, (1..=rows).map(against_first))
    }
}

impl fmt::Display for Matrix {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<String> = self.0.iter().map(Factor::to_string).collect();
        write!(out, "the Hadamard matrix {}", names.join(" ⊗ "))
    }
}

pub fn hadamard(context: Context, a: u64, wanted: Option<u64>) -> Planned {
    let classes = kept_classes(wanted, 4 * a - 1)?;
    let shape = context.admit(Shape::new(2 * classes, 4 * a, 2 * a, classes))?;
    let matrix = Matrix::of_order(4 * a as u32)
        .ok_or_else(|| Obstacle::Unknown(format!("no product of its Hadamard matrices has order {}", 4 * a)))?;
    let definition = Definition::NodeOverlaps { run: 2, across: a };
    Ok(Recipe::new(shape, matrix.to_string(), definition, move || Ok(matrix.halves(classes as u32))))
}
