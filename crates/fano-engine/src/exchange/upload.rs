//! The files of an import, which wait on disk.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use fano_catalog::CatalogError;
use tokio::io::AsyncWriteExt;

use crate::memory::{self, Purpose};
use crate::{Error, LayoutFile, Result};

pub const MAX_IMPORT_BYTES: u64 = 2 << 30;
/// What a file takes in memory: its name, its options and its line in the summary.
const FILE_BYTES: u64 = 2000;

/// The contents lie end to end in a file without a name, of which a kill leaves nothing.
pub struct Upload {
    contents: tokio::fs::File,
    length: u64,
    /// Each without its content, and with where that starts.
    files: Vec<(String, LayoutFile, u64)>,
}

pub struct UploadedFile {
    pub name: String,
    /// Without its content.
    pub file: LayoutFile,
    pub length: u64,
    start: u64,
    contents: Arc<File>,
}

pub fn past_import_limit() -> Error {
    Error::past_limit("an import is limited to 2 GiB; export it in several selections")
}

impl Upload {
    pub(super) fn within(folder: &Path) -> Result<Self> {
        let contents = tempfile::tempfile_in(folder).map_err(CatalogError::from)?;
        Ok(Self { contents: contents.into(), length: 0, files: Vec::new() })
    }

    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    /// `file` has the first part of the content.
    pub async fn start_file(&mut self, name: String, mut file: LayoutFile) -> Result<()> {
        let content = std::mem::take(&mut file.content);
        self.files.push((name, file, self.length));
        memory::reserve(Purpose::Answer, FILE_BYTES * self.files.len() as u64).await?;
        self.extend_file(&content).await
    }

    /// Adds to the file that was started last.
    pub async fn extend_file(&mut self, part: &[u8]) -> Result<()> {
        self.length += part.len() as u64;
        if self.length + FILE_BYTES * self.files.len() as u64 > MAX_IMPORT_BYTES {
            return Err(past_import_limit());
        }
        Ok(self.contents.write_all(part).await.map_err(CatalogError::from)?)
    }

    pub(super) async fn finish(mut self) -> Result<Vec<UploadedFile>> {
        self.contents.flush().await.map_err(CatalogError::from)?;
        let contents = Arc::new(self.contents.into_std().await);
        let ends: Vec<u64> = self.files.iter().skip(1).map(|file| file.2).chain([self.length]).collect();
        let uploaded = |((name, file, start), end): ((String, LayoutFile, u64), u64)| UploadedFile {
            name,
            file,
            length: end - start,
            start,
            contents: contents.clone(),
        };
        Ok(self.files.into_iter().zip(ends).map(uploaded).collect())
    }
}

impl UploadedFile {
    /// All files share one position, so only the newest reader may be used.
    pub fn content(&self) -> std::io::Result<impl Read> {
        let mut contents = &*self.contents;
        contents.seek(SeekFrom::Start(self.start))?;
        Ok(contents.take(self.length))
    }
}
