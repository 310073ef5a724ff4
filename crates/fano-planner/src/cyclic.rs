//! Placements from difference families: base chunks, their multiples, and all rotations mod n.
//!
//! Two nodes at distance d share as many chunks as d occurs among the differences of the base chunks,
//! so the search balances n counts in place of n² pairs. A group of multipliers shrinks it further.

use fano_core::{Budget, Expired, Rng, gcd};

use crate::Chunks;

/// Counts updated for each group of multipliers.
const WORK: usize = 6_000_000;
const MAX_GROUPS: usize = 6;
const MAX_NODES: usize = 5_000;

/// Residue i is a node of rack i mod the number of racks, which are of one size.
pub fn find(
    racks: &[Vec<u32>],
    replicas: usize,
    chunks: usize,
    budget: &Budget,
) -> Result<Option<(Chunks, String)>, Expired> {
    let n = racks.len() * racks[0].len();
    if !chunks.is_multiple_of(n) || n > MAX_NODES {
        return Ok(None);
    }
    for multipliers in multiplier_groups(n, chunks / n) {
        let mut search =
            BaseBlockSearch { n, racks: racks.len(), multipliers: &multipliers, counts: vec![0; n], squares: 0 };
        let Some(bases) = search.run(chunks / n / multipliers.len(), replicas, budget)? else { continue };
        let node = |residue: usize| racks[residue % racks.len()][residue / racks.len()];
        let multiples = bases.iter().flat_map(|base| multipliers.iter().map(move |factor| (base, factor)));
        let placed = multiples.flat_map(|(base, factor)| {
            (0..n).map(move |shift| base.iter().map(|point| node((point * factor + shift) % n)).collect())
        });
        let under = multipliers.get(1).map_or(String::new(), |factor| format!(" under the multiplier {factor}"));
        return Ok(Some((placed.collect(), format!("{} base chunk(s) mod {n}{under}", bases.len()))));
    }
    Ok(None)
}

/// Cyclic groups of units whose order divides `orbits`, largest first and the trivial one last.
/// Those with −1 would only count each difference twice.
fn multiplier_groups(n: usize, orbits: usize) -> Vec<Vec<usize>> {
    let powers = |unit: usize| {
        std::iter::successors(Some(1), |power| Some(power * unit % n).filter(|&next| next != 1)).collect::<Vec<usize>>()
    };
    let mut groups: Vec<_> = (2..n)
        .filter(|&unit| gcd(unit, n) == 1)
        .map(powers)
        .filter(|group| orbits.is_multiple_of(group.len()) && !group.contains(&(n - 1)))
        .collect();
    groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
    groups.dedup_by_key(|group| group.len());
    groups.truncate(MAX_GROUPS - 1);
    groups.push(vec![1]);
    groups
}

struct BaseBlockSearch<'a> {
    n: usize,
    racks: usize,
    multipliers: &'a [usize],
    counts: Vec<i64>,
    squares: i64,
}

impl BaseBlockSearch<'_> {
    /// Adds, or with `sign` −1 takes away, the differences between `point` and `others`.
    fn count(&mut self, point: usize, others: &[usize], sign: i64) {
        for (other, factor) in
            others.iter().flat_map(|other| self.multipliers.iter().map(move |factor| (other, factor)))
        {
            let difference = (point + self.n - other) * factor % self.n;
            for at in [difference, self.n - difference] {
                self.squares += 2 * sign * self.counts[at] + 1;
                self.counts[at] += sign;
            }
        }
    }

    fn fresh_point(&self, others: &[usize], rng: &mut Rng) -> usize {
        loop {
            let point = rng.below(self.n);
            if others.iter().all(|other| other % self.racks != point % self.racks) {
                return point;
            }
        }
    }

    fn run(&mut self, base_count: usize, replicas: usize, budget: &Budget) -> Result<Option<Vec<Vec<usize>>>, Expired> {
        let mut rng = Rng::new(self.n as u64);
        let mut bases = vec![Vec::new(); base_count];
        for base in &mut bases {
            budget.check()?;
            for _ in 0..replicas {
                let point = self.fresh_point(base, &mut rng);
                self.count(point, base, 1);
                base.push(point);
            }
        }
        let (total, usable) = (self.counts.iter().sum::<i64>(), (self.n - self.n / self.racks) as i64);
        let even_squares = usable * (total / usable).pow(2) + total % usable * (2 * (total / usable) + 1);
        let unit = 4 * self.multipliers.len() as i64;
        for step in 0..WORK / (4 * replicas * self.multipliers.len()) {
            if self.squares == even_squares {
                return Ok(Some(bases));
            }
            if step % 1024 == 0 {
                budget.check()?;
            }
            let base = &mut bases[rng.below(base_count)];
            let (before, old) = (self.squares, base.swap_remove(rng.below(replicas)));
            let new = self.fresh_point(base, &mut rng);
            self.count(old, base, -1);
            self.count(new, base, 1);
            let is_kept =
                self.squares <= before || self.squares <= before + unit && rng.below(8 * base_count * replicas) == 0;
            if !is_kept {
                self.count(new, base, -1);
                self.count(old, base, 1);
            }
            base.push(if is_kept { new } else { old });
        }
        Ok(None)
    }
}
