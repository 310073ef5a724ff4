//! What every request from a socket passes through: who it is from, whether it may, and its record.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use fano_catalog::Role;
use fano_core::notice::Control;
use fano_engine::Requester;
use http::header::{CONTENT_SECURITY_POLICY, ORIGIN, X_CONTENT_TYPE_OPTIONS};
use http::request::Parts;
use http::{HeaderValue, Method};
use tonic::Status;

use super::browser;
use super::caller::{Caller, denied, unauthenticated};
use super::headers::{deadline, header, secret};
use super::tokens::{Identity, TokenTable};
use crate::metrics::Metrics;
use crate::{Failure, Result, transfer};

const PAGE_POLICY: &str = "default-src 'none'; style-src 'self'; img-src 'self' data:; form-action 'self'; frame-ancestors 'none'; base-uri 'none'";
/// Quicker requests are logged only at the level `debug`.
const WORTH_LOGGING: Duration = Duration::from_millis(5);

#[derive(Clone)]
pub struct AuthLayer {
    pub tokens: TokenTable,
    pub metrics: Arc<Metrics>,
    /// The name of the RPC at a path, and the role that it needs.
    pub rpc_at: fn(&str) -> Option<(&'static str, Role)>,
    pub max_budget: Option<Duration>,
    pub allow_anonymous: bool,
    pub is_loopback: bool,
}

/// What a request asks for.
struct Target {
    name: &'static str,
    needs: Role,
    is_rpc: bool,
    is_grpc: bool,
}

impl AuthLayer {
    pub fn around(self, router: axum::Router) -> axum::Router {
        router.layer(axum::middleware::from_fn_with_state(Arc::new(self), guard))
    }

    fn target(&self, parts: &Parts) -> Target {
        let is_grpc = transfer::is_grpc(&parts.headers);
        let rpc = (self.rpc_at)(parts.uri.path());
        let (name, needs) = match rpc {
            Some(rpc) => rpc,
            None if is_grpc && parts.uri.path().starts_with("/grpc.") => ("reflection", Role::Read),
            None if matches!(parts.method, Method::GET | Method::HEAD) => ("page", Role::Read),
            None => ("page", Role::Compute),
        };
        Target { name, needs, is_rpc: rpc.is_some(), is_grpc }
    }

    async fn identify(&self, parts: &Parts, target: &Target) -> Result<Caller> {
        let is_open = match self.tokens.identify(secret(&parts.headers), target.name == "WatchPlacement").await? {
            Identity::Token(token, grant) => {
                let own_cap = (token.max_budget > 0).then(|| Duration::from_millis(token.max_budget as u64));
                let mut requester = Requester::new(token.name);
                requester.max_budget = own_cap.into_iter().chain(self.max_budget).min();
                if token.role != Role::Admin {
                    requester.placement_rights = token.placement_rights;
                }
                let grant = Some(grant.into());
                return Ok(Caller { requester: requester.into(), role: token.role, deadline: None, grant });
            }
            Identity::NoTokensExist => self.allow_anonymous || self.is_loopback,
            Identity::NoTokenGiven => self.allow_anonymous,
        };
        if !is_open {
            return Err(unauthenticated("a token is needed").with_remedy("pass it with {}", [Control::Token]));
        }
        Ok(Caller::unrestricted("anonymous", self.max_budget))
    }

    async fn admit(&self, parts: &Parts, target: &Target) -> Result<Caller> {
        let caller = self.identify(parts, target).await?;
        if !caller.role.allows(target.needs) {
            let name = &caller.requester.name;
            let message =
                format!("this needs a token with the role {:?}, and {name:?} has {:?}", target.needs, caller.role);
            return Err(denied(&message.to_lowercase()));
        }
        if target.is_rpc && !target.is_grpc {
            return Err(Failure::invalid("this path is an RPC; call it with a gRPC client"));
        }
        if !target.is_grpc || parts.headers.contains_key(ORIGIN) {
            browser::check(parts, caller.grant.is_none() && !self.allow_anonymous)?;
        }
        Ok(Caller { deadline: deadline(&parts.headers), ..caller })
    }
}

fn outcome_of(response: &Response, is_grpc: bool) -> &'static str {
    const CODES: [&str; 17] = [
        "ok",
        "cancelled",
        "unknown",
        "invalid_argument",
        "deadline_exceeded",
        "not_found",
        "already_exists",
        "permission_denied",
        "resource_exhausted",
        "failed_precondition",
        "aborted",
        "out_of_range",
        "unimplemented",
        "internal",
        "unavailable",
        "data_loss",
        "unauthenticated",
    ];
    match header(response.headers(), "grpc-status").filter(|_| is_grpc) {
        Some(code) => code.parse().ok().and_then(|code: usize| CODES.get(code)).unwrap_or(&"unknown"),
        None if response.status().is_client_error() => "client_error",
        None if response.status().is_server_error() => "internal",
        None => "ok",
    }
}

async fn guard(State(auth): State<Arc<AuthLayer>>, request: Request, next: Next) -> Response {
    // Probes carry no token, and health says nothing about the catalog.
    if request.uri().path().starts_with("/grpc.health.v1.Health/") {
        return next.run(request).await;
    }
    let started = Instant::now();
    let (mut parts, body) = request.into_parts();
    let target = auth.target(&parts);
    let mut requester = None;
    let answer = async {
        let caller = auth.admit(&parts, &target).await?;
        requester = Some(caller.requester.clone());
        parts.extensions.insert(caller.clone());
        caller.while_admitted(async { Ok(next.run(Request::from_parts(parts, body)).await) }).await
    };
    let mut response = match answer.await {
        Ok(response) => response,
        Err(error) if target.is_grpc => Status::from(error).into_http(),
        Err(error) => error.into_response(),
    };
    if !target.is_grpc {
        response.headers_mut().insert(CONTENT_SECURITY_POLICY, HeaderValue::from_static(PAGE_POLICY));
        response.headers_mut().insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    }
    let outcome = outcome_of(&response, target.is_grpc);
    let time = started.elapsed();
    auth.metrics.count_request(target.name, outcome, time);
    // Paths, queries and headers stay out of the log, so that no token can get into it.
    let caller = requester.as_ref().map(|requester| requester.name.as_str());
    let micros = time.as_micros() as u64;
    if outcome == "ok" && time < WORTH_LOGGING {
        tracing::debug!(method = target.name, outcome, caller, micros, "request");
    } else {
        tracing::info!(method = target.name, outcome, caller, micros, "request");
    }
    response
}
