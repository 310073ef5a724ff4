//! For a storage service whose placement Fano keeps.
//!
//! - A [`Watcher`] follows the placement, and routes keys in your own process. It goes on while Fano is down.
//! - Each storage node checks the [`Stamp`] of every request against its [`Fences`].
//! - [`Watcher::run_mover`] carries out the hand-overs, through your [`Storage`].
//!
//! ```no_run
//! use fano_client::{Endpoint, Settings, Watcher};
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let mut settings = Settings::new(Endpoint::from_static("http://127.0.0.1:50051"), "photos");
//! settings.saved_map = Some("photos.map".into());
//! let placement = Watcher::start(settings).await?;
//! let chunk = placement.route(b"cat.jpg");
//! for nodes in chunk.write_sets() {
//!     println!("write to {} of {nodes:?}, with {:?}", fano_client::majority(nodes), chunk.stamp());
//! }
//! # Ok(()) }
//! ```
//!
//! `docs/named-placements.md` in Fano's repository says what is guaranteed, and what the storage nodes must do for it.

mod chunk;
mod error;
mod fences;
mod map;
mod mover;
mod saved;
mod watcher;

pub use chunk::{Chunk, Health, Node, majority};
pub use error::Error;
pub use fences::{Admitted, Fences, Refused, Stamp};
pub use map::Map;
pub use mover::Storage;
pub use tonic::transport::Endpoint;
pub use watcher::{Settings, Watcher};

/// For the simulation, which takes the place of the network. It is no API.
#[doc(hidden)]
pub mod internal {
    pub use crate::map::Parts;
    pub use crate::mover::carry_out;
}
