use fano_core::NamedLayout;
use fano_planner::{ClusterFacts, Groups, NodeDescription, PlanError, SimilarRacks, warning_of_similar_nodes};

use crate::budget::Allowance;
use crate::memory::ReadingRoom;
use crate::preparation::{Attempt, PreparationPools, within};
use crate::{Error, Result, answer_size};

const MAX_FILES: usize = 64;

/// What is known about a cluster. The list and the files add up.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ClusterInput {
    pub nodes: Vec<NodeDescription>,
    /// Lists of nodes, or what Ceph's tools print about the tree, the pools and the rules.
    pub files: Vec<Vec<u8>>,
    /// The column or bucket type that counts as a rack.
    pub failure_domain: Option<String>,
    pub max_per_rack: Option<usize>,
    /// The code page of the files that are not Unicode.
    pub encoding: Option<String>,
    pub similar_racks: SimilarRacks,
}

/// A [`ClusterInput`] that has been read.
#[derive(Default)]
pub struct ReadCluster {
    pub facts: ClusterFacts,
    pub warnings: Vec<String>,
}

impl ClusterInput {
    pub fn of_files(files: Vec<Vec<u8>>) -> Self {
        Self { files, ..Self::default() }
    }

    pub(crate) async fn read(self, pools: &PreparationPools, allowance: &mut Allowance) -> Result<ReadCluster> {
        if self.files.len() > MAX_FILES {
            return Err(Error::past_limit(format!(
                "{} cluster files is past the limit of {MAX_FILES}",
                self.files.len()
            )));
        }
        let size = self.files.iter().map(Vec::len).sum::<usize>() + 64 * self.nodes.len();
        if size == 0 && self.files.is_empty() {
            return self.parse();
        }
        let parse = move |attempt: &Attempt| within(&attempt.budget, "reading the list of nodes", || self.parse());
        let read = pools.run(size, allowance.for_files(), None, parse).await?;
        allowance.charge_reading(read.time);
        Ok(read.value)
    }

    fn parse(&self) -> Result<ReadCluster> {
        answer_size::check_names("failure domain", &self.failure_domain)?;
        let mut read = ReadCluster::default();
        let facts = &mut read.facts;
        facts.failure_domain.clone_from(&self.failure_domain);
        facts.max_per_rack = self.max_per_rack;
        self.nodes.iter().try_for_each(|node| facts.nodes.add(node.clone()))?;
        for (at, file) in self.files.iter().enumerate() {
            let place = match self.files.len() {
                1 => "the list of nodes".into(),
                _ => format!("the list of nodes, file {}", at + 1),
            };
            let _room = ReadingRoom::for_file(file)?;
            let warnings = fano_formats::read_cluster(file, self.encoding.as_deref(), facts)
                .map_err(|error| Error::from(error).within(&place))?;
            read.warnings.extend(warnings);
        }
        for node in facts.nodes.iter() {
            answer_size::check_names("node", [&node.name])?;
            answer_size::check_names("rack", node.domains.iter().flat_map(|domain| [&domain.level, &domain.name]))?;
        }
        facts.nodes.settle_similar_racks(self.similar_racks)?;
        read.warnings.extend(warning_of_similar_nodes(facts.nodes.iter().map(|node| node.name.as_str())));
        let buckets = facts.ceph.tree.values();
        answer_size::check_names(
            "bucket",
            buckets.flat_map(|bucket| [&bucket.name, &bucket.kind, &bucket.device_class]),
        )?;
        Ok(read)
    }
}

impl ReadCluster {
    /// `format` is the one that the layout came in.
    pub fn groups_of(&self, named: &NamedLayout, format: &str) -> Result<Groups> {
        Ok(Groups::of(named, format == "ceph", &self.facts.ceph).map_err(PlanError::from)?)
    }
}
