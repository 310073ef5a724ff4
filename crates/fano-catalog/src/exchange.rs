//! The export format: JSON Lines with a header, a line for each code, and a count at the end.

use std::collections::BTreeMap;

use fano_analysis::{Findings, Proof};
use fano_capacity::Bounds;
use fano_core::{CodeId, Layout};
use serde::{Deserialize, Serialize};

use crate::{Certificate, Entry, Record, Run, to_json};

const FORMAT: &str = "fano-catalog";
const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Header {
    format: String,
    version: u32,
    #[serde(default)]
    release: String,
}

#[derive(Serialize, Deserialize)]
struct Line {
    id: CodeId,
    #[serde(default)]
    name: String,
    #[serde(default)]
    note: String,
    #[serde(default)]
    specs: Vec<String>,
    #[serde(default)]
    automorphisms: String,
    symbols: usize,
    nodes: Vec<Vec<u32>>,
    findings: Findings,
    /// By k, the proofs that `findings` gives under a broader name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    finer_proofs: BTreeMap<usize, String>,
    #[serde(default)]
    runs: Vec<Run>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    capacities: Vec<Bounds>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    certificates: Vec<Certificate>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Trailer {
    codes: usize,
}

/// A code from an export. Its layout hashes to its id, and its witnesses are right; the rest is a claim.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Exported {
    pub id: CodeId,
    pub layout: Layout,
    pub findings: Findings,
    pub name: String,
    pub note: String,
    pub specs: Vec<String>,
    pub runs: Vec<Run>,
    /// Those for which it holds a record.
    pub capacities: Vec<Bounds>,
    /// Not yet checked.
    pub certificates: Vec<Certificate>,
}

/// What a code's line may carry beside its own results.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Attachments {
    pub capacities: Vec<Bounds>,
    pub certificates: Vec<Certificate>,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct ExportError {
    pub line: usize,
    pub cause: String,
}

pub fn header(release: &str) -> String {
    to_json(&Header { format: FORMAT.into(), version: VERSION, release: release.into() }) + "\n"
}

/// Readers of version 1 refuse a proof that they do not know.
fn name_in_version_1(proof: Proof) -> Proof {
    match proof {
        Proof::Peeling | Proof::Certified => Proof::Search,
        Proof::Semidefinite => Proof::Spectral,
        known => known,
    }
}

pub fn line(entry: Entry, record: Record, runs: Vec<Run>) -> String {
    line_with(entry, record, runs, Attachments::default())
}

pub fn line_with(entry: Entry, record: Record, runs: Vec<Run>, attachments: Attachments) -> String {
    let Record { code, findings, .. } = record;
    let (symbols, nodes) = (code.layout.symbol_count(), code.layout.nodes().iter().map(<[u32]>::to_vec).collect());
    let Entry { name, note, specs, .. } = entry;
    let proofs = (1..=code.layout.node_count()).map(|k| (k, findings.profile().proof(k)));
    let finer = proofs.filter(|&(_, proof)| name_in_version_1(proof) != proof);
    to_json(&Line {
        id: code.id,
        name,
        note,
        specs,
        automorphisms: code.automorphisms,
        symbols,
        nodes,
        findings: findings.without_frontiers().with_proofs_renamed(name_in_version_1),
        finer_proofs: finer.map(|(k, proof)| (k, proof.name().into())).collect(),
        runs,
        capacities: attachments.capacities.into_iter().map(Bounds::without_positions).collect(),
        certificates: attachments.certificates,
    }) + "\n"
}

pub fn trailer(codes: usize) -> String {
    to_json(&Trailer { codes }) + "\n"
}

fn header_of(text: &str) -> Option<Header> {
    serde_json::from_str::<Header>(text.lines().find(|line| !line.trim().is_empty())?)
        .ok()
        .filter(|header| header.format == FORMAT)
}

pub fn is_export(text: &str) -> bool {
    header_of(text).is_some()
}

/// Reads and checks a whole export.
pub fn read(text: &str) -> Result<Vec<Exported>, ExportError> {
    let fail = |line: usize, cause: String| ExportError { line, cause };
    match header_of(text) {
        None => return Err(fail(1, "this is no export of a Fano catalog".into())),
        Some(Header { version, .. }) if version > VERSION => {
            return Err(fail(
                1,
                format!(
                    "the export has format version {version}, and this release reads up to {VERSION}; upgrade Fano"
                ),
            ));
        }
        Some(_) => {}
    }
    let lines: Vec<(usize, &str)> = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty()).collect();
    let (last, trailer) = lines[lines.len() - 1];
    match serde_json::from_str(trailer) {
        Ok(Trailer { codes }) if codes == lines.len() - 2 => {}
        Ok(Trailer { codes }) => {
            return Err(fail(last, format!("the export should have {codes} codes, and has {}", lines.len() - 2)));
        }
        Err(_) => {
            return Err(fail(last, "the export was cut short: its last line should give the number of codes".into()));
        }
    }
    lines[1..lines.len() - 1].iter().map(|&(number, text)| checked(text).map_err(|cause| fail(number, cause))).collect()
}

fn checked(text: &str) -> Result<Exported, String> {
    let line: Line = serde_json::from_str(text).map_err(|error| error.to_string().replace(" at line 1 ", " at "))?;
    let layout = Layout::new(line.symbols, line.nodes.into_iter().collect()).map_err(|error| error.to_string())?;
    if !line.id.is_hash_of(&layout) {
        return Err(format!("the layout does not hash to its id {}", line.id));
    }
    let findings = line.findings.without_frontiers();
    fano_analysis::verify::findings(&layout, &findings).map_err(|flaw| format!("{}: {flaw}", line.id))?;
    if let Some(other) = line.capacities.iter().find(|bounds| !bounds.parameters().has_sizes_of(&layout)) {
        return Err(format!("{} does not have the sizes of {}", line.id, other.parameters()));
    }
    let runs = line.runs.into_iter().map(|run| Run { imported: true, ..run }).collect();
    Ok(Exported {
        id: line.id,
        layout,
        findings,
        name: line.name,
        note: line.note,
        specs: line.specs,
        runs,
        capacities: line.capacities,
        certificates: line.certificates,
    })
}
