//! The domains of chunks whose copies go in bundles, such as two on each of three hosts. Choosing them is a change
//! of its own, in which each domain is a node and each bundle a copy.

use std::cmp::Reverse;
use std::collections::HashMap;

use fano_core::{Expired, Rows};

use super::Change;
use super::origin::Origin;
use crate::cluster::{Bundles, Classes, Rules};

/// For each such chunk, its domains. The last takes what is left where the bundles do not come out even.
#[derive(Default)]
pub struct Seats(HashMap<u32, Vec<Seat>>);

struct Seat {
    domain: u32,
    copies: usize,
}

impl Seats {
    pub fn has_one_free(&self, bundles: &Bundles, chunk: u32, holders: &[u32], node: u32) -> bool {
        let seat = self.0[&chunk].iter().find(|seat| seat.domain == bundles.domain(node));
        seat.is_some_and(|seat| bundles.level.count_among(holders.iter().copied(), node) < seat.copies)
    }
}

impl Change<'_> {
    pub(super) fn seats(&self, origin: Origin) -> Result<Seats, Expired> {
        let mut seats = Seats::default();
        if self.rules.distinct.iter().all(|rule| rule.bundles.is_none()) {
            return Ok(seats);
        }
        let by_rule = Classes { count: self.rules.distinct.len(), of_chunk: self.rules.of_chunk.clone() };
        for (rule, members) in self.rules.distinct.iter().zip(by_rule.members().iter()) {
            let Some(bundles) = rule.bundles.as_ref().filter(|_| !members.is_empty()) else { continue };
            let nodes = bundles.level.members(rule.cluster.weights());
            let open: Vec<usize> =
                nodes.iter().map(|nodes| nodes.iter().filter(|&&node| !self.rules.is_closed(node)).count()).collect();
            let count_in = |holders: &[u32], domain: u32| {
                holders.iter().filter(|&&node| rule.cluster.is_active(node) && bundles.domain(node) == domain).count()
            };
            let fills_a_bundle = |chunk: u32, domain: u32| {
                let is_kept =
                    |node: &&u32| self.rules.is_closed(**node) && origin.present[chunk as usize].contains(node);
                open[domain as usize] + nodes[domain as usize].iter().filter(is_kept).count() >= bundles.size
            };
            // The fullest first. Only the last bundle, if it is short, may be in a domain that has no room for a whole one.
            let domains_of = |holders: &Rows, chunk: u32| {
                let holders = &holders[chunk as usize];
                let mut domains: Vec<u32> = holders.iter().map(|&node| bundles.domain(node)).collect();
                domains.sort_by_key(|&domain| (Reverse(count_in(holders, domain)), domain));
                domains.dedup();
                let rest = rule.size % bundles.size;
                let holds_the_rest = |&domain: &u32| {
                    rest > 0 && count_in(holders, domain) >= rest && nodes[domain as usize].len() >= bundles.size
                };
                let short =
                    domains.iter().copied().filter(|&domain| !fills_a_bundle(chunk, domain)).find(holds_the_rest);
                domains.retain(|&domain| {
                    Some(domain) == short || fills_a_bundle(chunk, domain) && count_in(holders, domain) > 0
                });
                domains
            };
            let coarse = |holders: &Rows| members.iter().map(|&chunk| domains_of(holders, chunk)).collect::<Rows>();
            let (present, mapped) = (coarse(origin.present), origin.mapped.map(coarse));
            let mut rules = Rules::for_all((*bundles.of_domains).clone(), members.len());
            if !self.rules.is_closed.is_empty() {
                rules.is_closed = open.iter().map(|&open| open < bundles.size).collect();
            }
            let change = Change {
                origin: Origin { present: &present, mapped: mapped.as_ref() },
                rules: &rules,
                goal: self.goal,
                classes: self.classes.of_some(members),
                cluster: rules.overall(),
                effort: self.effort,
            };
            for (&chunk, mut domains) in members.iter().zip(change.whole()?.chunks) {
                let held = |domain| {
                    [Some(origin.present), origin.mapped].map(|rows| Some(count_in(&rows?[chunk as usize], domain)))
                };
                domains.sort_by_key(|&domain| Reverse((fills_a_bundle(chunk, domain), held(domain))));
                let seat = |(at, domain)| Seat { domain, copies: bundles.size.min(rule.size - at * bundles.size) };
                seats.0.insert(chunk, domains.into_iter().enumerate().map(seat).collect());
            }
        }
        Ok(seats)
    }
}
