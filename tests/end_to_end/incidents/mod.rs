//! Clusters that are degraded, full or half way through a change.

mod bytes;
mod ceph;
mod ceph_rules;
mod kafka;
mod rounds;
mod three_fs;

use fano_proto::v1 as pb;
use serde_json::Value;

use crate::support::placements::*;
use crate::support::*;

/// A folder of sample files, which a command names as if they were in the lab's own.
struct Incident {
    lab: Lab,
    /// The source and the cluster's files.
    files: &'static str,
}

const CEPH_FILES: &str = "pgs.json --cluster tree.json --cluster osds.json --cluster rules.json";

impl Incident {
    fn new(folder: &str, files: &'static str) -> Self {
        let lab = Lab::new();
        for file in std::fs::read_dir(data(&format!("incidents/{folder}"))).unwrap().map(Result::unwrap) {
            if file.path().is_file() {
                std::fs::copy(file.path(), lab.dir.path().join(file.file_name())).unwrap();
            }
        }
        Self { lab, files }
    }

    fn of_ceph(case: &str) -> Self {
        Self::new(&format!("ceph/{case}"), CEPH_FILES)
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.lab.path(name)).unwrap()
    }

    fn edit(&self, name: &'static str, change: impl FnOnce(&mut Value)) {
        let mut document = serde_json::from_str(&self.read(name)).unwrap();
        change(&mut document);
        self.lab.write(name, document.to_string());
    }

    fn run<T: serde::de::DeserializeOwned>(&self, command: &str) -> T {
        self.lab.json(&Vec::from_iter(command.split_whitespace()))
    }

    fn plan(&self, arguments: &str) -> pb::PlanResponse {
        self.run(&format!("plan --from {} {arguments}", self.files))
    }

    fn audit(&self, arguments: &str) -> pb::AuditResponse {
        self.run(&format!("audit {} {arguments}", self.files))
    }

    fn refuses(&self, command: &str, arguments: &str, message: &str) {
        let command = format!("{command} {} {arguments}", self.files);
        self.lab.fails(&Vec::from_iter(command.split_whitespace()), 2, message);
    }

    /// The lines of the changes, in a format.
    fn lines(&self, format: &str, arguments: &str) -> Vec<String> {
        let plan = self.plan(&format!("--changes-only --format {format} {arguments}"));
        plan.files[0].text.lines().map(String::from).collect()
    }
}

/// The message of the first warning with this code.
#[track_caller]
fn notice<'a>(notices: &'a [pb::Notice], code: &str) -> &'a str {
    &notices.iter().find(|notice| notice.code == code).unwrap_or_else(|| panic!("no {code} in {notices:#?}")).message
}

/// The chunks on each of the nodes from 0 up.
fn loads(placement: &Placement) -> Vec<usize> {
    let holders = || placement.values().flatten();
    (0..=*holders().max().unwrap()).map(|node| holders().filter(|&&holder| holder == node).count()).collect()
}

/// For each number of failures, the most chunks that are lost.
fn worst_losses(risks: &[pb::Risk]) -> Vec<(u32, u32)> {
    risks.iter().map(|risk| (risk.failures, risk.worst_loss.unwrap().lower)).collect()
}
