//! From one placement to another, with the fewest moves that reach a goal.

mod capped;
mod exchange;
mod fewest_moves;
mod forced;
mod leaders;
mod levelling;
mod steps;
mod target;

pub(crate) use exchange::{Choices, Exchanges, copies_to_make};
use fano_cluster::internal::check_table_size;
use fano_cluster::{PlanError, RequestError};
use fano_core::notice::Notice;
use fano_core::{Expired, Rows};
pub(crate) use levelling::level;
pub(crate) use steps::Steps;
pub use steps::{Move, Replica};

use self::capped::Selection;
use self::fewest_moves::even_out;
use self::leaders::Election;
use self::target::Target;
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
}

pub(crate) struct Change<'a> {
    origin: &'a Rows,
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

/// The most copies to make.
#[derive(Clone, Copy)]
pub(crate) struct Cap {
    pub moves: usize,
    /// The system takes no chunk that is only partly mended.
    pub is_all_or_nothing: bool,
}

impl<'a> Change<'a> {
    /// `groups` are the topics or pools.
    pub fn new(
        origin: &'a Rows,
        rules: &'a Rules,
        goal: Goal,
        groups: Classes,
        effort: &'a Effort,
    ) -> Result<Self, PlanError> {
        let cluster = rules.overall();
        let classes = match goal {
            Goal::EachGroup => groups,
            Goal::Drain => Classes::one(origin.len()),
            Goal::Even | Goal::Leaders => Classes::by_nodes(rules),
        };
        check_table_size("topics or pools", classes.count, cluster.node_count())?;
        Ok(Self { origin, rules, goal, classes, cluster, effort })
    }

    fn mended<'b>(&'b self, origin: &'b Rows) -> Result<Exchanges<'b>, Expired> {
        let chunks = forced::mend(origin, self.rules, &self.classes, self.cluster.weights(), self.effort.budget())?;
        Ok(Exchanges::new(self.cluster.node_count(), Choices::ByRule(self.rules), &self.classes, origin, chunks))
    }

    fn drained(&self) -> Result<Exchanges<'_>, Expired> {
        let mut exchanges = self.mended(self.origin)?;
        self.effort.attempt(1.0, |budget| level(&mut exchanges, self.cluster.weights(), budget))?;
        Ok(exchanges)
    }

    fn evened(&self, origin: &Rows, target: &Target) -> Result<Chunks, Expired> {
        let mut exchanges = self.mended(origin)?;
        self.effort.attempt(1.0, |budget| even_out(&mut exchanges, &target.bounds(), budget))?;
        Ok(exchanges.chunks)
    }

    pub fn place(&self, cap: Option<Cap>) -> Result<Placed, PlanError> {
        let nodes = self.cluster.node_count();
        if self.goal == Goal::Leaders {
            let weights_of = |members: &[u32]| self.rules.of(members[0]).cluster.weights().to_vec();
            return Ok(Placed {
                chunks: self.origin.iter().map(<[u32]>::to_vec).collect(),
                moves_left: 0,
                leader_shares: Some(self.classes.members().iter().flat_map(weights_of).collect()),
                warnings: Vec::new(),
            });
        }
        let target = (self.goal != Goal::Drain).then(|| Target::new(self.rules, &self.classes, self.effort.budget()));
        let target = target.transpose()?;
        let chunks = match &target {
            Some(target) => self.evened(self.origin, target)?,
            None => self.drained()?.chunks,
        };
        let moves = copies_to_make(self.origin, &chunks);
        if let Some(cap) = cap.filter(|cap| cap.moves < moves) {
            let first = self.first_moves(&chunks, target.as_ref(), cap)?;
            let moves_left = moves - copies_to_make(self.origin, &first);
            return Ok(Placed { chunks: first, moves_left, leader_shares: None, warnings: Vec::new() });
        }
        let (loads, leader_shares) = match target {
            Some(target) => (target.loads, Some(target.cells)),
            None => {
                let mut ideal = vec![0.0; nodes];
                chunks.iter().flatten().for_each(|&node| ideal[node as usize] += 1.0);
                (Loads { ideal, warnings: Vec::new() }, None)
            }
        };
        let constraints = Constraints {
            cluster: &self.cluster,
            rules: self.rules,
            classes: &self.classes,
            loads: &loads,
            has_equal_loads: self.cluster.has_equal_weights()
                && loads.warnings.is_empty()
                && self.goal != Goal::Drain
                && Classes::by_nodes(self.rules).count == 1,
            origin: Some(self.origin).filter(|origin| !origin.entries().is_empty()),
            patience: pair_search::PATIENCE.min(chunks.len().pow(2).saturating_mul(PATIENCE_A_SWAP)),
        };
        let chunks = pair_search::improve(&constraints, chunks, self.effort)?;
        Ok(Placed { chunks, moves_left: 0, leader_shares, warnings: loads.warnings })
    }

    /// They are part of some plan with the fewest moves, so going on from them wastes none.
    fn first_moves(&self, whole: &Chunks, target: Option<&Target>, cap: Cap) -> Result<Chunks, PlanError> {
        let weights = self.cluster.weights();
        if let Some(target) = target.filter(|_| self.classes.count == 1) {
            let mut steepest = self.drained()?;
            if let Some(spare) = cap.moves.checked_sub(copies_to_make(self.origin, &steepest.chunks)) {
                let descend = |budget: &_| capped::steepest(&mut steepest, &target.bounds(), weights, spare, budget);
                self.effort.attempt(1.0, descend)?;
                let halfway = crate::rows(&steepest.chunks);
                let rest = copies_to_make(&halfway, &self.evened(&halfway, target)?);
                if cap.moves + rest == copies_to_make(self.origin, whole) {
                    return Ok(steepest.chunks);
                }
            }
        }
        let selection = Selection::new(self.origin, whole, self.rules, &self.classes, weights);
        let chunks = selection.take(cap.moves, cap.is_all_or_nothing, self.effort.budget())?;
        if cap.moves > 0 && copies_to_make(self.origin, &chunks) == 0 {
            return Err(RequestError::CapTooLow(cap.moves).into());
        }
        Ok(chunks)
    }

    /// `placed` has its holders in their places. Only chunks that `may_reorder` get another first.
    pub fn elect_leaders(&self, placed: &mut Placed, may_reorder: &[bool]) -> Result<(), Expired> {
        let election = Election::new(self.origin, &placed.chunks, may_reorder, &self.classes, self.cluster.weights());
        let leaders = placed.leader_shares.as_ref().map(|shares| election.evenly(shares, self.effort.budget()));
        election.install(leaders.transpose()?, &mut placed.chunks);
        Ok(())
    }
}
