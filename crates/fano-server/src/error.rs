use axum::response::{Html, IntoResponse, Response};
use fano_core::notice::{Control, Remedy};
use fano_engine::ErrorKind;
use fano_proto::{Wording, v1 as pb};
use http::header::WWW_AUTHENTICATE;
use http::{HeaderValue, StatusCode};
use tonic::{Code, Status};
use tonic_types::StatusExt;

use crate::convert::notice;

/// A canonical code, a reason for programs, and a message that says what to do.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub code: Code,
    pub reason: &'static str,
    pub message: String,
}

/// An [`Error`] whose remedy is yet to be worded, for an RPC or for a page.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{}", self.worded(notice::as_field))]
pub(crate) struct Failure {
    pub code: Code,
    pub reason: &'static str,
    message: String,
    remedy: Option<pb::Remedy>,
}

impl Failure {
    /// The message is cut as the engine's are, since it travels in a header.
    pub fn new(code: Code, reason: &'static str, message: impl ToString) -> Self {
        Self { code, ..fano_engine::Error::new(ErrorKind::Internal, reason, message).into() }
    }

    pub fn with_remedy<const N: usize>(self, template: &'static str, controls: [Control; N]) -> Self {
        Self { remedy: Some(notice::remedy(&Remedy::new(template, controls))), ..self }
    }

    pub fn worded(&self, wording: Wording) -> String {
        fano_proto::with_remedy(&self.message, self.remedy.as_ref(), wording)
    }

    pub fn invalid(message: impl ToString) -> Self {
        fano_engine::Error::invalid(message).into()
    }

    pub fn not_found(message: impl ToString) -> Self {
        fano_engine::Error::not_found(message).into()
    }

    pub fn internal(message: impl ToString) -> Self {
        fano_engine::Error::internal(message).into()
    }

    pub fn past_limit(message: impl ToString) -> Self {
        fano_engine::Error::past_limit(message).into()
    }

    /// For what tonic reports of a request's stream, which may be one of the service's own refusals.
    pub fn of_broken_request(status: Status) -> Self {
        let given = status.get_details_error_info().map(|info| info.reason).unwrap_or_default();
        let known = ["MEMORY_FULL", "PAST_MEMORY_LIMIT", "PAST_LIMIT", "STALLED", "STOPPING"];
        let reason = known.into_iter().find(|reason| *reason == given).unwrap_or("INVALID_REQUEST");
        Self::new(status.code(), reason, status.message())
    }

    pub fn http_status(&self) -> StatusCode {
        match self.code {
            Code::InvalidArgument => StatusCode::BAD_REQUEST,
            Code::Unauthenticated => StatusCode::UNAUTHORIZED,
            Code::PermissionDenied => StatusCode::FORBIDDEN,
            Code::NotFound => StatusCode::NOT_FOUND,
            Code::ResourceExhausted => StatusCode::TOO_MANY_REQUESTS,
            Code::Unavailable | Code::DeadlineExceeded => StatusCode::SERVICE_UNAVAILABLE,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        }
    }
}

impl From<fano_engine::Error> for Failure {
    fn from(error: fano_engine::Error) -> Self {
        let code = match error.kind {
            ErrorKind::InvalidInput => Code::InvalidArgument,
            ErrorKind::NotFound => Code::NotFound,
            ErrorKind::AlreadyExists => Code::AlreadyExists,
            ErrorKind::Precondition => Code::FailedPrecondition,
            ErrorKind::Exhausted => Code::ResourceExhausted,
            ErrorKind::OutOfTime => Code::DeadlineExceeded,
            ErrorKind::Conflict => Code::Aborted,
            ErrorKind::Unavailable => Code::Unavailable,
            ErrorKind::Damaged => Code::DataLoss,
            ErrorKind::Denied => Code::PermissionDenied,
            _ => Code::Internal,
        };
        Self { code, reason: error.reason, message: error.message, remedy: error.remedy.as_ref().map(notice::remedy) }
    }
}

impl From<Failure> for Status {
    fn from(failure: Failure) -> Status {
        let Failure { code, reason, message, remedy } = failure;
        fano_proto::status_with_remedy(code, reason, &message, remedy.as_ref(), notice::as_field)
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        Self { code: failure.code, reason: failure.reason, message: failure.to_string() }
    }
}

impl From<Error> for Failure {
    fn from(Error { code, reason, message }: Error) -> Self {
        Self { code, reason, message, remedy: None }
    }
}

impl From<fano_engine::Error> for Error {
    fn from(error: fano_engine::Error) -> Self {
        Failure::from(error).into()
    }
}

impl From<Error> for Status {
    fn from(error: Error) -> Status {
        Failure::from(error).into()
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        Failure::from(self).into_response()
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let status = self.http_status();
        let needs_token = status == StatusCode::UNAUTHORIZED;
        let message = self.worded(fano_web::wording::without_form);
        let page = fano_web::error_page(status.canonical_reason().unwrap_or("Error"), &message, needs_token);
        let mut response = (status, Html(page)).into_response();
        if needs_token {
            response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Basic realm=\"Fano\""));
        }
        response
    }
}

macro_rules! errors_from {
    ($($source:ty,)*) => {$(
        impl From<$source> for Failure {
            fn from(error: $source) -> Self {
                fano_engine::Error::from(error).into()
            }
        }

        impl From<$source> for Error {
            fn from(error: $source) -> Self {
                fano_engine::Error::from(error).into()
            }
        }
    )*};
}

errors_from! {
    fano_catalog::CatalogError,
    fano_catalog::exchange::ExportError,
    fano_cluster::PlacementError,
    fano_cluster::PlanError,
    fano_core::Expired,
    fano_core::InvalidId,
    fano_core::LayoutError,
    fano_core::limits::LimitError,
    fano_designs::Defect,
    fano_designs::Refusal,
    fano_designs::SpecError,
    fano_formats::ReadError,
    fano_formats::UnknownFormat,
    fano_formats::WriteError,
}
