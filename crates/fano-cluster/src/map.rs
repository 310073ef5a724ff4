use std::collections::{BTreeSet, HashSet};

use crate::node_list::plain;
use crate::{Fullness, Group, NodeList, PlanError, Redundancy, Rule};

/// The groups that a message names.
const MAX_TITLES: usize = 20;

/// All that is known of a cluster, apart from where its chunks are. Nodes go by name.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ClusterMap {
    /// Such as `ceph`, or empty. It means something only to that system's reader and writer.
    pub system: String,
    /// A node that is not here has the weight 1, and is in no rack.
    pub nodes: NodeList,
    /// The nodes that a plan takes in unasked, if the placement lacks them.
    pub offered_nodes: Vec<String>,
    /// At every other level, a plan spreads copies as far as the cluster allows. Here it only keeps to the limits.
    pub levels_not_spread: BTreeSet<String>,
    /// At least one of each.
    pub groups: Vec<Group>,
    pub rules: Vec<Rule>,
    /// The storage system has a remapping of its own for these, which a change to one of them must remove.
    pub remapped_chunks: BTreeSet<String>,
    /// The same for an entry that sets a chunk's leader.
    pub pinned_leaders: BTreeSet<String>,
    /// Each group has a disk of its own in every node, so a plan evens out each by itself.
    pub groups_have_own_disks: bool,
    /// The share of its capacity past which a node takes no copy. Left out, it is all of it.
    pub fill_limit: Option<f64>,
    /// The most distinct sets of holders that a change may leave.
    pub max_copysets: Option<usize>,
}

/// One group, with no rule, on nodes of which nothing is known.
impl Default for ClusterMap {
    fn default() -> Self {
        Self {
            system: String::new(),
            nodes: NodeList::default(),
            offered_nodes: Vec::new(),
            levels_not_spread: BTreeSet::new(),
            groups: vec![Group::default()],
            rules: vec![Rule::default()],
            remapped_chunks: BTreeSet::new(),
            pinned_leaders: BTreeSet::new(),
            groups_have_own_disks: false,
            fill_limit: None,
            max_copysets: None,
        }
    }
}

impl ClusterMap {
    /// The share of its weight that a node can take now.
    pub fn usable_share(&self, node: &str) -> f64 {
        if self.is_down(node) { 0.0 } else { self.nodes.find(node).and_then(|node| node.usable_share).unwrap_or(1.0) }
    }

    pub fn is_down(&self, node: &str) -> bool {
        self.nodes.find(node).is_some_and(|node| node.is_down == Some(true))
    }

    pub fn fullness(&self, node: &str) -> Fullness {
        self.nodes.find(node).and_then(|node| node.fullness).unwrap_or_default()
    }

    /// Whether a plan may make it the leader of a chunk that it does not lead yet.
    pub fn takes_leaders(&self, node: &str) -> bool {
        self.fullness(node) == Fullness::Roomy
            && self.nodes.find(node).is_none_or(|node| node.takes_no_leaders != Some(true))
    }

    /// False for a node that is down, or that every rule excludes.
    pub fn can_use(&self, node: &str) -> bool {
        self.usable_share(node) > 0.0 && self.rules.iter().any(|rule| !rule.excludes(node))
    }

    /// Whether it has anything that a file of holders alone would lose.
    pub fn has_more_than_names(&self) -> bool {
        self.nodes.iter().any(|node| node.is_described())
            || self.groups.iter().any(|group| group.redundancy.is_erasure_coded())
            || self.rules.iter().any(|rule| !rule.excluded_nodes.is_empty() || !rule.parts.is_empty())
    }

    /// The first few groups with such a redundancy, for a message. `None` if there is none.
    pub fn titles(&self, is_wanted: impl Fn(Redundancy) -> bool) -> Option<String> {
        let wanted = self.groups.iter().filter(|group| is_wanted(group.redundancy));
        let titles: Vec<String> = wanted.take(MAX_TITLES).map(Group::title).collect();
        (!titles.is_empty()).then(|| titles.join(", "))
    }

    /// Every name in it, with what it names.
    #[doc(hidden)]
    pub fn names(&self) -> impl Iterator<Item = (&'static str, &String)> {
        let groups = self.groups.iter().flat_map(|group| {
            [&group.kind, &group.name, &group.label]
                .into_iter()
                .chain(&group.left_alone_because)
                .map(|name| ("group", name))
        });
        let limits = self.rules.iter().flat_map(|rule| &rule.limits).map(|limit| ("level", &limit.level));
        let chunks = self.remapped_chunks.iter().chain(&self.pinned_leaders).map(|name| ("chunk", name));
        self.nodes.names().chain(groups).chain(limits).chain(chunks).chain([("system", &self.system)])
    }

    /// Without a word of any other node, so that none that was taken out comes back with the next plan.
    pub fn for_nodes(&self, names: &[String]) -> Result<Self, PlanError> {
        let mut map = Self { nodes: NodeList::default(), offered_nodes: Vec::new(), ..self.clone() };
        for node in names.iter().filter_map(|name| self.nodes.find(name)) {
            map.nodes.add(node.clone())?;
        }
        map.levels_not_spread.retain(|level| map.nodes.levels().contains(level));
        let kept: HashSet<&str> = names.iter().map(|name| plain(name)).collect();
        for rule in &mut map.rules {
            rule.excluded_nodes.retain(|name| kept.contains(name.as_str()));
            rule.parts.iter_mut().for_each(|part| part.nodes.retain(|name| kept.contains(name.as_str())));
        }
        Ok(map)
    }
}
