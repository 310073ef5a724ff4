use std::sync::Arc;

use fano_core::Layout;
use fano_records::findings_v1 as record;
use serde::{Deserialize, Serialize};

/// Witnesses take memory quadratic in n at worst. Past this many entries, better ones are not kept.
const MAX_WITNESS_ENTRIES: usize = 8_000_000;

/// Both ends included.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Interval {
    pub lower: u32,
    pub upper: u32,
}

impl Interval {
    pub fn exact(self) -> Option<u32> {
        (self.lower == self.upper).then_some(self.lower)
    }
}

macro_rules! proofs {
    ($($variant:ident $name:literal $meaning:literal,)*) => {
        /// Why no k nodes hold fewer symbols. The names are shown to clients.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "record::Proof", into = "record::Proof")]
        #[non_exhaustive]
        pub enum Proof {
            $(#[doc = $meaning] $variant,)*
        }

        impl Proof {
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            pub fn meaning(self) -> &'static str {
                match self { $(Self::$variant => $meaning,)* }
            }
        }
    };
}

proofs! {
    Counting "counting" "node sizes and the number of copies of a symbol",
    Overlap "overlap" "no two nodes share more than λ symbols, so M(k) ≥ kα − λ·C(k,2)",
    Corradi "corradi" "Corrádi's second-moment bound, in whole numbers",
    Turan "turan" "nodes of one class are disjoint, so Turán's theorem limits the overlaps",
    Spectral "spectral" "an eigenvalue of the overlap matrix limits the overlaps",
    Girth "girth" "fewer nodes than the girth span a forest",
    Independence "independent-classes" "any k parallel classes are independent",
    Monotone "monotone" "more nodes never hold less",
    Averaging "averaging" "averaging over the ways to bring one failed node back",
    Complement "complement" "in a regular graph M(n − k) follows from M(k)",
    Components "components" "the min-plus convolution of the disjoint parts",
    Duality "duality" "a bound or a finished search on the transpose",
    Search "search" "a finished branch and bound",
    Enumeration "enumeration" "a walk over all subsets",
    DynamicProgram "dynamic-program" "dynamic programming along an order of the nodes",
    Imported "imported" "claimed by another catalog and not yet proved here",
    Semidefinite "semidefinite" "a checked dual solution of a semidefinite program",
    Peeling "peeling" "a finished search over chains of failures, each the weakest so far",
    Certified "certified" "a certificate that anyone can check",
}

/// A layout or its transpose. Duality makes one profile answer for both.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Side {
    Nodes,
    Symbols,
}

impl Side {
    pub const BOTH: [Side; 2] = [Side::Nodes, Side::Symbols];

    pub fn of(self, layout: &Layout) -> Layout {
        if self == Side::Nodes { layout.clone() } else { layout.transposed() }
    }
}

/// What is known of M(0), M(1), …, M(n).
///
/// The witness for k is the first k nodes of one of a few node orders, so that one good order serves
/// many k at the price of one.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "record::Profile", into = "record::Profile")]
pub struct Profile {
    pub(crate) symbols: u32,
    pub(crate) lower: Vec<u32>,
    pub(crate) proofs: Vec<Proof>,
    pub(crate) upper: Vec<u32>,
    pub(crate) order_of: Vec<u32>,
    pub(crate) orders: Vec<Arc<[u32]>>,
}

impl Profile {
    /// What holds before any work: the nodes as they stand are the witness, and nothing is proved.
    pub(crate) fn new(layout: &Layout) -> Self {
        let n = layout.node_count();
        let order: Arc<[u32]> = (0..n as u32).collect();
        Self {
            symbols: layout.symbol_count() as u32,
            lower: vec![0; n + 1],
            proofs: vec![Proof::Counting; n + 1],
            upper: prefix_sizes(layout, &order),
            order_of: vec![0; n + 1],
            orders: vec![order],
        }
    }

    pub fn node_count(&self) -> usize {
        self.lower.len() - 1
    }

    /// M(k), for k from 0 to n.
    pub fn file_size(&self, k: usize) -> Interval {
        Interval { lower: self.lower[k], upper: self.upper[k] }
    }

    /// The symbols left without a copy by the worst `failures` failures.
    pub fn worst_loss(&self, failures: usize) -> Interval {
        let held = self.file_size(self.node_count() - failures);
        Interval { lower: self.symbols - held.upper, upper: self.symbols - held.lower }
    }

    pub fn proof(&self, k: usize) -> Proof {
        self.proofs[k]
    }

    /// k nodes that hold exactly the upper end of M(k).
    pub fn witness(&self, k: usize) -> &[u32] {
        &self.orders[self.witness_order(k)][..k]
    }

    /// Which of [`Profile::orders`] starts with the witness for k.
    pub fn witness_order(&self, k: usize) -> usize {
        self.order_of[k] as usize
    }

    pub fn orders(&self) -> &[Arc<[u32]>] {
        &self.orders
    }

    pub fn is_open(&self, k: usize) -> bool {
        self.lower[k] < self.upper[k]
    }

    pub fn open_count(&self) -> usize {
        (1..=self.node_count()).filter(|&k| self.is_open(k)).count()
    }

    /// The least union of `size` members of a side.
    pub(crate) fn union_on(&self, side: Side, size: usize) -> Interval {
        if side == Side::Nodes {
            return self.file_size(size);
        }
        // `size` symbols avoid k nodes exactly when k nodes hold at most θ − size symbols.
        let holders =
            |sizes: &[u32]| (sizes.len() - sizes.partition_point(|&held| held <= self.symbols - size as u32)) as u32;
        Interval { lower: holders(&self.lower), upper: holders(&self.upper) }
    }

    /// Records that any `size` members of a side cover at least `least` of the other.
    /// For many sizes, call it in falling order of k, or it takes quadratic time.
    pub(crate) fn raise_on(&mut self, side: Side, size: usize, least: u32, proof: Proof) {
        if side == Side::Nodes {
            self.raise(size, least, proof);
        } else if least > 0 {
            self.raise(
                (self.node_count() + 1).saturating_sub(least as usize),
                self.symbols - size as u32 + 1,
                Proof::Duality,
            );
        }
    }

    pub(crate) fn raise(&mut self, k: usize, least: u32, mut proof: Proof) {
        if proof == Proof::Certified && self.lower.get(k) == Some(&least) {
            self.proofs[k] = proof;
        }
        for at in k..self.lower.len() {
            if self.lower[at] >= least {
                break;
            }
            (self.lower[at], self.proofs[at]) = (least, proof);
            proof = if proof == Proof::Imported { proof } else { Proof::Monotone };
        }
    }

    /// Counts each prefix of an order of distinct nodes, and keeps it where it is the best so far.
    pub(crate) fn offer(&mut self, layout: &Layout, order: &[u32]) -> bool {
        let sizes = prefix_sizes(layout, order);
        let Some(last) = (1..sizes.len()).rfind(|&k| sizes[k] < self.upper[k]) else { return false };
        if self.orders.iter().map(|order| order.len()).sum::<usize>() > MAX_WITNESS_ENTRIES {
            return false;
        }
        self.adopt(&order[..last].into(), (1..=last).map(|k| (k, sizes[k])));
        self.drop_unused_orders();
        true
    }

    fn adopt(&mut self, order: &Arc<[u32]>, sizes: impl Iterator<Item = (usize, u32)>) {
        for (k, size) in sizes {
            if size < self.upper[k] {
                (self.upper[k], self.order_of[k]) = (size, self.orders.len() as u32);
            }
        }
        self.orders.push(order.clone());
    }

    fn drop_unused_orders(&mut self) {
        let mut moved_to = vec![None; self.orders.len()];
        let old = std::mem::take(&mut self.orders);
        for index in &mut self.order_of[1..] {
            *index = *moved_to[*index as usize].get_or_insert_with(|| {
                self.orders.push(old[*index as usize].clone());
                self.orders.len() as u32 - 1
            });
        }
    }

    /// Takes the better witnesses of another profile of the same layout.
    pub(crate) fn absorb_witnesses(&mut self, other: &Profile) {
        let served =
            other.order_of.iter().map(|&index| [index]).collect::<fano_core::Rows>().transposed(other.orders.len());
        for (order, ks) in other.orders.iter().zip(served.iter()) {
            self.adopt(order, ks.iter().map(|&k| (k as usize, other.upper[k as usize])));
        }
        self.drop_unused_orders();
    }

    /// The profile of the base, where this is that of its expansion.
    pub(crate) fn divided(&self, times: u32) -> Profile {
        let mut base = self.scaled(|size| size.div_ceil(times));
        // Rounding up may say more than the certificate does.
        base.proofs.iter_mut().filter(|proof| **proof == Proof::Certified).for_each(|proof| *proof = Proof::Counting);
        base
    }

    pub(crate) fn multiplied(&self, times: u32) -> Profile {
        self.scaled(|size| size * times)
    }

    fn scaled(&self, scale: impl Fn(u32) -> u32) -> Profile {
        let mut scaled = self.clone();
        let sizes = scaled.lower.iter_mut().chain(&mut scaled.upper).chain([&mut scaled.symbols]);
        sizes.for_each(|size| *size = scale(*size));
        scaled
    }

    pub(crate) fn absorb(&mut self, other: &Profile) {
        self.absorb_witnesses(other);
        (1..self.lower.len()).rev().for_each(|k| self.raise(k, other.lower[k], other.proofs[k]));
    }
}

fn prefix_sizes(layout: &Layout, order: &[u32]) -> Vec<u32> {
    let mut held = vec![false; layout.symbol_count()];
    let mut sizes = vec![0];
    for &node in order {
        let fresh =
            layout.symbols_of(node).iter().filter(|&&symbol| !std::mem::replace(&mut held[symbol as usize], true));
        sizes.push(sizes[sizes.len() - 1] + fresh.count() as u32);
    }
    sizes
}
