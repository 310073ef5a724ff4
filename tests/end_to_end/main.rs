//! The real binary, as a user runs it and over real sockets.

mod access;
mod analysis;
mod capacity;
mod catalog;
mod certificates;
mod clusters;
mod corpus;
mod files;
mod fleet;
mod limits;
mod live_clusters;
mod load;
mod pages;
mod placement;
mod recovery;
mod service;
#[path = "../support/mod.rs"]
mod support;
mod sweeps;
mod terminal;
