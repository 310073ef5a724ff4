use std::path::{Path, PathBuf};

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    #[error("{}: {cause}", .path.display())]
    Io { path: PathBuf, cause: std::io::Error },
    #[error("{} holds no store: no node folder in it has an intact store.json", .0.display())]
    NoStore(PathBuf),
    #[error("{} holds the nodes of more than one store; choose one by its id", .0.display())]
    TwoStores(PathBuf),
    #[error("{} already holds another store, which is left as it is; choose an empty folder", .0.display())]
    Occupied(PathBuf),
    #[error("{} holds no store with the id {id:?}", .dir.display())]
    NoSuchStore { dir: PathBuf, id: String },
    #[error("the disk of {} has {free} bytes free, and {needed} are needed; nothing was written", .path.display())]
    NoRoom { path: PathBuf, needed: u64, free: u64 },
    #[error("the intact pieces of stripe {stripe} disagree with each other, so nothing was written into it")]
    Disagreement { stripe: u64 },
    #[error("another process is writing to {}", .0.display())]
    Busy(PathBuf),
    #[error("the store has format version {0}, which is newer than this release reads; upgrade Fano")]
    NewerFormat(u32),
    #[error("the store's description is not consistent")]
    Inconsistent,
    #[error(
        "the outer code cannot extend {file_size} symbols to {symbols}: it needs from 1 to θ, with θ up to 32768, or up to 65536 at some rates"
    )]
    Unsupported { file_size: usize, symbols: usize },
    #[error("{missing} symbol(s) are missing: stripe {stripe} needs {needed}, and the nodes here hold {} intact", .needed - .missing)]
    TooFewSymbols { stripe: u64, needed: usize, missing: usize },
    #[error("{} changed while it was being read; nothing was stored", .0.display())]
    InputChanged(PathBuf),
    #[error("the recovered bytes do not have the stored file's hash; nothing was written")]
    WrongHash,
    #[error("the outer code failed: {0}")]
    Codec(#[from] reed_solomon_simd::Error),
}

/// Names the file in an I/O error.
pub(crate) fn at(path: &Path) -> impl FnOnce(std::io::Error) -> StoreError {
    move |cause| StoreError::Io { path: path.into(), cause }
}
