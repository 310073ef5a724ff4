//! A sweep's results in each format.

use anyhow::Result;
use fano_formats::spreadsheet_text;
use fano_proto::v1 as pb;

use crate::connection::Session;
use crate::print;

const CSV_COLUMNS: [&str; 12] =
    ["spec", "id", "nodes", "symbols", "alpha", "rho", "k", "lower", "upper", "status", "proof", "reason"];

#[derive(clap::Args)]
pub struct ResultFormat {
    /// csv has a row for each point and k, and jsonl and markdown a line for each point
    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    Table,
    Csv,
    Jsonl,
    Markdown,
}

impl ResultFormat {
    pub fn is_table(&self) -> bool {
        self.format == Format::Table
    }
}

/// `POINT_STATUS_EXACT` as `exact`.
pub fn last_word(name: &str) -> String {
    name.rsplit('_').next().unwrap_or_default().to_lowercase()
}

/// The file sizes of a code, or the capacities of a search.
fn values(point: &pb::SweepPoint) -> impl ExactSizeIterator<Item = pb::Interval> + use<> {
    let capacities = point.search.iter().flat_map(|search| &search.capacities).map(pb::Capacity::interval);
    point.file_sizes.iter().map(pb::FileSize::interval).chain(capacities).collect::<Vec<_>>().into_iter()
}

/// It leaves out the points without values.
fn markdown_row(point: &pb::SweepPoint) -> String {
    let values: Vec<String> = match &point.search {
        Some(search) => {
            let marked = |value: &pb::Capacity| match &value.proof[..] {
                "search" if value.is_settled() => format!("**{}**", value.interval()),
                "imported" => format!("{} (imported)", value.interval()),
                _ => value.interval().to_string(),
            };
            search.capacities.iter().map(marked).collect()
        }
        None => values(point).map(|value| value.to_string()).collect(),
    };
    let remark = match point.search.as_ref().map(pb::SearchCapacityResponse::single_best) {
        Some(pb::SingleBest::Yes) => "exact; one code is best".into(),
        Some(pb::SingleBest::No) => format!("{}; no one code is best", last_word(point.status().as_str_name())),
        _ => last_word(point.status().as_str_name()),
    };
    if values.is_empty() { String::new() } else { format!("| `{}` | {} | {remark} |\n", point.spec, values.join(" ")) }
}

fn csv_rows_of_search(spec: &str, search: &pb::SearchCapacityResponse) -> Vec<Vec<String>> {
    let row = |capacity: &pb::Capacity| {
        let numbers =
            [search.nodes, search.symbols, search.alpha, search.rho, capacity.k, capacity.lower, capacity.upper];
        let status = if capacity.is_settled() { "exact" } else { "open" };
        let start = [spec, &capacity.id].map(String::from).into_iter().chain(numbers.map(|number| number.to_string()));
        start.chain([status, &capacity.proof, ""].map(String::from)).collect()
    };
    search.capacities.iter().map(row).collect()
}

fn csv_rows(point: &pb::SweepPoint) -> Vec<Vec<String>> {
    if let Some(search) = &point.search {
        return csv_rows_of_search(&point.spec, search);
    }
    let code =
        point.code.as_ref().map(|code| [code.nodes, code.symbols, code.alpha, code.rho].map(|count| count.to_string()));
    let start = [point.spec.clone(), point.code.as_ref().map_or(String::new(), |code| code.id.clone())]
        .into_iter()
        .chain(code.unwrap_or_default());
    if point.file_sizes.is_empty() {
        let rest = ["", "", "", &last_word(point.status().as_str_name()), "", &spreadsheet_text(&point.reason)]
            .map(String::from);
        return vec![start.chain(rest).collect()];
    }
    let row = |size: &pb::FileSize| {
        let status = if size.lower == size.upper { "exact" } else { "open" };
        start
            .clone()
            .chain([size.k, size.lower, size.upper].map(|value| value.to_string()))
            .chain([status, &size.proof, ""].map(String::from))
            .collect()
    };
    point.file_sizes.iter().map(row).collect()
}

/// All but the table go out page by page, so that memory stays flat.
pub async fn results(session: &Session, id: &str, ResultFormat { format }: ResultFormat) -> Result<()> {
    let (mut client, mut kept) = (session.sweeps().await?, pb::ListSweepResultsResponse::default());
    let mut request = pb::ListSweepResultsRequest { id: id.into(), page_size: 1000, page_token: String::new() };
    loop {
        let page = client.list_sweep_results(request.clone()).await?.into_inner();
        match format {
            Format::Csv => {
                let mut writer = csv::Writer::from_writer(Vec::new());
                request.page_token.is_empty().then(|| writer.write_record(CSV_COLUMNS)).transpose()?;
                page.points.iter().flat_map(csv_rows).try_for_each(|row| writer.write_record(row))?;
                print::raw(str::from_utf8(&writer.into_inner()?)?)?;
            }
            Format::Jsonl => print::json_text(
                &page
                    .points
                    .iter()
                    .map(|point| Ok(serde_json::to_string(point)? + "\n"))
                    .collect::<Result<String>>()?,
            )?,
            Format::Markdown => {
                let heading =
                    request.page_token.is_empty().then(|| "| point | by k | status |\n| --- | --- | --- |\n".into());
                print::raw(&heading.into_iter().chain(page.points.iter().map(markdown_row)).collect::<String>())?;
            }
            Format::Table => kept.points.extend(page.points),
        }
        request.page_token = page.next_page_token;
        if request.page_token.is_empty() {
            break;
        }
    }
    let row = |point: &pb::SweepPoint| {
        let sizes = print::some_of(values(point), 16);
        [
            point.spec.clone(),
            last_word(point.status().as_str_name()),
            sizes + point.reason.trim_start_matches(&point.spec).trim_start(),
        ]
    };
    match format {
        Format::Table if session.global.json => print::json(&kept),
        Format::Table => print::line(&print::long_table(
            &["<point", "<status", "<M(k), or why not"],
            kept.points.iter().map(row),
            session.is_brief(),
        )),
        _ => Ok(()),
    }
}
