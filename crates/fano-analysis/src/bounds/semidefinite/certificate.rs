//! The proof of a semidefinite bound. It holds for any multipliers at all, and poor ones only make it weak.
//!
//! The multipliers are rounded to whole numbers of a small unit, which gives a quadratic q(y) that is exactly
//! known and nowhere above the union. If q(y) − p(Σy) is a positive semidefinite form in y and 1, then the
//! parabola p(k) is a lower bound for every k.

use fano_core::{Budget, Expired};

use super::proof::{CornerTerm, FactoredParabola, SemidefiniteProof, SymbolTerm, room_for_whole_factor};
use super::terms::Term;
use crate::bounds::cholesky::{Factor, dot, room_for_rounding};

/// One symbol.
const UNIT: f64 = (1 << 24) as f64;
/// No multiplier is greater, so no sum of them overflows.
const MAX_MULTIPLIER: f64 = (1u64 << 40) as f64;
/// Whole numbers up to here are exact in floating point.
const MAX_EXACT: u64 = 1 << 53;
/// The lifts of the diagonal that are tried rise by this factor. A low one gives the best bound at the k that was
/// solved for, and higher ones give flatter parabolas, for its neighbours.
const RUNG: f64 = 1.11;
const RUNGS: usize = 127;
/// Counted from the lowest rung that works.
const RUNGS_PROVED: [usize; 4] = [0, 4, 10, 20];

/// The four products of yᵤ or 1 − yᵤ with yᵥ or 1 − yᵥ, by who is kept. None is ever negative.
#[derive(Clone, Copy)]
pub enum Corner {
    Both,
    Later,
    Earlier,
    Neither,
}

impl Corner {
    pub const ALL: [Corner; 4] = [Corner::Both, Corner::Later, Corner::Earlier, Corner::Neither];
}

/// A quadratic in y that is at most the union, in units.
pub struct Dual {
    constant: i64,
    linear: Vec<i64>,
    /// For each node, the coefficients of its products with the earlier ones, and last that of its square.
    products: Vec<Vec<i64>>,
    /// What it was made of, where that is wanted.
    record: Option<SemidefiniteProof>,
}

/// Its coefficients in units, from the constant up.
pub struct Parabola([i64; 3]);

struct Proved {
    parabola: Parabola,
    lift: i64,
    factor: Factor,
}

impl Parabola {
    pub fn at(&self, k: usize) -> u32 {
        let units = self.0.iter().rev().fold(0, |sum, &coefficient| sum * k as i128 + i128::from(coefficient));
        u128::try_from(units).map_or(0, |units| units.div_ceil(UNIT as u128).try_into().unwrap_or(0))
    }
}

fn in_units(value: f64) -> i64 {
    (value * UNIT).clamp(-MAX_MULTIPLIER, MAX_MULTIPLIER) as i64
}

impl Dual {
    /// Starts with multiples of yᵤ² − yᵤ, which is 0.
    pub fn new(diagonal: &[f64], is_recorded: bool) -> Self {
        let row = |(node, &multiplier): (usize, &f64)| [vec![0; node], vec![in_units(multiplier)]].concat();
        Self {
            constant: 0,
            linear: diagonal.iter().map(|&multiplier| -in_units(multiplier)).collect(),
            products: diagonal.iter().enumerate().map(row).collect(),
            record: is_recorded.then(|| SemidefiniteProof { unit: UNIT as i64, ..Default::default() }),
        }
    }

    /// Adds terms in the given shares, as far as those stay within the whole. `holders` is rising.
    pub fn add_symbol(
        &mut self,
        symbol: u32,
        holders: &[u32],
        weight: u32,
        mixture: impl Iterator<Item = (Term, f64)>,
    ) {
        let mut left = i64::from(weight) * UNIT as i64;
        for (term, share) in mixture {
            let divisor = i64::from(term.divisor());
            let multiplier = ((share * f64::from(weight) * UNIT) as i64).clamp(0, left) / divisor;
            left -= multiplier * divisor;
            let pair = term.pair.map(|(first, second)| [holders[first], holders[second]]);
            let nodes = pair.as_ref().map_or(holders, |pair| pair);
            if let Some(record) = self.record.as_mut().filter(|_| multiplier > 0) {
                record.terms.push(SymbolTerm { symbol, j: term.j, multiplier: 2 * multiplier, nodes: nodes.to_vec() });
            }
            for (at, &node) in nodes.iter().enumerate().filter(|_| multiplier > 0) {
                self.linear[node as usize] += 2 * i64::from(term.j) * multiplier;
                nodes[..at]
                    .iter()
                    .for_each(|&earlier| self.products[node as usize][earlier as usize] -= 2 * multiplier);
            }
        }
    }

    /// Takes away a multiple of a corner.
    pub fn add_corner(&mut self, later: usize, earlier: usize, corner: Corner, multiplier: f64) {
        let multiplier = in_units(multiplier).max(0);
        let [one, of_later, of_earlier, of_both] = match corner {
            Corner::Both => [0, 0, 0, 1],
            Corner::Later => [0, 1, 0, -1],
            Corner::Earlier => [0, 0, 1, -1],
            Corner::Neither => [1, -1, -1, 1],
        };
        if let Some(record) = self.record.as_mut().filter(|_| multiplier > 0) {
            let are_kept =
                [matches!(corner, Corner::Both | Corner::Later), matches!(corner, Corner::Both | Corner::Earlier)];
            record.corners.push(CornerTerm { nodes: [later, earlier], are_kept, multiplier });
        }
        self.constant -= one * multiplier;
        self.linear[later] -= of_later * multiplier;
        self.linear[earlier] -= of_earlier * multiplier;
        self.products[later][earlier] -= of_both * multiplier;
    }

    /// A row of twice the matrix of q(y) + lift·Σ(yᵤ² − yᵤ) − p(Σy), up to its diagonal. The last row is that of 1.
    fn row(&self, at: usize, lift: i64, Parabola([constant, linear, square]): &Parabola) -> Vec<i64> {
        let Some(products) = self.products.get(at) else {
            let border = self.linear.iter().map(|own| own - lift - linear);
            return border.chain([2 * (self.constant - constant)]).collect();
        };
        let mut row: Vec<i64> = products.iter().map(|product| product - 2 * square).collect();
        row[at] = 2 * (products[at] + lift - square);
        row
    }

    /// The best parabola for a lift, as far as floating point tells. `None` if the lift is too low.
    fn propose(&self, lift: i64, budget: &Budget) -> Result<Option<Parabola>, Expired> {
        let n = self.linear.len();
        // With Σy fixed, any multiple of its square may be added. A great one makes the matrix definite soonest.
        let largest = self.products.iter().flatten().map(|product| product.abs()).max().unwrap_or(0);
        let steep = Parabola([0, 0, -32 * (largest + lift)]);
        let floats = |at: usize| self.row(at, lift, &steep).into_iter().map(|entry| entry as f64).collect::<Vec<_>>();
        let Some(factor) = Factor::of(n, floats, budget)? else { return Ok(None) };
        let (mut ones, mut border) = (vec![1.0; n], floats(n));
        border.pop();
        factor.divide(&mut ones);
        factor.divide(&mut border);
        // The least of the form on the plane Σy = k, in closed form.
        let (width, slant) = (dot(&ones, &ones), dot(&ones, &border));
        let parabola = [
            self.constant as f64 - (dot(&border, &border) - slant * slant / width) / 2.0,
            slant / width,
            steep.0[2] as f64 + 0.5 / width,
        ];
        let is_in_range = parabola.iter().all(|coefficient| coefficient.abs() < MAX_EXACT as f64);
        Ok(is_in_range.then(|| Parabola(parabola.map(|coefficient| coefficient.floor() as i64))))
    }

    /// The check. A proposal touches q, so it is first lowered by a little more than rounding could hide.
    fn prove(
        &self,
        lift: i64,
        Parabola([constant, linear, square]): Parabola,
        budget: &Budget,
    ) -> Result<Option<Proved>, Expired> {
        let size = self.linear.len() + 1;
        let diagonal = |lift: i64, parabola: &Parabola| {
            let squares = self.products.iter().enumerate().map(|(at, row)| row[at] + lift - parabola.0[2]);
            squares.chain([self.constant - parabola.0[0]]).map(|entry| 2.0 * entry.abs() as f64).sum::<f64>()
        };
        let room_for = |trace: f64| {
            let for_whole_numbers = if self.record.is_some() { room_for_whole_factor(size, trace) } else { 0.0 };
            (room_for_rounding(size, trace) + for_whole_numbers) as i64
        };
        let margin = 4 * (room_for(diagonal(lift, &Parabola([constant, linear, square]))) + size as i64);
        let (lift, parabola) = (lift + margin, Parabola([constant - margin, linear - margin, square]));
        let room = room_for(diagonal(lift, &parabola)) + 1;
        let lowered = |at: usize| {
            let mut row = self.row(at, lift, &parabola);
            row[at] -= room;
            let exactly = |entry: i64| if entry.unsigned_abs() < MAX_EXACT { entry as f64 } else { f64::NAN };
            row.into_iter().map(exactly).collect()
        };
        Ok(Factor::of(size, lowered, budget)?.map(|factor| Proved { parabola, lift, factor }))
    }

    /// Proved lower bounds on M.
    pub fn parabolas(&self, budget: &Budget) -> Result<Vec<Parabola>, Expired> {
        self.prove_rungs(budget, |proved| proved.parabola)
    }

    /// The same with all that a checker needs, from a dual that is recorded.
    pub fn into_proof(self, budget: &Budget) -> Result<SemidefiniteProof, Expired> {
        let parabolas = self.prove_rungs(budget, |Proved { parabola, lift, factor }| {
            let squares = self.products.iter().enumerate().map(|(at, row)| row[at] + lift);
            FactoredParabola::new(parabola.0, squares.collect(), factor.rows())
        })?;
        Ok(SemidefiniteProof { parabolas, ..self.record.unwrap_or_default() })
    }

    fn prove_rungs<T>(&self, budget: &Budget, keep: impl Fn(Proved) -> T) -> Result<Vec<T>, Expired> {
        let n = self.linear.len();
        let mean_square =
            self.products.iter().enumerate().map(|(at, row)| row[at].abs() as f64).sum::<f64>() / n as f64;
        let lift = |rung: usize| (1e-4 * (mean_square + UNIT) * RUNG.powi(rung as i32)).min(MAX_MULTIPLIER) as i64;
        let (mut lowest, mut highest) = (0, RUNGS);
        while lowest < highest {
            let middle = (lowest + highest) / 2;
            match self.propose(lift(middle), budget)? {
                Some(_) => highest = middle,
                None => lowest = middle + 1,
            }
        }
        let mut parabolas = Vec::new();
        for lift in RUNGS_PROVED.map(|above| lift(lowest + above)) {
            if let Some(proposal) = self.propose(lift, budget)? {
                parabolas.extend(self.prove(lift, proposal, budget)?.map(&keep));
            }
        }
        Ok(parabolas)
    }
}
