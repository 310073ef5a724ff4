//! Export, import and backup.

mod export;
mod import;
mod lines;
mod upload;

use std::fs::File;
use std::time::Duration;

use fano_catalog::{Catalog, CatalogError, Change, Filter, Staging};
use fano_files::Scratch;
use futures::stream::BoxStream;
pub use import::ImportSummary;
use import::Importer;
pub use upload::Upload;

use crate::memory::{self, Purpose};
use crate::results::ResultStore;
use crate::{Error, LayoutFile, Requester, Result, WorkerPool};

#[derive(Clone)]
pub struct Exchange {
    catalog: Catalog,
    results: ResultStore,
    pool: WorkerPool,
}

impl Exchange {
    pub(crate) fn new(catalog: Catalog, results: ResultStore, pool: WorkerPool) -> Self {
        Self { catalog, results, pool }
    }

    /// The lines of an export, one at a time, since a single one can be large.
    pub async fn export(&self, filter: Filter, with_certificates: bool) -> Result<BoxStream<'static, Result<String>>> {
        for id in &filter.ids {
            self.catalog.entry(id).await?.ok_or_else(|| Error::no_such_code(id))?;
        }
        Ok(export::lines(self.catalog.clone(), filter, with_certificates))
    }

    /// Takes in exports and layout files, each with its name: all of them or nothing. `budget` is for
    /// each code's own analysis.
    pub async fn import(
        &self,
        requester: &Requester,
        files: Vec<(String, LayoutFile)>,
        budget: Option<Duration>,
    ) -> Result<ImportSummary> {
        let mut upload = self.start_upload()?;
        for (name, file) in files {
            upload.start_file(name, file).await?;
        }
        self.import_upload(requester, upload, budget).await
    }

    /// For files that arrive in parts.
    #[doc(hidden)]
    pub fn start_upload(&self) -> Result<Upload> {
        Upload::within(&self.catalog.scratch_folder())
    }

    #[doc(hidden)]
    pub async fn import_upload(
        &self,
        requester: &Requester,
        upload: Upload,
        budget: Option<Duration>,
    ) -> Result<ImportSummary> {
        let files = upload.finish().await?;
        let importer = Importer::new(requester, budget, Staging::beside(&self.catalog)?);
        memory::reserve(Purpose::Layout, import::BATCH_MEMORY).await?;
        let (mut summary, staging) = self.pool.run(move |cancellation| importer.stage(files, &cancellation)).await?;
        let mut count = |change, findings: fano_analysis::Findings| {
            match change {
                Change::Added => summary.added += 1,
                Change::Improved => summary.improved += 1,
                Change::Unchanged => summary.unchanged += 1,
            }
            summary.unproved += u32::from(findings.has_imports());
        };
        self.results.save_staged(staging, &mut count).await.map_err(|error| error.within("nothing was imported"))?;
        Ok(summary)
    }

    /// A consistent copy of the SQLite file, which is gone once it is closed.
    pub async fn backup(&self) -> Result<File> {
        // The folder of a catalog that is only read may be closed to this user.
        let scratch =
            Scratch::within(&self.catalog.scratch_folder()).or_else(|_| Scratch::within(&std::env::temp_dir()));
        let scratch = scratch.map_err(CatalogError::from)?;
        let copy = scratch.path().join("backup.sqlite");
        self.catalog.backup(&copy).await?;
        Ok(File::open(copy).map_err(CatalogError::from)?)
    }
}
