use std::collections::HashSet;
use std::time::{Duration, Instant};

use fano_analysis::Findings;
use fano_capacity::Parameters;
use fano_catalog::{Catalog, Filter, Order, SortKey};
use fano_core::notice::{Notice, NoticeCode};
use fano_core::{Budget, CodeId, Layout};
use fano_planner::{Requirements, Scheme};

use crate::analysis::{Analyzer, Task};
use crate::budget::Allowance;
use crate::capacity::Capacities;
use crate::preparation::{PreparationPools, within};
use crate::source::ParsedSource;
use crate::{ErrorKind, Requester, Result};

const MAX_CANDIDATES: usize = 400;
const MAX_SEARCHES: usize = 12;
const MAX_TIME_A_CANDIDATE: Duration = Duration::from_secs(2);

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Recommendation {
    /// By overhead, then repair traffic.
    pub codes: Vec<Scheme>,
    pub baselines: Vec<Scheme>,
    pub considered: usize,
    pub notices: Vec<Notice>,
    /// The notices as text.
    pub warnings: Vec<String>,
}

/// The FR codes among the candidates so far.
#[derive(Default)]
struct Shortlist {
    seen: HashSet<CodeId>,
    schemes: Vec<Scheme>,
}

#[derive(Clone)]
pub struct Recommender {
    catalog: Catalog,
    analyzer: Analyzer,
    capacities: Capacities,
    preparation: PreparationPools,
}

impl Recommender {
    pub(crate) fn new(
        catalog: Catalog,
        analyzer: Analyzer,
        capacities: Capacities,
        preparation: PreparationPools,
    ) -> Self {
        Self { catalog, analyzer, capacities, preparation }
    }

    async fn candidates(&self, requirements: &Requirements, allowance: &mut Allowance) -> Result<Vec<ParsedSource>> {
        let wanted = requirements.clone();
        let list = move |budget: &Budget| within(budget, "listing the candidates", || Ok(wanted.candidate_specs()));
        let specs = self.preparation.run(0, allowance.for_building(), None, list).await?;
        allowance.charge(specs.time);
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

    async fn consider(&self, source: ParsedSource, task: Task, shortlist: &mut Shortlist) -> Result<()> {
        let (name, k) = (source.key(), task.query.ks[0]);
        let mut analysis = self.analyzer.start_task(source, task).await?;
        let findings = analysis.outcome().await?;
        let code = &analysis.resolved.record.code;
        if findings.repair(None).repair().is_some() && shortlist.seen.insert(code.id.clone()) {
            shortlist.schemes.extend(scheme(name, &code.layout, &findings, k));
        }
        Ok(())
    }

    /// For where no family fits: the best code that a search finds for each of a few small sizes.
    async fn search(
        &self,
        requester: &Requester,
        requirements: &Requirements,
        allowance: &mut Allowance,
        shortlist: &mut Shortlist,
    ) -> Result<()> {
        let survive = requirements.survive();
        let sizes = requirements
            .sizes_to_search()
            .filter_map(|[nodes, alpha, rho]| Parameters::new(nodes, alpha, rho, survive).ok());
        let task = |time| Task::new(vec![requirements.k()], time, &requester.name);
        for parameters in sizes.filter(|parameters| parameters.fits_local_search()).take(MAX_SEARCHES) {
            let started = Instant::now();
            let time = allowance.share(2 * MAX_SEARCHES as u32).min(MAX_TIME_A_CANDIDATE);
            if time.is_zero() {
                break;
            }
            let mut found = self.capacities.start(parameters, task(time))?.outcome().await?;
            if let Some(id) = found.capacities.pop().and_then(|capacity| capacity.id) {
                self.consider(ParsedSource::of_id(id.parse()?), task(Duration::ZERO), shortlist).await?;
            }
            allowance.charge(started.elapsed());
        }
        Ok(())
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
        let millis_each = 4 * allowance.total().as_millis() as u64 / candidates.len().clamp(4, MAX_CANDIDATES) as u64;
        let time_each = Duration::from_millis(millis_each).min(MAX_TIME_A_CANDIDATE);
        let mut shortlist = Shortlist::default();
        let mut looked_at = 0;
        for source in candidates.iter().take(MAX_CANDIDATES) {
            if allowance.left().is_zero() {
                break;
            }
            let started = Instant::now();
            let task = Task::new(vec![requirements.k()], time_each.min(allowance.left()), &requester.name);
            match self.consider(source.clone(), task, &mut shortlist).await {
                // The later ones are larger still.
                Err(error) if error.kind == ErrorKind::OutOfTime => break,
                other => other?,
            }
            allowance.charge(started.elapsed());
            looked_at += 1;
        }
        let is_from_family = |scheme: &Scheme| scheme.source.contains('(') && !scheme.source.starts_with("random(");
        if !shortlist.schemes.iter().any(|scheme| is_from_family(scheme) && requirements.is_met_by(scheme)) {
            self.search(requester, requirements, &mut allowance, &mut shortlist).await?;
        }
        let mut notices = Vec::from_iter(allowance.notice());
        if looked_at < candidates.len() {
            notices.push(Notice::new(NoticeCode::BudgetShort, format!(
                "only the {looked_at} smallest of {} candidates were looked at; narrow the range of nodes or raise the budget",
                candidates.len()
            )));
        }
        Ok(Recommendation {
            codes: requirements.best(shortlist.schemes),
            baselines: requirements.baselines(),
            considered: shortlist.seen.len(),
            warnings: Notice::texts(&notices),
            notices,
        })
    }
}

fn scheme(source: String, layout: &Layout, findings: &Findings, k: u32) -> Option<Scheme> {
    let repair = findings.repair(None).repair()?;
    let size = findings.profile().file_size(k as usize);
    (size.lower > 0)
        .then(|| Scheme::of_code(source, layout, size.lower..=size.upper, repair.helpers, repair.simultaneous.lower))
}
