//! What is missing, and how it is rebuilt.
//!
//! A rebuild goes through all chunks side by side, from their start to their end. So a failure in the middle of it cuts
//! the data into *slices*, each the same share of every chunk, and within each the same copies are missing throughout.

use super::Rebuild;
use super::system::System;

const SECTOR_BYTES: f64 = 4096.0;

#[derive(Clone, Copy)]
pub struct Piece {
    pub set: u32,
    /// A bit for each holder that lacks it.
    pub missing: u64,
    /// The further failures that lose it.
    pub margin: i32,
}

#[derive(Clone, Default)]
pub struct Slice {
    share: f64,
    /// By rising set.
    pub pieces: Vec<Piece>,
    /// The least of its pieces', and the chunks that have it.
    pub margin: i32,
    most_exposed: usize,
}

/// The next part of a rebuild: one more copy or shard for the most exposed pieces of one slice.
pub struct Job {
    pub slice: usize,
    pub margin: i32,
    /// In years.
    pub time: f64,
    /// The mean number of sectors that it cannot read and cannot do without, and the share of all data that they lose.
    pub bad_sectors: f64,
    pub share_in_bad_sectors: f64,
}

pub struct Damage<'a> {
    system: &'a System,
    /// The oldest damage first.
    pub slices: Vec<Slice>,
    /// The share that is in no slice.
    whole: f64,
    unused: Vec<Vec<Piece>>,
    /// For each node, the bytes that it sends and that it receives. They are 0 between jobs.
    traffic: Vec<[f64; 2]>,
    busy_nodes: Vec<u32>,
}

impl Slice {
    fn recount(&mut self, system: &System) {
        self.margin = self.pieces.iter().map(|piece| piece.margin).min().unwrap_or(i32::MAX);
        self.most_exposed = self.exposed().map(|piece| system.sets[piece.set as usize].chunks).sum();
    }

    pub fn exposed(&self) -> impl Iterator<Item = &Piece> + Clone {
        self.pieces.iter().filter(|piece| piece.margin == self.margin)
    }

    fn chunks_without_a_copy(&self) -> usize {
        if self.margin <= 0 { self.most_exposed } else { 0 }
    }

    fn mend_most_exposed(&mut self, system: &System) {
        let margin = self.margin;
        self.pieces.retain_mut(|piece| {
            if piece.margin == margin {
                piece.missing &= piece.missing - 1;
                piece.margin += 1;
            }
            piece.missing != 0
        });
        self.recount(system);
    }
}

impl<'a> Damage<'a> {
    pub fn new(system: &'a System) -> Self {
        let traffic = vec![[0.0; 2]; system.node_count()];
        Self { system, slices: Vec::new(), whole: 1.0, unused: Vec::new(), traffic, busy_nodes: Vec::new() }
    }

    pub fn clear(&mut self) {
        self.unused.extend(self.slices.drain(..).map(|slice| slice.pieces));
        self.whole = 1.0;
    }

    fn empty_list(&mut self) -> Vec<Piece> {
        let mut pieces = self.unused.pop().unwrap_or_default();
        pieces.clear();
        pieces
    }

    /// These nodes lose all that they have, also what has just been rebuilt on them.
    pub fn fail(&mut self, nodes: &[u32]) {
        let system = self.system;
        let mut hit = self.empty_list();
        let piece = |&(set, missing): &(u32, u64)| Piece { set, missing, margin: 0 };
        hit.extend(nodes.iter().flat_map(|&node| &system.sets_of[node as usize]).map(piece));
        if nodes.len() > 1 {
            hit.sort_unstable_by_key(|piece| piece.set);
        }
        if self.whole > 0.0 && !hit.is_empty() {
            let pieces = self.empty_list();
            self.slices.push(Slice { share: std::mem::take(&mut self.whole), pieces, ..Slice::default() });
        }
        for at in 0..self.slices.len() {
            let mut merged = self.empty_list();
            let slice = &mut self.slices[at];
            let mut before = slice.pieces.iter().copied().peekable();
            for new in &hit {
                merged.extend(std::iter::from_fn(|| before.next_if(|piece| piece.set <= new.set)));
                let missing =
                    new.missing | merged.pop_if(|piece| piece.set == new.set).map_or(0, |piece| piece.missing);
                merged.push(Piece { set: new.set, missing, margin: system.sets[new.set as usize].margin(missing) });
            }
            merged.extend(before);
            self.unused.push(std::mem::replace(&mut slice.pieces, merged));
            slice.recount(system);
        }
        self.unused.push(hit);
    }

    /// The share of all data that is lost, if any chunk is.
    pub fn loss(&self) -> Option<f64> {
        let system = self.system;
        let lost_of = |slice: &Slice| match &system.outer {
            Some(outer) => (slice.chunks_without_a_copy() > outer.tolerated).then_some(slice.share),
            None if slice.margin > 0 => None,
            None => {
                let sets =
                    slice.pieces.iter().filter(|piece| piece.margin <= 0).map(|piece| &system.sets[piece.set as usize]);
                Some(slice.share * sets.map(|set| set.bytes * f64::from(set.needed)).sum::<f64>() / system.user_bytes)
            }
        };
        self.slices.iter().filter_map(lost_of).reduce(|sum, share| sum + share)
    }

    #[inline]
    fn add_traffic(traffic: &mut [[f64; 2]], busy_nodes: &mut Vec<u32>, node: u32, direction: usize, bytes: f64) {
        busy_nodes.push(node);
        traffic[node as usize][direction] += bytes;
    }

    /// `None` once all is whole.
    pub fn next_job(&mut self) -> Option<Job> {
        let system = self.system;
        let urgency = |(at, slice): (usize, &Slice)| (slice.margin, std::cmp::Reverse(slice.most_exposed), at);
        let (margin, _, at) = self.slices.iter().enumerate().map(urgency).min()?;
        let slice = &self.slices[at];
        let (sent, received, irreplaceable) =
            if margin > 0 { self.traffic_of_copying(at) } else { self.traffic_of_decoding(slice) };
        let bytes = match system.model.rebuild {
            Rebuild::Spread => 2.0 * sent,
            Rebuild::Spare => sent.max(received),
        };
        let slice = &self.slices[at];
        let bad_sectors = slice.share * irreplaceable.read * 8.0 * system.model.unreadable;
        let share_in_bad_sectors =
            slice.share * irreplaceable.at_stake * 8.0 * system.model.unreadable * SECTOR_BYTES / system.user_bytes;
        Some(Job { slice: at, margin, time: slice.share * bytes / system.bandwidth, bad_sectors, share_in_bad_sectors })
    }

    /// The most that a node sends and that one receives. Each piece is read evenly from its survivors.
    fn traffic_of_copying(&mut self, slice: usize) -> (f64, f64, Irreplaceable) {
        let Self { system, slices, traffic, busy_nodes, .. } = self;
        let slice = &slices[slice];
        let mut irreplaceable = Irreplaceable::default();
        for piece in slice.exposed() {
            let set = &system.sets[piece.set as usize];
            let read = set.bytes * f64::from(set.needed);
            let from_each = read / f64::from(set.holders.len() as u32 - piece.missing.count_ones());
            set.survivors(piece.missing).for_each(|node| Self::add_traffic(traffic, busy_nodes, node, 0, from_each));
            Self::add_traffic(traffic, busy_nodes, set.holders[piece.missing.trailing_zeros() as usize], 1, read);
            if slice.margin == 1 && system.outer.as_ref().is_none_or(|outer| outer.tolerated == 0) {
                irreplaceable.read += read;
                let stripe = system
                    .outer
                    .as_ref()
                    .map_or(f64::from(set.needed), |outer| outer.file_bytes * set.chunks as f64 / set.bytes);
                irreplaceable.at_stake += read * stripe;
            }
        }
        let most = |[sent, received]: [f64; 2], node: u32| {
            let [own_sent, own_received] = std::mem::take(&mut traffic[node as usize]);
            [sent.max(own_sent), received.max(own_received)]
        };
        let [sent, received] = busy_nodes.drain(..).fold([0.0; 2], most);
        (sent, received, irreplaceable)
    }

    /// Symbols without a copy are decoded together, from a whole file's worth of others. Those are read evenly from all
    /// the copies that there are.
    fn traffic_of_decoding(&self, slice: &Slice) -> (f64, f64, Irreplaceable) {
        let system = self.system;
        let outer =
            system.outer.as_ref().expect("without an outer code, a chunk without a copy has ended the incident");
        let mut held = system.bytes_of_node.clone();
        let mut in_single_copies = system.bytes_in_single_copies;
        for piece in &slice.pieces {
            let set = &system.sets[piece.set as usize];
            set.survivors(!piece.missing).for_each(|node| held[node as usize] -= set.bytes);
            in_single_copies += set.bytes * (f64::from(piece.margin == 1) - f64::from(set.holders.len() == 1));
        }
        let sent = outer.file_bytes * held.iter().copied().fold(0.0, f64::max) / held.iter().sum::<f64>();
        let mut irreplaceable = Irreplaceable::default();
        if slice.chunks_without_a_copy() == outer.tolerated {
            let symbol_bytes = system.sets[0].bytes / system.sets[0].chunks as f64;
            irreplaceable.read = in_single_copies.max(0.0);
            irreplaceable.at_stake = irreplaceable.read * outer.file_bytes / symbol_bytes;
        }
        (sent, outer.file_bytes, irreplaceable)
    }

    /// `done` is the share of the job that has been done.
    pub fn advance(&mut self, job: &Job, done: f64) {
        if done <= 0.0 {
            return;
        }
        let mut at = job.slice;
        if done < 1.0 {
            let mut pieces = self.empty_list();
            let rest = &mut self.slices[at];
            pieces.extend(&rest.pieces);
            let mended = Slice { share: rest.share * done, pieces, ..*rest };
            rest.share *= 1.0 - done;
            at += 1;
            self.slices.insert(at, mended);
        }
        self.slices[at].mend_most_exposed(self.system);
        if self.slices[at].pieces.is_empty() {
            let slice = self.slices.remove(at);
            self.whole += slice.share;
            self.unused.push(slice.pieces);
        }
    }
}

/// What a job reads that has no other source.
#[derive(Default)]
struct Irreplaceable {
    /// In bytes.
    read: f64,
    /// The same, with each byte counted as often as the users' bytes that are lost with it.
    at_stake: f64,
}
