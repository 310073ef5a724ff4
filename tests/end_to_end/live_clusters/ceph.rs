use serde_json::Value;

use super::*;

const FILES: &str = "pgs --cluster report";
const PLAIN_FILES: &str = "pgs --cluster tree --cluster dump --cluster rules";
const GROUPS: usize = 32 + 3 * 16 + 2 * 8;
/// The pools whose OSDs each have a shard of their own.
const WITH_SHARDS: [&str; 2] = ["2.", "6."];

const RULES: &str = "
rule stretch { id 10 type replicated
  step take dc0 step chooseleaf firstn 2 type host step emit
  step take dc1 step chooseleaf firstn 1 type host step emit }
rule hybrid { id 11 type replicated
  step take default class ssd step chooseleaf firstn 1 type host step emit
  step take default class hdd step chooseleaf firstn 0 type host step emit }
rule twos { id 12 type erasure
  step set_choose_tries 200 step take default step choose indep 3 type host step choose indep 2 type osd step emit }
";

struct Ceph<'a> {
    lab: &'a Lab,
    daemons: Daemons,
}

/// Ceph tells the followers of a replicated group apart no more than a plan does.
fn is_same(pgid: &str, live: &[u64], planned: &[u64]) -> bool {
    let in_order = if WITH_SHARDS.iter().any(|pool| pgid.starts_with(pool)) { planned.len() } else { 1 };
    live.len() == planned.len()
        && live[..in_order] == planned[..in_order]
        && planned.iter().all(|osd| live.contains(osd))
}

impl<'a> Ceph<'a> {
    fn start(lab: &'a Lab) -> Self {
        let ceph = Self { lab, daemons: Daemons::start(lab, "ceph", &[]) };
        ceph.run(
            "osd set-require-min-compat-client reef --yes-i-really-mean-it
             osd crush set-device-class hdd 0 2 4 6
             osd crush set-device-class ssd 1 3 5 7
             osd crush rule create-replicated fast default host ssd
             osd erasure-code-profile set ec21 k=2 m=1 crush-failure-domain=host
             osd erasure-code-profile set ec42 k=4 m=2",
        );
        ceph.ask("osd getcrushmap -o crush");
        lab.write("crush.txt", &(ceph.call("crushtool", "-d crush", "")[0].clone() + RULES));
        ceph.call("crushtool", "-c crush.txt -o crush", "");
        ceph.ask("osd setcrushmap -i crush");
        settle(|| Vec::from_iter(Some(ceph.ask("osd stat")).filter(|stat| !stat.contains(" 8 up"))));
        ceph.run(
            "osd pool create rbd 32 32
             osd pool create ec 16 16 erasure ec21
             osd pool create fast 16 16 replicated fast
             osd pool create stretch 8 8 replicated stretch
             osd pool create hybrid 8 8 replicated hybrid
             osd pool create twos 16 16 erasure ec42 twos",
        );
        ceph.wait_until(|_| true, "active+clean");
        ceph.call("rados", "-p rbd bench 900 write -b 4096 --max-objects 200 --no-cleanup", "");
        ceph
    }

    fn call(&self, program: &str, arguments: &str, input: &str) -> [String; 2] {
        output_of(ceph_command(self.lab, program, arguments), input)
    }

    fn ask(&self, arguments: &str) -> String {
        let [printed, _] = self.call("ceph", arguments, "");
        printed
    }

    /// One process takes them all, since starting one is slow. It goes on after an error.
    fn run(&self, commands: &str) {
        let lines: String =
            commands.lines().map(|line| line.trim().trim_start_matches("ceph ").to_owned() + "\n").collect();
        let [_, remarks] = self.call("ceph", "", &lines);
        assert!(!remarks.contains("Error") && !remarks.contains("Invalid"), "{commands}\n{remarks}");
    }

    /// Saves the dump that the last look at it found right.
    #[track_caller]
    fn wait_for(&self, state: &str, differences: impl Fn(&Placement) -> Vec<String>) -> Placement {
        let mut live = Placement::new();
        settle(|| {
            let text = self.ask("pg dump -f json");
            self.lab.write("pgs", &text);
            let dump: Value = serde_json::from_str(&text).unwrap();
            live = up_sets(&dump);
            let groups = dump["pg_map"]["pg_stats"].as_array().unwrap().iter();
            let is_busy = |group: &&Value| {
                let found = group["state"].as_str().unwrap();
                !state.split('+').all(|wanted| found.split('+').any(|part| part == wanted)) || found.contains("stale")
            };
            let busy = groups.filter(is_busy).map(|group| format!("{} is {}", group["pgid"], group["state"]));
            busy.chain(differences(&live)).chain((live.len() < GROUPS).then(|| "pools are missing".into())).collect()
        });
        live
    }

    #[track_caller]
    fn wait_until(&self, is_right: impl Fn(&[u64]) -> bool, state: &str) -> Placement {
        self.wait_for(state, |live| {
            live.iter().filter(|(_, osds)| !is_right(osds)).map(|wrong| format!("{wrong:?}")).collect()
        })
    }

    #[track_caller]
    fn wait_to_see(&self, planned: &Placement, state: &str) -> Placement {
        let live = self.wait_for(state, |live| differences(live, planned, is_same));
        self.lab.write("report", self.ask("report"));
        live
    }

    fn fano<T: serde::de::DeserializeOwned>(&self, command: &str) -> T {
        self.lab.json(&Vec::from_iter(command.split_whitespace()))
    }

    /// Plans from the saved files, applies that, and waits to see it. The same plan must then change nothing.
    #[track_caller]
    fn apply(&self, arguments: &str, state: &str) -> pb::PlanResponse {
        let plan: pb::PlanResponse = self.fano(&format!("plan --changes-only --undo undo.sh --from {arguments}"));
        assert!(!plan.changed_chunks.is_empty(), "{arguments}");
        self.lab.write("plan.sh", &plan.files[0].text);
        self.run(&plan.files[0].text);
        self.wait_to_see(&planned_state(&plan), state);
        let again: pb::PlanResponse = self.fano(&format!("plan --from {}", arguments.replace(PLAIN_FILES, FILES)));
        assert_eq!(again.changed_chunks, [""; 0], "{arguments}");
        plan
    }

    fn progress(&self) -> [usize; 3] {
        progress(&self.fano(&format!("audit {FILES} --against plan.sh")))
    }

    fn save_plain_files(&self) {
        for (name, query) in
            [("pgs", "pg dump"), ("tree", "osd tree"), ("dump", "osd dump"), ("rules", "osd crush rule dump")]
        {
            self.lab.write(name, self.ask(query));
        }
    }
}

fn items_are_applied_read_back_and_undone(ceph: &Ceph) {
    // As Ceph's own balancer leaves them. The plan's pairs must start from what CRUSH gave.
    let live = ceph.wait_until(|_| true, "active+clean");
    let on_first = live.iter().filter(|(pgid, osds)| ["1.", "2."].contains(&&pgid[..2]) && osds.contains(&0));
    let skewed: Placement =
        on_first.map(|(pgid, osds)| (pgid.clone(), osds.iter().map(|&osd| osd.max(1)).collect())).collect();
    ceph.run(&skewed.keys().map(|pgid| format!("osd pg-upmap-items {pgid} 0 1\n")).collect::<String>());
    let before = ceph.wait_to_see(&skewed, "active+clean");
    let entries =
        || ceph.ask("osd dump").lines().filter(|line| line.starts_with("pg_upmap")).collect::<Vec<_>>().join("\n");
    let entries_before = entries();

    let plan = ceph.apply(&format!("{FILES} --goal each-group --format ceph-items"), "active+clean");
    assert!(!plan.files[0].text.contains("pg-upmap "), "{}", plan.files[0].text);
    for pool in ["1.", "2.", "3.", "4.", "5.", "6."] {
        assert!(plan.moves.iter().any(|step| step.chunk.starts_with(pool)), "nothing moves in pool {pool}");
    }
    let [done, 0, 0] = ceph.progress() else { panic!("{:?}", ceph.progress()) };
    assert!(done >= plan.changed_chunks.len());

    ceph.run(&plan.undo.unwrap().text);
    ceph.wait_to_see(&before, "active+clean");
    assert_eq!(entries(), entries_before);
    assert!(ceph.progress()[2] >= done / 2, "{:?}", ceph.progress());
}

fn primaries_are_set_and_no_copy_moves(ceph: &Ceph) {
    let plan = ceph.apply(&format!("{FILES} --goal leaders --only rbd,fast --format ceph-items"), "active+clean");
    assert!(plan.moves.is_empty());
    assert!(
        plan.files[0].text.lines().all(|line| line.starts_with("ceph osd pg-upmap-primary ")),
        "{}",
        plan.files[0].text
    );
    ceph.apply(&format!("{FILES} --goal each-group --format ceph-items"), "active+clean");
}

fn a_plan_under_way_is_let_go_on_and_the_balancer_can_change_it(ceph: &Ceph) {
    ceph.run("osd set norecover\nosd set nobackfill");
    let drain = ceph.apply(&format!("{FILES} --goal drain --remove 7 --only rbd --format ceph-items"), "active");
    let [_, under_way, 0] = ceph.progress() else { panic!("{:?}", ceph.progress()) };
    assert!(under_way > 0);
    ceph.run("osd unset norecover\nosd unset nobackfill");
    let drained = ceph.wait_to_see(&planned_state(&drain), "active+clean");

    // This runs the balancer's own code on the cluster's map, as the manager's module would.
    ceph.ask("osd getmap -o map");
    ceph.call("osdmaptool", "map --upmap balance.sh --upmap-pool rbd --upmap-deviation 1 --upmap-max 100", "");
    ceph.run(&std::fs::read_to_string(ceph.lab.path("balance.sh")).unwrap());
    ceph.wait_for("active", |live| {
        let is_moved = |pgid: &String| live[pgid].iter().any(|osd| !drained[pgid].contains(osd));
        Vec::from_iter(
            (!drain.changed_chunks.iter().any(is_moved)).then(|| "the balancer has moved no planned group".into()),
        )
    });
}

/// The bytes of the objects on each OSD, as it reports them to the manager.
fn usage(ceph: &Ceph) -> Vec<u64> {
    let dump: Value = serde_json::from_str(&std::fs::read_to_string(ceph.lab.path("pgs")).unwrap()).unwrap();
    let mut stats = dump["pg_map"]["osd_stats"].as_array().unwrap().clone();
    stats.sort_by_key(|osd| osd["osd"].as_u64());
    stats.iter().map(|osd| 1024 * osd["kb_used"].as_u64().unwrap()).collect()
}

fn the_usage_after_a_plan_by_bytes_is_what_it_said(ceph: &Ceph) {
    /// An OSD also keeps its maps and logs, which grow with every change.
    const SLACK: u64 = 600_000;
    const OBJECT_BYTES: u64 = 1 << 20;
    ceph.call("rados", &format!("-p ec bench 900 write -b {OBJECT_BYTES} --max-objects 48 --no-cleanup"), "");
    ceph.call("rados", &format!("-p rbd bench 900 write -b {OBJECT_BYTES} --max-objects 32 --no-cleanup"), "");
    let raw_bytes = (48 * 3 / 2 + 32 * 3) * OBJECT_BYTES;
    let live = ceph.wait_for("active+clean", |_| {
        let audit: pb::AuditResponse = ceph.fano(&format!("audit {FILES} --failures 8"));
        let is_counted = audit.risks[0].bytes.unwrap().worst_lower >= 80 * OBJECT_BYTES;
        Vec::from_iter(
            (!is_counted || usage(ceph).iter().sum::<u64>() < raw_bytes).then(|| "the data is not counted yet".into()),
        )
    });
    ceph.wait_to_see(&live, "active+clean");
    let arguments = format!("{FILES} --goal bytes --only rbd,ec --format ceph-items");
    let plan: pb::PlanResponse = ceph.fano(&format!("plan --from {arguments}"));
    let mut expected = usage(ceph);
    for step in &plan.moves {
        expected[step.from.parse::<usize>().unwrap()] -= step.bytes.unwrap();
        expected[step.to.parse::<usize>().unwrap()] += step.bytes.unwrap();
    }
    let space = plan.space.clone().unwrap();
    let fullest = space.classes.iter().map(|class| class.after.as_ref().unwrap().bytes).max();
    assert_eq!(fullest, expected.iter().copied().max());
    assert!(space.bytes_moved > 4 * SLACK, "{space:?}");
    ceph.run(&plan.files[0].text);
    ceph.wait_for("active+clean", |live| {
        let used = usage(ceph);
        let is_off = used.iter().zip(&expected).any(|(used, expected)| used.abs_diff(*expected) > SLACK);
        let of_usage = is_off.then(|| format!("the OSDs hold {used:?}, not {expected:?}"));
        differences(live, &planned_state(&plan), is_same).into_iter().chain(of_usage).collect()
    });
}

fn whole_upmaps_mend_a_cluster_with_osds_out_and_down(ceph: &Ceph) {
    ceph.run("osd pool rm twos twos --yes-i-really-really-mean-it\nosd pool create spare 16 16\nosd out 2");
    ceph.wait_until(|osds| !osds.contains(&2) && osds.len() <= 3, "active");
    ceph.wait_until(|_| true, "active+clean");
    ceph.save_plain_files();
    ceph.apply(&format!("{PLAIN_FILES} --remove 2 --format ceph"), "active+clean");

    ceph.run("osd set noout");
    ceph.daemons.kill("osd.7.pid".as_ref());
    ceph.run("osd down 7");
    let hurt = ceph.wait_until(|osds| !osds.contains(&7), "active");
    ceph.save_plain_files();
    let audit: pb::AuditResponse = ceph.fano(&format!("audit {PLAIN_FILES}"));
    let short = hurt.values().filter(|osds| osds.iter().filter(|&&osd| osd < 8).count() < 3).count();
    assert_eq!(
        audit.health.map(|health| (health.degraded.len(), health.failures_to_stop_writes)),
        Some((short, Some(1)))
    );
    let mended = ceph.apply(&format!("{PLAIN_FILES} --goal drain --format ceph-items"), "active+clean");
    assert_eq!(mended.added.len(), short);
}

#[test]
#[cfg_attr(not(has = "clusters"), ignore = "needs FANO_LIVE_CLUSTERS")]
fn ceph_takes_its_plans() {
    let lab = Lab::new();
    let ceph = Ceph::start(&lab);
    items_are_applied_read_back_and_undone(&ceph);
    primaries_are_set_and_no_copy_moves(&ceph);
    a_plan_under_way_is_let_go_on_and_the_balancer_can_change_it(&ceph);
    the_usage_after_a_plan_by_bytes_is_what_it_said(&ceph);
    whole_upmaps_mend_a_cluster_with_osds_out_and_down(&ceph);
}
