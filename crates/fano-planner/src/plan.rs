use fano_core::{Budget, Rng, Rows, limits};
use fano_designs::Spec;

use crate::cluster::{Loads, pairs};
use crate::error::MAX_PAIRS;
use crate::{Balance, Chunks, Cluster, PlanError, cyclic, fewest_moves, leaders, pair_search};

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Plan {
    /// Each chunk's holders, leader first.
    pub holders: Rows,
    /// How it was found, in words.
    pub method: String,
    pub balance: Balance,
    /// From the placement that it started from, if any.
    pub moves: Vec<Move>,
    pub warnings: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Move {
    pub chunk: u32,
    pub from: u32,
    pub to: u32,
}

fn admit(cluster: &Cluster, chunks: u64, copies: u64, copy_pairs: u64) -> Result<(), PlanError> {
    limits::check(cluster.node_count() as u64, chunks, copies)?;
    if copy_pairs > MAX_PAIRS { Err(PlanError::TooManyPairs(copy_pairs)) } else { Ok(()) }
}

/// A new placement: from a design where one fits, else a difference family, else local search.
pub fn plan(cluster: &Cluster, replicas: usize, chunks: usize, budget: &Budget) -> Result<Plan, PlanError> {
    if let Some((_, what)) = [(cluster.node_count(), "node"), (replicas, "replica"), (chunks, "chunk")]
        .into_iter()
        .find(|count| count.0 == 0)
    {
        return Err(PlanError::Nothing(what));
    }
    admit(
        cluster,
        chunks as u64,
        chunks.saturating_mul(replicas) as u64,
        (chunks as u64).saturating_mul(pairs(replicas)),
    )?;
    let loads = cluster.loads(chunks, chunks * replicas, replicas)?;
    let (mut placed, method) = place(cluster, replicas, chunks, budget)?;
    leaders::assign_greedily(&mut placed, cluster.node_count());
    finish(cluster, placed, method, Vec::new(), loads, budget)
}

fn place(cluster: &Cluster, replicas: usize, chunks: usize, budget: &Budget) -> Result<(Chunks, String), PlanError> {
    let racks = cluster.racks();
    if cluster.has_equal_weights() && replicas > 1 && racks.iter().all(|rack| rack.len() == racks[0].len()) {
        if let Some((design, name)) = design(&racks, replicas, chunks) {
            let (times, left_over) = (chunks / design.len(), chunks % design.len());
            let mut placed: Chunks = design.iter().cycle().take(times * design.len()).cloned().collect();
            let method = if times == 1 { name } else { format!("{name}, {times} times") };
            if left_over == 0 {
                return Ok((placed, method));
            }
            // A design adds the same to every load and every pair, so the rest is a smaller problem.
            let (rest, rest_method) = place(cluster, replicas, left_over, budget)?;
            placed.extend(rest);
            if Balance::of(cluster, &rows(&placed), budget)?.pairs_outside_bound == 0 {
                return Ok((placed, format!("{method}, and {rest_method} for the rest")));
            }
        }
        if let Some(found) = cyclic::find(&racks, replicas, chunks, budget)? {
            return Ok(found);
        }
    }
    let loads = cluster.loads(chunks, chunks * replicas, replicas)?;
    Ok((
        pair_search::improve(cluster, &loads, dealt(&racks, &loads, replicas, chunks), None, budget)?,
        "local search".into(),
    ))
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

fn rows(chunks: &Chunks) -> Rows {
    chunks.iter().map(|chunk| chunk.iter().copied()).collect()
}

/// Restores even loads and the rack rule with the fewest moves, and among those looks for the best
/// pair balance. Nodes to add hold nothing in `current`; nodes to remove have weight 0.
pub fn rebalance(cluster: &Cluster, current: &Rows, budget: &Budget) -> Result<Plan, PlanError> {
    let copies = current.entries().len();
    admit(cluster, current.len() as u64, copies as u64, current.iter().map(|chunk| pairs(chunk.len())).sum())?;
    let loads = cluster.loads(current.iter().filter(|chunk| !chunk.is_empty()).count(), copies, current.longest())?;
    let fewest = fewest_moves::find(cluster, &loads, current, budget)?;
    let mut placed = pair_search::improve(cluster, &loads, fewest, Some(current), budget)?;
    let mut moves = Vec::new();
    for ((chunk, before), after) in (0..).zip(current.iter()).zip(&mut placed) {
        // Copies that stay keep their places, and a newcomer takes the place of one that left.
        let mut newcomers: Vec<u32> = after.iter().copied().filter(|node| !before.contains(node)).collect();
        let mut successor = |from: u32| {
            let in_same_rack = newcomers.iter().position(|&to| cluster.rack(to) == cluster.rack(from));
            let to = newcomers.remove(in_same_rack.unwrap_or(0));
            moves.push(Move { chunk, from, to });
            to
        };
        *after = before.iter().map(|&node| if after.contains(&node) { node } else { successor(node) }).collect();
    }
    finish(cluster, placed, "the fewest moves".into(), moves, loads, budget)
}

fn finish(
    cluster: &Cluster,
    mut placed: Chunks,
    method: String,
    moves: Vec<Move>,
    loads: Loads,
    budget: &Budget,
) -> Result<Plan, PlanError> {
    leaders::balance(&mut placed, cluster.node_count(), budget)?;
    let holders = rows(&placed);
    let balance = Balance::of(cluster, &holders, budget)?;
    let held = holders.transposed(cluster.node_count());
    let uneven = cluster
        .active_nodes()
        .filter(|&node| !(loads.least(node)..=loads.most(node)).contains(&held[node as usize].len()))
        .count();
    let mut warnings = loads.warnings;
    if uneven > 0 {
        warnings.push(format!(
            "{uneven} node(s) cannot reach an even load, because chunks have different numbers of copies"
        ));
    }
    Ok(Plan { holders, method, balance, moves, warnings })
}
