//! The profile of a disjoint union is the min-plus convolution of its parts' profiles.

use std::collections::HashMap;
use std::time::Duration;

use fano_core::{Budget, Component, Expired, Layout};

use crate::progress::Progress;
use crate::{Profile, Proof, Question, solver};

/// Entries of the table from which witnesses are read back.
const MAX_TABLE: usize = 30_000_000;
/// Combining is allowed this long after the budget ends, so that the parts' results are not lost.
const GRACE: Duration = Duration::from_millis(40);

pub fn narrow(
    layout: &Layout,
    parts: &[Component],
    progress: &mut Progress,
    question: &Question,
    budget: &Budget,
    on_progress: &mut dyn FnMut(&mut Progress),
) {
    // In canonical labels isomorphic parts are equal, so each kind is solved once.
    let mut kinds: Vec<&Layout> = Vec::new();
    let mut kind_by_content = HashMap::new();
    let kind_of: Vec<usize> = (parts.iter())
        .map(|part| {
            *kind_by_content.entry(part.layout.nodes()).or_insert_with(|| {
                kinds.push(&part.layout);
                kinds.len() - 1
            })
        })
        .collect();
    if progress.parts.len() != kinds.len() {
        progress.parts = kinds.iter().map(|kind| Progress::new(kind)).collect();
    }
    let whole_profiles = Question { threads: question.threads, techniques: question.techniques, ..Question::default() };
    let mut round = Duration::from_millis(200);
    loop {
        let this_round = budget.slice(round);
        for (index, (kind, part)) in kinds.iter().zip(&mut progress.parts).enumerate() {
            let share = this_round.share(1.0 / (kinds.len() - index) as f64);
            solver::start(kind, part, &whole_profiles, budget);
            solver::narrow(kind, None, part, &whole_profiles, &share, &mut |_| {});
        }
        let profiles: Vec<&Profile> = kind_of.iter().map(|&kind| &progress.parts[kind].profile).collect();
        let grace =
            if budget.remaining() < GRACE || budget.is_cancelled() { Budget::new(GRACE) } else { budget.clone() };
        combine(layout, parts, &profiles, &mut progress.profile, &grace).ok();
        if budget.is_expired() || progress.answers(&question.ks) || progress.parts.iter().all(|part| part.answers(&[]))
        {
            return;
        }
        on_progress(progress);
        round = (round * 2).min(Duration::from_secs(5));
    }
}

fn convolve(sums: &[u32], part: &[u32]) -> Vec<u32> {
    let mut least = vec![u32::MAX; sums.len() + part.len() - 1];
    for (taken, &size) in part.iter().enumerate() {
        least[taken..].iter_mut().zip(sums).for_each(|(least, &sum)| *least = (sum + size).min(*least));
    }
    least
}

fn combine(
    layout: &Layout,
    parts: &[Component],
    profiles: &[&Profile],
    whole: &mut Profile,
    budget: &Budget,
) -> Result<(), Expired> {
    let n = layout.node_count();
    let lower =
        profiles.iter().try_fold(vec![0], |sums, part| budget.check().map(|()| convolve(&sums, &part.lower)))?;
    (1..=n).rev().for_each(|k| whole.raise(k, lower[k], Proof::Components));
    if parts.len() * n > 2 * MAX_TABLE {
        return Ok(());
    }
    let mut table = vec![vec![0]];
    for part in profiles {
        budget.check()?;
        table.push(convolve(&table[table.len() - 1], &part.upper));
    }
    for k in (1..=n).rev() {
        if table[parts.len()][k] < whole.upper[k] {
            budget.check()?;
            let (mut left, mut pieces) = (k, Vec::new());
            for (index, part) in profiles.iter().enumerate().rev() {
                let fits = |&taken: &usize| {
                    table[index].get(left - taken).is_some_and(|sum| sum + part.upper[taken] == table[index + 1][left])
                };
                let taken =
                    (0..=left.min(part.node_count())).rev().find(fits).expect("the table was built from some choice");
                pieces.push(
                    part.witness(taken)
                        .iter()
                        .map(|&node| parts[index].labels.nodes[node as usize])
                        .collect::<Vec<_>>(),
                );
                left -= taken;
            }
            // Large pieces first, so that the prefixes serve smaller k too.
            pieces.sort_by_key(|piece| std::cmp::Reverse(piece.len()));
            whole.offer(layout, &pieces.concat());
        }
    }
    Ok(())
}
