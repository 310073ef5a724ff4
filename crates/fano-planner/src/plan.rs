//! A new placement.

use fano_cluster::internal::MAX_PAIRS;
use fano_cluster::{PlanError, RequestError};
use fano_core::notice::Notice;
use fano_core::{Budget, Rng, Rows, Vacancy, limits};
use fano_designs::Spec;

use crate::balance::Balance;
use crate::change::{Change, Copying, Goal, Move, Pace, Replica, Situation};
use crate::cluster::{
    Classes, Cluster, Demand, Loads, Rule, Rules, Topology, fair_loads, pairs, warnings_of_unevenness,
};
use crate::pair_search::{self, Constraints};
use crate::space::SpaceReport;
use crate::{Chunks, Effort, copysets, cyclic, leaders, rows};

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Plan {
    /// Each chunk's holders, leader first.
    pub holders: Rows,
    /// How it was found, in words.
    pub method: String,
    pub balance: Balance,
    /// The budget ended first, so another run may give another plan.
    pub is_best_effort: bool,
    pub notices: Vec<Notice>,
    /// The notices as text.
    pub warnings: Vec<String>,

    /// From where the data was, if the plan started from a placement. So is the rest. Here and in `added`, the chunks
    /// with the fewest copies left come first.
    pub moves: Vec<Move>,
    pub added: Vec<Replica>,
    pub dropped: Vec<Replica>,
    /// For each of `moves`, and then for each of `added`.
    pub copyings: Vec<Copying>,
    /// The chunks with other holders, or with their holders in another order.
    pub changed: Vec<u32>,
    pub leader_changes: usize,
    /// The copies that a cap has left to be made.
    pub moves_left: usize,
    /// The chunks that still break their rule, because of the cap or the goal.
    pub unmended: Vec<u32>,
    /// The chunks with too few whole copies left to make another from. They stay where they were.
    pub lost: Vec<u32>,
    /// The chunks that the plan has no say in: the lost, the unsettled, those out of its scope, and the like.
    pub left_alone: Vec<u32>,
    /// Of the others, those that the storage system would not take as they are.
    #[doc(hidden)]
    pub not_takeable: Vec<u32>,
    /// The changed chunks, those with the fewest copies left first.
    #[doc(hidden)]
    pub changed_by_urgency: Vec<u32>,
    /// Where the chunks have sizes.
    pub space: Option<SpaceReport>,
    /// The bytes on each node afterwards, or empty.
    pub(crate) used: Vec<f64>,
    pub(crate) vacancies: Vec<Vacancy>,
}

struct Draft {
    chunks: Chunks,
    method: String,
    warnings: Vec<Notice>,
}

impl Plan {
    /// With no word of a change.
    pub(crate) fn new(holders: Rows, method: String, balance: Balance, effort: &Effort) -> Self {
        Self {
            holders,
            method,
            balance,
            is_best_effort: effort.was_cut_short(),
            notices: Vec::new(),
            warnings: Vec::new(),
            moves: Vec::new(),
            added: Vec::new(),
            dropped: Vec::new(),
            copyings: Vec::new(),
            changed: Vec::new(),
            leader_changes: 0,
            moves_left: 0,
            unmended: Vec::new(),
            lost: Vec::new(),
            left_alone: Vec::new(),
            not_takeable: Vec::new(),
            changed_by_urgency: Vec::new(),
            space: None,
            used: Vec::new(),
            vacancies: Vec::new(),
        }
    }

    pub fn warn(&mut self, notices: impl IntoIterator<Item = Notice>) {
        self.notices.extend(notices);
        self.warnings = Notice::texts(&self.notices);
    }
}

pub(crate) fn admit(nodes: usize, chunks: u64, copies: u64, copy_pairs: u64) -> Result<(), PlanError> {
    limits::check(nodes as u64, chunks, copies)?;
    if copy_pairs > MAX_PAIRS { Err(PlanError::TooManyPairs(copy_pairs)) } else { Ok(()) }
}

/// A new placement: from a design where one fits, else a difference family, else local search.
pub fn plan(cluster: &Cluster, replicas: usize, chunks: usize, budget: &Budget) -> Result<Plan, PlanError> {
    check_counts(cluster.node_count(), replicas, chunks)?;
    cluster.check_racks_for(replicas)?;
    new_plan(&cluster.topology(), replicas, chunks, None, &Effort::complete(budget))
}

fn check_counts(nodes: usize, replicas: usize, chunks: usize) -> Result<(), PlanError> {
    if let Some((_, what)) =
        [(nodes, "node"), (replicas, "replica"), (chunks, "chunk")].iter().find(|count| count.0 == 0)
    {
        return Err(PlanError::Nothing(what));
    }
    admit(nodes, chunks as u64, chunks.saturating_mul(replicas) as u64, (chunks as u64).saturating_mul(pairs(replicas)))
}

pub(crate) fn new_plan(
    topology: &Topology,
    replicas: usize,
    chunks: usize,
    max_copysets: Option<usize>,
    effort: &Effort,
) -> Result<Plan, PlanError> {
    check_counts(topology.weights.len(), replicas, chunks)?;
    let budget = effort.budget();
    let rule = Rule::new(topology, replicas)?;
    let cluster = &rule.cluster;
    let mut draft = match max_copysets.filter(|&most| most < chunks) {
        Some(_) if !rule.has_only_limits() => {
            return Err(RequestError::Conflict("the copysets cannot be limited under this pool's rule").into());
        }
        Some(most) => with_few_copysets(&rule, chunks, most, effort)?,
        None => with_even_pairs(&rule, chunks, effort)?,
    };
    // Only the first part's holders may lead.
    let may_lead = rule.parts.as_ref().map_or(replicas, |parts| parts.sizes[0]);
    let mut followers = Chunks::new();
    for holders in &mut draft.chunks {
        holders.sort_by_key(|&node| rule.parts.as_ref().map(|parts| parts.of(node)));
        followers.push(holders.split_off(may_lead.min(holders.len())));
    }
    leaders::assign_greedily(&mut draft.chunks, cluster.node_count());
    leaders::balance(&mut draft.chunks, cluster.node_count(), budget)?;
    draft.chunks.iter_mut().zip(followers).for_each(|(holders, followers)| holders.extend(followers));
    if let Some(chunk) = draft.chunks.iter().position(|holders| !rule.is_met_by(holders)) {
        return Err(PlanError::Defect(chunk as u32));
    }
    let holders = rows(&draft.chunks);
    let balance = Balance::of(cluster, &holders, budget)?;
    let mut plan = Plan::new(holders, draft.method, balance, effort);
    plan.warn(draft.warnings);
    Ok(plan)
}

fn with_few_copysets(rule: &Rule, chunks: usize, most: usize, effort: &Effort) -> Result<Draft, PlanError> {
    // A small cluster may not have that many sets of nodes at all.
    let nodes = rule.cluster.active_nodes().count();
    let all_sets: f64 = (0..rule.size).map(|at| (nodes - at) as f64 / (at + 1) as f64).product();
    if all_sets < most as f64 + 0.5 {
        return with_even_pairs(rule, chunks, effort);
    }
    let demands = [Demand::new(rule, chunks)];
    let ideal = fair_loads(&demands, vec![0.0; rule.cluster.node_count()], effort.budget())?;
    Ok(Draft {
        chunks: copysets::place(rule, &ideal, chunks, most, effort.budget())?,
        method: "layers of copysets".into(),
        warnings: warnings_of_unevenness(&demands, &ideal),
    })
}

fn with_even_pairs(rule: &Rule, chunks: usize, effort: &Effort) -> Result<Draft, PlanError> {
    if rule.is_one_a_rack() {
        let warnings = rule.cluster.loads(chunks, chunks * rule.size, rule.size)?.warnings;
        let (chunks, method) = place(rule, chunks, effort)?;
        return Ok(Draft { chunks, method, warnings });
    }
    let nowhere = Situation::healthy((0..chunks).map(|_| None).collect(), rule.cluster.node_count());
    let rules = Rules::for_all(rule.clone(), chunks);
    let change = Change::new(nowhere.origin(), &rules, Goal::Even, Classes::one(chunks), effort)?;
    let placed = change.place(&nowhere, Pace::default())?;
    Ok(Draft { chunks: placed.chunks, method: "local search".into(), warnings: placed.warnings })
}

fn place(rule: &Rule, chunks: usize, effort: &Effort) -> Result<(Chunks, String), PlanError> {
    let cluster = &rule.cluster;
    let replicas = rule.size;
    let racks = cluster.racks();
    if cluster.has_equal_weights() && replicas > 1 && racks.iter().all(|rack| rack.len() == racks[0].len()) {
        if let Some((design, name)) = design(&racks, replicas, chunks) {
            let times = chunks / design.len();
            let left_over = chunks % design.len();
            let mut placed: Chunks = design.iter().cycle().take(times * design.len()).cloned().collect();
            let method = if times == 1 { name } else { format!("{name}, {times} times") };
            if left_over == 0 {
                return Ok((placed, method));
            }
            // A design adds the same to every load and every pair, so the rest is a smaller problem.
            let (rest, rest_method) = place(rule, left_over, effort)?;
            placed.extend(rest);
            if effort.was_cut_short() || Balance::of(cluster, &rows(&placed), effort.budget())?.pairs_outside_bound == 0
            {
                return Ok((placed, format!("{method}, and {rest_method} for the rest")));
            }
        }
        if let Some(found) = effort.attempt(0.5, |budget| cyclic::find(&racks, replicas, chunks, budget))?.flatten() {
            return Ok(found);
        }
    }
    let loads = cluster.loads(chunks, chunks * replicas, replicas)?;
    let constraints = Constraints {
        cluster,
        rules: &Rules::for_all(rule.clone(), chunks),
        classes: &Classes::one(chunks),
        loads: &loads,
        has_equal_loads: cluster.has_equal_weights() && loads.warnings.is_empty(),
        origin: None,
        patience: pair_search::PATIENCE,
    };
    let start = dealt(&racks, &loads, replicas, chunks);
    Ok((pair_search::improve(&constraints, start, effort)?, "local search".into()))
}

/// A design of at most `most` chunks on equal racks, in which all pairs across racks share the same.
fn design(racks: &[Vec<u32>], replicas: usize, most: usize) -> Option<(Chunks, String)> {
    let (spec, nodes) = match racks[0].len() {
        1 => (format!("steiner(block={replicas}, points={})", racks.len()), racks.concat()),
        size if racks.len() == replicas => (format!("transpose(net(a={size}, classes={replicas}))"), racks.concat()),
        _ => return None,
    };
    let layout = spec
        .parse::<Spec>()
        .ok()?
        .quick_recipe()
        .filter(|recipe| recipe.shape.nodes <= most as u64)?
        .build()
        .ok()?
        .layout;
    let chunks =
        layout.nodes().iter().map(|block| block.iter().map(|&point| nodes[point as usize]).collect()).collect();
    Some((chunks, format!("the design {spec}")))
}

/// Any placement with even loads. The copies are lined up rack by rack and dealt round the chunks;
/// no rack has more copies than there are chunks, so none comes round to a chunk twice.
fn dealt(racks: &[Vec<u32>], loads: &Loads, replicas: usize, chunks: usize) -> Chunks {
    let mut load: Vec<usize> = (0..loads.ideal.len() as u32).map(|node| loads.least(node)).collect();
    let mut rack_load: Vec<usize> =
        racks.iter().map(|rack| rack.iter().map(|&node| load[node as usize]).sum()).collect();
    let mut spare = chunks * replicas - rack_load.iter().sum::<usize>();
    let mut claims: Vec<(usize, usize, u32)> = racks
        .iter()
        .enumerate()
        .flat_map(|(rack, nodes)| nodes.iter().enumerate().map(move |(at, &node)| (at, rack, node)))
        .collect();
    let remainder = |node: u32| loads.ideal[node as usize] - loads.least(node) as f64;
    claims.sort_by(|a, b| ((remainder(b.2) * 1e6) as u32).cmp(&((remainder(a.2) * 1e6) as u32)).then(a.cmp(b)));
    for (_, rack, node) in claims {
        if spare > 0 && rack_load[rack] < chunks {
            (spare, rack_load[rack], load[node as usize]) = (spare - 1, rack_load[rack] + 1, load[node as usize] + 1);
        }
    }
    let mut rng = Rng::new(0);
    let mut placed = vec![Vec::with_capacity(replicas); chunks];
    let mut order = rng.permutation(chunks);
    let mut at = 0;
    for rack in racks {
        let mut copies: Vec<u32> =
            rack.iter().flat_map(|&node| std::iter::repeat_n(node, load[node as usize])).collect();
        rng.shuffle(&mut copies);
        let started_at = at;
        for node in copies {
            if at == chunks {
                // A new round in a new order, but for the chunks that this rack already has.
                rng.shuffle(&mut order[..started_at]);
                at = 0;
            }
            placed[order[at] as usize].push(node);
            at += 1;
        }
        if at < started_at {
            rng.shuffle(&mut order[at..]);
        }
    }
    placed
}
