use std::sync::Arc;
use std::time::Duration;

use fano_catalog::Role;
use fano_engine::Requester;
use tokio::sync::OwnedSemaphorePermit;
use tokio_util::sync::CancellationToken;
use tonic::Code;

use crate::{Failure, Result};

#[derive(Clone)]
pub struct Caller {
    pub requester: Arc<Requester>,
    pub role: Role,
    pub deadline: Option<tokio::time::Instant>,
    /// `None` without a token.
    pub grant: Option<Arc<Grant>>,
}

/// One request's use of a token. It is kept until the answer has been sent.
pub struct Grant {
    pub revoked: CancellationToken,
    pub _in_flight: OwnedSemaphorePermit,
}

pub fn unauthenticated(message: &str) -> Failure {
    Failure::new(Code::Unauthenticated, "UNAUTHENTICATED", message)
}

pub fn denied(message: &str) -> Failure {
    Failure::new(Code::PermissionDenied, "PERMISSION_DENIED", message)
}

impl Caller {
    pub fn unrestricted(name: &str, max_budget: Option<Duration>) -> Self {
        let mut requester = Requester::new(name);
        requester.max_budget = max_budget;
        Self { requester: requester.into(), role: Role::Admin, deadline: None, grant: None }
    }

    /// Drops `work` when the client's deadline comes or its token is revoked.
    pub async fn while_admitted<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let deadline = async {
            match self.deadline {
                Some(deadline) => tokio::time::sleep_until(deadline).await,
                None => std::future::pending().await,
            }
        };
        let revocation = async {
            match &self.grant {
                Some(grant) => grant.revoked.cancelled().await,
                None => std::future::pending().await,
            }
        };
        tokio::select! {
            biased;
            () = revocation => Err(unauthenticated("the token has been revoked")),
            outcome = work => outcome,
            () = deadline => {
                let message = "the deadline came before the answer; what was proved so far is kept";
                Err(Failure::new(Code::DeadlineExceeded, "DEADLINE_EXCEEDED", message))
            }
        }
    }
}
