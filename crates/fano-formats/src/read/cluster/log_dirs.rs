//! `kafka-log-dirs --describe`: two lines of prose, and then JSON.

use std::sync::Arc;

use fano_cluster::NodeDescription;
use fano_core::notice::{Control, Notice, NoticeCode};
use fano_systems::{ClusterFacts, Replica};
use serde::Deserialize;
use serde::de::IgnoredAny;

use crate::FileError;
use crate::names::excerpt;
use crate::read::json;
use crate::read::limits::{AtMost, ByNode, BySymbol, check_brackets};
use crate::read::source::Source;

const MAX_DIRECTORIES: u64 = 1000;
const MAX_PATH_BYTES: usize = 255;

#[derive(Deserialize)]
struct Document {
    brokers: ByNode<Broker>,
}

#[derive(Deserialize)]
struct Broker {
    broker: u64,
    #[serde(rename = "logDirs")]
    directories: AtMost<Directory, MAX_DIRECTORIES>,
}

#[derive(Deserialize)]
struct Directory {
    #[serde(rename = "logDir")]
    path: String,
    error: Option<IgnoredAny>,
    #[serde(default)]
    partitions: BySymbol<Entry>,
}

#[derive(Deserialize)]
struct Entry {
    partition: String,
    size: i64,
    /// It is being copied here from another directory of the same broker.
    #[serde(default, rename = "isFuture")]
    is_future: bool,
}

pub fn is_one(source: &Source) -> bool {
    json::start(source).is_some_and(|text| text.contains("\"logDirs\""))
}

pub fn read(source: &Source, facts: &mut ClusterFacts) -> Result<(), FileError> {
    check_brackets(source)?;
    let known = &mut facts.log_dirs;
    for Broker { broker, directories } in json::parse::<Document>(source)?.brokers.0 {
        facts
            .nodes
            .add(NodeDescription::new(broker.to_string()))
            .map_err(|error| source.error(source.text(), error.to_string()))?;
        let working = known.brokers.entry(broker).or_default();
        for Directory { path, error, partitions } in directories.0 {
            if path.len() > MAX_PATH_BYTES {
                return source.fail(
                    source.text(),
                    format!("the directory {:?} is past the limit of {MAX_PATH_BYTES} bytes", excerpt(&path)),
                );
            }
            if error.is_some() {
                let message = format!(
                    "the directory {:?} of broker {broker} has an error: it gets no replica, and those that it had stay missing until it is replaced",
                    excerpt(&path)
                );
                let notice = Notice::new(NoticeCode::NodeDown, message);
                source
                    .warn(notice.with_remedy("{} makes all of a broker's replicas anew elsewhere", [Control::Remove]));
                *known.failed_directories.entry(broker).or_default() += 1;
                continue;
            }
            let directory: Arc<str> = path.as_str().into();
            let mut in_all = 0u64;
            for Entry { partition, size, .. } in partitions.0.into_iter().filter(|entry| !entry.is_future) {
                fano_core::checkpoint(32);
                let bytes = size.max(0) as u64;
                in_all = in_all.saturating_add(bytes);
                known.partitions.entry(partition).or_default().push(Replica {
                    broker,
                    directory: directory.clone(),
                    bytes,
                });
            }
            working.insert(path, in_all);
        }
        source.admit(source.text(), 0, known.partitions.len() as u64, 0)?;
    }
    source.admit(source.text(), 0, 0, known.partitions.values().map(Vec::len).sum::<usize>() as u64)
}
