//! Finding codes. Pages go by the last key seen, so a late page costs no more than the first.

use std::ops::RangeInclusive;

use sqlx::QueryBuilder;

use crate::codes::select_entries;
use crate::{Catalog, Entry, Result, to_json};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SortKey {
    #[default]
    Created,
    Nodes,
    Symbols,
    Alpha,
    Rho,
    Beta,
    Resilience,
}

impl SortKey {
    pub const ALL: [Self; 7] =
        [Self::Created, Self::Nodes, Self::Symbols, Self::Alpha, Self::Rho, Self::Beta, Self::Resilience];

    pub fn name(self) -> &'static str {
        if self == Self::Created { "created" } else { self.column() }
    }

    fn column(self) -> &'static str {
        ["key", "nodes", "symbols", "alpha", "rho", "beta", "resilience"][self as usize]
    }

    fn value(self, entry: &Entry) -> i64 {
        [0, entry.nodes, entry.symbols, entry.alpha, entry.rho, entry.beta, entry.resilience][self as usize].into()
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Order {
    pub key: SortKey,
    pub descending: bool,
}

/// Where a page ended: the sorted value and the key of its last entry.
pub type Cursor = [i64; 2];

/// A code must pass all that is given.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Filter {
    pub family: Option<String>,
    /// A bound that is met at some k above 1. For the FR capacity, those k nodes must lack a symbol.
    pub meets: Option<String>,
    pub ranges: Vec<(SortKey, RangeInclusive<u32>)>,
    pub open: Option<bool>,
    /// Part of the id, name, note or specs.
    pub text: Option<String>,
    pub ids: Vec<String>,
}

/// With fewer matches than this, a filter's own index is quicker than walking the sorted order.
const FEW: i64 = 500;

impl Filter {
    fn tags(&self) -> impl Iterator<Item = String> {
        [("family", &self.family), ("meets", &self.meets)]
            .into_iter()
            .filter_map(|(kind, value)| Some(format!("{kind}:{}", value.as_ref()?)))
    }
}

enum Driver {
    /// The index of the sorted column.
    Order,
    Tag(String),
    Range(SortKey),
    Open,
    Ids,
}

impl Catalog {
    /// SQLite cannot tell how selective a range is, so a bounded count decides which index leads.
    async fn driver(&self, filter: &Filter, order: Order) -> Result<Driver> {
        if !filter.ids.is_empty() {
            return Ok(Driver::Ids);
        }
        for tag in filter.tags() {
            let count = sqlx::query_scalar("SELECT count(*) FROM (SELECT 1 FROM tags WHERE tag = ? LIMIT ?)")
                .bind(&tag)
                .bind(FEW);
            if FEW > count.fetch_one(&self.readers).await? {
                return Ok(Driver::Tag(tag));
            }
        }
        for (key, range) in filter.ranges.iter().filter(|range| range.0 != order.key) {
            let mut count =
                QueryBuilder::new(format!("SELECT count(*) FROM (SELECT 1 FROM codes WHERE {} BETWEEN ", key.column()));
            count
                .push_bind(*range.start())
                .push(" AND ")
                .push_bind(*range.end())
                .push(" LIMIT ")
                .push_bind(FEW)
                .push(")");
            if FEW > count.build_query_scalar().fetch_one(&self.readers).await? {
                return Ok(Driver::Range(*key));
            }
        }
        let open =
            sqlx::query_scalar("SELECT count(*) FROM (SELECT 1 FROM codes WHERE open_values > 0 LIMIT ?)").bind(FEW);
        if filter.open == Some(true) && (order.key == SortKey::Created || FEW > open.fetch_one(&self.readers).await?) {
            return Ok(Driver::Open);
        }
        // A tag, or one value of a column, lists its codes in the order of creation already.
        let single_value =
            filter.ranges.iter().find(|(_, range)| range.start() == range.end()).map(|range| Driver::Range(range.0));
        Ok(filter
            .tags()
            .next()
            .map(Driver::Tag)
            .or(single_value)
            .filter(|_| order.key == SortKey::Created)
            .unwrap_or(Driver::Order))
    }

    /// A page of codes, and where the next starts if there is one.
    pub async fn list(
        &self,
        filter: &Filter,
        order: Order,
        after: Option<Cursor>,
        size: usize,
    ) -> Result<(Vec<Entry>, Option<Cursor>)> {
        let driver = self.driver(filter, order).await?;
        let mut entries = Vec::new();
        // Ties with the last value come first, on their own, so that the index is entered at the very place.
        let is_tied = after.is_some() && order.key != SortKey::Created;
        for ties_only in [true, false].into_iter().filter(|&ties_only| is_tied || !ties_only) {
            if entries.len() <= size {
                let mut query = page_query(filter, order, &driver, after, ties_only, size + 1 - entries.len());
                entries.extend(query.build_query_as::<Entry>().fetch_all(&self.readers).await?);
            }
        }
        let has_more = entries.len() > size;
        entries.truncate(size);
        let next = entries.last().filter(|_| has_more).map(|last| [order.key.value(last), last.key]);
        Ok((entries, next))
    }

    /// The id of the regular code with these parameters whose proved M(k) is greatest.
    pub async fn best(&self, nodes: u32, alpha: u32, rho: u32, k: u32) -> Result<Option<String>> {
        let query = "SELECT id FROM codes JOIN findings ON code = key WHERE nodes = ?1 AND alpha = ?2 AND rho = ?3
                     ORDER BY findings ->> ('$.progress.profile.lower[' || ?4 || ']') DESC, resilience DESC, key LIMIT 1";
        Ok(sqlx::query_scalar(query).bind(nodes).bind(alpha).bind(rho).bind(k).fetch_optional(&self.readers).await?)
    }
}

fn page_query(
    filter: &Filter,
    order: Order,
    driver: &Driver,
    after: Option<Cursor>,
    ties_only: bool,
    limit: usize,
) -> QueryBuilder<sqlx::sqlite::Sqlite> {
    let (mut query, column) = (QueryBuilder::new(select_entries!("")), order.key.column());
    let by_index = |key: SortKey| {
        if key == SortKey::Created {
            "codes NOT INDEXED WHERE 1".into()
        } else {
            format!("codes INDEXED BY codes_by_{} WHERE 1", key.column())
        }
    };
    match driver {
        Driver::Tag(tag) => {
            query.push("tags AS lead CROSS JOIN codes ON key = lead.code WHERE lead.tag = ").push_bind(tag.clone())
        }
        Driver::Ids => {
            let current_id =
                "coalesce((SELECT id FROM sources JOIN codes ON codes.key = code WHERE source = value), value)";
            query
                .push(format!("codes WHERE id IN (SELECT {current_id} FROM json_each("))
                .push_bind(to_json(&filter.ids))
                .push("))")
        }
        Driver::Open => query.push("codes INDEXED BY open_codes WHERE 1"),
        Driver::Range(key) => query.push(by_index(*key)),
        Driver::Order => query.push(by_index(order.key)),
    };
    for tag in filter.tags() {
        query.push(" AND EXISTS (SELECT 1 FROM tags WHERE tags.code = key AND tags.tag = ").push_bind(tag).push(")");
    }
    for (key, range) in &filter.ranges {
        match after.filter(|_| *key == order.key) {
            _ if range.start() == range.end() => {
                query.push(format!(" AND {} = ", key.column())).push_bind(*range.start())
            }
            // The cursor bounds one end more tightly, and SQLite would use only one of the two.
            Some(_) if order.descending => query.push(format!(" AND {column} >= ")).push_bind(*range.start()),
            Some(_) => query.push(format!(" AND {column} <= ")).push_bind(*range.end()),
            None => query
                .push(format!(" AND {} BETWEEN ", key.column()))
                .push_bind(*range.start())
                .push(" AND ")
                .push_bind(*range.end()),
        };
    }
    if let Some(open) = filter.open {
        query.push(if open { " AND open_values > 0" } else { " AND open_values = 0" });
    }
    if let Some(text) = &filter.text {
        query.push(" AND instr(lower(concat_ws(' ', id, name, note, (SELECT group_concat(spec, ' ') FROM specs WHERE specs.code = key))), lower(");
        query.push_bind(text.clone()).push("))");
    }
    let (beyond, direction) = if order.descending { ("<", "DESC") } else { (">", "ASC") };
    let key = if matches!(driver, Driver::Tag(_)) { "lead.code" } else { "key" };
    match after {
        Some([_, last]) if order.key == SortKey::Created => query.push(format!(" AND {key} {beyond} ")).push_bind(last),
        Some([value, last]) if ties_only => query
            .push(format!(" AND {column} = "))
            .push_bind(value)
            .push(format!(" AND {key} {beyond} "))
            .push_bind(last),
        Some([value, _]) => query.push(format!(" AND {column} {beyond} ")).push_bind(value),
        None => &mut query,
    };
    let first = if order.key == SortKey::Created { String::new() } else { format!("{column} {direction}, ") };
    query.push(format!(" ORDER BY {first}{key} {direction} LIMIT ")).push_bind(limit as i64);
    query
}
