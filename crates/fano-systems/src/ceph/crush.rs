//! The CRUSH tree and rules of Ceph, as far as they decide which upmaps the monitor keeps.

use std::collections::{BTreeMap, HashSet};

use fano_cluster::RequestError;

/// Deeper trees have a cycle.
const MAX_DEPTH: usize = 32;

/// An entry of the OSD tree. OSDs have the ids from 0 up.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Bucket {
    pub name: String,
    /// Such as `root`, `host` or `osd`.
    pub kind: String,
    pub children: Vec<i64>,
    /// These two are for OSDs. The class is empty if there is none.
    pub device_class: String,
    pub weight: Option<f64>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CrushRule {
    pub name: String,
    pub steps: Vec<CrushStep>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum CrushStep {
    /// A bucket's name, perhaps with a class, as in `default~ssd`.
    Take(String),
    /// `count` is 0 for as many as the pool's size. `to_leaf` goes on to one OSD in each.
    Choose {
        count: i64,
        kind: String,
        to_leaf: bool,
    },
    /// `choosemsr`, which allows the same mappings as `choose` does.
    ChooseMsr {
        count: i64,
        kind: String,
    },
    Emit,
    /// A step that Fano does not know, by name.
    Other(String),
}

/// The OSDs that a pool may use, each with the buckets above it.
pub type Osds<'a> = BTreeMap<i64, Vec<&'a Bucket>>;

/// At most `most` copies in one bucket of a kind.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct BucketLimit<'a> {
    pub kind: &'a str,
    pub most: usize,
    /// The rule chooses fewer buckets than there are, so the copies cannot spread over more.
    pub is_filled: bool,
}

/// What one `take` and the steps up to its `emit` demand.
pub struct Take<'a> {
    pub osds: Osds<'a>,
    pub limits: Vec<BucketLimit<'a>>,
    /// The copies that it places.
    pub size: usize,
}

/// Adds the OSDs at and below a bucket that are not there yet.
pub fn collect_osds<'a>(tree: &'a BTreeMap<i64, Bucket>, top: i64, osds: &mut Osds<'a>) {
    let mut seen = HashSet::new();
    let mut pending = vec![(top, Vec::new())];
    while let Some((id, mut above)) = pending.pop() {
        fano_core::checkpoint(64);
        let Some(bucket) = tree.get(&id).filter(|_| above.len() < MAX_DEPTH && seen.insert(id)) else { continue };
        if bucket.kind == "osd" {
            osds.entry(id).or_insert(above);
        } else {
            above.push(bucket);
            pending.extend(bucket.children.iter().map(|&child| (child, above.clone())));
        }
    }
}

/// The entries that are in no bucket, and hold something.
pub fn roots(tree: &BTreeMap<i64, Bucket>) -> impl Iterator<Item = i64> {
    let inner: HashSet<i64> = tree.values().flat_map(|bucket| bucket.children.iter().copied()).collect();
    let is_root = move |(id, bucket): &(&i64, &Bucket)| !inner.contains(id) && !bucket.children.is_empty();
    tree.iter().rev().filter(is_root).map(|(&id, _)| id)
}

impl CrushRule {
    fn refusal(&self, cause: impl Into<String>) -> RequestError {
        RequestError::CrushRule { name: self.name.clone(), cause: cause.into() }
    }

    /// What the rule demands of a pool of this size. Steps that come after the last copy are left out.
    pub(super) fn takes<'a>(
        &'a self,
        tree: &'a BTreeMap<i64, Bucket>,
        size: usize,
    ) -> Result<Vec<Take<'a>>, RequestError> {
        if let Some(CrushStep::Other(step)) = self.steps.iter().find(|step| matches!(step, CrushStep::Other(_))) {
            return Err(self.refusal(format!("it has the step {step}")));
        }
        let mut takes: Vec<Take> = Vec::new();
        let mut left = size;
        for steps in self.steps.split_inclusive(|step| *step == CrushStep::Emit) {
            let [CrushStep::Take(taken), choices @ .., CrushStep::Emit] = steps else {
                return Err(self.refusal("it does not start with take and end with emit"));
            };
            let osds = self.osds_in(tree, taken)?;
            if takes.iter().any(|earlier| osds.keys().any(|osd| earlier.osds.contains_key(osd))) {
                return Err(self.refusal("two of its take steps have OSDs in common"));
            }
            let take = self.take(choices, osds, size, left)?;
            left -= take.size;
            takes.extend((take.size > 0).then_some(take));
            if left == 0 {
                break;
            }
        }
        if left > 0 || takes.is_empty() {
            return Err(self.refusal(format!("it does not pick the {size} OSDs of the pool's size")));
        }
        // `verify_upmap` in Ceph's CrushWrapper.cc holds the whole group to each choice of buckets, and knows no MSR step.
        let fails_its_check = |step: &CrushStep| match step {
            CrushStep::Choose { kind, to_leaf, .. } => !to_leaf && kind != "osd",
            step => matches!(step, CrushStep::ChooseMsr { .. }),
        };
        if takes.len() > 1 && self.steps.iter().any(fails_its_check) {
            return Err(
                self.refusal("it has several take steps and chooses buckets, and Ceph keeps no upmap under that")
            );
        }
        Ok(takes)
    }

    fn osds_in<'a>(&self, tree: &'a BTreeMap<i64, Bucket>, taken: &str) -> Result<Osds<'a>, RequestError> {
        let (root, class) = taken.split_once('~').map_or((taken, None), |(root, class)| (root, Some(class)));
        fano_core::checkpoint(tree.len());
        let Some((&top, _)) = tree.iter().find(|(_, bucket)| bucket.name == root) else {
            return Err(self.refusal(format!("it takes {root:?}, which is not in the OSD tree")));
        };
        let mut osds = Osds::new();
        collect_osds(tree, top, &mut osds);
        osds.retain(|id, _| class.is_none_or(|class| tree[id].device_class == class));
        Ok(osds)
    }

    /// `left` of the pool's `size` copies are yet to be placed.
    fn take<'a>(
        &self,
        choices: &'a [CrushStep],
        osds: Osds<'a>,
        size: usize,
        left: usize,
    ) -> Result<Take<'a>, RequestError> {
        let mut limits = Vec::new();
        // The OSDs that the steps after the present one pick in each of its buckets.
        let mut below = usize::from(!choices.is_empty());
        for (at, step) in choices.iter().enumerate().rev() {
            let (count, kind, to_leaf) = match step {
                CrushStep::Choose { count, kind, to_leaf } => (*count, kind, *to_leaf),
                CrushStep::ChooseMsr { count, kind } => (*count, kind, false),
                _ => return Err(self.refusal("it takes twice before it emits")),
            };
            if (to_leaf || kind == "osd") != (at + 1 == choices.len()) {
                return Err(self.refusal("its last choice, and that alone, must reach the OSDs"));
            }
            let count = usize::try_from(if count > 0 { count } else { size as i64 + count }).unwrap_or(0);
            if kind != "osd" && below > 0 {
                fano_core::checkpoint(8 * osds.len());
                let buckets = osds.values().flatten().filter(|bucket| bucket.kind == *kind);
                let found = buckets.map(|bucket| &bucket.name).collect::<HashSet<_>>().len();
                limits.push(BucketLimit { kind, most: below, is_filled: below > 1 && count < found.min(left) });
            }
            below = below.saturating_mul(count).min(left);
        }
        Ok(Take { osds, limits, size: below })
    }
}
