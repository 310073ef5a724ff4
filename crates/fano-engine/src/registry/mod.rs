//! Named placements: their versions, their hand-overs and their watchers. It is no API.
//!
//! A [`State`] is one version, as plain data. `chunk` has the rules of one chunk's hand-over, and `hand_over` says whose
//! turn it is. An operator's request is worked out on a `Draft`, which `overlay` then lays over the latest version. An
//! `Entry` commits each new version to the catalog, and only then shows it to anyone.

mod amend;
mod apply;
mod chunk;
mod doubts;
mod draft;
mod entry;
mod hand_over;
mod names;
mod overlay;
mod records;
mod saved_map;
mod state;
mod status;
mod summary;
mod view;
mod watch;

use std::collections::HashMap;
use std::sync::Arc;

pub use apply::{Applied, ApplyRequest, Target};
pub use chunk::{Chunk, Phase};
use entry::Entry;
use fano_catalog::placements::VersionEntry;
use fano_catalog::{Catalog, PlacementAccess};
use fano_core::notice::Control;
use futures::stream::BoxStream;
pub use hand_over::{Outcome, Report, Step};
pub use names::{Reference, SOURCE_PREFIX, check_patterns};
use parking_lot::Mutex;
pub(crate) use records::check_history;
pub use state::{Node, NodeHealth, Standing, State};
pub(crate) use status::notice_of_restore;
pub use status::{Blocker, Progress, Status};
pub use watch::Update;

use crate::shutdown::Shutdown;
use crate::source::Resolver;
use crate::{Error, ErrorKind, Requester, Result, WorkerPool};

const MAX_REPORTS: usize = 10_000;

/// The placements as they are, for whatever names one as its source.
#[derive(Clone)]
pub struct Placements {
    catalog: Catalog,
    entries: Arc<Mutex<HashMap<String, Arc<Entry>>>>,
    shutdown: Shutdown,
}

#[derive(Clone)]
pub struct Registry {
    placements: Placements,
    resolver: Resolver,
    /// Its own, so that no repair waits for an analysis.
    pool: WorkerPool,
}

fn no_such_placement(name: &str) -> Error {
    Error::not_found(format!("there is no placement {name:?}")).with_remedy("{} shows them", [Control::ListPlacements])
}

/// Movers' reports raise the version all the time. They do not count, or no change could ever start in mid-move.
fn check_base(name: &str, current: Option<&State>, base: Option<u64>) -> Result<()> {
    let message = match (current, base) {
        (_, None) | (None, Some(0)) => return Ok(()),
        (None, Some(_)) => return Err(no_such_placement(name)),
        (Some(state), Some(base)) if (state.applied..=state.version).contains(&base) => return Ok(()),
        (Some(state), Some(0)) => format!("the placement {name:?} exists already, at version {}", state.version),
        (Some(state), Some(base)) if base > state.version => {
            format!("the placement {name:?} has no version {base}; it is at version {}", state.version)
        }
        (Some(state), Some(base)) => format!(
            "the placement {name:?} has been changed since version {base}, last by version {}; look at it again, and \
             decide anew",
            state.applied
        ),
    };
    Err(Error::new(ErrorKind::Conflict, "STALE_VERSION", message))
}

impl Placements {
    pub(crate) fn new(catalog: Catalog, shutdown: Shutdown) -> Self {
        Self { catalog, entries: Arc::default(), shutdown }
    }

    fn entry(&self, requester: &Requester, name: &str, access: PlacementAccess) -> Result<Arc<Entry>> {
        names::check_rights(requester, name, access)?;
        let mut entries = self.entries.lock();
        if let Some(entry) = entries.get(name) {
            return Ok(entry.clone());
        }
        // Asking for names that do not exist must not fill the memory.
        entries.retain(|_, entry| entry.known().is_some() || Arc::strong_count(entry) > 1);
        let entry = Arc::new(Entry::new(name, self.catalog.clone(), self.shutdown.clone()));
        entries.insert(name.into(), entry.clone());
        Ok(entry)
    }

    pub async fn get(&self, requester: &Requester, reference: Reference<'_>) -> Result<Arc<State>> {
        let entry = self.entry(requester, reference.name, PlacementAccess::Read)?;
        let latest = entry.latest().await?.ok_or_else(|| no_such_placement(reference.name))?;
        match reference.version {
            Some(version) if version != latest.version => entry.at(version, latest.version).await,
            _ => Ok(latest),
        }
    }

    /// As [`Self::get`], but it may be a moment behind what another process has committed.
    pub(crate) async fn get_quickly(&self, requester: &Requester, reference: Reference<'_>) -> Result<Arc<State>> {
        if reference.version.is_none()
            && let Some(state) = self.entry(requester, reference.name, PlacementAccess::Read)?.recent().await?
        {
            return Ok(state);
        }
        Box::pin(self.get(requester, reference)).await
    }
}

impl Registry {
    pub(crate) fn new(placements: Placements, resolver: Resolver, pool: WorkerPool) -> Self {
        Self { placements, resolver, pool }
    }

    pub async fn status(&self, requester: &Requester, reference: Reference<'_>) -> Result<Status> {
        Status::of(self.placements.get(requester, reference).await?).await
    }

    /// Those that the requester may read, in their order.
    pub async fn names(&self, requester: &Requester) -> Result<Vec<String>> {
        let mut names = self.placements.catalog.placement_names().await?;
        names.retain(|name| names::check_rights(requester, name, PlacementAccess::Read).is_ok());
        Ok(names)
    }

    /// The latest first.
    pub async fn history(
        &self,
        requester: &Requester,
        name: &str,
        before: Option<u64>,
        includes_progress: bool,
        most: u32,
    ) -> Result<Vec<VersionEntry>> {
        names::check_rights(requester, name, PlacementAccess::Read)?;
        let catalog = &self.placements.catalog;
        catalog.placement_version(name).await?.ok_or_else(|| no_such_placement(name))?;
        Ok(catalog.placement_history(name, before.unwrap_or(u64::MAX), includes_progress, most).await?)
    }

    pub async fn delete(&self, requester: &Requester, name: &str, base_version: Option<u64>) -> Result<()> {
        self.placements.entry(requester, name, PlacementAccess::Change)?.delete(base_version).await
    }

    /// Returns the version afterwards, and what came of each report.
    pub async fn report(&self, requester: &Requester, name: &str, reports: Vec<Report>) -> Result<(u64, Vec<Outcome>)> {
        if reports.len() > MAX_REPORTS {
            let message = format!("{} reports is past the limit of {MAX_REPORTS} a request", reports.len());
            return Err(Error::past_limit(message));
        }
        self.placements.entry(requester, name, PlacementAccess::Report)?.report(requester.name.clone(), reports).await
    }

    /// It goes on from `uid` and `version` if it can, and ends with an error when the placement is deleted.
    pub async fn watch(
        &self,
        requester: &Requester,
        name: &str,
        uid: String,
        version: u64,
    ) -> Result<BoxStream<'static, Result<Update>>> {
        let entry = self.placements.entry(requester, name, PlacementAccess::Read)?;
        entry.latest().await?.ok_or_else(|| no_such_placement(name))?;
        Ok(watch::updates(entry, uid, version, self.placements.shutdown.token()))
    }
}
