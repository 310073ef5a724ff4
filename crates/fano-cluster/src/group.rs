/// Chunks that are kept alike, such as a topic or a pool.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Group {
    /// Such as `topic` or `pool`. Both this and the name are empty where a placement is all one group.
    pub kind: String,
    pub name: String,
    /// Another name for it, such as that of a pool whose `name` is its number.
    pub label: String,
    /// The holders that each chunk is to have. Left out, each keeps the number that it has.
    pub size: Option<usize>,
    pub redundancy: Redundancy,
    /// The size and the redundancy are guesses.
    pub is_assumed: bool,
    /// The storage system sets the size, and takes no chunk that has fewer holders or breaks its rule.
    pub takes_only_whole_chunks: bool,
    /// A chunk with fewer copies or shards than this takes no writes.
    pub min_to_write: Option<usize>,
    /// A copy that is still catching up counts towards `min_to_write`.
    pub stale_copies_take_writes: bool,
    /// Why no plan may change it, if none may.
    pub left_alone_because: Option<String>,
    /// The number of chunks, where the storage system has fixed it.
    pub chunk_count: Option<usize>,
    /// Its position among the map's rules.
    pub rule: usize,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Redundancy {
    /// Each holder has the whole chunk, so they may change places.
    #[default]
    Copies,
    /// Each holder has a shard of its own, by its position, and any `needed` of them restore the chunk.
    Shards { needed: usize },
    /// It is counted as copies, and changed as if it were shards.
    Unknown,
}

impl Group {
    pub fn new(kind: impl Into<String>, name: impl Into<String>) -> Self {
        Self { kind: kind.into(), name: name.into(), ..Self::default() }
    }

    pub fn is_named(&self) -> bool {
        !self.name.is_empty()
    }

    /// For messages, such as `pool 2`.
    pub fn title(&self) -> String {
        match (self.kind.as_str(), self.name.as_str()) {
            (_, "") => "the layout".into(),
            ("", name) => name.into(),
            (kind, name) => format!("{kind} {name}"),
        }
    }
}

impl Redundancy {
    /// From the two fields that a placement's file and message have for it.
    pub fn new(data_shards: Option<u32>, may_be_shards: bool) -> Self {
        match data_shards {
            Some(needed) => Self::Shards { needed: needed as usize },
            None if may_be_shards => Self::Unknown,
            None => Self::Copies,
        }
    }

    /// The k of an erasure code.
    pub fn data_shards(self) -> Option<u32> {
        self.is_erasure_coded().then_some(self.needed() as u32)
    }

    /// The holders that it takes to restore a chunk.
    pub fn needed(self) -> usize {
        if let Self::Shards { needed } = self { needed } else { 1 }
    }

    pub fn is_erasure_coded(self) -> bool {
        matches!(self, Self::Shards { .. })
    }
}
