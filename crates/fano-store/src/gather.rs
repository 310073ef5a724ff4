//! Gathering a stripe from whichever nodes have it.

use crate::folders::NodeFiles;
use crate::manifest::Stripe;
use crate::node_map::NodeMap;
use crate::stripe::{Codec, Records};
use crate::{Code, StoreError};

/// Reads pieces, checks them, and counts the bytes that each node supplied.
pub struct Gatherer<'a> {
    code: &'a Code,
    spares: &'a [u32],
    files: NodeFiles<'a>,
    codec: Codec,
    scratch: Vec<u8>,
    pub records: Records,
    pub bytes_read: Vec<u64>,
    /// How many stripes needed the outer code.
    pub decoded_stripes: u64,
}

impl<'a> Gatherer<'a> {
    pub fn new(code: &'a Code, map: &'a NodeMap) -> Self {
        Self {
            code,
            spares: &map.spares,
            files: NodeFiles::for_reading(&map.folders),
            codec: Codec::default(),
            scratch: Vec::new(),
            records: Records::default(),
            bytes_read: vec![0; code.layout.node_count()],
            decoded_stripes: 0,
        }
    }

    pub fn start(&mut self, stripe: &Stripe) {
        self.records.reset(self.code, stripe);
        self.scratch.resize(stripe.record_bytes(), 0);
    }

    /// Reads one node's copy of a symbol, and says whether it is intact.
    pub fn copy_from(&mut self, stripe: &Stripe, node: u32, symbol: u32) -> bool {
        let held = self.code.layout.symbols_of(node);
        let offset = stripe.offset(held.len(), held.partition_point(|&other| other < symbol));
        let is_known = self.records.is_known[symbol as usize];
        let record = if is_known { &mut self.scratch[..] } else { self.records.get_mut(symbol) };
        if !self.files.read(node, offset, record) {
            return false;
        }
        self.bytes_read[node as usize] += stripe.piece_bytes as u64;
        let is_intact = stripe.is_intact(symbol, record);
        self.records.is_known[symbol as usize] |= is_intact;
        is_intact
    }

    fn copy(&mut self, stripe: &Stripe, symbol: u32) -> bool {
        self.records.is_known[symbol as usize]
            || self.code.layout.holders_of(symbol).iter().any(|&node| self.copy_from(stripe, node, symbol))
    }

    /// Looks for the missing symbols where they do not belong: in second copies of a node, and in
    /// folders that were partly overwritten with another node.
    fn salvage(&mut self, stripe: &Stripe) {
        let layout = &self.code.layout;
        let mut missing: Vec<u32> =
            (0..layout.symbol_count() as u32).filter(|&symbol| !self.records.is_known[symbol as usize]).collect();
        for (folder, node) in (0..).zip((0..layout.node_count() as u32).chain(self.spares.iter().copied())) {
            let held = layout.symbols_of(node);
            for (slot, &expected) in held.iter().enumerate() {
                if !self.files.read(folder, stripe.offset(held.len(), slot), &mut self.scratch) {
                    break;
                }
                if self.records.is_known[expected as usize] && stripe.is_intact(expected, &self.scratch) {
                    continue;
                }
                if let Some(at) = missing.iter().position(|&symbol| stripe.is_intact(symbol, &self.scratch)) {
                    let symbol = missing.swap_remove(at);
                    self.records.get_mut(symbol).copy_from_slice(&self.scratch);
                    self.records.is_known[symbol as usize] = true;
                }
            }
        }
    }

    /// Makes the file's own pieces known, decoding only if some have no intact copy.
    pub fn gather_data(&mut self, stripe: &Stripe) -> Result<(), StoreError> {
        let (needed, symbols) = (self.code.file_size, self.code.layout.symbol_count() as u32);
        let mut found = (0..symbols).filter(|&symbol| self.copy(stripe, symbol)).take(needed).count();
        if found < needed {
            self.salvage(stripe);
            found = self.records.is_known.iter().filter(|&&is_known| is_known).count();
        }
        if found < needed {
            return Err(StoreError::TooFewSymbols { stripe: stripe.index, needed, missing: needed - found });
        }
        if self.records.is_known[..needed].contains(&false) {
            self.codec.decode(self.code, stripe, &mut self.records)?;
        }
        Ok(())
    }

    /// Makes every symbol known, and checks that all which were read make one codeword.
    pub fn recover(&mut self, stripe: &Stripe) -> Result<(), StoreError> {
        let mut symbols = self.code.layout.holders().iter().zip(&self.records.is_known);
        let needs_decoding = symbols.any(|(holders, is_known)| !holders.is_empty() && !is_known);
        self.gather_data(stripe)?;
        self.codec.encode(self.code, stripe, &mut self.records)?;
        self.decoded_stripes += u64::from(needs_decoding);
        Ok(())
    }

    /// Makes a symbol known: from any intact copy, or else through the outer code.
    pub fn obtain(&mut self, stripe: &Stripe, symbol: u32) -> Result<(), StoreError> {
        if self.copy(stripe, symbol) { Ok(()) } else { self.recover(stripe) }
    }
}
