//! The β-repair of one node: a team of α/β helpers that each send β of its symbols.

use fano_core::{Budget, Expired, Layout, Rows};

use super::matching::Matching;
use super::pairs;

/// For β = 2, backtracking gets this many steps for each member of the team before a matching takes over.
const STEPS_A_MEMBER: usize = 3;

/// Each helper with the symbols that it sends.
pub type Team = Vec<(u32, Vec<u32>)>;

/// One node's possible helpers. Within it, helpers and symbols go by position.
pub struct Neighbourhood {
    beta: usize,
    symbols: Vec<u32>,
    /// The nodes that share at least β symbols with it.
    helpers: Vec<u32>,
    /// For each helper, the symbols that it could send.
    offers: Rows,
    /// For each symbol, the helpers that could send it.
    senders: Rows,
}

impl Neighbourhood {
    /// β must divide the node's size.
    pub fn new(layout: &Layout, node: u32, beta: usize) -> Self {
        let symbols = layout.symbols_of(node).to_vec();
        let copies = (0..)
            .zip(&symbols)
            .flat_map(|(at, &symbol)| layout.holders_of(symbol).iter().map(move |&holder| (holder, at)));
        let mut copies: Vec<(u32, u32)> = copies.filter(|&(holder, _)| holder != node).collect();
        copies.sort_unstable();
        let (mut helpers, mut offers) = (Vec::new(), Rows::default());
        for shared in copies.chunk_by(|a, b| a.0 == b.0).filter(|shared| shared.len() >= beta) {
            helpers.push(shared[0].0);
            offers.push(shared.iter().map(|copy| copy.1));
        }
        Self { beta, senders: offers.transposed(symbols.len()), symbols, helpers, offers }
    }

    fn team_size(&self) -> usize {
        self.symbols.len() / self.beta
    }

    /// A repair by helpers for which `is_up` holds, if there is one.
    pub fn team(&self, is_up: impl Fn(u32) -> bool, budget: &Budget) -> Result<Option<Team>, Expired> {
        self.team_preferring(is_up, |_| false, budget)
    }

    /// The same, trying the preferred helpers first.
    pub fn team_preferring(
        &self,
        is_up: impl Fn(u32) -> bool,
        is_preferred: impl Fn(u32) -> bool,
        budget: &Budget,
    ) -> Result<Option<Team>, Expired> {
        budget.check()?;
        let available: Vec<bool> = self.helpers.iter().map(|&helper| is_up(helper)).collect();
        if available.iter().filter(|&&up| up).count() < self.team_size() {
            return Ok(None);
        }
        let is_preferred = |helper: u32| is_preferred(self.helpers[helper as usize]);
        let mut matching = Matching::new(&self.offers, self.symbols.len());
        let can_pair = self.beta == 2 && pairs::fits(&self.offers, self.symbols.len());
        let steps = if can_pair { STEPS_A_MEMBER * self.team_size() } else { usize::MAX };
        let members = if self.beta == 1 {
            self.match_singly(&available, is_preferred, &mut matching)
        } else if let Some(members) = self.search(available.clone(), is_preferred, &mut matching, steps, budget)? {
            members
        } else {
            matching.undo_to(0);
            let mut members = pairs::team(&self.offers, self.symbols.len(), &available).unwrap_or_default();
            members.retain(|&helper| matching.take(helper, 2) == 2);
            members
        };
        let sent = |member: u32| {
            (self.helpers[member as usize], matching.owned_by(member).map(|at| self.symbols[at as usize]).collect())
        };
        Ok((members.len() == self.team_size()).then(|| members.into_iter().map(sent).collect()))
    }

    /// For β = 1 the teams are the bases of a matroid, so no choice is ever regretted.
    fn match_singly(
        &self,
        available: &[bool],
        is_preferred: impl Fn(u32) -> bool,
        matching: &mut Matching,
    ) -> Vec<u32> {
        let helpers = (0..self.helpers.len() as u32).filter(|&helper| available[helper as usize]);
        let in_turn = helpers
            .clone()
            .filter(|&helper| is_preferred(helper))
            .chain(helpers.filter(|&helper| !is_preferred(helper)));
        in_turn.filter(|&helper| matching.take(helper, 1) == 1).take(self.team_size()).collect()
    }

    /// The members of a team, or too few if there is none. `None` if it cannot tell within so many steps.
    fn search(
        &self,
        mut available: Vec<bool>,
        is_preferred: impl Fn(u32) -> bool,
        matching: &mut Matching,
        mut steps: usize,
        budget: &Budget,
    ) -> Result<Option<Vec<u32>>, Expired> {
        let mut members = Vec::new();
        // For each place in the team: the helpers that may fill it, how many were tried, and the matching before.
        let mut places: Vec<(Vec<u32>, usize, usize)> = Vec::new();
        while members.len() < self.team_size() {
            budget.check()?;
            let Some(fewer) = steps.checked_sub(1) else { return Ok(None) };
            steps = fewer;
            if places.len() == members.len() {
                let mut options = self.next_options(&members, &available);
                options.sort_by_key(|&helper| !is_preferred(helper));
                places.push((options, 0, matching.mark()));
            }
            let Some((options, tried, mark)) = places.last_mut() else { break };
            matching.undo_to(*mark);
            if let Some(&helper) = options.get(*tried) {
                *tried += 1;
                available[helper as usize] = false;
                members.extend((matching.take(helper, self.beta) == self.beta).then_some(helper));
            } else {
                options.iter().for_each(|&helper| available[helper as usize] = true);
                places.pop();
                if members.pop().is_none() {
                    break;
                }
            }
        }
        Ok(Some(members))
    }

    /// Helpers of which any completion of the team must take one.
    fn next_options(&self, members: &[u32], available: &[bool]) -> Vec<u32> {
        let mut is_offered = vec![false; self.symbols.len()];
        members.iter().flat_map(|&member| &self.offers[member as usize]).for_each(|&at| is_offered[at as usize] = true);
        let senders = |at: usize| self.senders[at].iter().copied().filter(|&helper| available[helper as usize]);
        match (0..self.symbols.len()).filter(|&at| !is_offered[at]).min_by_key(|&at| senders(at).count()) {
            Some(scarcest) => senders(scarcest).collect(),
            None => (0..self.helpers.len() as u32).filter(|&helper| available[helper as usize]).collect(),
        }
    }

    /// Helpers whose loss plainly leaves no repair: all that could send some symbol, or all but too few.
    pub fn obvious_blockers(&self) -> Vec<u32> {
        let all_but_too_few = &self.helpers[self.team_size() - 1..];
        match self
            .senders
            .iter()
            .min_by_key(|senders| senders.len())
            .filter(|senders| senders.len() < all_but_too_few.len())
        {
            Some(senders) => senders.iter().map(|&helper| self.helpers[helper as usize]).collect(),
            None => all_but_too_few.to_vec(),
        }
    }

    /// How many parallel classes are a team by themselves.
    pub fn whole_classes(&self, class_of: &[u32]) -> usize {
        let exact = self.helpers.iter().zip(self.offers.iter()).filter(|(_, offer)| offer.len() == self.beta);
        let mut classes: Vec<u32> = exact.filter_map(|(&helper, _)| class_of.get(helper as usize).copied()).collect();
        classes.sort_unstable();
        classes.chunk_by(|a, b| a == b).filter(|members| members.len() == self.team_size()).count()
    }

    /// For β = 1 and a node that has a repair: the fewest helpers whose loss leaves none, if fewer than `below`.
    ///
    /// By Hall's theorem that is the most helpers that can be set aside for one symbol while every
    /// other symbol keeps one, for the symbol where this is least.
    pub fn fewest_blockers(&self, below: usize, budget: &Budget) -> Result<Option<Vec<u32>>, Expired> {
        let mut matching = Matching::new(&self.senders, self.helpers.len());
        let symbols = 0..self.symbols.len() as u32;
        symbols.clone().for_each(|at| _ = matching.take(at, 1));
        let (mut best, mark): (Option<Vec<u32>>, _) = (None, matching.mark());
        for at in symbols {
            budget.check()?;
            let spare_to_beat = best.as_ref().map_or(below, Vec::len).saturating_sub(1);
            if matching.take(at, spare_to_beat) < spare_to_beat {
                best = Some(matching.owned_by(at).map(|helper| self.helpers[helper as usize]).collect());
            }
            matching.undo_to(mark);
        }
        Ok(best)
    }
}
