//! The sizes that a request's files give, and what `kafka-log-dirs` says besides.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use fano_cluster::internal::names_in_words;
use fano_cluster::{ChunkId, ClusterMap, NodeDescription, NodeList, Placement, PlanError, RequestError};
use fano_core::notice::{Notice, NoticeCode};

use crate::ClusterFacts;

#[derive(Debug, Clone, Default)]
pub struct LogDirs {
    /// The directories that work, with the bytes in each, by broker.
    pub brokers: BTreeMap<u64, BTreeMap<String, u64>>,
    /// The number of the others.
    pub failed_directories: BTreeMap<u64, usize>,
    /// By the partition's name: its replicas.
    pub partitions: HashMap<String, Vec<Replica>>,
}

#[derive(Debug, Clone)]
pub struct Replica {
    pub broker: u64,
    pub directory: Arc<str>,
    pub bytes: u64,
}

impl LogDirs {
    /// A replica that is catching up is smaller than the others.
    pub fn bytes_of(&self, partition: &str) -> Option<u64> {
        self.partitions.get(partition)?.iter().map(|replica| replica.bytes).max()
    }

    /// A list gives the size of a whole broker. Its directories are taken to be of one size.
    pub(crate) fn shrink_brokers(&self, listed: &NodeList, map: &mut ClusterMap) -> Result<Option<Notice>, PlanError> {
        for (broker, &failed) in &self.failed_directories {
            let working = self.brokers[broker].len() as f64;
            let share = working / (working + failed as f64);
            let mut node = NodeDescription::new(broker.to_string());
            let whole = listed.find(&node.name);
            node.weight = Some(share * whole.and_then(|whole| whole.weight).unwrap_or(1.0));
            node.capacity = whole.and_then(|whole| whole.capacity).map(|bytes| (share * bytes as f64) as u64);
            map.nodes.add(node)?;
        }
        let brokers = names_in_words(self.failed_directories.keys().map(u64::to_string));
        let message = format!(
            "the node(s) {brokers} were assumed to be smaller by an equal part for each directory that has failed"
        );
        Ok((!brokers.is_empty()).then(|| Notice::new(NoticeCode::SizeAssumed, message)))
    }

    /// The tool lists no broker that is down. One that the source does not show to be up counts as down.
    pub(crate) fn add_brokers(
        &self,
        map: &mut ClusterMap,
        current: Option<&Placement>,
    ) -> Result<Option<Notice>, PlanError> {
        for (broker, directories) in &self.brokers {
            let mut node = NodeDescription::new(broker.to_string());
            node.used = Some(directories.values().copied().fold(0, u64::saturating_add));
            node.is_down = Some(directories.is_empty() || map.is_down(&node.name));
            map.nodes.add(node)?;
        }
        let Some(current) = current.filter(|_| !self.brokers.is_empty()) else { return Ok(None) };
        let is_listed = |name: &str| name.parse().is_ok_and(|broker: u64| self.brokers.contains_key(&broker));
        let is_absent =
            |name: &String| !is_listed(name) && map.nodes.find(name).is_none_or(|node| node.is_down.is_none());
        let absent: Vec<String> =
            current.nodes().map(|node| current.node_name(node).into()).filter(is_absent).collect();
        for name in &absent {
            let mut node = NodeDescription::new(name);
            node.is_down = Some(true);
            map.nodes.add(node)?;
        }
        let message = format!("the node(s) {} report no log directories, and count as down", names_in_words(&absent));
        Ok((!absent.is_empty()).then(|| Notice::new(NoticeCode::NodeDown, message)))
    }
}

/// A table of sizes comes before `kafka-log-dirs`, and that before the placement's own.
pub(crate) fn with_sizes(
    facts: &ClusterFacts,
    placement: Placement,
) -> Result<(Placement, Option<Notice>), RequestError> {
    if facts.sizes.is_empty() && facts.log_dirs.partitions.is_empty() {
        return Ok((placement, None));
    }
    let mut found = 0;
    let sized = placement.clone().with_bytes(|chunk| {
        let name = placement.chunk_name(chunk);
        let in_table = facts.sizes.get(&*name).copied();
        found += usize::from(in_table.is_some());
        in_table.or_else(|| facts.log_dirs.bytes_of(&name)).or(placement.bytes(chunk))
    });
    if let Some(other) = facts.sizes.keys().min().filter(|_| found == 0) {
        return Err(RequestError::SizesOfOthers { other: other.clone(), own: placement.chunk_name(ChunkId(0)).into() });
    }
    let unused = facts.sizes.len() - found;
    let message =
        format!("{unused} of the {} sizes are for chunks that the placement does not have", facts.sizes.len());
    Ok((sized, (unused > 0).then(|| Notice::new(NoticeCode::DataIgnored, message))))
}
