//! What a plan may touch, and how much of it at once.

use super::*;

/// Twelve nodes in four racks with 64 chunks of three copies, and a list that has four nodes more.
fn growing() -> Incident {
    let incident = Incident { lab: Lab::new(), files: "live.json" };
    let list = |nodes: &mut dyn Iterator<Item = u32>| {
        nodes.fold("node,rack\n".to_owned(), |text, node| text + &format!("{node},r{}\n", node % 4))
    };
    incident.lab.write("twelve.csv", list(&mut (1..=12)));
    incident.lab.write("sixteen.csv", list(&mut (1..=16)));
    incident.lab.write("backwards.csv", list(&mut (1..=16).rev()));
    let plan: pb::PlanResponse = incident.run("plan --racks twelve.csv --replicas 3 --chunks 64 --format placement");
    incident.lab.write("live.json", &plan.files[0].text);
    incident
}

fn most_often<'a>(names: impl Iterator<Item = &'a String> + Clone) -> usize {
    names.clone().map(|name| names.clone().filter(|other| *other == name).count()).max().unwrap()
}

#[test]
fn a_growth_is_paced_and_does_not_depend_on_the_order_of_the_list() {
    let incident = growing();
    let whole = incident.plan("--racks sixteen.csv");
    assert_eq!(incident.plan("--racks backwards.csv").moves, whole.moves);
    assert_eq!(incident.plan("--add 14,13 --racks sixteen.csv").moves, whole.moves);

    let paced = incident.plan("--racks sixteen.csv --one-copy-at-a-time");
    assert_eq!(most_often(paced.moves.iter().map(|step| &step.chunk)), 1);
    assert_eq!(paced.moves.len() + paced.moves_left as usize, whole.moves.len());
    let gentle = incident.plan("--racks sixteen.csv --max-moves-a-node 2");
    assert_eq!(most_often(gentle.moves.iter().flat_map(|step| [&step.from, &step.to])), 2);
    assert_eq!(gentle.moves.len(), 2 * 4);
}

#[test]
fn a_capped_repair_takes_chunks_off_their_last_copy_first() {
    let incident = growing();
    let before = planned_state(&incident.plan(""));
    let on_last_copy: Vec<&String> =
        before.iter().filter(|(_, nodes)| nodes.contains(&1) && nodes.contains(&2)).map(|(name, _)| name).collect();
    let plan =
        incident.plan(&format!("--failed 1,2 --goal drain --max-moves {} --format placement", on_last_copy.len()));
    assert!(on_last_copy.iter().all(|name| plan.moves.iter().any(|step| step.chunk == **name)));
    assert!(
        plan.moves.iter().all(|step| before[&step.chunk].contains(&step.source.parse().unwrap())
            && step.source.parse::<u64>().unwrap() > 2)
    );

    // The saved placement knows who has failed.
    incident.lab.write("live.json", &plan.files[0].text);
    assert_eq!(incident.audit("").health.unwrap().survives, 1);
    assert_eq!(incident.plan("--goal drain").moves.len(), plan.moves_left as usize);
}

#[test]
fn a_rack_is_named_in_place_of_its_nodes() {
    let incident = growing();
    let by_nodes = incident.plan("--remove 1,5,9 --goal drain").moves;
    assert_eq!(incident.plan("--remove r1 --goal drain").moves, by_nodes);
    assert_eq!(incident.plan("--remove rack=r1 --goal drain").moves, by_nodes);
    assert_eq!(incident.audit("--failed r1,r2").health.unwrap().survives, 0);
    incident.refuses("plan --from", "--remove r9", "there is no node, host or rack \"r9\"");
}

#[test]
fn topics_and_pools_out_of_scope_stay_and_count_as_load() {
    let pools = Incident::of_ceph("mixed-rules");
    for scope in ["--only st?", "--only 5,st2", "--except .mgr,rbd,ec,msr*"] {
        let changed = pools.plan(&format!("--goal each-group {scope}")).changed_chunks;
        assert!(!changed.is_empty() && changed.iter().all(|pgid| ["5.", "6."].contains(&&pgid[..2])), "{scope}");
    }
    pools.refuses("plan --from", "--except rdb", "no topic or pool is named \"rdb\"; there are .mgr, rbd");
    pools.refuses("plan --from", "--only x*", "no topic or pool is named \"x*\"");

    let topics = Incident { lab: Lab::new(), files: "live.csv" };
    topics.lab.write("live.csv", "node,chunk\n1,a-0\n1,a-1\n1,b-0\n1,b-1\n");
    let moves = topics.plan("--add 2 --only b").moves;
    assert!(moves.iter().map(|step| &step.chunk).eq(["b-0", "b-1"]));
}
