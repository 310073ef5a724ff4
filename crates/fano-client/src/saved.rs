//! The last map, on the disk. The file is also a placement that Fano reads, with each chunk where it is read from. That
//! is how an operator tells a restored service where the data is.

use std::io::Write;
use std::path::Path;

use fano_proto::v1 as pb;
use serde::{Deserialize, Serialize};

use crate::{Error, Health, Map};

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct File {
    saved_map_version: u32,
    name: String,
    /// For people, who look for the latest of several files.
    version: u64,
    #[serde(skip_deserializing)]
    placement: Placement,
    routes: pb::WatchPlacementResponse,
}

#[derive(Serialize, Default)]
struct Placement {
    format_version: u32,
    nodes: Vec<Node>,
    chunks: Vec<Chunk>,
}

#[derive(Serialize)]
struct Node {
    name: String,
    address: String,
    down: bool,
}

#[derive(Serialize)]
struct Chunk {
    name: String,
    holders: Vec<String>,
}

fn unusable(path: &Path, cause: impl ToString) -> Error {
    Error::SavedMap { path: path.into(), cause: cause.to_string() }
}

/// `None` where there is no file.
pub fn load(path: &Path, name: &str) -> Result<Option<Map>, Error> {
    let content = match std::fs::read(path) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(None),
        other => other.map_err(|error| unusable(path, error))?,
    };
    let file: File = serde_json::from_slice(&content).map_err(|error| unusable(path, error))?;
    if file.saved_map_version > VERSION {
        return Err(unusable(path, "it was written by a newer release"));
    }
    if file.name != name {
        return Err(unusable(path, format!("it is of the placement {:?}", file.name)));
    }
    Map::of_snapshot(file.routes).map(Some).map_err(|error| unusable(path, error))
}

pub fn save(path: &Path, name: &str, map: &Map) -> Result<(), Error> {
    let routes = map.snapshot();
    let node = |node: &std::sync::Arc<crate::Node>| Node {
        name: node.name.clone(),
        address: node.address.clone(),
        down: node.health != Health::Up,
    };
    let chunk = |route: &pb::ChunkRoute| Chunk { name: route.name.clone(), holders: route.holders.clone() };
    let placement = Placement {
        format_version: 1,
        nodes: map.nodes().map(node).collect(),
        chunks: routes.chunks.iter().map(chunk).collect(),
    };
    let file = File { saved_map_version: VERSION, name: name.into(), version: map.version(), placement, routes };
    let write = || {
        let mut new = fano_files::NewFile::create(path)?;
        new.file().write_all(&serde_json::to_vec(&file)?)?;
        new.put_in_place()
    };
    write().map_err(|error| unusable(path, error))
}
