//! The searches work on a layout's smaller side, whose members they call *points*. The others are *blocks*.

use fano_core::{Layout, Rows};

use crate::Parameters;

#[derive(Debug, Clone, Copy)]
pub struct Incidence {
    pub points: usize,
    pub blocks: usize,
    /// The blocks through a point.
    pub degree: usize,
    pub block_size: usize,
    pub points_are_nodes: bool,
}

/// No set of so many points may contain more than so many blocks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Limit {
    pub size: usize,
    pub most: usize,
}

/// M(k) is to be at least `file_size`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Demand {
    pub k: u32,
    pub file_size: u32,
}

impl Incidence {
    pub fn of(parameters: Parameters) -> Self {
        let [nodes, symbols, alpha, rho] =
            [parameters.nodes(), parameters.symbols(), parameters.alpha(), parameters.rho()]
                .map(|count| count as usize);
        if nodes <= symbols {
            Self { points: nodes, blocks: symbols, degree: alpha, block_size: rho, points_are_nodes: true }
        } else {
            Self { points: symbols, blocks: nodes, degree: rho, block_size: alpha, points_are_nodes: false }
        }
    }

    pub fn limit_for(self, demand: Demand) -> Limit {
        let (k, file_size) = (demand.k as usize, demand.file_size as usize);
        if self.points_are_nodes {
            Limit { size: self.points - k, most: self.blocks - file_size }
        } else {
            Limit { size: file_size - 1, most: k - 1 }
        }
    }

    /// Each block is a set of points.
    pub fn layout(self, blocks: &[u64]) -> Layout {
        let blocks: Rows = blocks.iter().map(|&block| members(block).map(|point| point as u32)).collect();
        let layout = Layout::from_holders(self.points, &blocks).expect("the sizes are within the limits");
        if self.points_are_nodes { layout } else { layout.transposed() }
    }

    pub fn blocks_of(self, layout: &Layout) -> Vec<u64> {
        let blocks = if self.points_are_nodes { layout.holders() } else { layout.nodes() };
        blocks.iter().map(set_of).collect()
    }

    pub fn all_points(self) -> u64 {
        u64::MAX >> (64 - self.points)
    }
}

pub fn set_of(points: &[u32]) -> u64 {
    points.iter().fold(0, |set, point| set | 1 << point)
}

pub fn members(set: u64) -> impl Iterator<Item = usize> + Clone {
    let rests = std::iter::successors(Some(set), |rest| Some(rest & rest.wrapping_sub(1)));
    rests.take_while(|&rest| rest != 0).map(|rest| rest.trailing_zeros() as usize)
}
