//! Writing whole nodes, for a new store or a repair. `node_dirs` has the folder of every node.

use std::path::{Path, PathBuf};

use crate::folders::{self, NodeFiles, UNFINISHED};
use crate::manifest::Stripe;
use crate::space::{self, Need};
use crate::stripe::{Records, pipeline};
use crate::{Store, StoreError};

impl Store {
    pub(crate) fn check_room(&self, node_dirs: &[PathBuf], nodes: &[u32]) -> Result<(), StoreError> {
        let description = self.manifest.to_text().len() as u64;
        space::check(nodes.iter().map(|&node| {
            let folder = &node_dirs[node as usize];
            // What an interrupted run left is overwritten.
            let pieces = self.piece_file_bytes(node).saturating_sub(folders::file_bytes(&folder.join(UNFINISHED)));
            Need { folder, file_bytes: [pieces, description] }
        }))
    }

    /// Writes the pieces of `nodes` under a name of their own, which a failure removes again.
    pub(crate) fn write_unfinished(
        &self,
        node_dirs: &[PathBuf],
        nodes: &[u32],
        fill: impl FnMut(&Stripe, &mut Records) -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        let own_dirs = || nodes.iter().map(|&node| node_dirs[node as usize].as_path());
        let mut files = NodeFiles::for_writing(node_dirs, UNFINISHED);
        let write = |stripe: &Stripe, records: &Records| {
            nodes.iter().try_for_each(|&node| {
                let held = self.code.layout.symbols_of(node);
                files.write(node, stripe.offset(held.len(), 0), held.iter().map(|&symbol| records.get(symbol)))
            })
        };
        let written =
            own_dirs().try_for_each(folders::start_node).and_then(|()| pipeline(self.manifest.stripes(), fill, write));
        written.inspect_err(|_| own_dirs().for_each(folders::abandon_node))
    }

    pub(crate) fn finish_nodes(&self, node_dirs: &[PathBuf], nodes: &[u32]) -> Result<(), StoreError> {
        let own_dirs: Vec<&Path> = nodes.iter().map(|&node| node_dirs[node as usize].as_path()).collect();
        folders::finish_nodes(&self.dir, &own_dirs, &self.manifest)
    }
}
