//! What an audit says of a cluster's health, and of a plan's progress.

use fano_cluster::Progress;
use fano_engine::{DegradedChunk, HealthReport, StepProgress};
use fano_proto::v1 as pb;

pub fn report(report: HealthReport) -> pb::Health {
    let degraded = |chunk: DegradedChunk| pb::DegradedChunk {
        name: chunk.name,
        copies_now: chunk.copies_now as u32,
        copies_meant: chunk.copies_meant as u32,
    };
    pb::Health {
        copies_meant: report.copies_meant,
        copies_now: report.copies_now,
        survives: report.survives as u32,
        failures_to_stop_writes: report.failures_to_stop_writes.map(|failures| failures as u32),
        first_to_stop_writes: report.first_to_stop_writes as u32,
        degraded: report.degraded.into_iter().map(degraded).collect(),
        moving: report.moving as u32,
        unsettled: report.unsettled,
        down_nodes: report.down_nodes,
        full_nodes: report.full_nodes,
        nearly_full_nodes: report.nearly_full_nodes,
    }
}

pub fn step(step: StepProgress) -> pb::StepProgress {
    let progress = match step.progress {
        Progress::Done => pb::Progress::Done,
        Progress::UnderWay => pb::Progress::UnderWay,
        Progress::Dropped => pb::Progress::Dropped,
        _ => pb::Progress::Unspecified,
    };
    pb::StepProgress {
        chunk: step.chunk,
        from: step.from.unwrap_or_default(),
        to: step.to,
        progress: progress.into(),
        leader: step.sets_leader,
    }
}
