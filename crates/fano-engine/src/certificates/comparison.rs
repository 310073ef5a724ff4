//! Whether a sound certificate says what its reader wants to know.

use fano_check::Claim;
use fano_core::{Budget, Layout, canonical_form};

use super::checked::{Checked, are_same};
use crate::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Likeness {
    Same,
    Relabelled,
    Other,
}

pub fn likeness(checked: &Checked, layout: &Layout, budget: &Budget) -> Result<Likeness> {
    let sizes = |layout: &Layout| [layout.node_count(), layout.symbol_count(), layout.copy_count()];
    if sizes(layout) != sizes(&checked.layout) {
        return Ok(Likeness::Other);
    }
    if are_same(layout, &checked.layout, |node| node) {
        return Ok(Likeness::Same);
    }
    let labels = |layout| canonical_form(layout, budget).map(|form| form.labels);
    let (Ok(given), Ok(own)) = (labels(layout), labels(&checked.layout)) else {
        return Err(Error::out_of_time("finding out whether the two layouts are isomorphic"));
    };
    // The canonical forms only suggest the mapping.
    let to_form = given.inverse().nodes;
    let is_isomorphism = are_same(layout, &checked.layout, |node| own.nodes[to_form[node as usize] as usize]);
    Ok(if is_isomorphism { Likeness::Relabelled } else { Likeness::Other })
}

/// Why the claims do not give this one, if they do not. More nodes never hold less.
pub fn shortfall(checked: &Checked, Claim { k, at_least }: Claim) -> Option<String> {
    let nodes = checked.layout.node_count();
    if !(1..=nodes).contains(&k) {
        return Some(format!("its layout has {nodes} node(s), so there is no M({k})"));
    }
    match checked.claims.iter().filter(|claim| claim.k <= k).map(|claim| claim.at_least).max() {
        Some(proved) if proved >= at_least => None,
        Some(proved) => Some(format!("it proves only M({k}) ≥ {proved}, not M({k}) ≥ {at_least}")),
        None => Some(format!("it claims nothing about M({k})")),
    }
}
