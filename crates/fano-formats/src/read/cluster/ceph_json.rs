//! `osd tree`, `osd df tree`, `osd dump`, `osd pool ls detail`, `osd crush rule dump` and `report`, as JSON.

use std::collections::BTreeMap;

use fano_systems::{Bucket, CephCluster, ClusterFacts, CrushRule, CrushStep, ErasureProfile, OsdState, Pool};
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::crush_map::CrushMap;
use crate::FileError;
use crate::read::json;
use crate::read::limits::{AtMost, ByNode, check_brackets};
use crate::read::source::Source;

const ERASURE_CODED: u32 = 3;
const MAX_POOL_SIZE: u64 = 255;
/// Of all buckets together. An OSD or a host may be in several.
const MAX_CHILDREN: usize = 4 * fano_core::limits::MAX_NODES as usize;
const KINDS: &str = "a cluster file is a list of nodes, or the output of `kafka-log-dirs`, `ceph osd tree`, `osd dump`, `osd pool ls detail`, `osd crush rule dump` or `report`";

/// The keys that tell the files apart.
#[derive(Deserialize)]
struct Marks {
    steps: Option<IgnoredAny>,
    #[serde(alias = "pool")]
    pool_id: Option<IgnoredAny>,
    osdmap: Option<IgnoredAny>,
    buckets: Option<IgnoredAny>,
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
    pg_upmap: Vec<Remapping>,
    pg_upmap_items: Option<Vec<Remapping>>,
    pg_upmap_primaries: Vec<Remapping>,
    require_min_compat_client: String,
    nearfull_ratio: Option<f64>,
    backfillfull_ratio: Option<f64>,
}

/// `ceph report`, whose parts are as `osd dump` and `osd crush dump` print them.
#[derive(Deserialize)]
struct Report {
    osdmap: Dump,
    crushmap: Option<CrushMap>,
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
    primary_affinity: Option<f64>,
    kb: Option<u64>,
    kb_used: Option<u64>,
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
    #[serde(default)]
    pool_name: String,
    pg_num: Option<usize>,
    pg_num_target: Option<usize>,
    pg_num_pending: Option<usize>,
    pg_placement_num: Option<usize>,
    pg_placement_num_target: Option<usize>,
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
    primary_affinity: Option<f64>,
    state: Option<ByNode<String>>,
}

#[derive(Deserialize, Default)]
#[serde(default)]
struct Profile {
    k: String,
    m: String,
    /// For `shec`, the shards that it can always do without.
    c: String,
    plugin: String,
}

#[derive(Deserialize)]
struct Remapping {
    pgid: String,
    #[serde(default)]
    osds: AtMost<u64, MAX_POOL_SIZE>,
    #[serde(default)]
    mappings: AtMost<Item, MAX_POOL_SIZE>,
    primary_osd: Option<u64>,
}

#[derive(Deserialize)]
struct Item {
    from: u64,
    to: u64,
}

#[derive(Deserialize)]
pub(super) struct RuleEntry {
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
            "choosemsr" => CrushStep::ChooseMsr { count: self.num.into(), kind: self.kind },
            tunable if tunable.starts_with("set_") => return None,
            _ => CrushStep::Other(self.op),
        })
    }
}

impl RuleEntry {
    pub(super) fn add_to(self, ceph: &mut CephCluster) {
        let steps = self.steps.into_iter().filter_map(StepEntry::into_step).collect();
        ceph.rules.insert(self.rule_id, CrushRule { name: self.rule_name, steps });
    }
}

impl Entry {
    fn add_to(self, ceph: &mut CephCluster) {
        if self.kind == "osd" {
            let is_up = self.status.is_none_or(|status| status == "up");
            ceph.add_state(self.id, OsdState { is_up, reweight: self.reweight.unwrap_or(1.0) });
            let condition = ceph.conditions.entry(self.id).or_default();
            condition.primary_affinity = self.primary_affinity.or(condition.primary_affinity);
            condition.set_space(self.kb, self.kb_used);
        }
        let mut bucket = Bucket::default();
        bucket.name = self.name;
        bucket.kind = self.kind;
        bucket.children = self.children.0;
        bucket.device_class = self.device_class;
        bucket.weight = self.crush_weight;
        ceph.tree.insert(self.id, bucket);
    }
}

impl PoolEntry {
    fn add_to(self, ceph: &mut CephCluster) {
        let differ =
            |now: Option<usize>, wanted: Option<usize>| now.zip(wanted).is_some_and(|(now, wanted)| now != wanted);
        let is_changing = differ(self.pg_num, self.pg_num_target)
            || differ(self.pg_num, self.pg_num_pending)
            || differ(self.pg_placement_num, self.pg_placement_num_target);
        let mut pool = Pool::default();
        pool.name = self.pool_name;
        pool.size = self.size.into();
        pool.min_size = self.min_size.into();
        pool.rule = self.crush_rule;
        pool.pg_num = self.pg_num;
        pool.pg_num_target = self.pg_num_target.or(self.pg_num).filter(|_| is_changing);
        pool.erasure_profile = (self.kind == ERASURE_CODED).then_some(self.erasure_code_profile);
        pool.stripe_width = self.stripe_width;
        ceph.pools.insert(self.pool_id, pool);
    }
}

impl Dump {
    fn is_empty(&self) -> bool {
        self.nodes.is_empty() && self.pools.is_empty() && self.osds.is_empty() && self.rules.is_empty()
    }

    fn add_to(self, ceph: &mut CephCluster) {
        // A shadow tree, such as `default~ssd`, repeats the OSDs of one class.
        self.nodes
            .into_iter()
            .chain(self.stray)
            .filter(|entry| !entry.name.contains('~'))
            .for_each(|entry| entry.add_to(ceph));
        for osd in self.osds {
            ceph.add_state(osd.osd, OsdState { is_up: osd.up > 0, reweight: osd.weight });
            let condition = ceph.conditions.entry(osd.osd).or_default();
            condition.primary_affinity = osd.primary_affinity.or(condition.primary_affinity);
            osd.state.inspect(|states| condition.flag(states.0.iter().map(String::as_str)));
        }
        self.pools.into_iter().for_each(|pool| pool.add_to(ceph));
        for (name, Profile { k, m, c, plugin }) in self.erasure_code_profiles {
            ceph.sure_losses.extend(c.parse().or(m.parse()).ok().map(|spare| (name.clone(), spare)));
            ceph.profiles.insert(name, ErasureProfile { k: k.parse().unwrap_or(0), plugin });
        }
        self.rules.into_iter().for_each(|rule| rule.add_to(ceph));
        if self.pg_upmap_items.is_some() {
            ceph.upmaps.get_or_insert_default();
        }
        for Remapping { pgid, mappings, .. } in self.pg_upmap_items.into_iter().flatten() {
            ceph.upmaps_of(&pgid).items = mappings.0.iter().map(|item| [item.from, item.to]).collect();
            ceph.remapped.insert(pgid);
        }
        self.pg_upmap.into_iter().for_each(|entry| ceph.upmaps_of(&entry.pgid).osds = entry.osds.0);
        ceph.takes_primaries |= !self.pg_upmap_primaries.is_empty();
        self.pg_upmap_primaries.into_iter().for_each(|entry| ceph.upmaps_of(&entry.pgid).primary = entry.primary_osd);
        ceph.set_oldest_client(&self.require_min_compat_client);
        let ratios = &mut ceph.full_ratios;
        ratios.nearfull = self.nearfull_ratio.filter(|&ratio| ratio > 0.0).unwrap_or(ratios.nearfull);
        ratios.backfillfull = self.backfillfull_ratio.filter(|&ratio| ratio > 0.0).unwrap_or(ratios.backfillfull);
    }
}

/// Any of the files, as a dump and perhaps a CRUSH map.
fn parse(source: &Source) -> Result<Report, FileError> {
    let is_list = json::start(source).is_some_and(|text| text.starts_with('['));
    let marks: Vec<Marks> = if is_list { json::parse(source)? } else { vec![json::parse(source)?] };
    let mut report = Report { osdmap: Dump::default(), crushmap: None };
    match (marks.first(), is_list) {
        (Some(Marks { steps: Some(_), .. }), true) => report.osdmap.rules = json::parse(source)?,
        (Some(Marks { steps: Some(_), .. }), false) => report.osdmap.rules = vec![json::parse(source)?],
        (Some(Marks { pool_id: Some(_), .. }), true) => report.osdmap.pools = json::parse(source)?,
        (_, true) => {}
        (Some(Marks { osdmap: Some(_), .. }), false) => report = json::parse(source)?,
        (Some(Marks { buckets: Some(_), .. }), false) => report.crushmap = Some(json::parse(source)?),
        (_, false) => report.osdmap = json::parse(source)?,
    }
    Ok(report)
}

/// The part of `pg dump` or of a report that is about the OSDs.
#[derive(Deserialize, Default)]
#[serde(default)]
struct Stats {
    #[serde(alias = "pgmap")]
    pg_map: Option<Box<Stats>>,
    osd_stats: ByNode<OsdStats>,
    osdmap: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct OsdStats {
    osd: i64,
    kb: Option<u64>,
    kb_used: Option<u64>,
}

/// Returns whether the file is a report, and so has more to say.
pub fn read_osd_stats(source: &Source, ceph: &mut CephCluster) -> Result<bool, FileError> {
    let stats: Stats = json::parse(source)?;
    for OsdStats { osd, kb, kb_used } in stats.pg_map.map_or(stats.osd_stats, |map| map.osd_stats).0 {
        ceph.conditions.entry(osd).or_default().set_space(kb, kb_used);
    }
    Ok(stats.osdmap.is_some())
}

pub fn read(source: &Source, facts: &mut ClusterFacts) -> Result<(), FileError> {
    if json::kind(source) == Some(crate::Format::Kafka) {
        return source.fail(source.text(), format!("this is a layout, and says nothing of the nodes; {KINDS}"));
    }
    check_brackets(source)?;
    let Report { osdmap, crushmap } = parse(source)?;
    if osdmap.is_empty() && crushmap.is_none() {
        return source.fail(source.text(), format!("the file lists no nodes, pools or rules; {KINDS}"));
    }
    let ceph = &mut facts.ceph;
    osdmap.add_to(ceph);
    crushmap.into_iter().for_each(|map| map.add_to(ceph));
    if ceph.tree.values().map(|bucket| bucket.children.len()).sum::<usize>() > MAX_CHILDREN {
        return source.fail(source.text(), format!("the tree is past the limit of {MAX_CHILDREN} entries in buckets"));
    }
    // A request may have many files, so the limit is on what they come to together.
    let steps: usize = ceph.rules.values().map(|rule| 1 + rule.steps.len()).sum();
    let entries = ceph.tree.len() + ceph.osds.len() + ceph.pools.len() + ceph.profiles.len() + steps;
    source.admit(source.text(), 0, entries.max(ceph.upmaps.as_ref().map_or(0, BTreeMap::len)) as u64, 0)
}
