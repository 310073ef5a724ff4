//! `build`, `families` and `exists`.

use anyhow::Result;
use fano_proto::v1 as pb;

use crate::arguments::{Budget, Reading, Writing};
use crate::connection::Session;
use crate::print;

#[derive(clap::Args)]
pub struct BuildArgs {
    /// A spec, a file, - for standard input, or a code's id
    source: String,
    #[command(flatten)]
    budget: Budget,
    #[command(flatten)]
    writing: Writing,
    #[command(flatten)]
    reading: Reading,
}

pub async fn build(session: &Session, args: BuildArgs) -> Result<()> {
    let (source, json) = (Some(args.reading.source(&args.source)?.into()), session.global.json);
    let output = (!json || args.writing.is_asked_for()).then(|| args.writing.output(&args.reading));
    let mut built = print::waiting(
        "building",
        session.codes().await?.build(pb::BuildRequest { source, output, budget: args.budget.budget }),
    )
    .await?;
    print::remarks(&mut built);
    args.writing.deliver(&built.files, !json)?;
    if json { print::json(&built) } else { Ok(()) }
}

pub async fn families(session: &Session) -> Result<()> {
    let listed = session.codes().await?.list_families(pb::ListFamiliesRequest::default()).await?.into_inner();
    if session.global.json {
        return print::json(&listed);
    }
    let rows = listed.families.into_iter().map(|family| [family.signature, family.shape, family.summary]);
    let legend = "n nodes hold α of the θ symbols each, and a symbol has ρ copies. X and Y are specs, and q is a prime power.\n\
                  [classes] is the parallel classes kept, which is ρ; it may be left out. Example: fano analyze 'net(a=4, classes=3)'\n\
                  These stand for specs too: PG(n,q), AG(n,q), STS(v), KTS(v), S(2,k,v), TD(k,n), mols(order, squares),\n\
                  cage(degree, girth), dual(X), fano and petersen.";
    print::line(&format!("{}\n\n{legend}", print::table(&["<spec", "<n, θ, α, ρ", "<what it is"], rows)))
}

pub async fn exists(session: &Session, spec: String, Budget { budget }: Budget) -> Result<()> {
    let answer =
        print::waiting("looking", session.codes().await?.check_existence(pb::CheckExistenceRequest { spec, budget }))
            .await?;
    if session.global.json {
        return print::json(&answer);
    }
    print::line(&match answer.existence() {
        pb::Existence::Buildable => format!(
            "buildable: {}\n{}: n = {}, θ = {}, α = {}, ρ = {}",
            answer.reason, answer.spec, answer.nodes, answer.symbols, answer.alpha, answer.rho
        ),
        pb::Existence::Impossible => format!("impossible: {}", answer.reason),
        _ => format!("unknown: {}", answer.reason),
    })
}
