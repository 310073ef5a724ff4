//! Each report has its notices, and for the programs that were written before those, the same as text.

use fano_core::notice::Notice;

use crate::{CapacityReport, ImportSummary, ProofReport, Report};

macro_rules! reports {
    ($($report:ty,)*) => {$(
        impl $report {
            pub(crate) fn warn(&mut self, notices: impl IntoIterator<Item = Notice>) {
                for notice in notices {
                    self.warnings.push(notice.to_string());
                    self.notices.push(notice);
                }
            }
        }
    )*};
}

reports! {
    CapacityReport,
    ImportSummary,
    ProofReport,
    Report,
}
