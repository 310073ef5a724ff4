//! Writing results: verify, merge with what is stored, and keep both sides of any contradiction.

use std::collections::{BTreeMap, HashMap};

use fano_analysis::{Contradiction, Findings, verify};
use fano_capacity::Bounds;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use sqlx::sqlite::SqliteConnection;

use crate::codes::off_the_runtime;
use crate::rows::{Summary, Writes};
use crate::stored::{findings_record, parse_findings};
use crate::{Catalog, CatalogError, Certificate, Code, Result, Run, SourceLink, capacities, former_ids, now, to_json};

/// The contributions that share one set of statements.
pub(crate) const AT_ONCE: usize = 500;

/// What someone has to add about one code.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Contribution {
    pub code: Code,
    /// Proved by this catalog's own service or its workers.
    pub findings: Findings,
    /// Another catalog's findings. Their witnesses are taken, and their lower ends noted as claims.
    pub claims: Option<Findings>,
    /// Another catalog's upper ends of the capacities for which this code holds a record there.
    pub capacity_claims: Vec<Bounds>,
    /// They have been checked, and `findings` has their claims.
    pub certificates: Vec<Certificate>,
    pub link: Option<SourceLink>,
    pub specs: Vec<String>,
    pub runs: Vec<Run>,
    /// Each is used only if the code has none yet.
    pub name: String,
    pub note: String,
    /// An import that brings nothing new leaves no run of its own, however often it is repeated.
    pub is_import: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Change {
    Added,
    Improved,
    Unchanged,
}

impl Contribution {
    pub fn new(code: Code, findings: Findings) -> Self {
        Self {
            code,
            findings,
            claims: None,
            capacity_claims: Vec::new(),
            certificates: Vec::new(),
            link: None,
            specs: Vec::new(),
            runs: Vec::new(),
            name: String::new(),
            note: String::new(),
            is_import: false,
        }
    }

    pub(crate) fn verify(&self) -> Result<()> {
        let check = |findings| {
            verify::findings(&self.code.layout, findings)
                .map_err(|flaw| CatalogError::Unverified { id: self.code.id.clone(), flaw })
        };
        std::iter::once(&self.findings).chain(&self.claims).try_for_each(check)
    }

    fn merged_into(&self, mut known: Findings) -> std::result::Result<Findings, Contradiction> {
        known.merge(&self.findings)?;
        self.claims.iter().try_for_each(|claims| known.import(claims))?;
        Ok(known)
    }

    /// What may still be served after a contradiction. Witnesses are beyond doubt, so a stored lower
    /// end that one of them refutes must go, and with it the trust in the others.
    fn survivors(&self, stored: &Findings) -> Findings {
        let with_witnesses = |mut findings: Findings, from: &[&Findings]| {
            from.iter()
                .flat_map(|other| other.profile().orders())
                .for_each(|order| findings.offer_witness(&self.code.layout, order));
            findings
        };
        let offered: Vec<&Findings> = std::iter::once(&self.findings).chain(&self.claims).collect();
        let is_sound = |findings: &Findings| with_witnesses(findings.clone(), &offered).check_consistency().is_ok();
        let repair_disputed = matches!(stored.clone().merge(&self.findings), Err(Contradiction::Repair(_)));
        let sound = [stored.clone(), stored.clone().without_imports()]
            .into_iter()
            .find(|findings| !repair_disputed && is_sound(findings));
        sound.unwrap_or_else(|| with_witnesses(with_witnesses(Findings::new(&self.code.layout), &[stored]), &offered))
    }
}

pub(crate) struct Dispute {
    contribution: Contribution,
    contradiction: Contradiction,
}

impl Catalog {
    /// Verifies and stores a contribution, and returns all that is then known about the code.
    pub async fn save(&self, contribution: Contribution) -> Result<Findings> {
        Ok(self.save_all(vec![contribution]).await?.remove(0).1)
    }

    /// Stores all the contributions, or none.
    pub async fn save_all(&self, contributions: Vec<Contribution>) -> Result<Vec<(Change, Findings)>> {
        let verified = off_the_runtime(size_of_layouts(&contributions), move || {
            contributions.iter().try_for_each(Contribution::verify).map(|()| contributions)
        })
        .await?;
        let mut outcomes = Vec::new();
        let batches = futures::stream::iter(verified).chunks(AT_ONCE).map(Ok).boxed();
        self.save_verified(batches, &mut |change, findings| outcomes.push((change, findings))).await?;
        Ok(outcomes)
    }

    /// In one transaction. `note` hears of each outcome before that is committed.
    pub(crate) async fn save_verified(
        &self,
        mut batches: BoxStream<'_, Result<Vec<Contribution>>>,
        note: &mut (dyn FnMut(Change, Findings) + Send),
    ) -> Result<()> {
        let mut transaction = self.begin().await?;
        // Merging a claim reads every code of its sizes, so those with equal parameters go together.
        let mut claims = BTreeMap::<[u32; 4], Bounds>::new();
        while let Some(batch) = batches.try_next().await? {
            for claim in batch.iter().flat_map(|contribution| &contribution.capacity_claims).map(Bounds::as_imported) {
                claims.entry(claim.parameters().into()).and_modify(|earlier| earlier.merge(&claim)).or_insert(claim);
            }
            match save_batch(&mut transaction, batch).await? {
                Ok(merged) => merged.into_iter().for_each(|(change, findings)| note(change, findings)),
                Err(dispute) => {
                    transaction.rollback().await?;
                    return Err(self.keep(*dispute).await?);
                }
            }
        }
        for claim in claims.values() {
            if let Some(cause) = capacities::merge_claim(&mut transaction, claim).await? {
                transaction.rollback().await?;
                return Err(self.refuse_claim(claim, cause).await?);
            }
        }
        Ok(transaction.commit().await?)
    }

    async fn keep(&self, Dispute { contribution, contradiction }: Dispute) -> Result<CatalogError> {
        let (code, mut transaction) = (&contribution.code, self.begin().await?);
        let stored = stored_findings(&mut transaction, std::slice::from_ref(&contribution)).await?.into_values().next();
        sqlx::query("INSERT OR IGNORE INTO contradictions VALUES (?, ?, ?, ?, ?, ?)")
            .bind(code.id.as_str())
            .bind(now())
            .bind(contradiction.to_string())
            .bind(contribution.runs.last().map_or("", |run| &run.requester))
            .bind(stored.as_deref().unwrap_or(""))
            .bind(to_json(
                &[Some(&contribution.findings), contribution.claims.as_ref()]
                    .map(|findings| findings.map(findings_record)),
            ))
            .execute(&mut *transaction)
            .await?;
        if let Some(json) = stored {
            let stored = parse_findings(code.id.as_str(), &json)?;
            let survivors = contribution.survivors(&stored);
            if survivors != stored {
                let retract = "UPDATE runs SET counts = 0 WHERE code = (SELECT key FROM codes WHERE id = ?1);
                               DELETE FROM tags WHERE code = (SELECT key FROM codes WHERE id = ?1) AND tag LIKE 'meets:%'";
                sqlx::query(retract).bind(code.id.as_str()).execute(&mut *transaction).await?;
                let mut writes = Writes::default();
                writes.add_summary(code, Summary::of(code, &survivors));
                writes.execute(&mut transaction).await?;
            }
        }
        transaction.commit().await?;
        Ok(CatalogError::Contradiction { id: code.id.clone(), contradiction })
    }
}

/// Writes nothing if there is a dispute.
pub(crate) async fn save_batch(
    connection: &mut SqliteConnection,
    mut batch: Vec<Contribution>,
) -> Result<std::result::Result<Vec<(Change, Findings)>, Box<Dispute>>> {
    let mut redirections = Vec::new();
    for contribution in &mut batch {
        redirections.push(former_ids::redirect(connection, contribution).await?);
    }
    let superseded = former_ids::superseded(connection, &batch).await?;
    for (contribution, old) in batch.iter_mut().zip(&superseded) {
        if let Some(Err(contradiction)) = old.as_ref().map(|old| contribution.findings.merge(&old.findings)) {
            return Ok(Err(Box::new(Dispute { contribution: contribution.clone(), contradiction })));
        }
    }
    let stored = stored_findings(connection, &batch).await?;
    let size = size_of_layouts(&batch) + stored.values().map(String::len).sum::<usize>();
    let (writes, mut outcomes) = match off_the_runtime(size, move || merge(batch, stored)).await? {
        Ok(merged) => merged,
        Err(dispute) => return Ok(Err(dispute)),
    };
    writes.execute(connection).await?;
    for old in superseded.into_iter().flatten() {
        old.retire(connection).await?;
    }
    for ((_, findings), labels) in outcomes.iter_mut().zip(redirections) {
        labels.into_iter().for_each(|labels| *findings = findings.relabelled(&labels.inverse()));
    }
    Ok(Ok(outcomes))
}

fn size_of_layouts(contributions: &[Contribution]) -> usize {
    contributions.iter().map(|contribution| contribution.code.layout.copy_count()).sum()
}

/// As JSON, by id.
async fn stored_findings(connection: &mut SqliteConnection, about: &[Contribution]) -> Result<HashMap<String, String>> {
    let ids: Vec<&str> = about.iter().map(|contribution| contribution.code.id.as_str()).collect();
    let query =
        "SELECT id, findings FROM codes JOIN findings ON code = key WHERE id IN (SELECT value FROM json_each(?))";
    Ok(sqlx::query_as(query).bind(to_json(&ids)).fetch_all(connection).await?.into_iter().collect())
}

type Merged = (Writes, Vec<(Change, Findings)>);

fn merge(
    batch: Vec<Contribution>,
    mut stored: HashMap<String, String>,
) -> Result<std::result::Result<Merged, Box<Dispute>>> {
    let (mut writes, mut outcomes) = (Writes::default(), Vec::new());
    for mut contribution in batch {
        let (code, id) = (&contribution.code, contribution.code.id.as_str());
        let before = stored.get(id).map_or_else(|| Ok(Findings::new(&code.layout)), |json| parse_findings(id, json))?;
        let merged = match contribution.merged_into(before.clone()) {
            Ok(merged) => merged,
            Err(contradiction) => return Ok(Err(Box::new(Dispute { contribution, contradiction }))),
        };
        let is_better = || {
            merged.profile_with_imports() != before.profile_with_imports() || !merged.methods_since(&before).is_empty()
        };
        let change = match stored.contains_key(id) {
            false => Change::Added,
            true if is_better() => Change::Improved,
            true => Change::Unchanged,
        };
        if change == Change::Added || merged != before {
            let summary = Summary::of(code, &merged);
            stored.insert(id.into(), summary.json.clone());
            writes.add_summary(code, summary);
        }
        if change == Change::Unchanged && contribution.is_import {
            contribution.runs.retain(|run| run.imported);
        }
        writes.add_details(contribution, change);
        outcomes.push((change, merged));
    }
    Ok(Ok((writes, outcomes)))
}
