//! The catalog as lines of text.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use fano_capacity::Bounds;
use fano_catalog::exchange::{self, Attachments};
use fano_catalog::{CapacityRecord, Catalog, Certificate, Filter};
use fano_core::notice::Control;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};

use crate::results::stored_record;
use crate::{Error, MAX_ANSWER_BYTES, RELEASE, Result, answer_size, off_runtime};

const EXPORT_PAGE: usize = 64;

pub fn lines(catalog: Catalog, filter: Filter, with_certificates: bool) -> BoxStream<'static, Result<String>> {
    let cursor = ExportCursor {
        catalog,
        filter,
        with_certificates,
        page: Vec::new(),
        next_page: Some(None),
        written: 0,
        capacities: HashMap::new(),
    };
    let lines = stream::try_unfold(Some(cursor), async |cursor| {
        let Some(mut cursor) = cursor else { return Ok(None) };
        Ok(Some(match cursor.next_line().await? {
            Some(line) => (line, Some(cursor)),
            None => (exchange::trailer(cursor.written), None),
        }))
    });
    stream::iter([Ok(exchange::header(RELEASE))]).chain(lines.into_stream()).boxed()
}

struct ExportCursor {
    catalog: Catalog,
    filter: Filter,
    with_certificates: bool,
    /// Last first.
    page: Vec<fano_catalog::Entry>,
    /// Where the next page starts, if there is one.
    next_page: Option<Option<fano_catalog::Cursor>>,
    written: usize,
    /// By the nodes, α and ρ. Working them out reads all codes of those sizes, so it is done once.
    capacities: HashMap<[u32; 3], Vec<CapacityRecord>>,
}

impl ExportCursor {
    async fn next_line(&mut self) -> Result<Option<String>> {
        if let Some(after) = self.next_page.filter(|_| self.page.is_empty()) {
            let (entries, next) = self.catalog.list(&self.filter, Default::default(), after, EXPORT_PAGE).await?;
            self.page = entries.into_iter().rev().collect();
            self.next_page = next.map(Some);
        }
        let Some(entry) = self.page.pop() else { return Ok(None) };
        let record = stored_record(&self.catalog, &entry.id).await?;
        let runs = self.catalog.runs(&entry.id).await?;
        let mut attachments = Attachments::default();
        attachments.capacities = self.capacities_held_by(&entry).await?;
        if self.with_certificates {
            attachments.certificates = self.certificates_of(&entry.id).await?;
        }
        self.written += 1;
        let bytes: usize = attachments.certificates.iter().map(|certificate| certificate.text.len()).sum();
        off_runtime(record.code.layout.copy_count() + bytes, || {
            Some(exchange::line_with(entry, record, runs, attachments))
        })
        .await
    }

    async fn capacities_held_by(&mut self, code: &fano_catalog::Entry) -> Result<Vec<Bounds>> {
        let records = match self.capacities.entry([code.nodes, code.alpha, code.rho]) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(self.catalog.capacities_of_sizes(code.nodes, code.alpha, code.rho).await?),
        };
        Ok(records.iter().filter(|record| record.is_held_by(&code.id)).map(|record| record.bounds.clone()).collect())
    }

    async fn certificates_of(&self, id: &str) -> Result<Vec<Certificate>> {
        let listed = self.catalog.certificates(id).await?;
        let bytes = listed.iter().map(|entry| u64::from(entry.bytes)).sum();
        if bytes > MAX_ANSWER_BYTES {
            return Err(Error::past_limit(format!(
                "the certificates of {id} are past the limit of {} MiB a code in an export",
                MAX_ANSWER_BYTES >> 20
            ))
            .with_remedy("use {}, or a backup", [Control::WithoutCertificates]));
        }
        answer_size::make_room(bytes).await?;
        let mut certificates = Vec::new();
        for entry in listed {
            certificates.extend(self.catalog.certificate(id, &entry.name).await?);
        }
        Ok(certificates)
    }
}
