//! A code's distance and file size against the known bounds.

use fano_core::Layout;
use num_bigint::BigUint;

use crate::repair::Repair;
use crate::{Interval, Profile, Structure};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum BoundName {
    Singleton,
    Locality,
    LocalFr,
    FrCapacity,
    MbrCapacity,
    DualCapacity,
}

impl BoundName {
    /// Those of the first release, since its length is part of its type. [`BoundName::all`] has every one.
    pub const ALL: [Self; 5] = [Self::Singleton, Self::Locality, Self::LocalFr, Self::FrCapacity, Self::MbrCapacity];

    pub fn all() -> impl Iterator<Item = Self> + Clone {
        Self::ALL.into_iter().chain([Self::DualCapacity])
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Singleton => "singleton",
            Self::Locality => "locality",
            Self::LocalFr => "local-fr",
            Self::FrCapacity => "fr-capacity",
            Self::MbrCapacity => "mbr-capacity",
            Self::DualCapacity => "dual-capacity",
        }
    }
}

/// Where the code's own value stands against a bound.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    Below,
    Met,
    /// Only the MBR capacity can be exceeded.
    Above,
    /// The intervals are too wide to tell.
    Undecided,
}

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bound {
    pub name: BoundName,
    /// A distance bound is taken at the proved lower end of M(k).
    pub value: i64,
    pub standing: Standing,
    /// Where the bound is the least of several, each of those.
    pub terms: Vec<(&'static str, i64)>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Check {
    pub k: usize,
    /// The fewest failures that can lose a file of M(k) symbols; 0 where M(k) is, since there is no file.
    pub min_distance: Interval,
    pub bounds: Vec<Bound>,
}

/// n − max{ j : M(j) < M(k) }.
fn min_distance(profile: &Profile, k: usize) -> Interval {
    let size = profile.file_size(k);
    let distance =
        |sizes: &[u32], file: u32| (profile.node_count() + 1 - sizes[..k].partition_point(|&held| held < file)) as u32;
    Interval {
        lower: if size.lower == 0 { 0 } else { distance(&profile.lower, size.upper) },
        upper: if size.upper == 0 { 0 } else { distance(&profile.upper, size.lower.max(1)) },
    }
}

fn standing(own: Interval, bound: i64) -> Standing {
    match (i64::from(own.lower).cmp(&bound), i64::from(own.upper).cmp(&bound)) {
        (_, std::cmp::Ordering::Less) => Standing::Below,
        (std::cmp::Ordering::Greater, _) => Standing::Above,
        (std::cmp::Ordering::Equal, std::cmp::Ordering::Equal) => Standing::Met,
        _ => Standing::Undecided,
    }
}

fn ceil(a: i64, b: i64) -> i64 {
    (a + b - 1).div_euclid(b)
}

/// For k from 0 to `last`, the bounds on M(k) by averaging and by recursion.
fn capacity_terms(n: i64, theta: i64, alpha: i64, rho: i64, last: usize) -> Vec<[i64; 2]> {
    let mut capacities = vec![[0, 0]];
    // θ·C(n − ρ, k)/C(n, k) symbols are missed on average; exact until that drops to 1.
    let (mut missed, mut scale) = (BigUint::from(theta as u64), BigUint::from(1u32));
    let mut recursive = alpha;
    for k in 1..=last as i64 {
        if missed > scale {
            missed *= (n - rho - k + 1).max(0) as u64;
            scale *= (n - k + 1) as u64;
            // The two products share all but ρ factors.
            if k > rho {
                missed /= (n - k + 1) as u64;
                scale /= (n - k + 1) as u64;
            }
        }
        let rounded_up = if missed > scale {
            i64::try_from((&missed + &scale - 1u32) / &scale).unwrap_or(0)
        } else {
            i64::from(k <= n - rho)
        };
        capacities.push([theta - rounded_up, recursive]);
        if k < n {
            recursive += alpha - ceil(rho * recursive - k * alpha, n - k);
        }
    }
    capacities
}

fn symbols_of(nodes: u32, alpha: u32, rho: u32) -> i64 {
    i64::from(nodes) * i64::from(alpha) / i64::from(rho)
}

/// For k from 0 to n, the lesser of the two known bounds on M(k) of a regular layout.
pub fn fr_capacities(nodes: u32, alpha: u32, rho: u32) -> Vec<u32> {
    let terms = capacity_terms(nodes.into(), symbols_of(nodes, alpha, rho), alpha.into(), rho.into(), nodes as usize);
    terms.into_iter().map(|[averaging, recursive]| averaging.min(recursive) as u32).collect()
}

/// The same for the dual bound of Zhu, Shum and Li: the l for which l symbols may have more than n − k holders.
pub fn dual_capacities(nodes: u32, alpha: u32, rho: u32) -> Vec<u32> {
    let mut capacities = vec![0; nodes as usize + 2];
    for &holders in &fr_capacities(symbols_of(nodes, alpha, rho) as u32, rho, alpha)[1..] {
        capacities[(nodes + 1).saturating_sub(holders) as usize] += 1;
    }
    (1..capacities.len()).for_each(|k| capacities[k] += capacities[k - 1]);
    capacities.truncate(nodes as usize + 1);
    capacities
}

/// The checks for each of `ks`. A bound is listed where its hypotheses hold; in an irregular layout
/// that leaves the Singleton bound, with the largest node for α.
pub fn checks(
    layout: &Layout,
    profile: &Profile,
    structure: Option<&Structure>,
    repair: Option<&Repair>,
    ks: &[usize],
) -> Vec<Check> {
    let (n, theta) = (layout.node_count() as i64, layout.symbol_count() as i64);
    let (alpha, rho) = (layout.nodes().longest() as i64, layout.holders().longest() as i64);
    let repair =
        repair.filter(|_| layout.is_regular()).map(|repair| (i64::from(repair.beta), i64::from(repair.helpers)));
    let capacities =
        layout.is_regular().then(|| capacity_terms(n, theta, alpha, rho, ks.iter().copied().max().unwrap_or(0)));
    let duals =
        (layout.is_regular() && alpha > 0 && rho > 0).then(|| dual_capacities(n as u32, alpha as u32, rho as u32));
    let local_code = structure.and_then(|structure| structure.local_code).filter(|_| repair.is_some());
    let check = |&k: &usize| {
        let (size, min_distance) = (profile.file_size(k), min_distance(profile, k));
        let file = i64::from(size.lower);
        let on_distance = |name, value| {
            let standing = if size.exact().is_some() { standing(min_distance, value) } else { Standing::Undecided };
            Bound { name, value, standing, terms: Vec::new() }
        };
        let on_size = |name, value, terms| Bound { name, value, standing: standing(size, value), terms };
        let mut bounds = Vec::new();
        if file > 0 {
            bounds.push(on_distance(BoundName::Singleton, n - ceil(file, alpha) + 1));
            bounds.extend(
                repair
                    .map(|(_, d)| on_distance(BoundName::Locality, n - ceil(file, alpha) - ceil(file, d * alpha) + 2)),
            );
        }
        if let Some((local_nodes, local_symbols)) =
            local_code.map(|(n, theta)| (i64::from(n), i64::from(theta))).filter(|local| file > local.1)
        {
            let first = n - ceil(file * rho, alpha) + rho;
            let second = n + local_nodes + 1 - ceil(file * rho + local_symbols, alpha);
            let first_alone = (file - 1) % local_symbols < alpha;
            bounds.push(on_distance(BoundName::LocalFr, if first_alone { first } else { first.max(second) }));
        }
        if let Some([averaging, recursive]) = capacities.as_ref().map(|capacities| capacities[k]) {
            bounds.push(on_size(
                BoundName::FrCapacity,
                averaging.min(recursive),
                vec![("averaging", averaging), ("recursive", recursive)],
            ));
        }
        if let Some((beta, d)) = repair.filter(|&(_, d)| k as i64 <= d) {
            bounds.push(on_size(BoundName::MbrCapacity, beta * (k as i64 * d - (k * (k - 1) / 2) as i64), Vec::new()));
        }
        bounds.extend(duals.as_ref().map(|duals| on_size(BoundName::DualCapacity, duals[k].into(), Vec::new())));
        Check { k, min_distance, bounds }
    };
    ks.iter().map(check).collect()
}
