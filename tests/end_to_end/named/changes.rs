use super::*;

#[test]
fn a_growth_goes_through_its_phases_a_few_chunks_at_a_time_and_keeps_the_racks() {
    let lab = lab();
    let before = locate(&lab, "placement:p");
    lab.write("new.csv", "node,rack,address\nn12,r0,host12:7000\nn13,r1,host13:7000\n");
    let planned = apply(&lab, "--cluster new.csv --dry-run");
    assert_eq!((planned.placement.unwrap().version, show(&lab).members), (1, 12));
    let applied = apply(&lab, "--cluster new.csv");
    assert_eq!(applied.moves, planned.moves);
    let progress = applied.placement.unwrap().progress.unwrap();
    assert_eq!((progress.copying, progress.waiting as usize), (4, applied.moves.len() - 4));

    let copying = locate(&lab, "placement:p");
    assert_eq!(copying.version, 2);
    assert!(copying.locations.iter().any(|location| !location.also_write_to.is_empty()));
    assert!(copying.nodes.iter().all(|node| node.address == format!("host{}:7000", &node.name[1..])));
    for (was, now) in before.locations.iter().zip(&copying.locations) {
        assert!(now.nodes.iter().all(|node| was.nodes.contains(node)));
        assert_eq!(now.chunk_version > was.chunk_version, !now.also_write_to.is_empty());
    }
    while do_tasks(&lab) > 0 {
        let progress = show(&lab).progress.unwrap();
        assert!(progress.copying + progress.switching <= 4);
    }
    let audit: pb::AuditResponse = lab.json(&words("audit placement:p --failures 3"));
    assert_eq!(audit.input.unwrap().spec, format!("placement:p@{}", show(&lab).version));
    let balance = audit.balance.unwrap();
    assert_eq!((balance.load.unwrap().to_string(), balance.rack_violations.len()), ("13 to 14".into(), 0));
    assert_eq!(audit.outages[0].worst_loss, 0);
    assert_eq!(locate(&lab, "placement:p@1"), before);
    assert_eq!(apply(&lab, "").summary, "changed nothing");
}

#[test]
fn only_another_operator_makes_a_base_version_stale_and_a_repeated_request_gets_the_first_answer() {
    let lab = lab();
    refuses(&lab, "--replicas 3 --chunks 8 --nodes 5 --base-version 0", 1, "exists already");
    let first = apply(&lab, "--remove n3 --down n7 --base-version 1 --request-id one");
    assert!(!first.notices.is_empty());
    do_tasks(&lab);
    assert_eq!(apply(&lab, "--remove n3 --down n7 --base-version 1 --request-id one"), first);
    refuses(&lab, "--remove n4 --request-id one", 2, "already used for another change");
    refuses(&lab, "--remove n4 --base-version 1", 1, "has been changed since version 1, last by version 2");
    refuses(&lab, "--remove n4 --base-version 99", 1, "has no version 99");
    assert_eq!(apply(&lab, "--remove n4 --base-version 2").placement.unwrap().version, 4);

    let history: pb::ListPlacementVersionsResponse = lab.json(&words("placement history p --progress"));
    let lines: Vec<_> = history.versions.iter().map(|line| (line.version, &*line.kind, &*line.author)).collect();
    assert_eq!(
        lines,
        [(4, "apply", "tester"), (3, "progress", "tester"), (2, "apply", "tester"), (1, "create", "tester")]
    );
    assert!(history.versions[2].summary.starts_with("removed n3; down: n7; "), "{history:?}");
    assert_eq!(lab.text(&words("placement history p")).lines().count(), 4);
}

#[test]
fn of_racing_operators_in_separate_processes_one_wins_or_all_are_applied_in_turn() {
    let lab = lab();
    let race = |flags: &str, nodes: [usize; 4]| {
        let start =
            |node| Process::start(lab.command(&words(format!("placement apply p --down n{node} {flags}").trim())));
        nodes.map(start).iter_mut().map(|process| usize::from(process.finish().0)).sum::<usize>()
    };
    assert_eq!(race("--base-version 1", [0, 1, 2, 3]), 1);
    assert_eq!(race("", [4, 5, 6, 7]), 4);
    let placement = show(&lab);
    assert_eq!(placement.nodes.iter().filter(|node| node.health() == pb::NodeHealth::Down).count(), 5);
    assert_eq!(placement.version, 6);
}

#[test]
fn a_cancel_keeps_what_has_switched_and_going_back_returns_to_the_very_holders() {
    let lab = lab();
    let first = holders(&lab, "p");
    apply(&lab, "--remove n0");
    do_tasks(&lab);
    let switching = holders(&lab, "p");
    apply(&lab, "--cancel");
    let placement = finish(&lab);
    assert_eq!((placement.members, holders(&lab, "p")), (12, switching));
    assert_eq!(placement.nodes[0].chunks, 12);

    apply(&lab, "--remove n0 --replicas 2");
    assert_eq!(finish(&lab).nodes.len(), 11);
    apply(&lab, "--to-version 1");
    assert_eq!(finish(&lab).nodes[0].address, "host0:7000");
    assert_eq!(holders(&lab, "p"), first);
    assert_eq!(apply(&lab, "").moves, []);
}

#[test]
fn a_split_leaves_every_key_on_its_nodes_even_in_mid_move() {
    let lab = lab();
    apply(&lab, "--remove n0");
    do_tasks(&lab);
    let before = locate(&lab, "placement:p");
    apply(&lab, "--split 3");
    let after = locate(&lab, "placement:p");
    assert_eq!(after.chunks, 192);
    for (whole, part) in before.locations.iter().zip(&after.locations) {
        assert_eq!(whole.nodes, part.nodes);
        assert!(part.chunk.starts_with(&format!("{}_", whole.chunk)));
    }
    apply(&lab, "--to-version 1 --max-in-flight 100");
    finish(&lab);
    let nodes = |source| Vec::from_iter(locate(&lab, source).locations.into_iter().map(|location| location.nodes));
    assert_eq!(nodes("placement:p"), nodes("placement:p@1"));

    // These names would change their order with an ending.
    lab.write("odd.csv", "node,symbol\nx,a\ny,a-b\nz,07\nw,7\nx,7_0\n");
    lab.write("split.json", lab.text(&words("plan --from odd.csv --split 2 --format placement")));
    assert_eq!((locate(&lab, "split.json").chunks, nodes("split.json")), (10, nodes("odd.csv")));
}

#[test]
fn a_limit_on_copysets_holds_through_changes() {
    let lab = Lab::new();
    assert_eq!(apply(&lab, "--nodes 63 --replicas 3 --chunks 1260 --max-copysets 63").placement.unwrap().copysets, 63);
    for flags in ["--nodes 67", "--failed 5", "--split 2", "--replicas 4"] {
        let placement = apply(&lab, &format!("{flags} --at-once")).placement.unwrap();
        assert!(placement.copysets <= 63, "{flags}");
        let loads = || placement.nodes.iter().map(|node| f64::from(node.chunks));
        let mean = loads().sum::<f64>() / f64::from(placement.members);
        assert!(loads().all(|load| (load / mean - 1.0).abs() < 0.1), "{flags}");
    }
}

#[test]
fn a_given_layout_is_taken_as_it_is_and_what_it_lacks_is_remembered() {
    let lab = Lab::new();
    list_nodes(&lab, 6);
    lab.write("first.txt", "n0: a b\nn1: a c\nn2: b c\n");
    lab.write("second.txt", "n0: a b\nn4: a c\nn2: b c\n");
    lab.write("fewer.txt", "n0: a\nn1: a\n");
    apply(&lab, "--layout first.txt --cluster nodes.csv");
    let answer = apply(&lab, "--layout second.txt --cluster nodes.csv");
    assert!(answer.notices.iter().any(|notice| notice.code == "RULE_BROKEN" && notice.message.contains("(a)")));
    finish(&lab);
    assert_eq!(holders(&lab, "p"), [["n0", "n4"], ["n0", "n2"], ["n4", "n2"]]);
    apply(&lab, "--layout first.txt --at-once");
    assert_eq!(show(&lab).nodes[0].domains["rack"], "r0");
    refuses(&lab, "--layout fewer.txt", 2, "no hand-over leads to 1");
    assert!(codes(&apply(&lab, "--layout fewer.txt --at-once").notices).contains(&"KEYS_REROUTED"));
}

#[test]
fn shards_are_never_handed_over_as_if_they_were_copies() {
    let lab = Lab::new();
    let nodes = Vec::from_iter((0..5).map(|node| format!(r#"{{"name":"{node}"}}"#))).join(",");
    let rest = r#""groups":[{"size":3,"data_shards":2}],"chunks":[{"name":"a","holders":["0","1","2"]}]"#;
    lab.write("pool.json", format!(r#"{{"format_version":1,"nodes":[{nodes}],{rest}}}"#));
    apply(&lab, "--layout pool.json");
    refuses(&lab, "--remove 1", 2, "--at-once skips the hand-over");
    apply(&lab, "--remove 1 --at-once");
    let holders = &holders(&lab, "p")[0];
    assert_eq!([&holders[0], &holders[2]], ["0", "2"]);
}

#[test]
fn a_deleted_placement_takes_its_history_along_and_its_versions_are_not_used_again() {
    let lab = lab();
    let first = apply(&lab, "--down n1").placement.unwrap();
    lab.fails(&words("placement delete p --base-version 1"), 1, "has been changed");
    lab.text(&words("placement delete p"));
    lab.fails(&words("locate placement:p key"), 2, "there is no placement");
    refuses(&lab, "--add n1", 2, "a new one needs its replicas and chunks");
    let second = apply(&lab, "--layout grid(3)").placement.unwrap();
    assert_eq!(second.version, 3);
    assert_ne!(second.uid, first.uid);
    lab.fails(&words("placement show p@2"), 2, "has no version 2");
    lab.fails(&words("placement show a/b"), 2, "a placement's name has");
}
