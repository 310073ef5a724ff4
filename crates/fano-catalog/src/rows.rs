//! The rows that results become. A trip to SQLite's thread costs more than the statements do, so the
//! rows of many results go together.

use fano_analysis::Findings;
use fano_analysis::checks::{Bound, BoundName, Standing, checks};
use serde_json::{Value, json};
use sqlx::QueryBuilder;
use sqlx::query_builder::Separated;
use sqlx::sqlite::{Sqlite, SqliteConnection};

use crate::codes::labels_to_bytes;
use crate::stored::findings_record;
use crate::{Certificate, Change, Code, Contribution, Result, SourceLink, certificates, millis, now, to_json};

/// Findings with the columns that are worked out from them.
pub struct Summary {
    pub json: String,
    beta: u32,
    resilience: u32,
    open_values: usize,
    bounds_met: Vec<&'static str>,
}

/// Every regular code meets every bound at k = 1, and the FR and dual capacities wherever k nodes hold all symbols.
/// Neither counts.
pub fn bounds_met(code: &Code, findings: &Findings) -> Vec<BoundName> {
    let ks: Vec<usize> = (2..=code.layout.node_count()).collect();
    let checks = checks(&code.layout, findings.profile(), findings.structure(), findings.repair(None).repair(), &ks);
    let is_trivial = |bound: &Bound| {
        matches!(bound.name, BoundName::FrCapacity | BoundName::DualCapacity)
            && bound.value >= code.layout.symbol_count() as i64
    };
    let met = || {
        checks
            .iter()
            .flat_map(|check| &check.bounds)
            .filter(|bound| bound.standing == Standing::Met && !is_trivial(bound))
    };
    BoundName::all().filter(|&name| met().any(|bound| bound.name == name)).collect()
}

impl Summary {
    pub fn of(code: &Code, findings: &Findings) -> Self {
        let repair = findings.repair(None).repair();
        Self {
            json: to_json(&findings_record(findings)),
            beta: repair.map_or(0, |repair| repair.beta),
            resilience: repair.map_or(0, |repair| repair.simultaneous.lower),
            open_values: findings.profile().open_count(),
            bounds_met: bounds_met(code, findings).into_iter().map(BoundName::as_str).collect(),
        }
    }
}

/// Each row starts with its code's id. Small rows travel as JSON, and large ones as values of their own.
#[derive(Default)]
pub struct Writes {
    codes: Vec<Value>,
    tags: Vec<Value>,
    specs: Vec<Value>,
    runs: Vec<Value>,
    findings: Vec<(String, String)>,
    layouts: Vec<(String, Vec<u8>)>,
    sources: Vec<(String, SourceLink)>,
    annotations: Vec<[String; 3]>,
    certificates: Vec<(String, Certificate)>,
}

const ADD_CODES: &str = "
    INSERT INTO codes (id, nodes, symbols, alpha, rho, beta, resilience, open_values, created_at, automorphisms)
    SELECT value ->> 0, value ->> 1, value ->> 2, value ->> 3, value ->> 4, value ->> 5, value ->> 6, value ->> 7,
           value ->> 8, value ->> 9
    FROM json_each(?) WHERE true
    ON CONFLICT (id) DO UPDATE SET beta = excluded.beta, resilience = excluded.resilience, open_values = excluded.open_values;

    INSERT OR IGNORE INTO tags SELECT value ->> 1, codes.key FROM json_each(?) CROSS JOIN codes ON codes.id = value ->> 0;
    INSERT OR IGNORE INTO specs SELECT codes.key, value ->> 1 FROM json_each(?) CROSS JOIN codes ON codes.id = value ->> 0;

    INSERT INTO runs
    SELECT DISTINCT code, run ->> 'at', run ->> 'requester', run ->> 'worker', run ->> 'release', run -> 'methods', run -> 'ks',
           run ->> 'beta', run ->> 'budget', run ->> 'cost', run ->> 'imported', NOT run ->> 'imported'
    FROM (SELECT codes.key AS code, value -> 1 AS run FROM json_each(?) CROSS JOIN codes ON codes.id = value ->> 0) AS new
    WHERE NOT (run ->> 'imported' AND EXISTS (
        SELECT 1 FROM runs WHERE runs.code = new.code AND at = run ->> 'at' AND requester = run ->> 'requester'))";

/// Appends a statement in which `column1` is the id, `key` that code's key, and `column2` on the row's other values.
fn push_insert<T>(
    query: &mut QueryBuilder<Sqlite>,
    insert: &str,
    rows: Vec<T>,
    bind: impl FnMut(Separated<'_, Sqlite, &'static str>, T),
) {
    if !rows.is_empty() {
        query.push(insert).push(" FROM (").push_values(rows, bind).push(") CROSS JOIN codes ON id = column1;");
    }
}

impl Writes {
    pub fn add_summary(&mut self, code: &Code, summary: Summary) {
        let (id, layout) = (code.id.as_str(), &code.layout);
        let (alpha, rho) = (layout.alpha().unwrap_or(0), layout.rho().unwrap_or(0));
        let Summary { json, beta, resilience, open_values, bounds_met } = summary;
        let (nodes, symbols) = (layout.node_count(), layout.symbol_count());
        self.codes.push(json!([
            id,
            nodes,
            symbols,
            alpha,
            rho,
            beta,
            resilience,
            open_values,
            now(),
            code.automorphisms
        ]));
        self.tags.extend(bounds_met.iter().map(|bound| json!([id, format!("meets:{bound}")])));
        self.findings.push((id.into(), json));
    }

    pub fn add_details(&mut self, contribution: Contribution, change: Change) {
        let Contribution { code, link, specs, runs, name, note, certificates, .. } = contribution;
        let id = code.id.as_str();
        self.certificates.extend(certificates.into_iter().map(|certificate| (id.into(), certificate)));
        self.layouts.extend((change == Change::Added).then(|| (id.into(), code.layout.to_bytes())));
        self.sources.extend(link.map(|link| (id.into(), link)));
        let families = specs.iter().filter_map(|spec| spec.split('(').next());
        self.tags.extend(families.map(|family| json!([id, format!("family:{family}")])));
        self.specs.extend(specs.iter().map(|spec| json!([id, spec])));
        self.runs.extend(runs.iter().map(|run| json!([id, run])));
        self.annotations.extend((!name.is_empty() || !note.is_empty()).then(|| [name, note, id.into()]));
    }

    pub async fn execute(self, connection: &mut SqliteConnection) -> Result<()> {
        let [codes, tags, specs, runs] = [&self.codes, &self.tags, &self.specs, &self.runs].map(to_json);
        sqlx::query(ADD_CODES).bind(codes).bind(tags).bind(specs).bind(runs).execute(&mut *connection).await?;

        let (mut query, is_single) = (QueryBuilder::new(""), self.findings.len().max(self.sources.len()) <= 1);
        push_insert(
            &mut query,
            "INSERT OR REPLACE INTO findings SELECT key, column2",
            self.findings,
            |mut row, (id, json)| {
                row.push_bind(id).push_bind(json);
            },
        );
        push_insert(&mut query, "INSERT INTO layouts SELECT key, column2", self.layouts, |mut row, (id, bytes)| {
            row.push_bind(id).push_bind(bytes);
        });
        let add_sources = "INSERT OR REPLACE INTO sources SELECT column2, key, column3, column4";
        push_insert(&mut query, add_sources, self.sources, |mut row, (id, SourceLink { source, labels, budget })| {
            row.push_bind(id).push_bind(source).push_bind(millis(budget)).push_bind(labels_to_bytes(&labels));
        });
        query.build().persistent(is_single).execute(&mut *connection).await?;

        for (id, certificate) in self.certificates {
            certificates::add(connection, &id, &certificate).await?;
        }
        for [name, note, id] in self.annotations {
            let update = "UPDATE codes SET name = iif(name = '', ?, name), note = iif(note = '', ?, note) WHERE id = ?";
            sqlx::query(update).bind(name).bind(note).bind(id).execute(&mut *connection).await?;
        }
        Ok(())
    }
}
