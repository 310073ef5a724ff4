//! Shares the budget among the ways to narrow a profile.
//!
//! Which of them will close a layout cannot be told in advance, so they run in turns: branch and bound
//! on the nodes, the same on the symbols, one method for all k at once, and local search.

use std::time::{Duration, Instant};

use fano_core::{Budget, Layout, canonical_form};
use serde::{Deserialize, Serialize};

use crate::profile::Side;
use crate::search::{Engines, Frontier, Method};
use crate::witness::{self, LocalSearch};
use crate::{Profile, Question, Structure, bounds, components};

const SHORTEST_TURN: Duration = Duration::from_micros(300);
const LONGEST_TURN: Duration = Duration::from_millis(200);
const REPORT_EVERY: Duration = Duration::from_millis(100);
/// Up to here, a walk over all subsets is quicker than preparing anything else.
const INSTANT_WALK: usize = 22;
const MAX_SELF_DUAL_NODES: usize = 512;
const MAX_FRONTIERS: usize = 8;

/// A profile and the unfinished work on it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Progress {
    pub profile: Profile,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub frontiers: Vec<Frontier>,
    /// For a disjoint union, each kind of part.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub parts: Vec<Progress>,
}

impl From<Profile> for Progress {
    fn from(profile: Profile) -> Self {
        Self { profile, frontiers: Vec::new(), parts: Vec::new() }
    }
}

impl Progress {
    pub fn new(layout: &Layout) -> Self {
        Profile::new(layout).into()
    }

    pub fn answers(&self, ks: &[usize]) -> bool {
        if ks.is_empty() { self.profile.open_count() == 0 } else { !ks.iter().any(|&k| self.profile.is_open(k)) }
    }

    /// Draws the conclusion of a finished search, or keeps whichever copy of it is further on.
    pub fn resume_from(&mut self, frontier: Frontier) {
        if frontier.is_finished() {
            frontier.conclude(&mut self.profile);
        } else {
            let same = self.frontiers.iter().position(|own| own.is_same_search(&frontier));
            let own = same.map(|at| self.frontiers.remove(at));
            self.frontiers.push(own.filter(|own| own.time_spent() > frontier.time_spent()).unwrap_or(frontier));
        }
        self.drop_stale_frontiers();
    }

    fn drop_stale_frontiers(&mut self) {
        self.frontiers.retain(|frontier| frontier.can_narrow(&self.profile));
        self.frontiers.sort_by_key(|frontier| std::cmp::Reverse(frontier.time_spent()));
        self.frontiers.truncate(MAX_FRONTIERS);
    }

    pub fn absorb(&mut self, other: &Progress) {
        self.profile.absorb(&other.profile);
        other.frontiers.iter().for_each(|frontier| self.resume_from(frontier.clone()));
        self.drop_stale_frontiers();
        if self.answers(&[]) {
            self.parts.clear();
        } else if self.parts.is_empty() {
            self.parts.clone_from(&other.parts);
        } else {
            self.parts.iter_mut().zip(&other.parts).for_each(|(own, theirs)| own.absorb(theirs));
        }
    }
}

/// The work that is linear in the layout, and so is done even without a budget.
pub fn start(layout: &Layout, progress: &mut Progress, question: &Question, budget: &Budget) {
    let profile = &mut progress.profile;
    if profile.lower[layout.node_count()] == 0 {
        bounds::by_counting(layout, profile);
    }
    for hint in question.witness_hints.iter().filter(|hint| witness::is_node_list(layout, hint) && !budget.is_expired())
    {
        witness::offer_set(layout, profile, Side::Nodes, hint);
    }
    if question.techniques.local_search && profile.open_count() > 0 {
        for side in Side::BOTH.into_iter().filter(|_| !budget.is_expired()) {
            witness::offer_set(layout, profile, side, &[]);
        }
    }
}

pub fn narrow(
    layout: &Layout,
    structure: Option<&Structure>,
    progress: &mut Progress,
    question: &Question,
    budget: &Budget,
    on_progress: &mut dyn FnMut(&mut Progress),
) {
    let is_over = |progress: &Progress| progress.answers(&question.ks) || budget.is_expired();
    if !is_over(progress) && question.techniques.bounds {
        bounds::by_theorems(layout, structure, &mut progress.profile, &budget.share(0.5)).ok();
        bounds::propagate(layout, false, &mut progress.profile);
    }
    if is_over(progress) {
        return;
    }
    on_progress(progress);
    if question.techniques.components && structure.is_none_or(|known| known.components > 1) {
        let parts = layout.components();
        if parts.len() > 1 {
            components::narrow(layout, &parts, progress, question, budget, on_progress);
        }
    }
    if !is_over(progress) {
        Solver::new(layout, progress, question, budget).run(on_progress);
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Strategy {
    Local,
    Branch(Side),
    Whole,
}

/// The time that a strategy has had.
#[derive(Clone, Copy)]
struct Account {
    strategy: Strategy,
    seconds: f64,
}

struct Solver<'a> {
    layout: &'a Layout,
    progress: &'a mut Progress,
    question: &'a Question,
    budget: &'a Budget,
    engines: Engines<'a>,
    /// Rising.
    wanted: Vec<usize>,
    /// Where the layout is isomorphic to its transpose, the symbol that stands for each node.
    mirror: Option<Vec<u32>>,
    local: Vec<LocalSearch>,
    fruitless_turns: u32,
}

impl<'a> Solver<'a> {
    fn new(layout: &'a Layout, progress: &'a mut Progress, question: &'a Question, budget: &'a Budget) -> Self {
        let mut wanted = if question.ks.is_empty() { (1..=layout.node_count()).collect() } else { question.ks.clone() };
        wanted.sort_unstable();
        let engines = Engines::new(layout, question.techniques, question.threads);
        Self {
            layout,
            progress,
            question,
            budget,
            engines,
            wanted,
            mirror: None,
            local: Vec::new(),
            fruitless_turns: 0,
        }
    }

    fn is_over(&self) -> bool {
        self.progress.answers(&self.question.ks) || self.budget.is_expired()
    }

    fn run(mut self, on_progress: &mut dyn FnMut(&mut Progress)) {
        if self.layout.node_count().min(self.layout.symbol_count()) <= INSTANT_WALK {
            self.take_turn(Strategy::Whole, self.budget);
        }
        self.prepare();
        let started = Instant::now();
        let mut reported = started;
        let strategies =
            [Strategy::Local, Strategy::Branch(Side::Nodes), Strategy::Branch(Side::Symbols), Strategy::Whole];
        let mut accounts = strategies.map(|strategy| Account { strategy, seconds: 0.0 }).to_vec();
        while !self.is_over() {
            let cost = |at: usize| accounts[at].seconds * self.price(accounts[at].strategy);
            let Some(next) = (0..accounts.len()).min_by(|&a, &b| cost(a).total_cmp(&cost(b))) else { break };
            let turn_started = Instant::now();
            let turn = self.budget.slice((started.elapsed() / 8).clamp(SHORTEST_TURN, LONGEST_TURN));
            // Planning a method for all k takes a few milliseconds, which easy layouts need not pay.
            let is_early = accounts[next].strategy == Strategy::Whole
                && accounts.len() > 2
                && started.elapsed() < 100 * SHORTEST_TURN
                && (!self.engines.is_small() || self.engines.is_symmetric(self.budget));
            if is_early {
                accounts[next].seconds += SHORTEST_TURN.as_secs_f64();
            } else if self.take_turn(accounts[next].strategy, &turn) {
                accounts[next].seconds += turn_started.elapsed().as_secs_f64();
            } else {
                accounts.remove(next);
            }
            if reported.elapsed() >= REPORT_EVERY {
                on_progress(self.progress);
                reported = Instant::now();
            }
        }
    }

    /// What a second of this strategy counts for when turns are handed out.
    fn price(&self, strategy: Strategy) -> f64 {
        match strategy {
            Strategy::Local => 0.5 * f64::from(1 + self.fruitless_turns),
            Strategy::Branch(_) => 1.0,
            Strategy::Whole => self.engines.whole_price(),
        }
    }

    fn prepare(&mut self) {
        let (layout, techniques) = (self.layout, self.question.techniques);
        if techniques.local_search && !self.is_over() {
            self.accept(Side::Nodes, witness::even_sets(layout, self.budget));
            self.local.push(LocalSearch::new(layout, Side::Nodes));
            self.local.extend(
                (layout.symbol_count() <= 4 * layout.node_count()).then(|| LocalSearch::new(layout, Side::Symbols)),
            );
        }
        if techniques.spectral && !self.is_over() {
            bounds::by_spectrum(layout, &mut self.progress.profile, &self.budget.share(0.3)).ok();
        }
        let could_be_self_dual =
            layout.node_count() == layout.symbol_count() && layout.node_count() <= MAX_SELF_DUAL_NODES;
        if techniques.self_duality && techniques.branching && could_be_self_dual && !self.is_over() {
            let share = self.budget.share(0.2);
            if let [Ok(own), Ok(dual)] = Side::BOTH.map(|side| canonical_form(&side.of(layout), &share))
                && own.layout == dual.layout
            {
                self.mirror =
                    Some(own.labels.inverse().nodes.iter().map(|&at| dual.labels.nodes[at as usize]).collect());
                self.accept(Side::Nodes, self.progress.profile.orders.iter().map(|order| order.to_vec()).collect());
            }
        }
        self.propagate();
    }

    fn propagate(&mut self) {
        if self.question.techniques.bounds {
            bounds::propagate(self.layout, self.mirror.is_some(), &mut self.progress.profile);
        }
    }

    /// Offers sets, with the sets that a self-duality or a graph's complement makes of them.
    fn accept(&mut self, side: Side, sets: Vec<Vec<u32>>) -> bool {
        let (layout, profile) = (self.layout, &mut self.progress.profile);
        let mut improved = false;
        for set in sets.iter().rev() {
            // A search has already counted on its sets, so they are kept even when time is up.
            if self.budget.is_expired() {
                improved |= profile.offer(
                    layout,
                    &if side == Side::Nodes { set.clone() } else { witness::nodes_avoiding(layout, set) },
                );
                continue;
            }
            improved |= witness::offer_set(layout, profile, side, set);
            if let (Side::Nodes, Some(mirror)) = (side, &self.mirror) {
                witness::offer_set(
                    layout,
                    profile,
                    Side::Symbols,
                    &set.iter().map(|&node| mirror[node as usize]).collect::<Vec<_>>(),
                );
            }
            if side == Side::Nodes && layout.rho() == Some(2) {
                profile.offer(layout, &witness::greedy_order(layout, set).into_iter().rev().collect::<Vec<_>>());
            }
        }
        improved
    }

    /// The sizes on a side whose least union would narrow a wanted M(k), each with the union to beat.
    fn targets(&self, side: Side) -> Vec<(usize, u32)> {
        let profile = &self.progress.profile;
        let open = self.wanted.iter().copied().filter(|&k| profile.is_open(k));
        if side == Side::Nodes {
            return open.map(|k| (k, profile.upper[k])).collect();
        }
        // M(k) ≥ m exactly when any θ − m + 1 symbols have more than n − k holders.
        let mut targets: Vec<(usize, u32)> = Vec::new();
        for k in open.rev() {
            let size_for = |m: u32| (profile.symbols - m + 1) as usize;
            let from = size_for(profile.upper[k]).max(targets.last().map_or(0, |last| last.0 + 1));
            targets
                .extend((from..=size_for(profile.lower[k] + 1)).map(|size| (size, profile.union_on(side, size).upper)));
        }
        targets
    }

    /// Returns false if the strategy has nothing to offer on this layout.
    fn take_turn(&mut self, strategy: Strategy, turn: &Budget) -> bool {
        let techniques = self.question.techniques;
        let (method, side) = match strategy {
            Strategy::Local => return self.search_locally(turn),
            Strategy::Branch(_) if !techniques.branching => return false,
            Strategy::Branch(Side::Symbols)
                if !techniques.duality || self.mirror.is_some() && self.question.ks.is_empty() =>
            {
                return false;
            }
            Strategy::Branch(side) => (Method::Branch, side),
            Strategy::Whole => match self.engines.whole_method(self.budget) {
                Some(choice) => choice,
                None => return false,
            },
        };
        let mut targets = self.targets(side);
        if method == Method::Branch {
            targets.truncate(1);
            // On a large layout the witness may be poor, and ruling out one value at a time shows progress.
            for (size, ceiling) in targets.iter_mut().filter(|_| !self.engines.is_dense(side)) {
                *ceiling = (self.progress.profile.union_on(side, *size).lower + 1).min(*ceiling);
            }
        }
        let fresh = Frontier::new(self.layout, method, side, targets);
        let saved = self.progress.frontiers.iter().position(|saved| saved.is_same_search(&fresh));
        let mut frontier = saved.map_or(fresh, |at| self.progress.frontiers.remove(at));
        frontier.tighten(&self.progress.profile);
        if !frontier.is_finished() {
            self.engines.reject_isomorphs(&mut frontier, self.budget);
        }
        let found = self.engines.advance(&mut frontier, turn);
        self.accept(side, found);
        self.progress.resume_from(frontier);
        self.propagate();
        true
    }

    fn search_locally(&mut self, turn: &Budget) -> bool {
        let Some(mut search) = self.local.pop() else { return false };
        let targets = self.targets(search.side());
        let target = |size| targets.binary_search_by_key(&size, |target| target.0).ok().map(|at| targets[at].1);
        let found = search.run(target, &turn.share(0.5));
        self.fruitless_turns =
            if self.accept(search.side(), found) { self.fruitless_turns / 2 } else { self.fruitless_turns + 1 };
        self.local.insert(0, search);
        true
    }
}
