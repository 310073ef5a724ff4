//! Placements for storage clusters. The rules are `fano_planner`'s; this gives them their sources,
//! budgets and analyses.

mod audit;
mod health;
mod locate;
mod outer_code;
mod plan;
mod recommend;
mod repair;

pub use audit::{AuditReport, AuditRequest, Auditor, LossInBytes, Risk};
pub use health::{DegradedChunk, HealthReport, StepProgress};
pub use locate::{KeyLocator, Location, Locators};
pub use outer_code::OuterCode;
pub use plan::{PlacementRequest, PlanReport, PlanTask, Planner};
pub use recommend::{Recommendation, Recommender};
pub use repair::{NamedRepair, NamedTransfer, RepairReport, RepairRequest, Repairs};
