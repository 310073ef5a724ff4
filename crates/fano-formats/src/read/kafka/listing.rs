//! What a file says of Kafka's partitions, in whatever form, and the placement that this comes to.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use fano_cluster::internal::node_names;
use fano_cluster::{ChunkState, NodeDescription, Placement};
use fano_core::notice::{Control, Notice, NoticeCode};

use crate::FileError;
use crate::names::{excerpt, some_of};
use crate::read::assemble::{Chains, with_facts, with_nodes_down};
use crate::read::source::Source;

#[derive(Default)]
pub struct Listing<'s> {
    pub partitions: Vec<Partition<'s>>,
    /// Those that are alive, where the file lists them all.
    pub brokers: Vec<u64>,
    /// Those that the file calls offline.
    pub offline: BTreeSet<u64>,
    /// Those that are alive, and are not meant to be in sync.
    pub observers: BTreeSet<u64>,
    /// Each topic that says how many partitions it has.
    pub announced: Vec<Announcement<'s>>,
    /// By topic.
    pub min_in_sync: BTreeMap<Cow<'s, str>, usize>,
    /// The file says which replicas are in sync.
    pub has_health: bool,
    copies: u64,
}

#[derive(Default)]
pub struct Partition<'s> {
    pub topic: Cow<'s, str>,
    pub number: u32,
    /// During a reassignment, the old and the new.
    pub replicas: Vec<u64>,
    pub log_dirs: Vec<String>,
    pub sync: Option<Box<Sync>>,
    pub line: Option<&'s str>,
}

/// Left out of a partition that has a leader and all its replicas in sync, and where the file does not tell.
#[derive(Default)]
pub struct Sync {
    pub in_sync: Vec<u64>,
    /// Out of sync, and known to have all that was acknowledged.
    pub eligible: Vec<u64>,
    pub adding: Vec<u64>,
    pub removing: Vec<u64>,
    pub has_no_leader: bool,
}

pub struct Announcement<'s> {
    pub topic: &'s str,
    partitions: u64,
    /// Where its partitions start in the listing.
    first: usize,
}

impl Partition<'_> {
    pub fn name(&self) -> String {
        let is_unnamed = self.topic.is_empty() && self.line.is_some();
        if is_unnamed { self.number.to_string() } else { format!("{}-{}", self.topic, self.number) }
    }

    pub fn with_sync(mut self, sync: Sync) -> Self {
        fano_core::checkpoint(self.replicas.len() * (1 + sync.in_sync.len() + sync.adding.len() + sync.removing.len()));
        let is_healthy = !sync.has_no_leader
            && sync.adding.is_empty()
            && sync.removing.is_empty()
            && self.replicas.iter().all(|broker| sync.in_sync.contains(broker));
        self.sync = (!is_healthy).then(|| sync.into());
        self
    }

    /// As they will be once any reassignment has ended.
    fn holders(&self) -> Vec<u64> {
        let is_leaving = |broker: &u64| self.sync.as_ref().is_some_and(|sync| sync.removing.contains(broker));
        self.replicas.iter().copied().filter(|broker| !is_leaving(broker)).collect()
    }

    fn state(&self) -> Option<ChunkState<u64>> {
        let sync = self.sync.as_ref()?;
        let is_whole =
            |broker: &u64| sync.in_sync.contains(broker) || sync.has_no_leader && sync.eligible.contains(broker);
        let present = self.replicas.iter().copied().filter(|broker| !sync.adding.contains(broker) || is_whole(broker));
        let mut state = ChunkState::new(present.map(Some));
        state.stale = state.holders().copied().filter(|broker| !is_whole(broker)).collect();
        state.is_unsettled = sync.has_no_leader;
        Some(state)
    }
}

impl<'s> Listing<'s> {
    pub fn push(&mut self, source: &Source, partition: Partition<'s>) -> Result<(), FileError> {
        let at = partition.line.unwrap_or(source.text());
        let in_sync = partition.sync.as_ref().map_or(0, |sync| {
            sync.in_sync.len().max(sync.eligible.len()).max(sync.adding.len()).max(sync.removing.len())
        });
        self.copies += partition.replicas.len().max(in_sync) as u64;
        self.partitions.push(partition);
        source.admit(at, self.offline.len().max(self.observers.len()) as u64, self.partitions.len() as u64, self.copies)
    }

    pub fn announce(&mut self, topic: &'s str, partitions: u64) {
        self.announced.push(Announcement { topic, partitions, first: self.partitions.len() });
    }

    fn check_counts(&self, source: &Source) -> Result<(), FileError> {
        let ends = self.announced.iter().skip(1).map(|next| next.first).chain([self.partitions.len()]);
        for (Announcement { topic, partitions, first }, end) in self.announced.iter().zip(ends) {
            let found = self.partitions[*first..end].iter().filter(|entry| entry.topic == *topic).count() as u64;
            if found != *partitions {
                return source
                    .fail(topic, format!("this topic has {partitions} partitions, and the file lists {found}"));
            }
        }
        Ok(())
    }

    /// The brokers that are down, with how the file shows it.
    fn down_brokers(&self) -> (BTreeSet<u64>, &'static str) {
        let mut holding = BTreeSet::new();
        let mut in_sync = self.observers.clone();
        for partition in &self.partitions {
            fano_core::checkpoint(16 * partition.replicas.len());
            match &partition.sync {
                None => in_sync.extend(&partition.replicas),
                // The last replica to fail stays in the ISR.
                Some(sync) if sync.has_no_leader => {}
                Some(sync) => in_sync.extend(&sync.in_sync),
            }
            let is_new = |broker: &&u64| partition.sync.as_ref().is_some_and(|sync| sync.adding.contains(broker));
            holding.extend(partition.replicas.iter().filter(|broker| !is_new(broker) || !self.brokers.is_empty()));
        }
        if !self.brokers.is_empty() {
            return (&holding - &self.brokers.iter().copied().collect(), "are not among the live brokers");
        }
        let why = if self.offline.is_empty() { "are in no ISR" } else { "are offline" };
        (&(&holding - &in_sync) | &self.offline, why)
    }

    fn warn(&self, source: &Source, topics: &BTreeSet<String>) {
        let syncs = self.partitions.iter().filter_map(|partition| partition.sync.as_ref());
        if let moving @ 1.. = syncs.filter(|sync| !sync.adding.is_empty() || !sync.removing.is_empty()).count() {
            let message = format!(
                "a reassignment is under way for {moving} partition(s); until it ends, Kafka takes another only with \
                 its option `additional`"
            );
            source.warn(Notice::new(NoticeCode::MovesUnderWay, message));
        }
        if source.options.topic.is_none() && topics.len() > 1 {
            let message = format!("the topics {} were read together", some_of(topics.iter()));
            source.warn(Notice::new(NoticeCode::ReadTogether, message).with_remedy("{} picks one", [Control::Topic]));
        }
    }

    pub fn into_placement(self, source: &'s Source) -> Result<Placement, FileError> {
        self.check_counts(source)?;
        let wanted = source.options.topic.as_ref();
        let mut chains = Chains::default();
        for entry in self.partitions.iter().filter(|entry| wanted.is_none_or(|wanted| *wanted == entry.topic)) {
            let at = entry.line.unwrap_or(if let Cow::Borrowed(at) = entry.topic { at } else { source.text() });
            chains.push(source, at, entry.name(), &entry.holders())?;
            entry.state().into_iter().try_for_each(|state| chains.set_state(source, at, state))?;
        }
        let topics: BTreeSet<String> = self.partitions.iter().map(|entry| excerpt(&entry.topic)).collect();
        if let Some(topic) = wanted.filter(|_| chains.is_empty()) {
            let cause =
                format!("there is no topic {:?} here; the topics are {}", excerpt(topic), some_of(topics.iter()));
            return source.fail(source.text(), cause);
        }
        self.warn(source, &topics);
        self.brokers.iter().try_for_each(|&broker| chains.add_node(source, broker))?;
        let placement = with_facts(fano_systems::by_topics(chains.finish(source)?), |map| {
            map.groups
                .iter_mut()
                .for_each(|topic| topic.min_to_write = self.min_in_sync.get(topic.name.as_str()).copied());
        });
        let (down, why) = self.down_brokers();
        let placement = if self.has_health { with_nodes_up(placement) } else { placement };
        with_nodes_down(source, placement, &down, why)
    }
}

/// So that no other file's silence about a broker counts against it.
fn with_nodes_up(placement: Placement) -> Placement {
    let names = node_names(placement.layout());
    with_facts(placement, |map| {
        for name in names {
            let mut node = NodeDescription::new(name);
            node.is_down = Some(false);
            map.nodes.add(node).expect("a layout has no more nodes than a list may");
        }
    })
}
