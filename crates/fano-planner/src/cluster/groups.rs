//! A layout's topics or pools.

use std::collections::HashMap;

use fano_core::NamedLayout;

use super::ceph::CephCluster;
use crate::error::RequestError;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Redundancy {
    Copies,
    /// Each holder has a shard of its own, and any `needed` of them restore the chunk.
    Shards {
        needed: usize,
    },
    /// A Ceph pool that no file describes. It is counted as copies, and changed as if it were shards.
    Unknown,
}

#[derive(Debug, Clone)]
pub(crate) struct Group {
    /// Such as `pool 2` or `topic logs`. Empty where the layout has no groups.
    pub name: String,
    pub pool: Option<u64>,
    pub chunks: Vec<u32>,
    /// The holders that each chunk must have, where the system has one number for all.
    pub size: Option<usize>,
    pub redundancy: Redundancy,
}

/// Chunks go by their names: `2.1f` is in the Ceph pool 2, and `logs-7` in the topic `logs`.
#[derive(Debug, Clone)]
pub struct Groups {
    pub(crate) list: Vec<Group>,
    pub(crate) of_chunk: Vec<u32>,
    pub(crate) is_ceph: bool,
    warnings: Vec<String>,
}

fn pool_of(chunk: &str) -> Option<&str> {
    let (pool, seed) = chunk.split_once('.')?;
    (pool.parse::<u64>().is_ok() && u32::from_str_radix(seed, 16).is_ok()).then_some(pool)
}

fn topic_of(chunk: &str) -> Option<&str> {
    chunk.rsplit_once('-').filter(|(_, partition)| partition.parse::<u32>().is_ok()).map(|(topic, _)| topic)
}

impl Group {
    fn new(name: String, pool: Option<u64>) -> Self {
        Self { name, pool, chunks: Vec::new(), size: None, redundancy: Redundancy::Copies }
    }

    /// For messages.
    pub fn title(&self) -> &str {
        if self.name.is_empty() { "the layout" } else { &self.name }
    }

    fn describe_pool(&mut self, ceph: &CephCluster, warnings: &mut Vec<String>) -> Result<bool, RequestError> {
        let Some((&id, pool)) = self.pool.and_then(|id| ceph.pools.get_key_value(&id)) else { return Ok(false) };
        self.size = Some(pool.size);
        if let Some(needed) = ceph.data_shards(id, warnings)? {
            self.redundancy = Redundancy::Shards { needed };
        }
        Ok(true)
    }

    fn guess_pool(&mut self, named: &NamedLayout, warnings: &mut Vec<String>) {
        let vacancies = |&chunk: &u32| named.vacancies_of(chunk).len();
        let places = |chunk: &u32| named.layout().holders_of(*chunk).len() + vacancies(chunk);
        let size = self.chunks.iter().map(places).max().unwrap_or(0);
        self.size = Some(size);
        if self.chunks.iter().any(|chunk| vacancies(chunk) > 0) {
            self.redundancy = Redundancy::Shards { needed: size.max(2) - 1 };
            warnings.push(format!(
                "{} lacks shards, so it is erasure-coded; m = 1 was assumed, and `ceph osd dump` as --cluster gives the true one",
                self.title()
            ));
        } else if self.pool.is_some() {
            self.redundancy = Redundancy::Unknown;
        }
    }
}

impl Groups {
    /// `is_ceph_file` says that the layout came from one of Ceph's tools.
    pub fn of(named: &NamedLayout, is_ceph_file: bool, ceph: &CephCluster) -> Result<Self, RequestError> {
        let names = named.symbol_names();
        let all_have =
            |part: fn(&str) -> Option<&str>| !names.is_empty() && names.iter().all(|name| part(name).is_some());
        let has_pools = (is_ceph_file || !ceph.is_empty()) && all_have(pool_of);
        let has_topics = all_have(topic_of);
        let mut groups =
            Self { list: Vec::new(), of_chunk: Vec::new(), is_ceph: is_ceph_file || has_pools, warnings: Vec::new() };
        let mut numbers = HashMap::new();
        for chunk in 0..named.layout().symbol_count() {
            fano_core::checkpoint(32);
            let pool = names.get(chunk).filter(|_| has_pools).and_then(|name| pool_of(name));
            let topic = names.get(chunk).filter(|_| has_topics).and_then(|name| topic_of(name));
            let number = *numbers.entry(pool.or(topic)).or_insert_with(|| {
                let name = pool.map(|pool| format!("pool {pool}")).or(topic.map(|topic| format!("topic {topic}")));
                groups.list.push(Group::new(name.unwrap_or_default(), pool.and_then(|pool| pool.parse().ok())));
                groups.list.len() - 1
            });
            groups.list[number].chunks.push(chunk as u32);
            groups.of_chunk.push(number as u32);
        }
        for group in groups.list.iter_mut().filter(|_| groups.is_ceph) {
            if !group.describe_pool(ceph, &mut groups.warnings)? {
                group.guess_pool(named, &mut groups.warnings);
            }
        }
        let unknown = groups.titles(|redundancy| redundancy == Redundancy::Unknown);
        if !unknown.is_empty() {
            groups.warnings.push(format!(
                "{unknown}: assumed to be replicated; for an erasure-coded pool, give `ceph osd dump` as --cluster"
            ));
        }
        Ok(groups)
    }

    /// The one group of a placement that is yet to be made, perhaps for a Ceph pool.
    pub(crate) fn for_new(pool: Option<u64>, ceph: &CephCluster) -> Result<Self, RequestError> {
        let mut group = Group::new(pool.map_or(String::new(), |pool| format!("pool {pool}")), pool);
        let mut warnings = Vec::new();
        group.describe_pool(ceph, &mut warnings)?;
        Ok(Self { list: vec![group], of_chunk: Vec::new(), is_ceph: pool.is_some(), warnings })
    }

    /// The first few of the groups of some kind, for a message.
    pub(crate) fn titles(&self, is_wanted: impl Fn(Redundancy) -> bool) -> String {
        let wanted = self.list.iter().filter(|group| is_wanted(group.redundancy));
        wanted.map(Group::title).take(20).collect::<Vec<_>>().join(", ")
    }

    pub(crate) fn redundancy(&self, chunk: u32) -> Redundancy {
        self.list[self.of_chunk.get(chunk as usize).map_or(0, |&group| group as usize)].redundancy
    }

    /// The holders that it takes to restore a chunk.
    pub fn needed(&self, chunk: u32) -> usize {
        if let Redundancy::Shards { needed } = self.redundancy(chunk) { needed } else { 1 }
    }

    /// The names of the erasure-coded pools, if there are any.
    pub fn erasure_coded(&self) -> Option<String> {
        Some(self.titles(|redundancy| matches!(redundancy, Redundancy::Shards { .. })))
            .filter(|names| !names.is_empty())
    }

    /// What had to be assumed.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
