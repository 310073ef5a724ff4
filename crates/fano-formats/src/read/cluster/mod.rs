//! Files about a cluster: lists of nodes, and what Ceph's tools print. Each is known by its content.

mod ceph_json;
mod ceph_text;
mod crush_map;
mod list;
mod log_dirs;
mod sizes;

pub(super) use ceph_text::is_tree_header;
use fano_cluster::{NodeDescription, PlanError};
use fano_core::notice::{Control, Notice};
use fano_systems::{Bucket, ClusterFacts};

use super::json;
use super::options::ReadOptions;
use super::source::Source;
use crate::FileError;

/// Adds what a file says to `facts`, whose failure domain picks a column.
/// `encoding` is as in [`ReadOptions`].
pub fn read_cluster_file(
    bytes: &[u8],
    encoding: Option<&str>,
    facts: &mut ClusterFacts,
) -> Result<Vec<Notice>, FileError> {
    let mut outcome = read(bytes, encoding, facts);
    let remedies = match &mut outcome {
        Ok(notices) => Vec::from_iter(notices.iter_mut().filter_map(|notice| notice.remedy.as_mut())),
        Err(error) => Vec::from_iter(error.remedy.as_mut()),
    };
    remedies.into_iter().for_each(|remedy| remedy.redirect(Control::Encoding, Control::ClusterEncoding));
    outcome
}

fn read(bytes: &[u8], encoding: Option<&str>, facts: &mut ClusterFacts) -> Result<Vec<Notice>, FileError> {
    let options = ReadOptions { encoding: encoding.map(String::from), ..ReadOptions::default() };
    let source = Source::new(bytes, &options)?;
    add_facts(&source, facts)?;
    Ok(source.into_warnings())
}

/// Adds a table of `chunk,bytes`, or what `kafka-log-dirs` prints.
pub fn read_sizes(bytes: &[u8], encoding: Option<&str>, facts: &mut ClusterFacts) -> Result<Vec<Notice>, FileError> {
    let options = ReadOptions { encoding: encoding.map(String::from), ..ReadOptions::default() };
    let source = Source::new(bytes, &options)?;
    if log_dirs::is_one(&source) {
        add_facts(&source, facts)?;
    } else {
        super::delimited::refuse_spreadsheet_errors(&source)?;
        sizes::read(&source, facts)?;
    }
    Ok(source.into_warnings())
}

/// What a file that lists Ceph's placement groups says of the cluster: all of it in a report, and else the OSDs' use.
pub fn in_layout_file(source: &Source) -> Result<Option<ClusterFacts>, FileError> {
    let mut facts = ClusterFacts::default();
    if !["\"osdmap\"", "\"osd_stats\""]
        .iter()
        .any(|key| json::start(source).is_some_and(|text| text.starts_with('{') && text.contains(key)))
    {
        return Ok(None);
    }
    let plain = json::with_whole_numbers(source);
    if ceph_json::read_osd_stats(plain.as_ref().unwrap_or(source), &mut facts.ceph)? {
        add_facts(source, &mut facts)?;
    }
    Ok(Some(facts))
}

fn add_facts(source: &Source, facts: &mut ClusterFacts) -> Result<(), FileError> {
    if json::start(source).is_some() {
        let plain = json::with_whole_numbers(source);
        let read = if log_dirs::is_one(source) { log_dirs::read } else { ceph_json::read };
        read(plain.as_ref().unwrap_or(source), facts)?;
        plain.inspect(|plain| source.adopt_warnings(plain));
    } else if !ceph_text::read(source, facts)? {
        if source.lines_from(sizes::is_header).is_some() {
            let error = source.error(source.text(), "this is a table of sizes, and says nothing of the nodes");
            return Err(error.with_remedy("give it as {}", [Control::Sizes]));
        }
        super::delimited::refuse_spreadsheet_errors(source)?;
        list::read(source, facts)?;
    }
    let failure = |error: PlanError| source.error(source.text(), error.to_string());
    let is_osd = |(_, entry): &(&i64, &Bucket)| entry.kind == "osd";
    for (id, _) in facts.ceph.tree.iter().filter(is_osd) {
        facts.nodes.add(NodeDescription::new(id.to_string())).map_err(failure)?;
    }
    Ok(())
}
