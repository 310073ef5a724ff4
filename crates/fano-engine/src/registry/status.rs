//! How far a placement is from its targets, and what holds it up.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use fano_cluster::Redundancy;
use fano_cluster::internal::names_in_words;
use fano_core::notice::{Control, Notice, NoticeCode, Setting};

use super::chunk::{Chunk, Obstacle, Phase};
use super::state::{NodeHealth, State};
use crate::{Result, answer_size, off_runtime};

const MAX_TASKS: usize = 1000;

pub struct Status {
    pub state: Arc<State>,
    pub progress: Progress,
    pub blockers: Vec<Blocker>,
    /// The first chunks for which a mover has something to do.
    pub tasks: Vec<u32>,
    /// Among the targets.
    pub copysets: usize,
    /// For each node, the chunks that are read from it, and those that it is to hold.
    pub loads: Vec<u32>,
    pub target_loads: Vec<u32>,
}

/// Numbers of chunks. None is counted twice.
#[derive(Default)]
pub struct Progress {
    pub settled: u32,
    pub waiting: u32,
    pub copying: u32,
    pub switching: u32,
    pub deleting: u32,
    pub blocked: u32,
}

pub struct Blocker {
    pub notice: Notice,
    pub chunks: Vec<u32>,
    /// Those that they name and that are not up.
    pub nodes: BTreeSet<u32>,
}

pub fn notice_of_restore() -> Notice {
    let message =
        "this placement comes from a backup, and data may have moved since. Nothing moves until you say where it is";
    let controls = [Control::Layout, Control::AtOnce, Control::TrustBackup];
    Notice::new(NoticeCode::Restored, message).with_remedy(
        "give a client's saved map as {} with {}, or, if nothing has moved since the backup, say so with {}",
        controls,
    )
}

/// Such as `2 chunk(s) (4, 7)`.
pub fn in_words(chunks: &[u32], state: &State) -> String {
    let names = chunks.iter().map(|&position| &state.chunks()[position as usize].name);
    format!("{} chunk(s) ({})", chunks.len(), names_in_words(names))
}

impl State {
    /// What a caller must know of these chunks before it trusts what their holders answer.
    pub fn notices_of_loss(&self, positions: impl Iterator<Item = u32>) -> Vec<Notice> {
        let mut lost: BTreeMap<Obstacle, BTreeSet<u32>> = BTreeMap::new();
        for position in positions {
            if let Some(loss @ (Obstacle::Lost | Obstacle::QuorumLost)) =
                self.chunks()[position as usize].obstacle(&self.nodes)
            {
                lost.entry(loss).or_default().insert(position);
            }
        }
        lost.into_iter().map(|(loss, chunks)| Blocker::new(loss, Vec::from_iter(chunks), self).notice).collect()
    }
}

impl Blocker {
    fn new(obstacle: Obstacle, chunks: Vec<u32>, state: &State) -> Self {
        let blocked = || chunks.iter().map(|&position| &state.chunks()[position as usize]);
        let is_to_blame = |&node: &u32| match state.nodes[node as usize].health {
            NodeHealth::Up => false,
            NodeHealth::Down => obstacle == Obstacle::NodeDown,
            NodeHealth::Failed => obstacle != Obstacle::NodeDown,
        };
        let nodes: BTreeSet<u32> = blocked().flat_map(|chunk| chunk.nodes()).filter(is_to_blame).collect();
        let these = in_words(&chunks, state);
        let those = names_in_words(state.node_names(&nodes));
        let up_or = |other: Control| [Setting::from(Control::Up), other.into()];
        let notice = match obstacle {
            Obstacle::Lost => Notice::new(NoticeCode::ChunksLost, format!("{these} have no copy left"))
                .with_remedy("if a node comes back with its data, name it with {}; {} makes them anew, empty", up_or(Control::AcceptLoss)),
            Obstacle::QuorumLost => Notice::new(
                NoticeCode::QuorumLost,
                format!("{these} have lost their quorum with the node(s) {those}, and what is left may lack acknowledged writes"),
            )
            .with_remedy(
                "if a node comes back with its data, name it with {}; once those are off for good, {} goes on without them",
                up_or(Control::AcceptLoss),
            ),
            Obstacle::Unrepaired => Notice::new(NoticeCode::Unrepaired, format!("{these} are still meant to be on the failed node(s) {those}"))
                .with_remedy("a plan with {} makes those copies anew, where the rules leave room", [Control::Goal.set_to("drain")]),
            Obstacle::NodeDown => Notice::new(NoticeCode::NodeDown, format!("{these} wait for the node(s) {those}"))
                .with_remedy("name them with {} once they are back, or with {} to do without them", up_or(Control::Failed)),
        };
        Self { notice, chunks, nodes }
    }
}

impl Status {
    pub async fn of(state: Arc<State>) -> Result<Self> {
        off_runtime(32 * state.chunks().len(), move || Self::count(state)).await
    }

    fn count(state: Arc<State>) -> Self {
        let mut progress = Progress::default();
        let mut blocked: BTreeMap<Obstacle, Vec<u32>> = BTreeMap::new();
        let mut paused = Vec::new();
        let mut tasks = Vec::new();
        let mut copysets = HashSet::new();
        let mut loads = vec![0; state.nodes.len()];
        let mut target_loads = loads.clone();
        for (position, chunk) in (0..).zip(state.chunks()) {
            chunk.holders.iter().for_each(|&node| loads[node as usize] += 1);
            chunk.intent.target.iter().for_each(|&node| target_loads[node as usize] += 1);
            let mut copyset = chunk.intent.target.clone();
            copyset.sort_unstable();
            copysets.insert(copyset);
            let is_in_copies = state.rules.groups[chunk.intent.group.index()].redundancy == Redundancy::Copies;
            let obstacle = chunk.trouble(&state.nodes, is_in_copies);
            let count = match (obstacle, chunk.phase) {
                (Some(obstacle), _) => {
                    blocked.entry(obstacle).or_default().push(position);
                    &mut progress.blocked
                }
                _ if chunk.has_arrived() && !chunk.may_delete => &mut progress.settled,
                _ if state.is_restored => {
                    paused.push(position);
                    &mut progress.blocked
                }
                (None, Phase::Copying) => &mut progress.copying,
                (None, Phase::Switching) => &mut progress.switching,
                (None, Phase::Stable) if chunk.has_arrived() => &mut progress.deleting,
                (None, Phase::Stable) => &mut progress.waiting,
            };
            *count += 1;
            if obstacle.is_none() && !state.is_restored && (chunk.phase != Phase::Stable || chunk.may_delete) {
                tasks.push(position);
            }
        }
        tasks.sort_by_key(|&position| state.chunks()[position as usize].phase == Phase::Stable);
        tasks.truncate(MAX_TASKS);
        let restore = Blocker { notice: notice_of_restore(), chunks: paused, nodes: BTreeSet::new() };
        let mut blockers = Vec::from_iter(state.is_restored.then_some(restore));
        blockers.extend(blocked.into_iter().map(|(obstacle, chunks)| Blocker::new(obstacle, chunks, &state)));
        Self { progress, blockers, tasks, copysets: copysets.len(), loads, target_loads, state }
    }

    /// For an answer that lists every chunk.
    pub fn make_room_for_chunks(&self) -> Result<()> {
        let of_node = |node: u32| answer_size::of_name(self.state.nodes[node as usize].name());
        let of_chunk = |chunk: &Arc<Chunk>| answer_size::of_name(&chunk.name) + chunk.nodes().map(of_node).sum::<u64>();
        answer_size::check(self.state.chunks().iter().map(of_chunk).sum(), "a watch sends them in parts")
    }
}
