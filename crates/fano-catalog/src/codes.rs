//! Reading codes.

use std::time::Duration;

use fano_analysis::{Findings, Question};
use fano_core::{CodeId, Layout, Relabelling};
use serde::{Deserialize, Serialize};
use sqlx::sqlite::SqliteRow;
use sqlx::{FromRow, Row};

use crate::error::damaged;
use crate::stored::parse_findings;
use crate::{Catalog, Result, millis};

/// A layout in the catalog's own labels.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Code {
    pub id: CodeId,
    pub layout: Layout,
    /// Empty unless the id is canonical.
    pub automorphisms: String,
}

/// A code with all that is known about it.
#[derive(Debug, Clone)]
pub struct Record {
    pub code: Code,
    pub findings: Findings,
    pub has_contradictions: bool,
}

/// What lists show of a code. `alpha` and `rho` are 0 where they vary, and `beta` where none is known.
#[derive(Debug, Clone, PartialEq, Eq, FromRow)]
#[non_exhaustive]
pub struct Entry {
    pub(crate) key: i64,
    pub id: String,
    pub nodes: u32,
    pub symbols: u32,
    pub alpha: u32,
    pub rho: u32,
    pub beta: u32,
    pub resilience: u32,
    pub open_values: u32,
    pub name: String,
    pub note: String,
    pub created_at: i64,
    pub automorphisms: String,
    #[sqlx(json)]
    pub specs: Vec<String>,
}

/// How large a stored code is, for those who must make room before they load it.
#[derive(Debug, Clone, Copy, FromRow)]
#[non_exhaustive]
pub struct StoredSize {
    pub nodes: u32,
    pub symbols: u32,
    /// As stored.
    pub layout_bytes: u32,
    pub findings_bytes: u32,
}

/// The columns of an [`Entry`], with the shortest of its specs.
macro_rules! select_entries {
    ($rest:literal) => {
        concat!(
            "SELECT codes.*, (SELECT json_group_array(spec) FROM (SELECT spec FROM (SELECT spec FROM specs WHERE specs.code = codes.key LIMIT 1000)
             ORDER BY length(spec), spec LIMIT 20)) AS specs FROM ",
            $rest
        )
    };
}
pub(crate) use select_entries;

/// One piece of work on a code.
#[derive(Debug, Clone, Default, PartialEq, Eq, FromRow, Serialize, Deserialize)]
pub struct Run {
    /// Milliseconds since 1970.
    pub at: i64,
    pub requester: String,
    pub worker: String,
    pub release: String,
    #[sqlx(json)]
    pub methods: Vec<String>,
    /// Rising; none means all.
    #[sqlx(json)]
    pub ks: Vec<u32>,
    /// 0 for the layout's own.
    pub beta: u32,
    /// In milliseconds, as is `cost`.
    pub budget: i64,
    pub cost: i64,
    pub imported: bool,
}

/// How a spec or an upload leads to a code.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SourceLink {
    /// A spec in normal form, or the literal id of an upload.
    pub source: String,
    /// Takes the source's layout to the code's.
    pub labels: Relabelling,
    /// The budget of the request that made the link.
    pub budget: Duration,
}

/// Large layouts take a while to decode and check, which would hold up other requests.
pub(crate) async fn off_the_runtime<T: Send + 'static>(bytes: usize, work: impl FnOnce() -> T + Send + 'static) -> T {
    if bytes < 50_000 {
        return work();
    }
    tokio::task::spawn_blocking(work).await.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))
}

pub(crate) fn labels_to_bytes(labels: &Relabelling) -> Vec<u8> {
    labels.nodes.iter().chain(&labels.symbols).flat_map(|label| label.to_le_bytes()).collect()
}

pub(crate) fn labels_from(id: &str, bytes: &[u8], layout: &Layout) -> Result<Relabelling> {
    let mut nodes: Vec<u32> = bytes.as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect();
    let symbols = nodes.split_off(layout.node_count().min(nodes.len()));
    let is_permutation = |labels: &[u32], len: usize| {
        let mut seen = vec![false; len];
        labels.len() == len
            && labels
                .iter()
                .all(|&label| seen.get_mut(label as usize).is_some_and(|seen| !std::mem::replace(seen, true)))
    };
    if !is_permutation(&nodes, layout.node_count()) || !is_permutation(&symbols, layout.symbol_count()) {
        return Err(damaged(id)("a source's labels are no permutation"));
    }
    Ok(Relabelling { nodes, symbols })
}

pub(crate) async fn record_from(row: &SqliteRow) -> Result<Record> {
    let (id, layout, findings): (String, Vec<u8>, String) =
        (row.try_get("id")?, row.try_get("layout")?, row.try_get("findings")?);
    let (automorphisms, has_contradictions) = (row.try_get("automorphisms")?, row.try_get("disputed")?);
    off_the_runtime(layout.len() + findings.len(), move || {
        let code = Code {
            id: id.parse().map_err(damaged(&id))?,
            layout: Layout::from_bytes(&layout).map_err(damaged(&id))?,
            automorphisms,
        };
        let findings = parse_findings(&id, &findings)?;
        // Nothing is served on the file's word alone.
        code.id
            .is_hash_of(&code.layout)
            .then_some(())
            .ok_or("the layout does not hash to the id")
            .map_err(damaged(&id))?;
        fano_analysis::verify::findings(&code.layout, &findings).map_err(damaged(&id))?;
        findings.check_consistency().map_err(damaged(&id))?;
        Ok(Record { code, findings, has_contradictions })
    })
    .await
}

macro_rules! select_records {
    ($more:literal, $rest:literal) => {
        concat!(
            "SELECT id, automorphisms, layout, findings, EXISTS (SELECT 1 FROM contradictions WHERE contradictions.id = codes.id) AS disputed",
            $more,
            " FROM codes JOIN layouts ON layouts.code = key JOIN findings ON findings.code = key ",
            $rest
        )
    };
}
pub(crate) use select_records;

impl Catalog {
    /// The code, with its id and its witnesses checked. A literal id always gives the layout that it is the
    /// hash of, even after the code has got a canonical id.
    pub async fn record(&self, id: &str) -> Result<Option<Record>> {
        match sqlx::query(select_records!("", "WHERE id = ?")).bind(id).fetch_optional(&self.readers).await? {
            Some(row) => Ok(Some(record_from(&row).await?)),
            None => self.former_record(id).await,
        }
    }

    pub async fn record_of_source(&self, source: &str) -> Result<Option<(Record, SourceLink)>> {
        let query =
            sqlx::query(select_records!(", budget, labels", "JOIN sources ON sources.code = key WHERE source = ?"));
        let Some(row) = query.bind(source).fetch_optional(&self.readers).await? else { return Ok(None) };
        let record = record_from(&row).await?;
        let labels = labels_from(record.code.id.as_str(), row.try_get("labels")?, &record.code.layout)?;
        let budget = Duration::from_millis(row.try_get::<i64, _>("budget")? as u64);
        Ok(Some((record, SourceLink { source: source.into(), labels, budget })))
    }

    /// Of the code with this id or source. It reads neither the layout nor the findings.
    pub async fn stored_size(&self, id_or_source: &str) -> Result<Option<StoredSize>> {
        let query = "SELECT nodes, symbols, octet_length(layout) AS layout_bytes, octet_length(findings) AS findings_bytes
                     FROM codes JOIN layouts ON layouts.code = key JOIN findings ON findings.code = key
                     WHERE key = coalesce((SELECT key FROM codes WHERE id = ?1), (SELECT code FROM sources WHERE source = ?1))";
        Ok(sqlx::query_as(query).bind(id_or_source).fetch_optional(&self.readers).await?)
    }

    /// The next few specs and uploads that lead to codes, in order.
    pub async fn sources_after(&self, source: &str) -> Result<Vec<String>> {
        Ok(sqlx::query_scalar("SELECT source FROM sources WHERE source > ? ORDER BY source LIMIT 500")
            .bind(source)
            .fetch_all(&self.readers)
            .await?)
    }

    pub async fn entry(&self, id: &str) -> Result<Option<Entry>> {
        let id = self.current_id(id).await?;
        Ok(sqlx::query_as(select_entries!("codes WHERE id = ?")).bind(id).fetch_optional(&self.readers).await?)
    }

    pub async fn code_count(&self) -> Result<u32> {
        Ok(sqlx::query_scalar("SELECT count(*) FROM codes").fetch_one(&self.readers).await?)
    }

    /// Oldest first.
    pub async fn runs(&self, id: &str) -> Result<Vec<Run>> {
        let id = self.current_id(id).await?;
        Ok(sqlx::query_as("SELECT runs.* FROM runs JOIN codes ON key = code WHERE id = ? ORDER BY at")
            .bind(id)
            .fetch_all(&self.readers)
            .await?)
    }

    /// The newest runs that take about `bytes` together, oldest first.
    pub async fn recent_runs(&self, id: &str, bytes: u32) -> Result<Vec<Run>> {
        let id = self.current_id(id).await?;
        let query = "SELECT * FROM runs WHERE rowid IN (
                         SELECT run FROM (
                             SELECT runs.rowid AS run, sum(200 + length(ks) + length(requester) + length(worker) + length(methods))
                                 OVER (ORDER BY at DESC, runs.rowid DESC) AS bytes
                             FROM runs JOIN codes ON key = code WHERE id = ?)
                         WHERE bytes <= ?)
                     ORDER BY at, rowid";
        Ok(sqlx::query_as(query).bind(id).bind(bytes).fetch_all(&self.readers).await?)
    }

    pub async fn contradictions(&self, id: &str) -> Result<Vec<String>> {
        let id = self.current_id(id).await?;
        Ok(sqlx::query_scalar("SELECT message FROM contradictions WHERE id = ? ORDER BY at")
            .bind(id)
            .fetch_all(&self.readers)
            .await?)
    }

    /// Whether each value that the question leaves open has had at least this budget spent on it.
    pub async fn has_tried(&self, record: &Record, question: &Question, budget: Duration) -> Result<bool> {
        let query =
            sqlx::query_as("SELECT runs.* FROM runs JOIN codes ON key = code WHERE id = ? AND counts AND budget >= ?");
        let runs: Vec<Run> = query.bind(record.code.id.as_str()).bind(millis(budget)).fetch_all(&self.readers).await?;
        let profile = record.findings.profile();
        let was_tried = |k: usize| {
            !profile.is_open(k) || runs.iter().any(|run| run.ks.is_empty() || run.ks.binary_search(&(k as u32)).is_ok())
        };
        let sizes_tried = if question.ks.is_empty() {
            (1..=profile.node_count()).all(was_tried)
        } else {
            question.ks.iter().copied().all(was_tried)
        };
        let repair_tried = record.findings.repair(question.beta).is_exact()
            || runs.iter().any(|run| run.beta == question.beta.unwrap_or(0));
        Ok(!runs.is_empty() && sizes_tried && repair_tried)
    }

    /// Returns whether the code is there. What is `None` stays as it is.
    pub async fn annotate(&self, id: &str, name: Option<&str>, note: Option<&str>) -> Result<bool> {
        let id = self.current_id(id).await?;
        let update = sqlx::query("UPDATE codes SET name = coalesce(?, name), note = coalesce(?, note) WHERE id = ?");
        Ok(update.bind(name).bind(note).bind(id).execute(&self.writer).await?.rows_affected() > 0)
    }
}
