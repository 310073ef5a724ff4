//! One stripe in memory: its records, and the outer code.

use reed_solomon_simd::{ReedSolomonDecoder, ReedSolomonEncoder};

use crate::manifest::Stripe;
use crate::{Code, StoreError};

/// A record for each of the θ symbols. The first M pieces are the file's own bytes.
#[derive(Default)]
pub struct Records {
    bytes: Vec<u8>,
    record_bytes: usize,
    pub is_known: Vec<bool>,
}

impl Records {
    pub fn reset(&mut self, code: &Code, stripe: &Stripe) {
        self.record_bytes = stripe.record_bytes();
        self.bytes.resize(self.record_bytes * code.layout.symbol_count(), 0);
        self.is_known.clear();
        self.is_known.resize(code.layout.symbol_count(), false);
    }

    pub fn get(&self, symbol: u32) -> &[u8] {
        &self.bytes[symbol as usize * self.record_bytes..][..self.record_bytes]
    }

    pub fn get_mut(&mut self, symbol: u32) -> &mut [u8] {
        &mut self.bytes[symbol as usize * self.record_bytes..][..self.record_bytes]
    }

    pub fn seal(&mut self, stripe: &Stripe, symbol: u32) {
        stripe.seal(symbol, self.get_mut(symbol));
        self.is_known[symbol as usize] = true;
    }

    fn fill(&mut self, stripe: &Stripe, symbol: usize, piece: &[u8]) {
        self.get_mut(symbol as u32)[..piece.len()].copy_from_slice(piece);
        self.seal(stripe, symbol as u32);
    }
}

/// Reed–Solomon over GF(2¹⁶). Its working memory is kept from stripe to stripe.
#[derive(Default)]
pub struct Codec {
    encoder: Option<ReedSolomonEncoder>,
    decoder: Option<ReedSolomonDecoder>,
}

impl Codec {
    /// Works out the parity from the first M pieces. What is known of it already must agree.
    pub fn encode(&mut self, code: &Code, stripe: &Stripe, records: &mut Records) -> Result<(), StoreError> {
        let (data, parity) = (code.file_size, code.layout.symbol_count() - code.file_size);
        if parity == 0 {
            return Ok(());
        }
        let encoder = match &mut self.encoder {
            Some(encoder) => encoder,
            empty => empty.insert(ReedSolomonEncoder::new(data, parity, stripe.piece_bytes)?),
        };
        encoder.reset(data, parity, stripe.piece_bytes)?;
        (0..data as u32)
            .try_for_each(|symbol| encoder.add_original_shard(&records.get(symbol)[..stripe.piece_bytes]))?;
        for (symbol, piece) in (data..).zip(encoder.encode()?.recovery_iter()) {
            if !records.is_known[symbol] {
                records.fill(stripe, symbol, piece);
            } else if records.get(symbol as u32)[..piece.len()] != *piece {
                return Err(StoreError::Disagreement { stripe: stripe.index });
            }
        }
        Ok(())
    }

    /// Works out the first M pieces from any M.
    pub fn decode(&mut self, code: &Code, stripe: &Stripe, records: &mut Records) -> Result<(), StoreError> {
        let (data, parity) = (code.file_size, code.layout.symbol_count() - code.file_size);
        let decoder = match &mut self.decoder {
            Some(decoder) => decoder,
            empty => empty.insert(ReedSolomonDecoder::new(data, parity, stripe.piece_bytes)?),
        };
        decoder.reset(data, parity, stripe.piece_bytes)?;
        for symbol in (0..data + parity).filter(|&symbol| records.is_known[symbol]) {
            let piece = &records.get(symbol as u32)[..stripe.piece_bytes];
            if symbol < data {
                decoder.add_original_shard(symbol, piece)?
            } else {
                decoder.add_recovery_shard(symbol - data, piece)?
            }
        }
        decoder.decode()?.restored_original_iter().for_each(|(symbol, piece)| records.fill(stripe, symbol, piece));
        Ok(())
    }
}

/// Runs `fill` on this thread and `drain` on another, a stripe apart, so that reading and writing overlap.
pub fn pipeline(
    stripes: impl Iterator<Item = Stripe>,
    mut fill: impl FnMut(&Stripe, &mut Records) -> Result<(), StoreError>,
    mut drain: impl FnMut(&Stripe, &Records) -> Result<(), StoreError> + Send,
) -> Result<(), StoreError> {
    let (filled, to_drain) = std::sync::mpsc::channel::<(Stripe, Records)>();
    let (drained, to_fill) = std::sync::mpsc::channel();
    (0..2).for_each(|_| drop(drained.send(Records::default())));
    std::thread::scope(|scope| {
        let writer = scope.spawn(move || {
            to_drain
                .into_iter()
                .try_for_each(|(stripe, records)| drain(&stripe, &records).map(|()| drop(drained.send(records))))
        });
        // If the writer fails, no more buffers come back, and its error is the one to report.
        let reader = stripes.zip(to_fill).try_for_each(|(stripe, mut records)| {
            fill(&stripe, &mut records).map(|()| drop(filled.send((stripe, records))))
        });
        drop(filled);
        writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)).and(reader)
    })
}
