//! Capacities. Only their upper ends are stored: a lower end is always the best code that the catalog has now.

use std::time::Duration;

use fano_capacity::{Bounds, Parameters};
use sqlx_sqlite::SqliteConnection;

use crate::error::damaged;
use crate::{Catalog, CatalogError, Result, millis, now, to_json};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct BestKnown {
    /// The proved lower end of its M(k).
    pub file_size: u32,
    pub id: String,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CapacityRecord {
    pub bounds: Bounds,
    /// For k from 1, or empty if no code has the parameters. Of equals, the one that is best over all k.
    pub best: Vec<BestKnown>,
    /// In milliseconds. For each k, the largest budget spent on it; at 0, the largest spent on all of them.
    tried: Vec<i64>,
}

impl CapacityRecord {
    /// Whether these k, or all if there are none, have had at least this budget.
    pub fn has_tried(&self, ks: &[u32], budget: Duration) -> bool {
        let has_had = |k: &u32| self.tried[*k as usize] >= millis(budget);
        has_had(&0) || !ks.is_empty() && ks.iter().all(has_had)
    }

    /// A code that is better than a bound allows.
    fn contradiction(&self) -> Option<String> {
        (1..).zip(&self.best).find_map(|(k, best)| {
            let (upper, proof) = self.bounds.upper_with_imports(k);
            let BestKnown { file_size, id } = best;
            (*file_size > upper)
                .then(|| format!("{id} has M({k}) ≥ {file_size}, against a bound of {upper} ({})", proof.name()))
        })
    }
}

impl Catalog {
    /// Also for parameters that have never been searched. Bounds that one of the codes refutes are withdrawn.
    pub async fn capacity(&self, parameters: Parameters) -> Result<CapacityRecord> {
        let record = read(&mut *self.readers.acquire().await?, parameters).await?;
        match record.contradiction() {
            None => Ok(record),
            Some(cause) => Err(self.keep_dispute(&record.bounds, cause, true).await?),
        }
    }

    /// Merges what a search has shown, and notes the budget that `ks` have had.
    pub async fn save_capacity(&self, bounds: &Bounds, ks: &[u32], tried: Duration) -> Result<CapacityRecord> {
        let mut transaction = self.begin().await?;
        match merge(&mut transaction, bounds, Some((ks, tried))).await? {
            Ok(record) => Ok(transaction.commit().await.map(|()| record)?),
            Err(cause) => {
                transaction.rollback().await?;
                Err(self.keep_dispute(bounds, cause, false).await?)
            }
        }
    }

    /// Those that have been searched, by ρ, resilience, nodes and α, from after the given ones.
    pub async fn searched_parameters(
        &self,
        rho: Option<u32>,
        after: Option<Parameters>,
        limit: usize,
    ) -> Result<Vec<Parameters>> {
        let query = "SELECT nodes, alpha, rho, survive FROM capacities
                     WHERE (rho, survive, nodes, alpha) > (?3, ?4, ?1, ?2) AND rho = coalesce(?5, rho)
                     ORDER BY rho, survive, nodes, alpha LIMIT ?6";
        let query = after
            .map_or([0; 4], Into::into)
            .into_iter()
            .fold(sqlx::query_as(query), |query, number| query.bind(number));
        parameters_from(query.bind(rho).bind(limit as i64).fetch_all(&self.readers).await?)
    }

    /// The searched capacities for which this code holds a record.
    pub async fn capacities_held_by(&self, id: &str) -> Result<Vec<Bounds>> {
        let query =
            "SELECT nodes, alpha, rho, survive FROM codes CROSS JOIN capacities USING (rho, nodes, alpha) WHERE id = ?";
        let mut held = Vec::new();
        for parameters in parameters_from(sqlx::query_as(query).bind(id).fetch_all(&self.readers).await?)? {
            let record = self.capacity(parameters).await?;
            held.extend(record.best.iter().any(|best| best.id == id).then_some(record.bounds));
        }
        Ok(held)
    }

    pub(crate) async fn keep_dispute(&self, bounds: &Bounds, cause: String, is_stored: bool) -> Result<CatalogError> {
        let parameters = bounds.parameters();
        let mut transaction = self.begin().await?;
        let (stored, offered) =
            if is_stored { (to_json(bounds), String::new()) } else { (String::new(), to_json(bounds)) };
        let insert = sqlx::query("INSERT OR IGNORE INTO contradictions VALUES (?, ?, ?, '', ?, ?)");
        insert
            .bind(parameters.to_string())
            .bind(now())
            .bind(&cause)
            .bind(stored)
            .bind(offered)
            .execute(&mut *transaction)
            .await?;
        if is_stored {
            let withdraw =
                sqlx::query("DELETE FROM capacities WHERE nodes = ?1 AND alpha = ?2 AND rho = ?3 AND survive <= ?4");
            let withdraw = <[u32; 4]>::from(parameters).into_iter().fold(withdraw, |query, number| query.bind(number));
            withdraw.execute(&mut *transaction).await?;
        }
        transaction.commit().await?;
        Ok(CatalogError::CapacityContradiction { parameters, cause })
    }
}

fn parameters_from(rows: Vec<(u32, u32, u32, u32)>) -> Result<Vec<Parameters>> {
    rows.into_iter().map(|row| Parameters::try_from(<[u32; 4]>::from(row)).map_err(damaged("a capacity"))).collect()
}

async fn read(connection: &mut SqliteConnection, parameters: Parameters) -> Result<CapacityRecord> {
    let numbers = <[u32; 4]>::from(parameters);
    let name = parameters.to_string();
    let mut record = CapacityRecord {
        bounds: Bounds::new(parameters),
        best: Vec::new(),
        tried: vec![-1; parameters.nodes() as usize + 1],
    };
    // What holds with less resilience holds with more.
    let query = "SELECT bounds, tried FROM capacities WHERE nodes = ?1 AND alpha = ?2 AND rho = ?3 AND survive <= ?4";
    let query =
        numbers.into_iter().fold(sqlx::query_as::<_, (String, String)>(query), |query, number| query.bind(number));
    for (bounds, tried) in query.fetch_all(&mut *connection).await? {
        let bounds: Bounds = serde_json::from_str(&bounds).map_err(damaged(&name))?;
        if bounds.parameters().unrestricted() != parameters.unrestricted() {
            return Err(damaged(&name)("it has the bounds of other parameters"));
        }
        record.bounds.merge(&bounds);
        if bounds.parameters() == parameters {
            let tried: Vec<i64> = serde_json::from_str(&tried).map_err(damaged(&name))?;
            record.tried.iter_mut().zip(tried).for_each(|(own, stored)| *own = stored);
        }
    }
    let query = "WITH profiles AS MATERIALIZED (
                     SELECT key, id, findings -> '$.progress.profile.lower' AS sizes FROM codes JOIN findings ON code = key
                     WHERE nodes = ?1 AND alpha = ?2 AND rho = ?3 AND resilience >= ?4),
                 totals AS MATERIALIZED (SELECT *, (SELECT sum(value) FROM json_each(sizes)) AS total FROM profiles)
                 SELECT file_size, code FROM (
                     SELECT size.key AS k, size.value AS file_size, totals.id AS code,
                         row_number() OVER (PARTITION BY size.key ORDER BY size.value DESC, total DESC, totals.key) AS place
                     FROM totals, json_each(sizes) AS size)
                 WHERE k > 0 AND place = 1 ORDER BY k";
    let query = numbers.into_iter().fold(sqlx::query_as::<_, (u32, String)>(query), |query, number| query.bind(number));
    record.best =
        query.fetch_all(connection).await?.into_iter().map(|(file_size, id)| BestKnown { file_size, id }).collect();
    if ![0, parameters.nodes() as usize].contains(&record.best.len()) {
        return Err(damaged(&name)("a code's profile has the wrong length"));
    }
    Ok(record)
}

/// Writes nothing if the result would be a contradiction, and says what that is.
pub(crate) async fn merge(
    connection: &mut SqliteConnection,
    bounds: &Bounds,
    tried: Option<(&[u32], Duration)>,
) -> Result<std::result::Result<CapacityRecord, String>> {
    let parameters = bounds.parameters();
    let mut record = read(connection, parameters).await?;
    record.bounds.merge(bounds);
    if let Some(cause) = record.contradiction() {
        return Ok(Err(cause));
    }
    if let Some((ks, budget)) = tried {
        for &k in if ks.is_empty() { &[0] } else { ks } {
            record.tried[k as usize] = record.tried[k as usize].max(millis(budget));
        }
    }
    let upsert = sqlx::query("INSERT OR REPLACE INTO capacities VALUES (?3, ?4, ?1, ?2, ?5, ?6)");
    let upsert = <[u32; 4]>::from(parameters).into_iter().fold(upsert, |query, number| query.bind(number));
    upsert.bind(to_json(&record.bounds)).bind(to_json(&record.tried)).execute(connection).await?;
    Ok(Ok(record))
}
