use std::sync::Arc;
use std::time::{Duration, Instant};

use fano_analysis::{Findings, Interval, analyse};
use fano_catalog::Catalog;
use fano_check::Claim;
use fano_core::notice::{Control, Notice, NoticeCode};
use fano_core::{Budget, CodeId, Layout};
use tokio_util::sync::CancellationToken;

use super::checked::Checked;
use super::comparison::{self, Likeness};
use crate::analysis::{Analyzer, Task};
use crate::budget::Allowance;
use crate::memory::estimate::ANSWER_FACTOR;
use crate::memory::{self, Purpose};
use crate::results::{ResultStore, Urgency};
use crate::source::{Input, ParsedSource, Resolved, Resolver, code_of};
use crate::{DEFAULT_BUDGET, Error, ErrorKind, Requester, Result, Source, WorkerPool, answer_size};

/// The solver gets one of so many parts of the budget, and the prover the rest.
const PARTS_OF_THE_BUDGET: u32 = 3;
/// Each is a line of the model.
const MAX_COPIES_FOR_VERIPB: usize = 1_000_000;
/// For the witnesses of a code that comes into the catalog with its certificate.
const FIRST_ANALYSIS: Duration = Duration::from_millis(200);

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ProofFormat {
    #[default]
    Fano,
    VeriPb,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ProofRequest {
    pub source: Source,
    /// None means all.
    pub ks: Vec<u32>,
    /// Also every k from this one on.
    pub k_from: Option<u32>,
    pub format: ProofFormat,
    pub budget: Option<Duration>,
    /// At most so many for solving; 0 means all.
    pub threads: usize,
}

impl ProofRequest {
    pub fn new(source: Source) -> Self {
        Self { source, ks: Vec::new(), k_from: None, format: ProofFormat::Fano, budget: None, threads: 0 }
    }
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ProofReport {
    pub input: Input,
    pub id: CodeId,
    pub claims: Vec<Claim>,
    /// For each claim, what is known of M(k).
    pub file_sizes: Vec<Interval>,
    /// The certificate, or the proof for VeriPB.
    pub proof: Arc<str>,
    /// For VeriPB.
    pub model: String,
    pub notices: Vec<Notice>,
    /// The notices as text.
    pub warnings: Vec<String>,
}

impl ProofReport {
    /// The claims that are below the lower end, each with that.
    pub fn shortfalls(&self) -> impl Iterator<Item = (Claim, u32)> {
        let with_lower = self.claims.iter().zip(&self.file_sizes).map(|(&claim, size)| (claim, size.lower));
        with_lower.filter(|&(claim, lower)| claim.at_least < lower.into())
    }

    fn warn_of_shortfalls(&mut self, budget_notice: Option<Notice>) {
        let Some((Claim { k, at_least }, lower)) = self.shortfalls().next() else { return };
        let count = self.shortfalls().count();
        let message = format!(
            "{count} value(s) are certified below their lower end, such as M({k}) ≥ {at_least} against {lower}; a larger budget may reach more"
        );
        self.warn([Notice::new(NoticeCode::BudgetShort, message)].into_iter().chain(budget_notice));
    }
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CheckRequest {
    pub certificate: Vec<u8>,
    /// What it should be about, up to isomorphism.
    pub layout: Option<Source>,
    /// What it should prove.
    pub claim: Option<Claim>,
    /// Without one, the check takes as long as it needs and the requester may.
    pub budget: Option<Duration>,
}

impl CheckRequest {
    pub fn new(certificate: Vec<u8>) -> Self {
        Self { certificate, layout: None, claim: None, budget: None }
    }
}

/// About a sound certificate.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CertificateCheck {
    pub id: CodeId,
    pub layout: Layout,
    pub claims: Vec<Claim>,
    /// Why it is not about the layout, or does not prove the claim, that was asked about.
    pub shortfall: Option<String>,
    /// How that layout was read.
    pub input: Option<Input>,
    /// That layout has its nodes in another order.
    pub is_relabelled: bool,
    pub notices: Vec<Notice>,
}

#[derive(Clone)]
pub struct Certifier {
    pub(crate) catalog: Catalog,
    pub(crate) results: ResultStore,
    pub(crate) resolver: Resolver,
    pub(crate) analyzer: Analyzer,
    pub(crate) pool: WorkerPool,
}

/// What the prover has written.
enum Written {
    Certificate(Checked),
    VeriPb(fano_prove::VeriPbProof),
}

fn write(
    layout: &Layout,
    goals: &[Claim],
    format: ProofFormat,
    time: Duration,
    cancellation: &Budget,
) -> Result<Written> {
    let budget = cancellation.slice(time);
    if format == ProofFormat::VeriPb {
        return Ok(Written::VeriPb(fano_prove::veripb(layout, goals[0], &budget)));
    }
    let text = fano_prove::certificate(layout, goals, &budget);
    if text.len() > fano_check::MAX_BYTES {
        return Err(Error::past_limit(format!("a certificate is limited to {} MiB", fano_check::MAX_BYTES >> 20)));
    }
    memory::reserve_now(Purpose::Answer, ANSWER_FACTOR * text.len() as u64)?;
    // The prover has left time for this.
    match Checked::of(text.as_bytes(), cancellation) {
        Ok(checked) => Ok(Written::Certificate(checked)),
        Err(_) if cancellation.is_cancelled() => Err(Error::stopping()),
        Err(error) => Err(Error::internal(format!("the prover has made a mistake, and nothing was stored: {error}"))),
    }
}

impl Certifier {
    pub async fn prove(&self, requester: &Requester, request: ProofRequest) -> Result<ProofReport> {
        let mut allowance = requester.allowance(request.budget);
        let mut source = self.resolver.read(requester, request.source, &mut allowance).await?;
        let mut task = Task::new(request.ks, allowance.total() / PARTS_OF_THE_BUDGET, &requester.name);
        task.k_from = request.k_from;
        task.threads = request.threads;
        if request.format == ProofFormat::VeriPb && (task.query.ks.len() != 1 || task.k_from.is_some()) {
            return Err(
                Error::invalid("a proof for VeriPB is about one k").with_remedy("name it with {}", [Control::K])
            );
        }
        let built = self.resolver.build(&mut source, &mut allowance).await?;
        if request.format == ProofFormat::VeriPb && built.named().layout().copy_count() > MAX_COPIES_FOR_VERIPB {
            return Err(Error::past_limit(format!(
                "a model for VeriPB is limited to {MAX_COPIES_FOR_VERIPB} stored copies"
            )));
        }
        let mut analysis = allowance.spend_on(self.analyzer.start_task(source, task)).await?;
        let known = allowance.spend_on(analysis.final_report()).await?;

        let goals: Vec<Claim> =
            known.file_sizes.iter().map(|size| Claim { k: size.k, at_least: size.size.lower.into() }).collect();
        let started = Instant::now();
        let job = move |cancellation: Budget| {
            write(built.named().layout(), &goals, request.format, allowance.left(), &cancellation)
        };
        let (claims, proof, model) = match self.pool.run(job).await? {
            Written::VeriPb(written) => (vec![written.claim], written.proof.into(), written.model),
            Written::Certificate(checked) => {
                let (claims, text) = (checked.claims.clone(), checked.text.clone());
                self.keep(requester, Arc::new(checked), analysis.resolved.clone(), Duration::ZERO, started).await?;
                (claims, text, String::new())
            }
        };
        let file_sizes = known.file_sizes.iter().map(|size| size.size).collect();
        let mut report = ProofReport {
            input: known.input,
            id: known.code.id,
            claims,
            file_sizes,
            proof,
            model,
            notices: Vec::new(),
            warnings: Vec::new(),
        };
        report.warn_of_shortfalls(allowance.notice());
        Ok(report)
    }

    /// An unsound certificate is an error. A sound one is stored if it can be, whatever else was asked.
    pub async fn check(&self, requester: &Requester, request: CheckRequest) -> Result<CertificateCheck> {
        let CheckRequest { certificate, layout, claim, budget } = request;
        let mut allowance = requester.allowance(budget);
        let mut given = None;
        if let Some(source) = layout {
            let mut source = self.resolver.read(requester, source, &mut allowance).await?;
            let layout = self.resolver.build(&mut source, &mut allowance).await?.named().layout().clone();
            given = Some((source.input(&layout), layout));
        }
        let (input, layout) = given.unzip();
        // It is copied as often as an answer is.
        answer_size::make_room(certificate.len() as u64).await?;
        let started = Instant::now();
        let job = move |cancellation: Budget| {
            let started = Instant::now();
            let checked = Checked::of_file(&certificate, &cancellation.slice(allowance.for_files()))?;
            allowance.charge_reading(started.elapsed());
            let started = Instant::now();
            let budget = cancellation.slice(allowance.for_building());
            let likeness = layout.map(|layout| comparison::likeness(&checked, &layout, &budget)).transpose()?;
            let source = ParsedSource::of_layout(checked.layout.clone().into())?;
            allowance.charge(started.elapsed());
            Ok((Arc::new(checked), likeness, source, allowance))
        };
        let (checked, likeness, source, allowance) = self.pool.run(job).await?;
        let store = async {
            let resolved = Arc::new(self.resolve(source, allowance).await?);
            let id = resolved.record.code.id.clone();
            self.keep(requester, checked.clone(), resolved, FIRST_ANALYSIS.min(allowance.left()), started).await?;
            Ok::<_, Error>(id)
        };
        let mut notices = Vec::new();
        let id = match store.await {
            Ok(id) => id,
            Err(error) if error.kind == ErrorKind::Conflict => return Err(error),
            Err(error) => {
                let notice =
                    Notice::new(NoticeCode::NotStored, format!("the certificate was not stored: {}", error.message));
                notices.push(notice);
                let checked = checked.clone();
                let time = allowance.for_building();
                self.pool.run(move |cancellation| Ok(code_of(&checked.layout, &cancellation.slice(time)).0.id)).await?
            }
        };
        let shortfall = match likeness {
            Some(Likeness::Other) => Some("it is about another layout".into()),
            _ => claim.and_then(|claim| comparison::shortfall(&checked, claim)),
        };
        Ok(CertificateCheck {
            id,
            layout: checked.layout.clone(),
            claims: checked.claims.clone(),
            shortfall,
            input,
            is_relabelled: likeness == Some(Likeness::Relabelled),
            notices,
        })
    }

    async fn resolve(&self, source: ParsedSource, allowance: Allowance) -> Result<Resolved> {
        let time = allowance.left().min(DEFAULT_BUDGET);
        self.resolver.resolve(source, Allowance::of(time), Urgency::Interactive, &CancellationToken::new()).await
    }

    /// `resolved` must be that of the certificate's own layout. A code that is new gets `time` for a first analysis.
    async fn keep(
        &self,
        requester: &Requester,
        checked: Arc<Checked>,
        resolved: Arc<Resolved>,
        time: Duration,
        started: Instant,
    ) -> Result<()> {
        let task =
            Task::new(checked.claims.iter().map(|claim| claim.k as u32).collect(), Duration::ZERO, &requester.name);
        let job = move |cancellation: Budget| {
            let layout = &resolved.record.code.layout;
            let nodes = (0..layout.node_count() as u32).map(|node| resolved.source_node(node)).collect();
            let certificate = checked.for_code(layout, nodes)?;
            let mut findings = Findings::new(layout);
            findings.certify(layout, &certificate.claims);
            if resolved.record.findings.structure().is_none() && !time.is_zero() {
                analyse(layout, &mut findings, &task.question(), &cancellation.slice(time), &mut |_| {});
            }
            let mut run = task.run(&resolved.record.findings, &findings, Duration::ZERO, started.elapsed());
            run.methods = vec![fano_analysis::Proof::Certified.name().into()];
            let mut contribution = resolved.contribution(findings.without_frontiers());
            contribution.runs.push(run);
            contribution.certificates.push(certificate);
            Ok(contribution)
        };
        self.results.save(Urgency::Interactive, self.pool.run(job).await?).await?;
        Ok(())
    }

    /// The text of a stored certificate, by its code's id and its own name.
    pub async fn get(&self, id: &CodeId, name: &str) -> Result<Arc<str>> {
        let missing = || Error::not_found(format!("the catalog has no certificate {name:?} for {id}"));
        let listed = self.catalog.certificates(id.as_str()).await?;
        answer_size::make_room(listed.iter().find(|entry| entry.name == name).ok_or_else(missing)?.bytes.into())
            .await?;
        Ok(self.catalog.certificate(id.as_str(), name).await?.ok_or_else(missing)?.text)
    }
}
