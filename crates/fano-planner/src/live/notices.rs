//! What an operator should know about a change before applying it.

use std::collections::{BTreeSet, HashMap};

use fano_cluster::internal::{LeaderChoice, Level, names_in_words};
use fano_cluster::{ChunkId, Fullness, Redundancy};
use fano_core::notice::{Control, Notice, NoticeCode};

use super::{LiveChange, Stay};
use crate::change::Goal;
use crate::cluster::Rules;
use crate::plan::Plan;

impl LiveChange<'_> {
    pub(super) fn notices(&self, plan: &Plan, rules: &Rules) -> Vec<Notice> {
        let left_alone = |cause: Stay, code: NoticeCode, words: &str| {
            self.about(self.staying(cause), code, |chunks| format!("{chunks} are left where they are: {words}"))
        };
        let unsettled = "the storage system does not know which of their copies are whole, so the dump is not settled";
        let notices = [
            self.health.notice_of_lost(&Vec::from_iter(self.staying(Stay::Lost))),
            left_alone(Stay::Unsettled, NoticeCode::Unsettled, unsettled),
            left_alone(Stay::TooFewUp, NoticeCode::LeftAlone, "too few nodes are up for their rule"),
            left_alone(
                Stay::NoRoom,
                NoticeCode::LeftAlone,
                "they need another node, and only full ones could take them",
            ),
            self.of_chunks_left_behind(plan),
            self.of_full_nodes(Fullness::Full),
            self.of_full_nodes(Fullness::NearlyFull),
            self.of_unseen_nodes(plan),
            self.of_too_few_racks(plan),
            self.of_shared_hosts(plan, rules),
            self.of_pace(plan),
            self.of_leaders(),
        ];
        notices.into_iter().flatten().collect()
    }

    /// `None` without chunks. `words` gets their number with some of their names.
    fn about(
        &self,
        chunks: impl Iterator<Item = ChunkId> + Clone,
        code: NoticeCode,
        words: impl Fn(&str) -> String,
    ) -> Option<Notice> {
        let count = chunks.clone().count();
        let names = names_in_words(chunks.map(|chunk| self.from.chunk_name(chunk)));
        (count > 0).then(|| Notice::new(code, words(&format!("{count} chunk(s) ({names})"))))
    }

    fn of_chunks_left_behind(&self, plan: &Plan) -> Option<Notice> {
        let is_to_go = |&node: &u32| {
            let name = &self.roster.names[node as usize];
            self.roster.is_removed(name) || self.from.map().is_down(name)
        };
        let behind = self.staying(Stay::OutOfScope).filter(|chunk| plan.holders[chunk.index()].iter().any(is_to_go));
        self.about(behind, NoticeCode::LeftAlone, |chunks| {
            format!("{chunks} stay on nodes that are down or are to go, since their topic or pool may not change")
        })
    }

    fn of_full_nodes(&self, fullness: Fullness) -> Option<Notice> {
        let nodes: Vec<&String> =
            self.roster.names.iter().filter(|name| self.from.map().fullness(name) == fullness).collect();
        let words = match fullness {
            Fullness::Full => "are full, and get nothing",
            _ if self.wishes.goal == Goal::Bytes => "are nearly full, and get only what a fuller node must give up",
            _ if self.closed_from == fullness => "are nearly full, and get nothing",
            _ => "are nearly full, and may get more since some copies have nowhere else to go",
        };
        let message = format!("the node(s) {} {words}", names_in_words(&nodes));
        (!nodes.is_empty()).then(|| Notice::new(NoticeCode::NodeFull, message))
    }

    /// A dead broker that has been emptied looks just like a new one.
    fn of_unseen_nodes(&self, plan: &Plan) -> Option<Notice> {
        let nodes = &self.from.map().nodes;
        let has_health = self.from.map().groups[0].is_named() && nodes.iter().any(|node| node.is_down.is_some());
        let is_unseen = |name: &&String| {
            let is_added = || self.wishes.nodes.add.contains(name);
            has_health && nodes.find(name).is_some_and(|node| node.is_down.is_none()) && !is_added()
        };
        let takers: BTreeSet<u32> =
            plan.moves.iter().map(|step| step.to).chain(plan.added.iter().map(|copy| copy.node)).collect();
        let names = names_in_words(takers.into_iter().map(|node| &self.roster.names[node as usize]).filter(is_unseen));
        let message =
            format!("the node(s) {names} get copies, but they hold none now, and so no file shows that they are up");
        (!names.is_empty()).then(|| {
            Notice::new(NoticeCode::NodeDown, message).with_remedy("name any that is dead with {}", [Control::Failed])
        })
    }

    fn of_too_few_racks(&self, plan: &Plan) -> Option<Notice> {
        let crowded_level = |chunk: ChunkId| {
            let is_crowded = |level: &&Level| level.gives_way && level.is_crowded(&plan.holders[chunk.index()], 1);
            self.topologies.of(self.from.group_of(chunk)).levels.iter().find(is_crowded)
        };
        let is_mended = |chunk: &ChunkId| plan.unmended.binary_search(&chunk.0).is_err();
        let crowded = self.changing().into_iter().filter(|chunk| is_mended(chunk) && crowded_level(*chunk).is_some());
        let crowded: Vec<ChunkId> = crowded.collect();
        let level = &crowded_level(*crowded.first()?)?.name;
        let groups: BTreeSet<_> = crowded.iter().map(|&chunk| self.from.group_of(chunk)).collect();
        let groups = names_in_words(groups.into_iter().map(|group| self.from.map().groups[group.index()].title()));
        let message = format!("{groups}: there are fewer {level}s than replicas, so some share one, as few as can be");
        let notice = Notice::new(NoticeCode::CopiesTogether, message);
        Some(notice.with_remedy("{} sets a limit that is never passed", [Control::MaxPerRack]))
    }

    fn of_shared_hosts(&self, plan: &Plan, rules: &Rules) -> Option<Notice> {
        let level = &rules.distinct.iter().find_map(|rule| rule.parts.as_ref()?.crossing.as_ref())?.name;
        let is_shared = |chunk: &ChunkId| {
            let holders = &plan.holders[chunk.index()];
            holders.iter().any(|&node| rules.of(chunk.0).beside(holders, node) > 0)
        };
        self.about(self.from.chunks().filter(is_shared), NoticeCode::CopiesTogether, |chunks| {
            format!("{chunks} have two copies in one {level}, which their rule allows for copies of different parts")
        })
    }

    fn of_pace(&self, plan: &Plan) -> Option<Notice> {
        let mut copies: HashMap<u32, usize> = HashMap::new();
        let chunks = plan.moves.iter().map(|step| step.chunk).chain(plan.added.iter().map(|copy| copy.chunk));
        chunks.filter(|_| self.wishes.one_copy_at_a_time).for_each(|chunk| *copies.entry(chunk).or_default() += 1);
        let hurried = self.from.chunks().filter(|chunk| copies.get(&chunk.0) > Some(&1));
        let notice = self.about(hurried, NoticeCode::PaceExceeded, |chunks| {
            format!("{chunks} get several copies at once, since the storage system takes no step in between")
        })?;
        Some(notice.with_remedy("{} holds for all others", [Control::OneCopyAtATime]))
    }

    fn of_leaders(&self) -> Option<Notice> {
        let map = self.from.map();
        let message = match map.titles(|redundancy| redundancy == Redundancy::Unknown) {
            _ if matches!(self.wishes.goal, Goal::Drain | Goal::Bytes) => return None,
            Some(groups) => {
                format!("{groups}: leaders were not evened out, since that would move shards if it has any")
            }
            None if self.wishes.intake.leaders == LeaderChoice::ByPlace => {
                map.titles(|redundancy| redundancy == Redundancy::Copies)?;
                "leaders were not evened out, since this cluster takes no command that sets only a leader".into()
            }
            None => return None,
        };
        Some(Notice::new(NoticeCode::LeadersNotEvened, message))
    }
}
