//! Other people's files, from the folder `FANO_CORPUS`.

use std::collections::{BTreeMap, HashSet};

use fano_core::{Budget, CodeId, Layout, canonical_form};
use fano_proto::v1 as pb;

use crate::support::*;

fn id(layout: &Layout) -> CodeId {
    canonical_form(layout, &Budget::unlimited()).unwrap().id
}

#[test]
#[cfg_attr(not(has = "corpus"), ignore = "needs FANO_CORPUS")]
fn sizes_and_group_orders_match_the_facts_and_ids_tell_designs_apart() {
    let corpus = corpus();
    let facts = std::fs::read_to_string(corpus.join("public/FACTS.tsv")).unwrap();
    let mut ids: BTreeMap<&str, HashSet<CodeId>> = BTreeMap::new();
    for row in facts.lines().skip(1).map(|line| line.split('\t').collect::<Vec<_>>()) {
        let (file, number) = row[0].split_once(':').unwrap_or((row[0], "1"));
        let layout = read_layouts(corpus.join("public").join(file)).remove(number.parse::<usize>().unwrap() - 1);
        let form = canonical_form(&layout, &Budget::unlimited()).unwrap();
        // For a graph the facts give vertices and edges, and otherwise points and blocks.
        let design = if file.starts_with("cages") { layout.clone() } else { layout.transposed() };
        assert_eq!(
            [design.node_count().to_string(), design.symbol_count().to_string(), form.automorphisms.to_string()],
            [row[1], row[2], row[5]],
            "{}",
            row[0]
        );
        assert_eq!(id(&shuffled(&layout, 1)), form.id, "{}", row[0]);
        let group = ["sts/sts15", "planes16", "cages"]
            .into_iter()
            .find(|group| file.starts_with(group))
            .or((row[1] == "91").then_some("order 9"));
        group.into_iter().for_each(|group| _ = ids.entry(group).or_default().insert(form.id.clone()));
    }
    assert_eq!(
        ids.iter().map(|(group, ids)| (*group, ids.len())).collect::<Vec<_>>(),
        [("cages", 43), ("order 9", 4), ("planes16", 22), ("sts/sts15", 80)]
    );
}

#[test]
#[cfg_attr(not(has = "corpus"), ignore = "needs FANO_CORPUS")]
fn built_designs_have_the_ids_of_the_published_ones() {
    let corpus = corpus();
    let published = |file: &str| id(&read_layouts(corpus.join("public").join(file))[0]);
    for q in [2, 3, 4, 5, 7, 8, 9, 11, 13, 16] {
        assert_eq!(
            id(&built(&format!("projective-plane({q})"))),
            published(&if q == 16 { "planes16/desarg".into() } else { format!("planes/pg2{q}.txt") })
        );
    }
    // A row of these files lists the lines of one point.
    for (spec, file) in [
        ("quadrangle(2)", "w2"),
        // Read so, the points of w3 are antiregular and those of q43 regular, which makes q43 the W(3).
        ("quadrangle(3)", "q43"),
        ("quadrangle(4)", "w4"),
        ("transpose(quadrangle(3))", "w3"),
        ("hexagon(2)", "h2"),
        ("transpose(hexagon(2))", "dh2"),
        ("hexagon(3)", "h3"),
    ] {
        assert_eq!(id(&built(spec).transposed()), published(&format!("genpoly/{file}.txt")), "{spec}");
    }
    let cages: HashSet<CodeId> = std::fs::read_dir(corpus.join("public/cages-dreadnaut"))
        .unwrap()
        .map(|file| id(&read_layouts(file.unwrap().path())[0]))
        .collect();
    for (degree, girth) in
        (3..=12).map(|girth| (3, girth)).chain([(4, 5), (4, 6), (4, 8), (5, 5), (5, 6), (5, 8), (6, 5), (6, 6), (7, 5)])
    {
        assert!(cages.contains(&id(&built(&format!("girth({degree}, {girth})")))), "({degree}, {girth})");
    }
}

#[test]
#[cfg_attr(not(has = "corpus"), ignore = "needs FANO_CORPUS")]
fn every_other_file_is_read_as_it_stands() {
    let corpus = corpus();
    for (file, format, count, nodes, symbols) in [
        ("public/alist/LDPC_N273_K191.alist", "alist", 1, 273, 82),
        ("public/gap/ag2_3.extrep.xml", "extrep", 1, 12, 9),
        ("public/gap/sts13.extrep.xml", "extrep", 2, 26, 13),
        ("public/gap/fano_minimal.rec.txt", "gap", 1, 7, 7),
        ("public/gap/pg2_3.rec.txt", "gap", 1, 13, 13),
        ("public/gap/sts13_list.rec.txt", "gap", 2, 26, 13),
        ("public/gap/witt12.rec.txt", "gap", 1, 132, 12),
        ("public/graph6/n13_r3_m4_g5.g6", "graph6", 4, 13, 21),
        ("public/graph6/n18_r3_m4_g6.g6", "graph6", 2, 18, 29),
        ("public/hadamard/hadamard_52.txt", "hadamard", 1, 102, 52),
        ("public/hadamard/hadamard_92.txt", "hadamard", 1, 182, 92),
        ("public/as-found/plane25-s1.txt", "blocks", 1, 651, 651),
        ("public/as-found/sts15-hex.txt", "compact", 81, 35, 15), // One of the 80 stands twice.
        ("public/as-found/latin-squares-5.txt", "latin", 5, 15, 25),
        ("public/as-found/myciel3.col", "dimacs", 1, 11, 20),
        ("public/as-found/QX80.mtx", "mtx", 1, 80, 32),
        ("storage/ceph-12osd-64pg.crushtool-mappings.txt", "ceph", 1, 12, 64),
        ("storage/ceph-12osd-64pg.osdmaptool-pgs-dump.txt", "ceph", 1, 12, 64),
        ("storage/ceph-12osd-64pg.osdmaptool-pgs-dump-after-upmap.txt", "ceph", 1, 12, 64),
        ("storage/ceph-hotsos-pg-dump.json", "ceph", 1, 3, 69),
        ("storage/kafka-kafkabalancer-assignment.json", "kafka", 1, 4, 8),
        ("storage/kafka-expand-cluster-reassignment.json", "kafka", 1, 2, 3),
        ("storage/3fs-10node-1disk/generated_chains.csv", "3fs", 1, 10, 20),
        ("storage/3fs-10node-1disk/create_target_cmd.txt", "3fs", 1, 10, 20),
        ("storage/3fs-5node-16disk/generated_chains.csv", "3fs", 1, 5, 160),
    ] {
        let reading = fano_formats::read(&std::fs::read(corpus.join(file)).unwrap(), &Default::default())
            .unwrap_or_else(|error| panic!("{file}: {error}"));
        let first = reading.layouts[0].layout();
        assert_eq!(
            (reading.format.name(), reading.layouts.len(), first.node_count(), first.symbol_count()),
            (format, count, nodes, symbols),
            "{file}"
        );
    }
    for file in [
        "ceph-12osd-64pg.crushmap.txt",
        "ceph-12osd-64pg.crushtool-tree.txt",
        "ceph-12osd-64pg.upmap-commands.txt",
        "ceph-hotsos-osd-tree.json",
        "3fs-10node-1disk/generated_chain_table.csv",
    ] {
        assert!(
            fano_formats::read(&std::fs::read(corpus.join("storage").join(file)).unwrap(), &Default::default())
                .is_err(),
            "{file} is no layout"
        );
    }
}

#[test]
#[cfg_attr(not(has = "corpus"), ignore = "needs FANO_CORPUS")]
fn files_as_found_are_what_their_sources_say() {
    let corpus = corpus();
    let path = |file: &str| corpus.join("public/as-found").join(file);
    let form = |layout: &fano_core::Layout| fano_core::canonical_form(layout, &fano_core::Budget::unlimited()).unwrap();
    assert_eq!(form(&read_layouts(path("plane25-s1.txt"))[0]).id, form(&built("projective-plane(25)")).id);
    assert_eq!(read_layouts(path("QX80.mtx"))[0].copy_count(), 160);
    let lab = Lab::new();
    let systems = path("sts15-hex.txt").display().to_string();
    let imported: serde_json::Value =
        serde_json::from_str(&lab.text(&["catalog", "import", &systems, "--json"])).unwrap();
    assert_eq!(imported["added"], 80);

    let unitals = std::fs::read(path("betten_incmats.txt.gz")).unwrap();
    let mut options = fano_formats::ReadOptions::default();
    assert!(fano_formats::read(&unitals, &options).unwrap_err().cause.contains("rows_each = 28"));
    options.rows_each = Some(28);
    let forms: Vec<_> =
        fano_formats::read(&unitals, &options).unwrap().layouts.iter().map(|named| form(named.layout())).collect();
    let ids: std::collections::HashSet<_> = forms.iter().map(|form| &form.id).collect();
    assert_eq!((forms.len(), ids.len()), (909, 909));
    assert_eq!(forms.iter().filter(|form| form.automorphisms.to_string() == "1").count(), 187);
}

#[test]
#[cfg_attr(not(has = "corpus"), ignore = "needs FANO_CORPUS")]
fn known_facts_come_out_of_the_binary() {
    let corpus = corpus();
    let (lab, path) = (Lab::new(), |file: &str| corpus.join(file).display().to_string());
    let plane = exact_profile(&lab.analyze(&[&path("public/planes/pg25.txt")]));
    assert_eq!(plane[..12], [6, 11, 15, 18, 20, 21, 23, 24, 25, 25, 26, 27]);
    let quadrangle = read_layouts(path("public/genpoly/w2.txt")).remove(0);
    let sets = || (1u32..1 << 15).map(|set| (0..15).filter(|node| set >> node & 1 == 1).collect::<Vec<u32>>());
    let enumerated: Vec<u32> = (1..=15)
        .map(|k| sets().filter(|set| set.len() == k).map(|set| union(&quadrangle, &set)).min().unwrap())
        .collect();
    assert_eq!(exact_profile(&lab.analyze(&[&path("public/genpoly/w2.txt")])), enumerated);
    assert_eq!(
        exact_profile(&lab.analyze(&[&path("storage/ceph-12osd-64pg.crushtool-mappings.txt"), "--k", "2,3"])),
        [24, 31]
    );
    assert_eq!(
        lab.analyze(&[&path("storage/3fs-5node-16disk/generated_chains.csv"), "--disk", "3"]).code.unwrap().symbols,
        10
    );
    let audit: pb::AuditResponse = lab.json(&["audit", &path("storage/3fs-10node-1disk/generated_chains.csv")]);
    assert_eq!(audit.balance.unwrap().sharing_counts[0], pb::SharingCount { shared: 0, pairs: 6 });
    let audit: pb::AuditResponse = lab.json(&[
        "audit",
        &path("storage/ceph-hotsos-pg-dump.json"),
        "--pool",
        "2",
        "--racks",
        &path("storage/ceph-hotsos-osd-tree.json"),
    ]);
    assert!(audit.balance.unwrap().rack_violations.is_empty() && audit.code.unwrap().symbols < 69);

    let systems = Lab::new();
    assert_eq!(
        systems
            .json::<pb::ImportCatalogResponse>(&["catalog", "import", &path("public/sts/sts15.txt"), "--budget", "1m"])
            .added,
        80
    );
    let mut profiles = BTreeMap::<String, usize>::new();
    for code in systems
        .text(&["catalog", "export"])
        .lines()
        .map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap())
    {
        code.pointer("/findings/progress/profile/lower")
            .into_iter()
            .for_each(|profile| *profiles.entry(profile.to_string()).or_default() += 1);
    }
    let mut shares: Vec<usize> = profiles.into_values().collect();
    shares.sort_unstable();
    assert_eq!(shares, [1, 1, 23, 24, 31]);
}

#[test]
#[cfg_attr(not(has = "corpus"), ignore = "needs FANO_CORPUS")]
fn three_fs_output_matches_the_samples() {
    let corpus = corpus();
    for (sample, target_prefix) in [("3fs-10node-1disk", "10"), ("3fs-5node-16disk", "1")] {
        let (lab, folder) = (Lab::new(), corpus.join("storage").join(sample));
        // Through CSV, so that every target id has to be worked out again.
        let pairs = lab.text(&["build", folder.join("generated_chains.csv").to_str().unwrap(), "--format", "csv"]);
        lab.text(&[
            "build",
            lab.write("pairs.csv", pairs),
            "--format",
            "3fs",
            "--target-prefix",
            target_prefix,
            "--out",
            "out",
        ]);
        for file in ["generated_chains.csv", "generated_chain_table.csv", "create_target_cmd.txt"] {
            let lines = |path: std::path::PathBuf| {
                std::fs::read_to_string(path)
                    .unwrap()
                    .lines()
                    .map(|line| line.trim_end().to_owned())
                    .collect::<Vec<_>>()
            };
            assert_eq!(lines(lab.path("out").join(file)), lines(folder.join(file)), "{sample}/{file}");
        }
    }
}
