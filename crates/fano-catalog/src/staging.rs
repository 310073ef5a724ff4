//! Contributions that wait in a temporary file, so that any number of them can be stored in one transaction, and
//! other writers need not wait while they are checked.

use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Read, Seek, Write};
use std::time::Duration;

use fano_analysis::Findings;
use fano_capacity::Bounds;
use fano_core::{CodeId, Layout};
use futures::StreamExt;
use serde::{Deserialize, Serialize};

use crate::codes::{labels_from, labels_to_bytes, off_the_runtime};
use crate::error::damaged;
use crate::save::AT_ONCE;
use crate::{Catalog, Certificate, Change, Code, Contribution, Result, Run, SourceLink, to_json};

/// A batch ends with the contribution that takes it past this size in the file.
const BATCH_BYTES: usize = 1 << 20;

/// The file has no name, so nothing is left of it after a kill.
pub struct Staging(BufWriter<File>);

/// A contribution without its layout and its labels, which follow it as bytes.
#[derive(Serialize, Deserialize)]
struct Details {
    id: CodeId,
    automorphisms: String,
    findings: Findings,
    claims: Option<Findings>,
    capacity_claims: Vec<Bounds>,
    certificates: Vec<Certificate>,
    link: Option<(String, Duration)>,
    specs: Vec<String>,
    runs: Vec<Run>,
    name: String,
    note: String,
    is_import: bool,
}

impl Staging {
    pub fn beside(catalog: &Catalog) -> Result<Self> {
        Ok(Self(BufWriter::new(tempfile::tempfile_in(catalog.scratch_folder())?)))
    }

    /// Verifies it first. This blocks.
    pub fn add(&mut self, contribution: Contribution) -> Result<()> {
        contribution.verify()?;
        let Contribution {
            code,
            findings,
            claims,
            capacity_claims,
            certificates,
            link,
            specs,
            runs,
            name,
            note,
            is_import,
        } = contribution;
        let Code { id, layout, automorphisms } = code;
        let labels = link.as_ref().map_or(Vec::new(), |link| labels_to_bytes(&link.labels));
        let link = link.map(|link| (link.source, link.budget));
        let details = Details {
            id,
            automorphisms,
            findings,
            claims,
            capacity_claims,
            certificates,
            link,
            specs,
            runs,
            name,
            note,
            is_import,
        };
        for part in [to_json(&details).into_bytes(), layout.to_bytes(), labels] {
            self.0.write_all(&(part.len() as u64).to_le_bytes())?;
            self.0.write_all(&part)?;
        }
        Ok(())
    }
}

fn read_part(file: &mut impl Read) -> Result<Vec<u8>> {
    let mut length = [0; 8];
    file.read_exact(&mut length)?;
    let mut part = vec![0; u64::from_le_bytes(length) as usize];
    file.read_exact(&mut part)?;
    Ok(part)
}

fn contribution_of([details, layout, labels]: [Vec<u8>; 3]) -> Result<Contribution> {
    let details = serde_json::from_slice(&details).map_err(damaged("an import"))?;
    let Details {
        id,
        automorphisms,
        findings,
        claims,
        capacity_claims,
        certificates,
        link,
        specs,
        runs,
        name,
        note,
        is_import,
    } = details;
    let layout = Layout::from_bytes(&layout).map_err(damaged(id.as_str()))?;
    let link = match link {
        Some((source, budget)) => {
            Some(SourceLink { source, labels: labels_from(id.as_str(), &labels, &layout)?, budget })
        }
        None => None,
    };
    let code = Code { id, layout, automorphisms };
    Ok(Contribution { code, findings, claims, capacity_claims, certificates, link, specs, runs, name, note, is_import })
}

/// Empty at the end of the file.
fn read_batch(file: &mut BufReader<File>) -> Result<Vec<Contribution>> {
    let mut batch = Vec::new();
    let mut bytes = 0;
    while batch.len() < AT_ONCE && bytes < BATCH_BYTES && !file.fill_buf()?.is_empty() {
        let parts = [read_part(file)?, read_part(file)?, read_part(file)?];
        bytes += parts.iter().map(Vec::len).sum::<usize>();
        batch.push(contribution_of(parts)?);
    }
    Ok(batch)
}

impl Catalog {
    /// Stores all that was staged, or nothing. `note` hears what each contribution changes, and all that is then
    /// known about its code.
    pub async fn save_staged(&self, staging: Staging, note: &mut (dyn FnMut(Change, Findings) + Send)) -> Result<()> {
        let mut file = staging.0.into_inner().map_err(|error| error.into_error())?;
        file.rewind()?;
        let batches = futures::stream::try_unfold(BufReader::new(file), |mut file| {
            off_the_runtime(BATCH_BYTES, move || {
                let batch = read_batch(&mut file)?;
                Ok((!batch.is_empty()).then_some((batch, file)))
            })
        });
        self.save_verified(batches.boxed(), note).await
    }
}
