use super::*;

fn racks_of(brokers: &[u64]) -> usize {
    (0..3).filter(|rack| brokers.iter().any(|broker| broker % 3 == *rack)).count()
}

#[test]
fn dead_broker() {
    let incident = Incident::new("kafka", "dead-broker.txt");
    let audit = incident.audit("");
    assert_eq!(worst_losses(&audit.risks)[0], (1, 1));
    let health = audit.health.unwrap();
    assert_eq!((health.degraded[0].name.as_str(), health.failures_to_stop_writes), ("pay-0", Some(0)));
    assert_eq!(health.down_nodes, ["4"]);

    for arguments in ["", "--goal each-group", "--goal leaders", "--max-moves 1", "--only orders", "--add 5"] {
        let plan = incident.plan(&format!("--format kafka {arguments}"));
        let lines = reassignment(&plan.files[0].text);
        assert!(lines.values().all(|brokers| !brokers.contains(&4)), "{arguments}: {lines:?}");
        assert!(lines.get("pay-0").is_none_or(|brokers| brokers[0] != 2), "a replica out of sync leads: {lines:?}");
    }
    let plan = incident.plan("--goal drain --format kafka --changes-only --undo undo.json");
    assert_eq!((plan.moves[0].chunk.as_str(), plan.moves[0].source.as_str()), ("pay-0", "1"));
    assert_eq!(incident.read("undo.json"), "");
    assert!(notice(&plan.notices, "CHUNKS_LEFT_OUT").contains("3 partition(s)"));
}

#[test]
fn a_topic_on_every_broker_keeps_no_other_from_being_mended() {
    let incident = Incident::new("kafka", "health.json");
    let plan = incident.plan("--failed 1 --goal drain");
    assert!(notice(&plan.notices, "LEFT_ALONE").contains("health-0"));
    assert_eq!(plan.changed_chunks, ["t-0", "t-1", "t-2"]);
    incident.refuses("plan --from", "--remove 1", "6 replicas need 6 different nodes");
}

#[test]
fn health() {
    let incident = Incident::new("kafka", "health.json --racks health.racks.csv");
    for arguments in ["", "--max-per-rack 2", "--max-per-rack 3", "--only t --replicas 4"] {
        let plan = incident.plan(arguments);
        assert!(planned_state(&plan).values().all(|brokers| racks_of(brokers) == 3), "{arguments}");
        assert_eq!(plan.balance.unwrap().rack_violations, [""; 0]);
    }
    assert!(notice(&incident.plan("").notices, "COPIES_TOGETHER").starts_with("topic health"));
    assert_eq!(incident.audit("").balance.unwrap().rack_violations, ["t-2"]);
    incident.refuses("plan --from", "--max-per-rack 1", "--max-per-rack 2 would fit them");
}

#[test]
fn healthy() {
    let incident = Incident::new("kafka", "healthy.txt");
    let command = ["plan", "--from", "healthy.txt", "--goal", "drain", "--changes-only", "--format", "kafka"];
    assert_eq!(incident.lab.text(&command), "");
    assert!(incident.lab.remarks(&command).contains("there is nothing to apply"));
    let audit = incident.audit("");
    assert_eq!((audit.intended_risks.len(), audit.health.unwrap().failures_to_stop_writes), (0, Some(2)));
}

#[test]
fn reassigning() {
    let incident = Incident::new("kafka", "reassigning.txt");
    let plan = incident.plan("--goal drain");
    assert!(notice(&plan.input.unwrap().notices, "MOVES_UNDER_WAY").contains("under way for 2 partition(s)"));
    assert!(notice(&plan.notices, "UNSETTLED").contains("orders-2"));
    assert_eq!(plan.changed_chunks, [""; 0]);
    let health = incident.audit("").health.unwrap();
    assert_eq!((health.moving, health.down_nodes.len(), health.degraded[0].copies_now), (2, 0, 1));
}

#[test]
fn jbod() {
    let incident = Incident::new("kafka", "jbod.json");
    let dirs = |text: &str| {
        let document: Value = serde_json::from_str(text).unwrap();
        let mut dirs = Vec::new();
        for entry in document["partitions"].as_array().unwrap() {
            let named = numbers(&entry["replicas"]).into_iter().zip(entry["log_dirs"].as_array().unwrap());
            dirs.extend(
                named.map(|(broker, dir)| format!("{} {broker} {}", entry["partition"], dir.as_str().unwrap())),
            );
        }
        dirs.sort_unstable();
        dirs
    };
    let plan = incident.plan("--remove 3 --format kafka --undo undo.json");
    assert_eq!(dirs(&plan.files[0].text), ["0 1 /d1", "0 2 /d2", "1 1 any", "1 2 /d2", "2 1 /d2", "2 2 any"]);
    assert_eq!(dirs(&incident.read("undo.json")), ["1 2 /d2", "1 3 /d1", "2 1 /d2", "2 3 /d1"]);
}

#[test]
fn rpk_describe() {
    let state = planned_state(&Incident::new("kafka", "rpk-describe.json").plan(""));
    assert!(state.iter().map(|(name, brokers)| (name.as_str(), brokers[0])).eq([
        ("orders-0", 0),
        ("orders-1", 1),
        ("orders-2", 2)
    ]));
}

#[test]
fn kcat_tells_who_is_alive_and_in_sync() {
    let incident = Incident::new("kafka", "kcat.txt");
    let brokers = "Metadata for all topics (from broker 1: a:1/1):\n 3 brokers:\n  broker 1 at a:1\n  broker 2 at b:1\n  broker 3 at c:1\n";
    let partitions = "    partition 0, leader 1, replicas: 1,2, isrs: 1\n    partition 1, leader -1, replicas: 4, isrs: 4, Broker: Leader not available\n";
    incident.lab.write("kcat.txt", format!("{brokers} 1 topics:\n  topic \"t\" with 2 partitions:\n{partitions}"));
    let audit = incident.audit("");
    let health = audit.health.unwrap();
    assert_eq!((audit.lost, health.down_nodes, health.copies_now), (vec!["t-1".into()], vec!["4".into()], 1));
}

#[test]
fn a_repair_reads_only_from_replicas_in_sync() {
    let incident = Incident::new("kafka", "dead-broker.txt");
    let repair: pb::PlanRepairResponse = incident.run("repair-plan dead-broker.txt --failed 1");
    assert!(repair.plans[0].transfers.iter().all(|transfer| transfer.helper != "4"), "{repair:?}");
    assert_eq!(repair.plans[0].lost, ["pay-0"]);
}

#[test]
fn a_broker_that_only_the_list_of_racks_names_may_be_dead() {
    let incident = Incident::new("kafka", "healthy.txt");
    incident.lab.write("racks.csv", String::from_iter((0..=9).map(|broker| format!("{broker},r{broker}\n"))));
    assert!(
        notice(&incident.plan("--racks racks.csv").notices, "NODE_DOWN").contains("get copies, but they hold none now")
    );
    assert!(incident.plan("--add 9").notices.iter().all(|notice| notice.code != "NODE_DOWN"));
}
