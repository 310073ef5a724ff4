//! What each format needs from a request, and what it cannot keep. With these, no caller need know a storage system.

use fano_cluster::Placement;
use fano_cluster::internal::{Intake, LeaderChoice};
use fano_core::notice::{Control, Notice, NoticeCode};
use fano_systems::ClusterFacts;

use crate::{Format, WriteOptions};

impl Format {
    pub(crate) fn is_for_ceph(self) -> bool {
        matches!(self, Self::Ceph | Self::CephItems)
    }

    /// Whether a file of it changes only the chunks that it lists. Such a format can also write the way back.
    #[doc(hidden)]
    pub fn leaves_other_chunks_alone(self) -> bool {
        self.is_for_ceph() || self == Self::Kafka
    }

    #[doc(hidden)]
    pub fn intake(self, facts: &ClusterFacts) -> Intake {
        let leaders = match self {
            Self::CephItems if facts.ceph.takes_primaries => LeaderChoice::RatherPresent,
            Self::CephItems => LeaderChoice::ByPlace,
            _ => LeaderChoice::Any,
        };
        Intake { only_whole_chunks: self.is_for_ceph(), only_live_holders: self == Self::Kafka, leaders }
    }
}

#[doc(hidden)]
impl WriteOptions {
    /// `file` is the one that the placement came from.
    pub fn keep_ids_of(&mut self, format: Format, file: &[u8]) {
        if matches!(format, Format::ThreeFs | Format::Kafka) {
            self.previous = file.to_vec();
        }
    }

    /// The pool that a new placement is for, if it is written in this format.
    pub fn pool_to_fill(&self, format: Format) -> Option<u64> {
        (format == Format::Ceph).then(|| self.pool.unwrap_or(1))
    }
}

/// What a placement loses by being written in a format. A storage system knows its own racks.
pub fn notices_of_losses(placement: &Placement, format: Format) -> Vec<Notice> {
    let drops_leaders = matches!(format, Format::Blocks | Format::Matrix | Format::Gap);
    let drops_map = drops_leaders || matches!(format, Format::Csv | Format::Json);
    let losses = [
        (
            drops_leaders && placement.layout().has_holder_order(),
            "leaders, so the file loses the order of each chunk's nodes",
        ),
        (
            drops_map && placement.map().has_more_than_names(),
            "racks, weights, rules or shards, so a plan from the file would not know them",
        ),
    ];
    let notice = |(_, what)| {
        Notice::new(NoticeCode::FormatDropsFacts, format!("the {format} format has no place for {what}"))
            .with_remedy("{} keeps everything", [Control::Format.set_to(Format::Placement)])
    };
    losses.into_iter().filter(|(is_lost, _)| *is_lost).map(notice).collect()
}
