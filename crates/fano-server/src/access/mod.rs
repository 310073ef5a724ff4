//! Who a request is from, and whether it may be made.

mod browser;
mod caller;
mod headers;
mod layer;
mod tokens;

pub use caller::Caller;
pub use layer::AuthLayer;
pub use tokens::TokenTable;
