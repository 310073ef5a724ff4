//! Rechecking the catalog: every layout, id, witness, certificate, capacity and named placement, and on request the
//! other lower ends too.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use fano_analysis::{Findings, Proof, analyse};
use fano_capacity::Parameters;
use fano_catalog::{Catalog, Contribution, Filter, Record};
use fano_core::{Budget, CodeId, canonical_form};
use fano_designs::Spec;
use futures::StreamExt;
use futures::stream::BoxStream;
use tokio::sync::mpsc;

use crate::analysis::Task;
use crate::results::{ResultStore, Urgency, linked_record, stored_record};
use crate::source::Built;
use crate::{Error, ErrorKind, Requester, Result, WorkerPool, answer_size, certificates, memory, registry};

const REPORT_EVERY: Duration = Duration::from_millis(100);
const CODES_A_PAGE: usize = 200;

#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct VerifyProgress {
    /// So far, and in all.
    pub checked: u32,
    pub total: u32,
    /// Since the last report: what is wrong, and what the budget left unchecked.
    pub problems: Vec<String>,
    pub unconfirmed: Vec<String>,
}

#[derive(Clone)]
pub struct Verifier {
    catalog: Catalog,
    results: ResultStore,
    pool: WorkerPool,
}

impl Verifier {
    pub(crate) fn new(catalog: Catalog, results: ResultStore, pool: WorkerPool) -> Self {
        Self { catalog, results, pool }
    }

    /// With `deep`, the lower ends are proved again. `budget` is for each code.
    pub fn verify(
        &self,
        requester: &Requester,
        deep: bool,
        budget: Option<Duration>,
    ) -> BoxStream<'static, Result<VerifyProgress>> {
        let task = Task::new(Vec::new(), requester.allowance(budget).total(), &format!("{} (verify)", requester.name));
        let (reports, mut receiver) = mpsc::channel(4);
        let mut pass =
            Pass { verifier: self.clone(), task, deep, progress: VerifyProgress::default(), reports: reports.clone() };
        tokio::spawn(memory::inherit(async move {
            tokio::select! {
                outcome = pass.run() => if let Err(error) = outcome { reports.send(Err(error)).await.ok(); },
                () = reports.closed() => {}
            }
        }));
        futures::stream::poll_fn(move |context| receiver.poll_recv(context)).boxed()
    }
}

/// One way through the whole catalog.
struct Pass {
    verifier: Verifier,
    task: Task,
    deep: bool,
    progress: VerifyProgress,
    reports: mpsc::Sender<Result<VerifyProgress>>,
}

struct Rechecked {
    proved: Option<Contribution>,
    /// What the budget left unchecked.
    unconfirmed: Option<&'static str>,
}

/// The canonical form again, and with `deep` the whole analysis from nothing but the stored witnesses and the
/// claims of the certificates that have just been checked.
fn recheck(
    record: Record,
    certified: &[Vec<[u32; 2]>],
    task: &Task,
    deep: bool,
    cancellation: &Budget,
) -> Result<Rechecked> {
    let Record { code, findings: stored, .. } = record;
    let started = Instant::now();
    let budget = cancellation.slice(task.query.budget);
    let form = code.id.is_canonical().then(|| canonical_form(&code.layout, &budget));
    if let Some(Ok(form)) = &form
        && (form.id != code.id || form.automorphisms.to_string() != code.automorphisms)
    {
        let message =
            format!("{}: its layout has the id {} and {} automorphisms", code.id, form.id, form.automorphisms);
        return Err(Error::damaged(message));
    }
    let unconfirmed = matches!(form, Some(Err(_))).then_some("its canonical form");
    if !deep {
        return Ok(Rechecked { proved: None, unconfirmed });
    }
    let mut findings = Findings::new(&code.layout);
    stored.profile().orders().iter().for_each(|order| findings.offer_witness(&code.layout, order));
    certified.iter().for_each(|claims| findings.certify(&code.layout, claims));
    let mut question = task.question();
    for beta in stored.betas().filter(Option::is_some).chain([None]) {
        question.beta = beta;
        analyse(&code.layout, &mut findings, &question, &budget, &mut |_| {});
    }
    let unconfirmed = unconfirmed.or((!findings.confirms(&stored)).then_some("some lower ends"));
    let mut run = task.run(&stored, &findings, Duration::ZERO, started.elapsed());
    run.methods.retain(|method| method != "witness" && method != "repair");
    let mut contribution = Contribution::new(code, findings.without_frontiers());
    contribution.runs.extend((!run.methods.is_empty()).then_some(run));
    Ok(Rechecked { proved: Some(contribution), unconfirmed })
}

impl Pass {
    /// Damage is a finding; anything else ends the pass.
    fn note(&mut self, outcome: Result<()>) -> Result<()> {
        use ErrorKind::{Conflict, Damaged, InvalidInput, NotFound};
        match outcome {
            Err(error) if matches!(error.kind, Damaged | Conflict | NotFound | InvalidInput) => {
                self.progress.problems.push(error.message)
            }
            other => other?,
        }
        Ok(())
    }

    fn note_unconfirmed(&mut self, subject: &str, what: &str) {
        self.progress.unconfirmed.push(format!("{subject}: the budget ended before {what} could be confirmed"));
    }

    async fn report(&mut self) {
        let fresh = VerifyProgress { checked: self.progress.checked, total: self.progress.total, ..Default::default() };
        self.reports.send(Ok(std::mem::replace(&mut self.progress, fresh))).await.ok();
    }

    async fn check_code(&mut self, id: &str) -> Result<()> {
        // Loading checks the hash and every witness.
        let record = stored_record(&self.verifier.catalog, id).await?;
        let certified = self.check_certificates(&record).await?;
        let task = self.task.clone();
        let deep = self.deep;
        let rechecked =
            self.verifier.pool.run(move |cancellation| recheck(record, &certified, &task, deep, &cancellation)).await?;
        if let Some(what) = rechecked.unconfirmed {
            self.note_unconfirmed(id, what);
        }
        if let Some(proved) = rechecked.proved {
            self.verifier.results.save(Urgency::Interactive, proved).await?;
        }
        Ok(())
    }

    /// Returns the claims of each that the budget was enough for.
    async fn check_certificates(&mut self, record: &Record) -> Result<Vec<Vec<[u32; 2]>>> {
        let id = record.code.id.as_str();
        let listed = self.verifier.catalog.certificates(id).await?;
        let claimed: HashSet<[u32; 2]> = listed.iter().flat_map(|entry| entry.claims.iter().copied()).collect();
        let profile = record.findings.profile();
        let is_unfounded = |&k: &usize| {
            profile.proof(k) == Proof::Certified && !claimed.contains(&[k as u32, profile.file_size(k).lower])
        };
        if let Some(k) = (1..=profile.node_count()).find(is_unfounded) {
            return Err(Error::damaged(format!("{id}: M({k}) is marked as certified, and no certificate claims it")));
        }
        let mut certified = Vec::new();
        for entry in listed {
            answer_size::make_room(entry.bytes.into()).await?;
            let Some(certificate) = self.verifier.catalog.certificate(id, &entry.name).await? else { continue };
            let (layout, time) = (record.code.layout.clone(), self.task.query.budget);
            let check =
                move |cancellation: Budget| certificates::recheck(&certificate, &layout, &cancellation.slice(time));
            match self.verifier.pool.run(check).await {
                Ok(()) => certified.push(entry.claims),
                Err(error) if error.kind == ErrorKind::OutOfTime => {
                    self.note_unconfirmed(id, &format!("its certificate {}", entry.name))
                }
                Err(error) => return Err(error.within(&format!("{id}, certificate {}", entry.name))),
            }
        }
        Ok(certified)
    }

    async fn check_source(&mut self, source: &str) -> Result<()> {
        let Some((record, link)) = linked_record(&self.verifier.catalog, source).await? else {
            return Err(Error::damaged(format!("{source} leads to no code")));
        };
        let time = self.task.allowance.for_building();
        let check = move |cancellation: Budget| {
            let layout = record.code.layout.relabelled(&link.labels.inverse());
            let is_right = match link.source.parse::<CodeId>() {
                Ok(literal) => literal.is_hash_of(&layout),
                Err(_) => {
                    *Built::of_spec(&link.source.parse::<Spec>()?, &cancellation.slice(time))?.named().layout()
                        == layout
                }
            };
            let wrong = || Error::damaged(format!("{} does not give the layout of {}", link.source, record.code.id));
            is_right.then_some(()).ok_or_else(wrong)
        };
        match self.verifier.pool.run(check).await {
            Err(error) if error.kind == ErrorKind::OutOfTime => self.note_unconfirmed(source, "its layout"),
            other => other?,
        }
        Ok(())
    }

    async fn check_capacity(&mut self, parameters: Parameters) -> Result<()> {
        let catalog = &self.verifier.catalog;
        let record = catalog.capacity(parameters).await?;
        let Some(cause) = record.refutation else { return Ok(()) };
        let remedy = match self.deep {
            true => {
                catalog.save_capacity(&record.bounds, &[], Duration::ZERO).await.map(|_| "they are now withdrawn")?
            }
            false => "they are not used, and a deep verification or a search withdraws them",
        };
        self.progress.problems.push(format!("the upper ends for {parameters} are refuted: {cause}; {remedy}"));
        Ok(())
    }

    async fn run(&mut self) -> Result<()> {
        let catalog = self.verifier.catalog.clone();
        self.progress.total = catalog.code_count().await?;
        self.progress.problems = catalog.integrity_problems().await?;
        let mut reported = Instant::now();
        let mut after = None;
        loop {
            let (entries, next) = catalog.list(&Filter::default(), Default::default(), after, CODES_A_PAGE).await?;
            for entry in entries {
                let outcome = self.check_code(&entry.id).await;
                self.note(outcome)?;
                self.progress.checked += 1;
                self.progress.total = self.progress.total.max(self.progress.checked);
                if reported.elapsed() > REPORT_EVERY {
                    self.report().await;
                    reported = Instant::now();
                }
            }
            after = next;
            if after.is_none() {
                break;
            }
        }
        let mut sources = catalog.sources_after("").await?;
        while let Some(last) = sources.last() {
            for source in &sources {
                let outcome = self.check_source(source).await;
                self.note(outcome)?;
            }
            sources = catalog.sources_after(last).await?;
        }
        let mut searched = catalog.searched_parameters(None, None, CODES_A_PAGE).await?;
        while let Some(&last) = searched.last() {
            for parameters in searched {
                let outcome = self.check_capacity(parameters).await;
                self.note(outcome)?;
            }
            searched = catalog.searched_parameters(None, Some(last), CODES_A_PAGE).await?;
        }
        for name in catalog.placement_names().await? {
            self.note(registry::check_history(&catalog, &name).await)?;
        }
        self.report().await;
        Ok(())
    }
}
