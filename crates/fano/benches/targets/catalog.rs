//! Every operation on the catalog, at two sizes.

use fano_proto::v1 as pb;
use tokio::runtime::Runtime;

use crate::support::*;
use crate::{heading, measured, median_time, time, timed};

const SEARCH: &str = "search --nodes 15 --alpha 3 --rho 3 --budget 200ms";
const CERTIFICATES: usize = 100;

fn page_times(lab: &Lab) -> Vec<(&'static str, f64)> {
    let runtime = Runtime::new().unwrap();
    let (server, _context) = (lab.serve(&[]), runtime.enter());
    let client = pb::catalog_service_client::CatalogServiceClient::new(server.channel());
    let list = |request: &pb::ListCodesRequest| {
        runtime.block_on(client.clone().list_codes(request.clone())).unwrap().into_inner()
    };
    let query = |order_by: &str, filter| pb::ListCodesRequest {
        order_by: order_by.into(),
        filter: Some(filter),
        ..Default::default()
    };
    let (all, range) = (pb::CodeFilter::default, |text: &str| text.parse().ok());
    let mut late = pb::ListCodesRequest { page_size: 1000, ..query("nodes", all()) };
    while let next = list(&late).next_page_token
        && !next.is_empty()
    {
        late.page_token = next;
    }
    let pages = [
        ("the newest", query("created desc", all())),
        ("a late page, by nodes", pb::ListCodesRequest { page_size: 0, ..late }),
        ("a range of nodes, by symbols", query("symbols", pb::CodeFilter { nodes: range("8..9"), ..all() })),
        ("a range that matches nothing", query("symbols desc", pb::CodeFilter { alpha: range("900..999"), ..all() })),
        ("a family", query("nodes", pb::CodeFilter { family: "net".into(), ..all() })),
        ("a bound that is met", query("created", pb::CodeFilter { meets: "singleton".into(), ..all() })),
        ("what is open", query("nodes", pb::CodeFilter { open: Some(true), ..all() })),
    ];
    pages.into_iter().map(|(name, request)| (name, median_time(51, || list(&request)))).collect()
}

/// The seconds and the peak megabytes of a command.
fn run(lab: &Lab, command: &str) -> (f64, f64) {
    let (_, seconds, peak) = measured(lab.command(&Vec::from_iter(command.split(' '))));
    (seconds, peak)
}

/// Adds codes that all have the sizes of one search, which is the worst case for capacities.
fn fill(lab: &Lab, seeds: std::ops::Range<u32>) -> u32 {
    let record = |seed| {
        let layout = built(&format!("random(15, 3, 3, {seed})")).into();
        fano_formats::write(&layout, fano_formats::Format::Gap, &Default::default()).unwrap().remove(0).text
    };
    lab.text(&["catalog", "import", lab.write("codes.g", seeds.map(record).collect::<String>())]);
    let listed: pb::ListCodesResponse = lab.json(&["catalog", "list", "--desc", "--limit", &CERTIFICATES.to_string()]);
    for entry in listed.codes {
        lab.text(&["prove", &entry.code.unwrap().id, "--out", "proof.cert"]);
    }
    Runtime::new().unwrap().block_on(async {
        let catalog = fano_catalog::Catalog::open(&lab.path("catalog.sqlite")).await.unwrap();
        let count = catalog.code_count().await.unwrap();
        catalog.close().await;
        count
    })
}

fn operation_times(lab: &Lab, new_spec: &str) -> Vec<(&'static str, (f64, f64))> {
    let id = lab.json::<pb::ListCodesResponse>(&["catalog", "list", "--desc"]).codes.remove(0).code.unwrap().id;
    let (export, seconds, peak) = measured(lab.command(&["catalog", "export"]));
    lab.write("export.jsonl", export);
    let mut times = vec![("`export`", (seconds, peak))];
    for (name, command) in [
        ("`import` of that into an empty catalog", "catalog import export.jsonl --catalog other.sqlite".into()),
        ("`verify`", "catalog verify".into()),
        ("`backup`", "catalog backup backup.sqlite".into()),
        ("`restore`", "catalog restore backup.sqlite --catalog other.sqlite".into()),
        ("`list --text` without a match", "catalog list --text absent".into()),
        ("`best`", "catalog best --nodes 15 --alpha 3 --rho 3 --k 5".into()),
        ("a `search` that is answered from the catalog", SEARCH.into()),
        ("`show`", format!("catalog show {id}")),
        ("`annotate`", format!("catalog annotate {id} --name newest")),
        ("`check`", "check proof.cert".into()),
        ("`analyze` of a new code", format!("analyze {new_spec}")),
    ] {
        let command: String = command;
        times.push((name, run(lab, &command)));
    }
    for name in ["other.sqlite", "other.sqlite.replaced-1", "backup.sqlite"] {
        std::fs::remove_file(lab.path(name)).unwrap();
    }
    let server = lab.serve(&[]);
    let seconds = timed(|| assert_eq!(server.http("/atlas", "", None).status, 200)).1;
    times.push(("the page `/atlas`", (seconds, server.process.megabytes("VmHWM").unwrap())));
    times
}

pub fn operations() {
    let lab = Lab::new();
    lab.text(&["sweep", "run", "net(2..5, 2..4)", "projective-plane(13)", "--budget", "200ms"]);
    run(&lab, "search --nodes 4..12 --alpha 2..4 --rho 2..3 --budget 100ms");
    run(&lab, SEARCH);
    let [small, large] = [(0..10_000, "grid(7)"), (10_000..100_000, "grid(8)")]
        .map(|(seeds, new_spec)| (fill(&lab, seeds), page_times(&lab), operation_times(&lab, new_spec)));
    let [few, many] = [small.0, large.0].map(|count| format!("{count} codes"));
    heading(&["page of 50", &few, &many, "ratio"]);
    for ((name, small), (_, large)) in small.1.iter().zip(&large.1) {
        println!("| {name} | {} | {} | {:.1} |", time(*small), time(*large), large / small);
    }
    println!();
    heading(&["operation", &few, &many, "ratio", "peak memory"]);
    for ((name, (small, before)), (_, (large, after))) in small.2.iter().zip(&large.2) {
        println!(
            "| {name} | {} | {} | {:.1} | {before:.0} and {after:.0} MB |",
            time(*small),
            time(*large),
            large / small
        );
    }
}
