use std::fmt;

use fano_core::Layout;
use serde::{Deserialize, Serialize};

pub const MAX_NODES: u32 = 200;
pub const MAX_SYMBOLS: u32 = 2000;
/// The searches keep a set of the smaller side in one word, and of the larger in two.
const MOST_POINTS: u32 = 64;
const MOST_BLOCKS: u32 = 128;

/// The layouts to choose among: regular ones, with repeated symbols and disconnected ones included.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "[u32; 4]", into = "[u32; 4]")]
pub struct Parameters {
    nodes: u32,
    alpha: u32,
    rho: u32,
    survive: u32,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParameterError {
    #[error("the nodes, α and ρ must each be at least 1")]
    Zero,
    #[error("{rho} copies of a symbol need more than {nodes} node(s)")]
    TooFewNodes { nodes: u32, rho: u32 },
    #[error("{nodes} nodes × {alpha} symbols is not a multiple of {rho} copies; α must be a multiple of {step}")]
    Indivisible { nodes: u32, alpha: u32, rho: u32, step: u32 },
    #[error("{survive} failure(s) can take all {rho} copies of a symbol; to survive them, ρ must be at least {}", u64::from(*survive) + 1)]
    TooFewCopies { rho: u32, survive: u32 },
    #[error(
        "{nodes} nodes and {symbols} symbols is past a search's limit of {MAX_NODES} nodes and {MAX_SYMBOLS} symbols"
    )]
    TooLarge { nodes: u32, symbols: u64 },
}

impl Parameters {
    /// Only layouts count whose simultaneous resilience is at least `survive`. With 0 they need no repair at all.
    pub fn new(nodes: u32, alpha: u32, rho: u32, survive: u32) -> Result<Self, ParameterError> {
        let copies = u64::from(nodes) * u64::from(alpha);
        if copies == 0 || rho == 0 {
            Err(ParameterError::Zero)
        } else if rho > nodes {
            Err(ParameterError::TooFewNodes { nodes, rho })
        } else if !copies.is_multiple_of(rho.into()) {
            let step = rho / fano_core::gcd(rho as usize, nodes as usize) as u32;
            Err(ParameterError::Indivisible { nodes, alpha, rho, step })
        } else if survive >= rho {
            Err(ParameterError::TooFewCopies { rho, survive })
        } else if nodes > MAX_NODES || copies / u64::from(rho) > MAX_SYMBOLS.into() {
            Err(ParameterError::TooLarge { nodes, symbols: copies / u64::from(rho) })
        } else {
            Ok(Self { nodes, alpha, rho, survive })
        }
    }

    pub fn nodes(self) -> u32 {
        self.nodes
    }

    pub fn symbols(self) -> u32 {
        self.nodes * self.alpha / self.rho
    }

    pub fn alpha(self) -> u32 {
        self.alpha
    }

    pub fn rho(self) -> u32 {
        self.rho
    }

    pub fn survive(self) -> u32 {
        self.survive
    }

    /// The same without a demand on resilience.
    pub fn unrestricted(self) -> Self {
        Self { survive: 0, ..self }
    }

    pub fn has_sizes_of(self, layout: &Layout) -> bool {
        (layout.node_count(), layout.alpha(), layout.rho())
            == (self.nodes as usize, Some(self.alpha as usize), Some(self.rho as usize))
    }

    /// Otherwise the lower ends are those of the starting layouts.
    pub fn fits_local_search(self) -> bool {
        self.nodes.min(self.symbols()) <= MOST_POINTS
    }

    pub(crate) fn fits_complete_search(self) -> bool {
        self.fits_local_search() && self.nodes.max(self.symbols()) <= MOST_BLOCKS
    }
}

impl TryFrom<[u32; 4]> for Parameters {
    type Error = ParameterError;

    fn try_from([nodes, alpha, rho, survive]: [u32; 4]) -> Result<Self, ParameterError> {
        Self::new(nodes, alpha, rho, survive)
    }
}

impl From<Parameters> for [u32; 4] {
    fn from(Parameters { nodes, alpha, rho, survive }: Parameters) -> Self {
        [nodes, alpha, rho, survive]
    }
}

impl fmt::Display for Parameters {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let survive = if self.survive > 0 { format!(", survive={}", self.survive) } else { String::new() };
        write!(out, "capacity(nodes={}, alpha={}, rho={}{survive})", self.nodes, self.alpha, self.rho)
    }
}
