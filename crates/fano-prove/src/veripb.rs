//! One claim as a pseudo-Boolean model without a solution, and a proof of that for VeriPB 3.
//!
//! `xN` says that node N is kept, and `zS` that symbol S is missed. The proof is a tree whose leaves follow by unit
//! propagation, with orbital branching as `red` steps.

use std::collections::HashMap;

use fano_check::Claim;
use fano_check::rules::{Meter, Position};
use fano_core::{Budget, Layout};

use crate::side::Side;

const MAX_PROOF_BYTES: usize = 64 << 20;
/// With fewer nodes missing, a witness takes more room than the case that it saves.
const LEAST_MISSING_FOR_SYMMETRY: usize = 3;
/// Of nodes and symbols together. An orbit takes a witness of that length for each of its members.
const MAX_VARIABLES_FOR_SYMMETRY: usize = 1_000;

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct VeriPbProof {
    /// In the OPB format. A solution would be a counterexample to the claim.
    pub model: String,
    pub proof: String,
    pub claim: Claim,
}

/// Proves the goal, or as much of it as the budget and the limit on the proof's size allow.
pub fn veripb(layout: &Layout, goal: Claim, budget: &Budget) -> VeriPbProof {
    let sides = Side::both(layout);
    // That k nodes hold no symbols at all needs no tree.
    let (mut claim, mut steps) = (Claim { k: goal.k, at_least: 0 }, String::new());
    let mut highest = goal.at_least.min(layout.symbol_count() as u64);
    let mut next = highest;
    while claim.at_least < highest && !budget.is_expired() {
        let aim = Claim { k: goal.k, at_least: next };
        let mut by_depth: Vec<&Side> = sides.iter().collect();
        by_depth.sort_by_key(|side| side.translated(aim).k);
        match by_depth.into_iter().find_map(|side| Refutation::write(side, aim, &budget.share(0.4))) {
            Some(found) => {
                claim = aim;
                steps = found;
            }
            None => highest = next - 1,
        }
        next = (claim.at_least + highest).div_ceil(2);
    }
    let constraints = layout.copy_count() + 2;
    let proof = format!(
        "pseudo-Boolean proof version 3.0\nf {constraints};\n{steps}rup >= 1;\noutput NONE;\nconclusion UNSAT;\nend pseudo-Boolean proof;\n"
    );
    VeriPbProof { model: model(layout, claim), proof, claim }
}

fn model(layout: &Layout, Claim { k, at_least }: Claim) -> String {
    let (nodes, symbols) = (layout.node_count(), layout.symbol_count());
    let sum = |letter: char, count: usize| (0..count).map(|index| format!("+1 {letter}{index} ")).collect::<String>();
    let mut text = format!("* #variable= {} #constraint= {}\n", nodes + symbols, layout.copy_count() + 2);
    text += &format!("* No solution means that any {k} nodes hold at least {at_least} of the {symbols} symbols.\n");
    text += "* xN: node N is kept. zS: symbol S is on no kept node.\n";
    text += &format!("{}>= {k} ;\n{}>= {} ;\n", sum('x', nodes), sum('z', symbols), symbols as u64 + 1 - at_least);
    for (node, held) in layout.nodes().iter().enumerate() {
        text.extend(held.iter().map(|symbol| format!("+1 ~x{node} +1 ~z{symbol} >= 1 ;\n")));
    }
    text
}

/// The model is the same for the transpose, with the two letters swapped.
struct Refutation<'a> {
    side: &'a Side,
    letters: [char; 2],
    position: Position<'a>,
    at_least: u64,
    /// For each kept node, the others of its orbit.
    orbits: Vec<Vec<u32>>,
    /// From this depth on, no symmetries are looked for.
    asymmetric_from: usize,
    /// VeriPB's level for new constraints, which is the depth of the last case that was not closed at once.
    deepest_level: usize,
    text: String,
}

impl<'a> Refutation<'a> {
    fn write(side: &'a Side, claim: Claim, budget: &Budget) -> Option<String> {
        let claim = side.translated(claim);
        let position = Position::new(&side.checked, claim, &Meter::new(&|| budget.is_expired())).ok()?;
        let letters = if side.is_transposed { ['z', 'x'] } else { ['x', 'z'] };
        let variables = side.layout.node_count() + side.layout.symbol_count();
        let asymmetric_from = if variables > MAX_VARIABLES_FOR_SYMMETRY { 0 } else { usize::MAX };
        let mut tree = Self {
            side,
            letters,
            position,
            at_least: claim.at_least,
            orbits: Vec::new(),
            asymmetric_from,
            deepest_level: 0,
            text: String::new(),
        };
        while tree.text.len() < MAX_PROOF_BYTES && !budget.is_expired() {
            if !tree.position.is_closed() {
                tree.branch(budget)?;
            } else if !tree.close() {
                return Some(tree.text);
            }
        }
        None
    }

    /// The start of a clause that holds unless all the kept nodes are.
    fn push_unless_kept(&mut self, rule: &str) {
        self.text.push_str(rule);
        self.text.extend(self.position.kept().map(|node| format!(" 1 ~{}{node}", self.letters[0])));
    }

    /// `None` at a counterexample.
    fn branch(&mut self, budget: &Budget) -> Option<()> {
        let position = &self.position;
        let node = position
            .free()
            .iter()
            .copied()
            .max_by_key(|&node| position.gain(node))
            .filter(|_| position.missing() > 0)?;
        let depth = self.orbits.len();
        let is_worth_it =
            position.missing() >= LEAST_MISSING_FOR_SYMMETRY && position.held() + position.gain(node) < self.at_least;
        let orbit = if is_worth_it && depth < self.asymmetric_from { self.orbit_of(node, budget) } else { Vec::new() };
        for (other, images) in &orbit {
            self.push_unless_kept("red");
            self.text += &format!(" 1 ~{0}{other} 1 {0}{node} >= 1 :", self.letters[0]);
            self.push_witness(images);
        }
        self.orbits.push(orbit.into_iter().map(|(other, _)| other).collect());
        self.position.keep(node).ok()?;
        if !self.position.is_closed() {
            self.deepest_level = depth + 1;
            self.text += &format!("setlvl {};\n", depth + 1);
        }
        Some(())
    }

    /// Records that the kept nodes are in no counterexample, forgets what led to that, and rules out the last one's
    /// orbit. False at the root.
    fn close(&mut self) -> bool {
        let Some(orbit) = self.orbits.pop() else { return false };
        let depth = self.orbits.len();
        let has_steps = self.deepest_level > depth;
        if has_steps {
            self.text += &format!("setlvl {depth};\n");
        }
        self.push_unless_kept("rup");
        self.text.push_str(" >= 1;\n");
        if has_steps {
            self.text += &format!("wiplvl {};\n", depth + 1);
            self.deepest_level = depth;
        }
        self.position.back_up();
        for other in orbit {
            self.position.keep(other).ok();
            self.position.back_up();
        }
        if self.asymmetric_from > depth + 1 {
            self.asymmetric_from = usize::MAX;
        }
        true
    }

    /// The node's orbit without itself, each with a symmetry that takes the node there. A `red` step needs it to keep
    /// the nodes that are ruled out too.
    fn orbit_of(&mut self, node: u32, budget: &Budget) -> Vec<(u32, Vec<u32>)> {
        let mut colours = vec![2; self.side.layout.node_count()];
        self.position.free().iter().for_each(|&free| colours[free as usize] = 0);
        self.position.kept().for_each(|kept| colours[kept as usize] = 1);
        let identity: Vec<u32> = (0..colours.len() as u32).collect();
        let generators = self.side.generators(colours, budget);
        if generators.is_empty() {
            self.asymmetric_from = self.orbits.len() + 1;
        }
        let mut orbit = vec![(node, identity)];
        let mut done = 0;
        while let Some((reached, images)) = orbit.get(done).cloned() {
            done += 1;
            for generator in generators.iter() {
                let next = generator[reached as usize];
                if orbit.iter().all(|known| known.0 != next) {
                    orbit.push((next, images.iter().map(|&image| generator[image as usize]).collect()));
                }
            }
        }
        orbit.split_off(1)
    }

    fn push_witness(&mut self, images: &[u32]) {
        let holders = self.side.layout.holders();
        let mut with_holders: HashMap<&[u32], Vec<u32>> = HashMap::new();
        (0..holders.len() as u32)
            .rev()
            .for_each(|symbol| with_holders.entry(&holders[symbol as usize]).or_default().push(symbol));
        let image_of_symbol = |holders: &[u32]| {
            let mut moved: Vec<u32> = holders.iter().map(|&node| images[node as usize]).collect();
            moved.sort_unstable();
            with_holders.get_mut(moved.as_slice()).and_then(Vec::pop).expect("a symmetry takes symbols to symbols")
        };
        let symbol_images: Vec<u32> = holders.iter().map(image_of_symbol).collect();
        for (letter, images) in self.letters.into_iter().zip([images, &symbol_images]) {
            let moves = (0..).zip(images).filter(|&(from, &to)| from != to);
            self.text.extend(moves.map(|(from, to)| format!(" {letter}{from} -> {letter}{to}")));
        }
        self.text.push_str(";\n");
    }
}
