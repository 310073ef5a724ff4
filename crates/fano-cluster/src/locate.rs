use fano_core::{NamedLayout, natural_order};

/// Takes keys to chunks. The rule never changes, and depends only on the key and the chunks' names:
/// with h the first eight bytes of the key's BLAKE3 hash, little-endian, the key belongs to number
/// ⌊h·θ / 2⁶⁴⌋ of the θ chunks in the natural order of their names.
#[derive(Debug, Clone)]
pub struct Locator {
    by_name: Vec<u32>,
}

impl Locator {
    pub fn new(layout: &NamedLayout) -> Self {
        let mut by_name: Vec<u32> = (0..layout.layout().symbol_count() as u32).collect();
        let names = layout.symbol_names();
        if !names.is_empty() {
            by_name.sort_by(|&a, &b| natural_order(&names[a as usize], &names[b as usize]));
        }
        Self { by_name }
    }

    pub fn chunk_of(&self, key: &[u8]) -> u32 {
        let hash = u64::from_le_bytes(blake3::hash(key).as_bytes().as_chunks().0[0]);
        self.by_name[((u128::from(hash) * self.by_name.len() as u128) >> 64) as usize]
    }
}
