//! How full the nodes are before a change and after it, and the least that any plan must copy for that result.

use fano_cluster::internal::Space;
use fano_core::Rows;

#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct SpaceReport {
    pub classes: Vec<NodeClass>,
    pub bytes_moved: u64,
    /// No plan that leaves every node at most as full as the fullest of its class is afterwards copies less.
    pub least_bytes: u64,
    /// More than is moved where shards are decoded.
    pub bytes_read: u64,
    /// The most that must be read to rebuild one node, afterwards.
    pub largest_rebuild: u64,
    /// The size of the chunks that are lost.
    pub bytes_lost: u64,
}

/// The nodes that the same rules may use, such as the disks of one kind.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct NodeClass {
    /// The topics or pools that may use them, in words.
    pub used_by: String,
    /// Those that may hold data afterwards.
    pub nodes: usize,
    pub before: Fullest,
    pub after: Fullest,
    /// What the nodes above the mean hold beyond it, afterwards. Even nodes cannot be had for less.
    pub bytes_above_mean: u64,
}

/// The fullest node of a class.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Fullest {
    pub node: String,
    pub bytes: u64,
    /// Its share of its capacity, where that is known.
    pub fill: Option<f64>,
    /// Its fill as a multiple of the class's. No placement has less than 1.
    pub over_mean: f64,
    /// What the class holds once all data has grown alike, and this node is at its limit. It needs capacities too.
    pub usable_bytes: Option<u64>,
}

/// Two placements of the same chunks, on the nodes with these names.
pub struct Comparison<'a> {
    pub space: &'a Space,
    pub names: &'a [String],
    pub before: &'a Rows,
    pub after: &'a Rows,
    /// The nodes whose fill counts before, and those whose fill counts afterwards.
    pub counts_before: &'a [bool],
    pub counts_after: &'a [bool],
    /// For each chunk, the holders that it takes to restore it.
    pub needed: &'a dyn Fn(usize) -> usize,
    pub lost: &'a [u32],
}

impl Comparison<'_> {
    fn mean_fill(&self, nodes: &[usize], used: &[f64]) -> f64 {
        nodes.iter().map(|&node| used[node]).sum::<f64>()
            / nodes.iter().map(|&node| self.space.capacity[node]).sum::<f64>()
    }

    fn fullest(&self, nodes: &[usize], used: &[f64]) -> Option<(f64, Fullest)> {
        let fill_of = |node: usize| used[node].max(0.0) / self.space.capacity[node];
        let node = nodes.iter().rev().copied().max_by(|&a, &b| fill_of(a).total_cmp(&fill_of(b)))?;
        let mean = self.mean_fill(nodes, used);
        let over_mean = if mean > 0.0 { fill_of(node) / mean } else { 1.0 };
        let capacity: f64 = nodes.iter().map(|&node| self.space.capacity[node]).sum();
        let fullest = Fullest {
            node: self.names[node].clone(),
            bytes: used[node] as u64,
            fill: self.space.fill_limit.map(|_| fill_of(node)),
            over_mean,
            usable_bytes: self.space.fill_limit.map(|limit| (limit * capacity / over_mean) as u64),
        };
        Some((fill_of(node), fullest))
    }

    /// Without `bytes_read`, which depends on the sources.
    pub fn report(&self) -> SpaceReport {
        let space = self.space;
        let (before, after) = (space.used_with(self.before.iter()), space.used_with(self.after.iter()));
        let mut members = vec![Vec::new(); space.classes];
        space.class_of.iter().enumerate().for_each(|(node, &class)| members[class].push(node));
        let mut report = SpaceReport::default();
        let mut allowed = after.clone();
        for (nodes, users) in members.into_iter().zip(&space.users) {
            let counted = |counts: &[bool]| Vec::from_iter(nodes.iter().copied().filter(|&node| counts[node]));
            let nodes = counted(self.counts_after);
            let Some((reached, fullest)) = self.fullest(&nodes, &after) else { continue };
            nodes.iter().for_each(|&node| allowed[node] = after[node].max(reached * space.capacity[node]));
            let mean = self.mean_fill(&nodes, &after);
            report.classes.push(NodeClass {
                used_by: users.clone(),
                nodes: nodes.len(),
                before: self.fullest(&counted(self.counts_before), &before).map_or(fullest.clone(), |found| found.1),
                after: fullest,
                bytes_above_mean: nodes
                    .iter()
                    .map(|&node| (after[node] - mean * space.capacity[node]).max(0.0))
                    .sum::<f64>() as u64,
            });
        }
        // What leaves a node is copied or dropped, and what is copied has left a node or is new.
        let must_leave: f64 = before.iter().zip(&allowed).map(|(before, allowed)| (before - allowed).max(0.0)).sum();
        let growth: f64 = after.iter().zip(&before).map(|(after, before)| after - before).sum();
        report.least_bytes = (must_leave + growth) as u64;
        let mut moved = 0.0;
        let mut rebuilds = vec![0.0; self.names.len()];
        for (chunk, (before, after)) in self.before.iter().zip(self.after.iter()).enumerate() {
            fano_core::checkpoint(before.len() * after.len());
            let bytes = space.copy_bytes[chunk];
            moved += bytes * after.iter().filter(|node| !before.contains(node)).count() as f64;
            after.iter().for_each(|&node| rebuilds[node as usize] += bytes * (self.needed)(chunk) as f64);
        }
        report.bytes_moved = moved as u64;
        let lost =
            self.lost.iter().map(|&chunk| space.copy_bytes[chunk as usize] * (self.needed)(chunk as usize) as f64);
        report.bytes_lost = lost.sum::<f64>() as u64;
        report.largest_rebuild = rebuilds.into_iter().fold(0.0, f64::max) as u64;
        report
    }
}
