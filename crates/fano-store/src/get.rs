use std::io::Write;
use std::path::Path;

use crate::error::at;
use crate::folders::or_current;
use crate::gather::Gatherer;
use crate::{Progress, Store, StoreError};

impl Store {
    /// Recovers the file from whichever nodes are there. `output` appears only once all of it is right.
    pub fn get(&self, output: &Path, progress: Progress) -> Result<(), StoreError> {
        // Renaming over a device or a pipe would replace it.
        if output.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return Err(at(output)(std::io::Error::other("not a regular file")));
        }
        let folder = or_current(output.parent().unwrap_or(output));
        let create = |path: &Path| std::fs::File::create_new(path);
        let mut file = tempfile::Builder::new().prefix(".fano-get-").make_in(folder, create).map_err(at(folder))?;
        let map = self.node_map()?;
        let mut gatherer = Gatherer::new(&self.code, &map);
        let mut hasher = blake3::Hasher::new();
        let mut writer = std::io::BufWriter::new(file.as_file_mut());
        for stripe in self.manifest.stripes() {
            gatherer.start(&stripe);
            gatherer.gather_data(&stripe)?;
            for (symbol, start) in (0..).zip((0..stripe.file_bytes).step_by(stripe.piece_bytes)) {
                let own = &gatherer.records.get(symbol)[..stripe.piece_bytes.min(stripe.file_bytes - start)];
                hasher.update(own);
                writer.write_all(own).map_err(at(output))?;
            }
            progress(stripe.file_offset + stripe.file_bytes as u64, self.manifest.length);
        }
        if hasher.finalize().to_string() != self.manifest.blake3 {
            return Err(StoreError::WrongHash);
        }
        writer.into_inner().map_err(|error| error.into_error()).and_then(|file| file.sync_all()).map_err(at(output))?;
        file.persist(output).map(drop).map_err(|error| at(output)(error.error))
    }
}
