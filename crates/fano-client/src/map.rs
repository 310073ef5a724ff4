use std::collections::BTreeMap;
use std::sync::Arc;

use fano_cluster::internal::{hashes_at, key_hash, position_of};
use fano_proto::v1 as pb;

use crate::chunk::Rest;
use crate::{Chunk, Error, Node, Stamp};

type Nodes = BTreeMap<String, Arc<Node>>;

/// One version of a placement.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Map {
    uid: String,
    version: u64,
    /// It comes from a backup, and may be out of date whatever its version.
    pub(crate) is_restored: bool,
    nodes: Nodes,
    /// At least one.
    chunks: Vec<Arc<Chunk>>,
}

/// The messages of an update that is not yet whole.
#[derive(Default)]
pub struct Parts(Option<pb::WatchPlacementResponse>);

impl Parts {
    /// Returns the update once it is whole.
    pub fn add(&mut self, mut part: pb::WatchPlacementResponse) -> Option<pb::WatchPlacementResponse> {
        if let Some(mut earlier) = self.0.take() {
            earlier.nodes.append(&mut part.nodes);
            earlier.removed_nodes.append(&mut part.removed_nodes);
            earlier.chunks.append(&mut part.chunks);
            part = pb::WatchPlacementResponse { more: part.more, ..earlier };
        }
        self.0 = Some(part);
        self.0.take_if(|update| !update.more)
    }
}

fn chunk(route: pb::ChunkRoute, count: usize, nodes: &Nodes) -> Result<Chunk, Error> {
    let unfit = |cause: &str| Error::BadUpdate(format!("the chunk {:?} {cause}", route.name));
    if route.position as usize >= count {
        return Err(unfit("is past the last one"));
    }
    let find = |names: &[String]| {
        let found: Option<Box<[_]>> = names.iter().map(|name| nodes.get(name).cloned()).collect();
        found.ok_or_else(|| unfit("names an unknown node"))
    };
    let (first_hash, last_hash) = hashes_at(route.position as usize, count).into_inner();
    Ok(Chunk {
        stamp: Stamp { first_hash, last_hash, version: route.version },
        holders: find(&route.holders)?,
        also_write_to: find(&route.also_write_to)?,
        rest: Box::new(Rest {
            position: route.position,
            phase: route.phase(),
            fence_quorum: route.fence_quorum as usize,
            copy_to: find(&route.copy_to)?,
            delete_from: find(&route.delete_from)?,
            name: route.name,
        }),
    })
}

fn by_name(nodes: Vec<pb::RouteNode>) -> impl Iterator<Item = (String, Arc<Node>)> {
    nodes.into_iter().map(|node| (node.name.clone(), Arc::new(node.into())))
}

impl Map {
    pub fn uid(&self) -> &str {
        &self.uid
    }

    pub fn version(&self) -> u64 {
        self.version
    }

    pub fn nodes(&self) -> impl ExactSizeIterator<Item = &Arc<Node>> {
        self.nodes.values()
    }

    /// In the order of their keys' hashes.
    pub fn chunks(&self) -> &[Arc<Chunk>] {
        &self.chunks
    }

    pub fn route(&self, key: &[u8]) -> &Arc<Chunk> {
        self.at_hash(key_hash(key))
    }

    #[inline]
    pub(crate) fn at_hash(&self, hash: u64) -> &Arc<Chunk> {
        &self.chunks[position_of(hash, self.chunks.len())]
    }

    #[doc(hidden)]
    pub fn of_snapshot(snapshot: pb::WatchPlacementResponse) -> Result<Self, Error> {
        let count = snapshot.chunk_count as usize;
        if count == 0 || !snapshot.chunks.iter().map(|route| route.position as usize).eq(0..count) {
            return Err(Error::BadUpdate("a snapshot lacks some chunks".into()));
        }
        let nodes = by_name(snapshot.nodes).collect();
        let chunks: Vec<Chunk> =
            snapshot.chunks.into_iter().map(|route| chunk(route, count, &nodes)).collect::<Result<_, _>>()?;
        // In a pass of their own, they come to lie side by side.
        let chunks = chunks.into_iter().map(Arc::new).collect();
        Ok(Self { uid: snapshot.uid, version: snapshot.version, is_restored: snapshot.restored, nodes, chunks })
    }

    /// After an error it is as it was.
    #[doc(hidden)]
    pub fn update(&mut self, update: pb::WatchPlacementResponse) -> Result<(), Error> {
        if update.snapshot {
            *self = Self::of_snapshot(update)?;
            return Ok(());
        }
        let count = self.chunks.len();
        if update.uid != self.uid || update.chunk_count as usize != count {
            return Err(Error::BadUpdate("it is for another placement".into()));
        }
        let mut routes: BTreeMap<u32, pb::ChunkRoute> =
            update.chunks.into_iter().map(|route| (route.position, route)).collect();
        let mut other_nodes = None;
        if !update.nodes.is_empty() || !update.removed_nodes.is_empty() {
            let nodes = other_nodes.insert(self.nodes.clone());
            let replaced = by_name(update.nodes).filter_map(|(name, node)| nodes.insert(name, node));
            let mut outdated: Vec<*const Node> = replaced.map(|node| Arc::as_ptr(&node)).collect();
            outdated.sort_unstable();
            update.removed_nodes.iter().for_each(|name| _ = nodes.remove(name));
            let is_outdated = |node: &Arc<Node>| outdated.binary_search(&Arc::as_ptr(node)).is_ok();
            for chunk in self.chunks.iter().filter(|chunk| chunk.lists().into_iter().flatten().any(is_outdated)) {
                routes.entry(chunk.rest.position).or_insert_with(|| chunk.message());
            }
        }
        let nodes = other_nodes.as_ref().unwrap_or(&self.nodes);
        let chunks: Vec<_> = routes.into_values().map(|route| chunk(route, count, nodes)).collect::<Result<_, _>>()?;
        for chunk in chunks {
            let position = chunk.rest.position as usize;
            self.chunks[position] = chunk.into();
        }
        if let Some(nodes) = other_nodes {
            self.nodes = nodes;
        }
        self.version = update.version;
        self.is_restored = update.restored;
        Ok(())
    }

    pub(crate) fn snapshot(&self) -> pb::WatchPlacementResponse {
        pb::WatchPlacementResponse {
            uid: self.uid.clone(),
            version: self.version,
            snapshot: true,
            chunk_count: self.chunks.len() as u32,
            nodes: self.nodes().map(|node| node.message()).collect(),
            chunks: self.chunks.iter().map(|chunk| chunk.message()).collect(),
            ..Default::default()
        }
    }
}
