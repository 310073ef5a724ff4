//! A code that had a literal id and now has its canonical one is kept once, under the new id. The old id
//! stays as a source, whose labels lead back to the layout that it named.

use std::collections::HashMap;

use fano_analysis::Findings;
use fano_core::{CodeId, Relabelling};
use sqlx::sqlite::SqliteConnection;

use crate::codes::{labels_from, labels_to_bytes, off_the_runtime};
use crate::error::damaged;
use crate::stored::parse_findings;
use crate::{Catalog, Code, Contribution, Record, Result, certificates, to_json};

/// A stored code with a literal id, which a contribution shows the canonical form of.
pub struct Superseded {
    old_id: String,
    new_id: String,
    labels: Relabelling,
    /// In the new labels.
    pub findings: Findings,
}

impl Catalog {
    /// The id that the code goes by now.
    pub(crate) async fn current_id(&self, id: &str) -> Result<String> {
        if !is_literal(id) {
            return Ok(id.into());
        }
        let query = sqlx::query_scalar("SELECT id FROM sources JOIN codes ON key = code WHERE source = ?");
        Ok(query.bind(id).fetch_optional(&self.readers).await?.unwrap_or_else(|| id.into()))
    }

    /// The code that had this id, in the labels that it had then.
    pub(crate) async fn former_record(&self, id: &str) -> Result<Option<Record>> {
        let Some(id) = id.parse::<CodeId>().ok().filter(|id| !id.is_canonical()) else { return Ok(None) };
        let Some((record, link)) = self.record_of_source(id.as_str()).await? else { return Ok(None) };
        off_the_runtime(record.code.layout.copy_count(), move || {
            let back = link.labels.inverse();
            let layout = record.code.layout.relabelled(&back);
            if !id.is_hash_of(&layout) {
                return Err(damaged(id.as_str())("the layout does not hash to the id"));
            }
            let code = Code { id, layout, automorphisms: String::new() };
            Ok(Some(Record { code, findings: record.findings.relabelled(&back), ..record }))
        })
        .await
    }
}

fn is_literal(id: &str) -> bool {
    id.parse::<CodeId>().is_ok_and(|id| !id.is_canonical())
}

/// Turns a contribution under a literal id into one to the canonical code, where the catalog has that.
/// Returns the labels that it applied.
pub async fn redirect(
    connection: &mut SqliteConnection,
    contribution: &mut Contribution,
) -> Result<Option<Relabelling>> {
    let old = contribution.code.clone();
    if old.id.is_canonical() {
        return Ok(None);
    }
    let source = contribution.link.as_ref().map(|link| link.source.as_str());
    let query = "SELECT id, automorphisms, labels FROM sources JOIN codes ON key = code WHERE source IN (?, ?) AND id LIKE 'c%'";
    let found: Option<(String, String, Vec<u8>)> =
        sqlx::query_as(query).bind(old.id.as_str()).bind(source).fetch_optional(connection).await?;
    let Some((id, automorphisms, labels)) = found else { return Ok(None) };
    let code = off_the_runtime(old.layout.copy_count(), move || {
        let labels = labels_from(&id, &labels, &old.layout)?;
        let code =
            Code { id: id.parse().map_err(damaged(&id))?, layout: old.layout.relabelled(&labels), automorphisms };
        if code.id.is_hash_of(&code.layout) {
            Ok((code, labels))
        } else {
            Err(damaged(&id)("a source leads to another layout"))
        }
    });
    let (code, labels) = code.await?;
    contribution.code = code;
    contribution.findings = contribution.findings.relabelled(&labels);
    contribution.claims = contribution.claims.as_ref().map(|claims| claims.relabelled(&labels));
    contribution.link.iter_mut().for_each(|link| link.labels = labels.clone());
    for certificate in &mut contribution.certificates {
        certificate.nodes = certificates::relabelled(&certificate.nodes, &labels);
    }
    Ok(Some(labels))
}

/// For each contribution, the code that its source has had under a literal id.
pub async fn superseded(connection: &mut SqliteConnection, batch: &[Contribution]) -> Result<Vec<Option<Superseded>>> {
    let link_of =
        |contribution: &Contribution| contribution.link.clone().filter(|_| contribution.code.id.is_canonical());
    let sources: Vec<&str> =
        batch.iter().filter_map(|contribution| Some(contribution.link.as_ref()?.source.as_str())).collect();
    let query = "SELECT value, codes.id, findings FROM json_each(?) CROSS JOIN codes CROSS JOIN findings ON findings.code = codes.key
                 WHERE codes.id = coalesce((SELECT id FROM codes WHERE id = value),
                                           (SELECT id FROM sources JOIN codes ON codes.key = code WHERE source = value))
                 AND codes.id LIKE 'l%'";
    let rows: Vec<(String, String, String)> = if sources.is_empty() {
        Vec::new()
    } else {
        sqlx::query_as(query).bind(to_json(&sources)).fetch_all(connection).await?
    };
    let stored: HashMap<String, (String, String)> =
        rows.into_iter().map(|(source, id, json)| (source, (id, json))).collect();
    let mut found = Vec::new();
    for contribution in batch {
        let old = contribution.link.as_ref().and_then(|link| stored.get(&link.source)).cloned();
        let Some(((old_id, json), link)) = old.and_then(|old| Some((old, link_of(contribution)?))) else {
            found.push(None);
            continue;
        };
        let code = contribution.code.clone();
        let carry_over = move || {
            let layout = code.layout.relabelled(&link.labels.inverse());
            let findings = parse_findings(&old_id, &json).ok()?;
            let is_sound = CodeId::of_literal(&layout).as_str() == old_id
                && fano_analysis::verify::findings(&layout, &findings).is_ok();
            is_sound.then(|| Superseded {
                findings: findings.relabelled(&link.labels),
                old_id,
                new_id: code.id.into(),
                labels: link.labels,
            })
        };
        found.push(off_the_runtime(contribution.code.layout.copy_count(), carry_over).await);
    }
    Ok(found)
}

impl Superseded {
    /// Once the new code is stored, gives it the old one's sources, specs, runs, certificates, name and note.
    pub async fn retire(self, connection: &mut SqliteConnection) -> Result<()> {
        let keys =
            sqlx::query_as("SELECT old.key, new.key FROM codes AS old, codes AS new WHERE old.id = ? AND new.id = ?");
        let keys: Option<(i64, i64)> =
            keys.bind(&self.old_id).bind(&self.new_id).fetch_optional(&mut *connection).await?;
        let Some((old_key, new_key)) = keys else { return Ok(()) };
        certificates::hand_over(connection, old_key, new_key, &self.labels).await?;
        // Every source of a literal code has that code's own labels.
        let statements = "
            UPDATE sources SET code = ?2, labels = ?5 WHERE code = ?1;
            INSERT OR IGNORE INTO sources VALUES (?3, ?2, 0, ?5);
            INSERT OR IGNORE INTO specs SELECT ?2, spec FROM specs WHERE code = ?1;
            INSERT OR IGNORE INTO tags SELECT tag, ?2 FROM tags WHERE code = ?1 AND tag LIKE 'family:%';
            UPDATE runs SET code = ?2 WHERE code = ?1;
            UPDATE OR IGNORE contradictions SET id = ?4 WHERE id = ?3;
            UPDATE codes SET
                name = iif(codes.name = '', old.name, codes.name),
                note = concat_ws(char(10), nullif(codes.note, ''), nullif(nullif(old.note, ''), codes.note),
                                 iif(codes.name <> '' AND old.name NOT IN ('', codes.name), 'Also named ' || old.name, NULL)),
                created_at = min(codes.created_at, old.created_at)
                FROM (SELECT * FROM codes WHERE key = ?1) AS old WHERE codes.key = ?2;
            DELETE FROM specs WHERE code = ?1;
            DELETE FROM tags WHERE code = ?1;
            DELETE FROM findings WHERE code = ?1;
            DELETE FROM layouts WHERE code = ?1;
            DELETE FROM codes WHERE key = ?1";
        let query = sqlx::query(statements).bind(old_key).bind(new_key).bind(self.old_id).bind(self.new_id);
        query.bind(labels_to_bytes(&self.labels)).execute(connection).await?;
        Ok(())
    }
}
