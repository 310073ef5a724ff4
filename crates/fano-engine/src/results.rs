//! The one way by which results reach the catalog.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use fano_analysis::{Findings, Question};
use fano_catalog::{Catalog, CatalogError, Change, Contribution, Record, SourceLink, Staging};

use crate::memory::{self, Purpose, estimate};
use crate::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Urgency {
    Interactive,
    /// A point of a sweep with this priority. It may wait a moment to share a query.
    Sweep(i32),
}

#[derive(Clone)]
pub struct ResultStore {
    catalog: Catalog,
    generation: Arc<AtomicU64>,
}

impl ResultStore {
    pub(crate) fn new(catalog: Catalog) -> Self {
        Self { catalog, generation: Arc::default() }
    }

    /// Changes whenever a contradiction may have withdrawn an exact answer, or a certificate changed its proof. A cache
    /// of answers is keyed by it.
    pub fn generation(&self) -> u64 {
        self.generation.load(Ordering::Relaxed)
    }

    /// Returns all that is then known about the code.
    pub(crate) async fn save(&self, urgency: Urgency, contribution: Contribution) -> Result<Findings> {
        let has_certificates = !contribution.certificates.is_empty();
        let saved = match urgency {
            Urgency::Interactive => self.catalog.save(contribution).await,
            Urgency::Sweep(_) => self.catalog.save_in_bulk(contribution).await,
        };
        self.generation.fetch_add(has_certificates.into(), Ordering::Relaxed);
        saved.map_err(|error| self.note_failure(error))
    }

    pub(crate) async fn save_all(&self, contributions: Vec<Contribution>) -> Result<Vec<(Change, Findings)>> {
        let has_certificates = contributions.iter().any(|contribution| !contribution.certificates.is_empty());
        let saved = self.catalog.save_all(contributions).await;
        self.generation.fetch_add(has_certificates.into(), Ordering::Relaxed);
        saved.map_err(|error| self.note_failure(error))
    }

    pub(crate) async fn save_staged(
        &self,
        staging: Staging,
        note: &mut (dyn FnMut(Change, Findings) + Send),
    ) -> Result<()> {
        let saved = self.catalog.save_staged(staging, note).await;
        self.generation.fetch_add(1, Ordering::Relaxed);
        saved.map_err(|error| self.note_failure(error))
    }

    /// Whether a search with this budget would only repeat what is stored.
    pub(crate) async fn has_answer(&self, record: &Record, question: &Question, budget: Duration) -> Result<bool> {
        let is_untouched = record.findings.profile().file_size(record.code.layout.node_count()).lower == 0;
        Ok(record.findings.answers(question)
            || !is_untouched && self.catalog.has_tried(record, question, budget).await?)
    }

    fn note_failure(&self, error: CatalogError) -> Error {
        let error = Error::from(error);
        tracing::error!(reason = error.reason, "{error}");
        self.generation.fetch_add(1, Ordering::Relaxed);
        error
    }
}

/// Waits for the memory to work on the code with this id or source. Returns whether there is such a code.
async fn make_room_for_stored(catalog: &Catalog, id_or_source: &str) -> Result<bool> {
    let Some(size) = catalog.stored_size(id_or_source).await? else { return Ok(false) };
    memory::reserve(Purpose::Layout, estimate::of_stored(size)).await.map(|()| true)
}

/// What a spec or an upload leads to.
pub async fn linked_record(catalog: &Catalog, source: &str) -> Result<Option<(Record, SourceLink)>> {
    if memory::current().is_some() && !make_room_for_stored(catalog, source).await? {
        return Ok(None);
    }
    Ok(catalog.record_of_source(source).await?)
}

pub async fn stored_record(catalog: &Catalog, id: &str) -> Result<Record> {
    if memory::current().is_some() {
        make_room_for_stored(catalog, id).await?;
    }
    catalog.record(id).await?.ok_or_else(|| Error::no_such_code(id))
}
