//! The definitions by brute force, and random layouts to hold the solver to them.
#![allow(dead_code)]

use fano_analysis::{Findings, Question, Techniques, analyse, verify};
use fano_core::{Budget, Layout, Relabelling, Rng, Rows};
use fano_designs::{Design, Spec};

pub fn design(spec: &str) -> Design {
    spec.parse::<Spec>().unwrap().recipe().unwrap().build().unwrap()
}

pub fn shuffled(layout: &Layout, seed: u64) -> Layout {
    layout.relabelled(&Relabelling::random(layout, &mut Rng::new(seed)))
}

/// Analyses and verifies. The budget only keeps a broken solver from hanging the test.
pub fn solve(layout: &Layout, question: &Question) -> Findings {
    let mut findings = Findings::new(layout);
    analyse(layout, &mut findings, question, &Budget::unlimited(), &mut |_| {});
    verify::findings(layout, &findings).unwrap();
    findings.check_consistency().unwrap();
    findings
}

pub fn asking(ks: impl IntoIterator<Item = usize>) -> Question {
    let mut question = Question::default();
    question.ks = ks.into_iter().collect();
    question
}

/// A question with every technique off, for a test to switch on the ones that it is about.
pub fn bare() -> Question {
    let mut question = Question::default();
    let all = &mut question.techniques;
    [all.bounds, all.spectral, all.components, all.local_search, all.branching] = [false; 5];
    [all.symmetry, all.duality, all.self_duality, all.enumeration, all.dynamic_program] = [false; 5];
    [all.isomorph_rejection, all.semidefinite, all.peeling, all.shares, all.twins, all.expansion] = [false; 6];
    question
}

pub fn exact_profile(findings: &Findings) -> Vec<u32> {
    let profile = findings.profile();
    (1..=profile.node_count())
        .map(|k| profile.file_size(k).exact().unwrap_or_else(|| panic!("M({k}) is open")))
        .collect()
}

/// M(1..=most) by trying every subset of at most that many nodes.
pub fn enumerate(layout: &Layout, most: usize) -> Vec<u32> {
    fn extend(layout: &Layout, from: u32, copies: &mut [u32], size: usize, union: u32, least: &mut [u32]) {
        if size == least.len() {
            return;
        }
        for node in from..layout.node_count() as u32 {
            let mut grown = union;
            for &symbol in layout.symbols_of(node) {
                grown += u32::from(copies[symbol as usize] == 0);
                copies[symbol as usize] += 1;
            }
            least[size] = least[size].min(grown);
            extend(layout, node + 1, copies, size + 1, grown, least);
            layout.symbols_of(node).iter().for_each(|&symbol| copies[symbol as usize] -= 1);
        }
    }
    let mut least = vec![u32::MAX; most.min(layout.node_count())];
    extend(layout, 0, &mut vec![0; layout.symbol_count()], 0, 0, &mut least);
    least
}

/// Irregular, cyclic, graph-like, disconnected and weighted layouts, of at most `most` nodes.
pub fn random_layout(seed: u64, most: usize) -> Layout {
    let mut rng = Rng::new(seed);
    let n = most - rng.below(most * 2 / 3);
    let mut holders = Rows::default();
    let kind = rng.below(5);
    let cycle = if kind == 4 { (n / 2).max(1) } else { n };
    for _ in 0..if kind < 2 { 1 + rng.below(4 * n) } else { 1 + rng.below(3) } {
        let size = match kind {
            0 => rng.below(n.min(6) + 1),
            2 => 2,
            _ => 2 + rng.below(3),
        };
        let base = &rng.permutation(n)[..size.min(n)];
        let turned = |node: u32, by: u32| node / cycle as u32 * cycle as u32 + (node + by) % cycle as u32;
        let times = rng.pick(&[1, 1, 1, 1, 2, 30]);
        for by in 0..if kind < 2 { 1 } else { cycle as u32 } {
            (0..times).for_each(|_| {
                holders.push(base.iter().map(|&node| turned(node, by)).filter(|&node| (node as usize) < n))
            });
        }
    }
    holders.push((kind == 0 || holders.entries().is_empty()).then_some(0));
    let kept = holders.iter().filter(|symbol| kind == 0 || !symbol.is_empty()).map(|symbol| symbol.iter().copied());
    shuffled(&Layout::from_holders(n, &kept.collect()).unwrap(), seed)
}

/// Definition 1, by giving each symbol to each of its surviving holders in turn.
pub fn has_repair(layout: &Layout, beta: usize, node: u32, down: u32) -> bool {
    fn assign(layout: &Layout, symbols: &[u32], down: u32, beta: usize, sent: &mut [usize]) -> bool {
        let owed: usize = sent.iter().filter(|&&count| count > 0).map(|count| beta - count).sum();
        let Some((&symbol, rest)) = symbols.split_first().filter(|_| owed <= symbols.len()) else { return owed == 0 };
        layout.holders_of(symbol).iter().filter(|&&helper| down >> helper & 1 == 0).any(|&helper| {
            sent[helper as usize] += 1;
            let works = sent[helper as usize] <= beta && assign(layout, rest, down, beta, sent);
            sent[helper as usize] -= 1;
            works
        })
    }
    assign(layout, layout.symbols_of(node), down | 1 << node, beta, &mut vec![0; layout.node_count()])
}

pub fn is_survived(layout: &Layout, beta: usize, mut down: u32, sequential: bool) -> bool {
    while down != 0 {
        let failed = (0..layout.node_count() as u32).filter(|node| down >> node & 1 == 1);
        let mended: u32 = failed.filter(|&node| has_repair(layout, beta, node, down)).map(|node| 1 << node).sum();
        if mended == 0 || !sequential && mended != down {
            return false;
        }
        down ^= mended;
    }
    true
}

pub fn resilience(layout: &Layout, beta: usize, sequential: bool) -> u32 {
    let mut failures: Vec<u32> = (1..1 << layout.node_count()).collect();
    failures.sort_by_key(|down| down.count_ones());
    failures.into_iter().find(|&down| !is_survived(layout, beta, down, sequential)).unwrap().count_ones() - 1
}

pub fn with(switch_on: impl Fn(&mut Techniques)) -> Question {
    let mut question = bare();
    switch_on(&mut question.techniques);
    question
}

pub fn assert_exact(layout: &Layout, question: &Question, expected: &[u32]) {
    assert_eq!(exact_profile(&solve(layout, question)), expected, "{:?}\n{layout:?}", question.techniques);
}

pub fn assert_brackets(findings: &Findings, expected: &[u32]) {
    for (k, &value) in (1..).zip(expected) {
        let size = findings.profile().file_size(k);
        assert!(
            size.lower <= value && value <= size.upper,
            "M({k}) = {value}, not {size:?} by {:?}",
            findings.profile().proof(k)
        );
    }
}

pub fn random_placement(nodes: usize, chunks: usize, seed: u64) -> Layout {
    let mut rng = Rng::new(seed);
    Layout::from_holders(nodes, &(0..chunks).map(|_| rng.permutation(nodes)[..3].to_vec()).collect::<Rows>()).unwrap()
}

pub fn bench_layout(name: &str) -> (Layout, Vec<u32>) {
    let read = |file: &str| {
        std::fs::read_to_string(format!("{}/../../tests/data/bench/{file}", env!("CARGO_MANIFEST_DIR"))).unwrap()
    };
    let numbers = |line: &str| line.split_whitespace().filter_map(|word| word.parse().ok()).collect::<Vec<u32>>();
    let expected = read("expected.tsv").lines().find(|line| line.starts_with(name)).map(numbers).unwrap_or_default();
    (Layout::from_nodes(read(&format!("{name}.txt")).lines().map(numbers)).unwrap(), expected)
}

/// Groups of nodes that may be swapped at will, some with symbols in common and some without.
pub fn layout_with_twins(seed: u64) -> Layout {
    let mut rng = Rng::new(seed);
    let sizes: Vec<u32> = (0..2 + rng.below(4)).map(|_| 1 + rng.below(3) as u32).collect();
    let group_of: Vec<usize> = sizes.iter().enumerate().flat_map(|(group, &size)| vec![group; size as usize]).collect();
    let n = group_of.len();
    let members = |set: u32| (0..n as u32).filter(move |node| set >> node & 1 == 1);
    let mut holders = Rows::default();
    for _ in 0..1 + rng.below(5) {
        // A symbol for each set that takes as many of every group as a random one does.
        let model: u32 = rng.permutation(n).iter().take(1 + rng.below(4)).map(|node| 1 << node).sum();
        let groups = |set: u32| members(set).map(|node| group_of[node as usize]);
        let times = rng.pick(&[1, 1, 2, 100]);
        for set in (0..1 << n).filter(|&set| groups(set).eq(groups(model))) {
            (0..times).for_each(|_| holders.push(members(set)));
        }
    }
    shuffled(&Layout::from_holders(n, &holders).unwrap(), seed)
}

pub fn expanded(layout: &Layout, times: usize) -> Layout {
    let holders = layout.holders().iter().flat_map(|holders| std::iter::repeat_n(holders, times));
    Layout::from_holders(layout.node_count(), &holders.map(|holders| holders.iter().copied()).collect()).unwrap()
}
