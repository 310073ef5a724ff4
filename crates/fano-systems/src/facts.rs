//! All that a request's files say about a cluster.

use std::collections::HashMap;

use fano_cluster::{NodeDescription, NodeList, PlanError, RequestError};

use crate::LogDirs;
use crate::ceph::CephCluster;

#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ClusterFacts {
    pub nodes: NodeList,
    pub ceph: CephCluster,
    /// The level whose domains may each hold `max_per_rack` copies of a chunk. It adds to a CRUSH rule.
    pub failure_domain: Option<String>,
    /// 1 if left out.
    pub max_per_rack: Option<usize>,
    /// In bytes, by the chunk's name.
    #[doc(hidden)]
    pub sizes: HashMap<String, u64>,
    #[doc(hidden)]
    pub log_dirs: LogDirs,
}

impl ClusterFacts {
    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty() && self.ceph.is_empty()
    }

    /// The failure domain of the list of nodes, where none is named.
    pub fn usual_domain(&self) -> Option<&str> {
        self.nodes.usual_level()
    }

    /// Each listed node with its weight and, as its one domain, that of the failure domain.
    pub fn in_racks(&self) -> Result<Vec<NodeDescription>, PlanError> {
        let map = crate::describe_new(self, None)?.value;
        let describe = |listed: &NodeDescription| {
            let known = map.nodes.find(&listed.name).unwrap_or(listed);
            let mut node = NodeDescription::new(&listed.name);
            node.weight = known.weight.map(|weight| weight * map.usable_share(&listed.name));
            let Some(level) = map.rules[0].limits.last().map(|limit| &limit.level) else { return Ok(node) };
            let outside = || RequestError::NoDomain { node: listed.name.clone(), level: level.clone() };
            Ok(node.within(level, known.domain(level).ok_or_else(outside)?))
        };
        self.nodes.iter().map(describe).collect()
    }

    /// Every name in it that an answer may repeat, with what it names.
    #[doc(hidden)]
    pub fn names(&self) -> impl Iterator<Item = (&'static str, &String)> {
        let of_buckets = self.ceph.tree.values().flat_map(|bucket| [&bucket.name, &bucket.kind, &bucket.device_class]);
        let of_pools = self.ceph.pools.values().map(|pool| ("pool", &pool.name));
        self.nodes.names().chain(of_buckets.map(|name| ("bucket", name))).chain(of_pools)
    }
}
