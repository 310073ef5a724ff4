use std::collections::HashSet;
use std::time::{Duration, Instant};

use fano_analysis::Findings;
use fano_catalog::{Catalog, Filter, Order, SortKey};
use fano_core::Layout;
use fano_planner::{Requirements, Scheme};

use crate::analysis::{Analyzer, Task};
use crate::budget::Allowance;
use crate::preparation::{Attempt, PreparationPools, within};
use crate::source::ParsedSource;
use crate::{ErrorKind, Requester, Result};

const MAX_CANDIDATES: usize = 400;
const MAX_TIME_A_CANDIDATE: Duration = Duration::from_secs(2);

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Recommendation {
    /// By overhead, then repair traffic.
    pub codes: Vec<Scheme>,
    pub baselines: Vec<Scheme>,
    pub considered: usize,
    pub warnings: Vec<String>,
}

#[derive(Clone)]
pub struct Recommender {
    catalog: Catalog,
    analyzer: Analyzer,
    preparation: PreparationPools,
}

impl Recommender {
    pub(crate) fn new(catalog: Catalog, analyzer: Analyzer, preparation: PreparationPools) -> Self {
        Self { catalog, analyzer, preparation }
    }

    async fn candidates(&self, requirements: &Requirements, allowance: &mut Allowance) -> Result<Vec<ParsedSource>> {
        let wanted = requirements.clone();
        let list =
            move |attempt: &Attempt| within(&attempt.budget, "listing the candidates", || Ok(wanted.candidate_specs()));
        let specs = self.preparation.run(0, allowance.for_building(), None, list).await?;
        allowance.spent += specs.time;
        let mut candidates: Vec<ParsedSource> = specs.value.into_iter().map(ParsedSource::of_spec).collect();
        let mut filter = Filter::default();
        filter.ranges =
            vec![(SortKey::Nodes, requirements.nodes()), (SortKey::Resilience, requirements.survive()..=u32::MAX)];
        let smallest_first = Order { key: SortKey::Symbols, descending: false };
        let (stored, _) = self.catalog.list(&filter, smallest_first, None, MAX_CANDIDATES / 2).await?;
        let listed: HashSet<String> = candidates.iter().map(ParsedSource::key).collect();
        let mut others = Vec::new();
        for entry in stored.iter().filter(|entry| !entry.specs.iter().any(|spec| listed.contains(spec))) {
            others.push(ParsedSource::of_id(entry.id.parse()?));
        }
        // The catalog's codes are looked at even where there are more specs than room.
        let at = candidates.len().min(MAX_CANDIDATES - others.len());
        candidates.splice(at..at, others);
        Ok(candidates)
    }

    /// `budget` is for all candidates together.
    pub async fn recommend(
        &self,
        requester: &Requester,
        requirements: &Requirements,
        budget: Option<Duration>,
    ) -> Result<Recommendation> {
        let mut allowance = requester.allowance(budget);
        let candidates = self.candidates(requirements, &mut allowance).await?;
        // The same time for each on every call lets a repeated call come from the catalog.
        let millis_each = 4 * allowance.total.as_millis() as u64 / candidates.len().clamp(4, MAX_CANDIDATES) as u64;
        let time_each = Duration::from_millis(millis_each).min(MAX_TIME_A_CANDIDATE);
        let mut seen = HashSet::new();
        let mut schemes = Vec::new();
        let mut looked_at = 0;
        for source in candidates.iter().take(MAX_CANDIDATES) {
            if allowance.left().is_zero() {
                break;
            }
            let started = Instant::now();
            let task = Task::new(vec![requirements.k()], time_each.min(allowance.left()), &requester.name);
            let mut analysis = match self.analyzer.start_task(source.clone(), task).await {
                // The later ones are larger still.
                Err(error) if error.kind == ErrorKind::OutOfTime => break,
                other => other?,
            };
            let findings = analysis.outcome().await?;
            allowance.spent += started.elapsed();
            looked_at += 1;
            let code = &analysis.resolved.record.code;
            if findings.repair(None).repair().is_some() && seen.insert(code.id.clone()) {
                schemes.extend(scheme(source.key(), &code.layout, &findings, requirements.k()));
            }
        }
        let mut warnings = Vec::from_iter(allowance.warning());
        if looked_at < candidates.len() {
            warnings.push(format!(
                "only the {looked_at} smallest of {} candidates were looked at; narrow the range of nodes or raise the budget",
                candidates.len()
            ));
        }
        Ok(Recommendation {
            codes: requirements.best(schemes),
            baselines: requirements.baselines(),
            considered: seen.len(),
            warnings,
        })
    }
}

fn scheme(source: String, layout: &Layout, findings: &Findings, k: u32) -> Option<Scheme> {
    let repair = findings.repair(None).repair()?;
    let size = findings.profile().file_size(k as usize);
    (size.lower > 0)
        .then(|| Scheme::of_code(source, layout, size.lower..=size.upper, repair.helpers, repair.simultaneous.lower))
}
