use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use fano_analysis::{Findings, Question, analyse};
use fano_core::{Budget, Layout, Rng};
use fano_store::{Code, RepairReport, Store, StoreError};
use rayon::prelude::*;
use tempfile::TempDir;

/// A stored file, with a copy of every node as it was written.
struct Bench {
    root: TempDir,
    bytes: Vec<u8>,
    code: Code,
    findings: Findings,
    pristine: BTreeMap<PathBuf, Vec<u8>>,
}

fn snapshot(dir: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let files = fs::read_dir(dir).unwrap().flat_map(|node| fs::read_dir(node.unwrap().path()).unwrap());
    files
        .map(|file| file.unwrap().path())
        .map(|path| (path.strip_prefix(dir).unwrap().into(), fs::read(&path).unwrap()))
        .collect()
}

fn plane() -> Layout {
    "projective-plane(2)".parse::<fano_designs::Spec>().unwrap().recipe().unwrap().build().unwrap().layout
}

impl Bench {
    fn new(layout: Layout, k: usize, length: usize) -> Self {
        let mut findings = Findings::new(&layout);
        analyse(&layout, &mut findings, &Question::default(), &Budget::unlimited(), &mut |_| {});
        let (file_size, beta) =
            (findings.profile().file_size(k).lower as usize, findings.repair(None).repair().map(|repair| repair.beta));
        // Tens of thousands of repairs would take minutes to sync to a disk.
        let root = TempDir::new_in("/dev/shm").or_else(|_| TempDir::new()).unwrap();
        let mut rng = Rng::new(length as u64);
        let bytes: Vec<u8> = std::iter::repeat_with(|| rng.word().to_le_bytes()).flatten().take(length).collect();
        fs::write(root.path().join("input"), &bytes).unwrap();
        let mut bench =
            Self { root, bytes, code: Code { layout, k, file_size, beta }, findings, pristine: BTreeMap::new() };
        bench.put().unwrap();
        bench.pristine = snapshot(&bench.dir());
        bench
    }

    fn dir(&self) -> PathBuf {
        self.root.path().join("store")
    }

    fn path(&self, node: u32, file: &str) -> PathBuf {
        self.dir().join(format!("node-{node}/{file}"))
    }

    fn put(&self) -> Result<Store, StoreError> {
        Store::put(&self.root.path().join("input"), &self.code, &self.dir(), &mut |_, _| {})
    }

    fn store(&self) -> Store {
        Store::open(&self.dir()).unwrap()
    }

    fn get_from(&self, nodes: &[u32]) -> Result<Vec<u8>, StoreError> {
        let survivors = TempDir::new_in(self.root.path()).unwrap();
        for node in nodes {
            std::os::unix::fs::symlink(self.path(*node, ""), survivors.path().join(format!("node-{node}"))).unwrap();
        }
        let output = survivors.path().join("output");
        let outcome = Store::open(survivors.path())?.get(&output, &mut |_, _| {});
        assert_eq!(fs::read_dir(survivors.path()).unwrap().count(), nodes.len() + usize::from(outcome.is_ok()));
        outcome.map(|()| fs::read(output).unwrap())
    }

    fn lose_and_repair(&self, nodes: &[u32]) -> RepairReport {
        nodes.iter().for_each(|&node| fs::remove_dir_all(self.path(node, "")).unwrap());
        let report = self.store().repair(&mut |_, _| {}).unwrap();
        for (node, file) in nodes.iter().flat_map(|node| ["pieces", "store.json"].map(|file| (node, file))) {
            assert_eq!(
                fs::read(self.path(*node, file)).unwrap(),
                self.pristine[Path::new(&format!("node-{node}/{file}"))]
            );
        }
        report
    }
}

/// Every set of `size` nodes, or a seeded sample of `most` where there are more.
fn subsets(nodes: usize, size: usize, most: usize) -> Vec<Vec<u32>> {
    let mut rng = Rng::new(size as u64);
    if (0..size).fold(1.0, |count, at| count * (nodes - at) as f64 / (at + 1) as f64) > most as f64 + 0.5 {
        return (0..most).map(|_| rng.permutation(nodes)[..size].to_vec()).collect();
    }
    (nodes - size + 1..=nodes).fold(vec![vec![]], |sets: Vec<Vec<u32>>, nodes| {
        sets.iter()
            .flat_map(|set| {
                (set.last().map_or(0, |last| last + 1)..nodes as u32).map(move |next| [&set[..], &[next]].concat())
            })
            .collect()
    })
}

fn paper_examples() -> Vec<Layout> {
    let files = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/data/paper"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let read =
        |path| fano_formats::read(&fs::read(path).unwrap(), &Default::default()).unwrap().layouts[0].layout().clone();
    let layouts: Vec<Layout> =
        files.filter(|path| path.extension().is_some_and(|extension| extension == "txt")).map(read).collect();
    assert_eq!(layouts.len(), 23);
    layouts
}

#[test]
fn any_k_nodes_recover_the_file_and_the_witness_has_nothing_to_spare() {
    for (layout, k) in
        paper_examples().into_iter().flat_map(|layout| [2, 3, layout.node_count() - 1].map(|k| (layout.clone(), k)))
    {
        let mut bench = Bench::new(layout, k, 1000);
        for nodes in subsets(bench.code.layout.node_count(), k, 60) {
            assert_eq!(bench.get_from(&nodes).unwrap(), bench.bytes);
        }
        let witness = bench.findings.profile().witness(k).to_vec();
        assert_eq!(bench.get_from(&witness).unwrap(), bench.bytes);
        if bench.code.file_size < bench.code.layout.symbol_count() {
            bench.code.file_size += 1;
            fs::remove_dir_all(bench.dir()).unwrap();
            bench.put().unwrap();
            assert!(matches!(bench.get_from(&witness), Err(StoreError::TooFewSymbols { missing: 1, .. })));
        }
    }
}

#[test]
fn failures_up_to_the_resilience_are_repaired_by_copying_and_its_witness_is_not() {
    for layout in paper_examples() {
        let bench = Bench::new(layout.clone(), 2, 300);
        let Some(repair) = bench.findings.repair(None).repair() else {
            assert_eq!(bench.lose_and_repair(&[0]).plainly_copied, [0]);
            continue;
        };
        for size in 1..=repair.sequential.lower as usize {
            let every = subsets(layout.node_count(), size, 200_000);
            // The largest examples have too many patterns, so a sample is planned, and a smaller one moves real bytes.
            every.par_iter().for_each(|failed| {
                assert!(
                    fano_analysis::repair::plan(&layout, Some(repair.beta), failed, &Budget::unlimited())
                        .unwrap()
                        .plainly_copied
                        .is_empty()
                );
            });
            for failed in subsets(layout.node_count(), size, 600) {
                let report = bench.lose_and_repair(&failed);
                assert!(report.plainly_copied.is_empty() && report.decoded_stripes == 0);
                assert_eq!(
                    report.bytes_read.values().sum::<u64>() * bench.code.file_size as u64,
                    report.reed_solomon_bytes * layout.nodes()[0].len() as u64
                );
                assert!(size > 1 || report.bytes_read.len() == repair.helpers as usize);
            }
        }
        assert!(!bench.lose_and_repair(&repair.sequential.witness).plainly_copied.is_empty());
    }
}

#[test]
fn sizes_from_nothing_to_several_stripes_with_and_without_parity() {
    for (length, k) in [(0, 3), (1, 3), (64 * 6, 3), (64 * 6 + 1, 5), (3_500_001, 3), (2 * 7 * 262_144, 5)] {
        let bench = Bench::new(plane(), k, length);
        assert_eq!(bench.get_from(&[6, 5, 4, 3, 2][..k]).unwrap(), bench.bytes);
        assert_eq!(bench.lose_and_repair(&[1, 4]).rebuilt, [1, 4]);
    }
}

#[test]
fn past_the_resilience_repair_decodes_and_past_the_distance_it_says_what_is_missing() {
    let bench = Bench::new(plane(), 3, 5000);
    assert_eq!(bench.lose_and_repair(bench.code.layout.holders_of(0)).decoded_stripes, 1);
    (0..5).for_each(|node| fs::remove_dir_all(bench.path(node, "")).unwrap());
    let before = snapshot(&bench.dir());
    assert!(bench.store().repair(&mut |_, _| {}).unwrap_err().to_string().starts_with("1 symbol(s) are missing"));
    assert_eq!(snapshot(&bench.dir()), before);
}

#[test]
fn damaged_truncated_and_foreign_pieces_count_as_missing_and_are_mended() {
    let (bench, other) = (Bench::new(plane(), 3, 2_000_000), Bench::new(plane(), 3, 2_000_000));
    let mut flipped = fs::read(bench.path(0, "pieces")).unwrap();
    flipped[100] ^= 1;
    fs::write(bench.path(0, "pieces"), flipped).unwrap();
    fs::File::options().write(true).open(bench.path(1, "pieces")).unwrap().set_len(300_000).unwrap();
    fs::copy(other.path(2, "pieces"), bench.path(2, "pieces")).unwrap();
    fs::write(
        bench.path(3, "store.json"),
        fs::read_to_string(bench.path(3, "store.json")).unwrap().replace("\"k\":3", "\"k\":2"),
    )
    .unwrap();
    fs::remove_dir_all(bench.path(4, "")).unwrap();
    fs::rename(other.path(4, ""), bench.path(4, "")).unwrap();
    assert_eq!(bench.get_from(&[0, 1, 2, 3, 4, 5, 6]).unwrap(), bench.bytes);
    assert!(matches!(bench.get_from(&[2, 5]), Err(StoreError::TooFewSymbols { missing: 3, .. })));
    let report = bench.store().scrub(&mut |_, _| {}).unwrap();
    assert_eq!(
        (report.mended_pieces, report.mended_descriptions),
        (BTreeMap::from([(0, 1), (1, 5), (2, 6), (4, 6)]), vec![3, 4])
    );
    fs::remove_dir_all(&report.set_aside[0]).unwrap();
    assert_eq!(snapshot(&bench.dir()), bench.pristine);
}

#[test]
fn an_interrupted_put_can_be_run_again_and_another_store_is_not_overwritten() {
    let bench = Bench::new(plane(), 3, 5000);
    for node in 1..7 {
        fs::remove_file(bench.path(node, "store.json")).unwrap();
        fs::rename(bench.path(node, "pieces"), bench.path(node, "pieces.part")).unwrap();
    }
    bench.put().unwrap();
    assert_eq!(snapshot(&bench.dir()), bench.pristine);
    fs::write(bench.root.path().join("input"), [7; 5000]).unwrap();
    assert!(matches!(bench.put(), Err(StoreError::Occupied(_))));
    assert_eq!(snapshot(&bench.dir()), bench.pristine);
}

/// The store in `tests/data/store-v1` was written by the first release, and must always open.
#[test]
fn format_version_one_opens() {
    let output = TempDir::new().unwrap();
    let store = Store::open(Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/data/store-v1"))).unwrap();
    store.get(&output.path().join("file"), &mut |_, _| {}).unwrap();
    assert_eq!(
        fs::read(output.path().join("file")).unwrap(),
        (1..=100).flat_map(|line| format!("{line}\n").into_bytes()).collect::<Vec<_>>()
    );
}

impl Bench {
    /// Gives the folder of each node the number at its position.
    fn renumber(&self, numbers: &[u32]) {
        let parked = |node: u32| self.root.path().join(format!("parked-{node}"));
        let present: Vec<u32> = (0..numbers.len() as u32).filter(|&node| self.path(node, "").exists()).collect();
        present.iter().for_each(|&node| fs::rename(self.path(node, ""), parked(node)).unwrap());
        for node in present {
            fs::rename(parked(node), self.dir().join(format!("node-{}", numbers[node as usize]))).unwrap();
        }
    }

    fn get(&self, store: &Store) -> Result<Vec<u8>, StoreError> {
        let output = self.root.path().join("output");
        store.get(&output, &mut |_, _| {}).map(|()| fs::read(output).unwrap())
    }

    /// Whether every node is there byte for byte, under whatever name.
    fn is_whole(&self) -> bool {
        let sorted = |files: BTreeMap<PathBuf, Vec<u8>>| {
            let mut contents: Vec<Vec<u8>> = files.into_values().collect();
            contents.sort();
            contents
        };
        sorted(snapshot(&self.dir())) == sorted(self.pristine.clone())
    }
}

#[test]
fn renumbered_folders_are_read_repaired_and_scrubbed_and_no_intact_file_is_touched() {
    let plane_of_order_3 = "projective-plane(3)".parse::<fano_designs::Spec>().unwrap().recipe().unwrap();
    // Nodes of several sizes: one the start of another, two equal, and one empty.
    let uneven = [&[0, 1][..], &[0, 1, 2], &[2, 3], &[2, 3], &[], &[0, 3, 4], &[1, 4]].map(<[u32]>::to_vec);
    for (layout, k) in [(plane_of_order_3.build().unwrap().layout, 5), (Layout::from_nodes(uneven).unwrap(), 4)] {
        for seed in 0..80 {
            let mut rng = Rng::new(seed);
            let bench = Bench::new(layout.clone(), k, if seed % 20 == 0 { 3_000_000 } else { 5000 });
            let n = layout.node_count();
            let lost = rng.below(n - k + 1);
            rng.permutation(n)[..lost].iter().for_each(|&node| fs::remove_dir_all(bench.path(node, "")).unwrap());
            bench.renumber(&rng.permutation(n + seed as usize % 3)[..n]);
            let before = snapshot(&bench.dir());
            assert_eq!(bench.get(&bench.store()).unwrap(), bench.bytes);
            if seed % 2 == 0 {
                bench.store().scrub(&mut |_, _| {}).unwrap();
            } else {
                assert_eq!(bench.store().repair(&mut |_, _| {}).unwrap().rebuilt.len(), lost);
            }
            let after = snapshot(&bench.dir());
            assert!(before.iter().all(|(path, content)| content.is_empty() || after[path] == *content), "seed {seed}");
            assert!(bench.is_whole(), "seed {seed}");
        }
    }
}

#[test]
fn a_folder_is_recognised_by_any_intact_piece_and_a_mixed_one_still_gives_its_pieces() {
    let bench = Bench::new(plane(), 3, 2_000_000);
    let mut pieces = fs::read(bench.path(0, "pieces")).unwrap();
    pieces[..3 * (262_144 + 16)].fill(0);
    fs::write(bench.path(0, "pieces"), pieces).unwrap();
    fs::remove_file(bench.path(0, "store.json")).unwrap();
    bench.renumber(&[1, 2, 3, 4, 5, 6, 0]);
    assert_eq!(bench.store().renumbered().unwrap()[&0], bench.dir().join("node-1"));
    assert_eq!(bench.store().scrub(&mut |_, _| {}).unwrap().mended_pieces, BTreeMap::from([(0, 3)]));
    assert!(bench.is_whole());

    // Three folders with just enough symbols, each with the last piece of the next.
    let bench = Bench::new(plane(), 3, 300);
    let witness = bench.findings.profile().witness(3).to_vec();
    let pieces = |at: usize| &bench.pristine[Path::new(&format!("node-{}/pieces", witness[at % 3]))];
    (0..7).filter(|node| !witness.contains(node)).for_each(|node| fs::remove_dir_all(bench.path(node, "")).unwrap());
    for (at, &node) in witness.iter().enumerate() {
        fs::write(bench.path(node, "pieces"), [&pieces(at)[..160], &pieces(at + 1)[160..]].concat()).unwrap();
    }
    assert_eq!(bench.get(&bench.store()).unwrap(), bench.bytes);
    bench.store().scrub(&mut |_, _| {}).unwrap();
    assert!(bench.is_whole());
}

#[test]
fn a_second_copy_of_a_node_makes_way_only_if_the_first_is_whole() {
    let bench = Bench::new(plane(), 3, 5000);
    fs::copy(bench.path(5, "pieces"), bench.path(3, "pieces")).unwrap();
    assert_eq!(bench.store().repair(&mut |_, _| {}).unwrap().rebuilt, [3]);
    assert_eq!(snapshot(&bench.dir()), bench.pristine);

    let whole = fs::read(bench.path(5, "pieces")).unwrap();
    for (folder, at) in [(5, 0), (3, whole.len() - 1)] {
        let mut flipped = whole.clone();
        flipped[at] ^= 1;
        fs::write(bench.path(folder, "pieces"), flipped).unwrap();
    }
    let spare = fs::read(bench.path(3, "pieces")).unwrap();
    bench.store().repair(&mut |_, _| {}).unwrap();
    assert_eq!(fs::read(bench.path(3, "pieces")).unwrap(), spare);
    assert_eq!(bench.store().renumbered().unwrap(), BTreeMap::from([(3, bench.dir().join("node-7"))]));
}

#[test]
fn scrub_writes_nothing_into_a_stripe_that_it_cannot_recover() {
    let bench = Bench::new(plane(), 3, 5000);
    (0..5).for_each(|node| fs::remove_dir_all(bench.path(node, "")).unwrap());
    fs::write(bench.path(6, "pieces"), [fs::read(bench.path(6, "pieces")).unwrap(), vec![7; 99]].concat()).unwrap();
    let before = snapshot(&bench.dir());
    assert!(matches!(bench.store().scrub(&mut |_, _| {}), Err(StoreError::TooFewSymbols { .. })));
    assert_eq!((snapshot(&bench.dir()), fs::read_dir(bench.dir()).unwrap().count()), (before, 2));
}

#[test]
fn of_two_stores_in_one_place_the_user_chooses_and_both_outlive_a_repair() {
    let (bench, other) = (Bench::new(plane(), 3, 5000), Bench::new(plane(), 3, 700));
    let ids = [&bench, &other].map(|bench| bench.store().id().to_owned());
    for node in 0..3 {
        fs::remove_dir_all(bench.path(node, "")).unwrap();
        fs::rename(other.path(node, ""), bench.path(node, "")).unwrap();
    }
    assert!(matches!(Store::open(&bench.dir()), Err(StoreError::TwoStores(_))));
    let listed: Vec<_> =
        Store::list(&bench.dir()).unwrap().into_iter().map(|store| (store.id, store.folders.len())).collect();
    assert_eq!(listed, [(ids[1].clone(), 3), (ids[0].clone(), 4)]);
    let chosen = |id: &str| Store::open_by_id(&bench.dir(), id).unwrap();
    assert_eq!(chosen(&ids[0]).repair(&mut |_, _| {}).unwrap().set_aside.len(), 3);
    assert_eq!(bench.get(&bench.store()).unwrap(), bench.bytes);
    assert_eq!(bench.get(&chosen(&ids[1])).unwrap(), other.bytes);
    assert!(matches!(Store::open_by_id(&bench.dir(), "none"), Err(StoreError::NoSuchStore { .. })));
}

#[test]
fn the_sizes_are_those_on_disk_and_a_store_too_large_for_it_is_refused_unwritten() {
    let bench = Bench::new(plane(), 3, 1);
    let on_disk: usize = bench.pristine.values().map(Vec::len).sum();
    assert_eq!(bench.store().stored_bytes() + bench.store().description_bytes(), on_disk as u64);

    fs::remove_dir_all(bench.dir()).unwrap();
    fs::File::create(bench.root.path().join("input")).unwrap().set_len(1 << 42).unwrap();
    assert!(matches!(bench.put(), Err(StoreError::NoRoom { needed, .. }) if needed > 3 << 42));
    assert!(!bench.dir().exists());
}
