use fano_core::Rows;

use super::rule::Rules;

/// Sets of chunks that are each to be spread evenly. A class on one node is a cell.
#[derive(Debug, Clone)]
pub struct Classes {
    pub count: usize,
    pub of_chunk: Vec<u32>,
}

impl Classes {
    pub fn one(chunks: usize) -> Self {
        Self { count: 1, of_chunk: vec![0; chunks] }
    }

    pub fn cell(&self, chunk: u32, node: u32, nodes: usize) -> usize {
        self.of_chunk[chunk as usize] as usize * nodes + node as usize
    }

    /// For these chunks alone, in their order.
    pub fn of_some(&self, chunks: &[u32]) -> Self {
        let mut used: Vec<u32> = chunks.iter().map(|&chunk| self.of_chunk[chunk as usize]).collect();
        used.sort_unstable();
        used.dedup();
        let position = |&chunk: &u32| used.partition_point(|&class| class < self.of_chunk[chunk as usize]) as u32;
        Self { count: used.len(), of_chunk: chunks.iter().map(position).collect() }
    }

    pub fn members(&self) -> Rows {
        self.of_chunk.iter().map(|&class| [class]).collect::<Rows>().transposed(self.count)
    }

    /// Chunks are in one class if they may use the same nodes.
    pub fn by_nodes(rules: &Rules) -> Self {
        let mut seen: Vec<&[f64]> = Vec::new();
        let mut class_of_rule = Vec::new();
        for rule in &rules.distinct {
            let weights = rule.cluster.weights();
            let known = seen.iter().position(|known| *known == weights);
            class_of_rule.push(known.unwrap_or(seen.len()) as u32);
            seen.extend(known.is_none().then_some(weights));
        }
        Self { count: seen.len(), of_chunk: rules.of_chunk.iter().map(|&rule| class_of_rule[rule as usize]).collect() }
    }
}
