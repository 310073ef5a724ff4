//! From the names in a request to the planner's numbers, and back.

use std::borrow::Cow;
use std::collections::HashSet;

use fano_core::{Budget, Layout, NamedLayout, Rows, limits};

use crate::node_list::{node_names, plain};
use crate::{Balance, Cluster, Move, NodeList, Plan, PlanError, RequestError};

/// What a placement is to be like. A number is 0 where it is left out.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Wishes {
    /// Afterwards; by default as many as are named.
    pub nodes: usize,
    /// For a new placement: `replicas`, with `per_node` or `chunks`.
    pub replicas: usize,
    pub per_node: usize,
    pub chunks: usize,
    pub add: Vec<String>,
    pub remove: Vec<String>,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NamedPlan {
    /// Without the nodes that were removed.
    pub layout: NamedLayout,
    pub method: String,
    pub balance: Balance,
    /// Their nodes are positions in `all_nodes`.
    pub moves: Vec<Move>,
    /// The nodes before and after.
    pub all_nodes: Vec<String>,
    /// Failures that no chunk is lost to.
    pub survives: usize,
    pub warnings: Vec<String>,
}

impl NamedPlan {
    /// The chunk, the node that it leaves and the node that it goes to.
    pub fn names_in(&self, step: &Move) -> [Cow<'_, str>; 3] {
        let node = |node: u32| self.all_nodes[node as usize].as_str().into();
        [self.layout.symbol_name(step.chunk), node(step.from), node(step.to)]
    }
}

/// All nodes, old and new.
struct Roster {
    names: Vec<String>,
    removed: HashSet<String>,
}

impl Roster {
    fn new(wishes: &Wishes, listed: &NodeList, current: Option<&NamedLayout>) -> Result<Self, PlanError> {
        limits::check(wishes.nodes.max(wishes.add.len()).max(wishes.remove.len()) as u64, 0, 0)?;
        let mut names = current.map(node_names).unwrap_or_default();
        let mut taken: HashSet<String> = names.iter().map(|name| plain(name).into()).collect();
        let removed: HashSet<String> = wishes.remove.iter().map(|name| plain(name).into()).collect();
        if let Some(name) = wishes.remove.iter().find(|name| !taken.contains(plain(name))) {
            return Err(RequestError::NoSuchNode(name.clone()).into());
        }
        if let Some(name) = wishes.add.iter().find(|name| !taken.insert(plain(name).into())) {
            return Err(RequestError::NodeExists(name.clone()).into());
        }
        names.extend(wishes.add.iter().cloned());
        let wanted = wishes.nodes + removed.len();
        // A list may name more machines than this placement is to use.
        if wishes.nodes == 0 || names.len() < wanted {
            names.extend(listed.names().filter(|name| !taken.contains(plain(name))).map(String::from));
        }
        if wishes.nodes > 0 && names.len() > wanted {
            let remedy = if current.is_some() {
                "name those to go with --remove"
            } else {
                "list that many, or leave the number out"
            };
            return Err(
                RequestError::TooManyNodes { asked: wishes.nodes, found: names.len() - removed.len(), remedy }.into()
            );
        }
        let next_number =
            names.iter().filter_map(|name| plain(name).parse::<u32>().ok()).max().map_or(0, |last| u64::from(last) + 1);
        let unnamed = if wishes.nodes > 0 { wanted - names.len() } else { 0 };
        names.extend((next_number..).take(unnamed).map(|number| number.to_string()));
        Ok(Self { names, removed })
    }

    fn is_removed(&self, name: &str) -> bool {
        self.removed.contains(plain(name))
    }

    /// The placement on the nodes that stay.
    fn layout(&self, holders: &Rows, symbol_names: Vec<String>) -> Result<NamedLayout, PlanError> {
        let mut kept = 0..;
        let position: Vec<Option<u32>> =
            self.names.iter().map(|name| if self.is_removed(name) { None } else { kept.next() }).collect();
        let holders: Rows =
            holders.iter().map(|holders| holders.iter().filter_map(|&node| position[node as usize])).collect();
        let names: Vec<String> = self.names.iter().filter(|name| !self.is_removed(name)).cloned().collect();
        Ok(NamedLayout::new(Layout::from_holders(names.len(), &holders)?, names, symbol_names)?
            .with_holder_order(holders)?)
    }
}

fn place(
    wishes: &Wishes,
    cluster: &Cluster,
    current: Option<&NamedLayout>,
    budget: &Budget,
) -> Result<Plan, PlanError> {
    let Wishes { replicas, per_node, chunks, .. } = *wishes;
    match current {
        Some(_) if replicas + per_node + chunks > 0 => Err(RequestError::SizesWithCurrent.into()),
        Some(current) => crate::rebalance(cluster, current.ordered_holders(), budget),
        None if (per_node == 0) == (chunks == 0) => Err(RequestError::NoSize.into()),
        None if chunks > 0 => crate::plan(cluster, replicas, chunks, budget),
        None => crate::plan(cluster, replicas, cluster.chunks_for(per_node, replicas)?, budget),
    }
}

/// A new placement, or the fewest moves from `current`. Nodes of `listed` that it lacks are added.
pub fn plan_by_name(
    wishes: &Wishes,
    listed: &NodeList,
    current: Option<&NamedLayout>,
    budget: &Budget,
) -> Result<NamedPlan, PlanError> {
    let roster = Roster::new(wishes, listed, current)?;
    let cluster = listed.cluster(&roster.names, |name| roster.is_removed(name))?;
    let Plan { holders, method, balance, moves, warnings } = place(wishes, &cluster, current, budget)?;
    let layout = roster.layout(&holders, current.map_or(Vec::new(), |current| current.symbol_names().to_vec()))?;
    let survives = layout.layout().holders().shortest().saturating_sub(1);
    Ok(NamedPlan { layout, method, balance, moves, all_nodes: roster.names, survives, warnings })
}
