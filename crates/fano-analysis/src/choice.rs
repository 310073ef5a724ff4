//! Which engines suit a layout. Every such choice is made here, and none of them changes an exact value.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use fano_core::Layout;

use crate::Techniques;
use crate::bounds::semidefinite;
use crate::profile::Side;
use crate::search::{MAX_PEELED, Method, fits_byte_lanes, fits_shares, fits_triples, fits_walk};
use crate::twins::Twins;
use crate::weighted::Weighted;

/// With more copies of a symbol, a share is too small a part of it to bound anything.
const FEW_COPIES: usize = 4;
/// With more, a chain is too long before it loses anything.
const MOST_COPIES_TO_PEEL: usize = 6;
/// Beyond this, each step of peeling is slow, since it reads the gains of all nodes.
const MOST_NODES_TO_PEEL_ALONE: usize = 2048;
/// With so few ways to count twins, as a power of two, no other symmetry is worth looking for.
const FEW_CHOICE_BITS: f64 = 24.0;
/// Up to here, a walk over all subsets is quicker than preparing anything else.
const INSTANT_WALK: usize = 22;
/// Up to here a walk ends within seconds even if it prunes nothing.
const SURE_WALK: usize = 40;
const SUBSETS_A_SECOND: f64 = 3e10;
/// Costs of a dynamic program, in table entries: under a second, seconds, and hours.
const SHORT_PROGRAM: f64 = 1e10;
const QUICK_PROGRAM: f64 = 1e11;
const SLOW_PROGRAM: f64 = 1e14;
/// Easy layouts are closed by then, and need not pay for setting up anything slower.
const SETTLING: Duration = Duration::from_millis(30);

#[derive(Clone, Copy, PartialEq)]
pub enum Strategy {
    Local,
    /// An exact search for the least open k, and for the greatest.
    FewNodes,
    FewFailures,
    /// The same for the least open size on the transpose.
    Transpose,
    /// One method for all k at once.
    Whole,
    Spectral,
    Semidefinite,
}

/// What a layout is like, as far as that decides anything.
pub struct Traits<'a> {
    layout: &'a Layout,
    techniques: Techniques,
    nodes: usize,
    most_copies: usize,
    weighted: OnceLock<Arc<Weighted>>,
    twins: OnceLock<Arc<Twins>>,
    /// Whether counting twins leaves far fewer choices than there are sets.
    has_many_twins: OnceLock<bool>,
}

/// The method for all k, and what a second of it counts for when turns are handed out.
#[derive(Clone, Copy)]
pub struct Whole {
    pub method: Method,
    pub side: Side,
    pub price: f64,
}

impl<'a> Traits<'a> {
    pub fn of(layout: &'a Layout, techniques: Techniques) -> Self {
        Self {
            layout,
            techniques,
            nodes: layout.node_count(),
            most_copies: layout.holders().longest(),
            weighted: OnceLock::new(),
            twins: OnceLock::new(),
            has_many_twins: OnceLock::new(),
        }
    }

    pub fn weighted(&self) -> &Arc<Weighted> {
        self.weighted.get_or_init(|| Arc::new(Weighted::of(self.layout)))
    }

    pub fn twins(&self) -> &Arc<Twins> {
        let find = || if self.techniques.twins { Twins::of(self.weighted()) } else { Twins::none(self.nodes) };
        self.twins.get_or_init(|| Arc::new(find()))
    }

    fn has_many_twins(&self) -> bool {
        *self.has_many_twins.get_or_init(|| self.twins().choice_bits() <= 0.75 * self.nodes as f64)
    }

    pub fn smaller_side(&self) -> Side {
        if self.layout.symbol_count() < self.nodes && self.techniques.duality { Side::Symbols } else { Side::Nodes }
    }

    fn smaller_count(&self) -> usize {
        self.smaller_side().of(self.layout).node_count()
    }

    pub fn has_instant_walk(&self) -> bool {
        self.nodes.min(self.layout.symbol_count()) <= INSTANT_WALK
    }

    fn can_count_shares(&self) -> bool {
        self.techniques.shares && fits_shares(self.weighted())
    }

    /// Whether the search for k nodes bounds by shares, and not by gains alone. Gains are quicker to keep up,
    /// which wins while few nodes are kept. But they know neither twins nor nodes too large for a byte.
    pub fn counts_shares(&self, k: usize) -> bool {
        let suits = || {
            self.most_copies <= FEW_COPIES && 8 * k >= self.nodes
                || !fits_byte_lanes(self.layout)
                || self.has_many_twins()
        };
        self.can_count_shares() && (!self.techniques.branching || suits())
    }

    /// That kernel is ten times as quick as the general one, but knows no twins.
    pub fn counts_shares_in_bytes(&self) -> bool {
        fits_triples(self.weighted()) && !self.has_many_twins()
    }

    /// Whether the branch and bound has a kernel that is quick enough to go straight for the exact value.
    pub fn is_quick(&self, side: Side) -> bool {
        fits_byte_lanes(&side.of(self.layout)) || side == Side::Nodes && self.can_count_shares()
    }

    pub fn uses_symmetry(&self, side: Side) -> bool {
        let is_counted = || {
            side == Side::Nodes
                && self.can_count_shares()
                && self.twins().choice_bits() <= FEW_CHOICE_BITS
                && self.has_many_twins()
        };
        self.techniques.symmetry && self.is_quick(side) && !is_counted()
    }

    fn can_peel(&self) -> bool {
        self.techniques.peeling && self.most_copies <= MOST_COPIES_TO_PEEL
    }

    /// The exact search for one k. Peeling wins while up to about a third of the nodes fail.
    pub fn method_for(&self, k: usize) -> Option<Method> {
        let failures = self.nodes - k;
        let can_branch = self.techniques.branching || self.can_count_shares();
        let suits_peeling = || 3 * failures <= self.nodes && !(self.can_count_shares() && self.has_many_twins());
        if self.can_peel() && failures <= MAX_PEELED && (!can_branch || suits_peeling()) {
            Some(Method::Peel)
        } else {
            can_branch.then_some(Method::Branch)
        }
    }

    /// Whether the search for k is any good from the side of the failures.
    pub fn suits_few_failures(&self, k: usize) -> bool {
        self.method_for(k) == Some(Method::Peel) || self.counts_shares(k)
    }

    /// With up to three copies, peeling does the same job better, unless there is symmetry to use.
    pub fn suits_transpose(&self, is_symmetric: impl Fn() -> bool) -> bool {
        let is_outdone = || {
            self.can_peel()
                && self.most_copies <= 3
                && self.nodes <= MOST_NODES_TO_PEEL_ALONE
                && !(self.is_quick(Side::Symbols) && is_symmetric())
        };
        self.techniques.branching && self.techniques.duality && !is_outdone()
    }

    /// In a symmetric layout it is hardly better than the spectral bound.
    pub fn suits_semidefinite(&self, is_symmetric: impl Fn() -> bool) -> bool {
        self.techniques.semidefinite
            && semidefinite::fits(self.weighted())
            && !(self.most_copies > FEW_COPIES && is_symmetric())
    }

    fn time_of_walk(&self, threads: usize) -> Duration {
        Duration::from_secs_f64((self.smaller_count().min(64) as f64).exp2() / SUBSETS_A_SECOND / threads as f64)
    }

    /// The method that finds every k in one pass, if one is in reach.
    pub fn whole(&self, threads: usize, cost_of_program: impl Fn(Side) -> Option<f64>) -> Option<Whole> {
        let smaller = self.smaller_side().of(self.layout);
        let is_sure = self.smaller_count() <= SURE_WALK;
        // Beyond a sure size the walk rests on the bound by shares, which the search for one k uses better.
        let can_prune = || {
            smaller.holders().longest() <= FEW_COPIES
                && !(self.smaller_side() == Side::Nodes && self.can_count_shares())
        };
        let has_rival = || self.can_count_shares() && self.counts_shares_in_bytes();
        let can_walk = self.techniques.enumeration && fits_walk(&smaller) && (is_sure || can_prune());
        let can_program = self.techniques.dynamic_program && !(can_walk && is_sure);
        let program = |side: Side| Some((cost_of_program(side)?, side)).filter(|program| program.0 <= SLOW_PROGRAM);
        let mut programs = Vec::from_iter(can_program.then(|| program(self.smaller_side())).flatten());
        // The side with more nodes can be the narrower one, as in a tree with a few large nodes.
        if can_program && self.techniques.duality && programs.iter().all(|program| program.0 > QUICK_PROGRAM) {
            programs.extend(program(if self.smaller_side() == Side::Nodes { Side::Symbols } else { Side::Nodes }));
        }
        match programs.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((cost @ ..=QUICK_PROGRAM, side)) => Some(Whole {
                method: Method::DynamicProgram,
                side,
                price: if cost < SHORT_PROGRAM { 0.02 } else { 0.15 },
            }),
            _ if can_walk => {
                // Shares are far quicker on a placement, but can be far slower on a design, so the walk stays in.
                let price = match self.time_of_walk(threads) < Duration::from_secs(1) {
                    true => 0.03,
                    false if has_rival() => 0.3,
                    false => 0.1,
                };
                Some(Whole { method: Method::Walk, side: self.smaller_side(), price })
            }
            // Against the bound by shares in bytes, a slow program stands no chance.
            _ if has_rival() => None,
            slow => slow.map(|(_, side)| Whole {
                method: Method::DynamicProgram,
                side,
                price: if self.can_count_shares() { 4.0 } else { 1.0 },
            }),
        }
    }

    /// How long the others run before a strategy has its first turn.
    pub fn delay(
        &self,
        strategy: Strategy,
        threads: usize,
        budget: Duration,
        is_symmetric: impl Fn() -> bool,
    ) -> Duration {
        let factorising = Duration::from_secs_f64((self.nodes as f64).powi(3) * 2e-10);
        let delay = match strategy {
            Strategy::Whole if self.smaller_count() > SURE_WALK => SETTLING,
            // The searches for one k often end long before a walk would.
            Strategy::Whole if is_symmetric() => SETTLING.max(self.time_of_walk(threads) / 10),
            Strategy::Whole if self.most_copies <= FEW_COPIES => self.time_of_walk(threads) / 10,
            Strategy::Spectral => factorising,
            Strategy::Semidefinite if self.smaller_count() <= SURE_WALK => 30 * SETTLING,
            Strategy::Semidefinite => 3 * SETTLING + factorising,
            _ => Duration::ZERO,
        };
        delay.min(budget / 4)
    }
}
