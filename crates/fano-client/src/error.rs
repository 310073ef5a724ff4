use std::path::PathBuf;

#[derive(Debug, Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The service cannot be reached, or has refused.
    #[error("{}", .0.message())]
    Service(#[from] tonic::Status),
    #[error("the token has characters that no token has")]
    BadToken,
    #[error("the service has sent an update that does not fit: {0}")]
    BadUpdate(String),
    #[error("the saved map {} cannot be used: {cause}", .path.display())]
    SavedMap { path: PathBuf, cause: String },
    #[error("the service has an older placement than this client, as after a restore, so the client keeps its own")]
    ServiceIsBehind,
}
