//! The folder of each node. A name is only a hint, since disks come back in another order. Folders are
//! never renumbered, since they may be mount points.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use fano_core::Layout;

use crate::StoreError;
use crate::folders::{self, Folder, PIECES, node_dir};
use crate::identify::{Evidence, Identifier};
use crate::inventory::{Inventory, Owner};
use crate::manifest::Manifest;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct NodeState {
    /// Its folder has this store's description.
    pub is_described: bool,
    /// Its folder holds a piece of it, or it has no pieces.
    pub is_recognised: bool,
    /// Its place is taken by a folder of another store.
    pub is_displaced: bool,
}

#[derive(Debug)]
pub struct NodeMap {
    /// Where each node is or belongs, and then the spare folders.
    pub folders: Vec<PathBuf>,
    pub states: Vec<NodeState>,
    /// For each spare folder, the node that it is a second copy of.
    pub spares: Vec<u32>,
}

/// A folder that is this store's, or may be.
#[derive(Clone)]
struct Claim {
    folder: Folder,
    is_described: bool,
}

struct Matching<'a> {
    identifier: Identifier<'a>,
    holder: Vec<Option<Claim>>,
    /// Folders with nothing to lose.
    vacant: Vec<Claim>,
    spares: Vec<(PathBuf, u32)>,
}

impl Matching<'_> {
    fn place(&mut self, claim: Claim, candidates: &[u32]) {
        let named = claim.folder.number.filter(|number| candidates.contains(number));
        match named.iter().chain(candidates).find(|&&node| self.holder[node as usize].is_none()) {
            Some(&node) => self.holder[node as usize] = Some(claim),
            None => self.place_copy(claim, candidates[0]),
        }
    }

    /// The second copy of a node may be overwritten only if the first lacks nothing.
    fn place_copy(&mut self, mut copy: Claim, node: u32) {
        let Some(first) = &mut self.holder[node as usize] else { return };
        let bad_in_first = self.identifier.bad_records(&first.folder.path, node);
        let is_copy_whole = || self.identifier.bad_records(&copy.folder.path, node) == 0;
        if bad_in_first == 0 {
            self.vacant.push(copy);
        } else if is_copy_whole() {
            std::mem::swap(first, &mut copy);
            self.vacant.push(copy);
        } else {
            self.spares.push((copy.folder.path, node));
        }
    }

    /// Gives the nodes without a folder the vacant ones, by name where that fits.
    fn fill_vacancies(&mut self, suits_node: impl Fn(usize) -> bool, suits_folder: impl Fn(&Claim) -> bool) {
        let (suitable, unsuitable): (Vec<Claim>, _) =
            std::mem::take(&mut self.vacant).into_iter().partition(suits_folder);
        self.vacant = unsuitable;
        let mut others = Vec::new();
        for claim in suitable {
            let named = claim.folder.number.map_or(usize::MAX, |number| number as usize);
            match self.holder.get_mut(named) {
                Some(holder @ None) if suits_node(named) => *holder = Some(claim),
                None if !claim.is_described => {}
                _ => others.push(claim),
            }
        }
        let mut others = others.into_iter();
        for (_, holder) in
            self.holder.iter_mut().enumerate().filter(|(node, holder)| holder.is_none() && suits_node(*node))
        {
            *holder = others.next();
        }
        self.vacant.extend(others);
    }
}

impl NodeMap {
    pub fn of(inventory: &Inventory, manifest: &Manifest, layout: &Layout) -> Self {
        let (node_count, own) = (layout.node_count(), inventory.position(manifest).map(Owner::Store));
        let mut matching = Matching {
            identifier: Identifier::new(manifest, layout),
            holder: vec![None; node_count],
            vacant: Vec::new(),
            spares: Vec::new(),
        };
        let has_strangers = inventory.folders.iter().any(|&(_, owner)| owner != Owner::Unknown && Some(owner) != own);
        let mut foreign = HashSet::new();
        let mut recognised: Vec<(Claim, Evidence)> = Vec::new();
        for (folder, owner) in &inventory.folders {
            let claim = Claim { folder: folder.clone(), is_described: Some(*owner) == own };
            if !claim.is_described && *owner != Owner::Unknown {
                foreign.insert(folder.path.clone());
                continue;
            }
            let named = folder.number.filter(|&number| (number as usize) < node_count);
            let evidence = matching.identifier.identify(&folder.path, named);
            if !evidence.candidates.is_empty() {
                recognised.push((claim, evidence));
            } else if !claim.is_described && has_strangers && folders::file_bytes(&folder.path.join(PIECES)) > 0 {
                foreign.insert(folder.path.clone());
            } else {
                matching.vacant.push(claim);
            }
        }
        recognised.sort_by_key(|(claim, evidence)| {
            let has_own_name = claim.folder.number.is_some_and(|number| evidence.candidates.contains(&number));
            (!evidence.is_conclusive, !has_own_name)
        });
        recognised.into_iter().for_each(|(claim, evidence)| matching.place(claim, &evidence.candidates));
        let has_pieces: Vec<bool> = matching.holder.iter().map(Option::is_some).collect();
        // All that tells an empty node's folder is that it has no pieces.
        let is_empty = |claim: &Claim| claim.is_described && folders::file_bytes(&claim.folder.path.join(PIECES)) == 0;
        matching.fill_vacancies(|node| layout.nodes()[node].is_empty(), is_empty);
        matching.fill_vacancies(|_| true, |_| true);

        let (spare_folders, spares): (Vec<PathBuf>, Vec<u32>) = matching.spares.into_iter().unzip();
        let mut folders = folders_for(inventory, &matching.holder, &spare_folders);
        let state = |node: usize| NodeState {
            is_described: matching.holder[node].as_ref().is_some_and(|claim| claim.is_described),
            is_recognised: has_pieces[node] || manifest.length == 0 || layout.nodes()[node].is_empty(),
            is_displaced: foreign.contains(&folders[node]),
        };
        let states = (0..node_count).map(state).collect();
        folders.extend(spare_folders);
        Self { folders, states, spares }
    }

    /// Moves the folders of other stores that stand where a node belongs, and returns their new paths.
    pub fn set_aside_foreign(&self) -> Result<Vec<PathBuf>, StoreError> {
        let displaced = self.folders.iter().zip(&self.states).filter(|(_, state)| state.is_displaced);
        displaced.map(|(folder, _)| folders::set_aside(folder)).collect()
    }

    /// The nodes that were found under another name than their own.
    pub fn renumbered(&self, dir: &Path) -> BTreeMap<u32, PathBuf> {
        let nodes = (0..).zip(&self.folders[..self.states.len()]);
        let moved = nodes.filter(|&(node, folder)| *folder != node_dir(dir, node) && folder.exists());
        moved
            .filter(|&(node, _)| !self.states[node as usize].is_displaced)
            .map(|(node, folder)| (node, folder.clone()))
            .collect()
    }
}

/// A node without a folder gets its own name, or else the lowest that is free.
fn folders_for(inventory: &Inventory, holders: &[Option<Claim>], spares: &[PathBuf]) -> Vec<PathBuf> {
    let mut paths: Vec<Option<PathBuf>> =
        holders.iter().map(|holder| holder.as_ref().map(|claim| claim.folder.path.clone())).collect();
    let mut taken: HashSet<PathBuf> = paths.iter().flatten().chain(spares).cloned().collect();
    for (node, path) in (0..).zip(&mut paths).filter(|(_, path)| path.is_none()) {
        *path = Some(node_dir(&inventory.dir, node)).filter(|own| taken.insert(own.clone()));
    }
    taken.extend(inventory.folders.iter().map(|(folder, _)| folder.path.clone()));
    let mut free = (0..).map(|number| node_dir(&inventory.dir, number)).filter(|path| !taken.contains(path));
    paths.into_iter().filter_map(|path| path.or_else(|| free.next())).collect()
}
