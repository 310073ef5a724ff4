//! Writing certificates, checking them, and keeping those that are sound.

mod certifier;
mod checked;
mod comparison;

pub use certifier::{CertificateCheck, Certifier, CheckRequest, ProofFormat, ProofReport, ProofRequest};
pub use checked::recheck;
