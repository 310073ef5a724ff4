//! Arguments that several commands share.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use fano_core::limits::MAX_NODES;
use fano_proto::v1 as pb;
use pb::source::Source;

use crate::{files, print};

/// A time such as `500ms`, `10s` or `2h`; a bare number is seconds.
pub fn duration(text: &str) -> Result<fano_proto::Duration, String> {
    let typed = fano_proto::TypedTime::parse(text).ok_or("expected a time such as 500ms, 10s or 2h")?;
    print::warnings(typed.warning.as_slice());
    Ok(typed.time.into())
}

/// A size such as `512MiB` or `4GB`.
pub fn bytes(text: &str) -> Result<u64, String> {
    text.parse()
        .map(|size: bytesize::ByteSize| size.as_u64())
        .map_err(|_| "expected a size such as 512MiB or 4GB".into())
}

/// A share such as `85%` or `0.85`.
pub fn share(text: &str) -> Result<f64, String> {
    let share = text
        .strip_suffix('%')
        .map_or(text.parse(), |percent| percent.trim().parse().map(|percent: f64| percent / 100.0));
    share.ok().filter(|&share| share > 0.0 && share <= 1.0).ok_or_else(|| "expected a share such as 85%".into())
}

#[derive(clap::Args)]
pub struct Budget {
    /// The longest that it may take, such as 500ms or 5m [default: 10s]
    #[arg(long, env = "FANO_BUDGET", value_parser = duration, value_name = "TIME")]
    pub budget: Option<fano_proto::Duration>,
}

/// Numbers and ranges with commas between, as in `3,5..8`, `3-5`, `3..` or `all`.
#[derive(Clone, Default)]
pub struct Numbers {
    /// Rising. None, and no `onwards`, means all.
    pub listed: Vec<u32>,
    /// The start of a range without an end.
    pub onwards: Option<u32>,
}

impl std::str::FromStr for Numbers {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut listed = std::collections::BTreeSet::new();
        let mut starts = Vec::new();
        for range in text.split(',').map(str::trim) {
            let pb::Spread { least, most } = if range.eq_ignore_ascii_case("all") { ".." } else { range }.parse()?;
            let least = if range.starts_with(|c: char| c.is_ascii_digit()) { least } else { least.max(1) };
            let has_end = most != u32::MAX || range.ends_with(|c: char| c.is_ascii_digit());
            if u64::from(if has_end { most } else { least }) > MAX_NODES {
                return Err(format!("{range} goes past the limit of {MAX_NODES} nodes"));
            }
            if has_end { listed.extend(least..=most) } else { starts.push(least.max(1)) }
        }
        let onwards = starts.into_iter().min();
        Ok(if onwards == Some(1) { Self::default() } else { Self { listed: listed.into_iter().collect(), onwards } })
    }
}

impl Numbers {
    /// With an open range spelt out as far as `last`.
    pub fn up_to(self, last: u32) -> Vec<u32> {
        let Some(start) = self.onwards else { return self.listed };
        self.listed.into_iter().filter(|&number| number < start).chain(start..=last.max(start)).collect()
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Reading files")]
pub struct Reading {
    /// placement, blocks, compact, csv, matrix, mtx, alist, json, gap, extrep, edges, dimacs, graph6, sparse6, dreadnaut, letters, hadamard, latin, ceph, kafka or 3fs [default: recognised]
    #[arg(long, value_name = "FORMAT")]
    input_format: Option<String>,
    /// The code page of any file that is not Unicode, such as windows-1251
    #[arg(long)]
    encoding: Option<String>,
    /// The lines above the data; nothing else is then taken for a title
    #[arg(long, value_name = "N")]
    title_lines: Option<u32>,
    /// In a matrix, a row is a node instead of a symbol
    #[arg(long)]
    rows_are_nodes: bool,
    /// In a table with a row for each copy, the node's column and the symbol's, by heading or by number from 1
    #[arg(long, value_name = "NODE,SYMBOL", value_delimiter = ',')]
    columns: Vec<String>,
    /// The file has layouts back to back, each of N rows
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    rows_each: Option<u32>,
    /// The Ceph pool to read, or to write for
    #[arg(long)]
    pool: Option<u32>,
    /// The Kafka topic to read, or to write for
    #[arg(long)]
    topic: Option<String>,
    /// The 3FS disk to read, counted from 0
    #[arg(long)]
    disk: Option<u32>,
    /// Which of several layouts in the file, counted from 1
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    pick: Option<u32>,
    /// Fail instead of warning wherever Fano would have to guess what a file means
    #[arg(long)]
    strict: bool,
}

impl Reading {
    pub fn file(&self, content: Vec<u8>) -> pb::LayoutFile {
        pb::LayoutFile {
            content,
            format: self.input_format.clone().unwrap_or_default(),
            encoding: self.encoding.clone().unwrap_or_default(),
            title_lines: self.title_lines,
            rows_are_nodes: self.rows_are_nodes,
            pool: self.pool,
            topic: self.topic.clone().unwrap_or_default(),
            disk: self.disk,
            pick: self.pick.unwrap_or(0),
            columns: self.columns.clone(),
            rows_each: self.rows_each.unwrap_or(0),
            strict: self.strict,
        }
    }

    /// A file if there is one of that name. Otherwise an id or a spec, unless it looks like a path.
    pub fn source(&self, text: &str) -> Result<Source> {
        let before_brackets = text.split('(').next().unwrap_or_default();
        // A folder is no source, and `fano` is a likely name for one as well as a spec.
        let is_file = Path::new(text).exists() && !(Path::new(text).is_dir() && text == "fano");
        Ok(match () {
            _ if text.starts_with("placement:") && !is_file => Source::Spec(text.into()),
            _ if text == "-" || is_file || before_brackets.contains(['/', '\\', '.']) => {
                Source::File(self.file(files::read(Path::new(text))?))
            }
            _ if text.starts_with("c1-") || text.starts_with("l1-") => Source::Id(text.into()),
            _ => Source::Spec(text.into()),
        })
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Writing files")]
pub struct Writing {
    /// placement, blocks, csv, matrix, json, gap, ceph-items, ceph, kafka or 3fs
    #[arg(long)]
    pub format: Option<String>,
    /// Write the files into this folder; 3fs has several
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// The id of the first of unnamed nodes [default: 10001 for 3fs, else 0]
    #[arg(long, value_name = "ID")]
    first_node_id: Option<u32>,
    /// 3fs: the disks of each node to repeat the layout on [default: 1]
    #[arg(long, value_name = "N")]
    disks: Option<u32>,
    /// 3fs: the prefix of target ids [default: 1]
    #[arg(long, value_name = "N")]
    target_prefix: Option<u32>,
    /// 3fs: the prefix of chain ids [default: 9]
    #[arg(long, value_name = "N")]
    chain_prefix: Option<u32>,
}

impl Writing {
    pub fn is_asked_for(&self) -> bool {
        self.format.is_some() || self.out.is_some()
    }

    pub fn output(&self, reading: &Reading) -> pb::Output {
        pb::Output {
            format: self.format.clone().unwrap_or_else(|| "blocks".into()),
            rows_are_nodes: reading.rows_are_nodes,
            pool: reading.pool,
            topic: reading.topic.clone().unwrap_or_default(),
            first_node_id: self.first_node_id,
            disks: self.disks,
            target_prefix: self.target_prefix,
            chain_prefix: self.chain_prefix,
        }
    }

    /// Into the folder, or else the first to standard output unless that is taken.
    pub fn deliver(&self, outputs: &[pb::OutputFile], may_print: bool) -> Result<()> {
        let Some(folder) = &self.out else {
            if outputs.len() > 1 && may_print {
                print::remark(&format!(
                    "note: this is {}; --out DIR writes all {} files",
                    outputs[0].name,
                    outputs.len()
                ));
            }
            return outputs.first().filter(|_| may_print).map_or(Ok(()), |file| print::raw(&file.text));
        };
        let path = |file: &pb::OutputFile| Some(folder.join(Path::new(&file.name).file_name()?));
        let paths: Vec<PathBuf> =
            outputs.iter().map(path).collect::<Option<_>>().context("the service named no file")?;
        std::fs::create_dir_all(folder).with_context(|| files::unwritable(folder))?;
        files::write(&Vec::from_iter(
            paths.iter().zip(outputs).map(|(path, file)| (path.as_path(), file.text.as_str())),
        ))
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "The cluster")]
pub struct Cluster {
    /// A list of nodes with zones, racks, hosts, weights, capacities or addresses; kafka-log-dirs; or Ceph's osd tree, osd dump, pool ls detail, crush rule dump or report; give it once for each file
    #[arg(long, value_name = "FILE")]
    cluster: Vec<PathBuf>,
    /// A node,rack file, perhaps with a weight column, or the output of `ceph osd tree`
    #[arg(long, value_name = "FILE")]
    racks: Option<PathBuf>,
    /// A node,weight file; loads follow the weights
    #[arg(long, value_name = "FILE")]
    weights: Option<PathBuf>,
    /// A chunk,bytes file with the chunks' sizes
    #[arg(long, value_name = "FILE")]
    sizes: Option<PathBuf>,
    /// The column or bucket type that counts as a rack [default: rack, or host without racks]
    #[arg(long, value_name = "TYPE-OR-COLUMN")]
    failure_domain: Option<String>,
    /// The copies of a chunk that one rack may hold [default: 1, or in a change as few as its replicas allow]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    max_per_rack: Option<u32>,
    /// What to make of racks, zones or hosts whose names differ only in letter case, spaces or Unicode form [default: an error]
    #[arg(long, value_name = "MEANING")]
    similar_racks: Option<SimilarRacks>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum SimilarRacks {
    Same,
    Different,
}

/// Empty where there is no file. In a request, an empty one would pass for none.
pub fn sizes(path: Option<&Path>) -> Result<Vec<u8>> {
    let Some(path) = path else { return Ok(Vec::new()) };
    Some(files::read(path)?)
        .filter(|content| !content.is_empty())
        .ok_or_else(|| crate::failure::bad_input(format!("{} is empty", path.display())))
}

impl Cluster {
    pub fn is_given(&self) -> bool {
        !self.cluster.is_empty()
            || [&self.racks, &self.weights, &self.sizes].iter().any(|path| path.is_some())
            || self.failure_domain.is_some()
            || self.max_per_rack.is_some()
    }

    pub fn message(&self, reading: &Reading) -> Result<Option<pb::Cluster>> {
        let paths = self.racks.iter().chain(&self.weights).chain(&self.cluster);
        Ok(Some(pb::Cluster {
            nodes: Vec::new(),
            strict: reading.strict,
            files: paths.map(|path| files::read(path)).collect::<Result<_>>()?,
            sizes: sizes(self.sizes.as_deref())?,
            failure_domain: self.failure_domain.clone().unwrap_or_default(),
            max_per_rack: self.max_per_rack.unwrap_or(0),
            spread_at_every_level: !self.cluster.is_empty(),
            encoding: reading.encoding.clone().unwrap_or_default(),
            similar_racks: match self.similar_racks {
                None => pb::SimilarRacks::Unspecified,
                Some(SimilarRacks::Same) => pb::SimilarRacks::Same,
                Some(SimilarRacks::Different) => pb::SimilarRacks::Different,
            }
            .into(),
        }))
    }
}

#[derive(clap::Args)]
pub struct Pools {
    /// For a Ceph layout: the output of `ceph osd dump`, which tells the pools that are erasure-coded
    #[arg(long, value_name = "FILE")]
    cluster: Vec<PathBuf>,
}

impl Pools {
    pub fn files(&self) -> Result<Vec<Vec<u8>>> {
        self.cluster.iter().map(|path| files::read(path)).collect()
    }
}

#[derive(clap::Args)]
pub struct OuterCode {
    /// Assume an outer code that any K nodes can decode
    #[arg(long, conflicts_with = "file_size")]
    pub k: Option<u32>,
    /// Assume an outer code that needs M chunks
    #[arg(long, value_name = "M")]
    pub file_size: Option<u32>,
}
