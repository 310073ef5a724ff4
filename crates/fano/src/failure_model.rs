//! The flags that say how nodes fail and are rebuilt, and the same in words.

use fano_proto::v1 as pb;
use fano_web::figures::{significant, size};

use crate::arguments::{bytes, duration};
use crate::print;

#[derive(clap::Args)]
#[command(next_help_heading = "Failures and rebuilds")]
pub struct FailureModel {
    /// The failures of one node a year [default: 2%]
    #[arg(long, value_name = "RATE", value_parser = rate)]
    failure_rate: Option<f64>,
    /// What a node holds on average [default: by the chunks' sizes, or else 12TB]
    #[arg(long, value_name = "SIZE", value_parser = size_with_unit)]
    node_bytes: Option<u64>,
    /// What each node has for rebuilding, such as 1Gbit/s [default: 100MB/s]
    #[arg(long, value_name = "SPEED", value_parser = speed)]
    bandwidth: Option<u64>,
    /// After each failure, before the rebuild goes on [default: 10m]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    delay: Option<fano_proto::Duration>,
    /// Where a failed node's data is rebuilt [default: spread]
    #[arg(long, value_name = "WHERE")]
    rebuild: Option<Rebuild>,
    /// The chance that a bit cannot be read, as on a disk's data sheet, such as 1e-15 [default: 0]
    #[arg(long, value_name = "CHANCE")]
    unreadable: Option<f64>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Rebuild {
    /// On all the other nodes
    Spread,
    /// On one new node
    Spare,
}

#[derive(clap::Args)]
pub struct Bursts {
    /// So many random nodes fail at once, so often a year, as in 3:0.01; or each host or rack does, as in rack:1%
    #[arg(long, value_name = "NODES:RATE", value_parser = burst, help_heading = "Failures and rebuilds")]
    pub burst: Vec<pb::Burst>,
}

/// Such as `2%` or `0.02`.
fn rate(text: &str) -> Result<f64, String> {
    let (number, whole) = text.trim().strip_suffix('%').map_or((text, 1.0), |percent| (percent, 100.0));
    let rate = number.trim().parse().ok().filter(|rate: &f64| rate.is_finite() && *rate >= 0.0);
    rate.map(|rate| rate / whole).ok_or_else(|| "expected how often a year, such as 2% or 0.02".into())
}

/// A bare 12 is far likelier to mean terabytes than bytes.
fn size_with_unit(text: &str) -> Result<u64, String> {
    let is_meant = |size: &u64| *size >= 100_000 || *size > 0 && text.trim().ends_with(char::is_alphabetic);
    bytes(text).ok().filter(is_meant).ok_or_else(|| "expected a size above 0 with its unit, such as 12TB".into())
}

fn speed(text: &str) -> Result<u64, String> {
    let text = text.trim();
    let amount = text.strip_suffix("/s").or(text.strip_suffix("ps")).unwrap_or(text);
    let bits =
        amount.strip_suffix("bit").or(amount.strip_suffix('b').filter(|rest| rest.ends_with(char::is_uppercase)));
    let speed = match bits {
        Some(bits) => size_with_unit(&format!("{bits}B")).map(|bits| bits.div_ceil(8)),
        None => size_with_unit(amount),
    };
    speed.map_err(|_| "expected a speed above 0 with its unit, such as 100MB/s or 1Gbit/s".into())
}

fn burst(text: &str) -> Result<pb::Burst, String> {
    let (struck, how_often) = text.split_once(':').ok_or("expected NODES:RATE, such as 3:0.01 or rack:1%")?;
    let nodes = struck.trim().parse().ok();
    Ok(pb::Burst {
        nodes: nodes.unwrap_or(0),
        level: if nodes.is_some() { "" } else { struck }.into(),
        rate: rate(how_often)?,
    })
}

impl FailureModel {
    pub fn message(&self) -> pb::FailureModel {
        let rebuild = match self.rebuild {
            None => pb::Rebuild::Unspecified,
            Some(Rebuild::Spread) => pb::Rebuild::Spread,
            Some(Rebuild::Spare) => pb::Rebuild::Spare,
        };
        pb::FailureModel {
            failure_rate: self.failure_rate,
            node_bytes: self.node_bytes.unwrap_or(0),
            bandwidth: self.bandwidth.unwrap_or(0),
            delay: self.delay,
            rebuild: rebuild.into(),
            unreadable: self.unreadable.unwrap_or(0.0),
        }
    }
}

/// In the units of a disk's label, as the flags' defaults are.
pub fn decimal_size(bytes: u64) -> String {
    if bytes < 1000 { size(bytes as f64) } else { bytesize::ByteSize(bytes).display().si().to_string() }
}

/// All but the bytes of a node.
pub fn in_words(model: &pb::FailureModel) -> String {
    let place = if model.rebuild() == pb::Rebuild::Spare { "to a spare" } else { "spread" };
    let sectors = match model.unreadable {
        0.0 => "every sector can be read".into(),
        chance => format!("a bit is unreadable with the chance {chance:e}"),
    };
    format!(
        "a node fails at {}% a year; rebuilds are {place}, at {}/s a node, after {}; {sectors}",
        significant(100.0 * model.failure_rate()),
        decimal_size(model.bandwidth),
        print::span(model.delay)
    )
}

#[test]
fn a_speed_in_bits_is_not_taken_for_bytes() {
    for text in ["125MB/s", "125 MBps", "125mb/s", "1Gbit/s", "1Gb/s", "1Gbps", "125000000"] {
        assert_eq!(speed(text), Ok(125_000_000), "{text}");
    }
    assert!(["100", "0MB/s", "fast"].map(speed).iter().all(Result::is_err));
}
