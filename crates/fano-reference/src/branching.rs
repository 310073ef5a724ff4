//! The reference algorithm that Fano is measured against: bitset branch and bound on one thread, from
//! both sides of the duality, perhaps under orbital branching. Only the search itself is timed, not
//! the first bound or the orbits.

use std::cmp::Reverse;
use std::time::Instant;

use fano_core::{Budget, Layout, Rng, Symmetry};

const MAX_ORBITAL_DEPTH: usize = 7;

struct Side<const W: usize> {
    layout: Layout,
    rows: Vec<[u64; W]>,
    overlap: u32,
    degree: u32,
    symmetry: Option<Symmetry>,
    best: u32,
    seconds: f64,
    profile: Vec<u32>,
}

#[inline(always)]
fn gain<const W: usize>(row: &[u64; W], held: &[u64; W]) -> u32 {
    (0..W).map(|word| (row[word] & !held[word]).count_ones()).sum()
}

#[inline(always)]
fn joined<const W: usize>(row: &[u64; W], held: &[u64; W]) -> [u64; W] {
    std::array::from_fn(|word| row[word] | held[word])
}

impl<const W: usize> Side<W> {
    fn new(layout: Layout, use_symmetry: bool) -> Self {
        let row = |symbols: &[u32]| {
            std::array::from_fn(|word| {
                symbols.iter().filter(|&&symbol| symbol as usize / 64 == word).map(|symbol| 1 << (symbol % 64)).sum()
            })
        };
        let rows: Vec<[u64; W]> = layout.nodes().iter().map(row).collect();
        let shared = |a: usize, b: usize| gain(&rows[a], &[0; W]) - gain(&rows[a], &rows[b]);
        let overlap =
            (0..rows.len()).flat_map(|a| (0..a).map(move |b| (a, b))).map(|(a, b)| shared(a, b)).max().unwrap_or(0);
        let (degree, symmetry) = (layout.holders().longest() as u32, use_symmetry.then(|| Symmetry::new(&layout)));
        Self { layout, rows, overlap, degree, symmetry, best: 0, seconds: 0.0, profile: Vec::new() }
    }

    fn held_by(&self, nodes: &[u32]) -> [u64; W] {
        nodes.iter().fold([0; W], |held, &node| joined(&self.rows[node as usize], &held))
    }

    /// Twelve random starts, each improved by dropping a random node and adding the cheapest.
    fn first_bound(&self, k: usize) -> u32 {
        let (mut rng, mut best) = (Rng::new(k as u64), self.layout.symbol_count() as u32);
        for _ in 0..12 {
            let mut picked = rng.permutation(self.rows.len())[..k].to_vec();
            for _ in 0..12 * k {
                picked.swap_remove(rng.below(k));
                let held = self.held_by(&picked);
                let others = (0..self.rows.len() as u32).filter(|node| !picked.contains(node));
                let (added, _, node) =
                    others.map(|node| (gain(&self.rows[node as usize], &held), rng.word(), node)).min().unwrap();
                picked.push(node);
                best = best.min(gain(&held, &[0; W]) + added);
            }
        }
        best
    }

    /// A candidate is its gain in the high half of a word and its node in the low half.
    #[cfg_attr(target_arch = "x86_64", target_feature(enable = "popcnt,avx2,bmi1"))]
    fn search(&mut self, held: &[u64; W], union: u32, candidates: &[u32], need: usize, scratch: &mut [u32]) {
        if need == 0 {
            self.best = self.best.min(union);
            return;
        }
        let mut count = 0;
        for node in candidates.iter().map(|candidate| candidate & 0xffff) {
            let added = gain(&self.rows[node as usize], held);
            scratch[count] = added << 16 | node;
            count += usize::from(union + added < self.best);
        }
        if count < need {
            return;
        }
        let (keyed, deeper) = scratch.split_at_mut(count);
        keyed.sort_unstable();
        let (mut rest, mut total) = (0, 0);
        for (place, cheap) in (1..).zip(keyed[..need - 1].iter().rev()) {
            (rest, total) = (rest + (cheap >> 16).saturating_sub(self.overlap * place), total + (cheap >> 16));
        }
        for at in need - 1..count {
            let added = keyed[at] >> 16;
            if union + (added + rest).max((added + total).div_ceil(self.degree)) >= self.best {
                return;
            }
            self.search(
                &joined(&self.rows[keyed[at] as usize & 0xffff], held),
                union + added,
                &keyed[..at],
                need - 1,
                deeper,
            );
        }
    }

    fn branch(&mut self, chosen: &[u32], mut free: Vec<u32>, k: usize) {
        let held = self.held_by(chosen);
        let mut orbits = Vec::new();
        if let Some(symmetry) =
            self.symmetry.as_ref().filter(|_| chosen.len() + 2 < k && chosen.len() < MAX_ORBITAL_DEPTH)
        {
            let colours: Vec<u32> = (0..self.rows.len() as u32)
                .map(|node| if chosen.contains(&node) { 1 } else { 2 * u32::from(!free.contains(&node)) })
                .collect();
            let least = symmetry.orbits(&colours, u64::MAX, &Budget::unlimited());
            free.sort_by_key(|&node| least[node as usize]);
            orbits = free.chunk_by(|&a, &b| least[a as usize] == least[b as usize]).map(<[u32]>::to_vec).collect();
        }
        if orbits.is_empty() || orbits.len() == free.len() {
            let (mut scratch, started) = (vec![0; (k + 1) * (free.len() + 1)], Instant::now());
            #[cfg(target_arch = "x86_64")]
            assert!(
                is_x86_feature_detected!("popcnt")
                    && is_x86_feature_detected!("avx2")
                    && is_x86_feature_detected!("bmi1")
            );
            // SAFETY: the kernel's instructions were detected just above. The original is built for the machine too.
            #[allow(unsafe_code, unused_unsafe)]
            unsafe {
                self.search(&held, gain(&held, &[0; W]), &free, k - chosen.len(), &mut scratch)
            };
            self.seconds += started.elapsed().as_secs_f64();
            return;
        }
        orbits.sort_by_key(|orbit| Reverse((gain(&self.rows[orbit[0] as usize], &held), orbit.len())));
        for orbit in orbits {
            self.branch(
                &[chosen, &orbit[..1]].concat(),
                free.iter().copied().filter(|&node| node != orbit[0]).collect(),
                k,
            );
            free.retain(|node| !orbit.contains(node));
        }
    }
}

/// Either side, whatever its number of words.
trait Stepper {
    fn next_size(&mut self);
    fn state(&self) -> (&[u32], f64);
}

impl<const W: usize> Stepper for Side<W> {
    fn next_size(&mut self) {
        let k = self.profile.len() + 1;
        self.best = self.first_bound(k);
        self.branch(&[], (0..self.rows.len() as u32).collect(), k);
        self.profile.push(self.best);
    }

    fn state(&self) -> (&[u32], f64) {
        (&self.profile, self.seconds)
    }
}

fn stepper(layout: Layout, use_symmetry: bool) -> Box<dyn Stepper> {
    match layout.symbol_count() {
        ..=64 => Box::new(Side::<1>::new(layout, use_symmetry)),
        65..=128 => Box::new(Side::<2>::new(layout, use_symmetry)),
        129..=256 => Box::new(Side::<4>::new(layout, use_symmetry)),
        _ => Box::new(Side::<16>::new(layout, use_symmetry)),
    }
}

/// M(1..n), and the seconds spent searching. Past `patience` seconds, it starts on no further size.
pub fn profile(layout: &Layout, use_symmetry: bool, patience: f64) -> (Option<Vec<u32>>, f64) {
    let (n, theta) = (layout.node_count() as u32, layout.symbol_count() as u32);
    let mut sides = [stepper(layout.clone(), use_symmetry), stepper(layout.transposed(), use_symmetry)];
    loop {
        let ((primal, primal_time), (dual, dual_time)) = (sides[0].state(), sides[1].state());
        let reaches = |own: &[u32], other: &[u32], count: u32| own.len() as u32 + other.last().unwrap_or(&0) >= count;
        if reaches(primal, dual, n) || reaches(dual, primal, theta) {
            let by_duality = (primal.len() as u32 + 1..=n)
                .map(|k| theta - dual.iter().filter(|&&holders| n - holders >= k).count() as u32);
            return (Some(primal.iter().copied().chain(by_duality).collect()), primal_time + dual_time);
        }
        if primal_time + dual_time > patience {
            return (None, primal_time + dual_time);
        }
        sides[usize::from(dual_time < primal_time)].next_size();
    }
}
