//! The names of placements, and who may use which.

use fano_catalog::PlacementAccess;
use wildmatch::WildMatch;

use crate::{Error, ErrorKind, Requester, Result};

/// A spec that starts with it names a placement.
pub const SOURCE_PREFIX: &str = "placement:";
const MAX_NAME_BYTES: usize = 64;
const MAX_PATTERNS: usize = 100;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Reference<'a> {
    pub name: &'a str,
    /// Left out, it is the latest.
    pub version: Option<u64>,
}

impl<'a> Reference<'a> {
    pub fn latest(name: &'a str) -> Self {
        Self { name, version: None }
    }

    /// `None` for a spec that names no placement.
    pub fn in_spec(spec: &'a str) -> Option<Result<Self>> {
        let text = spec.trim().strip_prefix(SOURCE_PREFIX)?.trim_start();
        let Some((name, version)) = text.split_once('@') else { return Some(Ok(Self::latest(text))) };
        let version = version.parse().map_err(|_| Error::invalid("a version is a number, as in placement:photos@12"));
        Some(version.map(|version| Self { name, version: Some(version) }))
    }
}

fn is_made_of(text: &str, signs: &[u8]) -> bool {
    (1..=MAX_NAME_BYTES).contains(&text.len())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || signs.contains(&byte))
}

pub fn check_patterns(patterns: &[String]) -> Result<()> {
    if patterns.len() > MAX_PATTERNS {
        return Err(Error::invalid(format!("a token names at most {MAX_PATTERNS} placements")));
    }
    if let Some(pattern) = patterns.iter().find(|pattern| !is_made_of(pattern, b"-_.*?")) {
        let pattern: String = pattern.chars().take(2 * MAX_NAME_BYTES).collect();
        return Err(Error::invalid(format!(
            "{pattern:?} is neither a placement's name nor a pattern with * and ?; those have no spaces"
        )));
    }
    Ok(())
}

/// The answer is the same whether or not the placement exists.
pub fn check_rights(requester: &Requester, name: &str, access: PlacementAccess) -> Result<()> {
    if !is_made_of(name, b"-_.") || !name.as_bytes()[0].is_ascii_alphanumeric() {
        return Err(Error::invalid(format!(
            "a placement's name has 1 to {MAX_NAME_BYTES} of the letters a to z and A to Z, digits, and - _ . with a \
             letter or digit first; {name:?} is none"
        )));
    }
    let rights = &requester.placement_rights;
    let is_named = |pattern: &str| pattern == name || WildMatch::new(pattern).matches(name);
    let verb = |access| match access {
        PlacementAccess::Read => "read",
        PlacementAccess::Report => "report on",
        PlacementAccess::Change => "change",
    };
    let message = if !rights.patterns.is_empty() && !rights.patterns.split(' ').any(is_named) {
        format!("the token {:?} is for the placements {}, and not for {name:?}", requester.name, rights.patterns)
    } else if rights.access < access {
        format!("the token {:?} may {} placements, and not {} them", requester.name, verb(rights.access), verb(access))
    } else {
        return Ok(());
    };
    Err(Error::new(ErrorKind::Denied, "PERMISSION_DENIED", message))
}
