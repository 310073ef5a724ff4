//! Messages to the engine's types, and back.

pub mod analysis;
pub mod capacity;
pub mod catalog;
pub mod certificate;
pub mod durability;
mod health;
mod listing;
pub mod notice;
pub mod placement;
pub mod plan;
pub mod registry;
pub mod source;
mod space;
pub mod sweep;
pub mod values;
