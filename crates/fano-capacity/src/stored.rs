//! Bounds and contenders to and from the frozen form in which they are stored and sent. That is also their serde form.

use fano_core::Layout;
use fano_records::{capacity_v1 as record, conversions, each};

use crate::bounds::{Shown, Unfinished};
use crate::incidence::Demand;
use crate::{Bounds, Contender, Parameters};

conversions! {
    struct Demand = record::Demand { k, file_size }
    struct Unfinished = record::Unfinished { demands by each, position }
}

impl From<Bounds> for record::Bounds {
    fn from(bounds: Bounds) -> Self {
        Self {
            parameters: bounds.parameters().into(),
            refuted: each(bounds.shown.refuted),
            counted: each(bounds.shown.counted),
            has_no_single_best: bounds.shown.has_no_single_best,
            imported: each(bounds.shown.imported),
            unfinished: each(bounds.shown.unfinished),
            attempts: bounds.shown.attempts,
        }
    }
}

impl TryFrom<record::Bounds> for Bounds {
    type Error = String;

    fn try_from(record: record::Bounds) -> Result<Self, String> {
        let shown = Shown {
            refuted: each(record.refuted),
            counted: each(record.counted),
            has_no_single_best: record.has_no_single_best,
            imported: each(record.imported),
            unfinished: each(record.unfinished),
            attempts: record.attempts,
        };
        Self::restored(Parameters::try_from(record.parameters).map_err(|error| error.to_string())?, shown)
    }
}

impl From<Contender> for record::Contender {
    fn from(Contender { layout, findings, spec, id }: Contender) -> Self {
        Self { layout: layout.nodes().iter().map(<[u32]>::to_vec).collect(), findings: findings.into(), spec, id }
    }
}

impl TryFrom<record::Contender> for Contender {
    type Error = String;

    fn try_from(record::Contender { layout, findings, spec, id }: record::Contender) -> Result<Self, String> {
        let layout = Layout::from_nodes(layout).map_err(|error| error.to_string())?;
        Ok(Self { layout, findings: findings.into(), spec, id })
    }
}
