//! The JSON in the catalog's columns. Another version of these records would need a migration.

use fano_analysis::Findings;
use fano_capacity::Bounds;
use fano_records::{capacity_v1, findings_v1};

use crate::error::damaged;
use crate::{Result, to_json};

pub fn findings_record(findings: &Findings) -> findings_v1::Findings {
    findings.clone().into()
}

pub fn parse_findings(id: &str, json: &str) -> Result<Findings> {
    serde_json::from_str::<findings_v1::Findings>(json).map(Findings::from).map_err(damaged(id))
}

pub fn bounds_json(bounds: &Bounds) -> String {
    to_json(&capacity_v1::Bounds::from(bounds.clone()))
}

pub fn parse_bounds(name: &str, json: &str) -> Result<Bounds> {
    serde_json::from_str::<capacity_v1::Bounds>(json).map_err(damaged(name))?.try_into().map_err(damaged(name))
}
