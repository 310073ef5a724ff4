//! `osd tree`, `osd df tree`, `osd dump`, `osd pool ls detail` and `osd crush rule dump`, as JSON.

use std::collections::BTreeMap;

use fano_systems::{Bucket, CephCluster, ClusterFacts, CrushRule, CrushStep, ErasureProfile, OsdState, Pool};
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::ceph_text::forbids_upmaps;
use crate::FileError;
use crate::read::json;
use crate::read::limits::{ByNode, check_brackets};
use crate::read::source::Source;

const ERASURE_CODED: u32 = 3;
/// Of all buckets together. An OSD or a host may be in several.
const MAX_CHILDREN: usize = 4 * fano_core::limits::MAX_NODES as usize;
const KINDS: &str = "a cluster file is a list of nodes, or the output of `ceph osd tree`, `osd dump`, `osd pool ls detail` or `osd crush rule dump`";

/// The keys that tell the files apart.
#[derive(Deserialize)]
struct Marks {
    steps: Option<IgnoredAny>,
    #[serde(alias = "pool")]
    pool_id: Option<IgnoredAny>,
}

#[derive(Deserialize, Default)]
#[serde(default)]
struct Dump {
    nodes: Vec<Entry>,
    stray: Vec<Entry>,
    pools: Vec<PoolEntry>,
    osds: Vec<OsdEntry>,
    rules: Vec<RuleEntry>,
    erasure_code_profiles: BTreeMap<String, Profile>,
    pg_upmap_items: Vec<Remapping>,
    require_min_compat_client: String,
}

#[derive(Deserialize)]
struct Entry {
    id: i64,
    name: String,
    #[serde(rename = "type")]
    kind: String,
    #[serde(default)]
    children: ByNode<i64>,
    #[serde(default)]
    device_class: String,
    crush_weight: Option<f64>,
    reweight: Option<f64>,
    status: Option<String>,
}

#[derive(Deserialize)]
struct PoolEntry {
    #[serde(alias = "pool")]
    pool_id: u64,
    #[serde(rename = "type")]
    kind: u32,
    size: u8,
    #[serde(default)]
    min_size: u8,
    #[serde(alias = "crush_ruleset")]
    crush_rule: u64,
    pg_num: Option<usize>,
    #[serde(default)]
    erasure_code_profile: String,
    #[serde(default)]
    stripe_width: usize,
}

#[derive(Deserialize)]
struct OsdEntry {
    osd: i64,
    up: u8,
    weight: f64,
}

#[derive(Deserialize, Default)]
#[serde(default)]
struct Profile {
    k: String,
    plugin: String,
}

#[derive(Deserialize)]
struct Remapping {
    pgid: String,
}

#[derive(Deserialize)]
struct RuleEntry {
    rule_id: u64,
    rule_name: String,
    steps: Vec<StepEntry>,
}

#[derive(Deserialize)]
struct StepEntry {
    op: String,
    #[serde(default)]
    item_name: String,
    #[serde(default)]
    num: i32,
    #[serde(default, rename = "type")]
    kind: String,
}

impl StepEntry {
    /// `None` for a tunable, which changes how hard CRUSH tries and not what it allows.
    fn into_step(self) -> Option<CrushStep> {
        Some(match self.op.as_str() {
            "take" => CrushStep::Take(self.item_name),
            "emit" => CrushStep::Emit,
            "choose_firstn" | "choose_indep" | "chooseleaf_firstn" | "chooseleaf_indep" => CrushStep::Choose {
                count: self.num.into(),
                kind: self.kind,
                to_leaf: self.op.starts_with("chooseleaf"),
            },
            tunable if tunable.starts_with("set_") => return None,
            _ => CrushStep::Other(self.op),
        })
    }
}

impl Dump {
    fn parse(source: &Source) -> Result<Self, FileError> {
        let is_list = json::start(source).is_some_and(|text| text.starts_with('['));
        let marks: Vec<Marks> = if is_list { json::parse(source)? } else { vec![json::parse(source)?] };
        Ok(match (marks.first(), is_list) {
            (Some(Marks { steps: Some(_), .. }), true) => Self { rules: json::parse(source)?, ..Self::default() },
            (Some(Marks { steps: Some(_), .. }), false) => {
                Self { rules: vec![json::parse(source)?], ..Self::default() }
            }
            (Some(Marks { pool_id: Some(_), .. }), true) => Self { pools: json::parse(source)?, ..Self::default() },
            (_, true) => Self::default(),
            (_, false) => json::parse(source)?,
        })
    }

    fn add_to(self, ceph: &mut CephCluster) {
        // A shadow tree, such as `default~ssd`, repeats the OSDs of one class.
        for entry in self.nodes.into_iter().chain(self.stray).filter(|entry| !entry.name.contains('~')) {
            if entry.kind == "osd" {
                let is_up = entry.status.is_none_or(|status| status == "up");
                ceph.add_state(entry.id, OsdState { is_up, reweight: entry.reweight.unwrap_or(1.0) });
            }
            let mut bucket = Bucket::default();
            bucket.name = entry.name;
            bucket.kind = entry.kind;
            bucket.children = entry.children.0;
            bucket.device_class = entry.device_class;
            bucket.weight = entry.crush_weight;
            ceph.tree.insert(entry.id, bucket);
        }
        self.osds.iter().for_each(|osd| ceph.add_state(osd.osd, OsdState { is_up: osd.up > 0, reweight: osd.weight }));
        for entry in self.pools {
            let mut pool = Pool::default();
            pool.size = entry.size.into();
            pool.min_size = entry.min_size.into();
            pool.rule = entry.crush_rule;
            pool.pg_num = entry.pg_num;
            pool.erasure_profile = (entry.kind == ERASURE_CODED).then_some(entry.erasure_code_profile);
            pool.stripe_width = entry.stripe_width;
            ceph.pools.insert(entry.pool_id, pool);
        }
        for (name, Profile { k, plugin }) in self.erasure_code_profiles {
            ceph.profiles.insert(name, ErasureProfile { k: k.parse().unwrap_or(0), plugin });
        }
        for RuleEntry { rule_id, rule_name, steps } in self.rules {
            let steps = steps.into_iter().filter_map(StepEntry::into_step).collect();
            ceph.rules.insert(rule_id, CrushRule { name: rule_name, steps });
        }
        ceph.remapped.extend(self.pg_upmap_items.into_iter().map(|remapping| remapping.pgid));
        ceph.forbids_upmaps |= forbids_upmaps(&self.require_min_compat_client);
    }
}

pub fn read(source: &Source, facts: &mut ClusterFacts) -> Result<(), FileError> {
    if json::kind(source) == Some(crate::Format::Kafka) {
        return source.fail(source.text(), format!("this is a layout, and says nothing of the nodes; {KINDS}"));
    }
    check_brackets(source)?;
    let dump = Dump::parse(source)?;
    if dump.nodes.is_empty() && dump.pools.is_empty() && dump.osds.is_empty() && dump.rules.is_empty() {
        return source.fail(source.text(), format!("the file lists no nodes, pools or rules; {KINDS}"));
    }
    let ceph = &mut facts.ceph;
    dump.add_to(ceph);
    if ceph.tree.values().map(|bucket| bucket.children.len()).sum::<usize>() > MAX_CHILDREN {
        return source.fail(source.text(), format!("the tree is past the limit of {MAX_CHILDREN} entries in buckets"));
    }
    // A request may have many files, so the limit is on what they come to together.
    let steps: usize = ceph.rules.values().map(|rule| 1 + rule.steps.len()).sum();
    let entries = ceph.tree.len() + ceph.osds.len() + ceph.pools.len() + ceph.profiles.len() + steps;
    source.admit(source.text(), 0, entries.max(ceph.remapped.len()) as u64, 0)
}
