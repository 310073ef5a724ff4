use fano_catalog::Code;
use fano_core::CodeId;

/// A code without its layout.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct CodeSummary {
    pub id: CodeId,
    pub nodes: usize,
    pub symbols: usize,
    /// Each is `None` where it varies.
    pub alpha: Option<usize>,
    pub rho: Option<usize>,
    /// Empty unless the id is canonical.
    pub automorphisms: String,
}

impl CodeSummary {
    pub fn of(code: &Code) -> Self {
        Self {
            id: code.id.clone(),
            nodes: code.layout.node_count(),
            symbols: code.layout.symbol_count(),
            alpha: code.layout.alpha(),
            rho: code.layout.rho(),
            automorphisms: code.automorphisms.clone(),
        }
    }
}
