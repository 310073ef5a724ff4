//! Transversal designs TD(k, n), that is k − 2 orthogonal Latin squares of order n.
//!
//! In one edition each order has one construction, whatever number of columns is wanted, and a column never depends
//! on how many follow it. That is what lets a net drop a class without moving data.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use super::latin_squares::{self, DifferenceMatrix};
use crate::edition::Edition;
use crate::field::{Field, factorise};

/// Marks a blank in a quasi-difference matrix.
const BLANK: u32 = u32::MAX;

/// Base rows of quasi-difference matrices, found by exhaustive search. Each is used in all its cyclic
/// shifts, and each blank becomes a point at infinity.
const ORDER_10: &[&[u32]] = &[&[BLANK, 0, 1, 4], &[BLANK, 0, 2, 1], &[BLANK, 0, 4, 2]];
const ORDER_14: &[&[u32]] = &[&[0, 1, 4, 6], &[BLANK, 0, 4, 1], &[BLANK, 0, 6, 2], &[BLANK, 0, 9, 8]];
/// With a column of zeros, a (21, 6; 1) difference matrix: Handbook of Combinatorial Designs, III.3.
const ORDER_21: &[&[u32]] = &[&[8, 9, 11, 14, 18], &[17, 16, 5, 1, 19], &[20, 4, 10, 3, 12], &[2, 15, 6, 13, 7]];

pub struct Transversal {
    pub order: u32,
    /// The most columns that the construction gives.
    pub width: u32,
    method: Method,
}

enum Method {
    /// Order 0 or 1.
    Trivial,
    Field,
    Cyclic,
    DifferenceMatrix {
        modulus: u32,
        base: &'static [&'static [u32]],
    },
    Tabled(&'static DifferenceMatrix),
    Product(Arc<Transversal>, Arc<Transversal>),
    /// Order m·t + u, from the orders t, m, m + 1 and u.
    Wilson([Arc<Transversal>; 4]),
}

/// Finds the widest construction for each order, and remembers it.
#[derive(Default)]
pub struct Transversals {
    edition: Edition,
    known: HashMap<u32, Arc<Transversal>>,
}

impl Transversals {
    pub fn of(edition: Edition) -> Self {
        Self { edition, known: HashMap::new() }
    }

    pub fn of_order(&mut self, order: u32) -> Arc<Transversal> {
        if let Some(known) = self.known.get(&order) {
            return known.clone();
        }
        let (width, method) = match order {
            0 | 1 => (u32::MAX, Method::Trivial),
            _ if let Some(matrix) = latin_squares::of_order(order).filter(|_| self.edition >= Edition::Second) => {
                (matrix.width(), Method::Tabled(matrix))
            }
            10 => (4, Method::DifferenceMatrix { modulus: 7, base: ORDER_10 }),
            14 => (4, Method::DifferenceMatrix { modulus: 11, base: ORDER_14 }),
            21 => (7, Method::DifferenceMatrix { modulus: 21, base: ORDER_21 }),
            _ if factorise(order.into()).len() == 1 => (order + 1, Method::Field),
            _ => self.widest_recursion(order),
        };
        self.known.entry(order).or_insert(Arc::new(Transversal { order, width, method })).clone()
    }

    fn widest_recursion(&mut self, order: u32) -> (u32, Method) {
        fano_core::checkpoint(8 * order as usize);
        let mut best = (3, Method::Cyclic);
        for factor in (2..=order.isqrt()).filter(|factor| order.is_multiple_of(*factor)) {
            let (a, b) = (self.of_order(factor), self.of_order(order / factor));
            if a.width.min(b.width) > best.0 {
                best = (a.width.min(b.width), Method::Product(a, b));
            }
        }
        for t in 3..=order / 3 {
            let (m, u) = (order / t, order % t);
            let parts = [t, m, m + 1, u].map(|part| self.of_order(part));
            let width = parts[1..].iter().fold(parts[0].width - 1, |width, part| width.min(part.width));
            if width > best.0 {
                best = (width, Method::Wilson(parts));
            }
        }
        best
    }
}

impl Transversal {
    pub fn is_from_field(&self) -> bool {
        matches!(self.method, Method::Field)
    }

    /// The first `count` columns. Any two of them show each pair of values in exactly one row.
    pub fn columns(&self, count: u32) -> Vec<Vec<u32>> {
        let n = self.order;
        let tabulate = |entry: &dyn Fn(u32, u32, u32) -> u32| {
            let column = |column| {
                fano_core::checkpoint((n * n) as usize);
                let value = |x, y| [x, y].get(column as usize).copied().unwrap_or_else(|| entry(column, x, y));
                (0..n).flat_map(|x| (0..n).map(move |y| value(x, y))).collect()
            };
            (0..count).map(column).collect()
        };
        match &self.method {
            Method::Trivial => tabulate(&|_, _, _| 0),
            Method::Cyclic => tabulate(&|_, x, y| (x + y) % n),
            Method::Field => {
                let field = Field::new(n);
                tabulate(&|column, x, y| field.add(field.mul(column - 1, x), y))
            }
            Method::DifferenceMatrix { modulus, base } => developed(n, *modulus, base, count),
            Method::Tabled(matrix) => (0..count).map(|column| matrix.developed(column as usize)).collect(),
            Method::Product(a, b) => (a.columns(count).iter().zip(b.columns(count)))
                .map(|(high, low)| high.iter().flat_map(|x| low.iter().map(move |y| x * b.order + y)).collect())
                .collect(),
            Method::Wilson(parts) => wilson(parts, count),
        }
    }
}

fn developed(order: u32, modulus: u32, base: &[&[u32]], count: u32) -> Vec<Vec<u32>> {
    let hole = Transversals::default().of_order(order - modulus).columns(count);
    let cycle = base[0].len();
    let column = |(column, hole): (usize, Vec<u32>)| {
        let mut entries = Vec::new();
        let mut infinity = modulus;
        let shifts = base.iter().flat_map(|row| {
            (0..cycle).map(move |shift| if column < cycle { row[(column + shift) % cycle] } else { 0 })
        });
        for (row, entry) in (0..).zip(std::iter::once(0).chain(shifts)) {
            // A full difference matrix has one more column to give: the number of the row itself.
            let translate = |by| {
                if column > cycle {
                    row
                } else if entry == BLANK {
                    infinity
                } else {
                    (entry + by) % modulus
                }
            };
            entries.extend((0..modulus).map(translate));
            infinity += u32::from(entry == BLANK);
        }
        entries.extend(hole.iter().map(|value| modulus + value));
        entries
    };
    hole.into_iter().enumerate().map(column).collect()
}

/// Wilson (1974): inflate a TD of order t by m, with one extra group cut down to u points.
fn wilson([master, plain, extended, corner]: &[Arc<Transversal>; 4], count: u32) -> Vec<Vec<u32>> {
    let (m, u) = (plain.order, corner.order);
    let inflated = m * master.order;
    let master = master.columns(count + 1);
    let (plain, extended, corner) = (plain.columns(count), extended.columns(count), corner.columns(count));
    let column = |column: usize| {
        let mut entries: Vec<u32> = corner[column].iter().map(|value| inflated + value).collect();
        // The first row of the larger ingredient lies on the extra point, and is left to the corner.
        let extra = extended[column][0];
        for (&cut, &point) in master[0].iter().zip(&master[column + 1]) {
            if cut < u {
                let place = |&value: &u32| {
                    if value == extra { inflated + cut } else { point * m + value - u32::from(value > extra) }
                };
                entries.extend(extended[column][1..].iter().map(place));
            } else {
                entries.extend(plain[column].iter().map(|value| point * m + value));
            }
        }
        entries
    };
    (0..count as usize).map(column).collect()
}

impl fmt::Display for Transversal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let order = self.order;
        match &self.method {
            Method::Trivial => write!(out, "a single cell"),
            Method::Field => write!(out, "the field GF({order})"),
            Method::Cyclic => write!(out, "the cyclic Latin square of order {order}"),
            Method::DifferenceMatrix { modulus, .. } => write!(out, "a difference matrix mod {modulus}"),
            Method::Tabled(matrix) => write!(out, "{}", matrix.source),
            Method::Product(a, b) => write!(out, "MacNeish's product of the orders {} and {}", a.order, b.order),
            Method::Wilson([t, m, _, u]) => {
                write!(out, "Wilson's construction for {order} = {}·{} + {}", m.order, t.order, u.order)
            }
        }
    }
}
