use crate::Proof;

/// Two results about one layout that cannot both be true.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Contradiction {
    #[error("M({k}) is said to be at least {lower} ({}), but a witness holds {upper} symbols", .proof.name())]
    FileSize { k: usize, lower: u32, proof: Proof, upper: u32 },
    #[error("two results disagree on {0}")]
    Repair(&'static str),
}
