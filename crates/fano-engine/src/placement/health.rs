//! The copies that exist now, beside those that are meant to.

use fano_cluster::internal::{Expected, Health, PlannedStep, names_in_words, progress};
use fano_cluster::{ChunkId, Fullness, NodeDescription, Placement, Progress};
use fano_core::notice::{Notice, NoticeCode};

use crate::answer_size::{self, ITEM_BYTES};

#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct HealthReport {
    pub copies_meant: u64,
    /// Those that are whole, on nodes that are up.
    pub copies_now: u64,
    /// The further failures that no chunk is lost to.
    pub survives: usize,
    /// The fewest further failures after which some chunk takes no writes, where a minimum for writes is known.
    pub failures_to_stop_writes: Option<usize>,
    /// The number of chunks that so many failures can stop.
    pub first_to_stop_writes: usize,
    /// Those nearest to being lost first.
    pub degraded: Vec<DegradedChunk>,
    /// The number of chunks to which a copy is on its way.
    pub moving: usize,
    pub lost: Vec<String>,
    pub unsettled: Vec<String>,
    pub down_nodes: Vec<String>,
    pub full_nodes: Vec<String>,
    pub nearly_full_nodes: Vec<String>,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct DegradedChunk {
    pub name: String,
    pub copies_now: usize,
    pub copies_meant: usize,
}

/// What has become of a step of a plan.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct StepProgress {
    pub chunk: String,
    pub from: Option<String>,
    /// The node that was to get a copy or to lead, or all the chunk's holders.
    pub to: Vec<String>,
    pub sets_leader: bool,
    pub progress: Progress,
}

impl HealthReport {
    pub(super) fn of(placement: &Placement, health: &Health) -> Self {
        let name = |chunk: ChunkId| placement.chunk_name(chunk).into_owned();
        let mut report = Self { survives: health.survives(), ..Self::default() };
        let mut degraded = Vec::new();
        for chunk in placement.chunks().inspect(|_| fano_core::checkpoint(32)) {
            report.unsettled.extend(health.is_unsettled(chunk).then(|| name(chunk)));
            if health.is_unknown(chunk) {
                continue;
            }
            let copies_meant = health.meant(chunk);
            let copies_now = health.whole(chunk).len().min(copies_meant);
            report.copies_meant += copies_meant as u64;
            report.copies_now += copies_now as u64;
            report.moving += usize::from(!health.arriving(chunk).is_empty());
            report.lost.extend(health.is_lost(chunk).then(|| name(chunk)));
            if copies_now < copies_meant {
                let spare = copies_now as isize - placement.redundancy(chunk).needed() as isize;
                degraded.push((spare, DegradedChunk { name: name(chunk), copies_now, copies_meant }));
            }
        }
        degraded.sort_by_key(|(spare, _)| *spare);
        report.degraded = degraded.into_iter().map(|(_, chunk)| chunk).collect();
        let margins: Vec<usize> =
            placement.chunks().filter_map(|chunk| health.failures_to_stop_writes(chunk)).collect();
        report.failures_to_stop_writes = margins.iter().copied().min();
        report.first_to_stop_writes =
            margins.iter().filter(|&&margin| Some(margin) == report.failures_to_stop_writes).count();
        let nodes = |is_one: fn(&&NodeDescription) -> bool| {
            placement.map().nodes.iter().filter(is_one).map(|node| node.name.clone())
        };
        report.down_nodes = nodes(|node| node.is_down == Some(true)).collect();
        report.full_nodes = nodes(|node| node.fullness == Some(Fullness::Full)).collect();
        report.nearly_full_nodes = nodes(|node| node.fullness == Some(Fullness::NearlyFull)).collect();
        report
    }

    pub(super) fn answer_bytes(&self) -> u64 {
        let lists = [&self.lost, &self.unsettled, &self.down_nodes, &self.full_nodes, &self.nearly_full_nodes];
        let degraded = self.degraded.iter().map(|chunk| ITEM_BYTES + answer_size::of_name(&chunk.name));
        lists.into_iter().map(|names| answer_size::of_names(names)).chain(degraded).sum()
    }

    pub(super) fn notices(&self, placement: &Placement) -> impl Iterator<Item = Notice> + use<> {
        let unsettled = (!self.unsettled.is_empty()).then(|| {
            let message = format!(
                "the dump is not settled: the storage system does not know which copies of {} chunk(s) ({}) are whole, \
                 and the figures leave out those that it has on no node",
                self.unsettled.len(),
                names_in_words(&self.unsettled)
            );
            Notice::new(NoticeCode::Unsettled, message)
        });
        let without_minimum = placement.map().groups.iter().filter(|group| group.min_to_write.is_none());
        let groups = names_in_words(without_minimum.map(|group| group.title()));
        let of_writes = (self.failures_to_stop_writes.is_some() && !groups.is_empty()).then(|| {
            let message = format!("the figure for writes leaves out {groups}: no file gives a minimum for writes");
            Notice::new(NoticeCode::DataIgnored, message)
        });
        unsettled.into_iter().chain(of_writes)
    }
}

impl StepProgress {
    pub(super) fn of(placement: &Placement, steps: Vec<PlannedStep>, knows_remappings: bool) -> Vec<Self> {
        let progress = progress(placement, &steps, knows_remappings);
        let of_step = |(PlannedStep { chunk, expected }, progress)| {
            let sets_leader = matches!(expected, Expected::Leader(_));
            let (from, to) = match expected {
                Expected::Holders(nodes) => (None, nodes),
                Expected::Copy { from, to } => (from, vec![to]),
                Expected::Leader(node) => (None, vec![node]),
                Expected::NoRemapping => (None, Vec::new()),
            };
            Self { chunk, from, to, sets_leader, progress }
        };
        steps.into_iter().zip(progress).map(of_step).collect()
    }

    pub(super) fn answer_bytes(&self) -> u64 {
        let ends = std::iter::once(&self.chunk).chain(&self.from).chain(&self.to);
        2 * ITEM_BYTES + ends.map(|name| answer_size::of_name(name)).sum::<u64>()
    }
}
