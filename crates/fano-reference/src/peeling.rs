//! The reference for the worst loss: peeling on one thread, with no look-ahead, vectors or symmetry.

use std::time::{Duration, Instant};

use fano_core::Layout;

struct Peeling<'a> {
    layout: &'a Layout,
    rho: i32,
    /// For each symbol, how many holders are up, and the sum of those nodes.
    up: Vec<(i32, i32)>,
    /// What a node's failure would add to the loss, and a failed node's part in it.
    gain: Vec<i32>,
    degree: Vec<i32>,
    is_failed: Vec<bool>,
    failed: Vec<usize>,
    floors: Vec<i32>,
    loss: i32,
    worst: i32,
    visits: u64,
    deadline: Instant,
}

impl Peeling<'_> {
    fn set_floors(&mut self, failures: usize) {
        self.floors = vec![self.worst + 1; failures + 1];
        for size in (1..=failures).rev() {
            self.floors[size - 1] = (self.floors[size] - self.rho * self.floors[size] / size as i32).max(0);
        }
    }

    /// `step` is 1 to fail the node, and −1 to bring it back.
    #[inline(always)]
    fn toggle(&mut self, node: usize, step: i32) {
        let (up, gain, degree) = (&mut self.up[..], &mut self.gain[..], &mut self.degree[..]);
        for &symbol in self.layout.symbols_of(node as u32) {
            let (count, sum) = up[symbol as usize];
            if count == 1 {
                gain[sum as usize] -= 1;
            }
            if count == i32::from(step > 0) {
                self.loss += step;
                self.layout.holders_of(symbol).iter().for_each(|&holder| degree[holder as usize] += step);
            }
            let (count, sum) = (count - step, sum - step * node as i32);
            up[symbol as usize] = (count, sum);
            if count == 1 {
                gain[sum as usize] += 1;
            }
        }
        self.is_failed[node] = step > 0;
    }

    /// `None` once the time is up.
    fn extend(&mut self, failures: usize) -> Option<()> {
        let size = self.failed.len();
        if size == failures {
            self.worst = self.loss;
            self.set_floors(failures);
            return Some(());
        }
        self.visits += 1;
        (!self.visits.is_multiple_of(4096) || Instant::now() < self.deadline).then_some(())?;
        for node in 0..self.gain.len() {
            let own = self.gain[node];
            let loses_tie = |&other: &usize| self.degree[other] == 0 && other < node;
            if self.is_failed[node]
                || self.loss + own < self.floors[size + 1]
                || own == 0 && self.failed.iter().any(loses_tie)
            {
                continue;
            }
            self.toggle(node, 1);
            if self.failed.iter().all(|&other| (own, node) < (self.degree[other], other)) {
                self.failed.push(node);
                self.extend(failures)?;
                self.failed.pop();
            }
            self.toggle(node, -1);
        }
        Some(())
    }
}

/// For 1, 2, … failures, the worst loss and the seconds until it was known. Every symbol needs two copies.
pub fn worst_losses(layout: &Layout, patience: Duration) -> Vec<(u32, f64)> {
    let (n, started) = (layout.node_count(), Instant::now());
    let mut peeling = Peeling {
        layout,
        rho: layout.holders().longest() as i32,
        up: layout.holders().iter().map(|holders| (holders.len() as i32, holders.iter().sum::<u32>() as i32)).collect(),
        gain: vec![0; n],
        degree: vec![0; n],
        is_failed: vec![false; n],
        failed: Vec::new(),
        floors: Vec::new(),
        loss: 0,
        worst: 0,
        visits: 0,
        deadline: started + patience,
    };
    let next = |failures| {
        peeling.set_floors(failures);
        peeling.extend(failures)?;
        Some((peeling.worst as u32, started.elapsed().as_secs_f64()))
    };
    (1..=n).map_while(next).collect()
}
