//! Lists the chains of failures that the checker will ask for.

use fano_check::Claim;
use fano_check::rules::Chain;
use fano_core::Budget;

use crate::side::Side;
use crate::text::push_words;
use crate::walk::{self, Outcome, Walk};

pub struct Peel<'a> {
    chain: Chain<'a>,
    /// Nodes below this one have had their turn after the present chain.
    from: u32,
    text: String,
    nodes: usize,
    seconds_a_chain: f64,
}

impl<'a> Peel<'a> {
    pub fn new(side: &'a Side, claim: Claim) -> Self {
        let nodes = side.layout.node_count();
        Self {
            chain: Chain::new(&side.checked, claim),
            from: 0,
            text: format!("peel {} {}\n", claim.k, claim.at_least),
            nodes,
            seconds_a_chain: 2e-9 * nodes as f64 + 1.2e-8 * (side.layout.copy_count() / nodes) as f64,
        }
    }
}

impl Walk for Peel<'_> {
    fn make_move(&mut self, _: &Budget) -> Option<Outcome> {
        if self.chain.is_counterexample() {
            return Some(Outcome::Refuted);
        }
        if let Some(node) = self.chain.extend(self.from) {
            push_words(&mut self.text, [node]);
            self.from = 0;
        } else {
            self.text.push_str("; ");
            let Some(last) = self.chain.pop() else { return Some(Outcome::Proved) };
            self.from = last + 1;
        }
        None
    }

    fn text(&mut self) -> &mut String {
        &mut self.text
    }

    fn estimate(&self, limit: f64, budget: &Budget) -> f64 {
        walk::estimate(self.chain.clone(), limit, budget, |mut chain, visit| {
            let (mut from, mut followers) = (0, 0);
            while let Some(node) = chain.extend(from) {
                visit([chain.lost(), 8 * u64::from(node) / self.nodes as u64], &chain);
                chain.pop();
                from = node + 1;
                followers += 1;
            }
            self.seconds_a_chain * f64::from(1 + followers)
        })
    }
}
