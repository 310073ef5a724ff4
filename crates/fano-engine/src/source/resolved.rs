//! A source's code, with what was known of it.

use std::sync::Arc;
use std::time::Duration;

use fano_analysis::Findings;
use fano_catalog::{Code, Contribution, Record, SourceLink};
use fano_core::{Budget, CanonicalForm, CanonicalSearch, CodeId, Layout, Relabelling, canonical_form};
use parking_lot::Mutex;

use super::parsed::Built;

pub struct Resolved {
    pub record: Record,
    /// Takes the source's labels to the code's; `None` where they are the same.
    pub labels: Option<Relabelling>,
    /// Set where the catalog does not yet know the way from this source to the code.
    pub new_link: Option<SourceLink>,
    pub spec: Option<String>,
    /// In the code's labels.
    pub witness_hints: Vec<Vec<u32>>,
    pub class_hints: Vec<Vec<u32>>,
    /// On building and the canonical form.
    pub time_spent: Duration,
    /// For the first request that has time left once its analysis is done.
    pub unfinished_form: Mutex<Option<UnfinishedForm>>,
}

pub struct UnfinishedForm {
    pub(super) built: Arc<Built>,
    pub(super) search: CanonicalSearch,
}

impl Resolved {
    pub fn known(record: Record, labels: Option<Relabelling>) -> Self {
        Self {
            record,
            labels,
            new_link: None,
            spec: None,
            witness_hints: Vec::new(),
            class_hints: Vec::new(),
            time_spent: Duration::ZERO,
            unfinished_form: Mutex::new(None),
        }
    }

    pub fn contribution(&self, findings: Findings) -> Contribution {
        let mut contribution = Contribution::new(self.record.code.clone(), findings);
        contribution.link = self.new_link.clone();
        contribution.specs.extend(self.spec.clone());
        contribution
    }

    /// The source's label of one of the code's nodes.
    pub fn source_node(&self, node: u32) -> u32 {
        self.labels.as_ref().map_or(node, |labels| labels.nodes[node as usize])
    }

    pub fn source_symbol(&self, symbol: u32) -> u32 {
        self.labels.as_ref().map_or(symbol, |labels| labels.symbols[symbol as usize])
    }
}

/// The layout's code, canonical if that can be had in time and else literal, and the labels that lead to it.
pub fn code_of(layout: &Layout, budget: &Budget) -> (Code, Relabelling) {
    code_from(layout, canonical_form(layout, budget).ok())
}

pub(super) fn code_from(layout: &Layout, form: Option<CanonicalForm>) -> (Code, Relabelling) {
    let Some(form) = form else {
        let code = Code { id: CodeId::of_literal(layout), layout: layout.clone(), automorphisms: String::new() };
        return (code, Relabelling::identity(layout));
    };
    (Code { id: form.id, layout: form.layout, automorphisms: form.automorphisms.to_string() }, form.labels)
}
