//! The parts of migrations that SQL cannot do. A damaged entry is left for `verify` to report.

use fano_analysis::Findings;
use fano_analysis::checks::BoundName;
use sqlx::Row;
use sqlx::sqlite::SqliteConnection;

use crate::codes::{labels_from, record_from, select_records};
use crate::rows::bounds_met;
use crate::save::save_batch;
use crate::{Contribution, Result, SourceLink};

/// Brings the rows of a catalog that had this schema version up to date.
pub async fn rows_from(version: i64, connection: &mut SqliteConnection) -> Result<()> {
    if version == 1 {
        join_split_codes(connection).await?;
    }
    if matches!(version, 1 | 2) {
        renew_capacity_tags(connection).await?;
    }
    Ok(())
}

/// Version 1 kept a code under its literal id beside the same code under its canonical one.
async fn join_split_codes(connection: &mut SqliteConnection) -> Result<()> {
    let query = "SELECT id, id FROM codes WHERE id LIKE 'l%'
                 UNION SELECT id, spec FROM codes JOIN specs ON code = key WHERE id LIKE 'l%'";
    let pairs: Vec<(String, String)> = sqlx::query_as(query).fetch_all(&mut *connection).await?;
    for (literal_id, source) in pairs {
        let query = select_records!(", labels", "JOIN sources ON sources.code = key WHERE source = ? AND id LIKE 'c%'");
        let Some(row) = sqlx::query(query).bind(source).fetch_optional(&mut *connection).await? else { continue };
        let Ok(record) = record_from(&row).await else { continue };
        let Ok(labels) = labels_from(&literal_id, row.try_get("labels")?, &record.code.layout) else { continue };
        if fano_core::CodeId::of_literal(&record.code.layout.relabelled(&labels.inverse())).as_str() != literal_id {
            continue;
        }
        let nothing = Findings::new(&record.code.layout);
        let mut contribution = Contribution::new(record.code, nothing);
        contribution.link = Some(SourceLink { source: literal_id, labels, budget: Default::default() });
        // Two that contradict each other both stay.
        save_batch(connection, vec![contribution]).await?.ok();
    }
    Ok(())
}

/// Version 1 counted the k at which k nodes hold every symbol, and neither it nor version 2 knew the dual bound.
async fn renew_capacity_tags(connection: &mut SqliteConnection) -> Result<()> {
    let mut last_key = 0i64;
    loop {
        let query = select_records!(", key", "WHERE key > ? AND alpha > 0 AND rho > 0 ORDER BY key LIMIT 16");
        let rows = sqlx::query(query).bind(last_key).fetch_all(&mut *connection).await?;
        if rows.is_empty() {
            return Ok(());
        }
        for row in rows {
            last_key = row.try_get("key")?;
            let Ok(record) = record_from(&row).await else { continue };
            let met = bounds_met(&record.code, &record.findings);
            for bound in [BoundName::FrCapacity, BoundName::DualCapacity] {
                let statement = match met.contains(&bound) {
                    true => "INSERT OR IGNORE INTO tags VALUES ('meets:' || ?, ?)",
                    false => "DELETE FROM tags WHERE tag = 'meets:' || ? AND code = ?",
                };
                sqlx::query(statement).bind(bound.as_str()).bind(last_key).execute(&mut *connection).await?;
            }
        }
    }
}
