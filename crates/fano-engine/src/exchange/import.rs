//! Checking what is imported, a batch at a time.

use std::io::Read;
use std::time::{Duration, Instant};

use fano_analysis::{Findings, analyse};
use fano_catalog::exchange::{CodeLine, Exported};
use fano_catalog::{CatalogError, Certificate, Code, Contribution, SourceLink, Staging};
use fano_cluster::Placement;
use fano_core::notice::Notice;
use fano_core::{Budget, CodeId, Layout, NamedLayout};
use fano_designs::Spec;
use rayon::prelude::*;

use super::lines::{ExportLines, is_export};
use super::upload::UploadedFile;
use crate::analysis::Task;
use crate::certificates::recheck;
use crate::codes::check_annotations;
use crate::memory::{self, Purpose, ReadingRoom, estimate};
use crate::preparation::within;
use crate::source::code_of;
use crate::{DEFAULT_BUDGET, Error, LayoutFile, Requester, Result};

const IMPORT_BUDGET: Duration = Duration::from_millis(200);
const MAX_IMPORTED_SPECS: usize = 20;
/// The text that is read at once, and the memory for the codes that are checked at once. A single code may have more.
const BATCH_BYTES: usize = 256 << 10;
pub const BATCH_MEMORY: u64 = 32 << 20;
/// As for any other file of layouts.
const MAX_FILE_BYTES: u64 = 256 << 20;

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
    pub notices: Vec<Notice>,
    /// The notices as text.
    pub warnings: Vec<String>,
}

pub struct Importer {
    checker: Checker,
    staging: Staging,
    summary: ImportSummary,
}

struct Checker {
    task: Task,
    canonical_time: Duration,
    reading_time: Duration,
}

impl Importer {
    pub fn new(requester: &Requester, budget: Option<Duration>, staging: Staging) -> Self {
        let budget = requester.capped(budget.unwrap_or(IMPORT_BUDGET));
        let checker = Checker {
            task: Task::new(Vec::new(), budget, &format!("{} (import)", requester.name)),
            canonical_time: requester.capped(DEFAULT_BUDGET.max(budget)),
            reading_time: requester.allowance(None).for_files(),
        };
        Self { checker, staging, summary: ImportSummary::default() }
    }

    pub fn stage(mut self, files: Vec<UploadedFile>, cancellation: &Budget) -> Result<(ImportSummary, Staging)> {
        for file in &files {
            let staged = match is_export(file.content().map_err(CatalogError::from)?) {
                true => self.stage_export(file, cancellation),
                false => self.stage_layouts(file, cancellation),
            };
            staged.map_err(|error| error.within(&format!("nothing was imported: {}", file.name)))?;
        }
        Ok((self.summary, self.staging))
    }

    fn stage_export(&mut self, file: &UploadedFile, cancellation: &Budget) -> Result<()> {
        let mut lines = ExportLines::new(file.content().map_err(CatalogError::from)?)?;
        loop {
            let read = || {
                let (mut batch, mut bytes) = (Vec::new(), 0);
                while bytes < BATCH_BYTES
                    && let Some(line) = lines.next_code()?
                {
                    bytes += line.bytes();
                    batch.push(line);
                }
                Ok(batch.iter().map(CodeLine::check).collect::<std::result::Result<Vec<Exported>, _>>()?)
            };
            let batch = within(&cancellation.slice(self.checker.reading_time), "reading the file", read)?;
            if batch.is_empty() {
                break;
            }
            self.stage_each(batch, |code| &code.layout, |checker, code| checker.check_exported(code, cancellation))?;
        }
        self.summary.files.push(format!("{}: an export with {} code(s)", file.name, lines.finish()?));
        Ok(())
    }

    fn stage_layouts(&mut self, uploaded: &UploadedFile, cancellation: &Budget) -> Result<()> {
        let UploadedFile { name, file, length, .. } = uploaded;
        if *length > MAX_FILE_BYTES {
            return Err(Error::past_limit(format!(
                "a file of layouts is limited to {} MiB; split it",
                MAX_FILE_BYTES >> 20
            )));
        }
        memory::reserve_now(Purpose::Request, *length)?;
        let mut content = Vec::with_capacity(*length as usize);
        uploaded.content().and_then(|mut source| source.read_to_end(&mut content)).map_err(CatalogError::from)?;
        let _room = ReadingRoom::for_file(&content)?;
        let read = || LayoutFile { content, ..file.clone() }.read();
        let reading = within(&cancellation.slice(self.checker.reading_time), "reading the file", read)?;
        let first = reading.placements[0].layout().layout();
        self.summary.files.push(format!(
            "{name}: {} layout(s) in the {} format, the first with {} nodes and {} symbols",
            reading.placements.len(),
            reading.format,
            first.node_count(),
            first.symbol_count()
        ));
        self.summary.warn(reading.notices.into_iter().map(|notice| notice.within(name)));
        let check = |checker: &Checker, named: NamedLayout| checker.check_layout(named.layout(), cancellation);
        self.stage_each(
            reading.placements.into_iter().map(Placement::into_layout).collect(),
            NamedLayout::layout,
            check,
        )
    }

    /// Checks as many at once as fit in a batch.
    fn stage_each<T: Send>(
        &mut self,
        incoming: Vec<T>,
        layout_of: fn(&T) -> &Layout,
        check: impl Fn(&Checker, T) -> Result<Contribution> + Sync,
    ) -> Result<()> {
        let mut incoming = incoming.into_iter().peekable();
        while incoming.peek().is_some() {
            let (mut batch, mut bytes) = (Vec::new(), 0);
            let memory_of = |one: &T| estimate::of_layout(layout_of(one));
            while let Some(one) = incoming.next_if(|one| batch.is_empty() || bytes + memory_of(one) <= BATCH_MEMORY) {
                bytes += memory_of(&one);
                batch.push(one);
            }
            memory::reserve_now(Purpose::Layout, bytes)?;
            let checked: Vec<Contribution> =
                batch.into_par_iter().map(|one| check(&self.checker, one)).collect::<Result<_>>()?;
            checked.into_iter().try_for_each(|contribution| self.staging.add(contribution))?;
        }
        Ok(())
    }
}

impl Checker {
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
