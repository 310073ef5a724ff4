//! The chance that random failures lose data.

use std::collections::HashMap;

use fano_core::{Budget, Component, Expired, Layout, Rng};

use super::chance::{LossChance, MAX_COUNTING, sample_count};

/// Failed nodes, and the chunks that have no copy left.
struct Outage<'a> {
    layout: &'a Layout,
    copies_left: Vec<u32>,
    lost: usize,
}

impl<'a> Outage<'a> {
    fn new(layout: &'a Layout) -> Self {
        Self { layout, copies_left: layout.holders().iter().map(|holders| holders.len() as u32).collect(), lost: 0 }
    }

    fn fail(&mut self, node: u32) {
        for &chunk in self.layout.symbols_of(node) {
            self.copies_left[chunk as usize] -= 1;
            self.lost += usize::from(self.copies_left[chunk as usize] == 0);
        }
    }

    fn restore(&mut self, node: u32) {
        for &chunk in self.layout.symbols_of(node) {
            self.lost -= usize::from(self.copies_left[chunk as usize] == 0);
            self.copies_left[chunk as usize] += 1;
        }
    }

    /// Counts the ways to fail up to `most` nodes in all, by how many fail and how much is lost.
    fn tally(
        &mut self,
        from: u32,
        failed: usize,
        most: usize,
        ways: &mut [Vec<f64>],
        budget: &Budget,
    ) -> Result<(), Expired> {
        let losses = &mut ways[failed];
        losses.resize(losses.len().max(self.lost + 1), 0.0);
        losses[self.lost] += 1.0;
        if failed + 1 < most && from as usize + 8 < self.layout.node_count() {
            budget.check()?;
        }
        for node in (from..self.layout.node_count() as u32).take_while(|_| failed < most) {
            self.fail(node);
            self.tally(node + 1, failed + 1, most, ways, budget)?;
            self.restore(node);
        }
        Ok(())
    }
}

/// The chunks that so many random failures leave without a copy, on average.
pub fn expected_loss(layout: &Layout, failures: usize) -> f64 {
    let all_fail = |copies: usize| {
        let chances = (0..copies).map(|at| failures.saturating_sub(at) as f64 / (layout.node_count() - at) as f64);
        if copies > failures { 0.0 } else { chances.product::<f64>() }
    };
    layout.holders().iter().map(|holders| all_fail(holders.len())).sum()
}

/// The chance that `failures` nodes, chosen at random among all, leave more than `tolerated` chunks
/// without a copy. Without an outer code `tolerated` is 0; with one for M of the θ chunks it is θ − M.
pub fn loss_chance(layout: &Layout, failures: usize, tolerated: usize, budget: &Budget) -> LossChance {
    let (n, failures) = (layout.node_count(), failures.min(layout.node_count()));
    let unheld = layout.holders().iter().filter(|holders| holders.is_empty()).count();
    let Some(tolerated) = tolerated.checked_sub(unheld) else { return LossChance::counted(1.0) };
    let (merged, groups) = layout.merge_equal_symbols();
    // The copysets that so few failures can take out, each with its chance and its chunks.
    let exposed = merged.holders().iter().zip(groups.iter()).filter(|(set, _)| (1..=failures).contains(&set.len()));
    let chance_of = |set: &[u32]| (0..set.len()).map(|at| (failures - at) as f64 / (n - at) as f64).product::<f64>();
    let exposed: Vec<(&[u32], f64, usize)> = exposed.map(|(set, chunks)| (set, chance_of(set), chunks.len())).collect();
    if exposed.iter().all(|copyset| copyset.0.len() == failures) {
        return LossChance::counted(
            exposed.iter().filter(|copyset| copyset.2 > tolerated).fold(0.0, |sum, copyset| sum + copyset.1),
        );
    }
    if failures == n || exposed.iter().map(|copyset| copyset.2).sum::<usize>() <= tolerated {
        return LossChance::counted(f64::from(layout.symbol_count() - unheld > tolerated && failures == n));
    }
    if let Ok(Some(probability)) = count(layout, failures, tolerated, &budget.share(0.8)) {
        return LossChance::counted(probability);
    }
    let union_bound: f64 = exposed.iter().map(|copyset| copyset.1).sum();
    let (mut rng, mut sum, mut samples) = (Rng::new(failures as u64), 0.0, 0);
    let is_rare = tolerated == 0 && union_bound < 0.5;
    let mut outage = Outage::new(if is_rare { &merged } else { layout });
    let running = |total: &mut f64, copyset: &(&[u32], f64, usize)| {
        *total += copyset.1 / union_bound;
        Some(*total)
    };
    let cumulative: Vec<f64> = exposed.iter().scan(0.0, running).collect();
    let (mut order, mut failed): (Vec<u32>, Vec<u32>) = ((0..n as u32).collect(), Vec::new());
    let wanted = sample_count(layout, failures);
    while samples < wanted && (samples % 64 != 1 || !budget.is_expired()) {
        // Karp and Luby: a rare loss is measured by forcing one, and dividing by the ways to force it.
        let draw = (rng.word() >> 11) as f64 / (1u64 << 53) as f64;
        let forced = if is_rare {
            exposed[cumulative.partition_point(|&total| total < draw).min(exposed.len() - 1)].0
        } else {
            &[]
        };
        failed.extend(forced);
        for at in 0.. {
            if failed.len() == failures {
                break;
            }
            order.swap(at, at + rng.below(n - at));
            failed.extend(Some(order[at]).filter(|node| !forced.contains(node)));
        }
        failed.iter().for_each(|&node| outage.fail(node));
        sum += if is_rare { 1.0 / outage.lost as f64 } else { f64::from(outage.lost > tolerated) };
        failed.drain(..).for_each(|node| outage.restore(node));
        samples += 1;
    }
    LossChance::sampled(sum, samples, if is_rare { union_bound } else { 1.0 })
}

/// Tries every failure set within each connected part, and multiplies the parts' distributions.
fn count(layout: &Layout, failures: usize, tolerated: usize, budget: &Budget) -> Result<Option<f64>, Expired> {
    let parts = layout.components();
    let mut kinds: HashMap<_, Vec<Vec<f64>>> = parts.iter().map(|part| (part.layout.nodes(), Vec::new())).collect();
    let subsets = |nodes: usize| {
        (0..failures.min(nodes)).fold((1.0, 1.0), |(sum, last), at| {
            let next = last * (nodes - at) as f64 / (at + 1) as f64;
            (sum + next, next)
        })
    };
    let tallying: f64 = kinds.keys().map(|nodes| subsets(nodes.len()).0 * (2 + nodes.longest()) as f64).sum();
    let outcomes = |part: &Layout| (part.node_count().min(failures) + 1) * (part.symbol_count().min(tolerated + 1) + 1);
    let multiplying = parts[1..].iter().map(|part| outcomes(&part.layout) as f64).sum::<f64>()
        * ((failures + 1) * (tolerated + 2)) as f64;
    if tallying + multiplying > MAX_COUNTING {
        return Ok(None);
    }
    // Nodes fail independently at the rate that makes `failures` likeliest, which keeps all numbers in
    // range; conditioning on that many failures then gives the wanted chance.
    let rate = failures as f64 / layout.node_count() as f64;
    let mut joint = vec![vec![0.0; tolerated + 2]; failures + 1];
    joint[0][0] = 1.0;
    for Component { layout: part, .. } in &parts {
        budget.check()?;
        let ways = kinds.get_mut(part.nodes()).expect("every part has a kind");
        if ways.is_empty() {
            ways.resize(part.node_count().min(failures) + 1, Vec::new());
            Outage::new(part).tally(0, 0, failures, ways, budget)?;
        }
        let mut next = vec![vec![0.0; tolerated + 2]; failures + 1];
        for (failed, losses) in ways.iter().enumerate() {
            let each = rate.powi(failed as i32) * (1.0 - rate).powi((part.node_count() - failed) as i32);
            for (lost, ways) in losses.iter().enumerate().filter(|(_, ways)| **ways > 0.0) {
                for (before, after) in joint.iter().zip(&mut next[failed..]) {
                    before.iter().enumerate().for_each(|(earlier, chance)| {
                        after[(earlier + lost).min(tolerated + 1)] += chance * ways * each
                    });
                }
            }
        }
        joint = next;
    }
    Ok(Some(joint[failures][tolerated + 1] / joint[failures].iter().sum::<f64>()))
}
