//! Checks a certificate: a layout, claims that any k of its nodes hold at least so many symbols, and their proof.
//!
//! This crate is all that has to be trusted. It has no dependencies, counts in whole numbers, and searches for
//! nothing. `docs/certificates.md` has the format, and says why each rule is sound.
//!
//! ```
//! let triangle = "fano-certificate 1  layout 3 3  0 1 ; 1 2 ; 0 2 ;  claim 2 3  proof overlap end";
//! let proved = fano_check::check(fano_check::sealed(triangle.into()).as_bytes(), &|| false).unwrap();
//! assert_eq!(proved.claims, [fano_check::Claim { k: 2, at_least: 3 }]);
//! ```

#![forbid(unsafe_code)]
#![deny(clippy::float_arithmetic)]

mod counting;
mod layout;
mod meter;
mod peel;
mod reader;
mod rejection;
mod semidefinite;
mod steps;
mod tree;

pub use layout::Layout;
use meter::Meter;
use reader::Reader;
pub use reader::sealed;
pub use rejection::{Fault, Rejection};

/// The rules themselves, for a prover that wants to know what they will give. Only [`check`] proves anything.
pub mod rules {
    pub use crate::counting::by_averaging;
    pub use crate::meter::Meter;
    pub use crate::peel::Chain;
    pub use crate::steps::with_part;
    pub use crate::tree::Position;
}

/// The first word of every certificate, and the version that follows it.
pub const HEADER: &str = "fano-certificate";
pub const VERSION: u64 = 1;
/// A longer certificate is refused unread.
pub const MAX_BYTES: usize = 200 << 20;

/// Any `k` nodes hold `at_least` symbols together.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Claim {
    pub k: usize,
    pub at_least: u64,
}

/// What a sound certificate has proved.
#[derive(Debug, Clone)]
pub struct Proved {
    pub layout: Layout,
    /// By rising k.
    pub claims: Vec<Claim>,
}

/// `should_stop` is asked now and then, and ends the check with [`Fault::Stopped`].
pub fn check(certificate: &[u8], should_stop: &dyn Fn() -> bool) -> Result<Proved, Rejection> {
    let mut reader = Reader::new(certificate);
    check_all(&mut reader, &Meter::new(should_stop)).map_err(|fault| reader.blame(fault))
}

/// The lower ends of M(0), …, M(n) that a proof gives: steps, and then `end`.
pub fn lower_ends(layout: &Layout, proof: &[u8], should_stop: &dyn Fn() -> bool) -> Result<Vec<u64>, Rejection> {
    let mut reader = Reader::new(proof);
    steps::follow(layout, &mut reader, &Meter::new(should_stop), 0).map_err(|fault| reader.blame(fault))
}

fn check_all(reader: &mut Reader, meter: &Meter) -> Result<Proved, Fault> {
    reader.open()?;
    reader.expect("layout")?;
    let layout = Layout::read(reader)?;
    let mut claims: Vec<Claim> = Vec::new();
    while reader.accept("claim") {
        let claim = reader.claim(&layout)?;
        if claims.last().is_some_and(|last| last.k >= claim.k) {
            return Err(Fault::NotRising);
        }
        claims.push(claim);
    }
    if claims.is_empty() {
        return Err(reader.unexpected("claim"));
    }
    reader.expect("proof")?;
    let lower = steps::follow(&layout, reader, meter, 0)?;
    reader.close()?;
    match claims.iter().find(|claim| lower[claim.k] < claim.at_least) {
        Some(&claim) => Err(Fault::Unproved { claim, proved: lower[claim.k] }),
        None => Ok(Proved { layout, claims }),
    }
}
