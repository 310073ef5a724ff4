//! The main job: resolve the source, answer from the catalog if it can, else search, verify and store.

mod analyzer;
mod checkpoint;
mod report;
mod running;
mod task;

pub use analyzer::{AnalysisRequest, Analyzer, CacheCounts};
pub use report::{CheckReport, FileSize, Report, Witness};
pub use running::Analysis;
pub use task::{Query, Task, check_beta};
