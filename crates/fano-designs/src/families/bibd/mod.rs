//! Balanced incomplete block designs, with the blocks as nodes.
//!
//! The order in which constructions are tried is part of which layout a spec gives. A new one goes last.

mod differences;
mod groups;
mod parameters;
mod search;
mod sum;

use fano_core::Rows;
use fano_core::limits::MAX_COPIES;
pub use parameters::Parameters;

use super::blocks::Blocks;
use super::operators::{Section, complemented};
use super::{Planned, hadamard, no_construction, planes, require_field, steiner};
use crate::definition::Definition;
use crate::recipe::{Context, Defect, Recipe, Shape};

/// Every design that exists is found with up to so many points, and with blocks of up to 4 on the larger number.
const ALL_FOUND_UP_TO: u64 = 20;
const SMALL_BLOCKS_FOUND_UP_TO: u64 = 100;

pub fn bibd(context: Context, design: Parameters) -> Planned {
    design.rule_out()?;
    let shape = context.admit(design.shape())?;
    let definition = Definition::Balanced(design.lambda);
    let is_sure = design.v <= ALL_FOUND_UP_TO || design.k <= 4 && design.v <= SMALL_BLOCKS_FOUND_UP_TO;
    if is_sure && !context.may_search {
        return Ok(Recipe::new(shape, format!("a {design}"), definition, move || {
            Ok(find(design, true).ok_or(Defect("the search found nothing"))?.make().into())
        }));
    }
    let blocks = find(design, context.may_search).ok_or_else(no_construction)?;
    Ok(Recipe::new(shape, blocks.description.clone(), definition, move || Ok(blocks.make().into())))
}

pub fn projective(context: Context, q: u64, m: u64) -> Planned {
    if m == 2 {
        return planes::projective_plane(context, q);
    }
    let Parameters { v, k, lambda } = differences::projective_space(q, m);
    let shape = context.admit(Shape::new(v, v, k, k))?;
    require_field(q)?;
    let blocks = differences::hyperplanes(q, m);
    Ok(Recipe::new(shape, blocks.description.clone(), Definition::Balanced(lambda), move || Ok(blocks.make().into())))
}

fn find(design: Parameters, may_search: bool) -> Option<Blocks> {
    if let Some(smaller) = design.smaller_complement() {
        let blocks = find(smaller, may_search)?;
        let description = format!("the complement of [{}]", blocks.description);
        return Some(Blocks::new(description, move || complemented(&blocks.make(), design.v as u32)));
    }
    constructed(design).or_else(|| summed(design, may_search))
}

/// From designs with the smallest values of λ that can be had, which are searched for if need be.
fn summed(design: Parameters, may_search: bool) -> Option<Blocks> {
    let least = design.least_lambda();
    let multiple = design.lambda / least;
    let part = |multiple: u64| {
        let part = Parameters { lambda: multiple * least, ..design };
        part.rule_out().ok()?;
        constructed(part).or_else(|| (may_search && multiple <= 3).then(|| search::find(part))?)
    };
    let repeated = |size: u64| Some(vec![(multiple.is_multiple_of(size).then(|| part(size))??, multiple / size)]);
    let twos_and_a_three = || {
        (multiple > 3 && multiple % 2 == 1).then_some(())?;
        Some(vec![(part(2)?, (multiple - 3) / 2), (part(3)?, 1)])
    };
    let parts = (1..=2).find_map(repeated).or_else(twos_and_a_three).or_else(|| (3..=multiple).find_map(repeated))?;
    if let [(only, 1)] = &parts[..] {
        return Some(only.clone());
    }
    let terms: Vec<String> = parts.iter().map(|(part, times)| format!("{times} × [{}]", part.description)).collect();
    Some(Blocks::new(format!("{}, each relabelled", terms.join(" and ")), move || {
        let made: Vec<(Rows, u64)> = parts.iter().map(|(part, times)| (part.make(), *times)).collect();
        sum::sum(&made, design.v as usize)
    }))
}

/// Without a search or a sum.
fn constructed(design: Parameters) -> Option<Blocks> {
    let Parameters { v, k, lambda } = design;
    let steiner = || (lambda == 1).then(|| steiner::find(k as u32, v as u32))?;
    let section = |section: Section, whole: Option<Parameters>| {
        let whole =
            whole.filter(|whole| whole.k < whole.v && whole.v * whole.k <= MAX_COPIES && whole.rule_out().is_ok())?;
        let blocks = differences::find(whole).or_else(|| from_hadamard(whole))?;
        let description = format!("the {} of [{}]", section.name(), blocks.description);
        Some(Blocks::new(description, move || section.of(&blocks.make(), whole.v as u32)))
    };
    steiner()
        .or_else(|| all_subsets(design))
        .or_else(|| (k < v).then(|| differences::find(design))?)
        .or_else(|| from_hadamard(design))
        .or_else(|| section(Section::Residual, design.as_residual_of()))
        .or_else(|| section(Section::Derived, design.as_derived_of()).filter(|_| !has_repeats_if_derived(design)))
}

/// Hyperplanes cut a hyperplane in each of its own several times, and a sum can keep those apart.
fn has_repeats_if_derived(design: Parameters) -> bool {
    design.lambda > design.least_lambda()
}

fn all_subsets(design: Parameters) -> Option<Blocks> {
    let (v, k) = (design.v as u32, design.k as u32);
    let count =
        (0..k.min(v - k)).try_fold(1u64, |count, i| Some(count.checked_mul((v - i).into())? / u64::from(i + 1)));
    (count == Some(design.blocks())).then(|| {
        Blocks::new(format!("all sets of {k} among {v} points"), move || {
            let next = |subset: &Vec<u32>| {
                let at = (0..k).rfind(|&at| subset[at as usize] < v - k + at)? as usize;
                Some(subset[..at].iter().copied().chain(subset[at] + 1..).take(k as usize).collect())
            };
            std::iter::successors(Some((0..k).collect()), next).collect()
        })
    })
}

/// The 3-design of a Hadamard matrix, or its blocks through one point without that point.
fn from_hadamard(Parameters { v, k, lambda }: Parameters) -> Option<Blocks> {
    let is_whole = v.is_multiple_of(4) && v == 2 * k && lambda == k - 1;
    let is_through_a_point = v == 2 * k + 1 && k == 2 * lambda + 1;
    let matrix =
        (is_whole || is_through_a_point).then(|| hadamard::Matrix::of_order(v.next_multiple_of(4) as u32))??;
    Some(Blocks::new(matrix.to_string(), move || {
        let halves = matrix.halves(v.next_multiple_of(4) as u32 - 1).nodes;
        if is_whole {
            return halves;
        }
        halves.iter().filter(|half| half[0] == 0).map(|half| half[1..].iter().map(|point| point - 1)).collect()
    }))
}
