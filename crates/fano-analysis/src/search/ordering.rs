//! An order of the nodes along which few are pending at a time, for the dynamic program.

use fano_core::{Budget, Layout, Rng, Rows};

/// Stored copies visited while improving the order.
const ORDERING_WORK: usize = 20_000_000;
/// With more neighbours to the average node, no order is narrow.
const MAX_NEIGHBOURS: usize = 40;
/// Binary logarithms of the rows in all. An order is improved unless it is cheap already, or hopeless.
const CHEAP: f64 = 10.0;
const HOPELESS: f64 = 60.0;

/// For each node, its place, and the place at which it stops being pending.
pub fn spans(layout: &Layout, order: &[u32]) -> Vec<(usize, usize)> {
    let mut spans = vec![(0, 0); order.len()];
    order.iter().enumerate().for_each(|(place, &node)| spans[node as usize] = (place, place));
    for holders in layout.holders().iter() {
        let last = holders.iter().map(|&node| spans[node as usize].0).max().unwrap_or(0);
        holders.iter().for_each(|&node| spans[node as usize].1 = spans[node as usize].1.max(last));
    }
    spans
}

/// The number of table rows after each place.
pub fn rows(spans: impl Iterator<Item = (usize, usize)>, places: usize) -> Vec<f64> {
    let mut change = vec![0i32; places];
    for (from, to) in spans {
        change[from] += 1;
        change[to] -= 1;
    }
    let doubled = |width: &mut i32, change: &i32| {
        *width += change;
        Some((1u128 << (*width).min(120)) as f64)
    };
    change.iter().scan(0, doubled).collect()
}

fn width(layout: &Layout, order: &[u32]) -> f64 {
    rows(spans(layout, order).into_iter(), order.len()).iter().sum::<f64>().log2()
}

fn neighbours(layout: &Layout) -> Option<Rows> {
    let mut neighbours = Rows::default();
    let mut last_met_by = vec![u32::MAX; layout.node_count()];
    for (node, symbols) in (0..).zip(layout.nodes().iter()) {
        let holders = symbols.iter().flat_map(|&symbol| layout.holders_of(symbol)).copied();
        neighbours.push(holders.filter(|&other| std::mem::replace(&mut last_met_by[other as usize], node) != node));
        if neighbours.entries().len() > (MAX_NEIGHBOURS + 1) * layout.node_count() {
            return None;
        }
    }
    Some(neighbours)
}

/// Down a breadth-first spanning tree, the largest branch last. In a tree, at most log₂ n nodes are then pending.
fn small_branches_first(neighbours: &Rows) -> Vec<u32> {
    let n = neighbours.len();
    let mut children = vec![Vec::new(); n];
    let mut is_reached = vec![false; n];
    let mut reached: Vec<u32> = Vec::new();
    let mut pending = Vec::new();
    for root in 0..n as u32 {
        if std::mem::replace(&mut is_reached[root as usize], true) {
            continue;
        }
        pending.push(root);
        let mut head = reached.len();
        reached.push(root);
        while let Some(&node) = reached.get(head) {
            let fresh = |other: &u32| !std::mem::replace(&mut is_reached[*other as usize], true);
            children[node as usize] = neighbours[node as usize].iter().copied().filter(fresh).collect();
            reached.extend(&children[node as usize]);
            head += 1;
        }
    }
    let mut sizes = vec![1; n];
    for &node in reached.iter().rev() {
        sizes[node as usize] += children[node as usize].iter().map(|&child| sizes[child as usize]).sum::<usize>();
        children[node as usize].sort_by_key(|&child| std::cmp::Reverse(sizes[child as usize]));
    }
    let mut order = Vec::new();
    while let Some(node) = pending.pop() {
        order.push(node);
        pending.extend(&children[node as usize]);
    }
    order
}

/// The better of two plain orders, improved by simulated annealing.
pub fn narrow_order(layout: &Layout, budget: &Budget) -> Option<Vec<u32>> {
    let n = layout.node_count();
    let plain = [crate::witness::greedy_order(layout, &[]), small_branches_first(&neighbours(layout)?)];
    let mut order = plain.into_iter().min_by(|a, b| width(layout, a).total_cmp(&width(layout, b)))?;
    let mut rng = Rng::new(1);
    let mut present = width(layout, &order);
    // A handful of rows a node is as good as it gets, however long the order.
    let cheap = CHEAP.max((16.0 * n as f64).log2());
    let moves = (ORDERING_WORK / (layout.copy_count() + n)).min(20 * n * n);
    for done in (0..moves).take_while(|done| done % 64 != 0 || !budget.is_expired()) {
        if !(cheap..=HOPELESS).contains(&present) {
            break;
        }
        let (from, to) = (rng.below(n), rng.below(n));
        let node = order.remove(from);
        order.insert(to, node);
        let proposed = width(layout, &order);
        let heat = 0.1 * (1.0 - done as f64 / moves as f64);
        if proposed <= present - heat * ((1 + rng.below(1000)) as f64 / 1000.0).ln() {
            present = proposed;
        } else {
            order.remove(to);
            order.insert(from, node);
        }
    }
    Some(order)
}
