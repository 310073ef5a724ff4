//! What failures lose, how likely that is, and how often it happens. A copy counts as a shard of which one is enough, so replicas and
//! erasure codes go the same way.
//!
//! ```
//! use fano_core::{Budget, Layout};
//!
//! // Each of three chunks is on two of three nodes, so any two failures lose one.
//! let triangle = Layout::from_nodes([[0, 1], [1, 2], [0, 2]]).unwrap();
//! let exposure = fano_risk::Exposure::new(&triangle, |_| 1);
//! assert_eq!(exposure.loss_chance(2, 0, &Budget::unlimited()).probability, 1.0);
//! assert_eq!(exposure.worst_loss(2, &Budget::unlimited()), 1..=1);
//! ```

mod chance;
mod counting;
mod domains;
#[doc(hidden)]
pub mod durability;
mod exposure;
mod loss;
mod outage;
mod sampling;
mod worst;

pub use chance::LossChance;
pub use domains::DomainOutage;
#[doc(hidden)]
pub use domains::domain_outages;
pub use exposure::Exposure;
