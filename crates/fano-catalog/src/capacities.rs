//! Capacities. Only their upper ends are stored: a lower end is always the best code that the catalog has now.

use std::time::Duration;

use fano_capacity::{Bounds, Parameters};
use futures::TryStreamExt;
use sqlx::Arguments;
use sqlx::sqlite::{SqliteArguments, SqliteConnection};

use crate::error::damaged;
use crate::stored::{bounds_json, parse_bounds};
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
    /// Set where a code is better than the stored bounds allow. `bounds` is then without them.
    pub refutation: Option<String>,
    /// In milliseconds. For each k, the largest budget spent on it; at 0, the largest spent on all of them.
    tried: Vec<i64>,
}

impl CapacityRecord {
    fn unsearched(parameters: Parameters, best: Vec<BestKnown>) -> Self {
        Self {
            bounds: Bounds::new(parameters),
            best,
            refutation: None,
            tried: vec![-1; parameters.nodes() as usize + 1],
        }
    }

    /// Whether this code holds the record for some k.
    pub fn is_held_by(&self, id: &str) -> bool {
        self.best.iter().any(|best| best.id == id)
    }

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
    /// Also for parameters that have never been searched. It only reads.
    pub async fn capacity(&self, parameters: Parameters) -> Result<CapacityRecord> {
        let stored = read(&mut *self.readers.acquire().await?, parameters).await?;
        Ok(match stored.contradiction() {
            None => stored,
            refutation => CapacityRecord { refutation, ..CapacityRecord::unsearched(parameters, stored.best) },
        })
    }

    /// Merges what a search has shown, and notes the budget that `ks` have had. Stored bounds that a code refutes are
    /// first moved to the contradictions.
    pub async fn save_capacity(&self, bounds: &Bounds, ks: &[u32], tried: Duration) -> Result<CapacityRecord> {
        let parameters = bounds.parameters();
        let mut transaction = self.begin().await?;
        let mut record = read(&mut transaction, parameters).await?;
        if let Some(cause) = record.contradiction() {
            keep_dispute(&mut transaction, parameters, &cause, [&bounds_json(&record.bounds), ""]).await?;
            let withdraw = "DELETE FROM capacities WHERE nodes = ?1 AND alpha = ?2 AND rho = ?3 AND survive <= ?4";
            sqlx::query_with(withdraw, arguments(parameters)?).execute(&mut *transaction).await?;
            record = CapacityRecord::unsearched(parameters, record.best);
        }
        record.bounds.merge(bounds);
        if let Some(cause) = record.contradiction() {
            keep_dispute(&mut transaction, parameters, &cause, ["", &bounds_json(bounds)]).await?;
            transaction.commit().await?;
            return Err(CatalogError::CapacityContradiction { parameters, cause });
        }
        for &k in if ks.is_empty() { &[0] } else { ks } {
            record.tried[k as usize] = record.tried[k as usize].max(millis(tried));
        }
        write(&mut transaction, &record).await?;
        transaction.commit().await?;
        Ok(record)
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

    /// Those that have been searched for codes of these sizes, with any resilience. It reads every such code, so
    /// whoever asks for many codes should ask once for all of a size.
    pub async fn capacities_of_sizes(&self, nodes: u32, alpha: u32, rho: u32) -> Result<Vec<CapacityRecord>> {
        let query = "SELECT nodes, alpha, rho, survive FROM capacities WHERE nodes = ? AND alpha = ? AND rho = ?";
        let searched = sqlx::query_as(query).bind(nodes).bind(alpha).bind(rho).fetch_all(&self.readers).await?;
        let mut records = Vec::new();
        for parameters in parameters_from(searched)? {
            records.push(self.capacity(parameters).await?);
        }
        Ok(records)
    }

    /// The searched capacities for which this code holds a record.
    pub async fn capacities_held_by(&self, id: &str) -> Result<Vec<Bounds>> {
        let Some(entry) = self.entry(id).await? else { return Ok(Vec::new()) };
        let records = self.capacities_of_sizes(entry.nodes, entry.alpha, entry.rho).await?;
        Ok(records.into_iter().filter(|record| record.is_held_by(id)).map(|record| record.bounds).collect())
    }

    /// Keeps another catalog's claim that could not be merged, and returns the error that says so.
    pub(crate) async fn refuse_claim(&self, claim: &Bounds, cause: String) -> Result<CatalogError> {
        let parameters = claim.parameters();
        keep_dispute(&mut *self.writer.acquire().await?, parameters, &cause, ["", &bounds_json(claim)]).await?;
        Ok(CatalogError::CapacityContradiction { parameters, cause })
    }
}

/// The nodes, α, ρ and resilience as `?1` to `?4`.
fn arguments(parameters: Parameters) -> Result<SqliteArguments> {
    let mut arguments = SqliteArguments::default();
    for number in <[u32; 4]>::from(parameters) {
        arguments.add(number).map_err(sqlx::Error::Encode)?;
    }
    Ok(arguments)
}

async fn keep_dispute(
    connection: &mut SqliteConnection,
    parameters: Parameters,
    cause: &str,
    [stored, offered]: [&str; 2],
) -> Result<()> {
    let insert = sqlx::query("INSERT OR IGNORE INTO contradictions VALUES (?, ?, ?, '', ?, ?)");
    insert.bind(parameters.to_string()).bind(now()).bind(cause).bind(stored).bind(offered).execute(connection).await?;
    Ok(())
}

fn parameters_from(rows: Vec<(u32, u32, u32, u32)>) -> Result<Vec<Parameters>> {
    rows.into_iter().map(|row| Parameters::try_from(<[u32; 4]>::from(row)).map_err(damaged("a capacity"))).collect()
}

/// For k from 1. Of equals it takes the one that is best over all k, and then the oldest.
async fn best_known(connection: &mut SqliteConnection, parameters: Parameters) -> Result<Vec<BestKnown>> {
    let name = parameters.to_string();
    // Most codes of a size share their profile with others. Left to itself, SQLite may go through all codes with this ρ.
    let query = "SELECT min(key) AS oldest, id, findings -> '$.progress.profile.lower' AS sizes
                 FROM codes INDEXED BY codes_by_nodes CROSS JOIN findings ON code = key
                 WHERE nodes = ?1 AND alpha = ?2 AND rho = ?3 AND resilience >= ?4 GROUP BY sizes ORDER BY oldest";
    let mut profiles =
        sqlx::query_as_with::<_, (i64, String, String), _>(query, arguments(parameters)?).fetch(connection);
    let mut best: Vec<(BestKnown, u64)> = Vec::new();
    while let Some((_, id, sizes)) = profiles.try_next().await? {
        let sizes: Vec<u32> = serde_json::from_str(&sizes).map_err(damaged(&id))?;
        if sizes.len() != parameters.nodes() as usize + 1 {
            return Err(damaged(&name)("a code's profile has the wrong length"));
        }
        let total = sizes.iter().copied().map(u64::from).sum();
        for (at, &file_size) in sizes[1..].iter().enumerate() {
            let contender = || (BestKnown { file_size, id: id.clone() }, total);
            match best.get_mut(at) {
                Some(holder) if (file_size, total) > (holder.0.file_size, holder.1) => *holder = contender(),
                Some(_) => {}
                None => best.push(contender()),
            }
        }
    }
    Ok(best.into_iter().map(|(known, _)| known).collect())
}

/// As it is stored, even if a code refutes it.
async fn read(connection: &mut SqliteConnection, parameters: Parameters) -> Result<CapacityRecord> {
    let name = parameters.to_string();
    let mut record = CapacityRecord::unsearched(parameters, best_known(connection, parameters).await?);
    // What holds with less resilience holds with more.
    let query = "SELECT bounds, tried FROM capacities WHERE nodes = ?1 AND alpha = ?2 AND rho = ?3 AND survive <= ?4";
    let rows: Vec<(String, String)> = sqlx::query_as_with(query, arguments(parameters)?).fetch_all(connection).await?;
    for (bounds, tried) in rows {
        let bounds = parse_bounds(&name, &bounds)?;
        if bounds.parameters().unrestricted() != parameters.unrestricted() {
            return Err(damaged(&name)("it has the bounds of other parameters"));
        }
        record.bounds.merge(&bounds);
        if bounds.parameters() == parameters {
            let tried: Vec<i64> = serde_json::from_str(&tried).map_err(damaged(&name))?;
            record.tried.iter_mut().zip(tried).for_each(|(own, stored)| *own = stored);
        }
    }
    Ok(record)
}

async fn write(connection: &mut SqliteConnection, record: &CapacityRecord) -> Result<()> {
    let upsert = "INSERT OR REPLACE INTO capacities VALUES (?3, ?4, ?1, ?2, ?5, ?6)";
    let upsert = sqlx::query_with(upsert, arguments(record.bounds.parameters())?);
    upsert.bind(bounds_json(&record.bounds)).bind(to_json(&record.tried)).execute(connection).await?;
    Ok(())
}

/// Writes nothing if the result would be a contradiction, and then returns what that is.
pub(crate) async fn merge_claim(connection: &mut SqliteConnection, claim: &Bounds) -> Result<Option<String>> {
    let mut record = read(connection, claim.parameters()).await?;
    record.bounds.merge(claim);
    let contradiction = record.contradiction();
    if contradiction.is_none() {
        write(connection, &record).await?;
    }
    Ok(contradiction)
}
