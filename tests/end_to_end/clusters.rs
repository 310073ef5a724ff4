//! Plans and audits for the files that real Ceph and Kafka clusters gave.

use std::collections::BTreeMap;

use fano_proto::v1 as pb;
use serde_json::{Value, json};

use crate::support::placements::*;
use crate::support::*;

pub const TREE: &str = "--cluster ceph/base.tree.json";
pub const POOLS: &str = "--cluster ceph/osd-dump.json --cluster ceph/osd-crush-rule-dump.json";

/// The words of a command. Those that name a sample file become its path.
pub fn words(command: &str) -> Vec<String> {
    let in_samples =
        |word: &str| Some(data(&format!("clusters/{word}"))).filter(|path| std::path::Path::new(path).is_file());
    command.split_whitespace().map(|word| in_samples(word).unwrap_or(word.into())).collect()
}

pub fn run<T: serde::de::DeserializeOwned>(lab: &Lab, command: &str) -> T {
    lab.json(&words(command).iter().map(String::as_str).collect::<Vec<_>>())
}

pub fn plan(lab: &Lab, arguments: &str) -> pb::PlanResponse {
    run(lab, &format!("plan {arguments}"))
}

pub fn refuses(lab: &Lab, command: &str, message: &str) {
    lab.fails(&words(command).iter().map(String::as_str).collect::<Vec<_>>(), 2, message);
}

fn sample(name: &str) -> Value {
    serde_json::from_slice(&std::fs::read(data(&format!("clusters/{name}"))).unwrap()).unwrap()
}

fn has_warning(warnings: &[String], text: &str) -> bool {
    warnings.iter().any(|warning| warning.contains(text))
}

fn loads<'a>(chunks: impl IntoIterator<Item = &'a Vec<u64>>) -> BTreeMap<u64, usize> {
    let mut loads = BTreeMap::new();
    chunks.into_iter().flatten().for_each(|&node| *loads.entry(node).or_default() += 1);
    loads
}

fn on_distinct_hosts(placement: &Placement) -> bool {
    placement.values().all(|osds| osds.len() == 3 && (0..3).all(|at| osds[at] / 2 != osds[(at + 1) % 3] / 2))
}

/// The places whose OSD differs.
fn displaced(before: &Placement, after: &Placement) -> usize {
    after.iter().map(|(pgid, osds)| osds.iter().zip(&before[pgid]).filter(|(new, old)| new != old).count()).sum()
}

#[test]
fn shards_keep_their_places_and_losses_count_from_m_plus_one() {
    let lab = Lab::new();
    let before = up_sets(&sample("ceph/base.pgs.json"));
    for cluster in [format!("{TREE} {POOLS}"), format!("{TREE} --cluster ceph/osd-pool-ls-detail.json")] {
        let planned = plan(&lab, &format!("--from ceph/base.pgs.json --pool 3 {cluster} --format ceph"));
        assert_eq!((planned.survives, planned.moves.len()), (1, 7));
        assert_eq!(displaced(&before, &upmaps(&planned.files[0].text)), 7);
    }
    let unsure = plan(&lab, &format!("--from ceph/base.pgs.json --pool 3 {TREE} --format ceph"));
    assert!(
        displaced(&before, &upmaps(&unsure.files[0].text)) == 7
            && has_warning(&unsure.warnings, "assumed to be replicated")
    );
    refuses(
        &lab,
        &format!("plan --from ceph/base.pgs.json --pool 3 {TREE} {POOLS} --goal leaders"),
        "would move shards",
    );
    refuses(
        &lab,
        &format!("plan --from ceph/base.pgs.json --pool 3 {TREE} {POOLS} --replicas 2"),
        "always has 3 shards",
    );

    let audit: pb::AuditResponse =
        run(&lab, &format!("audit ceph/base.pgs.json --pool 3 {TREE} {POOLS} --failures 1,2"));
    let in_pool = || before.iter().filter(|(pgid, _)| pgid.starts_with("3.")).map(|(_, osds)| osds);
    let shared = |a: u64, b: u64| in_pool().filter(|osds| osds.contains(&a) && osds.contains(&b)).count() as u32;
    let worst = (0..8).flat_map(|a| (0..a).map(move |b| shared(a, b))).max().unwrap();
    assert!(
        audit.erasure_coded
            && audit.risks.iter().map(|risk| risk.worst_loss.unwrap().to_string()).eq(["0".into(), worst.to_string()])
    );

    let repair: pb::PlanRepairResponse =
        run(&lab, &format!("repair-plan ceph/base.pgs.json --pool 3 {POOLS} --failed 0"));
    let helpers =
        |pgid: &String| repair.plans[0].transfers.iter().filter(|transfer| transfer.chunks.contains(pgid)).count();
    assert!(
        before.iter().all(|(pgid, osds)| helpers(pgid) == 2 * usize::from(pgid.starts_with("3.") && osds.contains(&0)))
    );
    for arguments in [format!("ceph/base.pgs.json {POOLS}"), "ceph/osd-down.pgs.json".into()] {
        let analysis: pb::AnalyzeResponse = run(&lab, &format!("analyze --pool 3 {arguments}"));
        assert!(has_warning(&analysis.input.unwrap().warnings, "no replication"));
    }
}

#[test]
fn a_pool_stays_where_its_rule_or_else_its_classes_allow() {
    let lab = Lab::new();
    let on_ssds = BTreeMap::from([(1, 24), (3, 24), (5, 24), (7, 24)]);
    let assumed = plan(&lab, &format!("--from ceph/base.pgs.json --pool 4 {TREE} --format ceph"));
    assert!(loads(upmaps(&assumed.files[0].text).values()) == on_ssds && has_warning(&assumed.warnings, "class ssd"));

    let rule =
        |steps: Value| lab.write("rule.json", json!({"rule_id": 2, "rule_name": "fast", "steps": steps}).to_string());
    let take = json!({"op": "take", "item_name": "default~ssd"});
    let hosts = json!({"op": "chooseleaf_firstn", "num": 0, "type": "host"});
    let emit = json!({"op": "emit"});
    lab.write("pool.txt", "pool 4 'fast' replicated size 3 min_size 2 crush_rule 2 object_hash rjenkins pg_num 32 pgp_num 32 stripe_width 0\n");
    let cluster = format!("{TREE} {POOLS} --cluster pool.txt --cluster {}", rule(json!([take, hosts, emit])));
    let all = upmaps(&plan(&lab, &format!("--from ceph/base.pgs.json {cluster} --format ceph")).files[0].text);
    assert!(
        on_distinct_hosts(&all)
            && loads(all.iter().filter(|(pgid, _)| pgid.starts_with("4.")).map(|(_, osds)| osds)) == on_ssds
    );
    let anew = plan(&lab, &format!("--replicas 3 --chunks 32 --pool 4 {cluster} --format ceph"));
    assert_eq!(loads(upmaps(&anew.files[0].text).values()), on_ssds);
    refuses(&lab, &format!("plan --replicas 2 --chunks 32 --pool 4 {cluster} --format ceph"), "pool 4 has size 3");
    refuses(
        &lab,
        &format!("plan --from ceph/base.pgs.json {cluster} --remove 1,3 --max-per-rack 2"),
        "3 replicas need 3 different",
    );

    rule(json!([take, {"op": "choose_at_random"}, emit]));
    let anew = format!("plan --replicas 3 --chunks 32 --pool 4 {cluster} --format ceph");
    refuses(&lab, &anew, "does not understand the CRUSH rule \"fast\"");
}

#[test]
fn osds_that_are_down_or_out_get_nothing() {
    let lab = Lab::new();
    let before = up_sets(&sample("ceph/osd-down.pgs.json"));
    let down = "--from ceph/osd-down.pgs.json --cluster ceph/osd-down.tree.json --format ceph";
    for pools in [POOLS, ""] {
        let planned = plan(&lab, &format!("{down} {pools}"));
        let after = upmaps(&planned.files[0].text);
        assert!(after.len() == before.len() && on_distinct_hosts(&after) && !loads(after.values()).contains_key(&6));
        let shards = plan(&lab, &format!("{down} {pools} --pool 3"));
        assert_eq!(displaced(&before, &upmaps(&shards.files[0].text)), shards.moves.len() + shards.added.len());
    }
    let capped = plan(&lab, &format!("{down} {POOLS} --max-moves 5"));
    assert!(
        capped.added.len() == 5
            && on_distinct_hosts(&upmaps(&capped.files[0].text))
            && has_warning(&capped.warnings, "no line")
    );
    refuses(&lab, "build ceph/osd-down.pgs.json --pool 3 --format ceph", "an OSD for each shard");

    let tree = std::fs::read_to_string(data("clusters/ceph/osd-tree.txt")).unwrap();
    lab.write(
        "out.txt",
        tree.replace("osd.2      up   1.00000", "osd.2      up         0")
            .replace("osd.4      up   1.0", "osd.4      up   0.5"),
    );
    let out = plan(&lab, "--from ceph/pg-dump.txt --pool 2 --cluster out.txt --format ceph");
    let held = loads(upmaps(&out.files[0].text).values());
    assert!(!held.contains_key(&2) && (14..=15).contains(&held[&4]) && (29..=30).contains(&held[&5]), "{held:?}");
    lab.write("after.sh", &out.files[0].text);
    assert!(plan(&lab, "--from after.sh --cluster out.txt --remove osd.2").changed_chunks.is_empty());
}

#[test]
fn each_form_of_a_file_gives_the_same_layout() {
    let lab = Lab::new();
    let read = |arguments: &str| {
        run::<pb::BuildResponse>(&lab, &format!("build {arguments} --format csv")).files.remove(0).text
    };
    for forms in [
        &[
            "ceph/pg-dump.txt --pool 2",
            "ceph/pg-dump-pgs_brief.txt --pool 2",
            "ceph/pg-ls-by-pool-rbd.txt",
            "ceph/base.pgs.json --pool 2",
        ][..],
        &["kafka/describe-0.9.txt", "kafka/kcat-L.txt", "kafka/kcat-L.json", "kafka/generate-0.9.txt"],
    ] {
        forms.iter().for_each(|form| assert_eq!(read(form), read(forms[0]), "{form}"));
    }
    assert_ne!(read("kafka/generate-0.9.txt --pick 2"), read("kafka/generate-0.9.txt"));
    let leaders_first = |arguments: &str| {
        let built: pb::BuildResponse = run(&lab, &format!("build {arguments} --format kafka"));
        reassignment(&built.files[0].text)
            .into_iter()
            .map(|(name, brokers)| (name, brokers[0], loads([&brokers])))
            .collect::<Vec<_>>()
    };
    assert_eq!(leaders_first("kafka/rpk-typed.txt --topic t"), leaders_first("kafka/describe-typed.txt"));
    let trees = ["osd-tree.txt", "osd-df-tree.txt", "osd-df-tree.json"];
    let plans = trees.map(|tree| plan(&lab, &format!("--from ceph/pg-dump.txt --cluster ceph/{tree}")).layout);
    assert!(plans.iter().all(|layout| *layout == plans[0]));

    let kcat = std::fs::read_to_string(data("clusters/kafka/kcat-L.txt")).unwrap();
    lab.write("idle.txt", kcat.replace(" 5 brokers:\n", " 6 brokers:\n  broker 9 at 127.0.0.1:19099\n"));
    assert!(plan(&lab, "--from idle.txt").moves.iter().any(|step| step.to == "9"));
    lab.write("cut.txt", kcat.lines().take(14).collect::<Vec<_>>().join("\n"));
    refuses(&lab, "audit cut.txt", "this topic has 10 partitions, and the file lists 5");
}

#[test]
fn replicas_change_and_nodes_drain_with_nothing_else_moved() {
    let lab = Lab::new();
    let counts = |planned: &pb::PlanResponse| [planned.moves.len(), planned.added.len(), planned.dropped.len()];
    assert_eq!(counts(&plan(&lab, "--from kafka/six-rf2.json --replicas 3")), [0, 12, 0]);
    let lowered = plan(&lab, "--from kafka/six-rf3.json --replicas 2");
    assert_eq!((counts(&lowered), lowered.leader_changes), ([0, 0, 12], 0));
    let drained = plan(&lab, "--from kafka/drain.json --remove 5 --goal drain --changes-only --format kafka");
    assert!(counts(&drained) == [2, 0, 0] && reassignment(&drained.files[0].text).keys().eq(["t-10", "t-9"]));
    let replaced = plan(&lab, "--from kafka/uneven6.json --remove 6 --add 7 --goal drain");
    assert!(replaced.changed_chunks.len() == 7 && replaced.moves.iter().filter(|step| step.to == "7").count() == 7);
    let leaders = plan(&lab, "--from kafka/one-leader.json --goal leaders");
    assert_eq!((counts(&leaders), leaders.leader_changes), ([0, 0, 0], 4));
    assert!(
        lab.text(&["plan", "--goal", "leaders", "--from", &data("clusters/kafka/one-leader.json")])
            .contains("4 leader change(s)")
    );
}

#[test]
fn each_topic_is_even_and_a_cap_gets_there_in_steps() {
    let lab = Lab::new();
    for (arguments, load, leaders) in
        [("kafka/two-groups.json", "9", "3"), ("kafka/two-topics.json --add 4,5,6", "6", "2")]
    {
        lab.write(
            "plan.json",
            &plan(&lab, &format!("--from {arguments} --goal each-group --format kafka")).files[0].text,
        );
        let audit: pb::AuditResponse = run(&lab, "audit plan.json");
        assert!(
            audit.groups.len() > 1
                && audit
                    .groups
                    .iter()
                    .all(|group| group.load == load.parse().ok() && group.leaders == leaders.parse().ok()),
            "{:?}",
            audit.groups
        );
    }
    let whole = plan(&lab, "--from kafka/uneven6.json");
    lab.write("live.json", sample("kafka/uneven6.json").to_string());
    let mut moved = 0;
    let last = loop {
        let step = plan(&lab, "--from live.json --max-moves 2 --format kafka");
        moved += step.moves.len();
        assert!(step.moves.len() <= 2 && moved + step.moves_left as usize == whole.moves.len());
        lab.write("live.json", &step.files[0].text);
        if step.moves_left == 0 {
            break step.balance.unwrap();
        }
    };
    assert_eq!([last.load, last.leaders], ["12".parse().ok(), "4".parse().ok()]);
}

#[test]
fn copies_spread_over_zones_and_racks() {
    let lab = Lab::new();
    refuses(&lab, "plan --replicas 3 --chunks 12 --racks kafka/az2.csv", "--max-per-rack 2");
    let two_zones = plan(&lab, "--from kafka/six-rf3.json --racks kafka/az2.csv --format kafka");
    assert!(
        reassignment(&two_zones.files[0].text).values().all(|brokers| brokers
            .iter()
            .filter(|&&broker| broker <= 3)
            .count()
            % 3
            > 0)
    );

    for (arguments, zone_loss) in
        [("--racks zones.csv --failure-domain zone --replicas 3", [0, 0]), ("--cluster zones.csv --replicas 2", [0, 8])]
    {
        lab.write("plan.csv", &plan(&lab, &format!("{arguments} --chunks 24 --format csv")).files[0].text);
        let audit: pb::AuditResponse = run(&lab, "audit plan.csv --cluster zones.csv --failure-domain zone");
        assert!(audit.balance.unwrap().rack_violations.is_empty());
        assert!(
            audit.outages.iter().filter(|outage| outage.level == "zone").map(|outage| outage.worst_loss).eq(zone_loss)
        );
    }
    lab.write(
        "plan.csv",
        &plan(&lab, "--racks zones.csv --failure-domain zone --max-per-rack 2 --replicas 5 --chunks 24 --format csv")
            .files[0]
            .text,
    );
    assert!(
        run::<pb::AuditResponse>(&lab, "audit plan.csv --racks zones.csv").balance.unwrap().rack_violations.is_empty()
    );

    let by_racks_alone = plan(&lab, "--racks zones.csv --replicas 3 --chunks 24");
    assert!(has_warning(&by_racks_alone.warnings, "the column \"zone\" is not used"));
    lab.write("nodes.csv", "node,rack,Power Feed\na,r1,x\nb,r2,x\nc,r3,y\nd,r4,y\n");
    assert!(has_warning(
        &plan(&lab, "--cluster nodes.csv --replicas 2 --chunks 4").warnings,
        "\"powerfeed\" is not used"
    ));
    assert_eq!(
        plan(&lab, "--cluster nodes.csv --replicas 2 --chunks 12 --failure-domain powerfeed").balance.unwrap().copysets,
        4
    );
    refuses(
        &lab,
        "plan --cluster nodes.csv --replicas 2 --chunks 4 --failure-domain zone",
        "no such column or bucket type, only rack",
    );
}

#[test]
fn few_copysets_make_a_loss_rarer_and_larger() {
    let lab = Lab::new();
    let risk_with = |limit: &str| {
        let planned = plan(&lab, &format!("--nodes 99 --replicas 3 --chunks 1000 {limit} --format csv"));
        let balance = planned.balance.unwrap();
        assert_eq!(balance.load, "30..31".parse().ok());
        lab.write("plan.csv", &planned.files[0].text);
        let risk = run::<pb::AuditResponse>(&lab, "audit plan.csv --failures 3").risks.remove(0);
        (balance.copysets, risk.without_outer_code.unwrap().probability, risk.worst_loss.unwrap().lower)
    };
    let [few, some, free] = ["--max-copysets 33", "--max-copysets 100", ""].map(risk_with);
    assert!(
        few.0 == 33 && some.0 == 99 && few.1 < some.1 && some.1 < free.1 && few.2 > some.2 && some.2 > free.2,
        "{few:?} {some:?} {free:?}"
    );
    refuses(&lab, "plan --nodes 99 --replicas 3 --chunks 1000 --max-copysets 32", "needs 33 copysets");
}

#[test]
fn weighted_sharing_is_judged_by_the_loads() {
    let lab = Lab::new();
    for chunks in [40, 200, 1000] {
        let planned = plan(&lab, &format!("--weights weights.csv --replicas 3 --chunks {chunks}"));
        assert_eq!(planned.balance.unwrap().pairs_outside_bound, 0, "{chunks}");
    }
    lab.write(
        "clumped.csv",
        &plan(&lab, "--weights weights.csv --replicas 3 --chunks 200 --max-copysets 6 --format csv").files[0].text,
    );
    assert!(
        run::<pb::AuditResponse>(&lab, "audit clumped.csv --weights weights.csv").balance.unwrap().pairs_outside_bound
            > 7
    );
}

#[test]
fn a_best_effort_is_valid_and_marked() {
    let lab = Lab::new();
    let request = "--nodes 60 --replicas 4 --chunks 295 --budget 0s";
    lab.fails(&format!("plan {request}").split(' ').collect::<Vec<_>>(), 1, "--best-effort");
    let hurried = plan(&lab, &format!("{request} --best-effort"));
    assert!(hurried.best_effort && hurried.survives == 3 && hurried.balance.unwrap().load == "19..20".parse().ok());
    let easy = "--nodes 13 --replicas 3 --chunks 26";
    assert_eq!(plan(&lab, &format!("{easy} --best-effort")), plan(&lab, easy));
}

#[test]
fn a_report_is_one_file_with_names_as_text() {
    let lab = Lab::new();
    lab.write("live.csv", "node,chunk\n<b>,x\nb,x\n<b>,y\nc,y\n<b>,z\nb,z\n");
    lab.text(&["plan", "--from", "live.csv", "--add", "d", "--html", "plan.html"]);
    lab.text(&["audit", "live.csv", "--html", "audit.html"]);
    for (name, pictures, downloads) in [("plan.html", 5, 1), ("audit.html", 3, 0)] {
        let page = std::fs::read_to_string(lab.path(name)).unwrap();
        assert_eq!([page.matches("role=\"img\"").count(), page.matches(" download=").count()], [pictures, downloads]);
        assert!(
            page.contains("&lt;b&gt;")
                && !page.contains("<b>")
                && page.matches("href=").count() == page.matches("href=\"data:").count()
        );
    }
}
