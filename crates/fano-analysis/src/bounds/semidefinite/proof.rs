//! A semidefinite bound in whole numbers, for a checker. `docs/certificates.md` says what each part means.

/// The factor's entries are multiplied by this before they are rounded.
const ROOT_OF_SCALE: f64 = (1 << 20) as f64;

#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct SemidefiniteProof {
    /// What one symbol counts for.
    pub unit: i64,
    pub terms: Vec<SymbolTerm>,
    pub corners: Vec<CornerTerm>,
    pub parabolas: Vec<FactoredParabola>,
}

/// A multiple of jx − C(x, 2), where x of the nodes are kept.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SymbolTerm {
    pub symbol: u32,
    pub j: u32,
    pub multiplier: i64,
    pub nodes: Vec<u32>,
}

/// Taken away where each of the two nodes is kept or failed as it says.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CornerTerm {
    pub nodes: [usize; 2],
    pub are_kept: [bool; 2],
    pub multiplier: i64,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct FactoredParabola {
    /// From the constant up.
    pub coefficients: [i64; 3],
    /// For each node, the multiple of yᵤ² − yᵤ.
    pub squares: Vec<i64>,
    pub scale: i64,
    /// The lower triangle, row by row.
    pub factor: Vec<Vec<i64>>,
}

/// What the diagonal needs to dominate a row of the errors from rounding the factor. Each is at most √(size·entry)
/// in the factor's own units, and as a sum of many roundings is far less.
pub(super) fn room_for_whole_factor(size: usize, trace: f64) -> f64 {
    2.0 * size as f64 * trace.sqrt() / ROOT_OF_SCALE
}

impl FactoredParabola {
    pub(super) fn new(coefficients: [i64; 3], squares: Vec<i64>, factor: &[Vec<f64>]) -> Self {
        let rounded = |row: &Vec<f64>| row.iter().map(|entry| (entry * ROOT_OF_SCALE).round() as i64).collect();
        Self {
            coefficients,
            squares,
            scale: ROOT_OF_SCALE.powi(2) as i64,
            factor: factor.iter().map(rounded).collect(),
        }
    }
}
