//! The certificates of each code. Checking them is the caller's business.

use std::sync::Arc;

use fano_core::Relabelling;
use serde::{Deserialize, Serialize};
use sqlx::FromRow;
use sqlx::sqlite::SqliteConnection;

use crate::error::damaged;
use crate::{Catalog, Result, to_json};

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Certificate {
    /// Pairs of k and the lower end of M(k), by rising k.
    pub claims: Vec<[u32; 2]>,
    /// For each of the code's nodes, its number in the certificate's layout.
    pub nodes: Vec<u32>,
    pub text: Arc<str>,
}

/// What lists show of a certificate.
#[derive(Debug, Clone, PartialEq, Eq, FromRow)]
#[non_exhaustive]
pub struct CertificateEntry {
    key: i64,
    pub name: String,
    #[sqlx(json)]
    pub claims: Vec<[u32; 2]>,
    pub bytes: u32,
}

const LIST: &str =
    "SELECT certificates.key, certificates.name, claims, bytes FROM certificates JOIN codes ON codes.key = code
                    WHERE id = ? ORDER BY certificates.key";

fn covers(stronger: &[[u32; 2]], weaker: &[[u32; 2]]) -> bool {
    weaker
        .iter()
        .all(|&[k, least]| stronger.binary_search_by_key(&k, |claim| claim[0]).is_ok_and(|at| stronger[at][1] >= least))
}

/// A certificate's `nodes`, once its code has been relabelled. Damage stays damage, for `verify` to report.
pub(crate) fn relabelled(nodes: &[u32], labels: &Relabelling) -> Vec<u32> {
    labels.nodes.iter().filter_map(|&old| nodes.get(old as usize).copied()).collect()
}

/// Keeps it unless one that is stored claims as much, and drops those that claim no more. The code must be stored.
pub(crate) async fn add(connection: &mut SqliteConnection, id: &str, certificate: &Certificate) -> Result<()> {
    let stored: Vec<CertificateEntry> = sqlx::query_as(LIST).bind(id).fetch_all(&mut *connection).await?;
    let name = blake3::hash(certificate.text.as_bytes()).to_hex();
    if stored.iter().any(|other| covers(&other.claims, &certificate.claims)) {
        return Ok(());
    }
    let overtaken: Vec<i64> =
        stored.iter().filter(|other| covers(&certificate.claims, &other.claims)).map(|other| other.key).collect();
    let statements = "DELETE FROM certificates WHERE key IN (SELECT value FROM json_each(?));
                      INSERT INTO certificates (code, name, claims, nodes, bytes, text) SELECT key, ?, ?, ?, ?, ? FROM codes WHERE id = ?";
    sqlx::query(statements)
        .bind(to_json(&overtaken))
        .bind(&name[..16])
        .bind(to_json(&certificate.claims))
        .bind(to_json(&certificate.nodes))
        .bind(certificate.text.len() as i64)
        .bind(&*certificate.text)
        .bind(id)
        .execute(connection)
        .await?;
    Ok(())
}

/// Gives one code's certificates to the same code under new labels.
pub(crate) async fn hand_over(
    connection: &mut SqliteConnection,
    from: i64,
    to: i64,
    labels: &Relabelling,
) -> Result<()> {
    let query = sqlx::query_as("SELECT key, nodes FROM certificates WHERE code = ?");
    let rows: Vec<(i64, String)> = query.bind(from).fetch_all(&mut *connection).await?;
    for (key, nodes) in rows {
        let nodes = relabelled(&serde_json::from_str::<Vec<u32>>(&nodes).unwrap_or_default(), labels);
        let update = sqlx::query("UPDATE certificates SET code = ?, nodes = ? WHERE key = ?");
        update.bind(to).bind(to_json(&nodes)).bind(key).execute(&mut *connection).await?;
    }
    Ok(())
}

impl Catalog {
    /// Oldest first.
    pub async fn certificates(&self, id: &str) -> Result<Vec<CertificateEntry>> {
        let id = self.current_id(id).await?;
        Ok(sqlx::query_as(LIST).bind(id).fetch_all(&self.readers).await?)
    }

    pub async fn certificate(&self, id: &str, name: &str) -> Result<Option<Certificate>> {
        let id = self.current_id(id).await?;
        let query = "SELECT claims, certificates.nodes, text FROM certificates JOIN codes ON codes.key = code
                     WHERE id = ? AND certificates.name = ?";
        let row: Option<(String, String, String)> =
            sqlx::query_as(query).bind(&id).bind(name).fetch_optional(&self.readers).await?;
        let Some((claims, nodes, text)) = row else { return Ok(None) };
        Ok(Some(Certificate {
            claims: serde_json::from_str(&claims).map_err(damaged(&id))?,
            nodes: serde_json::from_str(&nodes).map_err(damaged(&id))?,
            text: text.into(),
        }))
    }
}
