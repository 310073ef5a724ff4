//! The few moves that even out one class the most.

use std::collections::HashSet;

use fano_core::{Budget, Expired};

use super::exchange::{Exchanges, Handover, cost_of_adding, gain_of_removing};
use super::fewest_moves::Bounds;

/// Makes up to `moves` more, each from the fullest node to the emptiest that can take one of its chunks,
/// for as long as one of the two is outside its bounds. There is one class.
pub fn steepest(
    exchanges: &mut Exchanges,
    bounds: &Bounds,
    weights: &[f64],
    moves: usize,
    budget: &Budget,
) -> Result<(), Expired> {
    let mut is_blocked = HashSet::new();
    let mut givers: Vec<usize> = (0..weights.len()).filter(|&node| weights[node] > 0.0).collect();
    let mut takers = givers.clone();
    for _ in 0..moves {
        let load = |node: usize| exchanges.held[node].len();
        let gain = |node: usize| gain_of_removing(load(node), weights[node]);
        let cost = |node: usize| cost_of_adding(load(node), weights[node]);
        let least = |node: usize| *bounds.cells[node].start() as usize;
        let most = |node: usize| *bounds.cells[node].end() as usize;
        givers.sort_by(|&a, &b| gain(b).total_cmp(&gain(a)));
        takers.sort_by(|&a, &b| cost(a).total_cmp(&cost(b)));
        let mut best = None;
        let mut best_gain = f64::MIN;
        for &from in givers.iter().filter(|&&node| load(node) > least(node)) {
            budget.check()?;
            for &to in &takers {
                if gain(from) - cost(to) <= best_gain {
                    break;
                }
                let is_needed = load(to) < most(to) && (load(from) > most(from) || load(to) < least(to));
                if !is_needed || is_blocked.contains(&(from, to)) {
                    continue;
                }
                let can_move = |&chunk: &u32| {
                    exchanges.cost(chunk, from as u32) < exchanges.cost(chunk, to as u32)
                        && exchanges.admits(chunk, from as u32, to as u32)
                };
                match exchanges.held[from].iter().copied().find(can_move) {
                    Some(chunk) => {
                        best = Some(Handover { chunk, from, to });
                        best_gain = gain(from) - cost(to);
                    }
                    None => drop(is_blocked.insert((from, to))),
                }
            }
        }
        let Some(handover) = best else { break };
        exchanges.apply(handover);
    }
    Ok(())
}
