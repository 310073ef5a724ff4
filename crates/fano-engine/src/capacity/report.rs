use fano_analysis::Interval;
use fano_capacity::{Bounds, CapacitySearch, Parameters, UpperProof};
use fano_catalog::CapacityRecord;
use fano_core::notice::{Notice, NoticeCode};

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Capacity {
    pub k: u32,
    /// Its lower end is 0 while no layout is known, and its upper end too where there is none.
    pub value: Interval,
    /// A code whose M(k) is at least the lower end, once that is in the catalog.
    pub id: Option<String>,
    /// Of the upper end.
    pub proof: UpperProof,
}

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct CapacityReport {
    pub parameters: Parameters,
    pub capacities: Vec<Capacity>,
    /// Whether one layout is best for every k. `None` if that is open, or only some k were asked for.
    pub has_single_best: Option<bool>,
    /// The last of a search's reports, whose results have been stored.
    pub is_final: bool,
    pub cached: bool,
    pub notices: Vec<Notice>,
    /// The notices as text.
    pub warnings: Vec<String>,
}

impl Capacity {
    /// On this catalog's own proofs.
    pub fn is_settled(&self) -> bool {
        self.value.exact().is_some() && self.proof != UpperProof::Imported
    }
}

impl CapacityReport {
    /// `lower_end` gives a k's file size and code. No `ks` means all.
    fn new(bounds: &Bounds, ks: &[u32], lower_end: impl Fn(u32) -> (u32, Option<String>)) -> Self {
        let parameters = bounds.parameters();
        let capacity = |k: u32| {
            let ((lower, id), (upper, proof)) = (lower_end(k), bounds.upper_with_imports(k));
            Capacity { k, value: Interval { lower, upper }, id, proof }
        };
        let capacities = (1..=parameters.nodes()).filter(|k| ks.is_empty() || ks.contains(k)).map(capacity).collect();
        Self {
            parameters,
            capacities,
            has_single_best: None,
            is_final: false,
            cached: false,
            notices: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub(crate) fn of_record(record: &CapacityRecord, ks: &[u32]) -> Self {
        let best =
            |k: u32| record.best.get(k as usize - 1).map_or((0, None), |best| (best.file_size, Some(best.id.clone())));
        let mut report = Self { is_final: true, ..Self::new(&record.bounds, ks, best) };
        if let Some(cause) = &record.refutation {
            let message = format!("the stored upper ends for {} are refuted, and not used: {cause}", report.parameters);
            report.warn([Notice::new(NoticeCode::Contradiction, message)]);
        }
        if ks.is_empty() {
            let is_one_code = record.best.iter().all(|best| best.id == record.best[0].id);
            report.has_single_best = record.bounds.has_single_best(report.is_settled() && is_one_code);
        }
        report
    }

    pub(crate) fn of_search(search: &CapacitySearch, ks: &[u32]) -> Self {
        let lower_end =
            |k: u32| (search.records.lower(k), search.records.holder(k).and_then(|holder| holder.id.clone()));
        Self::new(&search.bounds, ks, lower_end)
    }

    pub fn is_settled(&self) -> bool {
        self.capacities.iter().all(Capacity::is_settled)
    }

    /// Whether more budget could tell no more about these k, which are the report's.
    pub(crate) fn answers(&self, ks: &[u32]) -> bool {
        self.is_settled() && (!ks.is_empty() || self.has_single_best.is_some())
    }
}
