//! A parabola in k below the union, by a matrix that is shown to be positive semidefinite.
//!
//! Let yᵤ be 1 for a kept node and 0 otherwise, and let yₙ = 1. The steps build a quadratic form q(y) that is never
//! above `unit` times the union less the parabola. A factor then shows that q is never negative.

use crate::reader::Reader;
use crate::{Fault, Layout, Meter};

const MAX_NODES: usize = 2000;
/// With these limits and that of a certificate's length, every sum below stays within 2¹²⁶.
const MAX_NUMBER: i64 = 1 << 50;
const MAX_SCALE: i64 = 1 << 40;

/// Twice the symmetric matrix of q, up to its diagonal.
#[derive(Clone)]
struct Form(Vec<Vec<i128>>);

impl Form {
    /// Adds a multiple of yᵤyᵥ.
    fn add(&mut self, u: usize, v: usize, multiple: i128) {
        self.0[u.max(v)][u.min(v)] += if u == v { 2 * multiple } else { multiple };
    }
}

pub fn check(layout: &Layout, reader: &mut Reader, meter: &Meter) -> Result<Vec<u64>, Fault> {
    let n = layout.nodes().len();
    if n > MAX_NODES {
        let what = "the number of nodes of a semidefinite bound";
        return Err(Fault::OutOfRange { what, found: n as i128, least: 1, most: MAX_NODES as i128 });
    }
    let unit = i128::from(reader.signed("the unit", 1..=MAX_NUMBER)?);
    meter.spend(n * n)?;
    let mut form = Form((0..=n).map(|row| vec![0; row + 1]).collect());
    add_terms(&mut form, layout, unit, reader, meter)?;
    subtract_corners(&mut form, n, reader)?;
    let mut lower = vec![0; n + 1];
    while reader.accept("parabola") {
        let [constant, linear, square] = check_parabola(form.clone(), n, reader, meter)?;
        for (k, least) in (0..).zip(&mut lower) {
            let units = u128::try_from(constant + linear * k + square * k * k).unwrap_or(0);
            *least = (units.div_ceil(unit as u128) as u64).max(*least);
        }
    }
    Ok(lower)
}

/// Its coefficients, from the constant up.
fn check_parabola(mut form: Form, n: usize, reader: &mut Reader, meter: &Meter) -> Result<[i128; 3], Fault> {
    let [constant, linear, square] = [any_number(reader)?, any_number(reader)?, any_number(reader)?];
    form.add(n, n, -constant);
    reader.expect("squares")?;
    for u in 0..n {
        // yᵤ² − yᵤ is 0, so any multiple of it may be added.
        let multiple = any_number(reader)?;
        form.add(u, u, multiple);
        form.add(u, n, -multiple - linear);
        (0..n).for_each(|v| form.add(u, v, -square));
    }
    check_factor(&form, reader, meter)?;
    Ok([constant, linear, square])
}

fn any_number(reader: &mut Reader) -> Result<i128, Fault> {
    reader.signed("a number", -MAX_NUMBER..=MAX_NUMBER).map(i128::from)
}

fn multiplier(reader: &mut Reader) -> Result<i128, Fault> {
    reader.signed("a multiplier", 0..=MAX_NUMBER).map(i128::from)
}

/// With x kept among some holders of a symbol, jx − C(x, 2) is 0 for x = 0 and never above C(j + 1, 2).
fn add_terms(form: &mut Form, layout: &Layout, unit: i128, reader: &mut Reader, meter: &Meter) -> Result<(), Fault> {
    let n = layout.nodes().len();
    let mut spent = vec![0; layout.holders().len()];
    while reader.accept("t") {
        let symbol = reader.index("a symbol", spent.len())? as usize;
        let j = reader.number("j", 1..=n)? as i128;
        let multiplier = multiplier(reader)?;
        let nodes = reader.set("a node", n)?;
        meter.spend(nodes.len() * nodes.len())?;
        spent[symbol] += multiplier * j * (j + 1) / 2;
        if spent[symbol] > unit {
            return Err(Fault::Overspent { symbol });
        }
        for (at, &node) in nodes.iter().enumerate() {
            if layout.holders()[symbol].binary_search(&node).is_err() {
                return Err(Fault::NotAHolder { node, symbol });
            }
            form.add(node as usize, n, j * multiplier);
            nodes[..at].iter().for_each(|&earlier| form.add(node as usize, earlier as usize, -multiplier));
        }
    }
    Ok(())
}

/// A product of two factors, each yᵤ or 1 − yᵤ, is never negative.
fn subtract_corners(form: &mut Form, n: usize, reader: &mut Reader) -> Result<(), Fault> {
    // As coefficients of yᵤ and of yₙ. The number n + u stands for 1 − yᵤ.
    let factor = |number: usize| if number < n { [(number, 1), (n, 0)] } else { [(number - n, -1), (n, 1)] };
    while reader.accept("c") {
        let first = factor(reader.index("a factor", 2 * n)? as usize);
        let second = factor(reader.index("a factor", 2 * n)? as usize);
        let multiplier = multiplier(reader)?;
        for (u, of_u) in first {
            second.iter().for_each(|&(v, of_v)| form.add(u, v, -multiplier * of_u * of_v));
        }
    }
    Ok(())
}

/// The scaled matrix is LLᵀ plus a remainder whose diagonal dominates each row. Both are positive semidefinite.
fn check_factor(Form(matrix): &Form, reader: &mut Reader, meter: &Meter) -> Result<(), Fault> {
    reader.expect("factor")?;
    let scale = i128::from(reader.signed("the scale", 1..=MAX_SCALE)?);
    let mut factor: Vec<Vec<i64>> = Vec::new();
    // For each row of the remainder, its diagonal entry less the sizes of the others.
    let mut margins = vec![0; matrix.len()];
    for (row, entries) in matrix.iter().enumerate() {
        factor.push(
            entries.iter().map(|_| reader.signed("a number", -MAX_NUMBER..=MAX_NUMBER)).collect::<Result<_, _>>()?,
        );
        meter.spend(row * row)?;
        for (column, entry) in entries.iter().enumerate() {
            let products = factor[row].iter().zip(&factor[column]).map(|(&a, &b)| i128::from(a) * i128::from(b));
            let remainder = scale * entry - products.sum::<i128>();
            if column == row {
                margins[row] += remainder;
            } else {
                margins[row] -= remainder.abs();
                margins[column] -= remainder.abs();
            }
        }
    }
    margins.iter().position(|&margin| margin < 0).map_or(Ok(()), |row| Err(Fault::NotDominant { row }))
}
