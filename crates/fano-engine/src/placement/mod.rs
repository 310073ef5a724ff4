//! Placements for storage clusters. The rules are `fano_planner`'s; this gives them their sources,
//! budgets and analyses.

mod audit;
#[doc(hidden)]
pub mod durability;
mod health;
mod locate;
mod outer_code;
mod plan;
mod recommend;
mod repair;
mod risks;

pub use audit::{AuditReport, AuditRequest, Auditor};
pub use health::{DegradedChunk, HealthReport, StepProgress};
pub(crate) use locate::notice_of_id;
pub use locate::{KeyLocator, Location, Locators};
pub use outer_code::OuterCode;
pub use plan::{PlacementRequest, PlanReport, PlanTask, Planner};
pub(crate) use plan::{check_names_of, memory_for, memory_for_new, plan_new};
pub use recommend::{Recommendation, Recommender};
pub use repair::{NamedRepair, NamedTransfer, RepairReport, RepairRequest, Repairs};
pub use risks::{LossInBytes, Risk};
