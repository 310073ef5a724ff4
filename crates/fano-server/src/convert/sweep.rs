use fano_catalog::{PointStatus, SweepState};
use fano_engine::{NewSweep, PointResult, SweepStatus};
use fano_proto::v1 as pb;

use super::analysis;
use super::values::{budget, from_millis, non_empty, timestamp};
use crate::Result;

pub fn new_sweep(message: pb::CreateSweepRequest) -> Result<NewSweep> {
    let mut new = NewSweep::default();
    new.specs = message.specs;
    new.ks = message.k;
    new.budget = budget(message.budget)?;
    new.priority = message.priority;
    new.request_id = non_empty(&message.request_id);
    Ok(new)
}

pub fn sweep(SweepStatus { sweep, obstacle, .. }: SweepStatus) -> pb::Sweep {
    let state = match sweep.state {
        SweepState::Running => pb::SweepState::Running,
        SweepState::Done => pb::SweepState::Done,
        SweepState::Cancelled => pb::SweepState::Cancelled,
    };
    pb::Sweep {
        id: sweep.id,
        specs: sweep.request.specs,
        k: sweep.request.ks,
        budget: from_millis(sweep.budget),
        priority: sweep.request.priority,
        state: state.into(),
        points: sweep.points,
        exact: sweep.exact,
        open: sweep.open,
        skipped: sweep.skipped,
        failed: sweep.failed,
        requester: sweep.requester,
        create_time: timestamp(sweep.created_at),
        obstacle: obstacle.unwrap_or_default(),
    }
}

pub fn point(PointResult { point, code, file_sizes, capacity, .. }: PointResult) -> pb::SweepPoint {
    let status = match point.status {
        PointStatus::Exact => pb::PointStatus::Exact,
        PointStatus::Open | PointStatus::Pending => pb::PointStatus::Open,
        PointStatus::Skipped => pb::PointStatus::Skipped,
        PointStatus::Failed => pb::PointStatus::Failed,
    };
    pb::SweepPoint {
        index: point.position,
        spec: point.spec,
        status: status.into(),
        reason: point.reason,
        code: code.map(analysis::code),
        file_sizes: file_sizes.into_iter().map(analysis::file_size).collect(),
        search: capacity.map(super::capacity::report),
    }
}
