//! Errors, as messages and exit statuses.

use std::process::ExitCode;

use fano_store::StoreError;
use tonic::{Code, Status};

/// The user's mistake: exit status 2.
pub fn bad_input(message: impl Into<String>) -> anyhow::Error {
    Status::invalid_argument(message).into()
}

fn is_bad_store_input(error: &StoreError) -> bool {
    match error {
        StoreError::Io { cause, .. } => cause.kind() == std::io::ErrorKind::NotFound,
        other => matches!(
            other,
            StoreError::NoStore(_)
                | StoreError::NoSuchStore { .. }
                | StoreError::Occupied(_)
                | StoreError::Unsupported { .. }
        ),
    }
}

pub fn report(error: anyhow::Error) -> ExitCode {
    // Whoever read our output has seen enough.
    if error.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    let status = error.downcast_ref::<Status>().map(|status| (status.code(), status.message().to_owned()));
    let status =
        status.or_else(|| error.downcast_ref::<fano_server::Error>().map(|error| (error.code, error.message.clone())));
    let (code, message) = status.unwrap_or_else(|| (Code::Unknown, format!("{error:#}")));
    crate::print::remark(&format!("error: {message}"));
    let is_bad_input = matches!(code, Code::InvalidArgument | Code::NotFound | Code::AlreadyExists)
        || error.downcast_ref().is_some_and(is_bad_store_input);
    ExitCode::from(if is_bad_input { 2 } else { 1 })
}
