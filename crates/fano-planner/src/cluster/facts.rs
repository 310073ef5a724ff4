//! All that is known about a cluster.

use super::ceph::{CephCluster, osd_id};
use super::node_list::{NodeList, depth_of};

/// The failure domain of a list of nodes is the first of these that it has.
const USUAL_DOMAINS: [&str; 5] = ["rack", "zone", "domain", "failuredomain", "host"];

#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ClusterFacts {
    pub nodes: NodeList,
    pub ceph: CephCluster,
    /// The level whose domains may each hold `max_per_rack` copies of a chunk. It adds to a CRUSH rule.
    pub failure_domain: Option<String>,
    /// 1 if left out.
    pub max_per_rack: Option<usize>,
}

impl ClusterFacts {
    pub fn is_empty(&self) -> bool {
        self.nodes.is_empty() && self.ceph.is_empty()
    }

    /// The failure domain of the list of nodes, where none is named.
    pub fn usual_domain(&self) -> Option<&str> {
        let levels = || self.nodes.levels().iter().map(String::as_str);
        let usual = USUAL_DOMAINS.into_iter().find(|&usual| levels().any(|level| level == usual));
        usual.or_else(|| levels().max_by_key(|level| depth_of(level)))
    }

    pub(crate) fn knows(&self, name: &str) -> bool {
        self.nodes.find(name).is_some() || osd_id(name).is_some_and(|id| self.ceph.osds.contains_key(&id))
    }

    /// Whether the list of nodes has this level.
    pub(crate) fn lists(&self, level: &str) -> bool {
        self.nodes.levels().iter().any(|known| known == level)
    }

    pub(super) fn weight(&self, name: &str) -> Option<f64> {
        let in_tree = || self.ceph.tree.get(&osd_id(name)?)?.weight;
        self.nodes.find(name).and_then(|node| node.weight).or_else(in_tree)
    }

    pub(super) fn is_in_tree(&self, name: &str) -> bool {
        osd_id(name).is_some_and(|id| self.ceph.tree.contains_key(&id))
    }
}
