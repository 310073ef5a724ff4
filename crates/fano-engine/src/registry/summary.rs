//! What an operator's change did, in the words of the history.

use fano_cluster::NodeDescription;
use fano_cluster::internal::names_in_words;

use super::chunk::without;
use super::overlay::Overlay;
use super::state::{Node, NodeHealth, Standing, State};

/// `how` may be empty.
pub fn of_change(how: String, overlay: &Overlay, before: &State, after: &State) -> String {
    let is_member = |node: &Node| node.standing == Standing::Member;
    if before.chunks().is_empty() {
        let members = after.nodes.iter().filter(|node| is_member(node)).count();
        return format!("made with {} chunks on {members} nodes", after.chunks().len());
    }
    let mut parts = vec![how];
    let mut list = |words: &str, is_listed: &dyn Fn(Option<&Node>, &Node) -> bool| {
        let nodes =
            (0..).zip(&after.nodes).filter(|(at, node)| is_listed(before.nodes.get(*at).map(AsRef::as_ref), node));
        let names: Vec<&str> = nodes.map(|(_, node)| node.name()).collect();
        parts.extend((!names.is_empty()).then(|| format!("{words} {}", names_in_words(names))));
    };
    list("added", &|was, node| is_member(node) && !was.is_some_and(is_member));
    list("removed", &|was, node| !is_member(node) && was.is_some_and(is_member) && node.health != NodeHealth::Failed);
    for (words, health) in [("failed:", NodeHealth::Failed), ("down:", NodeHealth::Down), ("up:", NodeHealth::Up)] {
        list(words, &|was, node| node.health == health && was.is_some_and(|was| was.health != health));
    }
    let mut list_changes = |words: &str, differs: fn(&NodeDescription, &NodeDescription) -> bool| {
        list(words, &|was, node| was.is_some_and(|was| is_member(was) && differs(&was.description, &node.description)));
    };
    list_changes("new address for", |was, node| was.address != node.address);
    list_changes("new weight for", |was, node| was.weight != node.weight);
    list_changes("new rack or other domain for", |was, node| was.domains != node.domains);
    let mut say = |is_so: bool, words: String| parts.extend(is_so.then_some(words));
    say(overlay.split.is_some(), format!("split into {} chunks", after.chunks().len()));
    say(before.rules != after.rules, "changed the rules".into());
    say(before.max_in_flight != after.max_in_flight, format!("at most {} in flight", after.max_in_flight));
    say(overlay.accepts_loss, "accepted the loss".into());
    say(before.is_restored && !after.is_restored && !overlay.gives_holders, "trusted the backup".into());
    let share = overlay.split.unwrap_or(1);
    if before.chunks().len() * share == after.chunks().len() {
        let pairs = || after.chunks().iter().enumerate().map(|(at, chunk)| (&before.chunks()[at / share], chunk));
        let retargeted = pairs().filter(|(was, chunk)| was.intent.target != chunk.intent.target).count();
        let copies: usize = pairs().map(|(was, chunk)| without(&chunk.intent.target, &was.holders).count()).sum();
        let fewer = pairs().filter(|(was, chunk)| chunk.intent.target.len() < was.intent.target.len()).count();
        let manner = if overlay.is_at_once { "taken as made" } else { "to make" };
        say(retargeted > 0, format!("new targets for {retargeted} chunk(s)"));
        say(fewer > 0, format!("fewer copies for {fewer} chunk(s)"));
        say(copies > 0 && (retargeted > 0 || overlay.is_at_once), format!("{copies} copies {manner}"));
    } else {
        say(true, format!("replaced the chunks by {}", after.chunks().len()));
    }
    parts.retain(|part| !part.is_empty());
    if parts.is_empty() { "changed nothing".into() } else { parts.join("; ") }
}
