//! From an operator's wishes to a draft: by a plan, from a layout, or from an earlier version.

use std::collections::HashSet;

use fano_cluster::internal::{names_in_words, nodes_named, plain};
use fano_cluster::{NodeList, Placement};
use fano_core::notice::{Control, Notice, NoticeCode};
use fano_planner::{Effort, NewPlacement, PlacementChange};
use fano_systems::Described;

use super::doubts;
use super::draft::{Draft, DraftChunk};
use super::state::{Node, NodeHealth, Standing, State};
use crate::placement::plan_new;
use crate::source::ReadCluster;
use crate::{Error, Result};

pub struct Amendment<'a> {
    pub draft: Draft,
    pub cluster: &'a ReadCluster,
    pub notices: Vec<Notice>,
}

fn has_failed(names: &str) -> Error {
    Error::invalid(format!("the node(s) {names} have failed, and get no chunks")).with_remedy(
        "name one that is back with its data and its fences with {}, and give an empty one a new name",
        [Control::Up],
    )
}

impl Amendment<'_> {
    fn note(&mut self, code: NoticeCode, message: String) {
        self.notices.push(Notice::new(code, message));
    }

    fn names_of(&self, is_wanted: impl Fn(&Node) -> bool) -> Vec<String> {
        self.draft.nodes.iter().filter(|node| is_wanted(node)).map(|node| node.name().into()).collect()
    }

    /// Marks nodes, hosts or racks. Only its own name takes a node's failure back.
    pub fn mark(&mut self, names: &[String], health: NodeHealth) -> Result<()> {
        if names.is_empty() {
            return Ok(());
        }
        let positions = self.draft.positions();
        let placement = self.draft.for_planning(self.draft.placement()?)?;
        for name in nodes_named(&placement, names)? {
            let node = &mut self.draft.nodes[positions[plain(&name)] as usize];
            if node.health != NodeHealth::Failed || health == NodeHealth::Up && names.contains(&name) {
                node.health = health;
            }
            if health == NodeHealth::Failed && node.standing == Standing::Member {
                node.standing = Standing::Leaving;
            }
        }
        Ok(())
    }

    pub fn split(&mut self, parts: usize) -> Result<()> {
        let split = self.draft.placement()?.split(parts)?;
        self.draft.split(parts, &split);
        Ok(())
    }

    pub fn plan_new(&mut self, wishes: &NewPlacement, effort: &Effort) -> Result<()> {
        let Described { value: plan, notices } = plan_new(wishes, &self.cluster.facts, None, effort)?;
        self.notices.extend(plan.plan.notices.into_iter().chain(notices));
        self.draft.adopt(&plan.placement, Draft::describe_node);
        Ok(())
    }

    /// Takes in what the cluster's files say of the nodes that it has, and of its rules.
    fn described(&mut self) -> Result<Placement> {
        let Described { value: placement, notices } = self.cluster.describe(&self.draft.placement()?)?;
        self.notices.extend(notices);
        self.draft.adopt(&placement, Draft::describe_node);
        Ok(placement)
    }

    pub fn describe(&mut self) -> Result<()> {
        self.described()?;
        self.note_unused_nodes();
        Ok(())
    }

    fn note_unused_nodes(&mut self) {
        let own = self.names_of(|node| !node.is_gone());
        let own: HashSet<&str> = own.iter().map(|name| plain(name)).collect();
        let listed = self.cluster.facts.nodes.iter().map(|node| &node.name);
        let unused: Vec<&String> = listed.filter(|name| !own.contains(plain(name))).collect();
        if !unused.is_empty() {
            let message =
                format!("the listed node(s) {} do not join, since only a plan adds nodes", names_in_words(unused));
            self.note(NoticeCode::IdleNodes, message);
        }
    }

    pub fn plan_change(&mut self, mut wishes: PlacementChange, effort: &Effort) -> Result<()> {
        self.mark(&std::mem::take(&mut wishes.failed), NodeHealth::Failed)?;
        self.take_back_leavers(&mut wishes.nodes.add)?;
        let described = self.described()?;
        if wishes.nodes.count.is_some() {
            // So that they are not counted, and no new node gets one of their names.
            let is_to_go = |node: &Node| node.standing == Standing::Leaving || node.health == NodeHealth::Failed;
            wishes.nodes.remove.extend(self.names_of(is_to_go));
        }
        let from = self.draft.for_planning(described)?;
        let removed = nodes_named(&from, &wishes.nodes.remove)?;
        let plan = fano_planner::plan_change(&wishes, &from, effort)?;
        let down = self.names_of(|node| node.health == NodeHealth::Down && node.standing == Standing::Member);
        // The blockers tell of lost chunks, and the planner takes a node that is down for a full one.
        let is_any_down = self.draft.nodes.iter().any(|node| node.health == NodeHealth::Down && !node.is_gone());
        let is_told_otherwise = |code| code == NoticeCode::ChunksLost || code == NoticeCode::NodeFull && is_any_down;
        self.notices.extend(plan.plan.notices.into_iter().filter(|notice| !is_told_otherwise(notice.code)));
        if !down.is_empty() {
            let message =
                format!("the node(s) {} are down, and get nothing, like any that are full", names_in_words(&down));
            self.note(NoticeCode::NodeDown, message);
        }
        if plan.plan.moves_left > 0 {
            self.note(NoticeCode::LeftAlone, format!("{} move(s) are left for a later plan", plan.plan.moves_left));
        }
        let is_kept_out = |node: &Node| {
            node.health == NodeHealth::Failed && node.is_gone() && self.cluster.facts.nodes.find(node.name()).is_some()
        };
        let kept_out = self.names_of(is_kept_out);
        if !kept_out.is_empty() {
            let message = format!("the listed node(s) {} have failed, and do not join again", names_in_words(kept_out));
            self.note(NoticeCode::IdleNodes, message);
        }
        self.adopt_plan(&plan.placement, &removed);
        Ok(())
    }

    /// The planner excludes a node that is to go and still has chunks. Here that node is leaving, which can be taken back.
    fn adopt_plan(&mut self, planned: &Placement, removed: &[String]) {
        let rules = std::mem::take(&mut self.draft.rules.rules);
        self.draft.adopt(planned, |draft, node, planned| draft.nodes[node as usize].description.used = planned.used);
        let positions = self.draft.positions();
        for &position in removed.iter().filter_map(|name| positions.get(plain(name))) {
            let node = &mut self.draft.nodes[position as usize];
            if node.standing == Standing::Member {
                node.standing = Standing::Leaving;
            }
        }
        self.draft.rules.rules = rules;
    }

    /// To add a node that is still leaving is to keep it.
    fn take_back_leavers(&mut self, add: &mut Vec<String>) -> Result<()> {
        let positions = self.draft.positions();
        for name in std::mem::take(add) {
            match positions.get(plain(&name)).map(|&position| &mut self.draft.nodes[position as usize]) {
                Some(node) if node.health == NodeHealth::Failed => return Err(has_failed(&name)),
                Some(node) if node.standing == Standing::Leaving => node.standing = Standing::Member,
                _ => add.push(name),
            }
        }
        Ok(())
    }

    /// What the layout does not say of nodes and rules stays as it was.
    pub fn take_layout(&mut self, given: &Placement) -> Result<()> {
        let earlier = self.draft.clone();
        let max_copysets = earlier.rules.max_copysets;
        self.draft.adopt(given, |draft, position, description| {
            let mut both = NodeList::default();
            let known = draft.nodes[position as usize].description.clone();
            if both.add(known).and_then(|()| both.add(description)).is_ok() {
                both.iter().for_each(|merged| draft.describe_node(position, merged.clone()));
            }
            draft.nodes[position as usize].standing = Standing::Member;
        });
        let has_own_rules = given.map().rules.iter().any(|rule| *rule != Default::default());
        let has_own_groups = given.map().groups.iter().any(|group| group.is_named());
        let has_as_many_chunks = earlier.chunks.len() == self.draft.chunks.len();
        if !earlier.chunks.is_empty()
            && !has_own_rules
            && !has_own_groups
            && (has_as_many_chunks || earlier.rules.groups.len() == 1)
        {
            self.draft.rules = earlier.rules;
            for (chunk, before) in self.draft.chunks.iter_mut().zip(&earlier.chunks).filter(|_| has_as_many_chunks) {
                chunk.intent.group = before.intent.group;
                chunk.intent.bytes = chunk.intent.bytes.or(before.intent.bytes);
            }
            self.draft.fit_sizes();
        } else if !has_own_rules {
            let limits = earlier.rules.rules.first().map(|rule| rule.limits.clone()).unwrap_or_default();
            self.draft.rules.rules.iter_mut().for_each(|rule| rule.limits.clone_from(&limits));
        }
        self.draft.rules.max_copysets = self.draft.rules.max_copysets.or(max_copysets);
        if given.states().next().is_some() {
            let message =
                "some chunks of the layout are degraded or on their way, and only where they are meant to be is taken";
            self.note(NoticeCode::MovesUnderWay, message.into());
        }
        self.draft.chunks.iter_mut().for_each(|chunk| chunk.holders.clone_from(&chunk.intent.target));
        self.refuse_failed_targets()?;
        let described = self.described()?;
        self.note_unused_nodes();
        self.notices.extend(doubts::of_rules(&described));
        Ok(())
    }

    /// Nodes keep their addresses and their health, which tell of today.
    pub fn go_back_to(&mut self, earlier: &State) -> Result<()> {
        let then = Draft::of(earlier);
        for (position, node) in self.draft.nodes.iter_mut().enumerate() {
            let was_member = then.nodes.get(position).is_some_and(|node| node.standing == Standing::Member);
            if was_member {
                node.standing = Standing::Member;
            } else if !node.is_gone() {
                node.standing = Standing::Leaving;
            }
        }
        self.draft.rules = then.rules;
        let parts = self.draft.chunks.len() / then.chunks.len();
        if parts * then.chunks.len() == self.draft.chunks.len() {
            for (position, DraftChunk { intent, .. }) in self.draft.chunks.iter_mut().enumerate() {
                let bytes = intent.bytes;
                intent.clone_from(&then.chunks[position / parts].intent);
                intent.bytes = bytes;
            }
        } else {
            self.draft.chunks = then.chunks;
            self.draft.chunks.iter_mut().for_each(|chunk| chunk.holders.clone_from(&chunk.intent.target));
        }
        self.refuse_failed_targets()?;
        self.describe()
    }

    fn refuse_failed_targets(&mut self) -> Result<()> {
        let targets: HashSet<u32> = self.draft.chunks.iter().flat_map(|chunk| &chunk.intent.target).copied().collect();
        let mut failed = Vec::new();
        for (position, node) in (0..).zip(&mut self.draft.nodes) {
            let is_failed = node.health == NodeHealth::Failed;
            if is_failed && targets.contains(&position) {
                failed.push(node.name().to_owned());
            }
            if is_failed && node.standing == Standing::Member || node.is_gone() && targets.contains(&position) {
                node.standing = Standing::Leaving;
            }
        }
        if failed.is_empty() { Ok(()) } else { Err(has_failed(&names_in_words(failed))) }
    }
}
