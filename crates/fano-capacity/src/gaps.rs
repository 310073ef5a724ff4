//! What one bad set implies about others.
//!
//! A *gap* is some points and some blocks with no incidence between them. M(k) < m says that there is one of k nodes
//! and θ − m + 1 symbols. In a regular layout each gap leads to others, by counting.

use crate::incidence::{Incidence, Limit};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Gap {
    pub points: usize,
    pub blocks: usize,
}

impl Gap {
    pub fn transposed(self) -> Self {
        Self { points: self.blocks, blocks: self.points }
    }
}

impl Incidence {
    pub fn transposed(self) -> Self {
        let Self { points, blocks, degree, block_size, points_are_nodes } = self;
        Self {
            points: blocks,
            blocks: points,
            degree: block_size,
            block_size: degree,
            points_are_nodes: !points_are_nodes,
        }
    }

    /// The gap that a set beyond the limit leaves with the other points.
    pub fn gap_beyond(self, limit: Limit) -> Gap {
        Gap { points: self.points - limit.size, blocks: limit.most + 1 }
    }

    /// The limit that forbids the gap.
    pub fn limit_against(self, gap: Gap) -> Limit {
        Limit { size: self.points - gap.points, most: gap.blocks - 1 }
    }

    /// Gaps with a point more, a point fewer, and the other points, that any layout with this one has.
    fn consequences_by_points(self, Gap { points, blocks }: Gap) -> [Option<Gap>; 3] {
        let (others, touched) = (self.points - points, self.blocks - blocks);
        // The gap's blocks lie among the other points, and one of those is on at most its share of them.
        let one_more = (others > 0)
            .then(|| Gap { points: points + 1, blocks: blocks.saturating_sub(blocks * self.block_size / others) });
        // At least so many of the other blocks have at most one of the points, and one point has its share of those.
        let lone = (2 * touched).saturating_sub(points * self.degree);
        let one_fewer =
            (points > 0).then(|| Gap { points: points - 1, blocks: self.blocks.min(blocks + lone.div_ceil(points)) });
        // In a graph, the edges within the gap's points are their ends less the edges that they touch.
        let opposite = (self.block_size == 2)
            .then(|| Gap { points: others, blocks: self.blocks.min((points * self.degree).saturating_sub(touched)) });
        [one_more, one_fewer, opposite]
    }

    fn consequences(self, gap: Gap) -> impl Iterator<Item = Gap> {
        let by_blocks = self.transposed().consequences_by_points(gap.transposed());
        self.consequences_by_points(gap)
            .into_iter()
            .flatten()
            .chain(by_blocks.into_iter().flatten().map(Gap::transposed))
    }

    /// For each number of points, the most blocks of a gap that any layout with the given ones has too.
    pub fn implied_by(self, given: impl IntoIterator<Item = Gap>) -> Vec<usize> {
        let mut widest: Vec<Option<usize>> = vec![None; self.points + 1];
        let mut pending: Vec<Gap> = given.into_iter().collect();
        pending.extend([Gap { points: 0, blocks: self.blocks }, Gap { points: self.points, blocks: 0 }]);
        while let Some(gap) = pending.pop() {
            let known = widest[gap.points];
            if known >= Some(gap.blocks) {
                continue;
            }
            widest[gap.points] = Some(gap.blocks);
            let narrower = known.map_or(0, |known| known + 1)..=gap.blocks;
            pending.extend(narrower.flat_map(|blocks| self.consequences(Gap { blocks, ..gap })));
        }
        widest.into_iter().map(Option::unwrap_or_default).collect()
    }

    /// For each number of points, the most blocks that they may miss in a layout within the limits.
    pub fn allowed_by(self, limits: &[Limit]) -> Vec<isize> {
        let mut allowed = vec![self.blocks as isize; self.points + 1];
        for gap in limits.iter().map(|&limit| self.gap_beyond(limit)) {
            allowed[gap.points] = allowed[gap.points].min(gap.blocks as isize - 1);
        }
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for points in 0..=self.points {
                let is_ruled_out = |gap: Gap| gap.blocks as isize > allowed[gap.points];
                let leads_there =
                    |&blocks: &isize| self.consequences(Gap { points, blocks: blocks as usize }).any(is_ruled_out);
                if let Some(least) = (0..=allowed[points]).find(leads_there) {
                    allowed[points] = least - 1;
                    has_changed = true;
                }
            }
        }
        allowed
    }
}

#[cfg(test)]
mod tests {
    use fano_core::Rng;

    use super::*;
    use crate::Parameters;

    /// For each number of points, the most blocks that they miss, by trying every set.
    fn widest_gaps(incidence: Incidence, blocks: &[u64]) -> Vec<usize> {
        let mut widest = vec![0; incidence.points + 1];
        for set in 0..=incidence.all_points() {
            let size = set.count_ones() as usize;
            widest[size] = widest[size].max(blocks.iter().filter(|&&block| block & set == 0).count());
        }
        widest
    }

    #[test]
    fn every_implied_gap_is_there_and_every_gap_is_allowed() {
        let mut rng = Rng::new(1);
        for seed in 0..1500 {
            let [nodes, alpha, rho] = [12, 7, 6].map(|most| 1 + rng.below(most) as u32);
            let Ok(parameters) = Parameters::new(nodes, alpha, rho, 0) else { continue };
            let spec: fano_designs::Spec = format!("random({nodes}, {alpha}, {rho}, {seed})").parse().unwrap();
            let incidence = Incidence::of(parameters);
            let widest = widest_gaps(incidence, &incidence.blocks_of(&spec.recipe().unwrap().build().unwrap().layout));
            for (points, &blocks) in widest.iter().enumerate() {
                let implied = incidence.implied_by([Gap { points, blocks }]);
                assert!(implied.iter().zip(&widest).all(|(implied, there)| implied <= there), "{spec}");
                let allowed = incidence.allowed_by(&[Limit { size: incidence.points - points, most: blocks }]);
                assert!(allowed.iter().zip(&widest).all(|(&allowed, &there)| allowed >= there as isize), "{spec}");
            }
        }
    }
}
