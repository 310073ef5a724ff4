use std::io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};

use fano_capacity::ParameterError;
use fano_catalog::CatalogError;
use fano_cluster::{PlacementError, PlanError};
use fano_core::notice::{Control, Notice, Remedy, Setting};
use fano_designs::{Obstacle, Refusal};

/// A message may quote the input, and must stay short enough for any transport.
const MAX_MESSAGE_CHARS: usize = 1000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    InvalidInput,
    NotFound,
    AlreadyExists,
    /// Something other than the request must change first.
    Precondition,
    /// A queue or a disk is full.
    Exhausted,
    OutOfTime,
    /// Two results contradict each other, or two changes have raced.
    Conflict,
    Unavailable,
    Damaged,
    Internal,
    /// The requester lacks the right.
    Denied,
}

/// A kind, a reason for programs, and a message. It prints with its remedy.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{}", Remedy::after(message, remedy.as_ref()))]
#[non_exhaustive]
pub struct Error {
    pub kind: ErrorKind,
    pub reason: &'static str,
    pub message: String,
    pub remedy: Option<Remedy>,
}

impl Error {
    pub fn new(kind: ErrorKind, reason: &'static str, message: impl ToString) -> Self {
        Self { kind, reason, message: message.to_string().chars().take(MAX_MESSAGE_CHARS).collect(), remedy: None }
    }

    /// As in [`Remedy::new`].
    pub fn with_remedy(self, template: &'static str, settings: impl IntoIterator<Item = impl Into<Setting>>) -> Self {
        Self { remedy: Some(Remedy::new(template, settings)), ..self }
    }

    /// For a strict request: the first guess among the notices, as an error.
    pub(crate) fn unless_free_of_guesses(notices: &[Notice]) -> Result<(), Self> {
        let Some(guess) = notices.iter().find(|notice| notice.code.is_guess()) else { return Ok(()) };
        let message = format!("a strict request takes no guess, and here is one: {}", guess.message);
        Err(Self { remedy: guess.remedy.clone(), ..Self::new(ErrorKind::InvalidInput, guess.code.name(), message) })
    }

    /// Its reason is the notice's code.
    pub(crate) fn of_notice(kind: ErrorKind, notice: Notice) -> Self {
        Self { remedy: notice.remedy, ..Self::new(kind, notice.code.name(), notice.message) }
    }

    pub fn invalid(message: impl ToString) -> Self {
        Self::new(ErrorKind::InvalidInput, "INVALID_REQUEST", message)
    }

    pub fn not_found(message: impl ToString) -> Self {
        Self::new(ErrorKind::NotFound, "NOT_FOUND", message)
    }

    pub fn internal(message: impl ToString) -> Self {
        Self::new(ErrorKind::Internal, "INTERNAL", message)
    }

    pub fn past_limit(message: impl ToString) -> Self {
        Self::new(ErrorKind::InvalidInput, "PAST_LIMIT", message)
    }

    pub(crate) fn no_such_code(id: &str) -> Self {
        Self::not_found(format!("the catalog has no code {id}"))
            .with_remedy("{} shows what it has", [Control::ListCodes])
    }

    pub(crate) fn stopping() -> Self {
        Self::new(ErrorKind::Unavailable, "STOPPING", "the service is stopping; try again when it is back")
    }

    pub(crate) fn damaged(message: impl ToString) -> Self {
        Self::new(ErrorKind::Damaged, "CATALOG_DAMAGED", message)
    }

    /// `activity` is what had not ended, such as "building the layout".
    pub(crate) fn out_of_time(activity: &str) -> Self {
        Self::new(
            ErrorKind::OutOfTime,
            "BUDGET_EXHAUSTED",
            format!("the budget ran out while {activity}; give it more"),
        )
    }

    pub(crate) fn out_of_time_for_plan() -> Self {
        Self::from(fano_core::Expired)
            .with_remedy("or take a valid plan that may be less even with {}", [Control::BestEffort])
    }

    /// Puts the name of a file in front.
    pub fn within(self, place: &str) -> Self {
        Self { remedy: self.remedy, ..Self::new(self.kind, self.reason, format!("{place}: {}", self.message)) }
    }
}

macro_rules! errors_from {
    ($($source:ty => $kind:ident $reason:literal,)*) => {$(
        impl From<$source> for Error {
            fn from(error: $source) -> Self {
                Self::new(ErrorKind::$kind, $reason, error)
            }
        }
    )*};
}

errors_from! {
    fano_designs::Defect => Internal "INTERNAL",
    fano_core::InvalidId => InvalidInput "INVALID_ID",
    fano_core::limits::LimitError => InvalidInput "PAST_LIMIT",
    fano_formats::ReadError => InvalidInput "INVALID_FILE",
    fano_formats::WriteError => InvalidInput "UNWRITABLE",
    fano_formats::UnknownFormat => InvalidInput "INVALID_REQUEST",
    fano_catalog::exchange::ExportError => InvalidInput "INVALID_FILE",
}

impl From<fano_designs::SpecError> for Error {
    fn from(error: fano_designs::SpecError) -> Self {
        Self { remedy: error.remedy.clone(), ..Self::new(ErrorKind::InvalidInput, "INVALID_SPEC", error) }
    }
}

impl From<fano_formats::FileError> for Error {
    fn from(error: fano_formats::FileError) -> Self {
        Self { remedy: error.remedy.clone(), ..Self::new(ErrorKind::InvalidInput, "INVALID_FILE", error) }
    }
}

impl From<PlacementError> for Error {
    fn from(error: PlacementError) -> Self {
        match error {
            PlacementError::Layout(cause) => cause.into(),
            PlacementError::Limit(cause) => cause.into(),
            PlacementError::Cluster(cause) => cause.into(),
            _ => Self::new(ErrorKind::InvalidInput, "INVALID_LAYOUT", error),
        }
    }
}

impl From<fano_core::LayoutError> for Error {
    fn from(error: fano_core::LayoutError) -> Self {
        if let fano_core::LayoutError::Limit(limit) = error {
            limit.into()
        } else {
            Self::new(ErrorKind::InvalidInput, "INVALID_LAYOUT", error)
        }
    }
}

impl From<fano_core::Expired> for Error {
    fn from(_: fano_core::Expired) -> Self {
        Self::new(
            ErrorKind::OutOfTime,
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
        Self::new(ErrorKind::InvalidInput, reason, refusal)
    }
}

impl From<ParameterError> for Error {
    fn from(error: ParameterError) -> Self {
        match error {
            ParameterError::Zero => Self::invalid(error),
            ParameterError::TooLarge { .. } => Self::past_limit(error),
            _ => Self::new(ErrorKind::InvalidInput, "DESIGN_IMPOSSIBLE", error),
        }
    }
}

impl From<PlanError> for Error {
    fn from(error: PlanError) -> Self {
        let remedy = error.remedy();
        let error = match error {
            PlanError::Expired(expired) => expired.into(),
            PlanError::Request(cause) => Self::invalid(cause),
            PlanError::Layout(cause) => cause.into(),
            PlanError::Limit(_)
            | PlanError::TooManyPairs(_)
            | PlanError::TooManyGroups { .. }
            | PlanError::TooManyLevels(_) => Self::past_limit(error),
            PlanError::Defect(_) => Self::internal(error),
            _ => Self::new(ErrorKind::InvalidInput, "PLACEMENT_IMPOSSIBLE", error),
        };
        Self { remedy, ..error }
    }
}

impl From<CatalogError> for Error {
    fn from(error: CatalogError) -> Self {
        let (kind, reason) = match error {
            CatalogError::Foreign(_) | CatalogError::Newer { .. } => (ErrorKind::Precondition, "CATALOG_REFUSED"),
            CatalogError::StaleLog(_) | CatalogError::InUse(_) => (ErrorKind::Precondition, "CATALOG_REFUSED"),
            CatalogError::UnusableBackup { .. } => (ErrorKind::InvalidInput, "INVALID_FILE"),
            CatalogError::Io(ref cause) if matches!(cause.kind(), StorageFull | QuotaExceeded | FileTooLarge) => {
                (ErrorKind::Exhausted, "DISK_FULL")
            }
            CatalogError::DiskFull => (ErrorKind::Exhausted, "DISK_FULL"),
            CatalogError::Damaged { .. } => (ErrorKind::Damaged, "CATALOG_DAMAGED"),
            CatalogError::Contradiction { .. } | CatalogError::CapacityContradiction { .. } => {
                (ErrorKind::Conflict, "CONTRADICTION")
            }
            CatalogError::RequestIdReused(_) | CatalogError::TokenExists(_) => {
                (ErrorKind::AlreadyExists, "ALREADY_EXISTS")
            }
            _ => (ErrorKind::Internal, "INTERNAL"),
        };
        Self { remedy: error.remedy(), ..Self::new(kind, reason, error) }
    }
}
