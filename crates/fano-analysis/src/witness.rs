//! Finding sets of nodes that hold few symbols. Nothing here proves anything.

use std::collections::BinaryHeap;

use fano_core::Layout;

use crate::Profile;
use crate::profile::Side;

pub fn is_node_list(layout: &Layout, nodes: &[u32]) -> bool {
    let mut seen = vec![false; layout.node_count()];
    nodes.iter().all(|&node| seen.get_mut(node as usize).is_some_and(|seen| !std::mem::replace(seen, true)))
}

/// All nodes: `start`, and then always one that adds the fewest symbols. Linear in the stored copies.
pub fn greedy_order(layout: &Layout, start: &[u32]) -> Vec<u32> {
    let mut held = vec![false; layout.symbol_count()];
    let mut position = vec![usize::MAX; layout.node_count()];
    for (at, &node) in start.iter().enumerate() {
        position[node as usize] = at;
        layout.symbols_of(node).iter().for_each(|&symbol| held[symbol as usize] = true);
    }
    let fresh = |symbols: &[u32]| symbols.iter().filter(|&&symbol| !held[symbol as usize]).count();
    let mut gain: Vec<usize> = layout.nodes().iter().map(fresh).collect();
    let mut order = start.to_vec();
    order.extend((0..layout.node_count() as u32).filter(|&node| position[node as usize] == usize::MAX));
    order[start.len()..].sort_by_key(|&node| gain[node as usize]);
    // The rest stays sorted by gain: a node that loses one swaps with the first of its old gain.
    let mut first_with_gain = vec![0; layout.nodes().longest() + 1];
    for (at, &node) in order.iter().enumerate().skip(start.len()).rev() {
        (position[node as usize], first_with_gain[gain[node as usize]]) = (at, at);
    }
    for next in start.len()..order.len() {
        for &symbol in layout.symbols_of(order[next]) {
            if std::mem::replace(&mut held[symbol as usize], true) {
                continue;
            }
            for node in layout.holders_of(symbol).iter().map(|&node| node as usize) {
                if position[node] > next {
                    let (old, from) = (gain[node], position[node]);
                    let to = first_with_gain[old].max(next + 1);
                    order.swap(from, to);
                    (position[order[from] as usize], position[node]) = (from, to);
                    first_with_gain[old] = to + 1;
                    if to == next + 1 || gain[order[to - 1] as usize] != old - 1 {
                        first_with_gain[old - 1] = to;
                    }
                    gain[node] = old - 1;
                }
            }
        }
    }
    order
}

/// The same nodes, ordered so that the last of each prefix holds the most that no other in it does.
pub fn shrinking_order(layout: &Layout, set: &[u32]) -> Vec<u32> {
    // For each symbol, how many nodes of the set hold it, and the xor of those nodes.
    let mut cover = vec![(0u32, 0u32); layout.symbol_count()];
    for &node in set {
        layout.symbols_of(node).iter().for_each(|&symbol| {
            let (count, holders) = &mut cover[symbol as usize];
            *count += 1;
            *holders ^= node;
        });
    }
    let mut alone = vec![0u32; layout.node_count()];
    cover.iter().filter(|(count, _)| *count == 1).for_each(|&(_, holder)| alone[holder as usize] += 1);
    let mut queue: BinaryHeap<(u32, u32)> = set.iter().map(|&node| (alone[node as usize], node)).collect();
    let mut order = Vec::with_capacity(set.len());
    while let Some((stake, node)) = queue.pop() {
        if stake != alone[node as usize] {
            continue;
        }
        order.push(node);
        for &symbol in layout.symbols_of(node) {
            let (count, holders) = &mut cover[symbol as usize];
            *count -= 1;
            *holders ^= node;
            if *count == 1 {
                alone[*holders as usize] += 1;
                queue.push((alone[*holders as usize], *holders));
            }
        }
    }
    order.reverse();
    order
}

/// The nodes that hold none of `symbols`, then the holders of the last ones, and so on back.
pub fn nodes_avoiding(layout: &Layout, symbols: &[u32]) -> Vec<u32> {
    let mut seen = vec![false; layout.node_count()];
    let holders = symbols.iter().flat_map(|&symbol| layout.holders_of(symbol).iter().copied());
    let mut order: Vec<u32> = holders
        .chain(0..layout.node_count() as u32)
        .filter(|&node| !std::mem::replace(&mut seen[node as usize], true))
        .collect();
    order.reverse();
    order
}

/// Offers a set of one side, carried on greedily to all larger sizes.
pub fn offer_set(layout: &Layout, profile: &mut Profile, side: Side, set: &[u32]) -> bool {
    let order = greedy_order(&side.of(layout), set);
    profile.offer(layout, &if side == Side::Nodes { order } else { nodes_avoiding(layout, &order) })
}
