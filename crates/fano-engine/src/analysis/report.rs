//! What the catalog knows about a code, in the caller's labels.

use fano_analysis::checks::{Check, checks};
use fano_analysis::repair::{Repair, RepairOutcome, Unrepairable};
use fano_analysis::{Findings, Interval, Profile, Proof, Structure};
use fano_catalog::Code;
use fano_core::notice::{Control, Notice, NoticeCode};

use crate::source::{Input, ParsedSource, Resolved};

/// Past this many nodes in all, witnesses are given as prefixes of shared orders.
const MAX_LISTED_WITNESS_NODES: usize = 1_000_000;

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Report {
    pub code: Code,
    pub input: Input,
    pub file_sizes: Vec<FileSize>,
    /// For the witnesses that are [`Witness::Prefix`].
    pub witness_orders: Vec<Vec<u32>>,
    pub checks: Vec<CheckReport>,
    /// Or why there is none.
    pub repair: Result<Repair, String>,
    /// `None` if the budget ended first.
    pub structure: Option<Structure>,
    /// Every value here is exact, and was proved by this catalog.
    pub exact: bool,
    /// Nothing had to be searched.
    pub cached: bool,
    pub notices: Vec<Notice>,
    /// The notices as text.
    pub warnings: Vec<String>,
}

/// M(k).
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct FileSize {
    pub k: usize,
    pub size: Interval,
    pub proof: Proof,
    pub witness: Witness,
}

/// k nodes that hold exactly the upper end.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Witness {
    Nodes(Vec<u32>),
    /// The first k nodes of this entry of [`Report::witness_orders`].
    Prefix(usize),
    LeftOut,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CheckReport {
    pub check: Check,
    /// The proved M(k) over all stored copies.
    pub rate: f64,
    /// The symbols without a copy when only k nodes are left.
    pub worst_loss: Interval,
    /// Repair needs fewer than k helpers.
    pub locally_repairable: bool,
}

impl FileSize {
    pub(crate) fn new(profile: &Profile, k: usize, witness: Witness) -> Self {
        Self { k, size: profile.file_size(k), proof: profile.proof(k), witness }
    }
}

impl Report {
    /// No `ks` means all.
    pub(crate) fn new(
        source: &ParsedSource,
        resolved: &Resolved,
        findings: &Findings,
        ks: &[u32],
        beta: Option<u32>,
    ) -> Self {
        let layout = &resolved.record.code.layout;
        let n = layout.node_count();
        let ks: Vec<usize> = if ks.is_empty() { (1..=n).collect() } else { ks.iter().map(|&k| k as usize).collect() };
        let profile = findings.profile_with_imports();
        let outcome = findings.repair(beta);
        let in_order = |nodes: &[u32]| nodes.iter().map(|&node| resolved.source_node(node)).collect::<Vec<u32>>();
        let as_set = |nodes: &[u32]| {
            let mut set = in_order(nodes);
            set.sort_unstable();
            set
        };
        let is_listed = ks.iter().sum::<usize>() <= MAX_LISTED_WITNESS_NODES;
        let file_size = |&k: &usize| {
            let witness = if is_listed {
                Witness::Nodes(as_set(profile.witness(k)))
            } else {
                Witness::Prefix(profile.witness_order(k))
            };
            FileSize::new(&profile, k, witness)
        };
        let check_report = |check: Check| CheckReport {
            rate: f64::from(profile.file_size(check.k).lower) / layout.copy_count() as f64,
            worst_loss: profile.worst_loss(n - check.k),
            locally_repairable: outcome.repair().is_some_and(|repair| (repair.helpers as usize) < check.k),
            check,
        };
        let mut repair = repair_or_reason(outcome, source, resolved, beta.is_some());
        for resilience in repair.iter_mut().flat_map(|repair| [&mut repair.simultaneous, &mut repair.sequential]) {
            resilience.witness = as_set(&resilience.witness);
        }
        let mut structure = findings.structure().cloned();
        for class in structure.iter_mut().flat_map(|structure| &mut structure.parallel_classes) {
            *class = as_set(class);
        }
        let notices = notices(resolved, ks.iter().any(|&k| profile.proof(k) == Proof::Imported));
        Self {
            code: resolved.record.code.clone(),
            input: source.input(layout),
            file_sizes: ks.iter().map(file_size).collect(),
            witness_orders: profile.orders().iter().filter(|_| !is_listed).map(|order| in_order(order)).collect(),
            checks: checks(layout, &profile, findings.structure(), outcome.repair(), &ks)
                .into_iter()
                .map(check_report)
                .collect(),
            repair,
            structure,
            exact: outcome.is_exact() && !ks.iter().any(|&k| findings.profile().is_open(k)),
            cached: true,
            warnings: Notice::texts(&notices),
            notices,
        }
    }

    /// Whether no later work can change it. With only some k exact, a distance can still narrow.
    pub fn is_settled(&self) -> bool {
        self.exact
            && self.warnings.is_empty()
            && self.structure.is_some()
            && self.checks.iter().all(|report| report.check.min_distance.exact().is_some())
    }
}

fn notices(resolved: &Resolved, has_imported_ends: bool) -> Vec<Notice> {
    let mut notices = Vec::new();
    if has_imported_ends {
        let message = "some lower ends were imported from another catalog, and are not yet proved here";
        notices.push(Notice::new(NoticeCode::ImportedClaims, message));
    }
    if resolved.record.has_contradictions {
        let notice = Notice::new(NoticeCode::Contradiction, "a contradiction has been recorded for this code");
        notices.push(notice.with_remedy("{} gives it", [Control::ShowCode]));
    }
    if !resolved.record.code.id.is_canonical() {
        let message = "the canonical form outran the budget, so a relabelled copy will not be recognised; a larger budget tries again";
        notices.push(Notice::new(NoticeCode::NotCanonical, message));
    }
    notices
}

fn repair_or_reason(
    outcome: &RepairOutcome,
    source: &ParsedSource,
    resolved: &Resolved,
    is_beta_given: bool,
) -> Result<Repair, String> {
    let node_name = |node: u32| {
        let node = resolved.source_node(node);
        source.named().map_or_else(|| node.to_string(), |named| named.node_name(node).into())
    };
    Err(match *outcome {
        RepairOutcome::Repairable(ref repair) => return Ok(repair.clone()),
        RepairOutcome::Undecided => "the budget ended before β was settled".into(),
        RepairOutcome::Unrepairable(Unrepairable::OnlyCopy { node, symbol }) => {
            let symbol = resolved.source_symbol(symbol);
            let symbol = source.named().map_or_else(|| symbol.to_string(), |named| named.symbol_name(symbol).into());
            format!(
                "node {} holds the only copy of symbol {symbol}, so the layout survives no failure",
                node_name(node)
            )
        }
        RepairOutcome::Unrepairable(Unrepairable::Indivisible { node, size, beta }) => {
            format!("β = {beta} does not divide the {size} symbols of node {}", node_name(node))
        }
        RepairOutcome::Unrepairable(Unrepairable::NoTeam { node, beta }) => {
            let scope = if is_beta_given { "" } else { "no β works, so this is no FR code: for one, " };
            format!(
                "{scope}node {} cannot be rebuilt from helpers that send exactly {beta} symbol(s) each",
                node_name(node)
            )
        }
    })
}
