use std::collections::BTreeMap;

use serde_json::Value;

use super::*;

const REASSIGN: &str = "reassign.ReassignPartitionsCommand";

struct Kafka<'a> {
    lab: &'a Lab,
    daemons: Daemons,
}

/// A column of what `--describe` prints, as numbers.
fn column(described: &str, key: &str) -> Placement {
    let partition = |line: &str| {
        let field = |key: &str| line.split('\t').find_map(|field| field.strip_prefix(key)?.strip_prefix(": "));
        let brokers = field(key)?.split(',').filter_map(|broker| broker.parse().ok()).collect();
        Some((format!("{}-{}", field("Topic")?, field("Partition")?), brokers))
    };
    described.lines().filter_map(partition).collect()
}

impl Kafka<'_> {
    fn command(&self, class: &str, arguments: &str) -> Command {
        let mut command = Command::new("java");
        command.args(["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp"]).arg(programs_of("kafka").join("*"));
        command.arg(format!("org.apache.kafka.tools.{class}")).args(["--bootstrap-server", "127.0.0.1:19091"]);
        command.args(arguments.split_whitespace()).current_dir(self.lab.dir.path());
        command
    }

    fn tool(&self, class: &str, arguments: &str) -> String {
        let [printed, _] = output_of(self.command(class, arguments), "");
        printed
    }

    /// Saves the description that the last look at it found right.
    #[track_caller]
    fn wait_for(&self, differences: impl Fn(&str) -> Vec<String>) -> String {
        let mut described = String::new();
        settle(|| {
            described = self.tool("TopicCommand", "--describe");
            differences(&described)
        });
        self.lab.write("live.txt", &described);
        described
    }

    /// With every replica in sync.
    #[track_caller]
    fn wait_to_see(&self, planned: &Placement) -> String {
        self.wait_for(|described| {
            let behind =
                differences(&column(described, "Isr"), planned, |_, live, planned| live.len() == planned.len());
            [differences(&column(described, "Replicas"), planned, |_, live, planned| live == planned), behind].concat()
        })
    }

    fn fano<T: serde::de::DeserializeOwned>(&self, command: &str) -> T {
        self.lab.json(&Vec::from_iter(command.split_whitespace()))
    }

    fn plan(&self, arguments: &str) -> pb::PlanResponse {
        self.fano(&format!("plan --from live.txt --racks racks.csv --format kafka --changes-only {arguments}"))
    }

    fn start_plan(&self, arguments: &str, options: &str) -> pb::PlanResponse {
        let plan = self.plan(&format!("--undo undo.json {arguments}"));
        self.lab.write("plan.json", &plan.files[0].text);
        self.tool(REASSIGN, &format!("--execute --reassignment-json-file plan.json {options}"));
        plan
    }

    /// The same plan must then change nothing.
    #[track_caller]
    fn finish(&self, plan: &pb::PlanResponse, arguments: &str) -> String {
        let described = self.wait_to_see(&planned_state(plan));
        assert_eq!(self.plan(arguments).changed_chunks, [""; 0], "{arguments}");
        assert_eq!(self.progress(), [plan.changed_chunks.len(), 0, 0]);
        described
    }

    fn progress(&self) -> [usize; 3] {
        progress(&self.fano("audit live.txt --against plan.json"))
    }
}

fn a_throttled_plan_is_seen_under_way_and_verified(kafka: &Kafka) {
    let raised = kafka.start_plan("--only logs --replicas 3", "--throttle 1");
    assert_eq!(raised.added.len(), 6);
    kafka.wait_for(|described| Vec::from_iter((!described.contains("Adding Replicas")).then(|| described.into())));
    let [_, under_way, 0] = kafka.progress() else { panic!("{:?}", kafka.progress()) };
    assert!(under_way > 0);
    let meanwhile = kafka.plan("--only logs");
    assert_eq!(meanwhile.changed_chunks, [""; 0]);
    assert!(meanwhile.added.iter().all(|copy| copy.under_way));

    kafka.tool(REASSIGN, "--execute --additional --reassignment-json-file plan.json --throttle 100000000");
    assert!(kafka.finish(&raised, "--only logs").contains("throttled"));
    assert!(
        kafka.tool(REASSIGN, "--verify --reassignment-json-file plan.json").contains("Clearing topic-level throttles")
    );
}

fn new_leaders_are_elected_and_the_way_back_is_taken(kafka: &Kafka) {
    let before = column(&std::fs::read_to_string(kafka.lab.path("live.txt")).unwrap(), "Replicas");
    let plan = kafka.start_plan("--goal leaders", "");
    assert!(plan.leader_changes > 0 && plan.moves.is_empty());
    let preferred: Placement =
        planned_state(&plan).into_iter().map(|(name, brokers)| (name, vec![brokers[0]])).collect();
    assert_ne!(column(&kafka.finish(&plan, "--goal leaders"), "Leader"), preferred);
    kafka.tool("LeaderElectionCommand", "--election-type preferred --all-topic-partitions");
    kafka.wait_for(|described| {
        differences(&column(described, "Leader"), &preferred, |_, live, planned| live == planned)
    });

    kafka.tool(REASSIGN, "--execute --reassignment-json-file undo.json");
    assert!(!kafka.wait_to_see(&before).contains("throttled"));
    assert_eq!(kafka.progress(), [0, 0, plan.changed_chunks.len()]);
}

/// Saves what `kafka-log-dirs` prints. Returns each replica's directory and bytes, by its partition and broker.
fn log_dirs(kafka: &Kafka) -> BTreeMap<(String, u64), (String, u64)> {
    let text = kafka.tool("LogDirsCommand", "--describe");
    kafka.lab.write("dirs.txt", &text);
    let report: Value = serde_json::from_str(text.lines().last().unwrap()).unwrap();
    let list = |value: &Value| value.as_array().unwrap().clone();
    let mut replicas = BTreeMap::new();
    for broker in list(&report["brokers"]) {
        for directory in list(&broker["logDirs"]) {
            for replica in list(&directory["partitions"]) {
                let key = (replica["partition"].as_str().unwrap().into(), broker["broker"].as_u64().unwrap());
                replicas.insert(key, (directory["logDir"].as_str().unwrap().into(), replica["size"].as_u64().unwrap()));
            }
        }
    }
    replicas
}

fn the_usage_after_a_plan_by_bytes_is_what_it_said(kafka: &Kafka) {
    log_dirs(kafka);
    let arguments = "--goal bytes --cluster dirs.txt";
    let plan = kafka.start_plan(arguments, "");
    let class = &plan.space.as_ref().unwrap().classes[0];
    let [before, after] = [&class.before, &class.after].map(|fullest| fullest.clone().unwrap());
    assert!(after.bytes < before.bytes, "{class:?}");
    kafka.wait_to_see(&planned_state(&plan));
    let replicas = log_dirs(kafka);
    let held_by =
        |broker: u64| replicas.iter().filter(|(key, _)| key.1 == broker).map(|(_, replica)| replica.1).sum::<u64>();
    assert_eq!((1..=4).map(held_by).max(), Some(after.bytes));
    let written: Value = serde_json::from_str(&plan.files[0].text).unwrap();
    for line in written["partitions"].as_array().unwrap() {
        let name = format!("{}-{}", line["topic"].as_str().unwrap(), line["partition"]);
        let found: Vec<&str> =
            numbers(&line["replicas"]).into_iter().map(|broker| replicas[&(name.clone(), broker)].0.as_str()).collect();
        assert_eq!(line["log_dirs"], serde_json::json!(found), "{name}");
    }
    assert_eq!(kafka.plan(arguments).changed_chunks, [""; 0]);
}

fn a_killed_broker_is_noticed_and_its_copies_are_made_anew(kafka: &Kafka) {
    kafka.daemons.kill("b4.pid".as_ref());
    let in_sync_on_it =
        |described: &str| column(described, "Isr").into_iter().filter(|(_, brokers)| brokers.contains(&4));
    let hurt = kafka.wait_for(|described| in_sync_on_it(described).map(|(name, _)| name).collect());
    let held: BTreeMap<_, _> =
        column(&hurt, "Replicas").into_iter().filter(|(_, brokers)| brokers.contains(&4)).collect();
    let health = kafka.fano::<pb::AuditResponse>("audit live.txt").health.unwrap();
    assert_eq!((health.down_nodes, health.degraded.len()), (vec!["4".into()], held.len()));
    assert_eq!(health.failures_to_stop_writes, Some(1));

    let plan = kafka.start_plan("--goal drain", "");
    assert_eq!(plan.moves.len(), held.len());
    assert!(plan.moves.iter().all(|step| step.from == "4" && step.source != "4"));
    kafka.wait_to_see(&planned_state(&plan));
    assert_eq!(kafka.plan("--goal drain").changed_chunks, [""; 0]);
}

#[test]
#[cfg_attr(not(has = "clusters"), ignore = "needs FANO_LIVE_CLUSTERS")]
fn kafka_takes_its_plans() {
    let lab = Lab::new();
    let kafka = Kafka { lab: &lab, daemons: Daemons::start(&lab, "kafka", &[]) };
    lab.write("racks.csv", "node,rack\n1,r1\n2,r2\n3,r0\n4,r1\n");
    // This succeeds once all brokers are up.
    settle(|| {
        let create =
            "--create --topic pay --config min.insync.replicas=2 --replica-assignment 1:2:3,2:3:4,2:3:1,2:4:3,2:1:3";
        let created = kafka.command("TopicCommand", create).output().unwrap();
        Vec::from_iter((!created.status.success()).then(|| String::from_utf8_lossy(&created.stdout).into()))
    });
    kafka.tool("TopicCommand", "--create --topic logs --replica-assignment 1:2,2:3,3:4,3:2,1:3,3:1");
    // Each partition gets more than one fetch brings, so that a throttle can hold it back.
    let records = (0..60).map(|key| format!("{key}\t{}\n", "x".repeat(400_000))).collect::<String>();
    output_of(kafka.command("ConsoleProducer", "--topic logs --property parse.key=true"), &records);
    kafka.wait_for(|_| Vec::new());

    the_usage_after_a_plan_by_bytes_is_what_it_said(&kafka);
    a_throttled_plan_is_seen_under_way_and_verified(&kafka);
    new_leaders_are_elected_and_the_way_back_is_taken(&kafka);
    a_killed_broker_is_noticed_and_its_copies_are_made_anew(&kafka);
}
