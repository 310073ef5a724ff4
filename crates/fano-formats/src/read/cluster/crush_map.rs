//! The CRUSH map as `ceph report` and `osd crush dump` print it.

use std::collections::HashMap;

use fano_systems::{Bucket, CephCluster};
use serde::Deserialize;

use super::ceph_json::RuleEntry;
use crate::read::limits::ByNode;

/// A weight of 1.
const WEIGHT_UNIT: f64 = 65536.0;

#[derive(Deserialize, Default)]
#[serde(default)]
pub struct CrushMap {
    devices: ByNode<Device>,
    buckets: Vec<BucketEntry>,
    rules: Vec<RuleEntry>,
}

#[derive(Deserialize)]
struct Device {
    id: i64,
    #[serde(default)]
    class: String,
}

#[derive(Deserialize)]
struct BucketEntry {
    id: i64,
    name: String,
    type_name: String,
    items: ByNode<Item>,
}

#[derive(Deserialize)]
struct Item {
    id: i64,
    weight: u64,
}

impl CrushMap {
    pub fn add_to(self, ceph: &mut CephCluster) {
        let classes: HashMap<i64, String> =
            self.devices.0.into_iter().map(|device| (device.id, device.class)).collect();
        // A shadow tree, such as `default~ssd`, repeats the OSDs of one class.
        for entry in self.buckets.into_iter().filter(|entry| !entry.name.contains('~')) {
            for item in entry.items.0.iter().filter(|item| item.id >= 0) {
                let osd = ceph.tree.entry(item.id).or_default();
                osd.name = format!("osd.{}", item.id);
                osd.kind = "osd".into();
                osd.device_class = classes.get(&item.id).cloned().unwrap_or_default();
                osd.weight = Some(item.weight as f64 / WEIGHT_UNIT);
            }
            let mut bucket = Bucket::default();
            bucket.name = entry.name;
            bucket.kind = entry.type_name;
            bucket.children = entry.items.0.iter().map(|item| item.id).collect();
            ceph.tree.insert(entry.id, bucket);
        }
        self.rules.into_iter().for_each(|rule| rule.add_to(ceph));
    }
}
