//! How full the nodes are.

use fano_planner::{Fullest, NodeClass, SpaceReport};
use fano_proto::v1 as pb;

fn fullest(Fullest { node, bytes, fill, over_mean, usable_bytes, .. }: Fullest) -> pb::Fullest {
    pb::Fullest { node, bytes, fill, over_mean, usable_bytes }
}

fn class(class: NodeClass) -> pb::NodeClass {
    let usable = class.after.usable_bytes.zip(class.before.usable_bytes);
    pb::NodeClass {
        used_by: class.used_by,
        nodes: class.nodes as u32,
        usable_bytes_gained: usable.map(|(after, before)| (after as f64 - before as f64) as i64),
        before: Some(fullest(class.before)),
        after: Some(fullest(class.after)),
        bytes_above_mean: class.bytes_above_mean,
    }
}

pub fn report(report: SpaceReport) -> pb::Space {
    let SpaceReport { classes, bytes_moved, least_bytes, bytes_read, largest_rebuild, bytes_lost, .. } = report;
    pb::Space {
        classes: classes.into_iter().map(class).collect(),
        bytes_moved,
        least_bytes,
        bytes_read,
        largest_rebuild,
        bytes_lost,
    }
}
