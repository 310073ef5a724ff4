//! From the cheapest ways to narrow a profile to the searches.

use fano_core::{Budget, Layout};

use crate::expansion::Expansion;
use crate::profile::Side;
use crate::progress::Progress;
use crate::{Profile, Question, Structure, bounds, components, turns, witness};

/// The first lower ends of a profile that has none yet.
pub fn count(layout: &Layout, profile: &mut Profile) {
    if profile.lower[layout.node_count()] == 0 {
        bounds::by_counting(layout, profile);
    }
}

/// The work that is linear in the layout, and so is done even without a budget.
pub fn start(layout: &Layout, progress: &mut Progress, question: &Question, budget: &Budget) {
    let profile = &mut progress.profile;
    count(layout, profile);
    for hint in question.witness_hints.iter().filter(|hint| witness::is_node_list(layout, hint) && !budget.is_expired())
    {
        witness::offer_set(layout, profile, Side::Nodes, hint);
    }
    if question.techniques.local_search && profile.open_count() > 0 {
        for side in Side::BOTH.into_iter().filter(|_| !budget.is_expired()) {
            witness::offer_set(layout, profile, side, &[]);
        }
    }
}

pub fn narrow(
    layout: &Layout,
    structure: Option<&Structure>,
    progress: &mut Progress,
    question: &Question,
    budget: &Budget,
    on_progress: &mut dyn FnMut(&mut Progress),
) {
    let is_over = |progress: &Progress| progress.answers(&question.ks) || budget.is_expired();
    if !is_over(progress) && question.techniques.bounds {
        bounds::by_theorems(layout, structure, &mut progress.profile, &budget.share(0.5)).ok();
        bounds::propagate(layout, false, &mut progress.profile);
    }
    if is_over(progress) {
        return;
    }
    on_progress(progress);
    if question.techniques.components && structure.is_none_or(|known| known.components > 1) {
        let parts = layout.components();
        if parts.len() > 1 {
            components::narrow(layout, &parts, progress, question, budget, on_progress);
        }
    }
    if is_over(progress) {
        return;
    }
    let may_be_expansion = question.techniques.expansion && structure.is_none_or(|known| known.expansion > 1);
    match may_be_expansion.then(|| Expansion::of(layout)).flatten() {
        Some(expansion) => expansion.narrow(structure, progress, question, budget, on_progress),
        None => turns::narrow(layout, progress, question, budget, on_progress),
    }
}
