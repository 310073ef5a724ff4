//! The bytes of each chunk and the room on each node, with assumptions in the place of what no file says.

use std::collections::HashMap;

use bytesize::ByteSize;
use fano_core::Rows;
use fano_core::notice::{Control, Notice, NoticeCode};

use crate::health::Health;
use crate::node_list::plain;
use crate::{ChunkId, Group, NodeId, Placement, names_in_words};

/// Of all chunks together. It leaves room to add up losses in 64 bits.
pub const MAX_BYTES: u64 = 1 << 61;
/// A smaller capacity, which the data does not fit, was meant in another unit than bytes.
const LEAST_CAPACITY: f64 = 1e8;
/// Disks that hold less than this share of what their chunks measure must be compressing them.
const COMPRESSED_BELOW: f64 = 0.9;

/// Each chunk's size as its users see it.
pub struct Sizes {
    pub of_chunk: Vec<u64>,
    pub notice: Option<Notice>,
}

/// Bytes are whole numbers in floats, so that sums are exact up to 9 PB and never overflow.
pub struct Space {
    /// Of one copy or shard, for each chunk.
    pub copy_bytes: Vec<f64>,
    /// For each node. Without `fill_limit`, only their ratios mean something.
    pub capacity: Vec<f64>,
    /// What no chunk explains. It stays where it is.
    pub other_use: Vec<f64>,
    /// `None` where no capacity is known.
    pub fill_limit: Option<f64>,
    /// Nodes are in one class if the same rules may use them, as with the disks of one kind.
    pub class_of: Vec<usize>,
    pub classes: usize,
    /// For each class, the topics or pools that may use it, in words.
    pub users: Vec<String>,
    pub notices: Vec<Notice>,
}

pub fn bytes_in_words(bytes: f64) -> String {
    ByteSize(bytes as u64).to_string()
}

impl Sizes {
    /// `None` where no chunk has a size, or all have more than any cluster holds.
    pub fn of(placement: &Placement) -> Option<Self> {
        let mean = |chunks: &mut dyn Iterator<Item = ChunkId>| {
            let known = chunks.filter_map(|chunk| placement.bytes(chunk));
            let (sum, count) = known.fold((0u128, 0), |(sum, count), bytes| (sum + u128::from(bytes), count + 1));
            sum.checked_div(count).map(|mean| mean as u64)
        };
        let overall = mean(&mut placement.chunks())?;
        let of_group = |chunks: Vec<ChunkId>| mean(&mut chunks.into_iter()).unwrap_or(overall);
        let of_group: Vec<u64> = placement.chunks_by_group().into_iter().map(of_group).collect();
        let size = |chunk| placement.bytes(chunk).unwrap_or(of_group[placement.group_of(chunk).index()]);
        if placement.chunks().map(|chunk| u128::from(size(chunk))).sum::<u128>() > MAX_BYTES.into() {
            return None;
        }
        let unknown = placement.chunks().filter(|&chunk| placement.bytes(chunk).is_none());
        let notice = Some(unknown.clone().count()).filter(|&count| count > 0).map(|count| {
            let message = format!(
                "{count} chunk(s) ({}) have no size, and were assumed to have the mean of their topic or pool, or else \
                 of all chunks ({})",
                names_in_words(unknown.map(|chunk| placement.chunk_name(chunk))),
                bytes_in_words(overall as f64)
            );
            Notice::new(NoticeCode::SizeAssumed, message).with_remedy("{} gives them", [Control::Sizes])
        });
        Some(Self { of_chunk: placement.chunks().map(size).collect(), notice })
    }

    /// Of one copy or shard.
    pub fn of_copy(&self, placement: &Placement, chunk: ChunkId) -> u64 {
        self.of_chunk[chunk.index()] / placement.redundancy(chunk).needed().max(1) as u64
    }

    pub fn of_some(&self, chunks: &[ChunkId]) -> Vec<u64> {
        chunks.iter().map(|chunk| self.of_chunk[chunk.index()]).collect()
    }
}

impl Space {
    /// On the nodes with these names, among which `position` finds each of the placement's. `None` without sizes.
    pub fn new(placement: &Placement, names: &[String], position: impl Fn(NodeId) -> u32) -> Option<Self> {
        let sizes = Sizes::of(placement)?;
        let (class_of, classes) = node_classes(placement, names);
        let mut space = Self {
            copy_bytes: placement.chunks().map(|chunk| sizes.of_copy(placement, chunk) as f64).collect(),
            capacity: Vec::new(),
            other_use: vec![0.0; names.len()],
            fill_limit: None,
            users: users_of_classes(placement, names, &class_of),
            class_of,
            classes,
            notices: Vec::from_iter(sizes.notice),
        };
        let (map, health) = (placement.map(), Health::of(placement));
        let positions = |nodes: Vec<NodeId>| nodes.into_iter().map(&position);
        let present: Rows = placement.chunks().map(|chunk| positions(health.present(chunk))).collect();
        let arriving: Rows = placement.chunks().map(|chunk| positions(health.arriving(chunk))).collect();
        let used = |name: &String| map.nodes.find(name)?.used.filter(|_| !map.is_down(name)).map(|used| used as f64);
        let used: Vec<Option<f64>> = names.iter().map(used).collect();
        space.allow_for_compression(&used, &present);
        let explained = space.used_with(present.iter());
        let incoming = space.used_with(arriving.iter());
        space.set_capacities(placement, names, explained.iter().sum());
        space.other_use =
            used.iter().zip(&explained).map(|(used, explained)| used.map_or(0.0, |used| used - explained)).collect();
        space.leave_out_half_made_copies(&incoming);
        Some(space)
    }

    /// Each class by itself, since a pool is compressed or not.
    fn allow_for_compression(&mut self, used: &[Option<f64>], present: &Rows) {
        let (mut held, mut measured) = (vec![0.0; self.classes], vec![0.0; self.classes]);
        for ((used, explained), &class) in used.iter().zip(self.used_with(present.iter())).zip(&self.class_of) {
            held[class] += used.unwrap_or(0.0);
            measured[class] += used.map_or(0.0, |_| explained);
        }
        let share =
            |class: usize| Some(held[class] / measured[class]).filter(|&share| share > 0.0 && share < COMPRESSED_BELOW);
        for (bytes, holders) in self.copy_bytes.iter_mut().zip(present.iter()) {
            let share = holders.first().and_then(|&node| share(self.class_of[node as usize]));
            *bytes = (*bytes * share.unwrap_or(1.0)).round();
        }
        for share in (0..self.classes).filter_map(share) {
            let message = format!(
                "a class of nodes holds only {:.0}% of what its chunks measure, so each of those was assumed to be compressed to that",
                100.0 * share
            );
            self.notices.push(Notice::new(NoticeCode::SizeAssumed, message));
        }
    }

    /// A node's use includes what has arrived of its new copies, and a plan counts those whole. That is taken to be what
    /// the node has beyond the usual other use of those that await nothing.
    fn leave_out_half_made_copies(&mut self, incoming: &[f64]) {
        let mut quiet = vec![Vec::new(); self.classes];
        for node in (0..incoming.len()).filter(|&node| incoming[node] == 0.0) {
            quiet[self.class_of[node]].push(self.other_use[node] / self.capacity[node]);
        }
        quiet.iter_mut().for_each(|shares| shares.sort_by(f64::total_cmp));
        for (node, other_use) in self.other_use.iter_mut().enumerate() {
            let shares = &quiet[self.class_of[node]];
            let usual = shares.get(shares.len() / 2).map_or(0.0, |share| share * self.capacity[node]);
            *other_use -= (*other_use - usual).clamp(0.0, incoming[node]).round();
        }
    }

    fn set_capacities(&mut self, placement: &Placement, names: &[String], data: f64) {
        let map = placement.map();
        let weight = |name: &String| map.nodes.find(name).and_then(|node| node.weight).unwrap_or(1.0);
        let given = |name: &String| Some(map.nodes.find(name)?.capacity? as f64).filter(|&bytes| bytes > 0.0);
        let with_capacity = || names.iter().filter(|name| given(name).is_some());
        let in_all: f64 = with_capacity().filter_map(given).sum();
        let each_weight = match with_capacity().map(weight).sum::<f64>() {
            0.0 => 1.0,
            weights => in_all / weights,
        };
        self.capacity =
            names.iter().map(|name| given(name).unwrap_or(weight(name) * each_weight).max(f64::MIN_POSITIVE)).collect();
        if in_all == 0.0 {
            return;
        }
        if self.capacity.iter().sum::<f64>() < data / 2.0 && self.capacity.iter().all(|&bytes| bytes < LEAST_CAPACITY) {
            let message = format!(
                "the nodes' capacities come to {}, and they hold {}, so the capacities were taken for mere weights",
                bytes_in_words(in_all),
                bytes_in_words(data)
            );
            let notice = Notice::new(NoticeCode::SizeAssumed, message);
            return self.notices.push(notice.with_remedy("write each with its unit, such as 4TB", None::<Control>));
        }
        self.fill_limit = Some(map.fill_limit.unwrap_or(1.0));
        let assumed = names_in_words(names.iter().filter(|name| given(name).is_none() && map.can_use(name)));
        if !assumed.is_empty() {
            let message = format!(
                "the node(s) {assumed} have no capacity, and were assumed to have as much for their weight as the others"
            );
            self.notices.push(Notice::new(NoticeCode::SizeAssumed, message));
        }
    }

    /// The bytes on each node with the chunks on these holders.
    pub fn used_with<'a>(&self, holders: impl Iterator<Item = &'a [u32]>) -> Vec<f64> {
        let mut used = self.other_use.clone();
        for (holders, bytes) in holders.zip(&self.copy_bytes) {
            holders.iter().for_each(|&node| used[node as usize] += bytes);
        }
        used
    }
}

/// Each node's class, and their number.
fn node_classes(placement: &Placement, names: &[String]) -> (Vec<usize>, usize) {
    let mut numbers = HashMap::new();
    let class = |name: &String| {
        let rules = placement.map().rules.iter().inspect(|rule| fano_core::checkpoint(8 + rule.parts.len()));
        let uses = rules
            .map(|rule| (rule.excludes(name), rule.parts.iter().position(|part| part.nodes.contains(plain(name)))));
        let fresh = numbers.len();
        *numbers.entry(Vec::from_iter(uses)).or_insert(fresh)
    };
    (names.iter().map(class).collect(), numbers.len())
}

fn users_of_classes(placement: &Placement, names: &[String], class_of: &[usize]) -> Vec<String> {
    let map = placement.map();
    let mut users = Vec::new();
    // Classes are numbered by their first node.
    for (name, &class) in names.iter().zip(class_of) {
        if class == users.len() {
            fano_core::checkpoint(16 * map.groups.len());
            let groups = map.groups.iter().filter(|group| !map.rules[group.rule].excludes(name));
            users.push(names_in_words(groups.map(Group::title)));
        }
    }
    users
}
