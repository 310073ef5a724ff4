//! Export, import and backup.

use std::time::{Duration, Instant};

use fano_analysis::{Findings, analyse};
use fano_catalog::exchange::{self, Attachments, Exported};
use fano_catalog::{Catalog, CatalogError, Certificate, Change, Code, Contribution, Filter, SourceLink};
use fano_core::{Budget, CodeId, Layout};
use fano_designs::Spec;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use rayon::prelude::*;

use crate::analysis::Task;
use crate::certificates::recheck;
use crate::codes::check_annotations;
use crate::preparation::within;
use crate::results::{ResultStore, stored_record};
use crate::source::code_of;
use crate::{DEFAULT_BUDGET, Error, LayoutFile, MAX_ANSWER_BYTES, RELEASE, Requester, Result, WorkerPool, off_runtime};

const IMPORT_BUDGET: Duration = Duration::from_millis(200);
const MAX_IMPORTED_SPECS: usize = 20;
const EXPORT_PAGE: usize = 64;

#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ImportSummary {
    pub added: u32,
    pub improved: u32,
    pub unchanged: u32,
    /// Codes with lower ends that stay marked as imported.
    pub unproved: u32,
    /// For each file, what it was read as.
    pub files: Vec<String>,
    pub warnings: Vec<String>,
}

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
        let cursor = ExportCursor {
            catalog: self.catalog.clone(),
            filter,
            with_certificates,
            page: Vec::new(),
            next_page: Some(None),
            written: 0,
        };
        let lines = stream::try_unfold(Some(cursor), async |cursor| {
            let Some(mut cursor) = cursor else { return Ok(None) };
            Ok(Some(match cursor.next_line().await? {
                Some(line) => (line, Some(cursor)),
                None => (exchange::trailer(cursor.written), None),
            }))
        });
        Ok(stream::iter([Ok(exchange::header(RELEASE))]).chain(lines.into_stream()).boxed())
    }

    /// Takes in exports and layout files, each with its name: all of them or nothing. `budget` is for
    /// each code's own analysis.
    pub async fn import(
        &self,
        requester: &Requester,
        files: Vec<(String, LayoutFile)>,
        budget: Option<Duration>,
    ) -> Result<ImportSummary> {
        let budget = requester.capped(budget.unwrap_or(IMPORT_BUDGET));
        let importer = Importer {
            task: Task::new(Vec::new(), budget, &format!("{} (import)", requester.name)),
            canonical_time: requester.capped(DEFAULT_BUDGET.max(budget)),
            reading_time: requester.allowance(None).for_files(),
        };
        let check = move |cancellation: Budget| {
            let mut summary = ImportSummary::default();
            let mut contributions = Vec::new();
            for (name, file) in files {
                let checked = importer.check_file(&name, &file, &mut summary, &cancellation);
                contributions.extend(checked.map_err(|error| error.within(&format!("nothing was imported: {name}")))?);
            }
            Ok((summary, contributions))
        };
        let (mut summary, contributions) = self.pool.run(check).await?;
        let outcomes =
            self.results.save_all(contributions).await.map_err(|error| error.within("nothing was imported"))?;
        for (change, findings) in outcomes {
            match change {
                Change::Added => summary.added += 1,
                Change::Improved => summary.improved += 1,
                Change::Unchanged => summary.unchanged += 1,
            }
            summary.unproved += u32::from(findings.has_imports());
        }
        Ok(summary)
    }

    /// A consistent copy of the SQLite file, which is gone once it is closed.
    pub async fn backup(&self) -> Result<std::fs::File> {
        // Beside the catalog, since the system's temporary folder is often memory.
        let folder = self.catalog.path().parent().unwrap_or(".".as_ref());
        let copy = tempfile::Builder::new().prefix(".fano-backup-").tempfile_in(folder).map_err(CatalogError::from)?;
        self.catalog.backup(copy.path()).await?;
        Ok(copy.into_file())
    }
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
        attachments.capacities = self.catalog.capacities_held_by(&entry.id).await?;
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

    async fn certificates_of(&self, id: &str) -> Result<Vec<Certificate>> {
        let listed = self.catalog.certificates(id).await?;
        if listed.iter().map(|entry| u64::from(entry.bytes)).sum::<u64>() > MAX_ANSWER_BYTES {
            return Err(Error::past_limit(format!(
                "the certificates of {id} are past the limit of {} MiB a code in an export; use --without-certificates, or a backup",
                MAX_ANSWER_BYTES >> 20
            )));
        }
        let mut certificates = Vec::new();
        for entry in listed {
            certificates.extend(self.catalog.certificate(id, &entry.name).await?);
        }
        Ok(certificates)
    }
}

enum Incoming {
    Layout(Layout),
    Exported(Box<Exported>),
}

struct Importer {
    task: Task,
    canonical_time: Duration,
    reading_time: Duration,
}

fn read_file(name: &str, file: &LayoutFile, summary: &mut ImportSummary) -> Result<Vec<Incoming>> {
    if let Some((text, guess)) =
        fano_formats::decode_text(&file.content).ok().filter(|(text, _)| exchange::is_export(text))
    {
        if guess.is_some() {
            return Err(Error::invalid(
                "this export has been saved in a code page, which garbles names; save it as UTF-8",
            ));
        }
        let codes = exchange::read(&text)?;
        summary.files.push(format!("{name}: an export with {} code(s)", codes.len()));
        return Ok(codes.into_iter().map(|code| Incoming::Exported(code.into())).collect());
    }
    let reading = file.read()?;
    let first = reading.layouts[0].layout();
    summary.files.push(format!(
        "{name}: {} layout(s) in the {} format, the first with {} nodes and {} symbols",
        reading.layouts.len(),
        reading.format,
        first.node_count(),
        first.symbol_count()
    ));
    summary.warnings.extend(reading.warnings.iter().map(|warning| format!("{name}: {warning}")));
    Ok(reading.layouts.iter().map(|named| Incoming::Layout(named.layout().clone())).collect())
}

impl Importer {
    fn check_file(
        &self,
        name: &str,
        file: &LayoutFile,
        summary: &mut ImportSummary,
        cancellation: &Budget,
    ) -> Result<Vec<Contribution>> {
        let incoming =
            within(&cancellation.slice(self.reading_time), "reading the file", || read_file(name, file, summary))?;
        let check = |incoming| match incoming {
            Incoming::Layout(layout) => self.check_layout(&layout, cancellation),
            Incoming::Exported(exported) => self.check_exported(*exported, cancellation),
        };
        incoming.into_par_iter().map(check).collect()
    }

    fn check_layout(&self, layout: &Layout, cancellation: &Budget) -> Result<Contribution> {
        let started = Instant::now();
        let (code, labels) = code_of(layout, &cancellation.slice(self.canonical_time));
        let mut contribution = self.prove(code, None, Vec::new(), started, cancellation)?;
        let source = CodeId::of_literal(layout).into();
        contribution.link = Some(SourceLink { source, labels, budget: self.canonical_time });
        Ok(contribution)
    }

    /// Works out the id afresh. What neither a certificate nor the budget proves again stays a claim.
    fn check_exported(&self, exported: Exported, cancellation: &Budget) -> Result<Contribution> {
        let started = Instant::now();
        let Exported { id, layout, findings, name, note, specs, runs, capacities, certificates, .. } = exported;
        check_annotations(&name, &note)?;
        let budget = cancellation.slice(self.canonical_time);
        let code = if id.is_canonical() {
            code_of(&layout, &budget).0
        } else {
            Code { id: CodeId::of_literal(&layout), layout: layout.clone(), automorphisms: String::new() }
        };
        if code.layout != layout {
            return Err(Error::invalid(format!("{id} is not in canonical form, so that is not its id")));
        }
        let sizes = (layout.node_count() as u64, layout.copy_count() as u64);
        let fits = |spec: &Spec| {
            let recipe = cancellation.slice(self.canonical_time).enforce(|| spec.recipe());
            matches!(recipe, Ok(Ok(recipe)) if (recipe.shape.nodes, recipe.shape.copies()) == sizes)
        };
        let specs = specs.iter().take(MAX_IMPORTED_SPECS).filter_map(|text| text.parse().ok()).filter(fits);
        for certificate in &certificates {
            recheck(certificate, &layout, &cancellation.slice(self.reading_time))
                .map_err(|error| error.within(id.as_str()))?;
        }
        let mut contribution = self.prove(code, Some(&findings), certificates, started, cancellation)?;
        contribution.specs = specs.map(|spec| spec.to_string()).collect();
        contribution.claims = Some(findings);
        contribution.capacity_claims = capacities;
        contribution.name = name;
        contribution.note = note;
        contribution.runs.splice(..0, runs);
        Ok(contribution)
    }

    fn prove(
        &self,
        code: Code,
        claims: Option<&Findings>,
        certificates: Vec<Certificate>,
        started: Instant,
        cancellation: &Budget,
    ) -> Result<Contribution> {
        let nothing = Findings::new(&code.layout);
        let mut findings = nothing.clone();
        for order in claims.iter().flat_map(|claims| claims.profile().orders()) {
            findings.offer_witness(&code.layout, order);
        }
        certificates.iter().for_each(|certificate| findings.certify(&code.layout, &certificate.claims));
        let mut question = self.task.question();
        question.threads = 1;
        let budget = self.task.query.budget;
        analyse(&code.layout, &mut findings, &question, &cancellation.slice(budget), &mut |_| {});
        if cancellation.is_cancelled() {
            return Err(Error::stopping());
        }
        let mut contribution = Contribution::new(code, findings.without_frontiers());
        contribution.runs.push(self.task.run(&nothing, &findings, budget, started.elapsed()));
        contribution.certificates = certificates;
        contribution.is_import = true;
        Ok(contribution)
    }
}
