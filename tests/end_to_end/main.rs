//! The real binary, as a user runs it and over real sockets.

mod access;
mod analysis;
mod capacity;
mod catalog;
mod certificates;
mod clusters;
mod corpus;
mod durability;
mod files;
mod fleet;
mod incidents;
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod kills;
mod limits;
mod live_clusters;
mod load;
mod memory;
mod named;
mod notices;
mod outputs;
mod pages;
mod placement;
mod recovery;
mod saved_placements;
mod service;
mod stalls;
#[path = "../support/mod.rs"]
mod support;
mod sweeps;
mod terminal;
mod tutorials;
mod veripb;
