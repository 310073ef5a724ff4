//! Writing the way from one placement to another.

use fano_cluster::internal::{Health, names_in_words};
use fano_cluster::{ChunkId, Placement};
use fano_core::notice::{Control, Notice, NoticeCode};
use fano_systems::ClusterFacts;

use super::{
    OutputFile, WriteOptions, ceph, kafka, notices_of_losses, three_fs, write_placement, written_placement_size,
};
use crate::{Format, WriteError};

/// Both placements have the same chunks.
#[derive(Clone, Copy)]
pub struct Change<'a> {
    pub from: &'a Placement,
    pub to: &'a Placement,
    pub facts: &'a ClusterFacts,
    /// In the order in which they are to be applied.
    pub changed: &'a [u32],
    /// The chunks that the plan has no say in, rising.
    pub left_alone: &'a [u32],
    /// The others that the storage system would not take as they are, rising.
    pub not_takeable: &'a [u32],
    pub changes_only: bool,
    pub wants_undo: bool,
}

#[derive(Default)]
pub struct WrittenChange {
    pub files: Vec<OutputFile>,
    pub undo: Option<OutputFile>,
    pub notices: Vec<Notice>,
}

impl Change<'_> {
    /// The chunks for the files to list, if not all.
    fn listed(&self, format: Format) -> Option<Vec<u32>> {
        let is_left_out =
            |chunk: &u32| [self.left_alone, self.not_takeable].iter().any(|chunks| chunks.binary_search(chunk).is_ok());
        let is_changes_only = self.changes_only || format == Format::CephItems;
        match (is_changes_only, format.leaves_other_chunks_alone()) {
            (true, true) => Some(self.changed.to_vec()),
            (true, false) => Some(Vec::from_iter(std::collections::BTreeSet::from_iter(self.changed.iter().copied()))),
            (false, true) => Some(self.to.chunks().map(|chunk| chunk.0).filter(|chunk| !is_left_out(chunk)).collect()),
            (false, false) => None,
        }
    }

    /// At least the bytes that [`Change::write`] gives.
    pub fn written_size(&self, format: Format, options: &WriteOptions) -> u64 {
        let paths = self.facts.log_dirs.brokers.values().flat_map(|directories| directories.keys());
        let each_directory =
            paths.map(|path| serde_json::Value::from(path.as_str()).to_string().len() as u64 + 16).max();
        let size = |placement: &Placement| {
            let copies = placement.layout().layout().copy_count() as u64;
            written_placement_size(placement, format, options) + copies * each_directory.unwrap_or(0)
        };
        let of_result = size(self.to);
        let of_start = || size(self.from);
        match format {
            Format::ThreeFs => of_result + 2 * of_start(),
            _ if self.wants_undo => of_result + of_start(),
            _ => of_result,
        }
    }

    pub fn write(&self, format: Format, options: &WriteOptions) -> Result<WrittenChange, WriteError> {
        let options = &WriteOptions { only_chunks: self.listed(format), ..options.with_facts_of(self.to) };
        let for_system = match format {
            Format::Ceph | Format::CephItems => Some(ceph::change(self, format, options)?),
            Format::Kafka => Some(kafka::change(self, options)?),
            Format::ThreeFs => three_fs::change(self, options)?,
            _ => None,
        };
        let mut written = match for_system {
            Some(written) => written,
            None => WrittenChange { files: write_placement(self.to, format, options)?, ..WrittenChange::default() },
        };
        written.undo = written.undo.filter(|_| self.wants_undo);
        written.notices.extend(notices_of_losses(self.to, format));
        written.notices.extend(self.notices(format, options));
        Ok(written)
    }

    fn notices(&self, format: Format, options: &WriteOptions) -> impl Iterator<Item = Notice> {
        let has_all = (self.changes_only && format == Format::Placement).then(|| {
            Notice::new(NoticeCode::SettingIgnored, "a placement file has all the chunks")
                .with_remedy("{} does not apply to it", [Control::ChangesOnly])
        });
        let left_out = (format.leaves_other_chunks_alone() && !self.not_takeable.is_empty()).then(|| {
            let health = Health::of(self.from);
            let mut chunks: Vec<ChunkId> = self.not_takeable.iter().copied().map(ChunkId).collect();
            chunks.sort_by_cached_key(|&chunk| health.whole(chunk).len());
            let in_words = |&chunk: &ChunkId| {
                format!("{} with {} of {} copies", self.from.chunk_name(chunk), health.whole(chunk).len(), health.meant(chunk))
            };
            let message = format!(
                "{} chunk(s) are not yet whole or within their rule, and have no line, since the storage system takes only \
                 all of a chunk's mending at once: {}",
                chunks.len(),
                names_in_words(chunks.iter().map(in_words))
            );
            Notice::new(NoticeCode::ChunksLeftOut, message).with_remedy("a larger round mends them", None::<Control>)
        });
        let is_empty = format != Format::Placement && options.only_chunks.as_ref().is_some_and(Vec::is_empty);
        let nothing =
            is_empty.then(|| Notice::new(NoticeCode::NothingToApply, "no chunk changes, so there is nothing to apply"));
        [has_all, left_out, nothing].into_iter().flatten()
    }
}
