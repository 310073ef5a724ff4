use std::io::Write;
use std::path::Path;

use fano_files::NewFile;

use crate::error::at;
use crate::gather::Gatherer;
use crate::{Progress, Store, StoreError};

impl Store {
    /// Recovers the file from whichever nodes are there. `output` appears only once all of it is right.
    pub fn get(&self, output: &Path, progress: Progress) -> Result<(), StoreError> {
        let mut new = NewFile::create(output).map_err(at(output))?;
        let map = self.node_map()?;
        let mut gatherer = Gatherer::new(&self.code, &map);
        let mut hasher = blake3::Hasher::new();
        let mut writer = std::io::BufWriter::new(new.file());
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
        writer.into_inner().map_err(|error| at(output)(error.into_error()))?;
        new.put_in_place().map_err(at(output))
    }
}
