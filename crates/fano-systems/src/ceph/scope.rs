//! The part of the OSD tree that a pool may use.

use std::collections::{BTreeMap, BTreeSet};

use fano_cluster::{Limit, Part, RequestError};

use super::CephCluster;
use super::crush::{Bucket, Osds, Take, collect_osds, roots};

/// The names that a message lists.
const MAX_LISTED: usize = 20;

pub struct Scope<'a> {
    tree: &'a BTreeMap<i64, Bucket>,
    osds: Osds<'a>,
    /// Those of the pool's CRUSH rule. `None` if no file has that rule.
    pub limits: Option<Vec<Limit>>,
    pub parts: Vec<Part>,
    /// Why its rule is not understood, if it is not. The scope is then a guess, without limits.
    pub refusal: Option<RequestError>,
}

fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    Vec::from_iter(names.into_iter().take(MAX_LISTED)).join(", ")
}

impl<'a> Scope<'a> {
    /// `None` without a tree. `in_use` gives the OSDs that the pool is on now.
    pub fn of(
        ceph: &'a CephCluster,
        pool: Option<u64>,
        in_use: impl FnOnce() -> BTreeSet<i64>,
    ) -> Result<Option<Self>, RequestError> {
        let tree = &ceph.tree;
        let pool = pool.and_then(|id| ceph.pools.get(&id));
        match pool.and_then(|pool| Some((ceph.rules.get(&pool.rule)?, pool.size))) {
            Some((rule, _)) if tree.is_empty() => Err(RequestError::NoTree(rule.name.clone())),
            None if tree.is_empty() => Ok(None),
            None => Ok(Some(Self::like(tree, &in_use()))),
            Some((rule, size)) => Ok(Some(match rule.takes(tree, size) {
                Ok(takes) => Self::of_takes(tree, takes),
                Err(cause) => Self { limits: Some(Vec::new()), refusal: Some(cause), ..Self::like(tree, &in_use()) },
            })),
        }
    }

    fn like(tree: &'a BTreeMap<i64, Bucket>, in_use: &BTreeSet<i64>) -> Self {
        Self { tree, osds: osds_like(tree, in_use), limits: None, parts: Vec::new(), refusal: None }
    }

    /// The monitor holds all of a group to each take's limits.
    fn of_takes(tree: &'a BTreeMap<i64, Bucket>, takes: Vec<Take<'a>>) -> Self {
        let mut limits = Vec::new();
        for given in takes.iter().flat_map(|take| &take.limits) {
            let mut limit = Limit::new(given.kind, given.most).required(true);
            limit.is_filled = given.is_filled;
            limits.extend((!limits.contains(&limit)).then_some(limit));
        }
        let part = |take: &Take| Part::new(take.size, take.osds.keys().map(i64::to_string));
        let parts = takes.iter().filter(|_| takes.len() > 1).map(part).collect();
        let osds = takes.into_iter().flat_map(|take| take.osds).collect();
        Self { tree, osds, limits: Some(limits), parts, refusal: None }
    }

    /// The types of the buckets above its OSDs.
    pub fn levels(&self) -> BTreeSet<&'a str> {
        self.osds.values().flatten().map(|bucket| bucket.kind.as_str()).collect()
    }

    /// Each OSD that is in a bucket of this type, with that bucket's name.
    pub fn domains(&self, level: &str) -> Vec<(i64, &'a str)> {
        let bucket = |above: &[&'a Bucket]| above.iter().copied().rfind(|bucket| bucket.kind == level);
        self.osds.iter().filter_map(|(&id, above)| Some((id, bucket(above)?.name.as_str()))).collect()
    }

    pub fn excluded_nodes(&self) -> BTreeSet<String> {
        self.tree.range(0..).filter(|(id, _)| !self.osds.contains_key(id)).map(|(id, _)| id.to_string()).collect()
    }

    /// Such as `the OSDs of class ssd under default`.
    pub fn in_words(&self) -> String {
        let classes: BTreeSet<&str> = self.osds.keys().map(|id| self.tree[id].device_class.as_str()).collect();
        let classes = listed(classes.into_iter().filter(|class| !class.is_empty()));
        let of_class = if classes.is_empty() { String::new() } else { format!(" of class {classes}") };
        let roots: BTreeSet<&str> = self.osds.values().filter_map(|above| Some(above.first()?.name.as_str())).collect();
        format!("the OSDs{of_class} under {}", listed(roots))
    }
}

/// Without its rule, a pool stays under the roots and in the classes that it is in now.
fn osds_like<'a>(tree: &'a BTreeMap<i64, Bucket>, used: &BTreeSet<i64>) -> Osds<'a> {
    let mut osds = Osds::new();
    for root in roots(tree) {
        let mut below = Osds::new();
        collect_osds(tree, root, &mut below);
        if used.is_empty() || used.iter().any(|id| below.contains_key(id) && !osds.contains_key(id)) {
            below.append(&mut osds);
            osds = below;
        }
    }
    let is_used = |id: &&i64| used.is_empty() || used.contains(id);
    let classes: BTreeSet<&str> = osds.keys().filter(is_used).map(|id| tree[id].device_class.as_str()).collect();
    osds.retain(|id, _| classes.contains(tree[id].device_class.as_str()));
    osds
}
