use anyhow::Result;
use fano_proto::v1 as pb;

use crate::arguments::{Budget, Reading};
use crate::connection::Session;
use crate::print;

#[derive(clap::Args)]
pub struct Args {
    /// A spec, a file, - for standard input, or a code's id
    first: String,
    /// The layout to compare it with
    second: String,
    #[command(flatten)]
    budget: Budget,
    #[command(flatten)]
    reading: Reading,
}

pub async fn run(session: &Session, args: Args) -> Result<()> {
    let (first, second) =
        (Some(args.reading.source(&args.first)?.into()), Some(args.reading.source(&args.second)?.into()));
    let request = pb::CompareCodesRequest { first, second, budget: args.budget.budget };
    let mut answer = print::waiting("comparing", session.catalog().await?.compare_codes(request)).await?;
    answer.first.iter_mut().chain(&mut answer.second).for_each(print::remarks);
    let both = [&answer.first, &answer.second].map(|analysis| analysis.clone().unwrap_or_default());
    if session.global.json {
        return print::json(&answer);
    }
    let [from, to] = both.each_ref().map(|analysis| analysis.input.clone().unwrap_or_default());
    let mapping = (0..answer.node_mapping.len())
        .map(|node| format!("{}→{}", from.node_name(node as u32), to.node_name(answer.node_mapping[node])));
    let describe = |analysis: &pb::AnalyzeResponse| {
        analysis
            .code
            .as_ref()
            .map_or(String::new(), |code| format!("{}, {} nodes, {} symbols", code.id, code.nodes, code.symbols))
    };
    let facts = print::facts([
        ("First", describe(&both[0])),
        ("Second", describe(&both[1])),
        (
            "Isomorphic",
            answer.isomorphic.map_or("not settled within the budget", |yes| if yes { "yes" } else { "no" }).into(),
        ),
        ("Nodes", print::some_of(mapping, if session.is_brief() { 30 } else { usize::MAX })),
    ]);
    let row = |at: usize| {
        let [a, b] = both.each_ref().map(|analysis| analysis.file_sizes.get(at).map(pb::FileSize::interval));
        let more = a.zip(b).map_or("", |(a, b)| {
            if a.lower > b.upper {
                "first"
            } else if b.lower > a.upper {
                "second"
            } else {
                ""
            }
        });
        let [a, b] = [a, b].map(|size| size.map_or(String::new(), |size| size.to_string()));
        [(at + 1).to_string(), a, b, more.into()]
    };
    let rows = (0..both[0].file_sizes.len().max(both[1].file_sizes.len())).map(row);
    print::line(&format!(
        "{facts}\n\n{}",
        print::long_table(&["k", "first M(k)", "second M(k)", "<holds more"], rows, session.is_brief())
    ))
}
