//! The catalog's tokens, kept in memory with what is in flight under each.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fano_catalog::{Catalog, Token};
use parking_lot::Mutex;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tonic::Code;

use super::caller::{Grant, unauthenticated};
use crate::{Failure, Result};

/// A token that another process made or revoked takes effect within this time.
const GO_STALE: Duration = Duration::from_millis(500);

/// A watch lasts for as long as its client does, so a token's watches are counted apart from its other calls.
const MAX_WATCHES: usize = 100_000;

#[derive(Clone)]
pub struct TokenTable {
    catalog: Catalog,
    known: Arc<Mutex<Known>>,
}

#[derive(Default)]
struct Known {
    loaded: Option<Instant>,
    by_hash: HashMap<String, KnownToken>,
}

struct KnownToken {
    token: Token,
    in_flight: Arc<Semaphore>,
    watches: Arc<Semaphore>,
    revoked: CancellationToken,
}

impl KnownToken {
    fn new(token: Token) -> Self {
        let limit = if token.max_in_flight == 0 { Semaphore::MAX_PERMITS } else { token.max_in_flight as usize };
        let [in_flight, watches] = [limit, MAX_WATCHES].map(|permits| Arc::new(Semaphore::new(permits)));
        Self { token, in_flight, watches, revoked: CancellationToken::new() }
    }
}

pub enum Identity {
    /// No token has ever been made, so none is looked at.
    NoTokensExist,
    NoTokenGiven,
    Token(Token, Grant),
}

impl TokenTable {
    pub fn new(catalog: Catalog) -> Self {
        Self { catalog, known: Arc::default() }
    }

    /// Also ends whatever is under way with a token that has been revoked.
    pub async fn reload(&self) -> Result<()> {
        let tokens = self.catalog.tokens().await?;
        let mut known = self.known.lock();
        for token in tokens {
            let is_revoked = token.revoked;
            let entry = known.by_hash.entry(token.hash.clone()).or_insert_with(|| KnownToken::new(token));
            if is_revoked {
                entry.revoked.cancel();
            }
        }
        known.loaded = Some(Instant::now());
        Ok(())
    }

    /// An open stream makes no new request, so revocations are looked for even without any.
    pub async fn follow_revocations(&self) -> Infallible {
        loop {
            tokio::time::sleep(GO_STALE / 2).await;
            self.reload().await.ok();
        }
    }

    pub async fn identify(&self, secret: Option<String>, is_watch: bool) -> Result<Identity> {
        let hash = secret.map(|secret| Token::hash_of(&secret));
        let is_stale = |known: &Known| {
            let is_unknown = hash.as_ref().is_some_and(|hash| !known.by_hash.contains_key(hash));
            is_unknown || known.loaded.is_none_or(|loaded| loaded.elapsed() > GO_STALE)
        };
        if is_stale(&self.known.lock()) {
            self.reload().await?;
        }
        let known = self.known.lock();
        if known.by_hash.is_empty() {
            return Ok(Identity::NoTokensExist);
        }
        let Some(hash) = hash else { return Ok(Identity::NoTokenGiven) };
        let Some(entry) = known.by_hash.get(&hash).filter(|entry| !entry.revoked.is_cancelled()) else {
            return Err(unauthenticated("the token is unknown or revoked"));
        };
        let permits = if is_watch { &entry.watches } else { &entry.in_flight };
        let Ok(permit) = permits.clone().try_acquire_owned() else {
            let message = match is_watch {
                true => format!("a token may have {MAX_WATCHES} watches"),
                false => format!(
                    "this token may have {} request(s) in flight; wait for one to end",
                    entry.token.max_in_flight
                ),
            };
            tracing::info!(caller = entry.token.name, "a token has reached its limit of requests in flight");
            return Err(Failure::new(Code::ResourceExhausted, "TOO_MANY_IN_FLIGHT", message));
        };
        Ok(Identity::Token(entry.token.clone(), Grant { revoked: entry.revoked.clone(), _in_flight: permit }))
    }
}
