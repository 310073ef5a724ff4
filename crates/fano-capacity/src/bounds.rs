//! The upper ends with their proofs, and where the complete searches stand.

use fano_analysis::checks::{dual_capacities, fr_capacities};
use fano_records::capacity_v1 as record;
use serde::{Deserialize, Serialize};

use crate::Parameters;
use crate::incidence::{Demand, Incidence};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum UpperProof {
    FrCapacity,
    DualCapacity,
    /// By counting from the bound of another k, on either side of the duality.
    NeighbouringK,
    /// By counting how the blocks meet sets of every size.
    IntersectionNumbers,
    /// A complete search found no better layout.
    Search,
    /// Another catalog's word.
    Imported,
}

impl UpperProof {
    pub fn name(self) -> &'static str {
        match self {
            Self::FrCapacity => "fr-capacity",
            Self::DualCapacity => "dual-capacity",
            Self::NeighbouringK => "neighbouring-k",
            Self::IntersectionNumbers => "intersection-numbers",
            Self::Search => "search",
            Self::Imported => "imported",
        }
    }
}

/// A complete search for a layout that meets all the demands.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Unfinished {
    pub demands: Vec<Demand>,
    /// At each depth, how many choices are done with.
    pub position: Vec<u64>,
}

/// What searches have shown.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Shown {
    /// No layout meets any one of these.
    pub refuted: Vec<Demand>,
    /// Nor any of these, by intersection numbers.
    pub counted: Vec<Demand>,
    /// No layout is best for every k.
    pub has_no_single_best: bool,
    /// Demands that another catalog says it has refuted. Nothing is derived from them.
    pub imported: Vec<Demand>,
    pub unfinished: Vec<Unfinished>,
    /// The local searches so far. Each has its number for a seed, so that more budget tries something new.
    pub attempts: u64,
}

/// All that limits the capacities of some parameters from above.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "record::Bounds", into = "record::Bounds")]
pub struct Bounds {
    parameters: Parameters,
    pub(crate) shown: Shown,
    /// For k from 0.
    uppers: Vec<(u32, UpperProof)>,
}

impl Bounds {
    pub fn new(parameters: Parameters) -> Self {
        let mut bounds = Self { parameters, shown: Shown::default(), uppers: Vec::new() };
        bounds.derive();
        bounds
    }

    pub fn parameters(&self) -> Parameters {
        self.parameters
    }

    /// As proved here. It is 0 where no layout has the resilience.
    pub fn upper(&self, k: u32) -> u32 {
        self.uppers[k as usize].0
    }

    /// The lesser of that and another catalog's claim.
    pub fn upper_with_imports(&self, k: u32) -> (u32, UpperProof) {
        let claims = self.shown.imported.iter().filter(|claim| claim.k == k);
        let claimed = claims.map(|claim| (self.below(*claim), UpperProof::Imported));
        std::iter::once(self.uppers[k as usize]).chain(claimed).min_by_key(|upper| upper.0).expect("there is one")
    }

    /// Whether one layout is best for every k, if that is known. `is_attained` says that one meets every upper end.
    pub fn has_single_best(&self, is_attained: bool) -> Option<bool> {
        if self.shown.has_no_single_best || self.upper(1) == 0 { Some(false) } else { is_attained.then_some(true) }
    }

    /// Takes the best of both. They must have the same parameters, except that `other` may ask for less resilience.
    pub fn merge(&mut self, other: &Bounds) {
        self.shown.refuted.extend(&other.shown.refuted);
        self.shown.counted.extend(&other.shown.counted);
        self.shown.imported.extend(&other.shown.imported);
        if self.parameters == other.parameters {
            self.shown.has_no_single_best |= other.shown.has_no_single_best;
            self.shown.attempts = self.shown.attempts.max(other.shown.attempts);
            other.shown.unfinished.iter().for_each(|search| self.note_position(search.clone()));
        }
        self.derive();
    }

    /// The same results as claims, for a catalog that has not proved them.
    pub fn as_imported(&self) -> Bounds {
        let imported = [&self.shown.imported[..], &self.shown.refuted, &self.shown.counted].concat();
        let mut claims = Self { shown: Shown { imported, ..Shown::default() }, ..self.clone() };
        claims.derive();
        claims
    }

    /// The results alone, without the state of unfinished searches.
    pub fn without_positions(mut self) -> Bounds {
        self.shown.unfinished.clear();
        self
    }

    pub(crate) fn refute(&mut self, demand: Demand) {
        self.shown.refuted.push(demand);
        self.derive();
    }

    pub(crate) fn refute_by_counting(&mut self, demand: Demand) {
        self.shown.counted.push(demand);
        self.derive();
    }

    pub(crate) fn position_of(&self, demands: &[Demand]) -> Vec<u64> {
        let saved = self.shown.unfinished.iter().find(|search| search.demands == demands);
        saved.map_or(Vec::new(), |search| search.position.clone())
    }

    pub(crate) fn note_position(&mut self, search: Unfinished) {
        match self.shown.unfinished.iter_mut().find(|known| known.demands == search.demands) {
            Some(known) => known.position = search.position.max(known.position.clone()),
            None => self.shown.unfinished.push(search),
        }
    }

    /// Every layout has M(k) ≥ α, so to refute that much is to refute them all.
    fn below(&self, refuted: Demand) -> u32 {
        if refuted.file_size <= self.parameters.alpha() { 0 } else { refuted.file_size - 1 }
    }

    fn derive(&mut self) {
        for demands in [&mut self.shown.refuted, &mut self.shown.counted, &mut self.shown.imported] {
            demands.sort_by_key(|demand| (demand.k, demand.file_size));
            demands.dedup_by_key(|demand| demand.k);
        }
        let parameters = self.parameters;
        let (nodes, alpha, rho) = (parameters.nodes(), parameters.alpha(), parameters.rho());
        let (known, dual) = (fr_capacities(nodes, alpha, rho), dual_capacities(nodes, alpha, rho));
        let direct = |k: u32| {
            let refuted =
                [(&self.shown.counted, UpperProof::IntersectionNumbers), (&self.shown.refuted, UpperProof::Search)];
            let shown = refuted.into_iter().filter_map(|(demands, proof)| {
                demands.iter().find(|demand| demand.k == k).map(|demand| (self.below(*demand), proof))
            });
            let bounds = [(known[k as usize], UpperProof::FrCapacity), (dual[k as usize], UpperProof::DualCapacity)];
            bounds.into_iter().chain(shown).min_by_key(|upper| upper.0).expect("there are two")
        };
        let mut uppers: Vec<(u32, UpperProof)> = (0..=nodes).map(direct).collect();
        if uppers[1..].iter().any(|upper| upper.0 == 0) {
            uppers.fill((0, UpperProof::Search));
        } else {
            lower_to_neighbours(parameters, &mut uppers);
        }
        let is_open = |demand: &Demand| demand.file_size <= uppers[demand.k as usize].0;
        self.shown.imported.retain(is_open);
        self.shown.unfinished.retain(|search| search.demands.iter().all(is_open));
        self.uppers = uppers;
    }
}

fn lower_to_neighbours(parameters: Parameters, uppers: &mut [(u32, UpperProof)]) {
    let incidence = Incidence::of(parameters);
    let gap_below =
        |k: usize, file_size: u32| incidence.gap_beyond(incidence.limit_for(Demand { k: k as u32, file_size }));
    let below_all = (1..uppers.len()).filter(|&k| uppers[k].0 < parameters.symbols());
    let widest = incidence.implied_by(below_all.map(|k| gap_below(k, uppers[k].0 + 1)));
    for (k, upper) in uppers.iter_mut().enumerate().skip(1) {
        while upper.0 > 0
            && let gap = gap_below(k, upper.0)
            && widest[gap.points] >= gap.blocks
        {
            *upper = (upper.0 - 1, UpperProof::NeighbouringK);
        }
    }
}

impl Bounds {
    /// From what was stored, which is checked only for its ranges.
    pub(crate) fn restored(parameters: Parameters, shown: Shown) -> Result<Self, String> {
        let fits = |demand: &Demand| {
            (1..=parameters.nodes()).contains(&demand.k) && (1..=parameters.symbols()).contains(&demand.file_size)
        };
        let searched = shown.unfinished.iter().flat_map(|search| &search.demands);
        if !shown.refuted.iter().chain(&shown.counted).chain(&shown.imported).chain(searched).all(fits) {
            return Err(format!("a k or a file size is out of range for {parameters}"));
        }
        let mut bounds = Self { parameters, shown, uppers: Vec::new() };
        bounds.derive();
        Ok(bounds)
    }
}
