//! The layouts that a search starts from.

use fano_core::{Budget, Layout};
use fano_designs::Spec;
use fano_planner::{Cluster, candidate_specs};

use crate::{Contender, Parameters};

fn built(spec: &str, budget: &Budget) -> Option<Contender> {
    let spec: Spec = spec.parse().ok()?;
    let layout = budget.enforce(|| spec.recipe().ok()?.build().ok()).ok()??.layout;
    Some(Contender { spec: Some(spec.to_string()), ..Contender::new(layout) })
}

/// There always is one.
pub fn at_random(parameters: Parameters) -> Contender {
    let spec = format!("random({}, {}, {})", parameters.nodes(), parameters.alpha(), parameters.rho());
    built(&spec, &Budget::unlimited()).expect("the parameters are those of a layout")
}

/// The designs with these sizes, their transposes and their expansions.
pub fn from_families(parameters: Parameters, budget: &Budget) -> Vec<Contender> {
    let listed = |nodes: u32, alpha: u32, rho: u32| {
        let exactly = |count: u32| u64::from(count)..=u64::from(count);
        let specs = budget.enforce(|| candidate_specs(exactly(nodes), exactly(rho))).unwrap_or_default();
        let designs = specs.into_iter().filter(|(spec, _)| spec.family().name != "random");
        let fitted = designs.filter(move |(_, shape)| u64::from(alpha).is_multiple_of(shape.alpha));
        fitted.map(move |(spec, shape)| match u64::from(alpha) / shape.alpha {
            1 => spec.to_string(),
            times => format!("expand({spec}, {times})"),
        })
    };
    let transposed = listed(parameters.symbols(), parameters.rho(), parameters.alpha());
    let own = listed(parameters.nodes(), parameters.alpha(), parameters.rho());
    own.chain(transposed.map(|spec| format!("transpose({spec})"))).filter_map(|spec| built(&spec, budget)).collect()
}

/// What `fano plan` gives for equal nodes.
pub fn from_planner(parameters: Parameters, budget: &Budget) -> Option<Contender> {
    let nodes = parameters.nodes() as usize;
    let plan = fano_planner::plan(
        &Cluster::of_equal_nodes(nodes),
        parameters.rho() as usize,
        parameters.symbols() as usize,
        budget,
    );
    Some(Contender::new(Layout::from_holders(nodes, &plan.ok()?.holders).ok()?))
}
