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

fn message_of(status: &Status) -> String {
    let message = fano_proto::worded_status(status, crate::wording::as_flag);
    // A status that the service has sent has no source.
    if std::error::Error::source(status).is_none() || status.code() == Code::Unavailable {
        return message;
    }
    format!(
        "the connection to the service broke off ({message}). The service may have stopped, or it has ended a call \
         whose answer was not read within its --write-timeout, as happens in a slow pipe"
    )
}

pub fn report(error: anyhow::Error) -> ExitCode {
    // Whoever read our output has seen enough.
    if error.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    let status = error.downcast_ref::<Status>().map(|status| (status.code(), message_of(status)));
    let status =
        status.or_else(|| error.downcast_ref::<fano_server::Error>().map(|error| (error.code, error.message.clone())));
    let (code, message) = status.unwrap_or_else(|| (Code::Unknown, format!("{error:#}")));
    crate::print::remark(&format!("error: {message}"));
    let is_bad_input = matches!(code, Code::InvalidArgument | Code::NotFound | Code::AlreadyExists)
        || error.downcast_ref().is_some_and(is_bad_store_input);
    ExitCode::from(if is_bad_input { 2 } else { 1 })
}
