use std::time::{Duration, Instant};

use fano_cluster::{Placement, Redundancy};
use fano_core::notice::Control;

use crate::analysis::{Analyzer, Task};
use crate::budget::Allowance;
use crate::source::ParsedSource;
use crate::{Error, Requester, Result};

/// An MDS code over the chunks.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum OuterCode {
    #[default]
    None,
    /// It needs so many chunks.
    FileSize(usize),
    /// Any so many nodes can decode it.
    AnyNodes(u32),
}

impl OuterCode {
    pub(crate) fn check_against(self, placement: &Placement) -> Result<()> {
        match placement.map().titles(Redundancy::is_erasure_coded) {
            Some(pools) if self != Self::None => {
                Err(Error::invalid(format!("{pools}: erasure-coded, with a k of its own"))
                    .with_remedy("leave out {} and {}", [Control::K, Control::FileSize]))
            }
            _ => Ok(()),
        }
    }

    /// The chunks that it needs: as given, or the M(k) that `time` proves. `source` has been built.
    pub(crate) async fn chunks_needed(
        self,
        analyzer: &Analyzer,
        requester: &Requester,
        source: &ParsedSource,
        time: Duration,
        allowance: &mut Allowance,
    ) -> Result<Option<usize>> {
        let symbols = source.named().map_or(0, |named| named.layout().symbol_count());
        match self {
            Self::None => Ok(None),
            Self::FileSize(needed) if needed <= symbols => Ok(Some(needed)),
            Self::FileSize(needed) => {
                Err(Error::invalid(format!("the outer code cannot need {needed} symbols: the layout has {symbols}")))
            }
            Self::AnyNodes(k) => {
                let started = Instant::now();
                let findings = analyzer
                    .start_task(source.clone(), Task::new(vec![k], time, &requester.name))
                    .await?
                    .outcome()
                    .await?;
                allowance.charge(started.elapsed().min(time));
                Ok(Some(findings.profile().file_size(k as usize).lower as usize))
            }
        }
    }
}
