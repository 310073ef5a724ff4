//! Shares the budget among the ways to narrow a profile.
//!
//! Which of them will close a layout cannot be told in advance, so those that suit it run in turns.

use std::time::Duration;

use fano_core::{Budget, Layout, canonical_form};
use rayon::prelude::*;

use crate::bounds::semidefinite::Semidefinite;
use crate::choice::{Strategy, Whole};
use crate::local_search::LocalSearch;
use crate::profile::Side;
use crate::progress::Progress;
use crate::search::{Engines, Frontier, MAX_PEELED, Method, floors};
use crate::{Question, arcs, bounds, conics, witness};

const SHORTEST_TURN: Duration = Duration::from_micros(300);
const LONGEST_TURN: Duration = Duration::from_millis(200);
const REPORT_EVERY: Duration = Duration::from_millis(100);
const MAX_SELF_DUAL_NODES: usize = 512;
/// Stored copies in the layouts of all local searches together.
const MAX_LOCAL_COPIES: usize = 8_000_000;

/// In the order of their first turns.
const STRATEGIES: [Strategy; 7] = [
    Strategy::Spectral,
    Strategy::Local,
    Strategy::FewNodes,
    Strategy::FewFailures,
    Strategy::Transpose,
    Strategy::Whole,
    Strategy::Semidefinite,
];

struct Account {
    strategy: Strategy,
    delay: Duration,
    /// The time that it has had.
    seconds: f64,
    /// Its recent turns that found nothing, for those that cannot tell when to stop.
    fruitless: u32,
}

enum Turn {
    Taken,
    Fruitful,
    Fruitless,
    /// The strategy has nothing more to offer on this layout.
    Last,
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
    semidefinite: Option<Semidefinite>,
    whole: Option<Whole>,
    /// Only the worst loss of a few failures is asked for, to which the methods for all k add little.
    is_all_peeling: bool,
}

pub fn narrow(
    layout: &Layout,
    progress: &mut Progress,
    question: &Question,
    budget: &Budget,
    on_progress: &mut dyn FnMut(&mut Progress),
) {
    let mut wanted = if question.ks.is_empty() { (1..=layout.node_count()).collect() } else { question.ks.clone() };
    wanted.sort_unstable();
    let engines = Engines::new(layout, question.techniques, question.threads);
    let is_all_peeling =
        !question.ks.is_empty() && wanted.iter().all(|&k| engines.traits.method_for(k) == Some(Method::Peel));
    let mut solver = Solver {
        layout,
        progress,
        question,
        budget,
        engines,
        wanted,
        mirror: None,
        local: Vec::new(),
        semidefinite: None,
        whole: None,
        is_all_peeling,
    };
    if solver.engines.traits.has_instant_walk() && !solver.is_over() {
        solver.search_whole(budget);
    }
    if !solver.is_over() {
        solver.prepare();
    }
    if !solver.is_over() {
        solver.take_turns(on_progress);
    }
}

impl Solver<'_> {
    fn is_over(&self) -> bool {
        self.progress.answers(&self.question.ks) || self.budget.is_expired()
    }

    fn take_turns(&mut self, on_progress: &mut dyn FnMut(&mut Progress)) {
        let Engines { traits, threads, .. } = &self.engines;
        let open_account = |strategy| {
            let delay =
                traits.delay(strategy, *threads, self.budget.remaining(), || self.engines.is_symmetric(self.budget));
            Account { strategy, delay, seconds: 0.0, fruitless: 0 }
        };
        let mut accounts = Vec::from(STRATEGIES.map(open_account));
        let started = self.budget.now();
        let mut reported = started;
        while !self.is_over() {
            let elapsed = self.budget.now() - started;
            let has_search =
                accounts.iter().any(|account| account.strategy != Strategy::Local && account.delay <= elapsed);
            let cost = |account: &Account| {
                if account.delay > elapsed && has_search {
                    f64::INFINITY
                } else {
                    account.seconds * self.price(account)
                }
            };
            let Some(next) = (0..accounts.len()).min_by(|&a, &b| cost(&accounts[a]).total_cmp(&cost(&accounts[b])))
            else {
                break;
            };
            let account = &mut accounts[next];
            let turn =
                self.take_turn(account.strategy, &self.budget.slice((elapsed / 8).clamp(SHORTEST_TURN, LONGEST_TURN)));
            let now = self.budget.now();
            account.seconds += (now - started - elapsed).as_secs_f64();
            match turn {
                Turn::Taken => {}
                Turn::Fruitful => account.fruitless /= 2,
                Turn::Fruitless => account.fruitless += 1,
                Turn::Last => drop(accounts.remove(next)),
            }
            if now - reported >= REPORT_EVERY {
                on_progress(self.progress);
                reported = self.budget.now();
            }
        }
    }

    /// What a second of this strategy counts for when turns are handed out.
    fn price(&self, account: &Account) -> f64 {
        let aside = if self.is_all_peeling { 8.0 } else { 1.0 };
        match account.strategy {
            Strategy::Local => 0.5 * f64::from(1 + account.fruitless),
            Strategy::Semidefinite => aside * 0.5 * f64::from(1 + account.fruitless).powi(2),
            Strategy::Whole => aside * self.whole.map_or(1.0, |whole| whole.price),
            _ => 1.0,
        }
    }

    fn prepare(&mut self) {
        let (layout, techniques) = (self.layout, self.question.techniques);
        if techniques.local_search {
            for side in Side::BOTH {
                self.accept(side, conics::tangents(&side.of(layout)));
            }
            if !self.is_over() {
                self.accept(Side::Nodes, arcs::candidates(layout, self.budget));
            }
        }
        let could_be_self_dual =
            layout.node_count() == layout.symbol_count() && layout.node_count() <= MAX_SELF_DUAL_NODES;
        if techniques.self_duality && techniques.branching && could_be_self_dual && !self.is_over() {
            let share = self.budget.share(0.2);
            let own = || canonical_form(layout, &share);
            let dual = || canonical_form(&layout.transposed(), &share);
            let forms = if self.engines.threads > 1 { rayon::join(own, dual) } else { (own(), dual()) };
            if let (Ok(own), Ok(dual)) = forms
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
            improved |= witness::offer_set(layout, profile, side, &witness::shrinking_order(&side.of(layout), set));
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

    fn take_turn(&mut self, strategy: Strategy, turn: &Budget) -> Turn {
        let traits = &self.engines.traits;
        let techniques = self.question.techniques;
        let is_symmetric = || self.engines.is_symmetric(self.budget);
        // In a self-dual layout the least open k tells the greatest too.
        let is_mirrored = self.mirror.is_some() && self.question.ks.is_empty();
        match strategy {
            Strategy::Local if techniques.local_search => self.search_locally(turn),
            Strategy::FewNodes => self.search_one(self.targets(Side::Nodes)[0], turn),
            Strategy::FewFailures if !is_mirrored => {
                let last = self.targets(Side::Nodes).pop().filter(|target| traits.suits_few_failures(target.0));
                last.map_or(Turn::Last, |target| self.search_one(target, turn))
            }
            Strategy::Transpose
                if !is_mirrored && (traits.suits_transpose(is_symmetric) || self.has_begun_transpose()) =>
            {
                self.branch(Side::Symbols, self.targets(Side::Symbols)[0], turn)
            }
            Strategy::Whole => self.search_whole(turn),
            Strategy::Spectral if techniques.spectral => {
                bounds::by_spectrum(self.layout, &mut self.progress.profile, &self.budget.share(0.3)).ok();
                self.propagate();
                Turn::Last
            }
            Strategy::Semidefinite if traits.suits_semidefinite(is_symmetric) => self.relax(turn),
            _ => Turn::Last,
        }
    }

    /// A search that was stored goes on, even where a fresh start would choose another.
    fn has_begun_transpose(&self) -> bool {
        let is_on_transpose = |saved: &&Frontier| (saved.method, saved.side) == (Method::Branch, Side::Symbols);
        let mut begun = self.progress.frontiers.iter().filter(is_on_transpose);
        begun.any(|saved| self.targets(Side::Symbols)[0].0 == saved.sizes[0] as usize)
    }

    fn begun_whole(&self) -> Option<Whole> {
        let saved = self.progress.frontiers.iter().find(|saved| saved.method == Method::Walk)?;
        Some(Whole { method: saved.method, side: saved.side, price: 1.0 })
    }

    fn search_one(&mut self, target: (usize, u32), turn: &Budget) -> Turn {
        match self.engines.traits.method_for(target.0) {
            Some(Method::Peel) => self.search(Method::Peel, Side::Nodes, self.peeled_with(target), turn),
            Some(_) => self.branch(Side::Nodes, target, turn),
            None => Turn::Last,
        }
    }

    /// A target, and those with more failures whose floors are nowhere lower, since they cost little more.
    fn peeled_with(&self, target: (usize, u32)) -> Vec<(usize, u32)> {
        let layout = self.layout;
        let floors_of = |(k, ceiling): (usize, u32)| {
            floors(layout.node_count() - k, layout.symbol_count() as u32 + 1 - ceiling, layout.holders().longest())
        };
        let own = floors_of(target);
        let mut targets = self.targets(Side::Nodes);
        targets.retain(|&other| {
            let is_near = other.0 <= target.0 && target.0 <= other.0 + 2 && layout.node_count() - other.0 <= MAX_PEELED;
            is_near && floors_of(other).iter().zip(&own).all(|(theirs, own)| theirs >= own)
        });
        targets
    }

    fn branch(&mut self, side: Side, (size, mut ceiling): (usize, u32), turn: &Budget) -> Turn {
        // On a large layout the witness may be poor, and ruling out one value at a time shows progress.
        if !self.engines.traits.is_quick(side) {
            ceiling = ceiling.min(self.progress.profile.union_on(side, size).lower + 1);
        }
        self.search(Method::Branch, side, vec![(size, ceiling)], turn)
    }

    fn search_whole(&mut self, turn: &Budget) -> Turn {
        let engines = &self.engines;
        self.whole = self.whole.or_else(|| {
            engines
                .traits
                .whole(engines.threads, |side| engines.cost_of_program(side, self.budget))
                .or_else(|| self.begun_whole())
        });
        self.whole.map_or(Turn::Last, |whole| self.search(whole.method, whole.side, self.targets(whole.side), turn))
    }

    fn search(&mut self, method: Method, side: Side, targets: Vec<(usize, u32)>, turn: &Budget) -> Turn {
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
        Turn::Taken
    }

    fn relax(&mut self, turn: &Budget) -> Turn {
        let Engines { traits, threads, .. } = &self.engines;
        let semidefinite = self.semidefinite.get_or_insert_with(|| Semidefinite::new(traits.weighted(), *threads));
        let Some(outcome) = semidefinite.advance(&mut self.progress.profile, &self.wanted, turn, self.budget) else {
            self.semidefinite = None;
            return Turn::Last;
        };
        if self.question.techniques.local_search {
            self.accept(Side::Nodes, outcome.likely_sets);
        }
        self.propagate();
        match outcome.solves {
            _ if outcome.has_narrowed || outcome.goes_deeper => Turn::Fruitful,
            0 => Turn::Taken,
            _ => Turn::Fruitless,
        }
    }

    fn search_locally(&mut self, turn: &Budget) -> Turn {
        let (layout, threads) = (self.layout, self.engines.threads);
        if self.local.is_empty() {
            let sides = if layout.symbol_count() <= 4 * layout.node_count() { &Side::BOTH[..] } else { &[Side::Nodes] };
            let count = threads.min(MAX_LOCAL_COPIES / layout.copy_count().max(1)).max(sides.len());
            self.local = sides.iter().cycle().take(count).map(|&side| LocalSearch::new(layout, side)).collect();
        }
        self.local.rotate_right(1);
        // Waking other threads is not worth it for a short turn.
        let running = if turn.remaining() > 4 * SHORTEST_TURN { threads.min(self.local.len()) } else { 1 };
        let targets: Vec<_> = self.local[..running].iter().map(|search| self.targets(search.side())).collect();
        let time = turn.share(0.5);
        let run = |(search, targets): (&mut LocalSearch, Vec<(usize, u32)>)| {
            let target = |size| targets.binary_search_by_key(&size, |target| target.0).ok().map(|at| targets[at].1);
            (search.side(), search.run(target, &time))
        };
        let found: Vec<_> = self.local.par_iter_mut().zip(targets).map(run).collect();
        let improved = found.into_iter().fold(false, |improved, (side, sets)| self.accept(side, sets) | improved);
        if improved { Turn::Fruitful } else { Turn::Fruitless }
    }
}
