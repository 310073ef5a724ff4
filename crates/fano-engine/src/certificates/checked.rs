//! The one way by which a certificate gets into a contribution.

use std::sync::Arc;

use fano_catalog::Certificate;
use fano_check::{Claim, Fault, Rejection};
use fano_core::{Budget, Layout};

use crate::memory::ReadingRoom;
use crate::{Error, ErrorKind, Result};

/// A sound certificate.
pub struct Checked {
    pub text: Arc<str>,
    /// Its own.
    pub layout: Layout,
    pub claims: Vec<Claim>,
}

impl From<Rejection> for Error {
    fn from(rejection: Rejection) -> Self {
        let reason = match rejection.fault {
            Fault::Stopped => return Self::out_of_time("checking the certificate"),
            Fault::TooLong => "PAST_LIMIT",
            _ => "CERTIFICATE_REJECTED",
        };
        Self::new(ErrorKind::InvalidInput, reason, format!("the certificate is rejected: {rejection}"))
    }
}

impl Checked {
    pub fn of(text: &[u8], budget: &Budget) -> Result<Self> {
        let proved = fano_check::check(text, &|| budget.is_expired())?;
        let nodes = proved.layout.nodes().iter().map(|symbols| symbols.iter().copied()).collect();
        let layout = Layout::new(proved.layout.holders().len(), nodes)?;
        Ok(Self { text: String::from_utf8_lossy(text).into(), layout, claims: proved.claims })
    }

    /// Also of a file that is compressed, or saved as UTF-16.
    pub fn of_file(content: &[u8], budget: &Budget) -> Result<Self> {
        let is_plain = content.len() > fano_check::MAX_BYTES || content.starts_with(fano_check::HEADER.as_bytes());
        let _room = (!is_plain).then(|| ReadingRoom::for_file(content)).transpose()?;
        match (!is_plain).then(|| budget.enforce(|| fano_formats::decode_text(content))) {
            Some(Ok(Ok((text, _)))) => Self::of(text.as_bytes(), budget),
            Some(Err(_)) => Err(Error::out_of_time("reading the certificate")),
            _ => Self::of(content, budget),
        }
    }

    /// `nodes` has, for each node of the code, its number in the certificate.
    pub fn for_code(&self, code: &Layout, nodes: Vec<u32>) -> Result<Certificate> {
        let mut sorted = nodes.clone();
        sorted.sort_unstable();
        let is_about_code = nodes.len() == code.node_count()
            && sorted.into_iter().eq(0..self.layout.node_count() as u32)
            && are_same(code, &self.layout, |node| nodes[node as usize]);
        if !is_about_code {
            return Err(Error::invalid("the certificate is about another layout"));
        }
        let claims = self.claims.iter().map(|claim| [claim.k as u32, claim.at_least as u32]).collect();
        Ok(Certificate { claims, nodes, text: self.text.clone() })
    }
}

/// Whether the first, with its nodes renumbered, differs from the second only in the numbers of its symbols.
pub fn are_same(first: &Layout, second: &Layout, renumbered: impl Fn(u32) -> u32) -> bool {
    let [first, second] = [first, second].map(fano_prove::for_checker);
    first.nodes().len() == second.nodes().len()
        && first.sorted_holders(renumbered) == second.sorted_holders(|node| node)
}

/// For one from a catalog or an export: it must be sound, be about this code, and prove what is said of it.
pub fn recheck(certificate: &Certificate, code: &Layout, budget: &Budget) -> Result<()> {
    let fresh = Checked::of(certificate.text.as_bytes(), budget)?.for_code(code, certificate.nodes.clone())?;
    if fresh.claims != certificate.claims {
        return Err(Error::invalid("the certificate has other claims than are listed for it"));
    }
    Ok(())
}
