//! What failures cost.

mod chance;
mod domains;
mod loss;
mod rebuild;
mod shards;

pub use chance::LossChance;
pub use domains::DomainOutage;
pub(crate) use domains::domain_outages;
pub use loss::{expected_loss, loss_chance};
pub use rebuild::{Reading, Rebuild, rebuild};
pub use shards::ShardedLayout;
