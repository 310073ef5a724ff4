//! `store.json`, and where the pieces lie.

use fano_core::Layout;
use reed_solomon_simd::ReedSolomonEncoder;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::{Code, StoreError};

const FORMAT: &str = "fano-store";
const VERSION: u32 = 1;
pub const CHECKSUM_BYTES: usize = 16;
/// The pieces of one stripe take about this much memory, and the codec a few times that.
const STRIPE_BYTES: usize = 8 << 20;
const MAX_PIECE_BYTES: usize = 256 << 10;
const MAX_SYMBOLS: usize = 65_536;
/// The codec works in blocks of 64 bytes.
const BLOCK: usize = 64;

#[derive(Serialize, Deserialize)]
struct Envelope<'a> {
    format: &'a str,
    version: u32,
    /// BLAKE3 of the text of `store`.
    checksum: &'a str,
    #[serde(borrow)]
    store: &'a RawValue,
}

/// The same in every node folder.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Manifest {
    /// Random. It goes into every checksum, so that a piece of another store never passes for one of this.
    pub id: String,
    pub length: u64,
    pub blake3: String,
    k: usize,
    file_size: usize,
    beta: Option<u32>,
    piece_bytes: usize,
    symbols: usize,
    nodes: Vec<Vec<u32>>,
}

/// One round of the outer code. All but the last have pieces of the full size.
#[derive(Clone, Copy)]
pub struct Stripe {
    pub index: u64,
    pub piece_bytes: usize,
    /// Bytes of the file in it, and before it.
    pub file_bytes: usize,
    pub file_offset: u64,
    /// Bytes that the earlier stripes take for each symbol of a node.
    earlier_bytes: u64,
    salt: u64,
}

fn check_supported(file_size: usize, symbols: usize) -> Result<(), StoreError> {
    let is_supported = (1..=symbols).contains(&file_size)
        && symbols <= MAX_SYMBOLS
        && (file_size == symbols || ReedSolomonEncoder::supports(file_size, symbols - file_size));
    if is_supported { Ok(()) } else { Err(StoreError::Unsupported { file_size, symbols }) }
}

impl Manifest {
    /// With zeros for the file's hash, which is known only once it has been read.
    pub fn new(code: &Code, length: u64) -> Result<Self, StoreError> {
        let symbols = code.layout.symbol_count();
        check_supported(code.file_size, symbols)?;
        let id = std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), std::time::SystemTime::now());
        Ok(Self {
            id: format!("{id:016x}"),
            length,
            blake3: "0".repeat(2 * blake3::OUT_LEN),
            k: code.k,
            file_size: code.file_size,
            beta: code.beta,
            piece_bytes: (STRIPE_BYTES / symbols).min(MAX_PIECE_BYTES) / BLOCK * BLOCK,
            symbols,
            nodes: code.layout.nodes().iter().map(<[u32]>::to_vec).collect(),
        })
    }

    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    pub fn code(&self) -> Result<Code, StoreError> {
        check_supported(self.file_size, self.symbols)?;
        let is_sane = self.piece_bytes > 0
            && self.piece_bytes.is_multiple_of(BLOCK)
            && self.piece_bytes <= STRIPE_BYTES / self.symbols;
        let layout = Layout::new(self.symbols, self.nodes.iter().cloned().collect()).ok();
        let layout = layout
            .filter(|_| is_sane && self.beta != Some(0) && self.length < 1 << 56)
            .ok_or(StoreError::Inconsistent)?;
        Ok(Code { layout, k: self.k, file_size: self.file_size, beta: self.beta })
    }

    pub fn to_text(&self) -> String {
        let store = serde_json::value::to_raw_value(self).expect("a manifest is plain data");
        let checksum = blake3::hash(store.get().as_bytes()).to_hex();
        let envelope = Envelope { format: FORMAT, version: VERSION, checksum: &checksum, store: &store };
        serde_json::to_string(&envelope).expect("an envelope is plain data") + "\n"
    }

    /// `None` for a damaged one.
    pub fn from_bytes(bytes: &[u8]) -> Result<Option<Self>, StoreError> {
        let is_intact = |envelope: &Envelope| {
            envelope.format == FORMAT && *envelope.checksum == *blake3::hash(envelope.store.get().as_bytes()).to_hex()
        };
        match serde_json::from_slice(bytes).ok().filter(is_intact) {
            Some(Envelope { version, .. }) if version > VERSION => Err(StoreError::NewerFormat(version)),
            envelope => Ok(envelope.and_then(|envelope| serde_json::from_str(envelope.store.get()).ok())),
        }
    }

    pub fn stripes(&self) -> impl DoubleEndedIterator<Item = Stripe> + use<> {
        let (length, file_size, full) = (self.length, self.file_size, self.piece_bytes);
        let (capacity, salt) = ((file_size * full) as u64, xxhash_rust::xxh3::xxh3_64(self.id.as_bytes()));
        (0..length.div_ceil(capacity)).map(move |index| {
            let file_bytes = (length - index * capacity).min(capacity) as usize;
            let piece_bytes = file_bytes.div_ceil(file_size).next_multiple_of(BLOCK);
            Stripe {
                index,
                piece_bytes,
                file_bytes,
                file_offset: index * capacity,
                earlier_bytes: index * (full + CHECKSUM_BYTES) as u64,
                salt,
            }
        })
    }

    /// What one symbol takes on a node, over all stripes.
    pub fn record_bytes_per_symbol(&self) -> u64 {
        self.stripes().next_back().map_or(0, |last| last.earlier_bytes + last.record_bytes() as u64)
    }
}

impl Stripe {
    /// A record is a piece followed by its checksum.
    pub fn record_bytes(&self) -> usize {
        self.piece_bytes + CHECKSUM_BYTES
    }

    /// Where the record of a node's symbol number `slot` starts in its file.
    pub fn offset(&self, node_size: usize, slot: usize) -> u64 {
        self.earlier_bytes * node_size as u64 + (slot * self.record_bytes()) as u64
    }

    fn checksum(&self, symbol: u32, piece: &[u8]) -> [u8; CHECKSUM_BYTES] {
        xxhash_rust::xxh3::xxh3_128_with_seed(piece, self.salt ^ (self.index << 16 | u64::from(symbol))).to_le_bytes()
    }

    pub fn seal(&self, symbol: u32, record: &mut [u8]) {
        let (piece, checksum) = record.split_at_mut(self.piece_bytes);
        checksum.copy_from_slice(&self.checksum(symbol, piece));
    }

    pub fn is_intact(&self, symbol: u32, record: &[u8]) -> bool {
        let (piece, checksum) = record.split_at(self.piece_bytes);
        checksum == self.checksum(symbol, piece)
    }
}
