//! Findings about a layout, carried over to the same layout under other labels.

use fano_core::Relabelling;

use crate::Findings;
use crate::repair::{RepairOutcome, Unrepairable};

impl Findings {
    /// The same results for `layout.relabelled(labels)`. Unfinished searches depend on the labels, and
    /// are left behind.
    pub fn relabelled(&self, labels: &Relabelling) -> Findings {
        let new = labels.inverse();
        let rename = |node: &mut u32| *node = new.nodes[*node as usize];
        let mut findings = self.without_frontiers();
        for order in &mut findings.progress.profile.orders {
            *order = order.iter().map(|&node| new.nodes[node as usize]).collect();
        }
        for structure in findings.structure.iter_mut() {
            structure.parallel_classes.iter_mut().flatten().for_each(rename);
        }
        for outcome in findings.repairs.values_mut() {
            match outcome {
                RepairOutcome::Repairable(repair) => {
                    repair.simultaneous.witness.iter_mut().chain(&mut repair.sequential.witness).for_each(rename);
                }
                RepairOutcome::Unrepairable(Unrepairable::OnlyCopy { node, symbol }) => {
                    rename(node);
                    *symbol = new.symbols[*symbol as usize];
                }
                RepairOutcome::Unrepairable(
                    Unrepairable::Indivisible { node, .. } | Unrepairable::NoTeam { node, .. },
                ) => rename(node),
                RepairOutcome::Undecided => {}
            }
        }
        findings
    }
}
