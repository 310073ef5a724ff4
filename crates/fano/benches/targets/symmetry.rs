//! The canonical form beside bare canonaut.

use std::process::Command;
use std::time::{Duration, Instant};

use canonaut::structs::{CanonautManager, DenseGraph};
use fano_core::{Budget, Layout, Rng, canonical_form};

use crate::support::*;
use crate::{heading, median_time, time, timed};

/// canonaut can be stopped only for the whole process, so it runs in one of its own.
pub const PEER_MODE: &str = "canonaut-on";
const PEER_PATIENCE: Duration = Duration::from_secs(10);

pub fn run_peer(path: &str) {
    let layout = read_layouts(path).remove(0);
    let (n, size) = (layout.node_count(), layout.node_count() + layout.symbol_count());
    let mut graph = DenseGraph::new(size);
    layout
        .nodes()
        .iter()
        .enumerate()
        .for_each(|(node, symbols)| symbols.iter().for_each(|&symbol| graph.add_edge(node, n + symbol as usize)));
    graph.set_colors((0..size).map(|vertex| u32::from(vertex >= n)).collect());
    println!("{}", timed(|| CanonautManager::new(size).with_canonization().canonize_graph(&graph)).1);
}

fn peer_time(layout: &Layout) -> String {
    let (lab, mut command) = (Lab::new(), Command::new(std::env::current_exe().unwrap()));
    command.arg(PEER_MODE).arg(lab.path(lab.write("layout.txt", blocks(layout))));
    let (mut peer, started) = (Process::start(command), Instant::now());
    let ended = eventually("canonaut", || {
        peer.child.try_wait().unwrap().map(|_| true).or((started.elapsed() > PEER_PATIENCE).then_some(false))
    });
    if ended {
        time(peer.finish().1.trim().parse().unwrap())
    } else {
        format!("over {}", time(PEER_PATIENCE.as_secs_f64()))
    }
}

/// Stinson's hill climbing: join two uncovered pairs through a point, dropping any triple in the way.
fn random_triple_system(points: usize) -> Layout {
    let (mut third, mut rng, mut triples) = (vec![vec![None; points]; points], Rng::new(63), 0);
    let set = |third: &mut Vec<Vec<Option<usize>>>, [x, y, z]: [usize; 3], present: bool| {
        [[x, y, z], [y, z, x], [z, x, y]]
            .into_iter()
            .for_each(|[a, b, c]| (third[a][b], third[b][a]) = (present.then_some(c), present.then_some(c)));
    };
    while triples < points * (points - 1) / 6 {
        let x = rng.below(points);
        let mut uncovered: Vec<usize> = (0..points).filter(|&y| y != x && third[x][y].is_none()).collect();
        rng.shuffle(&mut uncovered);
        let [y, z, ..] = uncovered[..] else { continue };
        match third[y][z] {
            Some(w) => set(&mut third, [w, y, z], false),
            None => triples += 1,
        }
        set(&mut third, [x, y, z], true);
    }
    let pairs = (0..points).flat_map(|a| (0..a).map(move |b| (a, b)));
    Layout::from_nodes(
        pairs.filter_map(|(a, b)| third[a][b].filter(|&c| c < b).map(|c| [a, b, c].map(|point| point as u32))),
    )
    .unwrap()
}

pub fn canonical_forms() {
    let own_time = |layout: &Layout| median_time(3, || canonical_form(layout, &Budget::unlimited()).unwrap());
    let mut layouts = vec![("a random STS(63)".to_owned(), random_triple_system(63))];
    layouts.extend(
        ["sts-39-dual", "pg2-9"]
            .map(|name| (format!("`{name}`"), read_layouts(data(&format!("bench/{name}.txt"))).remove(0))),
    );
    if let Some(corpus) = cfg!(has = "corpus").then(corpus) {
        let relabelled = |path| shuffled(&read_layouts(path)[0], 1);
        layouts.extend(
            ["hall9", "hughes9"]
                .map(|name| (format!("`{name}`"), relabelled(corpus.join(format!("public/planes/{name}.txt"))))),
        );
        let planes =
            std::fs::read_dir(corpus.join("public/planes16")).unwrap().map(|file| relabelled(file.unwrap().path()));
        let slowest = planes.map(|plane| (own_time(&plane), plane)).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1;
        layouts.push(("the slowest of the 22 planes of order 16".into(), slowest));
    }
    heading(&["layout", "Fano", "bare canonaut"]);
    layouts
        .iter()
        .for_each(|(name, layout)| println!("| {name} | {} | {} |", time(own_time(layout)), peer_time(layout)));
}
