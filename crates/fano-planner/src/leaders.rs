//! Which holder of each chunk comes first in a new placement.
//!
//! Giving each holder an equal part of each chunk shows a fair share for every node, and by flow
//! integrality some choice of leaders stays within those shares rounded down and up.

use fano_core::{Budget, Expired, Rows};

use crate::Chunks;

fn shares(chunks: &Chunks, nodes: usize) -> Vec<f64> {
    let mut shares = vec![0.0; nodes];
    chunks
        .iter()
        .for_each(|holders| holders.iter().for_each(|&node| shares[node as usize] += 1.0 / holders.len() as f64));
    shares
}

fn promote(holders: &mut [u32], node: u32) {
    if let Some(slot) = holders.iter().position(|&holder| holder == node) {
        holders[..=slot].rotate_right(1);
    }
}

/// A start that leaves little for [`balance`] to do.
pub fn assign_greedily(chunks: &mut Chunks, nodes: usize) {
    let mut owed = vec![0.0f64; nodes];
    for holders in chunks.iter_mut() {
        holders.iter().for_each(|&node| owed[node as usize] += 1.0 / holders.len() as f64);
        if let Some(leader) = holders.iter().copied().max_by(|&a, &b| owed[a as usize].total_cmp(&owed[b as usize])) {
            owed[leader as usize] -= 1.0;
            promote(holders, leader);
        }
    }
}

/// Hands leaderships along shortest chains, so that few change.
pub fn balance(chunks: &mut Chunks, nodes: usize, budget: &Budget) -> Result<(), Expired> {
    let shares = shares(chunks, nodes);
    let held = chunks.iter().map(|holders| holders.iter().copied()).collect::<Rows>().transposed(nodes);
    let mut led = vec![0i64; nodes];
    chunks.iter().filter_map(|holders| holders.first()).for_each(|&leader| led[leader as usize] += 1);
    // For a node reached by the present search: the node before it, and the chunk between them.
    let mut reached: Vec<Option<(u32, u32)>> = vec![None; nodes];
    for is_giving in [true, false] {
        let excess = |node: u32, led: &[i64]| match is_giving {
            true => led[node as usize] - (shares[node as usize] - 1e-6).ceil() as i64,
            false => (shares[node as usize] + 1e-6) as i64 - led[node as usize],
        };
        for start in 0..nodes as u32 {
            while excess(start, &led) > 0 {
                budget.check()?;
                let (mut queue, mut head, mut end) = (vec![start], 0, None);
                while let Some(&node) = queue.get(head).filter(|_| end.is_none()) {
                    head += 1;
                    let steps = held[node as usize]
                        .iter()
                        .filter(|&&chunk| (chunks[chunk as usize][0] == node) == is_giving)
                        .flat_map(|&chunk| {
                            let (leader, followers) = chunks[chunk as usize].split_at(1);
                            if is_giving { followers } else { leader }.iter().map(move |&next| (next, chunk))
                        });
                    for (next, chunk) in steps {
                        if next != start && reached[next as usize].is_none() {
                            reached[next as usize] = Some((node, chunk));
                            queue.push(next);
                            if excess(next, &led) < 0 {
                                end = Some(next);
                                break;
                            }
                        }
                    }
                }
                let mut node = end.expect("a choice within the shares exists");
                let change = if is_giving { 1 } else { -1 };
                (led[node as usize], led[start as usize]) = (led[node as usize] + change, led[start as usize] - change);
                while let Some((before, chunk)) = reached[node as usize] {
                    promote(&mut chunks[chunk as usize], if is_giving { node } else { before });
                    node = before;
                }
                queue.into_iter().for_each(|node| reached[node as usize] = None);
            }
        }
    }
    Ok(())
}
