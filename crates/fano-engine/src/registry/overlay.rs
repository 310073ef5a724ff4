//! A draft laid over the latest version, whose chunks may be anywhere in their hand-overs.

use std::sync::Arc;

use fano_cluster::Redundancy;
use fano_core::notice::{Control, Notice, NoticeCode};

use super::chunk::{Chunk, Obstacle};
use super::draft::Draft;
use super::hand_over::HandOver;
use super::state::{Node, NodeHealth, Standing, State};
use super::status;
use crate::{Error, Result};

pub struct Overlay<'a> {
    pub draft: &'a Draft,
    /// The draft has so many chunks for each of the state's.
    pub split: Option<usize>,
    pub cancels: bool,
    /// The operator says where the data is.
    pub gives_holders: bool,
    pub is_at_once: bool,
    pub accepts_loss: bool,
    pub trusts_backup: bool,
    pub max_in_flight: Option<u32>,
}

impl Overlay<'_> {
    pub fn on(&self, before: &State, notices: &mut Vec<Notice>) -> Result<HandOver> {
        let mut cancelled = None;
        let draft = if self.cancels { cancelled.insert(self.without_moves(before, notices)) } else { self.draft };
        let mut next = before.clone();
        next.version += 1;
        next.applied = next.version;
        next.max_in_flight = self.max_in_flight.unwrap_or(before.max_in_flight);
        next.is_restored &= !self.trusts_backup && !self.gives_holders;
        if self.trusts_backup && !before.is_restored {
            notices.push(Notice::new(NoticeCode::SettingIgnored, "this placement waits for no word about a backup"));
        }
        next.rules = Arc::new(draft.rules.clone());
        next.nodes =
            (0..).zip(&draft.nodes).map(|(at, node)| stamped(node, before.nodes.get(at), next.version)).collect();
        self.fit_chunks(draft, before, &mut next, notices)?;
        // Storage nodes may have seen later versions of any chunk than the backup has.
        let renews_versions = before.is_restored && !next.is_restored;
        if self.accepts_loss {
            notices.extend(notices_of_accepted_loss(&next));
        }
        let mut hand_over = HandOver::new(next);
        hand_over.edit_each(|position, chunk, nodes, version| {
            chunk.intent.clone_from(&draft.chunks[position as usize].intent);
            if renews_versions {
                chunk.version = version;
            }
            if self.accepts_loss {
                chunk.accept_loss(nodes, version);
            }
            if self.gives_holders || self.is_at_once && chunk.obstacle(nodes) != Some(Obstacle::Lost) {
                chunk.jump_to_target(version);
            }
        });
        check_moves(&hand_over.state)?;
        hand_over.finish_version();
        Ok(hand_over)
    }

    /// Gives `next` as many chunks as the draft has.
    fn fit_chunks(&self, draft: &Draft, before: &State, next: &mut State, notices: &mut Vec<Notice>) -> Result<()> {
        let version = next.version;
        let (count, wanted) = (before.chunks().len(), draft.chunks.len());
        let has_same_names =
            || before.chunks().iter().map(|chunk| &chunk.name).eq(draft.chunks.iter().map(|chunk| &chunk.name));
        match self.split {
            _ if before.is_restored
                && next.is_restored
                && (self.is_at_once || self.accepts_loss || count != wanted) =>
            {
                let notice = status::notice_of_restore();
                return Err(Error::of_notice(crate::ErrorKind::Precondition, notice));
            }
            Some(parts) => {
                let part = |(position, part): (usize, &super::draft::DraftChunk)| {
                    let whole = Chunk::clone(&before.chunks()[position / parts]);
                    Chunk { name: part.name.clone(), version, shown: version, ..whole }
                };
                next.replace_chunks(draft.chunks.iter().enumerate().map(part));
            }
            None if has_same_names() => {}
            None if count == 0 || self.is_at_once => {
                let anew = draft
                    .chunks
                    .iter()
                    .map(|chunk| Chunk::at_its_target(chunk.name.clone(), chunk.intent.clone(), version));
                next.replace_chunks(anew);
                if count != 0 && count != wanted && !(before.is_restored && wanted % count == 0) {
                    let message =
                        format!("there are now {wanted} chunks in place of {count}, so most keys belong to other ones");
                    notices.push(Notice::new(NoticeCode::KeysRerouted, message));
                }
            }
            None if count == wanted => {
                let message =
                    "the layout has other names for the chunks. They keep theirs, and go by the order of the names";
                notices.push(Notice::new(NoticeCode::DataIgnored, message));
            }
            None => {
                let message = format!("the placement has {count} chunks, and no hand-over leads to {wanted}");
                let remedy = "a list of nodes goes in as {}; {} multiplies the chunks, and {} replaces them, for a system that moves its own data";
                return Err(
                    Error::invalid(message).with_remedy(remedy, [Control::Cluster, Control::Split, Control::AtOnce])
                );
            }
        }
        Ok(())
    }

    /// Each chunk's target becomes where it is read from. A chunk that lacks a holder for good goes on with its repair.
    fn without_moves(&self, before: &State, notices: &mut Vec<Notice>) -> Draft {
        let mut draft = self.draft.clone();
        let mut is_needed = vec![false; draft.nodes.len()];
        let mut repairs = 0;
        for (wanted, chunk) in draft.chunks.iter_mut().zip(before.chunks()).filter(|(_, chunk)| !chunk.has_arrived()) {
            let is_failed = |&node: &u32| draft.nodes[node as usize].health == NodeHealth::Failed;
            if chunk.is_salvaged || chunk.holders.iter().any(is_failed) {
                repairs += 1;
            } else {
                wanted.intent.target.clone_from(&chunk.holders);
            }
        }
        draft.chunks.iter().flat_map(|chunk| &chunk.intent.target).for_each(|&node| is_needed[node as usize] = true);
        let mut was_needed = vec![false; draft.nodes.len()];
        before
            .chunks()
            .iter()
            .flat_map(|chunk| &chunk.intent.target)
            .for_each(|&node| was_needed[node as usize] = true);
        for ((node, is_needed), was_needed) in draft.nodes.iter_mut().zip(is_needed).zip(was_needed) {
            if is_needed && node.health != NodeHealth::Failed {
                node.standing = Standing::Member;
            } else if was_needed {
                node.standing = Standing::Leaving;
            }
        }
        draft.fit_sizes();
        if repairs > 0 {
            let message = format!("{repairs} chunk(s) have lost a holder, and their repair goes on");
            notices.push(Notice::new(NoticeCode::MovesUnderWay, message));
        }
        draft
    }
}

fn notices_of_accepted_loss(state: &State) -> impl Iterator<Item = Notice> {
    let fates = [
        (Obstacle::Lost, NoticeCode::ChunksLost, "are made anew, empty"),
        (Obstacle::QuorumLost, NoticeCode::QuorumLost, "go on with what is left, and may lack acknowledged writes"),
    ];
    fates.into_iter().filter_map(|(loss, code, fate)| {
        let lost = (0..).zip(state.chunks()).filter(|(_, chunk)| chunk.obstacle(&state.nodes) == Some(loss));
        let lost: Vec<u32> = lost.map(|(position, _)| position).collect();
        (!lost.is_empty()).then(|| Notice::new(code, format!("{} {fate}", status::in_words(&lost, state))))
    })
}

fn stamped(node: &Node, before: Option<&Arc<Node>>, version: u64) -> Arc<Node> {
    let shown = before.filter(|before| node.looks_like(before)).map_or(version, |before| before.shown);
    Arc::new(Node { shown, ..node.clone() })
}

fn check_moves(state: &State) -> Result<()> {
    for chunk in state.chunks().iter().filter(|chunk| !chunk.has_arrived()) {
        let group = &state.rules.groups[chunk.intent.group.index()];
        let cause = if group.redundancy != Redundancy::Copies {
            format!("the hand-over is for whole copies, and {} has shards, or may have", group.title())
        } else if chunk.intent.target.is_empty() {
            format!("the chunk {:?} would have no holder", chunk.name)
        } else {
            continue;
        };
        return Err(Error::invalid(cause)
            .with_remedy("{} skips the hand-over, for a system that moves its own data", [Control::AtOnce]));
    }
    Ok(())
}
