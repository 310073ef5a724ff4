use std::sync::Arc;

use fano_cluster::internal::notice_of_similar_nodes;
use fano_cluster::{NodeDescription, Placement, PlanError, SimilarRacks};
use fano_core::Budget;
use fano_core::notice::Notice;
use fano_systems::{ClusterFacts, Described};

use crate::budget::Allowance;
use crate::memory::ReadingRoom;
use crate::preparation::{PreparationPools, within};
use crate::{Error, Result, answer_size};

const MAX_FILES: usize = 64;

/// What is known about a cluster. The list and the files add up.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ClusterInput {
    pub nodes: Vec<NodeDescription>,
    /// Lists of nodes, or what a storage system's tools print about its nodes, pools and rules.
    pub files: Vec<Vec<u8>>,
    /// A table of chunks and their bytes, or what `kafka-log-dirs` prints. It may be empty.
    pub sizes: Vec<u8>,
    /// The column or bucket type that counts as a rack.
    pub failure_domain: Option<String>,
    pub max_per_rack: Option<usize>,
    /// The code page of the files that are not Unicode.
    pub encoding: Option<String>,
    pub similar_racks: SimilarRacks,
    /// Any guess about the files, or about what they leave out, is an error.
    pub is_strict: bool,
}

/// A [`ClusterInput`] that has been read.
#[derive(Default)]
pub struct ReadCluster {
    pub facts: ClusterFacts,
    pub notices: Vec<Notice>,
    similar_racks: SimilarRacks,
    pub is_strict: bool,
}

impl ClusterInput {
    pub fn of_files(files: Vec<Vec<u8>>) -> Self {
        Self { files, ..Self::default() }
    }

    /// `known` is what the source itself says of the cluster.
    pub(crate) async fn read(
        self,
        known: Option<Arc<ClusterFacts>>,
        pools: &PreparationPools,
        allowance: &mut Allowance,
    ) -> Result<ReadCluster> {
        if self.files.len() > MAX_FILES {
            return Err(Error::past_limit(format!(
                "{} cluster files is past the limit of {MAX_FILES}",
                self.files.len()
            )));
        }
        let size = self.files.iter().map(Vec::len).sum::<usize>() + self.sizes.len() + 64 * self.nodes.len();
        if size == 0 && self.files.is_empty() && known.is_none() {
            return self.parse(None);
        }
        let parse = move |budget: &Budget| within(budget, "reading the list of nodes", || self.parse(known.as_deref()));
        let read = pools.run(size, allowance.for_files(), None, parse).await?;
        allowance.charge_reading(read.time);
        Ok(read.value)
    }

    fn parse(&self, known: Option<&ClusterFacts>) -> Result<ReadCluster> {
        answer_size::check_names("failure domain", &self.failure_domain)?;
        let mut read =
            ReadCluster { similar_racks: self.similar_racks, is_strict: self.is_strict, ..ReadCluster::default() };
        read.facts = known.cloned().unwrap_or_default();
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
            let notices = fano_formats::read_cluster_file(file, self.encoding.as_deref(), facts)
                .map_err(|error| Error::from(error).within(&place))?;
            read.notices.extend(notices);
        }
        if !self.sizes.is_empty() {
            let _room = ReadingRoom::for_file(&self.sizes)?;
            let notices = fano_formats::read_sizes(&self.sizes, self.encoding.as_deref(), facts);
            read.notices.extend(notices.map_err(|error| Error::from(error).within("the sizes"))?);
        }
        facts.names().try_for_each(|(what, name)| answer_size::check_names(what, [name]))?;
        facts.nodes.settle_similar_racks(self.similar_racks)?;
        read.notices.extend(notice_of_similar_nodes(facts.nodes.iter().map(|node| node.name.as_str())));
        Ok(read)
    }
}

impl ReadCluster {
    /// A placement with all that the files say.
    pub fn describe(&self, placement: &Placement) -> std::result::Result<Described<Placement>, PlanError> {
        let described = fano_systems::describe(&self.facts, placement)?;
        if placement.map().nodes.levels().is_empty() {
            return Ok(described);
        }
        // Its own racks may be spelt in two ways too, or otherwise than in the files.
        let mut map = described.value.map().clone();
        map.nodes.settle_similar_racks(self.similar_racks)?;
        let value = described.value.with_map(map).expect("only the names of domains have changed");
        Ok(Described { value, ..described })
    }

    /// Its own notices, and then `more`.
    pub fn notices_with(&self, more: impl IntoIterator<Item = Notice>) -> Result<Vec<Notice>> {
        let notices: Vec<Notice> = self.notices.iter().cloned().chain(more).collect();
        if self.is_strict {
            Error::unless_free_of_guesses(&notices)?;
        }
        Ok(notices)
    }
}
