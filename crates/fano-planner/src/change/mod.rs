//! From one placement to another, with the fewest moves that reach a goal.

mod bundles;
mod bytes;
mod copysets;
mod exchange;
mod fewest_moves;
mod forced;
mod leaders;
mod levelling;
mod origin;
mod round;
mod situation;
mod sources;
mod steepest;
mod steps;
mod target;
mod untangle;

pub(crate) use bytes::ByBytes;
use fano_cluster::PlanError;
use fano_cluster::internal::check_table_size;
use fano_core::Expired;
use fano_core::notice::Notice;
pub(crate) use origin::Origin;
pub(crate) use round::Pace;
pub(crate) use situation::{NodeCondition, Situation};
pub(crate) use sources::{Wanted, least_busy};
pub(crate) use steps::Steps;
pub use steps::{Copying, Move, Replica};

use self::exchange::{Choices, Exchanges};
use self::fewest_moves::even_out;
use self::forced::Mending;
use self::levelling::level;
use self::round::Round;
use self::target::Target;
use self::untangle::Untangling;
use crate::cluster::{Classes, Cluster, Loads, Rules};
use crate::pair_search::{self, Constraints};
use crate::{Chunks, Effort};

/// A small placement has few pairs of chunks to swap between, and the search for even sharing soon tries them all.
const PATIENCE_A_SWAP: usize = 1000;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Goal {
    /// Even loads and leaders.
    #[default]
    Even,
    /// The same within each topic or pool, too.
    EachGroup,
    /// Only the moves that the rules demand, to the emptiest nodes.
    Drain,
    /// Even leaders, and no copy moves.
    Leaders,
    /// The fullest node of each class as low as can be, in bytes.
    Bytes,
}

pub(crate) struct Change<'a> {
    origin: Origin<'a>,
    rules: &'a Rules,
    goal: Goal,
    classes: Classes,
    pub cluster: Cluster,
    effort: &'a Effort,
}

/// Each chunk's holders, in no order.
pub(crate) struct Placed {
    pub chunks: Chunks,
    /// The copies that a cap has left to be made.
    pub moves_left: usize,
    /// What each cell's leaders should be in proportion to, if they are to be evened out.
    leader_shares: Option<Vec<f64>>,
    pub warnings: Vec<Notice>,
}

impl Placed {
    /// With the leaders changed as little as can be.
    fn without_leaders(chunks: Chunks, moves_left: usize) -> Self {
        Self { chunks, moves_left, leader_shares: None, warnings: Vec::new() }
    }
}

/// A placement that reaches the goal.
struct Whole {
    chunks: Chunks,
    /// A drain has none.
    target: Option<Target>,
}

impl<'a> Change<'a> {
    /// Each of the `classes` is evened out by itself.
    pub fn new(
        origin: Origin<'a>,
        rules: &'a Rules,
        goal: Goal,
        classes: Classes,
        effort: &'a Effort,
    ) -> Result<Self, PlanError> {
        let cluster = rules.overall();
        check_table_size("topics or pools", classes.count, cluster.node_count())?;
        Ok(Self { origin, rules, goal, classes, cluster, effort })
    }

    fn exchanges<'b>(&'b self, origin: Origin<'b>, chunks: Chunks) -> Exchanges<'b> {
        Exchanges::new(self.cluster.node_count(), Choices::ByRule(self.rules), &self.classes, origin, chunks)
    }

    fn mended<'b>(&'b self, origin: Origin<'b>) -> Result<Exchanges<'b>, Expired> {
        let mending =
            Mending { origin, rules: self.rules, seats: self.seats(origin)?, weights: self.cluster.weights() };
        Ok(self.exchanges(origin, mending.mend(&self.classes, self.effort.budget())?))
    }

    /// The chunks that need a node, where only closed ones could take them.
    pub fn without_room(&self) -> Result<Vec<u32>, Expired> {
        let chunks = self.mended(self.origin)?.chunks;
        Ok((0..chunks.len() as u32).filter(|&chunk| chunks[chunk as usize].len() < self.rules.of(chunk).size).collect())
    }

    fn drained(&self) -> Result<Exchanges<'_>, Expired> {
        let mut exchanges = self.mended(self.origin)?;
        self.effort.attempt(1.0, |budget| level(&mut exchanges, self.cluster.weights(), budget))?;
        Ok(exchanges)
    }

    fn evened(&self, origin: Origin) -> Result<Whole, Expired> {
        let mut exchanges = self.mended(origin)?;
        let target = Target::new(self.rules, &self.classes, &exchanges.chunks, self.effort.budget())?;
        self.effort.attempt(1.0, |budget| even_out(&mut exchanges, &target.bounds(), budget))?;
        Ok(Whole { chunks: exchanges.chunks, target: Some(target) })
    }

    fn whole(&self) -> Result<Whole, Expired> {
        if self.goal == Goal::Drain {
            return Ok(Whole { chunks: self.drained()?.chunks, target: None });
        }
        let whole = self.evened(self.origin)?;
        if self.origin.mapped.is_none() || self.rules.distinct.iter().any(|rule| rule.bundles.is_some()) {
            return Ok(whole);
        }
        // Many moves under way can outweigh one copy, so the fewest moves are counted without them too. With
        // bundles neither count is the least, and the moves under way had better go on.
        let plain = self.evened(Origin::at(self.origin.present))?;
        let moves = |whole: &Whole| self.origin.copies_to_make(&whole.chunks);
        Ok(if moves(&plain) < moves(&whole) { plain } else { whole })
    }

    fn untangled(&self, whole: Whole) -> Result<Whole, Expired> {
        if self.rules.distinct.iter().all(|rule| rule.parts.is_none()) {
            return Ok(whole);
        }
        let mut exchanges = self.exchanges(self.origin, whole.chunks);
        let bounds = whole.target.as_ref().map(Target::bounds);
        let untangling = Untangling { exchanges: &mut exchanges, rules: self.rules, classes: &self.classes, bounds };
        self.effort.attempt(1.0, |budget| untangling.run(budget))?;
        Ok(Whole { chunks: exchanges.chunks, ..whole })
    }

    fn with_even_pairs(&self, chunks: Chunks, target: Option<&Target>) -> Result<Chunks, Expired> {
        let mut as_they_are = Loads { ideal: vec![0.0; self.cluster.node_count()], warnings: Vec::new() };
        chunks.iter().flatten().for_each(|&node| as_they_are.ideal[node as usize] += 1.0);
        let loads = target.map_or(&as_they_are, |target| &target.loads);
        let are_rules_plain = self.rules.is_closed.is_empty()
            && self.rules.distinct.iter().all(|rule| !rule.is_fixed && rule.parts.is_none());
        let constraints = Constraints {
            cluster: &self.cluster,
            rules: self.rules,
            classes: &self.classes,
            loads,
            has_equal_loads: self.cluster.has_equal_weights()
                && loads.warnings.is_empty()
                && self.goal != Goal::Drain
                && are_rules_plain
                && Classes::by_nodes(self.rules).count == 1,
            origin: Some(self.origin).filter(|origin| !origin.present.entries().is_empty()),
            patience: pair_search::PATIENCE.min(chunks.len().pow(2).saturating_mul(PATIENCE_A_SWAP)),
        };
        pair_search::improve(&constraints, chunks, self.effort)
    }

    pub fn place(&self, situation: &Situation, pace: Pace) -> Result<Placed, PlanError> {
        if self.goal == Goal::Leaders {
            let nodes = self.cluster.node_count();
            let weights_of = |members: &[u32]| {
                members.first().map_or(vec![0.0; nodes], |&chunk| self.rules.of(chunk).cluster.weights().to_vec())
            };
            return Ok(Placed {
                chunks: situation.mapped.iter().map(<[u32]>::to_vec).collect(),
                moves_left: 0,
                leader_shares: Some(self.classes.members().iter().flat_map(weights_of).collect()),
                warnings: Vec::new(),
            });
        }
        let Whole { mut chunks, target } = self.untangled(self.whole()?)?;
        let is_over_the_cap = pace.moves.is_some_and(|most| most < self.origin.copies_to_make(&chunks));
        if !is_over_the_cap {
            chunks = self.with_even_pairs(chunks, target.as_ref())?;
        }
        if is_over_the_cap || !pace.limits_only_the_moves() {
            let first = self.first_moves(&chunks, target.as_ref(), situation, pace)?;
            let moves_left = self.origin.copies_to_make(&chunks) - self.origin.copies_to_make(&first);
            if moves_left > 0 {
                return Ok(Placed::without_leaders(first, moves_left));
            }
        }
        let (leader_shares, warnings) = target.map(|target| (target.cells, target.loads.warnings)).unzip();
        Ok(Placed { chunks, moves_left: 0, leader_shares, warnings: warnings.unwrap_or_default() })
    }

    /// They are part of some plan with the fewest moves, so going on from them wastes none.
    fn first_moves(
        &self,
        whole: &Chunks,
        target: Option<&Target>,
        situation: &Situation,
        pace: Pace,
    ) -> Result<Chunks, PlanError> {
        let is_simple = self.classes.count == 1
            && pace.limits_only_the_moves()
            && self.origin.mapped.is_none()
            && self.rules.distinct.iter().all(|rule| rule.parts.is_none() && rule.bundles.is_none());
        if is_simple
            && let Some((target, moves)) = target.zip(pace.moves)
            && let Some(chunks) = self.steepest_moves(whole, target, moves)?
        {
            return Ok(chunks);
        }
        let chunks = Round::new(self, situation, whole, pace).take(self.effort.budget())?;
        if self.origin.copies_to_make(&chunks) == 0 && self.origin.copies_to_make(whole) > 0 {
            pace.refuse()?;
        }
        Ok(chunks)
    }

    /// The forced moves and then those that even out the most, if they fit and lead on to a plan as short as `whole`.
    fn steepest_moves(&self, whole: &Chunks, target: &Target, moves: usize) -> Result<Option<Chunks>, Expired> {
        let mut exchanges = self.drained()?;
        let Some(spare) = moves.checked_sub(self.origin.copies_to_make(&exchanges.chunks)) else { return Ok(None) };
        let weights = self.cluster.weights();
        self.effort
            .attempt(1.0, |budget| steepest::steepest(&mut exchanges, &target.bounds(), weights, spare, budget))?;
        let halfway = crate::rows(&exchanges.chunks);
        let halfway = Origin::at(&halfway);
        let rest = halfway.copies_to_make(&self.evened(halfway)?.chunks);
        let made = self.origin.copies_to_make(&exchanges.chunks);
        Ok((made == moves && made + rest == self.origin.copies_to_make(whole)).then_some(exchanges.chunks))
    }
}
