//! Looking codes up, comparing them and naming them.

use std::time::Duration;

use fano_analysis::checks::{dual_capacities, fr_capacities};
use fano_capacity::{Parameters, UpperProof};
use fano_catalog::{Catalog, CertificateEntry, Cursor, Entry, Filter, Order, Run};
use fano_core::notice::Control;
use fano_core::{CodeId, Layout, Relabelling};

use crate::analysis::{AnalysisRequest, Analyzer, FileSize, Report, Witness};
use crate::results::stored_record;
use crate::source::{ParsedSource, Resolved, Resolver};
use crate::{Error, Requester, Result, Source, off_runtime};

const MAX_NAME_CHARS: usize = 200;
const MAX_NOTE_CHARS: usize = 10_000;
/// A code's oldest runs are left out of an answer past this size.
const MAX_RUN_BYTES: u32 = 16 << 20;

/// All in the labels that the id stands for.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct StoredCode {
    pub entry: Entry,
    pub report: Report,
    pub layout: Layout,
    /// Oldest first.
    pub runs: Vec<Run>,
    pub contradictions: Vec<String>,
    pub certificates: Vec<CertificateEntry>,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct BestCode {
    pub entry: Entry,
    pub file_size: FileSize,
    /// The lesser of the two known bounds on M(k) for these parameters.
    pub capacity: i64,
    /// The least that is known, with the dual bound and what searches have shown.
    pub upper_bound: u32,
    pub upper_proof: UpperProof,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Comparison {
    pub first: Report,
    pub second: Report,
    /// `None` where a canonical form outran the budget, and nothing else tells them apart.
    pub isomorphic: Option<bool>,
    /// If isomorphic: for each node and each symbol of the first, its position in the second.
    pub mapping: Option<Relabelling>,
}

pub fn check_annotations(name: &str, note: &str) -> Result<()> {
    if name.chars().count() > MAX_NAME_CHARS || note.chars().count() > MAX_NOTE_CHARS {
        return Err(Error::past_limit(format!(
            "a name may have {MAX_NAME_CHARS} characters, and a note {MAX_NOTE_CHARS}"
        )));
    }
    Ok(())
}

#[derive(Clone)]
pub struct Codes {
    catalog: Catalog,
    resolver: Resolver,
    analyzer: Analyzer,
}

impl Codes {
    pub(crate) fn new(catalog: Catalog, resolver: Resolver, analyzer: Analyzer) -> Self {
        Self { catalog, resolver, analyzer }
    }

    async fn entry(&self, id: &str) -> Result<Entry> {
        self.catalog.entry(id).await?.ok_or_else(|| Error::no_such_code(id))
    }

    /// Computes nothing.
    pub async fn get(&self, id: &CodeId) -> Result<StoredCode> {
        let resolved = self.resolver.look_up(id).await?;
        let source = ParsedSource::of_id(id.clone());
        let describe = move |resolved: Resolved| {
            let report = Report::new(&source, &resolved, &resolved.record.findings, &[], None);
            let code = resolved.record.code;
            let own_labels = resolved.labels.filter(|_| code.id.as_str() != source.key());
            (report, own_labels.map_or(code.layout.clone(), |labels| code.layout.relabelled(&labels.inverse())))
        };
        let (report, layout) =
            off_runtime(resolved.record.code.layout.copy_count(), move || describe(resolved)).await?;
        Ok(StoredCode {
            entry: self.entry(id.as_str()).await?,
            report,
            layout,
            runs: self.catalog.recent_runs(id.as_str(), MAX_RUN_BYTES).await?,
            contradictions: self.catalog.contradictions(id.as_str()).await?,
            certificates: self.catalog.certificates(id.as_str()).await?,
        })
    }

    /// A page of codes, and where the next starts if there is one.
    pub async fn list(
        &self,
        filter: &Filter,
        order: Order,
        after: Option<Cursor>,
        size: usize,
    ) -> Result<(Vec<Entry>, Option<Cursor>)> {
        Ok(self.catalog.list(filter, order, after, size).await?)
    }

    /// The regular code with these parameters whose proved M(k) is greatest.
    pub async fn best(&self, nodes: u32, alpha: u32, rho: u32, k: u32) -> Result<BestCode> {
        if !(1..=nodes).contains(&k) || alpha == 0 || rho == 0 {
            return Err(Error::invalid("give the nodes, α and ρ, each above 0, and a k from 1 to the nodes"));
        }
        let Some(id) = self.catalog.best(nodes, alpha, rho, k).await? else {
            return Err(Error::not_found(format!(
                "the catalog has no code with {nodes} nodes, α = {alpha} and ρ = {rho}"
            ))
            .with_remedy("{} finds one", [Control::Search]));
        };
        let record = stored_record(&self.catalog, &id).await?;
        let entry = self.entry(&id).await?;
        let searched = match Parameters::new(nodes, alpha, rho, 0) {
            Ok(parameters) => Some(self.catalog.capacity(parameters).await?.bounds.upper_with_imports(k)),
            Err(_) => None,
        };
        off_runtime(record.code.layout.copy_count(), move || {
            let k = k as usize;
            let profile = record.findings.profile();
            let known = (fr_capacities(nodes, alpha, rho)[k], UpperProof::FrCapacity);
            let other = searched.unwrap_or_else(|| (dual_capacities(nodes, alpha, rho)[k], UpperProof::DualCapacity));
            let (upper_bound, upper_proof) = if other.0 < known.0 { other } else { known };
            let file_size = FileSize::new(profile, k, Witness::Nodes(profile.witness(k).to_vec()));
            BestCode { entry, file_size, capacity: known.0.into(), upper_bound, upper_proof }
        })
        .await
    }

    /// `budget` is for each of the two.
    pub async fn compare(
        &self,
        requester: &Requester,
        sources: [Source; 2],
        budget: Option<Duration>,
    ) -> Result<Comparison> {
        let study = async |source, which: &str| {
            let request = AnalysisRequest { budget, ..AnalysisRequest::new(source) };
            let mut analysis = self.analyzer.start(requester, request).await.map_err(|error| error.within(which))?;
            let report = analysis.final_report().await?;
            let labels = analysis.resolved.labels.clone().unwrap_or_else(|| Relabelling::identity(&report.code.layout));
            Ok::<_, Error>((report, labels))
        };
        let [first, second] = sources;
        let (first, from) = study(first, "the first layout").await?;
        let (second, to) = study(second, "the second layout").await?;
        let name_bytes = [&first, &second].map(|report| crate::answer_size::of_names(&report.input.node_names));
        crate::answer_size::check(name_bytes[0] + name_bytes[1], "use shorter names")?;
        off_runtime(first.input.copies, move || {
            let isomorphic = are_isomorphic(&first, &second);
            let mapping = (isomorphic == Some(true)).then(|| {
                let back = from.inverse();
                let through = |back: &[u32], to: &[u32]| back.iter().map(|&at| to[at as usize]).collect();
                Relabelling { nodes: through(&back.nodes, &to.nodes), symbols: through(&back.symbols, &to.symbols) }
            });
            Comparison { first, second, isomorphic, mapping }
        })
        .await
    }

    /// What is `None` stays as it is.
    pub async fn annotate(&self, id: &CodeId, name: Option<&str>, note: Option<&str>) -> Result<Entry> {
        check_annotations(name.unwrap_or_default(), note.unwrap_or_default())?;
        self.catalog.annotate(id.as_str(), name, note).await?;
        self.entry(id.as_str()).await
    }
}

fn are_isomorphic(first: &Report, second: &Report) -> Option<bool> {
    if first.code.layout == second.code.layout {
        return Some(true);
    }
    let sizes = |report: &Report| [report.input.nodes, report.input.symbols, report.input.copies];
    let mut pairs = first.file_sizes.iter().zip(&second.file_sizes);
    let profiles_differ = pairs.any(|(x, y)| x.size.upper < y.size.lower || y.size.upper < x.size.lower);
    let are_canonical = first.code.id.is_canonical() && second.code.id.is_canonical();
    (are_canonical || sizes(first) != sizes(second) || profiles_differ).then_some(false)
}
