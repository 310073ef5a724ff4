use std::collections::BTreeMap;

use super::*;

fn file<'a>(plan: &'a pb::PlanResponse, name: &str) -> &'a str {
    &plan.files.iter().find(|file| file.name == name).unwrap().text
}

fn chains(csv: &str) -> Placement {
    let chain = |row: &str| {
        let (id, targets) = row.split_once(',').unwrap();
        (id.into(), targets.split(',').map(|target| target.parse().unwrap()).collect())
    };
    csv.lines().skip(1).map(chain).collect()
}

/// Runs a plan's commands as 3FS would, refusing what it refuses.
fn applied(mut chains: Placement, plan: &pb::PlanResponse) -> Placement {
    let mut is_offline: BTreeMap<u64, bool> = chains.values().flatten().map(|&target| (target, false)).collect();
    for line in plan.files[2..].iter().flat_map(|file| file.text.lines()) {
        let words: Vec<&str> = line.split_whitespace().collect();
        let number = |at: usize| words[at].parse::<u64>().unwrap();
        match words[..3] {
            ["create-target", ..] => assert_eq!(is_offline.insert(number(6), false), None, "{line}"),
            ["update-chain", "-m", "add"] => {
                assert!(is_offline.contains_key(&number(4)), "{line}");
                chains.get_mut(words[3]).unwrap().push(number(4));
            }
            ["offline-target", ..] => assert_eq!(is_offline.insert(number(4), true), Some(false), "{line}"),
            ["update-chain", "-m", "remove"] => {
                assert!(is_offline[&number(4)], "{line}");
                chains.get_mut(words[3]).unwrap().retain(|&target| target != number(4));
            }
            ["remove-target", ..] => assert!(chains.values().flatten().all(|&target| target != number(4)), "{line}"),
            _ => {
                assert_eq!((words[0], words.len() - 2), ("set-preferred-target-order", chains[words[1]].len()));
                let order: Vec<u64> = (2..words.len()).map(number).collect();
                assert!(order.iter().all(|target| chains[words[1]].contains(target)), "{line}");
                chains.insert(words[1].into(), order);
            }
        }
    }
    chains
}

#[test]
fn a_new_node_gets_as_many_targets_on_each_disk_by_the_commands_that_3fs_takes() {
    let incident = Incident::new("3fs", "generated_chains.csv");
    let plan = incident.plan("--add 10006 --format 3fs");
    let after = applied(chains(&incident.read("generated_chains.csv")), &plan);
    assert_eq!(after, chains(file(&plan, "generated_chains.csv")));
    let mut on_disk = BTreeMap::new();
    after.values().flatten().for_each(|target| *on_disk.entry(target / 100).or_insert(0) += 1);
    assert_eq!(Vec::from_iter(on_disk.into_values()), [5; 6 * 16]);

    incident.lab.write("add.txt", file(&plan, "update_1_add_cmd.txt"));
    incident.lab.write("generated_chains.csv", file(&plan, "generated_chains.csv"));
    assert_eq!(incident.plan("").changed_chunks, [""; 0]);
    assert!(
        incident
            .audit("--against add.txt")
            .progress
            .iter()
            .map(pb::StepProgress::progress)
            .eq([pb::Progress::Done; 80])
    );
}

#[test]
fn the_table_has_every_chain_whatever_the_plan_is_for() {
    let incident = Incident::new("3fs", "generated_chains.csv");
    for arguments in ["--disk 3", "--changes-only"] {
        let plan = incident.plan(&format!("--add 10006 --format 3fs {arguments}"));
        assert_eq!(file(&plan, "generated_chain_table.csv").lines().count(), 1 + 160);
    }
}

#[test]
fn list_chains() {
    let incident = Incident::new("3fs", "list-chains.txt");
    assert_eq!(planned_state(&incident.plan("")), Placement::from([("900100001".into(), vec![10001, 10002])]));

    let row = "900100002  1  4  SERVING(1/2)  [101000300101,101000100102]  101000100102(SERVING-UPTODATE)  101000300101(OFFLINE-OFFLINE)";
    incident.lab.write("list-chains.txt", format!("{}{row}\n", incident.read("list-chains.txt")));
    assert_eq!(incident.audit("").health.unwrap().down_nodes, ["10003"]);
    let plan = incident.plan("--goal drain --format 3fs");
    assert_eq!(file(&plan, "update_1_add_cmd.txt"), "update-chain -m add 900100002 101000200102\n");
    assert_eq!(file(&plan, "update_2_offline_cmd.txt"), "");
    assert!(
        file(&plan, "update_3_remove_cmd.txt")
            .starts_with("update-chain -m remove 900100002 101000300101\nset-preferred")
    );
}
