use std::borrow::Cow;
use std::collections::BTreeMap;

use fano_core::{Budget, Layout};
use fano_records::findings_v1 as record;
use serde::{Deserialize, Serialize};

use crate::progress::Progress;
use crate::repair::{self, RepairOutcome};
use crate::{Contradiction, Frontier, Profile, Proof, Simd, Structure, solver};

/// What to find out about a layout.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Question {
    /// The wanted k; none means all.
    pub ks: Vec<usize>,
    /// Left out, β is the largest that works.
    pub beta: Option<u32>,
    /// Node lists whose prefixes may be good witnesses. They are counted, not trusted.
    pub witness_hints: Vec<Vec<u32>>,
    /// Supposed parallel classes. They are checked, not trusted.
    pub class_hints: Vec<Vec<u32>>,
    /// At most this many of the pool's threads; 0 means all.
    pub threads: usize,
    pub techniques: Techniques,
}

/// Switches for tests and benchmarks. No setting changes an exact value, only the time to reach it.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Techniques {
    pub bounds: bool,
    pub spectral: bool,
    pub components: bool,
    pub local_search: bool,
    pub branching: bool,
    pub symmetry: bool,
    pub isomorph_rejection: bool,
    pub duality: bool,
    pub self_duality: bool,
    pub enumeration: bool,
    pub dynamic_program: bool,
    pub semidefinite: bool,
    pub peeling: bool,
    pub shares: bool,
    pub twins: bool,
    pub expansion: bool,
    pub simd: Simd,
}

impl Default for Techniques {
    fn default() -> Self {
        Self {
            bounds: true,
            spectral: true,
            components: true,
            local_search: true,
            branching: true,
            symmetry: true,
            isomorph_rejection: true,
            duality: true,
            self_duality: true,
            enumeration: true,
            dynamic_program: true,
            semidefinite: true,
            peeling: true,
            shares: true,
            twins: true,
            expansion: true,
            simd: Simd::best(),
        }
    }
}

/// All that is known about one layout, and where the unfinished searches stand.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "record::Findings", into = "record::Findings")]
pub struct Findings {
    pub(crate) progress: Progress,
    pub(crate) structure: Option<Structure>,
    /// By the β asked for, with 0 for the layout's own.
    pub(crate) repairs: BTreeMap<u32, RepairOutcome>,
    /// Another catalog's lower ends of M(0..=n). They stay apart, so that nothing is derived from them.
    pub(crate) imported_lower: Vec<u32>,
}

impl Findings {
    pub fn new(layout: &Layout) -> Self {
        Self { progress: Progress::new(layout), structure: None, repairs: BTreeMap::new(), imported_lower: Vec::new() }
    }

    /// What has been proved here.
    pub fn profile(&self) -> &Profile {
        &self.progress.profile
    }

    /// The profile with imported lower ends filled in where they are higher, and marked so.
    pub fn profile_with_imports(&self) -> Cow<'_, Profile> {
        let mut profile = Cow::Borrowed(self.profile());
        for (k, &least) in self.imported_lower.iter().enumerate().rev() {
            profile.to_mut().raise(k, least, Proof::Imported);
        }
        profile
    }

    pub fn structure(&self) -> Option<&Structure> {
        self.structure.as_ref()
    }

    pub fn repair(&self, beta: Option<u32>) -> &RepairOutcome {
        let own = self.repairs.get(&0).filter(|own| own.repair().is_some_and(|repair| Some(repair.beta) == beta));
        self.repairs.get(&beta.unwrap_or(0)).or(own).unwrap_or(&RepairOutcome::Undecided)
    }

    /// Whether every value that the question asks for is exact.
    pub fn answers(&self, question: &Question) -> bool {
        self.structure.is_some() && self.repair(question.beta).is_exact() && self.progress.answers(&question.ks)
    }

    /// The searches that more budget would go on with.
    pub fn frontiers(&self) -> &[Frontier] {
        &self.progress.frontiers
    }

    /// Takes in a search that was finished, or carried further, by [`crate::continue_frontier`].
    pub fn resume_from(&mut self, frontier: Frontier) {
        self.progress.resume_from(frontier);
    }

    /// Keeps the prefixes of a node list that beat the present witnesses. A list with a repeated or
    /// unknown node is ignored.
    pub fn offer_witness(&mut self, layout: &Layout, order: &[u32]) {
        if crate::witness::is_node_list(layout, order) {
            self.progress.profile.offer(layout, order);
        }
    }

    /// Takes in what a checked certificate claims: pairs of k and the lower end of M(k), by rising k.
    pub fn certify(&mut self, layout: &Layout, claims: &[[u32; 2]]) {
        solver::count(layout, &mut self.progress.profile);
        claims.iter().rev().for_each(|&[k, least]| self.progress.profile.raise(k as usize, least, Proof::Certified));
        self.note_claims(&[]);
    }

    /// Takes the best of both. They must be verified findings about the same layout.
    pub fn merge(&mut self, other: &Findings) -> Result<(), Contradiction> {
        self.progress.absorb(&other.progress);
        if self.structure.as_ref().is_none_or(|own| own.resolvable.is_none()) {
            self.structure = other.structure.clone().or(self.structure.take());
        }
        for (&beta, outcome) in &other.repairs {
            self.repairs.entry(beta).or_insert(RepairOutcome::Undecided).merge(outcome)?;
        }
        self.note_claims(&other.imported_lower);
        self.check_consistency()
    }

    /// Takes the witnesses of another catalog's verified findings, and notes their lower ends as claims.
    pub fn import(&mut self, other: &Findings) -> Result<(), Contradiction> {
        self.progress.profile.absorb_witnesses(other.profile());
        self.note_claims(&other.profile_with_imports().lower);
        for (beta, outcome) in &other.repairs {
            self.repairs.get(beta).cloned().map_or(Ok(()), |mut own| own.merge(outcome))?;
        }
        self.check_consistency()
    }

    fn note_claims(&mut self, claims: &[u32]) {
        self.imported_lower.resize(self.imported_lower.len().max(claims.len()), 0);
        self.imported_lower.iter_mut().zip(claims).for_each(|(own, &claim)| *own = claim.max(*own));
        if self.imported_lower.iter().zip(&self.progress.profile.lower).all(|(claim, proved)| claim <= proved) {
            self.imported_lower.clear();
        }
    }

    pub fn check_consistency(&self) -> Result<(), Contradiction> {
        let profile = self.profile_with_imports();
        let clash = (1..=profile.node_count()).find(|&k| profile.lower[k] > profile.upper[k]);
        clash.map_or(Ok(()), |k| {
            Err(Contradiction::FileSize {
                k,
                lower: profile.lower[k],
                proof: profile.proof(k),
                upper: profile.upper[k],
            })
        })
    }

    /// The results alone, without the state of unfinished searches.
    pub fn without_frontiers(&self) -> Findings {
        Findings {
            progress: self.profile().clone().into(),
            structure: self.structure.clone(),
            repairs: self.repairs.clone(),
            imported_lower: self.imported_lower.clone(),
        }
    }

    /// The same with each proof under another name, for a format that knows fewer.
    pub fn with_proofs_renamed(mut self, rename: impl Fn(Proof) -> Proof) -> Findings {
        self.progress.profile.proofs.iter_mut().for_each(|proof| *proof = rename(*proof));
        self
    }

    /// The same without what other catalogs claim.
    pub fn without_imports(mut self) -> Findings {
        self.imported_lower.clear();
        self
    }

    /// Whether some lower end rests on another catalog's word.
    pub fn has_imports(&self) -> bool {
        !self.imported_lower.is_empty()
    }

    /// The names of the proofs behind the values that are narrower than in `earlier`.
    pub fn methods_since(&self, earlier: &Findings) -> Vec<&'static str> {
        let (now, before) = (self.profile(), earlier.profile());
        let mut methods: Vec<_> =
            (1..=now.node_count()).filter(|&k| now.lower[k] > before.lower[k]).map(|k| now.proof(k).name()).collect();
        methods.extend((now.upper != before.upper).then_some("witness"));
        methods.extend((self.repairs != earlier.repairs).then_some("repair"));
        methods.sort_unstable();
        methods.dedup();
        methods
    }

    /// Whether these findings prove every lower end and every β that `other` states.
    pub fn confirms(&self, other: &Findings) -> bool {
        let confirms_repair = |(&beta, theirs): (&u32, &RepairOutcome)| {
            let own = self.repair((beta > 0).then_some(beta));
            match (own.repair(), theirs.repair()) {
                (Some(own), Some(theirs)) => {
                    own.simultaneous.lower >= theirs.simultaneous.lower
                        && own.sequential.lower >= theirs.sequential.lower
                }
                _ => own.is_exact() || !theirs.is_exact() && theirs.repair().is_none(),
            }
        };
        self.profile().lower.iter().zip(&other.profile_with_imports().lower).all(|(own, theirs)| own >= theirs)
            && other.repairs.iter().all(confirms_repair)
    }

    /// The values of β that repair was analysed for; `None` stands for the layout's own.
    pub fn betas(&self) -> impl Iterator<Item = Option<u32>> {
        self.repairs.keys().map(|&beta| (beta > 0).then_some(beta))
    }
}

/// Narrows `findings` until they answer the question or the budget ends. `on_progress` is called now
/// and then with what is known so far.
pub fn analyse(
    layout: &Layout,
    findings: &mut Findings,
    question: &Question,
    budget: &Budget,
    on_progress: &mut dyn FnMut(&Findings),
) {
    solver::start(layout, &mut findings.progress, question, budget);
    on_progress(findings);
    if findings.structure.as_ref().is_none_or(|known| known.resolvable.is_none() && !question.class_hints.is_empty()) {
        let share = budget.share(0.5);
        let structure = share.enforce(|| Structure::of(layout, &question.class_hints, &share)).flatten();
        findings.structure = structure.ok().or(findings.structure.take());
    }
    improve_repair(layout, findings, question, &budget.share(0.3));
    let mut progress = findings.progress.clone();
    let structure = findings.structure.clone();
    solver::narrow(layout, structure.as_ref(), &mut progress, question, budget, &mut |progress| {
        // Frontiers can be large, so they are lent, not copied.
        std::mem::swap(&mut findings.progress, progress);
        on_progress(findings);
        std::mem::swap(&mut findings.progress, progress);
    });
    findings.progress = progress;
    improve_repair(layout, findings, question, budget);
    findings.note_claims(&[]);
}

/// The profile alone, which spares a small layout most of the time that [`analyse`] takes.
pub fn analyse_profile(layout: &Layout, findings: &mut Findings, question: &Question, budget: &Budget) {
    solver::start(layout, &mut findings.progress, question, budget);
    solver::narrow(layout, findings.structure.as_ref(), &mut findings.progress, question, budget, &mut |_| {});
}

/// Repair alone, at the layout's own β.
pub fn analyse_repair(layout: &Layout, findings: &mut Findings, budget: &Budget) {
    improve_repair(layout, findings, &Question::default(), budget);
}

fn improve_repair(layout: &Layout, findings: &mut Findings, question: &Question, budget: &Budget) {
    let known = findings.repair(question.beta);
    if !known.is_exact() {
        let outcome = repair::narrow(layout, findings.structure.as_ref(), question.beta, known, budget);
        findings.repairs.insert(question.beta.unwrap_or(0), outcome);
    }
}
