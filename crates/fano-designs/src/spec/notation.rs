//! The names that designs have in the literature. Each stands for a spec of one of the families.

use super::Spec;
use crate::families::{CLASSES, Q, at_least, has_cage};
use crate::{Family, Parameter};

#[derive(Debug)]
pub struct Notation {
    pub name: &'static str,
    /// How many specs it takes, before its parameters.
    pub parts: usize,
    pub parameters: &'static [Parameter],
    pub example: &'static str,
    pub resolve: fn(&[Option<u64>], Vec<Spec>) -> Spec,
}

impl Notation {
    pub fn caveat(&self, spec: &Spec) -> Option<String> {
        let lacks_cage = self.name == "cage" && !has_cage(spec.given(0), spec.given(1));
        lacks_cage.then(|| {
            format!("Fano has no such cage; {spec} has that degree and girth, but may not be the smallest graph")
        })
    }
}

impl PartialEq for Notation {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Notation {}

fn spec<const N: usize>(family: &str, parts: Vec<Spec>, numbers: [Option<u64>; N]) -> Spec {
    let family = Family::named(family).expect("a notation stands for a family");
    Spec { family, parts: parts.into(), numbers: numbers.into(), base_blocks: Box::default() }
}

fn of_numbers<const N: usize>(family: &str, numbers: [Option<u64>; N]) -> Spec {
    spec(family, Vec::new(), numbers)
}

macro_rules! notations {
    ($($name:literal $parts:literal $parameters:tt $example:literal => $resolve:expr;)*) => {
        pub static NOTATIONS: &[Notation] = &[$(Notation {
            name: $name, parts: $parts, parameters: &$parameters, example: $example, resolve: $resolve,
        }),*];
    };
}

notations! {
    "PG" 0 [at_least("n", 2), Q] "PG(2, 5)"
        => |n, _| if n[0] == Some(2) { of_numbers("projective-plane", [n[1]]) } else { of_numbers("projective", [n[1], n[0]]) };
    "AG" 0 [at_least("n", 2), Q] "AG(2, 3)"
        => |n, _| if n[0] == Some(2) { of_numbers("affine-plane", [n[1]]) } else { of_numbers("affine", [n[1], n[0], None]) };
    "STS" 0 [at_least("v", 2)] "STS(13)"
        => |n, _| of_numbers("steiner", [Some(3), n[0]]);
    "KTS" 0 [at_least("v", 3), CLASSES] "KTS(15)"
        => |n, _| of_numbers("kirkman", [n[0], n[1]]);
    "S" 0 [at_least("t", 2), at_least("k", 2), at_least("v", 2)] "S(2, 4, 13)"
        => |n, _| of_numbers("steiner", [n[1], n[2]]);
    "TD" 0 [at_least("k", 1), at_least("n", 2)] "TD(4, 5)"
        => |n, _| spec("transpose", vec![of_numbers("net", [n[1], n[0]])], []);
    "mols" 0 [at_least("order", 2), Parameter { name: "squares", least: 0, optional: true }] "mols(order=10, squares=2)"
        => |n, _| of_numbers("net", [n[0], n[1].map(|squares| squares + 2)]);
    "cage" 0 [at_least("degree", 2), at_least("girth", 3)] "cage(3, 6)"
        => |n, _| of_numbers("girth", [n[0], n[1]]);
    "dual" 1 [] "dual(STS(13))"
        => |_, parts| spec("transpose", parts, []);
    "fano" 0 [] "fano"
        => |_, _| of_numbers("projective-plane", [Some(2)]);
    "petersen" 0 [] "petersen"
        => |_, _| of_numbers("girth", [Some(3), Some(5)]);
}

/// Another name for a parameter, and the names that it can stand for.
pub const SYNONYMS: [(&str, &[&str]); 12] = [
    ("v", &["points"]),
    ("points", &["v"]),
    ("k", &["block", "degree", "squares"]),
    ("block", &["k"]),
    ("λ", &["lambda"]),
    ("α", &["alpha"]),
    ("ρ", &["rho"]),
    ("n", &["nodes", "order"]),
    ("order", &["q"]),
    ("count", &["squares"]),
    ("g", &["girth"]),
    ("d", &["degree"]),
];

/// The one value that a parameter has in a family, which may be written out all the same.
pub fn fixed_value(head: &str, parameter: &str) -> Option<u64> {
    match (head, parameter) {
        ("S", "t") => Some(2),
        ("steiner" | "steiner-arc" | "kirkman" | "S" | "STS" | "KTS" | "TD", "lambda" | "λ") => Some(1),
        ("kirkman" | "STS" | "KTS", "k" | "block") => Some(3),
        _ => None,
    }
}
