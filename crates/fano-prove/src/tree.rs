//! Branch and bound on the checker's own positions.

use fano_check::Claim;
use fano_check::rules::{Meter, Position};
use fano_core::Budget;

use crate::side::Side;
use crate::text::{push_line, push_words};
use crate::walk::{self, Outcome, Walk};

/// With fewer nodes missing, finding symmetries costs more than they save.
const LEAST_MISSING_FOR_SYMMETRY: usize = 4;
/// So great that the prices are each symbol's equal shares among its free holders.
const J_FOR_SHARES: usize = 999;

/// How the rule of prices is used. It is stronger than that of gains, and slower.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Pricing {
    Never,
    ByOverlaps,
    ByShares,
}

#[derive(Clone)]
pub struct Tree<'a> {
    side: &'a Side,
    pricing: Pricing,
    overlap: u64,
    position: Position<'a>,
    /// For the root and each kept node, whether its case has symmetries. The last comes once the rules have been tried.
    is_symmetric: Vec<bool>,
    depth: usize,
    text: String,
    /// By a model of what the rules cost, which keeps estimates free of the clock's noise.
    seconds: f64,
}

impl<'a> Tree<'a> {
    pub fn new(side: &'a Side, claim: Claim, pricing: Pricing, meter: &Meter) -> Option<Self> {
        Some(Self {
            side,
            pricing,
            overlap: side.checked.overlap(meter).ok()?,
            position: Position::new(&side.checked, claim, meter).ok()?,
            is_symmetric: Vec::new(),
            depth: 0,
            text: format!("tree {} {}\n", claim.k, claim.at_least),
            seconds: 0.0,
        })
    }

    fn is_open(&self) -> bool {
        !self.position.is_closed()
    }

    /// Applies the rules to an open case, and writes those that rule something out.
    fn narrow(&mut self) {
        let free = self.position.free().len();
        self.seconds += 1e-7 + 5e-9 * free as f64;
        self.position.rule_out_by_gains();
        if self.position.free().len() < free {
            self.text.push_str("g ");
        }
        let free = self.position.free().len();
        if self.pricing == Pricing::Never || !self.is_open() || self.position.missing() < 2 {
            return;
        }
        let layout = &self.side.layout;
        self.seconds += 2e-7 + 2e-9 * (layout.symbol_count() + layout.copy_count() * free / layout.node_count()) as f64;
        let [j, i] = if self.pricing == Pricing::ByShares { [J_FOR_SHARES, 0] } else { self.likely_prices() };
        self.position.rule_out_by_prices(j, i);
        if self.position.free().len() < free {
            self.text.push_str("p ");
            push_words(&mut self.text, [j, i]);
        }
    }

    /// The j and i that would be best if the missing nodes were like the mean of the free ones.
    fn likely_prices(&self) -> [usize; 2] {
        let (position, free) = (&self.position, self.position.free());
        let missing = position.missing() as u64;
        let scaled = |sum: u64| sum * missing / free.len() as u64;
        let on_new = scaled(free.iter().map(|&node| position.gain(node)).sum());
        let on_held = scaled(free.iter().map(|&node| self.side.layout.symbols_of(node).len() as u64).sum()) - on_new;
        let i = on_held / position.held().max(1);
        let pairs_on_held = i * on_held - position.held() * i * (i + 1) / 2;
        let pairs_on_new = (self.overlap * missing * (missing - 1) / 2).saturating_sub(pairs_on_held);
        [2 * pairs_on_new / on_new.max(1) + 1, i].map(|price| (price as usize).min(J_FOR_SHARES))
    }

    fn add_symmetries(&mut self, budget: &Budget) {
        let may_have_some = self.is_symmetric.last().is_none_or(|&has_some| has_some);
        if !may_have_some || self.position.missing() < LEAST_MISSING_FOR_SYMMETRY {
            return self.is_symmetric.push(false);
        }
        let mut colours = vec![0; self.side.layout.node_count()];
        self.position.kept().for_each(|node| colours[node as usize] = 1);
        let generators = self.side.generators(colours, budget);
        self.seconds += 5e-8 * (self.side.layout.copy_count() * (1 + generators.len())) as f64;
        for images in generators.iter() {
            if self.is_open() && self.position.add_symmetry(images.clone()).is_ok() {
                push_line(&mut self.text, "s", images);
            }
        }
        self.is_symmetric.push(!generators.is_empty());
    }

    /// The node to branch on, unless the rules close the case.
    fn next_node(&mut self, budget: &Budget) -> Option<u32> {
        if self.is_open() {
            self.narrow();
        }
        if self.is_open() && self.is_symmetric.len() == self.depth {
            self.add_symmetries(budget);
        }
        let free = self.position.free().iter().copied().filter(|_| self.is_open());
        let gain = |node: &u32| self.position.gain(*node);
        // Shares rise as nodes are ruled out, and the node that adds most is refuted soonest. The other bounds rest
        // on the least gains, which only rise once their nodes are decided.
        if self.pricing == Pricing::ByShares { free.max_by_key(gain) } else { free.min_by_key(gain) }
    }

    fn keep(&mut self, node: u32) {
        self.position.keep(node).expect("the node was chosen from the free ones");
        self.depth += 1;
        self.seconds += 5e-8 + 4e-9 * self.side.layout.symbols_of(node).len() as f64;
        push_words(&mut self.text, [node]);
    }

    fn back_up(&mut self) -> bool {
        self.is_symmetric.truncate(self.depth);
        self.depth = self.depth.saturating_sub(1);
        self.position.back_up()
    }

    fn is_counterexample(&self) -> bool {
        self.is_open() && self.position.missing() == 0
    }
}

impl Walk for Tree<'_> {
    fn make_move(&mut self, budget: &Budget) -> Option<Outcome> {
        if self.is_counterexample() {
            return Some(Outcome::Refuted);
        }
        match self.next_node(budget) {
            Some(node) => self.keep(node),
            None if self.back_up() => {}
            None => return Some(Outcome::Proved),
        }
        None
    }

    fn text(&mut self) -> &mut String {
        &mut self.text
    }

    fn estimate(&self, limit: f64, budget: &Budget) -> f64 {
        let layout = &self.side.layout;
        let held_grain = 1 + (layout.copy_count() / layout.node_count() / 32) as u64;
        let free_grain = 1 + layout.node_count() / 40;
        walk::estimate(self.clone(), limit, budget, |mut tree, visit| {
            let before = tree.seconds;
            while let Some(node) = tree.next_node(budget).filter(|_| !budget.is_expired()) {
                tree.keep(node);
                if tree.is_open() && !tree.is_counterexample() {
                    tree.narrow();
                }
                tree.text.clear();
                if tree.is_open() && !tree.is_counterexample() {
                    visit([tree.position.held() / held_grain, (tree.position.free().len() / free_grain) as u64], &tree);
                }
                tree.back_up();
            }
            tree.seconds - before
        })
    }
}
