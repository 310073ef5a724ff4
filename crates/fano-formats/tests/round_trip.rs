//! What is written reads back. For formats that Fano only reads, the writers are here.

use std::collections::{BTreeMap, BTreeSet};

use fano_core::{Layout, NamedLayout, Rng, Rows};
use fano_formats::{Format, ReadOptions, WriteOptions, read, write, written_size};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const AWKWARD: [&str; 23] = [
    "1 2",
    "=1+1",
    "+x",
    "-3",
    "@a",
    "a b",
    " pad ",
    "a,b",
    "a;b",
    "q\"q",
    "'",
    "it's",
    "1.0",
    "1.a",
    "07",
    "#7",
    "x:y",
    "[z]",
    "узел",
    "node",
    "$(reboot)",
    "a\nb",
    "\\",
];

fn random(seed: u64, awkward: bool) -> NamedLayout {
    let mut rng = Rng::new(seed);
    let (nodes, symbols) = (1 + rng.below(9), 1 + rng.below(9));
    let holders: Rows = (0..symbols)
        .map(|symbol| rng.permutation(nodes)[..rng.below(nodes + 1).max(usize::from(symbol == 0 || !awkward))].to_vec())
        .collect();
    let mut names = |count: usize| match rng.below(3) {
        0 if awkward => {
            rng.permutation(AWKWARD.len())[..count].iter().map(|&at| AWKWARD[at as usize].to_owned()).collect()
        }
        1 => (1..=count).map(|number| number.to_string()).collect(),
        _ => Vec::new(),
    };
    let layout =
        NamedLayout::new(Layout::from_holders(nodes, &holders).unwrap(), names(nodes), names(symbols)).unwrap();
    layout.with_holder_order(holders).unwrap()
}

/// The nodes' names in order, and each symbol's holders by name.
fn by_name(named: &NamedLayout, keep_order: bool) -> (Vec<String>, BTreeMap<String, Vec<String>>) {
    let names = |nodes: &[u32]| nodes.iter().map(|&node| named.node_name(node).into_owned()).collect::<Vec<_>>();
    let holders = if keep_order { named.ordered_holders() } else { named.layout().holders() };
    let all: Vec<u32> = (0..named.layout().node_count() as u32).collect();
    (
        names(&all),
        (0..)
            .zip(holders.iter())
            .map(|(symbol, holders)| (named.symbol_name(symbol).into_owned(), names(holders)))
            .collect(),
    )
}

fn read_as(text: &str, format: Format) -> NamedLayout {
    let mut options = ReadOptions::default();
    options.format = (format == Format::Edges).then_some(format);
    let mut reading = read(text.as_bytes(), &options).unwrap_or_else(|error| panic!("{format}: {error}\n{text}"));
    assert_eq!(reading.format, format, "{text}");
    reading.layouts.remove(0)
}

fn join<T: ToString>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

fn six_bits(vertices: u32, bits: Vec<bool>, padding: bool) -> String {
    let byte = |bits: &[bool]| (0..6).fold(0, |byte, at| byte << 1 | u8::from(*bits.get(at).unwrap_or(&padding)));
    [vertices as u8].into_iter().chain(bits.chunks(6).map(byte)).map(|byte| char::from(byte + 63)).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, rng_seed: RngSeed::Fixed(6), failure_persistence: None, max_shrink_iters: 0, max_global_rejects: 5000, ..Default::default() })]

    #[test]
    fn no_file_is_larger_than_was_worked_out(seed in any::<u64>()) {
        let mut options = WriteOptions::default();
        options.disks = Some(1 + seed as u32 % 30);
        options.first_node_id = (seed % 3 == 0).then_some(999_000);
        options.target_prefix = (seed % 5 == 0).then_some(99_999_999);
        let layout = random(seed, seed % 2 == 0);
        for &format in Format::ALL {
            let written: usize = write(&layout, format, &options).unwrap_or_default().iter().map(|file| file.text.len()).sum();
            assert!(written as u64 <= written_size(&layout, format, &options), "{format}");
        }
    }

    #[test]
    fn design_formats_keep_names(seed in any::<u64>()) {
        let layout = random(seed, true);
        for format in [Format::Blocks, Format::Csv, Format::Matrix, Format::Json, Format::Gap] {
            let text = write(&layout, format, &WriteOptions::default()).unwrap().remove(0).text;
            let keeps_leaders = matches!(format, Format::Csv | Format::Json);
            prop_assert_eq!(by_name(&read_as(&text, format), keeps_leaders), by_name(&layout, keeps_leaders), "{}", text);
            if format == Format::Csv {
                let mut cells = text.lines().flat_map(|line| line.split(',')).map(|cell| cell.trim_start_matches('"'));
                prop_assert!(!cells.any(|cell| cell.starts_with(['=', '+', '-', '@'])), "{}", text);
            }
        }
    }

    #[test]
    fn storage_formats_keep_holders_in_order(seed in any::<u64>()) {
        let layout = random(seed, false);
        let mut options = WriteOptions::default();
        options.first_node_id = Some(0);
        let chains = |named: &NamedLayout| named.ordered_holders().iter().map(|holders| join(holders.iter().map(|&node| named.node_name(node)), " ")).collect::<Vec<_>>();
        for format in [Format::Ceph, Format::Kafka, Format::ThreeFs] {
            let files = write(&layout, format, &options).unwrap();
            let back = read_as(&files[0].text, format);
            prop_assert_eq!(chains(&back), chains(&layout));
            prop_assert_eq!(&write(&back, format, &options).unwrap(), &files);
            prop_assert!(files.get(2).is_none_or(|commands| read_as(&commands.text, format) == back));
        }
    }

    #[test]
    fn commands_hold_nothing_but_ids(seed in any::<u64>()) {
        if let Ok(files) = write(&random(seed, true), Format::Ceph, &WriteOptions::default()) {
            for line in files[0].text.lines() {
                let (pgid, osds) = line.strip_prefix("ceph osd pg-upmap 1.").unwrap().split_once(' ').unwrap();
                prop_assert!(u32::from_str_radix(pgid, 16).is_ok() && osds.split(' ').all(|osd| osd.parse::<u32>().is_ok()));
            }
        }
    }

    #[test]
    fn graph_formats(seed in any::<u64>()) {
        let mut rng = Rng::new(seed);
        // Odd, to stay clear of the special padding of sparse6 for powers of two.
        let n = 3 + 2 * rng.below(12) as u32;
        let pairs: Vec<[u32; 2]> = (0..n).flat_map(|b| (0..b).map(move |a| [a, b])).collect();
        let edges: Vec<[u32; 2]> = pairs.iter().copied().filter(|&[a, b]| a + 1 == b || rng.below(4) == 0).collect();
        let field = |step: bool, vertex: u32| [step].into_iter().chain((0..=(n - 1).ilog2()).rev().map(move |bit| vertex >> bit & 1 == 1));
        let steps = edges.iter().enumerate().flat_map(|(at, &[a, b])| field(at == 0 || edges[at - 1][1] != b, a));
        let lists = (0..n).map(|a| join(edges.iter().filter(|edge| edge[0] == a).map(|edge| edge[1]), " "));
        for (format, text) in [
            (Format::Edges, join(edges.iter().map(|[a, b]| format!("{b} {a}")), "\n")),
            (Format::Graph6, six_bits(n, pairs.iter().map(|pair| edges.contains(pair)).collect(), false)),
            (Format::Sparse6, format!(":{}", six_bits(n, steps.collect(), true))),
            (Format::Dreadnaut, format!("n={n} g\n{}.", join(lists, ";\n"))),
        ] {
            let back = read_as(&text, format);
            let found: BTreeSet<&[u32]> = back.layout().holders().iter().collect();
            prop_assert_eq!(found, edges.iter().map(|edge| &edge[..]).collect());
        }
    }

    #[test]
    fn sparse_and_xml_formats(seed in any::<u64>()) {
        let layout = random(seed, false).layout().clone();
        prop_assume!(layout.node_count() > 3 && layout.nodes().shortest() > 0);
        let sides = [layout.nodes(), layout.holders()];
        let lists = |rows: &Rows| join(rows.iter().map(|row| join(row.iter().map(|at| at + 1).chain([0]), " ")), "\n");
        let alist = [
            join(sides.map(Rows::len), " "),
            join(sides.map(Rows::longest), " "),
            join(sides.map(|rows| join(rows.iter().map(<[u32]>::len), " ")), "\n"),
            join(sides.map(lists), "\n"),
        ];
        prop_assert_eq!(&read_as(&alist.join("\n"), Format::Alist).layout().clone(), &layout);
        let blocks = layout.nodes().iter().map(|node| format!("<block><z>{}</z></block>", join(node, "</z><z>")));
        let xml = format!("<block_design v=\"{}\"><blocks>{}</blocks></block_design>", layout.symbol_count(), join(blocks, ""));
        prop_assert_eq!(&read_as(&xml, Format::Extrep).layout().clone(), &layout);
    }

    #[test]
    fn letters_and_hadamard_matrices(seed in any::<u64>()) {
        let mut rng = Rng::new(seed);
        let points = rng.permutation(7);
        let plane = Layout::from_nodes((0..7).map(|shift| [0, 1, 3].map(|step| points[(shift + step) % 7]))).unwrap();
        let letters: String = plane.nodes().entries().iter().map(|&point| char::from(b'a' + point as u8)).collect();
        prop_assert_eq!(&read_as(&letters, Format::Letters).layout().clone(), &plane);
        let (columns, flips) = (rng.permutation(8), rng.word());
        let is_odd = |row: u32, at: u32| (row & columns[at as usize]).count_ones() % 2 == 1;
        let rows = (0..8).map(|row| (0..8).map(|at| if is_odd(row, at) ^ (flips >> at & 1 == 1) { '-' } else { '+' }).collect::<String>());
        let halves = (1..8).flat_map(|row| [false, true].map(|odd| (0..8).filter(|&at| is_odd(row, at) == odd).collect::<Vec<_>>()));
        prop_assert_eq!(read_as(&join(rows, "\n"), Format::Hadamard).layout().clone(), Layout::from_nodes(halves).unwrap());
    }
}

#[test]
fn the_size_of_a_large_file_is_worked_out_closely() {
    let mut rng = Rng::new(1);
    let holders: Rows = (0..3000).map(|_| rng.permutation(200)[..3].to_vec()).collect();
    let layout = NamedLayout::from(Layout::from_holders(200, &holders).unwrap()).with_holder_order(holders).unwrap();
    for format in Format::ALL.iter().copied().filter(|&format| format.is_writable() && format != Format::CephItems) {
        let written: usize =
            write(&layout, format, &Default::default()).unwrap().iter().map(|file| file.text.len()).sum();
        let ratio = written_size(&layout, format, &Default::default()) as f64 / written as f64;
        assert!((1.0..1.3).contains(&ratio), "{format}: {ratio}");
    }
}
