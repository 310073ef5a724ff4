//! A tree of cases that leaves no room for a *counterexample*: k nodes that hold fewer symbols than claimed.
//!
//! Each node is kept, free or ruled out. All steps keep this true: **no counterexample has all the kept nodes and one
//! that is ruled out.** A case is closed when no counterexample has all the kept nodes.

use crate::counting::pairs;
use crate::reader::Reader;
use crate::{Claim, Fault, Layout, Meter};

const MAX_J: usize = 1 << 16;
/// Entries of the symmetries in force at one time.
const MAX_SYMMETRY_ENTRIES: usize = 1 << 24;

pub fn check(layout: &Layout, reader: &mut Reader, meter: &Meter) -> Result<Claim, Fault> {
    let claim = reader.claim(layout)?;
    let (nodes, work) = (layout.nodes().len(), layout.size());
    let mut position = Position::new(layout, claim, meter)?;
    loop {
        while position.is_closed() {
            meter.spend(work)?;
            if !position.back_up() {
                return Ok(claim);
            }
        }
        if position.missing() == 0 {
            return Err(Fault::Refuted(claim));
        }
        meter.spend(work + position.symmetries.len() * nodes)?;
        if reader.accept("g") {
            position.rule_out_by_gains();
        } else if reader.accept("p") {
            position.rule_out_by_prices(reader.number("j", 1..=MAX_J)?, reader.number("i", 0..=MAX_J)?);
        } else if (position.symmetries.len() * nodes < MAX_SYMMETRY_ENTRIES) && reader.accept("s") {
            position.add_symmetry((0..nodes).map(|_| reader.index("a node", nodes)).collect::<Result<_, _>>()?)?;
        } else {
            position.keep(reader.index("a node or a rule, since the case is still open", nodes)?)?;
        }
    }
}

/// What to return to when the case of a kept node is closed.
#[derive(Clone)]
struct Level {
    node: u32,
    free_count: usize,
    first_symmetry: usize,
}

/// One case of a tree.
#[derive(Clone)]
pub struct Position<'a> {
    layout: &'a Layout,
    claim: Claim,
    overlap: u64,
    /// The free nodes come first.
    order: Vec<u32>,
    place_in_order: Vec<usize>,
    free_count: usize,
    levels: Vec<Level>,
    /// For each symbol, its kept holders. It is *held* if it has any.
    kept_holders: Vec<u32>,
    held: u64,
    /// For each node, its symbols that are not held.
    gains: Vec<u64>,
    /// Those from `first_symmetry` on were given in this case, and take its kept nodes to kept nodes.
    symmetries: Vec<Vec<u32>>,
    first_symmetry: usize,
}

impl<'a> Position<'a> {
    pub fn new(layout: &'a Layout, claim: Claim, meter: &Meter) -> Result<Self, Fault> {
        let nodes = layout.nodes().len();
        Ok(Self {
            layout,
            claim,
            overlap: layout.overlap(meter)?,
            order: (0..nodes as u32).collect(),
            place_in_order: (0..nodes).collect(),
            free_count: nodes,
            levels: Vec::new(),
            kept_holders: vec![0; layout.holders().len()],
            held: 0,
            gains: layout.nodes().iter().map(|symbols| symbols.len() as u64).collect(),
            symmetries: Vec::new(),
            first_symmetry: 0,
        })
    }

    pub fn free(&self) -> &[u32] {
        &self.order[..self.free_count]
    }

    pub fn kept(&self) -> impl Iterator<Item = u32> {
        self.levels.iter().map(|level| level.node)
    }

    pub fn held(&self) -> u64 {
        self.held
    }

    pub fn gain(&self, node: u32) -> u64 {
        self.gains[node as usize]
    }

    /// The nodes that the kept ones are short of k.
    pub fn missing(&self) -> usize {
        self.claim.k - self.levels.len()
    }

    pub fn is_closed(&self) -> bool {
        self.held >= self.claim.at_least || self.free_count < self.missing()
    }

    fn is_free(&self, node: u32) -> bool {
        self.place_in_order[node as usize] < self.free_count
    }

    fn take_from_free(&mut self, node: u32) {
        self.free_count -= 1;
        let place = self.place_in_order[node as usize];
        self.order.swap(place, self.free_count);
        self.place_in_order[self.order[place] as usize] = place;
        self.place_in_order[node as usize] = self.free_count;
    }

    /// Opens the case in which a free node is kept.
    pub fn keep(&mut self, node: u32) -> Result<(), Fault> {
        if !self.is_free(node) {
            return Err(Fault::NotFree { node });
        }
        self.take_from_free(node);
        self.levels.push(Level { node, free_count: self.free_count, first_symmetry: self.first_symmetry });
        self.first_symmetry = self.symmetries.len();
        for &symbol in &self.layout.nodes()[node as usize] {
            self.kept_holders[symbol as usize] += 1;
            if self.kept_holders[symbol as usize] == 1 {
                self.held += 1;
                self.layout.holders()[symbol as usize].iter().for_each(|&holder| self.gains[holder as usize] -= 1);
            }
        }
        Ok(())
    }

    /// Leaves a closed case for the one around it, in which its node is then ruled out. False at the root.
    pub fn back_up(&mut self) -> bool {
        let Some(level) = self.levels.pop() else { return false };
        for &symbol in &self.layout.nodes()[level.node as usize] {
            self.kept_holders[symbol as usize] -= 1;
            if self.kept_holders[symbol as usize] == 0 {
                self.held -= 1;
                self.layout.holders()[symbol as usize].iter().for_each(|&holder| self.gains[holder as usize] += 1);
            }
        }
        self.symmetries.truncate(self.first_symmetry);
        self.first_symmetry = level.first_symmetry;
        self.free_count = level.free_count;
        self.spread_by_symmetry(self.free_count + 1);
        true
    }

    /// Rules out the images of the nodes that are no longer free and stand before `end`, and theirs in turn.
    fn spread_by_symmetry(&mut self, mut end: usize) {
        while end > self.free_count && self.first_symmetry < self.symmetries.len() {
            end -= 1;
            for symmetry in self.first_symmetry..self.symmetries.len() {
                let image = self.symmetries[symmetry][self.order[end] as usize];
                if self.is_free(image) {
                    self.take_from_free(image);
                }
            }
        }
    }

    /// A symmetry that keeps the kept set takes a counterexample with that set to another one.
    pub fn add_symmetry(&mut self, images: Vec<u32>) -> Result<(), Fault> {
        let mut sorted = images.clone();
        sorted.sort_unstable();
        if !sorted.into_iter().eq(0..self.order.len() as u32)
            || self.layout.sorted_holders(|node| images[node as usize]) != self.layout.sorted_holders(|node| node)
        {
            return Err(Fault::NotASymmetry);
        }
        let mut is_kept = vec![false; images.len()];
        self.kept().for_each(|node| is_kept[node as usize] = true);
        if let Some(node) = self.kept().find(|&node| !is_kept[images[node as usize] as usize]) {
            return Err(Fault::MovesKeptNode { node });
        }
        self.symmetries.push(images);
        self.spread_by_symmetry(self.order.len());
        Ok(())
    }

    /// `values` has one for each free node, in their order.
    fn rule_out_from(&mut self, least: u128, values: &[u64]) {
        for place in (0..values.len()).rev().filter(|&place| u128::from(values[place]) >= least) {
            self.take_from_free(self.order[place]);
        }
        self.spread_by_symmetry(values.len());
    }

    /// A free node adds its gain. The t-th node after it adds its own, less at most λ for each of the t before it.
    /// The case must be open, with a node missing.
    pub fn rule_out_by_gains(&mut self) {
        let gains: Vec<u64> = self.free().iter().map(|&node| self.gain(node)).collect();
        let mut least = least_of(&gains, self.missing() - 1);
        least.sort_unstable();
        let rest: u64 = (1..).zip(least.iter().rev()).map(|(t, gain)| gain.saturating_sub(t * self.overlap)).sum();
        self.rule_out_from(self.claim.at_least.saturating_sub(self.held + rest).into(), &gains);
    }

    /// Say that x of the missing nodes hold a symbol. If it is not yet held and x ≥ 1, then
    /// C(j + 1, 2) + C(x, 2) ≥ price·x, and if it is held, then C(price + 1, 2) + C(x, 2) ≥ price·x.
    /// All the C(x, 2) together are at most λ for each pair of missing nodes. So the prices of those nodes are
    /// within an allowance. The case must be open, with a node missing.
    pub fn rule_out_by_prices(&mut self, j: usize, i: usize) {
        let (missing, worth) = (self.missing(), pairs(j + 1) as u64);
        let most_new = self.claim.at_least - self.held - 1;
        let mut allowance = u128::from(worth * most_new) + u128::from(self.overlap) * pairs(missing);
        let symbols_of = |node: &u32| self.layout.nodes()[*node as usize].iter().map(|&symbol| symbol as usize);
        let mut prices = vec![0; self.kept_holders.len()];
        self.free().iter().flat_map(symbols_of).for_each(|symbol| prices[symbol] += 1);
        // The least of (worth + C(x, 2))/x is at x = j, or as near to it as x can come.
        let price_if_new: Vec<u64> = (1..=j.min(missing)).map(|x| (worth + pairs(x) as u64) / x as u64).collect();
        for (price, &kept_holders) in prices.iter_mut().zip(&self.kept_holders).filter(|symbol| *symbol.0 > 0) {
            let free_holders = *price as usize;
            if kept_holders == 0 {
                *price = price_if_new[free_holders.min(price_if_new.len()) - 1];
            } else {
                *price = i.min(free_holders - 1) as u64;
                allowance += u128::from(*price * (*price + 1) / 2);
            }
        }
        let totals: Vec<u64> =
            self.free().iter().map(|node| symbols_of(node).map(|symbol| prices[symbol]).sum()).collect();
        let least = least_of(&totals, missing);
        let sum = u128::from(least.iter().sum::<u64>());
        let largest = u128::from(least.iter().copied().max().unwrap_or(0));
        // Any other node would take the place of the largest of these.
        self.rule_out_from(if sum > allowance { 0 } else { allowance - sum + largest + 1 }, &totals);
    }
}

/// The `count` least values, in any order.
fn least_of(values: &[u64], count: usize) -> Vec<u64> {
    let mut least = values.to_vec();
    if count < least.len() {
        least.select_nth_unstable(count);
    }
    least.truncate(count);
    least
}
