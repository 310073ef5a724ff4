//! The exact searches of one layout.

use std::sync::{Arc, OnceLock};

use fano_core::{Budget, Layout};

use super::branch::{BranchAndBound, Brancher, Scorer};
use super::dynamic::DynamicProgram;
use super::frontier::{Frontier, Method};
use super::shares::Shares;
use super::step::Engine;
use super::triples::Triples;
use super::walk::{self, Walk};
use super::{peel, threads};
use crate::Techniques;
use crate::choice::Traits;
use crate::profile::Side;
use crate::weighted::Weighted;

/// The engines for one layout, each set up when first needed.
pub(crate) struct Engines<'a> {
    layout: &'a Layout,
    techniques: Techniques,
    pub traits: Traits<'a>,
    pub threads: usize,
    branchers: [OnceLock<Brancher>; 2],
    by_gains: [OnceLock<Scorer>; 2],
    by_shares: OnceLock<Scorer>,
    peel: OnceLock<Box<dyn Engine + Send>>,
    walks: [OnceLock<Walk>; 2],
    programs: [OnceLock<Option<DynamicProgram>>; 2],
}

impl<'a> Engines<'a> {
    pub fn new(layout: &'a Layout, techniques: Techniques, threads: usize) -> Self {
        let available = rayon::current_num_threads();
        Self {
            layout,
            techniques,
            traits: Traits::of(layout, techniques),
            threads: if threads == 0 { available } else { threads.min(available) },
            branchers: Default::default(),
            by_gains: Default::default(),
            by_shares: OnceLock::new(),
            peel: OnceLock::new(),
            walks: Default::default(),
            programs: Default::default(),
        }
    }

    fn brancher(&self, side: Side) -> &Brancher {
        self.branchers[side as usize]
            .get_or_init(|| Brancher::new(&side.of(self.layout), self.traits.uses_symmetry(side)))
    }

    fn scorer(&self, side: Side, size: usize) -> &Scorer {
        let simd = self.techniques.simd;
        if side == Side::Nodes && self.traits.counts_shares(size) {
            let weighted = self.traits.weighted();
            self.by_shares.get_or_init(|| match self.traits.counts_shares_in_bytes() {
                true => Scorer::Triples(Box::new(Triples::new(weighted, simd))),
                false => Scorer::Shares(Box::new(Shares::new(weighted, self.traits.twins().clone(), simd))),
            })
        } else {
            self.by_gains[side as usize].get_or_init(|| Scorer::by_gains(&side.of(self.layout), simd))
        }
    }

    pub fn is_symmetric(&self, budget: &Budget) -> bool {
        self.brancher(Side::Nodes).is_symmetric(budget)
    }

    /// Starts a search again from deeper isomorph rejection, where that has come to look cheaper.
    pub fn reject_isomorphs(&self, frontier: &mut Frontier, budget: &Budget) {
        if frontier.method == Method::Branch && self.techniques.isomorph_rejection {
            self.brancher(frontier.side).reject_isomorphs(frontier, self.threads, budget);
        }
    }

    fn program(&self, side: Side, budget: &Budget) -> Option<&DynamicProgram> {
        let plan = || {
            let weighted = match side {
                Side::Nodes => self.traits.weighted().clone(),
                Side::Symbols => Arc::new(Weighted::of(&self.layout.transposed())),
            };
            DynamicProgram::plan(weighted, self.techniques.simd, budget)
        };
        self.programs[side as usize].get_or_init(plan).as_ref()
    }

    /// The table entries that the dynamic program would fill, if there is one.
    pub fn cost_of_program(&self, side: Side, budget: &Budget) -> Option<f64> {
        self.program(side, budget).map(DynamicProgram::cost)
    }

    /// Works until the search or the budget ends, and returns the sets that beat its ceilings.
    pub fn advance(&self, frontier: &mut Frontier, budget: &Budget) -> Vec<Vec<u32>> {
        let Frontier { method, side, .. } = *frontier;
        let Some(&size) = frontier.sizes.first() else { return Vec::new() };
        let layout = side.of(self.layout);
        let simd = self.techniques.simd;
        let program = (method == Method::DynamicProgram).then(|| self.program(side, budget));
        let engine: &dyn Engine = match (method, program.flatten()) {
            (Method::Branch, _) => {
                &BranchAndBound { brancher: self.brancher(side), scorer: self.scorer(side, size as usize) }
            }
            (Method::Peel, _) => &**self
                .peel
                .get_or_init(|| peel::engine(self.traits.weighted().clone(), self.traits.twins().clone(), simd)),
            (_, Some(program)) => program,
            _ if walk::fits(&layout) => self.walks[side as usize].get_or_init(|| Walk::new(&layout, simd)),
            _ => return Vec::new(),
        };
        threads::advance(engine, frontier, self.threads, budget)
    }
}

/// Carries a search, or a part from [`Frontier::split`], further on the current rayon pool. Returns
/// node orders for [`crate::Findings::offer_witness`].
pub fn continue_frontier(layout: &Layout, frontier: &mut Frontier, budget: &Budget) -> Vec<Vec<u32>> {
    let Some(layout) = &frontier.searched(layout) else { return Vec::new() };
    let found = Engines::new(layout, Techniques::default(), 0).advance(frontier, budget);
    found
        .into_iter()
        .map(|set| if frontier.side == Side::Nodes { set } else { crate::witness::nodes_avoiding(layout, &set) })
        .collect()
}
