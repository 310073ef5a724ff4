//! A named placement as a [`Placement`], for audits and plans.

use fano_cluster::internal::plain;
use fano_cluster::{ChunkState, Fullness, ListedChunk, NodeDescription, Placement};

use super::draft::{Draft, DraftChunk};
use super::state::{Node, NodeHealth, Standing, State};
use crate::Result;

impl State {
    /// The targets are its layout, and the chunks' states say where the data is.
    pub fn placement(&self) -> Result<Placement> {
        let draft = Draft::of(self);
        let mark = |node: &Node, description: &mut NodeDescription| {
            description.is_down = (node.health != NodeHealth::Up).then_some(true);
        };
        draft.marked(draft.placement()?, |node| !node.is_gone(), mark)
    }
}

impl Draft {
    /// With all its nodes as they are described, and none down or leaving.
    pub fn placement(&self) -> Result<Placement> {
        let mut listing = self.rules.clone();
        let present = || self.nodes.iter().filter(|node| !node.is_gone());
        listing.nodes = present().map(|node| node.description.clone()).collect();
        let names: std::collections::HashSet<&str> = present().map(|node| plain(node.name())).collect();
        let has_level = |level: &String| present().any(|node| node.description.domain(level).is_some());
        listing.levels_not_spread.retain(has_level);
        for rule in &mut listing.rules {
            rule.limits.retain(|limit| has_level(&limit.level));
            rule.excluded_nodes.retain(|name| names.contains(name.as_str()));
            rule.parts.iter_mut().for_each(|part| part.nodes.retain(|name| names.contains(name.as_str())));
        }
        let name = |&node: &u32| self.nodes[node as usize].name().to_owned();
        let listed = |chunk: &DraftChunk| {
            fano_core::checkpoint(32 * (1 + chunk.holders.len()));
            let mut listed = ListedChunk::new(&chunk.name, chunk.intent.target.iter().map(name).collect());
            listed.group = chunk.intent.group;
            listed.bytes = chunk.intent.bytes;
            listed.vacancies.clone_from(&chunk.intent.vacancies);
            if chunk.holders != chunk.intent.target {
                listed.state = Some(ChunkState::new(chunk.holders.iter().map(name).map(Some)));
            }
            listed
        };
        listing.chunks = self.chunks.iter().map(listed).collect();
        Ok(listing.checked()?)
    }

    /// The planner empties a node that is down, so here only a failed one is. It knows those that have gone too, so that
    /// no list of nodes brings them back.
    pub fn for_planning(&self, placement: Placement) -> Result<Placement> {
        let mark = |node: &Node, description: &mut NodeDescription| {
            description.is_down = Some(node.health == NodeHealth::Failed);
            description.fullness = (node.health == NodeHealth::Down).then_some(Fullness::Full);
        };
        self.marked(placement, |node| !node.is_gone() || node.health == NodeHealth::Failed, mark)
    }

    fn marked(
        &self,
        placement: Placement,
        is_known: impl Fn(&Node) -> bool,
        mark: impl Fn(&Node, &mut NodeDescription),
    ) -> Result<Placement> {
        let mut map = placement.map().clone();
        for node in self.nodes.iter().filter(|node| is_known(node)) {
            let mut description = NodeDescription::new(node.name());
            description.usable_share = (node.standing != Standing::Member).then_some(0.0);
            mark(node, &mut description);
            if description.is_described() || map.nodes.find(node.name()).is_some() {
                map.nodes.add(description)?;
            }
        }
        Ok(placement.with_map(map)?)
    }
}
