use std::collections::HashMap;

use fano_catalog::CatalogError;
use fano_designs::{Obstacle, Refusal};
use fano_planner::PlanError;
use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

/// Messages travel in a header, and clients limit the size of those.
const MAX_MESSAGE_CHARS: usize = 1000;

/// A canonical code, a reason for programs, and a message that says what to do.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub code: Code,
    pub reason: &'static str,
    pub message: String,
}

impl Error {
    pub(crate) fn new(code: Code, reason: &'static str, message: impl ToString) -> Self {
        Self { code, reason, message: message.to_string().chars().take(MAX_MESSAGE_CHARS).collect() }
    }

    pub(crate) fn invalid(message: impl ToString) -> Self {
        Self::new(Code::InvalidArgument, "INVALID_REQUEST", message)
    }

    pub(crate) fn not_found(message: impl ToString) -> Self {
        Self::new(Code::NotFound, "NOT_FOUND", message)
    }

    pub(crate) fn no_such_code(id: &str) -> Self {
        Self::not_found(format!("the catalog has no code {id}; `fano catalog list` shows what it has"))
    }

    pub(crate) fn internal(message: impl ToString) -> Self {
        Self::new(Code::Internal, "INTERNAL", message)
    }

    pub(crate) fn stopping() -> Self {
        Self::new(Code::Unavailable, "STOPPING", "the service is stopping; try again when it is back")
    }

    pub(crate) fn past_limit(message: impl ToString) -> Self {
        Self::new(Code::InvalidArgument, "PAST_LIMIT", message)
    }

    /// Puts the name of a file in front.
    pub(crate) fn within(self, place: &str) -> Self {
        Self::new(self.code, self.reason, format!("{place}: {}", self.message))
    }
}

impl From<Error> for Status {
    fn from(error: Error) -> Status {
        Status::with_error_details(
            error.code,
            error.message,
            ErrorDetails::with_error_info(error.reason, "fano", HashMap::new()),
        )
    }
}

macro_rules! errors_from {
    ($($source:ty => $code:ident $reason:literal,)*) => {$(
        impl From<$source> for Error {
            fn from(error: $source) -> Self {
                Self::new(Code::$code, $reason, error)
            }
        }
    )*};
}

errors_from! {
    fano_designs::SpecError => InvalidArgument "INVALID_SPEC",
    fano_designs::Defect => Internal "INTERNAL",
    fano_core::InvalidId => InvalidArgument "INVALID_ID",
    fano_core::limits::LimitError => InvalidArgument "PAST_LIMIT",
    fano_formats::ReadError => InvalidArgument "INVALID_FILE",
    fano_formats::WriteError => InvalidArgument "UNWRITABLE",
    fano_formats::UnknownFormat => InvalidArgument "INVALID_REQUEST",
    fano_catalog::exchange::ExportError => InvalidArgument "INVALID_FILE",
}

impl From<fano_core::LayoutError> for Error {
    fn from(error: fano_core::LayoutError) -> Self {
        if let fano_core::LayoutError::Limit(limit) = error {
            limit.into()
        } else {
            Self::new(Code::InvalidArgument, "INVALID_LAYOUT", error)
        }
    }
}

impl From<fano_core::Expired> for Error {
    fn from(_: fano_core::Expired) -> Self {
        Self::new(
            Code::DeadlineExceeded,
            "BUDGET_EXHAUSTED",
            "the budget ran out before there was an answer; give it more",
        )
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        let reason = match refusal.obstacle {
            Obstacle::Impossible(_) => "DESIGN_IMPOSSIBLE",
            Obstacle::Unknown(_) => "DESIGN_UNKNOWN",
            Obstacle::TooLarge(_) => "PAST_LIMIT",
        };
        Self::new(Code::InvalidArgument, reason, refusal)
    }
}

impl From<PlanError> for Error {
    fn from(error: PlanError) -> Self {
        match error {
            PlanError::Expired(expired) => expired.into(),
            PlanError::Limit(_) | PlanError::TooManyPairs(_) => Self::past_limit(error),
            _ => Self::new(Code::InvalidArgument, "PLACEMENT_IMPOSSIBLE", error),
        }
    }
}

impl From<CatalogError> for Error {
    fn from(error: CatalogError) -> Self {
        let (code, reason) = match error {
            CatalogError::Foreign(_) | CatalogError::Newer { .. } => (Code::FailedPrecondition, "CATALOG_REFUSED"),
            CatalogError::StaleLog(_) | CatalogError::InUse(_) => (Code::FailedPrecondition, "CATALOG_REFUSED"),
            CatalogError::UnusableBackup { .. } => (Code::InvalidArgument, "INVALID_FILE"),
            CatalogError::DiskFull => (Code::ResourceExhausted, "DISK_FULL"),
            CatalogError::Damaged { .. } => (Code::DataLoss, "CATALOG_DAMAGED"),
            CatalogError::Contradiction { .. } => (Code::Aborted, "CONTRADICTION"),
            CatalogError::RequestIdReused(_) | CatalogError::TokenExists(_) => (Code::AlreadyExists, "ALREADY_EXISTS"),
            _ => (Code::Internal, "INTERNAL"),
        };
        Self::new(code, reason, error)
    }
}
