//! What looks like a mistake in an operator's files. It is taken as it is, with a warning.

use std::collections::{BTreeSet, HashMap, HashSet};

use fano_cluster::internal::{names_in_words, notice_of_similar_nodes, plain};
use fano_cluster::{ChunkId, Limit, NodeDescription, NodeList, Placement};
use fano_core::notice::{Control, Notice, NoticeCode};

use super::draft::Draft;
use super::state::{NodeHealth, Standing, State};

fn doubt(message: String) -> Notice {
    Notice::new(NoticeCode::ReadingDoubted, message)
}

/// Each doubt is raised once, by the change that gives cause for it.
pub fn of_nodes(before: &State, draft: &Draft) -> Vec<Notice> {
    let mut all: Vec<&NodeDescription> = Vec::new();
    let mut changed = Vec::new();
    let mut is_any_new = false;
    for (position, node) in draft.nodes.iter().enumerate() {
        if node.is_gone() || node.health == NodeHealth::Failed {
            continue;
        }
        let was = before.nodes.get(position).filter(|was| !was.is_gone());
        all.push(&node.description);
        is_any_new |= was.is_none();
        changed.extend(
            was.is_none_or(|was| was.description.address != node.description.address).then_some(&node.description),
        );
    }
    let mut notices = Vec::new();
    let mut users: HashMap<&str, Vec<&str>> = HashMap::new();
    for node in &all {
        node.address.iter().for_each(|address| users.entry(address).or_default().push(&node.name));
    }
    let shared = changed.iter().filter_map(|node| users.get_key_value(node.address.as_deref()?));
    if let Some((address, names)) = shared.into_iter().find(|(_, names)| names.len() > 1) {
        let names = names_in_words(names);
        notices.push(doubt(format!("the nodes {names} have one address, {address:?}, so they may be one node")));
    }
    let lacking = |nodes: &[&NodeDescription], has: &dyn Fn(&NodeDescription) -> bool| {
        let names = Vec::from_iter(nodes.iter().filter(|node| !has(node)).map(|node| &node.name));
        (!names.is_empty()).then(|| names_in_words(names))
    };
    // Where the others had none either, the first address is what shows the gap.
    let had_addresses = before.nodes.iter().any(|node| node.description.address.is_some());
    let without_address = lacking(if had_addresses { &changed } else { &all }, &|node| node.address.is_some());
    if let Some(names) = without_address.filter(|_| !users.is_empty()) {
        let notice = doubt(format!("the node(s) {names} have no address, unlike the others"));
        notices.push(notice.with_remedy("list them with theirs as {}", [Control::Cluster]));
    }
    let levels: BTreeSet<&String> =
        draft.rules.rules.iter().flat_map(|rule| &rule.limits).map(|limit| &limit.level).collect();
    let levels = levels.into_iter().map(String::as_str).chain(["rack"]);
    let mut in_use = levels.filter(|level| all.iter().any(|node| node.domain(level).is_some()));
    let gap = in_use.find_map(|level| Some((level, lacking(&changed, &|node| node.domain(level).is_some())?)));
    if let Some((level, names)) = gap {
        let notice = doubt(format!("the node(s) {names} have no {level}, and no plan or repair can be made without"));
        notices.push(notice.with_remedy("list them with theirs as {}", [Control::Cluster]));
    }
    if is_any_new && !before.nodes.is_empty() {
        notices.extend(notice_of_similar_nodes(all.iter().map(|node| node.name.as_str())));
    }
    notices
}

/// A list of new nodes alone is not meant to have the others.
pub fn of_unlisted(before: &State, draft: &Draft, listed: &NodeList) -> Option<Notice> {
    let listed: HashSet<&str> = listed.iter().map(|node| plain(&node.name)).collect();
    let staying = draft.nodes.iter().take(before.nodes.len()).filter(|node| node.standing == Standing::Member);
    let (within, left_out): (Vec<&str>, _) =
        staying.map(|node| node.name()).partition(|name| listed.contains(plain(name)));
    (within.len() >= left_out.len() && !left_out.is_empty()).then(|| {
        let message = format!("the node(s) {} are not in the list, and stay", names_in_words(left_out));
        Notice::new(NoticeCode::LeftAlone, message).with_remedy("{} drains them", [Control::Remove])
    })
}

/// A layout that takes copies from only some chunks may be cut short.
pub fn of_copies(before: &State, draft: &Draft) -> Option<Notice> {
    let counts = || {
        before
            .chunks()
            .iter()
            .zip(&draft.chunks)
            .map(|(was, chunk)| (was.intent.target.len(), chunk.intent.target.len()))
    };
    let first = counts().next().filter(|_| before.chunks().len() == draft.chunks.len())?;
    let (fewer, least) = counts()
        .filter(|(was, now)| now < was)
        .fold((0, usize::MAX), |(count, least), (_, now)| (count + 1, least.min(now)));
    (fewer > 0 && counts().any(|(_, now)| now != first.1)).then(|| {
        doubt(format!(
            "the layout gives {fewer} chunk(s) fewer copies than they have, down to {least}; is it cut short?"
        ))
    })
}

pub fn of_rules(placement: &Placement) -> Vec<Notice> {
    let map = placement.map();
    let breaks_its_rule = |&chunk: &ChunkId| {
        let rule = &map.rules[placement.group(chunk).rule];
        let holders: Vec<_> = placement.holders(chunk).map(|node| placement.node_name(node)).collect();
        let is_crowded = |limit: &Limit| {
            let mut domains: Vec<&str> =
                holders.iter().filter_map(|name| map.nodes.find(name)?.domain(&limit.level)).collect();
            domains.sort_unstable();
            domains.chunk_by(|a, b| a == b).any(|together| together.len() > limit.most)
        };
        holders.iter().any(|name| rule.excludes(name)) || rule.parts.is_empty() && rule.limits.iter().any(is_crowded)
    };
    let broken: Vec<_> = placement.chunks().filter(breaks_its_rule).map(|chunk| placement.chunk_name(chunk)).collect();
    let mut messages = Vec::new();
    if !broken.is_empty() {
        messages.push(format!(
            "{} chunk(s) ({}) have too many copies in one rack, or one on a node that their rule excludes",
            broken.len(),
            names_in_words(&broken)
        ));
    }
    if let Some(most) = map.max_copysets {
        let holders = placement.layout().layout().holders();
        let copysets = holders.iter().collect::<HashSet<_>>().len();
        messages
            .extend((copysets > most).then(|| format!("the layout has {copysets} copysets, past the limit of {most}")));
    }
    messages.into_iter().map(|message| Notice::new(NoticeCode::RuleBroken, message)).collect()
}
