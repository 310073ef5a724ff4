//! Writing and reading the export, whose records are in `fano_records`.

use fano_analysis::{Findings, Proof};
use fano_capacity::Bounds;
use fano_core::{CodeId, Layout};
use fano_records::export_v1::{self as record, FORMAT, Header, Line, Trailer, VERSION};
use fano_records::{conversions, each};

use crate::{Certificate, Entry, Record, Run, to_json};

/// Well above what a layout at the limits has, with its witnesses and history.
const MAX_ITEMS: usize = 4_000_000;
const MAX_NUMBERS: usize = 60_000_000;
const CUT_SHORT: &str = "the export was cut short: its last line should give the number of codes";

conversions! {
    struct Run = record::Run { at, requester, worker, release, methods, ks, beta, budget, cost, imported }
    struct Certificate = record::Certificate { claims, nodes, text }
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
        id: code.id.into(),
        name,
        note,
        specs,
        automorphisms: code.automorphisms,
        symbols,
        nodes,
        findings: findings.without_frontiers().with_proofs_renamed(name_in_version_1).into(),
        finer_proofs: finer.map(|(k, proof)| (k, proof.name().into())).collect(),
        runs: each(runs),
        capacities: attachments.capacities.into_iter().map(|bounds| bounds.without_positions().into()).collect(),
        certificates: each(attachments.certificates),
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

/// Follows an export line by line, so that it need not be in memory as a whole.
#[derive(Debug, Default)]
pub struct Reader {
    lines: usize,
    has_header: bool,
    codes: usize,
    /// The number of the last line that had anything, and the count that it gave if it was a trailer.
    last: (usize, Option<usize>),
}

/// A code's line, which is not yet checked.
#[derive(Debug)]
pub struct CodeLine {
    number: usize,
    text: String,
}

impl Reader {
    /// Takes the next line, and returns it if it is a code's.
    pub fn next_line(&mut self, text: String) -> Result<Option<CodeLine>, ExportError> {
        self.lines += 1;
        if text.trim().is_empty() {
            return Ok(None);
        }
        let (before, count_before) = self.last;
        if count_before.is_some() {
            let cause = "the export ends here, and more follows; import each export as a file of its own".into();
            return Err(ExportError { line: before, cause });
        }
        let count = serde_json::from_str(&text).ok().map(|Trailer { codes }| codes);
        self.last = (self.lines, count);
        if !self.has_header {
            self.has_header = true;
            return check_header(&text).map(|()| None);
        }
        if count.is_some() {
            return Ok(None);
        }
        self.codes += 1;
        Ok(Some(CodeLine { number: self.lines, text }))
    }

    /// Returns the number of codes, if the export was whole.
    pub fn finish(self) -> Result<usize, ExportError> {
        let (line, count) = self.last;
        let cause = match count {
            _ if !self.has_header => return check_header("").map(|()| 0),
            Some(count) if count == self.codes => return Ok(count),
            Some(count) => format!("the export should have {count} codes, and has {}", self.codes),
            None => CUT_SHORT.into(),
        };
        Err(ExportError { line, cause })
    }
}

impl CodeLine {
    pub fn bytes(&self) -> usize {
        self.text.len()
    }

    pub fn check(&self) -> Result<Exported, ExportError> {
        checked(&self.text).map_err(|cause| ExportError { line: self.number, cause })
    }
}

fn check_header(text: &str) -> Result<(), ExportError> {
    let cause = match header_of(text) {
        None => "this is no export of a Fano catalog".into(),
        Some(Header { version, .. }) if version > VERSION => {
            format!("the export has format version {version}, and this release reads up to {VERSION}; upgrade Fano")
        }
        Some(_) => return Ok(()),
    };
    Err(ExportError { line: 1, cause })
}

/// Reads and checks a whole export.
pub fn read(text: &str) -> Result<Vec<Exported>, ExportError> {
    let mut reader = Reader::default();
    let lines = text.lines().filter_map(|line| reader.next_line(line.into()).transpose());
    let lines: Vec<CodeLine> = lines.collect::<Result<_, _>>()?;
    reader.finish()?;
    lines.iter().map(CodeLine::check).collect()
}

/// An empty list takes 3 bytes in a line and 24 in memory, so lists, objects and texts are counted beforehand.
fn check_item_count(text: &str) -> Result<(), String> {
    if text.len() <= MAX_ITEMS {
        return Ok(());
    }
    let (mut items, mut numbers) = (0, 0);
    let mut is_quoted = false;
    let mut bytes = text.bytes();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => _ = bytes.next(),
            b'"' => {
                is_quoted = !is_quoted;
                items += usize::from(is_quoted);
            }
            b'[' | b'{' if !is_quoted => items += 1,
            b',' if !is_quoted => numbers += 1,
            _ => {}
        }
    }
    if items > MAX_ITEMS || numbers > MAX_NUMBERS {
        return Err(format!(
            "the line is past the limit of {MAX_ITEMS} lists and texts, or {MAX_NUMBERS} numbers, a code"
        ));
    }
    Ok(())
}

fn checked(text: &str) -> Result<Exported, String> {
    check_item_count(text)?;
    let line: Line = serde_json::from_str(text).map_err(|error| match error.is_eof() {
        true => CUT_SHORT.into(),
        false => error.to_string().replace(" at line 1 ", " at "),
    })?;
    let layout = Layout::new(line.symbols, line.nodes.into_iter().collect()).map_err(|error| error.to_string())?;
    let id = CodeId::try_from(line.id).map_err(|error| error.to_string())?;
    if !id.is_hash_of(&layout) {
        return Err(format!("the layout does not hash to its id {id}"));
    }
    let findings = Findings::from(line.findings).without_frontiers();
    fano_analysis::verify::findings(&layout, &findings).map_err(|flaw| format!("{id}: {flaw}"))?;
    let capacities = line.capacities.into_iter().map(Bounds::try_from).collect::<Result<Vec<_>, _>>()?;
    if let Some(other) = capacities.iter().find(|bounds| !bounds.parameters().has_sizes_of(&layout)) {
        return Err(format!("{id} does not have the sizes of {}", other.parameters()));
    }
    Ok(Exported {
        id,
        layout,
        findings,
        name: line.name,
        note: line.note,
        specs: line.specs,
        runs: line.runs.into_iter().map(|run| Run { imported: true, ..run.into() }).collect(),
        capacities,
        certificates: each(line.certificates),
    })
}
