//! The worst loss of a few failures, by peeling.
//!
//! A failed node's *degree* is the lost symbols that it holds. Among j failures that lose L symbols the weakest
//! has a degree of at most ρL/j, and the others lose the rest without it. So a set that beats the best known is
//! the end of a chain of sets, each above a *floor*, in which the node added last is the weakest. Ties go to the
//! lower number.
//!
//! In its subtrees, `chosen` is such a chain, and `free` has the nodes that may come next.

use std::sync::Arc;

use fano_core::Budget;

use super::frontier::Subtree;
use super::lanes::{Counter, lanewise};
use super::simd::{Block, Compare, Kernel, Simd};
use super::step::{Engine, Step};
use crate::twins::Twins;
use crate::weighted::Weighted;

/// Blocks of lanes added up, or symbols looked at.
const WORK_PER_STEP: usize = 600_000;
const MAX_TABLE_BYTES: usize = 18 << 20;

/// The least loss of the first 0, 1, …, `failures` nodes of a chain that ends with `loss`.
pub fn floors(failures: usize, loss: u32, rho: usize) -> Vec<u32> {
    wide_floors(failures, loss.into(), rho).into_iter().map(|floor| floor as u32).collect()
}

pub fn wide_floors(failures: usize, loss: u64, rho: usize) -> Vec<u64> {
    let mut floors = vec![loss; failures + 1];
    for size in (1..=failures).rev() {
        let weakest = u128::from(floors[size]) * rho.min(size) as u128 / size as u128;
        floors[size - 1] = floors[size] - weakest as u64;
    }
    floors
}

/// Holds a node's *gain*: its symbols whose other holders have all failed. For a failed node that is its degree.
trait Lane: Counter + Send + Sync {
    /// Bit i is set where lane i is less than `limit`.
    fn below(compare: impl Compare, block: &Block<Self>, limit: u32) -> u64;
}

impl Lane for u8 {
    #[inline(always)]
    fn below(compare: impl Compare, block: &Block, limit: u32) -> u64 {
        compare.at_most(block, limit.saturating_sub(1).min(255) as u8) & u64::from(limit > 0).wrapping_neg()
    }
}

impl Lane for u32 {
    #[inline(always)]
    fn below(compare: impl Compare, block: &Block<u32>, limit: u32) -> u64 {
        let mut flags = Block([0; 64]);
        for lane in 0..64 {
            flags.0[lane] = u8::from(block.0[lane] >= limit);
        }
        compare.at_most(&flags, 0)
    }
}

pub fn engine(weighted: Arc<Weighted>, twins: Arc<Twins>, simd: Simd) -> Box<dyn Engine + Send> {
    if (0..weighted.layout.node_count() as u32).all(|node| weighted.size_of(node) <= u8::MAX.into()) {
        Box::new(Peel::<u8>::new(weighted, twins, simd))
    } else {
        Box::new(Peel::<u32>::new(weighted, twins, simd))
    }
}

struct Peel<T> {
    weighted: Arc<Weighted>,
    twins: Arc<Twins>,
    simd: Simd,
    nodes: usize,
    blocks: usize,
    rho: usize,
    /// The symbols that have a holder.
    held: u32,
    first_gains: Vec<Block<T>>,
    /// For two nodes, the third holders of their symbols with three copies. For a node and itself, the
    /// second holders of those with two. Empty where it would be too large.
    table: Vec<Block<T>>,
    /// For each node, its symbols that are not in the table: the weight, and `others` more holders, filled
    /// up with `nodes`.
    links: Vec<Vec<u32>>,
    others: usize,
    /// The nodes with a symbol of one or two copies, which matter whoever else has failed.
    self_starters: Vec<u64>,
}

#[inline(always)]
fn add<T: Lane>(blocks: &mut [Block<T>], node: u32, weight: u32) {
    let lane = &mut blocks[node as usize / 64].0[node as usize % 64];
    *lane = lane.plus(T::truncated(weight));
}

#[inline(always)]
fn get<T: Lane>(blocks: &[Block<T>], node: u32) -> u32 {
    blocks[node as usize / 64].0[node as usize % 64].into()
}

#[inline(always)]
fn set_bit(words: &mut [u64], node: u32) {
    words[node as usize / 64] |= 1 << (node % 64);
}

impl<T: Lane> Peel<T> {
    fn new(weighted: Arc<Weighted>, twins: Arc<Twins>, simd: Simd) -> Self {
        let nodes = weighted.layout.node_count();
        let blocks = nodes.div_ceil(64);
        let rho = weighted.layout.holders().longest();
        let others = rho.max(2) - 1;
        let zeros = |count: usize| vec![Block([T::default(); 64]); count];
        let has_table = nodes * nodes * blocks * size_of::<Block<T>>() <= MAX_TABLE_BYTES;
        let mut table = zeros(if has_table { nodes * nodes * blocks } else { 0 });
        let mut first_gains = zeros(blocks);
        let mut links = vec![Vec::new(); nodes];
        let mut self_starters = vec![0; blocks];
        let row = |first: u32, second: u32| (first as usize * nodes + second as usize) * blocks;
        for (node, links) in (0..).zip(&mut links) {
            for (holders, weight) in weighted.symbols_of(node) {
                if holders.len() <= 2 {
                    set_bit(&mut self_starters, node);
                }
                let mut rest = holders.iter().copied().filter(|&holder| holder != node);
                let mut next = || rest.next().unwrap_or(nodes as u32);
                match holders.len() {
                    1 => add(&mut first_gains, node, weight),
                    2 if has_table => add(&mut table[row(node, node)..], next(), weight),
                    3 if has_table => {
                        let [second, third] = [next(), next()];
                        add(&mut table[row(second, node)..], third, weight);
                        add(&mut table[row(third, node)..], second, weight);
                    }
                    _ => {
                        links.push(weight);
                        links.extend(std::iter::repeat_with(next).take(others));
                    }
                }
            }
        }
        let held = weighted.symbols().filter(|symbol| !symbol.0.is_empty()).map(|symbol| symbol.1).sum();
        Self { weighted, twins, simd, nodes, blocks, rho, held, first_gains, table, links, others, self_starters }
    }
}

impl<T: Lane> Engine for Peel<T> {
    fn work_on(&self, subtree: Subtree, step: &mut Step, _: &Budget) {
        match self.blocks {
            1 => self.simd.run(PeelingSearch::<T, 1>::new(self, subtree, step)),
            _ => self.simd.run(PeelingSearch::<T, 0>::new(self, subtree, step)),
        }
    }
}

/// `B` is the number of blocks, or 0 for any. Each table by depth has a row for each length of the chain.
struct PeelingSearch<'a, 'b, T, const B: usize> {
    peel: &'a Peel<T>,
    step: &'a mut Step<'b>,
    subtree: Subtree,
    /// By depth: the least loss that is of use, and the least that beats the best known.
    floors: Vec<u32>,
    targets: Vec<u32>,
    losses: Vec<u32>,
    gains: Vec<Block<T>>,
    /// By depth: the nodes yet to be tried next.
    candidates: Vec<u64>,
    chain: Vec<u32>,
    /// 1 for a node that has not failed, and 0 for the one past the last.
    is_up: Vec<u8>,
    up: Vec<u64>,
    work: usize,
}

impl<'a, 'b, T: Lane, const B: usize> PeelingSearch<'a, 'b, T, B> {
    fn new(peel: &'a Peel<T>, subtree: Subtree, step: &'a mut Step<'b>) -> Self {
        let deepest = (peel.nodes - step.sizes[0] as usize).max(subtree.chosen.len());
        let mut up = vec![0; peel.blocks];
        (0..peel.nodes as u32).for_each(|node| set_bit(&mut up, node));
        let mut gains = peel.first_gains.clone();
        gains.resize((deepest + 2) * peel.blocks, Block([T::default(); 64]));
        let mut is_up = vec![1; peel.nodes];
        is_up.push(0);
        Self {
            peel,
            step,
            subtree,
            floors: vec![u32::MAX; deepest + 3],
            targets: vec![u32::MAX; deepest + 2],
            losses: vec![0; deepest + 2],
            gains,
            candidates: vec![0; (deepest + 2) * peel.blocks],
            chain: Vec::with_capacity(deepest + 1),
            is_up,
            up,
            work: 0,
        }
    }

    #[inline(always)]
    fn blocks(&self) -> usize {
        if B == 0 { self.peel.blocks } else { B }
    }

    fn set_floors(&mut self) {
        self.floors.fill(u32::MAX);
        for (target, &size) in self.step.sizes.iter().enumerate() {
            let failures = self.peel.nodes - size as usize;
            let ceiling = self.step.ceiling(target);
            self.targets[failures] = if ceiling == 0 { u32::MAX } else { (self.peel.held + 1).saturating_sub(ceiling) };
            if ceiling > 0 {
                let floors = floors(failures, self.targets[failures], self.peel.rho);
                self.floors.iter_mut().zip(floors).for_each(|(least, floor)| *least = floor.min(*least));
            }
        }
    }

    /// Works out the loss and the gains of the chain with one more node, in the next row.
    #[inline(always)]
    fn weigh(&mut self, node: u32) {
        let (peel, blocks, depth) = (self.peel, self.blocks(), self.chain.len());
        let (before, after) = self.gains[depth * blocks..][..2 * blocks].split_at_mut(blocks);
        self.losses[depth + 1] = self.losses[depth] + get(before, node);
        if peel.table.is_empty() {
            after.copy_from_slice(before);
        } else {
            for block in 0..blocks {
                let entry = |other: u32| &peel.table[(other as usize * peel.nodes + node as usize) * blocks + block];
                let mut sum = lanewise(before[block], entry(node), T::plus);
                for &other in &self.chain {
                    sum = lanewise(sum, entry(other), T::plus);
                }
                after[block] = sum;
            }
        }
        let links = &peel.links[node as usize];
        self.work += 8 + blocks * (depth + 1) + links.len();
        match peel.others {
            _ if links.is_empty() => {}
            2 => follow(links, 2, &self.is_up, after),
            3 => follow(links, 3, &self.is_up, after),
            others => follow(links, others, &self.is_up, after),
        }
    }

    #[inline(always)]
    fn set_up(&mut self, node: u32, is_up: bool) {
        self.is_up[node as usize] = is_up.into();
        self.up[node as usize / 64] ^= 1 << (node % 64);
    }

    /// Lists the nodes that may follow one that has just been weighed, and says whether there are any.
    #[inline(always)]
    fn list_followers(&mut self, compare: impl Compare, node: u32) -> bool {
        let (blocks, depth) = (self.blocks(), self.chain.len());
        let (before, after) = self.gains[depth * blocks..][..2 * blocks].split_at(blocks);
        let needed = self.floors[depth + 2].saturating_sub(self.losses[depth + 1]);
        let own = get(before, node);
        let mut any = 0;
        for (block, followers) in self.candidates[(depth + 1) * blocks..][..blocks].iter_mut().enumerate() {
            let own_bit = u64::from(block == node as usize / 64) << (node % 64);
            *followers = self.up[block] & !own_bit & !T::below(compare, &after[block], needed);
            if B == 1 || *followers != 0 {
                // The follower must be weaker than this node. Their common symbols count for both, so
                // the gains before tell.
                let earlier = if block < node as usize / 64 { u64::MAX } else { own_bit.saturating_sub(1) };
                *followers &=
                    T::below(compare, &before[block], own) | T::below(compare, &before[block], own + 1) & earlier;
            }
            any |= *followers;
        }
        any != 0
    }

    /// Whether the node that has just been weighed is the weakest of the chain with it.
    #[inline(always)]
    fn is_weakest(&self, node: u32) -> bool {
        let gains = &self.gains[(self.chain.len() + 1) * self.blocks()..][..self.blocks()];
        let strength = |node: u32| u64::from(get(gains, node)) << 32 | u64::from(node);
        let mut least = u64::MAX;
        for &other in &self.chain {
            least = least.min(strength(other));
        }
        strength(node) < least
    }

    /// A node that shares no symbol with the chain loses none and raises no gain. Where the node after it
    /// would need a higher gain than any has, it is of no use.
    #[inline(always)]
    fn drop_strangers(&mut self, compare: impl Compare) {
        let (blocks, depth) = (self.blocks(), self.chain.len());
        let loss = self.losses[depth];
        if loss < self.floors[depth + 1] || loss >= self.targets[depth + 1] {
            return;
        }
        let needed = self.floors[depth + 2].saturating_sub(loss);
        for (gains, up) in self.gains[depth * blocks..][..blocks].iter().zip(&self.up) {
            if up & !T::below(compare, gains, needed) != 0 {
                return;
            }
        }
        let mut near = self.peel.self_starters.clone();
        for (holders, _) in self.chain.iter().flat_map(|&node| self.peel.weighted.symbols_of(node)) {
            holders.iter().for_each(|&holder| set_bit(&mut near, holder));
            self.work += holders.len();
        }
        self.candidates[depth * blocks..].iter_mut().zip(near).for_each(|(candidates, near)| *candidates &= near);
    }

    #[inline(always)]
    fn next_candidate(&mut self) -> Option<u32> {
        let blocks = self.blocks();
        for (block, word) in self.candidates[self.chain.len() * blocks..][..blocks].iter_mut().enumerate() {
            if *word != 0 {
                let node = 64 * block as u32 + word.trailing_zeros();
                *word &= *word - 1;
                return Some(node);
            }
        }
        None
    }

    #[cold]
    fn report(&mut self, last: u32) {
        let kept = (0..self.peel.nodes as u32).filter(|&node| node != last && self.is_up[node as usize] == 1);
        self.step.report(kept.collect(), self.peel.held - self.losses[self.chain.len() + 1]);
        self.set_floors();
    }

    fn hand_back(&mut self) {
        for depth in self.subtree.chosen.len()..=self.chain.len() {
            let words = &self.candidates[depth * self.blocks()..];
            let free: Vec<u32> =
                (0..self.peel.nodes as u32).filter(|node| words[*node as usize / 64] >> (node % 64) & 1 == 1).collect();
            // In halves, so that every thread and worker finds something to take.
            for half in free.chunks(free.len().div_ceil(2).max(1)).rev() {
                self.step.open.push(Subtree {
                    chosen: self.chain[..depth].to_vec(),
                    free: half.to_vec(),
                    symmetric: false,
                });
            }
        }
    }
}

/// The symbols of a failing node that then have one holder up add to its gain, and those with none to the
/// degrees of all the others.
#[inline(always)]
fn follow<T: Lane>(links: &[u32], others: usize, is_up: &[u8], gains: &mut [Block<T>]) {
    let filler = is_up.len() as u32 - 1;
    for link in links.chunks_exact(others + 1) {
        let mut up = 0;
        for &holder in &link[1..] {
            up += u32::from(is_up[holder as usize]);
        }
        if up <= 1 {
            for &holder in link[1..].iter().filter(|&&holder| holder != filler) {
                add(gains, holder, link[0] * u32::from(up == u32::from(is_up[holder as usize])));
            }
        }
    }
}

impl<T: Lane, const B: usize> Kernel for PeelingSearch<'_, '_, T, B> {
    #[inline(always)]
    fn run(mut self, compare: impl Compare) {
        self.set_floors();
        for at in 0..self.subtree.chosen.len() {
            let node = self.subtree.chosen[at];
            self.weigh(node);
            self.chain.push(node);
            self.set_up(node, false);
        }
        let (top, blocks) = (self.chain.len(), self.blocks());
        for &node in &self.subtree.free {
            set_bit(&mut self.candidates[top * blocks..], node);
        }
        self.drop_strangers(compare);
        self.work = 0;
        while self.work < WORK_PER_STEP {
            let depth = self.chain.len();
            let Some(node) = self.next_candidate() else {
                let Some(last) = self.chain.pop().filter(|_| depth > top) else { return };
                self.set_up(last, true);
                continue;
            };
            // Of each class of twins, the last ones fail.
            if self.peel.twins.later(node).is_some_and(|twin| self.is_up[twin as usize] == 1) {
                continue;
            }
            self.weigh(node);
            if self.losses[depth + 1] >= self.targets[depth + 1] {
                self.report(node);
            }
            if self.list_followers(compare, node)
                && self.losses[depth + 1] >= self.floors[depth + 1]
                && self.is_weakest(node)
            {
                self.chain.push(node);
                self.set_up(node, false);
                self.drop_strangers(compare);
            }
        }
        self.hand_back();
    }
}
