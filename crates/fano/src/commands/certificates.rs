//! `prove` and `check`.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use fano_proto::v1 as pb;
use indicatif::HumanBytes;

use crate::arguments::{Budget, Numbers, Reading, duration};
use crate::connection::Session;
use crate::failure::bad_input;
use crate::{files, print};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// For `fano check`
    Fano,
    /// For VeriPB 3, and one k: the proof goes to FILE, and the model beside it with the ending .opb
    Veripb,
}

#[derive(clap::Args)]
pub struct ProveArgs {
    /// A spec, a file, - for standard input, or a code's id
    source: String,
    /// The numbers of nodes to certify, such as 3,5..8 or 3.. [default: all]
    #[arg(long)]
    k: Option<Numbers>,
    /// Where to write the certificate, or - for standard output
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Which checker it is for: `fano check`, or VeriPB 3
    #[arg(long, value_enum, default_value = "fano", ignore_case = true)]
    format: Format,
    #[command(flatten)]
    budget: Budget,
    #[command(flatten)]
    reading: Reading,
}

#[derive(clap::Args)]
pub struct CheckArgs {
    /// A certificate, or - for standard input
    file: PathBuf,
    /// Fail unless it is about this layout, up to isomorphism
    #[arg(long, value_name = "SOURCE")]
    layout: Option<String>,
    /// With --at-least: fail unless it proves that any K nodes hold M symbols
    #[arg(long, requires = "at_least", value_parser = clap::value_parser!(u32).range(1..))]
    k: Option<u32>,
    /// The symbols that --k nodes must be proved to hold
    #[arg(long, requires = "k", value_name = "M")]
    at_least: Option<u32>,
    /// The longest that it may take, such as 500ms or 5m [default: as long as it needs]
    #[arg(long, value_parser = duration, value_name = "TIME")]
    budget: Option<fano_proto::Duration>,
    #[command(flatten)]
    reading: Reading,
}

/// Where the proof goes, and where VeriPB's model does.
struct Destinations {
    proof: PathBuf,
    model: Option<PathBuf>,
}

impl Destinations {
    /// Refuses now what would fail, or do harm, after the work.
    fn of(args: &ProveArgs, session: &Session) -> Result<Self> {
        let out = args.out.clone();
        let destinations = match args.format {
            Format::Fano => Self { proof: out, model: None },
            Format::Veripb if out.extension().is_some_and(|ending| ending == "opb") => {
                Self { proof: out.with_extension("pbp"), model: Some(out) }
            }
            Format::Veripb => Self { model: Some(out.with_extension("opb")), proof: out },
        };
        if destinations.is_standard_output() && (destinations.model.is_some() || session.global.json) {
            return Err(bad_input("standard output has room for one file only; give --out a file's name"));
        }
        if !destinations.is_standard_output() {
            [&destinations.proof]
                .into_iter()
                .chain(&destinations.model)
                .try_for_each(|path| files::check_output(path))?;
        }
        Ok(destinations)
    }

    fn is_standard_output(&self) -> bool {
        self.proof == Path::new("-")
    }
}

fn statement(claim: &pb::Claim) -> String {
    format!("M({}) ≥ {}", claim.k, claim.at_least)
}

fn in_words(claims: &[pb::Claim]) -> String {
    match claims {
        [claim] => format!("{}: any {} node(s) hold at least {} symbols", statement(claim), claim.k, claim.at_least),
        _ => format!("{} lower ends: any k nodes hold at least so many symbols", claims.len()),
    }
}

pub async fn prove(session: &Session, args: ProveArgs) -> Result<()> {
    let source = args.reading.source(&args.source)?;
    let destinations = Destinations::of(&args, session)?;
    let ks = args.k.unwrap_or_default();
    let format = if args.format == Format::Fano { pb::ProofFormat::Unspecified } else { pb::ProofFormat::Veripb };
    let request = pb::ProveRequest {
        source: Some(source.into()),
        k: ks.listed,
        k_from: ks.onwards.unwrap_or(0),
        format: format.into(),
        budget: args.budget.budget,
        threads: session.global.threads.unwrap_or(0),
    };
    let mut answer = print::waiting("solving and proving", session.certificates().await?.prove(request)).await?;
    print::remarks(&mut answer);
    let (proof, model) = (std::mem::take(&mut answer.proof), std::mem::take(&mut answer.model));
    if destinations.is_standard_output() {
        return print::raw(&proof);
    }
    let mut outputs = vec![(destinations.proof.as_path(), proof.as_str())];
    outputs.extend(destinations.model.as_deref().map(|path| (path, model.as_str())));
    files::write(&outputs)?;
    if session.global.json {
        return print::json(&answer);
    }
    let size = HumanBytes(proof.len() as u64);
    let proof = destinations.proof.display();
    let next = match &destinations.model {
        Some(model) => format!("{size}, not yet checked; `veripb {} {proof}` checks it", model.display()),
        None => format!("{size}, checked and stored; `fano check {proof}` checks it anywhere"),
    };
    print::line(&print::facts([("Code", answer.id.clone()), ("Claims", in_words(&answer.claims)), ("Proof", next)]))?;
    let row = |(claim, size): (&pb::Claim, &pb::Interval)| {
        [claim.k.to_string(), claim.at_least.to_string(), size.to_string()]
    };
    let rows = answer.claims.iter().zip(&answer.file_sizes).map(row);
    print::line(&format!("\n{}", print::long_table(&["k", "at least", "M(k)"], rows, session.is_brief())))
}

pub async fn check(session: &Session, args: CheckArgs) -> Result<()> {
    let most = fano_check::MAX_BYTES as u64;
    if args.file.metadata().is_ok_and(|file| file.len() > most) {
        return Err(bad_input(format!(
            "{} is past the limit of {} MiB a certificate",
            args.file.display(),
            most >> 20
        )));
    }
    if args.file == Path::new("-") && args.layout.as_deref() == Some("-") {
        return Err(bad_input("standard input can be the certificate or the layout, but not both"));
    }
    let request = pb::CheckCertificateRequest {
        certificate: files::read(&args.file)?,
        layout: args.layout.map(|layout| args.reading.source(&layout)).transpose()?.map(Into::into),
        claim: args.k.zip(args.at_least).map(|(k, at_least)| pb::Claim { k, at_least }),
        budget: args.budget,
    };
    let asked = request.claim;
    let mut answer = print::waiting("checking", session.certificates().await?.check_certificate(request)).await?;
    print::remarks(&mut answer);
    if session.global.json { print::json(&answer) } else { print::line(&verdict(&answer, asked, session.is_brief())) }?;
    ensure!(answer.accepted, "the certificate is sound, but {}", answer.shortfall);
    Ok(())
}

fn verdict(answer: &pb::CheckCertificateResponse, asked: Option<pb::Claim>, is_brief: bool) -> String {
    let layout = format!("{} nodes and {} symbols, {}", answer.nodes, answer.symbols, answer.id);
    let mut facts = vec![("Certificate", "sound".into()), ("Layout", layout), ("Proves", in_words(&answer.claims))];
    if answer.accepted {
        let same = if answer.relabelled { "is the same with its nodes in another order" } else { "is the same" };
        facts.extend(answer.input.is_some().then(|| ("Your layout", same.into())));
        facts.extend(asked.map(|claim| ("Your claim", format!("{} follows", statement(&claim)))));
    }
    let rows = answer.claims.iter().map(|claim| [claim.k, claim.at_least].map(|number| number.to_string()));
    match answer.claims.len() {
        1 => print::facts(facts),
        _ => format!("{}\n\n{}", print::facts(facts), print::long_table(&["k", "at least"], rows, is_brief)),
    }
}
