use fano_cluster::{ChunkId, Group, GroupId, Limit, ListedChunk, Listing, Locator, NodeDescription, Redundancy, Rule};
use fano_core::{Layout, NamedLayout};

/// Three nodes in two racks, with a topic and an erasure-coded pool that lacks a shard.
fn listing() -> Listing {
    let chunk = |name: &str, group, holders: &[&str]| {
        let mut chunk = ListedChunk::new(name, holders.iter().map(|&node| node.into()).collect());
        chunk.group = GroupId(group);
        chunk
    };
    let mut listing = Listing::default();
    listing.nodes =
        [("a", "1"), ("b", "2"), ("c", "2")].map(|(node, rack)| NodeDescription::new(node).within("rack", rack)).into();
    listing.groups = vec![Group::new("topic", "logs"), Group::new("pool", "2")];
    listing.groups[1].size = Some(3);
    listing.groups[1].redundancy = Redundancy::Shards { needed: 2 };
    listing.rules = vec![Rule::default()];
    listing.rules[0].limits.push(Limit::new("rack", 2));
    listing.chunks = vec![chunk("logs-0", 0, &["c", "a"]), chunk("logs-1", 0, &[]), chunk("2.0", 1, &["b", "a"])];
    listing.chunks[2].vacancies = vec![1];
    listing
}

#[test]
fn a_listing_comes_back_as_it_was_with_its_chunk_that_nothing_holds() {
    let placement = listing().checked().unwrap();
    assert_eq!(Listing::of(&placement), listing());
    assert_eq!(placement.redundancy(ChunkId(2)).needed(), 2);
    assert_eq!(placement.survives(), 0);
}

#[test]
fn a_group_without_chunks_is_dropped_and_the_others_keep_theirs() {
    let mut listing = listing();
    listing.chunks.drain(..2);
    let placement = listing.checked().unwrap();
    assert_eq!(Vec::from_iter(placement.map().groups.iter().map(Group::title)), ["pool 2"]);
    assert_eq!(placement.group_of(ChunkId(0)), GroupId(0));
}

#[test]
fn parts_that_do_not_fit_are_named() {
    let check = |spoil: fn(&mut Listing), cause: &str| {
        let mut listing = listing();
        spoil(&mut listing);
        let error = listing.checked().unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    };
    check(|listing| listing.chunks[0].holders[0] = "d".into(), r#""logs-0" is on "d""#);
    check(|listing| listing.chunks[0].holders[0] = "a".into(), r#""logs-0" lists the node "a" twice"#);
    check(|listing| listing.chunks[0].group = GroupId(2), "no group number 2");
    check(|listing| listing.chunks[1].name = "logs-0".into(), "logs-0");
    check(|listing| listing.chunks[2].vacancies = vec![3], "order");
    check(|listing| listing.groups[0].rule = 1, "no rule number 1");
    check(|listing| listing.groups[0].size = Some(0), "size 0");
    check(|listing| listing.groups[1].size = Some(1), "needs 2 shards");
    check(|listing| listing.nodes[0].weight = Some(f64::NAN), "weight");
    check(|listing| listing.nodes[0].usable_share = Some(1.5), "from 0 to 1");
    check(|listing| listing.rules[0].limits[0].most = 0, "at least 1");
    check(|listing| listing.rules[0].limits[0].level = "Rack".into(), r#"level "Rack""#);
    check(|listing| _ = listing.levels_not_spread.insert("zonee".into()), r#"level "zonee""#);
    check(|listing| _ = listing.rules[0].excluded_nodes.insert("d".into()), r#"names "d""#);
}

#[test]
fn keys_go_by_the_documented_hash_and_the_chunks_names() {
    let layout = Layout::from_nodes([0..1000, 0..1000]).unwrap();
    // BLAKE3 of the empty key starts af 13 49 b9 f5 f9 a1 a6.
    assert_eq!(Locator::new(&layout.clone().into()).chunk_of(b""), ((0xa6a1_f9f5_b949_13af_u128 * 1000) >> 64) as u32);
    let reversed =
        NamedLayout::new(layout.clone(), Vec::new(), (0..1000).rev().map(|chunk| format!("t-{chunk}")).collect())
            .unwrap();
    assert_eq!(Locator::new(&reversed).chunk_of(b"key"), 999 - Locator::new(&layout.into()).chunk_of(b"key"));
}
