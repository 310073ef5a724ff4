//! The exact searches of one layout, and which of them suits it.

use std::sync::OnceLock;

use fano_core::{Budget, Layout};

use super::branch::Brancher;
use super::dynamic::DynamicProgram;
use super::frontier::{Frontier, Method};
use super::step::Engine;
use super::walk::{self, Walk};
use super::{dense, threads};
use crate::Techniques;
use crate::profile::Side;

/// Up to here a walk ends within seconds even if it prunes nothing.
const SURE_WALK: usize = 40;
/// Costs of a dynamic program, in table entries: seconds, and hours.
const QUICK_PROGRAM: f64 = 1e11;
const SLOW_PROGRAM: f64 = 1e14;

/// The engines for one layout, each set up when first needed.
pub(crate) struct Engines<'a> {
    layout: &'a Layout,
    techniques: Techniques,
    threads: usize,
    branchers: [OnceLock<Brancher>; 2],
    walks: [OnceLock<Walk>; 2],
    program: OnceLock<Option<DynamicProgram>>,
    whole: OnceLock<Option<(Method, Side)>>,
}

impl<'a> Engines<'a> {
    pub fn new(layout: &'a Layout, techniques: Techniques, threads: usize) -> Self {
        let available = rayon::current_num_threads();
        let threads = if threads == 0 { available } else { threads.min(available) };
        Self {
            layout,
            techniques,
            threads,
            branchers: Default::default(),
            walks: Default::default(),
            program: OnceLock::new(),
            whole: OnceLock::new(),
        }
    }

    pub fn is_dense(&self, side: Side) -> bool {
        dense::fits(&side.of(self.layout))
    }

    fn smaller_side(&self) -> Side {
        if self.layout.symbol_count() < self.layout.node_count() && self.techniques.duality {
            Side::Symbols
        } else {
            Side::Nodes
        }
    }

    fn brancher(&self, side: Side) -> &Brancher {
        self.branchers[side as usize].get_or_init(|| Brancher::new(&side.of(self.layout), self.techniques))
    }

    /// Whether symmetry makes branching the likely winner.
    pub fn is_symmetric(&self, budget: &Budget) -> bool {
        self.brancher(Side::Nodes).is_symmetric(budget)
    }

    /// Starts a search again from deeper isomorph rejection, where that has come to look cheaper.
    pub fn reject_isomorphs(&self, frontier: &mut Frontier, budget: &Budget) {
        if frontier.method == Method::Branch && self.techniques.isomorph_rejection {
            self.brancher(frontier.side).reject_isomorphs(frontier, self.threads, budget);
        }
    }

    pub fn is_small(&self) -> bool {
        self.smaller_side().of(self.layout).node_count() <= SURE_WALK
    }

    fn program(&self, budget: &Budget) -> Option<&DynamicProgram> {
        self.program
            .get_or_init(|| DynamicProgram::plan(&self.smaller_side().of(self.layout), self.techniques.simd, budget))
            .as_ref()
    }

    /// The method that finds every k in one pass, if one is in reach.
    pub fn whole_method(&self, budget: &Budget) -> Option<(Method, Side)> {
        *self.whole.get_or_init(|| {
            let layout = self.smaller_side().of(self.layout);
            // Beyond a sure size the walk depends on its bound, which is weak when symbols have many copies.
            let can_walk = self.techniques.enumeration
                && walk::fits(&layout)
                && (self.is_small() || layout.holders().longest() <= 4);
            let most = if can_walk { QUICK_PROGRAM } else { SLOW_PROGRAM };
            let use_program = self.techniques.dynamic_program
                && !(can_walk && self.is_small())
                && self.program(budget).is_some_and(|program| program.cost() <= most);
            let method = if use_program { Method::DynamicProgram } else { can_walk.then_some(Method::Walk)? };
            Some((method, self.smaller_side()))
        })
    }

    /// Less than 1 where the method for all k is the likely winner.
    pub fn whole_price(&self) -> f64 {
        let is_slow_program =
            self.program.get().and_then(Option::as_ref).is_some_and(|program| program.cost() > QUICK_PROGRAM);
        match self.whole.get() {
            Some(Some((Method::DynamicProgram, _))) if is_slow_program => 1.0,
            Some(Some(_)) => 0.15,
            _ => 1.0,
        }
    }

    /// Works until the search or the budget ends, and returns the sets that beat its ceilings.
    pub fn advance(&self, frontier: &mut Frontier, budget: &Budget) -> Vec<Vec<u32>> {
        let layout = frontier.side.of(self.layout);
        let program = (frontier.method == Method::DynamicProgram && frontier.side == self.smaller_side())
            .then(|| self.program(budget));
        let engine: &dyn Engine = match (frontier.method, program.flatten()) {
            (Method::Branch, _) => self.brancher(frontier.side),
            (_, Some(program)) => program,
            _ if walk::fits(&layout) => {
                self.walks[frontier.side as usize].get_or_init(|| Walk::new(&layout, self.techniques.simd))
            }
            _ => return Vec::new(),
        };
        threads::advance(engine, frontier, self.threads, budget)
    }
}

/// Carries a search, or a part from [`Frontier::split`], further on the current rayon pool. Returns
/// node orders for [`crate::Findings::offer_witness`].
pub fn continue_frontier(layout: &Layout, frontier: &mut Frontier, budget: &Budget) -> Vec<Vec<u32>> {
    let found = Engines::new(layout, Techniques::default(), 0).advance(frontier, budget);
    found
        .into_iter()
        .map(|set| if frontier.side == Side::Nodes { set } else { crate::witness::nodes_avoiding(layout, &set) })
        .collect()
}
