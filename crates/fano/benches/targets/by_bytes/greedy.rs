//! The plain planner that a plan by bytes is compared with.

use super::clusters::{Chunk, Cluster};

/// For the lowest of some levels that it can reach.
pub fn plan(cluster: &Cluster) -> Vec<Chunk> {
    let capacity: f64 = cluster.nodes.iter().map(|node| node.capacity).sum();
    let mean = cluster.used(&cluster.chunks).iter().sum::<f64>() / capacity;
    let levels = [1.0025, 1.005, 1.01, 1.015, 1.02, 1.03, 1.05, 1.1];
    levels.into_iter().find_map(|level| down_to(cluster, level * mean)).expect("the last level is easy")
}

/// Takes the copy that best fits the fullest node's excess to the roomiest node that may have it.
fn down_to(cluster: &Cluster, ceiling: f64) -> Option<Vec<Chunk>> {
    let (nodes, mut chunks) = (&cluster.nodes, cluster.chunks.clone());
    let mut room: Vec<f64> =
        nodes.iter().zip(cluster.used(&chunks)).map(|(node, used)| ceiling * node.capacity - used).collect();
    let mut held = vec![Vec::new(); nodes.len()];
    chunks.iter().enumerate().for_each(|(at, chunk)| chunk.holders.iter().for_each(|&node| held[node].push(at)));
    let mut roomiest = Vec::from_iter(0..nodes.len());
    loop {
        let share = |node: usize| room[node] / nodes[node].capacity;
        let from = (0..nodes.len()).min_by(|&a, &b| share(a).total_cmp(&share(b)))?;
        let excess = -room[from];
        if excess <= 0.0 {
            return Some(chunks);
        }
        roomiest.sort_by(|&a, &b| room[b].total_cmp(&room[a]));
        held[from].sort_by_key(|&at| match chunks[at].bytes as i64 {
            bytes if bytes as f64 > excess => (1, bytes),
            bytes if bytes as f64 > excess / 40.0 => (0, -bytes),
            bytes => (2, -bytes),
        });
        let taker = |chunk: &Chunk| {
            let is_apart = |to: &usize| {
                chunk.holders.iter().all(|&other| other == from || nodes[other].domain != nodes[*to].domain)
            };
            roomiest.iter().copied().take_while(|&to| room[to] >= chunk.bytes as f64).find(is_apart)
        };
        let (position, to) =
            held[from].iter().enumerate().find_map(|(position, &at)| Some((position, taker(&chunks[at])?)))?;
        let chunk = &mut chunks[held[from].remove(position)];
        *chunk.holders.iter_mut().find(|holder| **holder == from)? = to;
        room[from] += chunk.bytes as f64;
        room[to] -= chunk.bytes as f64;
    }
}
