//! From a spec, a file, a layout or an id to a code of the catalog.

mod cluster;
mod given;
mod parsed;
mod resolved;
mod resolver;

pub use cluster::{ClusterInput, ReadCluster};
pub use given::{LayoutFile, RawLayout, Source};
pub use parsed::{Built, Input, ParsedSource};
pub use resolved::{Resolved, code_of};
pub use resolver::Resolver;
