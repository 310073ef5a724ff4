//! The search for a better layout: annealing on swaps that keep it regular, guided by the sets that hold least.

mod dense_sets;
mod pool;
mod symmetry;

use fano_core::{Budget, Expired, Rng};
use pool::Pool;
use symmetry::{Move, Rotation, SymmetricLayout};

use crate::incidence::{Demand, Incidence, Limit, set_of};
use crate::{Contender, Parameters};

/// After so many moves, the pool is brought up to date even though it still objects.
const MOVES_BETWEEN_LOOKS: usize = 200;
/// The looks that must find nothing before a layout is worth analysing.
const LOOKS_BEFORE_ANALYSIS: usize = 12;

/// The most that one layout gets of the time that is left.
const SHARE_OF_AN_ANALYSIS: f64 = 0.1;

pub struct Attempt<'a> {
    parameters: Parameters,
    incidence: Incidence,
    demands: &'a [Demand],
    limits: Vec<Limit>,
    layout: SymmetricLayout,
    pool: Pool,
    rng: Rng,
}

impl<'a> Attempt<'a> {
    /// From `start` without any symmetry, or else from a random layout with some.
    pub fn new(parameters: Parameters, demands: &'a [Demand], start: Option<&Contender>, mut rng: Rng) -> Option<Self> {
        let incidence = Incidence::of(parameters);
        let layout = match start {
            Some(start) => SymmetricLayout::plain(incidence, incidence.blocks_of(&start.layout)),
            None => SymmetricLayout::random(incidence, Rotation::random(incidence.points, &mut rng), &mut rng)?,
        };
        let mut limits: Vec<Limit> = demands.iter().map(|&demand| incidence.limit_for(demand)).collect();
        limits.sort_by_key(|limit| (limit.size, limit.most));
        limits.dedup_by_key(|limit| limit.size);
        limits.retain(|limit| limit.size >= incidence.block_size);
        Some(Self { parameters, incidence, demands, limits, layout, pool: Pool::default(), rng })
    }

    /// Returns the layouts that it analysed on the way. If one meets the demands, it is the last.
    /// An analysis may outlast the turn, but not the budget.
    pub fn run(mut self, moves: usize, turn: &Budget, budget: &Budget) -> Vec<Contender> {
        let mut analysed = Vec::new();
        self.anneal(moves, turn, budget, &mut analysed).ok();
        analysed
    }

    fn anneal(
        &mut self,
        moves: usize,
        turn: &Budget,
        budget: &Budget,
        analysed: &mut Vec<Contender>,
    ) -> Result<(), Expired> {
        let mut proposal = Move::default();
        // A move that adds one to the excess is made once in two to the power of this.
        let coldness = self.rng.pick(&[2, 4, 7]);
        let mut forced_moves = 0;
        for step in 0..moves {
            if step % MOVES_BETWEEN_LOOKS == 0 {
                turn.check()?;
                self.look_for_offenders();
            }
            if self.pool.excess == 0
                && forced_moves == 0
                && !(0..LOOKS_BEFORE_ANALYSIS).any(|_| self.look_for_offenders())
            {
                turn.check()?;
                let mut contender = self.analyse(&budget.share(SHARE_OF_AN_ANALYSIS));
                if self.pool.excess == 0 && !contender.meets(self.demands) {
                    // It is neither proved nor refuted, and its lower ends may still be records.
                    analysed.push(contender);
                    return Ok(());
                }
                if contender.survives(self.parameters.survive(), budget)? {
                    let is_enough = contender.meets(self.demands);
                    analysed.push(contender);
                    if is_enough {
                        return Ok(());
                    }
                } else {
                    forced_moves = 1 + self.rng.below(3);
                }
            }
            let block = self.block_to_change();
            if !self.layout.propose(block, &mut self.rng, &mut proposal) {
                continue;
            }
            let tolerated = self.pool.excess + self.rng.word().trailing_zeros() / coldness;
            if self.pool.exchange_if(&proposal.exchanges, tolerated) {
                self.layout.make(&proposal);
                forced_moves = forced_moves.saturating_sub(1);
            }
        }
        Ok(())
    }

    /// Mostly one within a set that holds too many.
    fn block_to_change(&mut self) -> usize {
        let blocks = &self.layout.blocks;
        let from = self.rng.below(blocks.len());
        let offender = self.pool.offender(self.rng.word()).filter(|_| self.rng.below(4) > 0);
        offender.and_then(|set| (from..blocks.len()).chain(0..from).find(|&at| blocks[at] & !set == 0)).unwrap_or(from)
    }

    /// Returns whether the pool objects afterwards.
    fn look_for_offenders(&mut self) -> bool {
        let Self { incidence, limits, layout, pool, rng, .. } = self;
        for &limit in limits.iter() {
            let start = dense_sets::grown(*incidence, &layout.blocks, limit.size, rng);
            dense_sets::climb(*incidence, &layout.blocks, start, incidence.points, rng, |set, held| {
                if held > limit.most {
                    pool.add(layout.rotation.least_image(set), limit, &layout.blocks);
                }
            });
        }
        pool.excess > 0
    }

    /// The solver's witnesses against the layout join the pool.
    fn analyse(&mut self, budget: &Budget) -> Contender {
        let mut contender = Contender::new(self.incidence.layout(&self.layout.blocks));
        contender.study(&self.demands.iter().map(|demand| demand.k).collect::<Vec<_>>(), budget);
        for &demand in contender.missed(self.demands) {
            let limit = self.incidence.limit_for(demand);
            let witness = contender.findings.profile().witness(demand.k as usize);
            let all = self.incidence.all_points();
            let mut set = match self.incidence.points_are_nodes {
                true => all & !set_of(witness),
                false => witness.iter().fold(0, |held, &node| held | self.layout.blocks[node as usize]),
            };
            while (set.count_ones() as usize) < limit.size {
                set |= 1 << set.trailing_ones();
            }
            self.pool.add(self.layout.rotation.least_image(set), limit, &self.layout.blocks);
        }
        contender
    }
}
