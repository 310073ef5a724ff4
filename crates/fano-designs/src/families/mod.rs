//! The table of families.

mod affine;
mod bibd;
mod blocks;
mod combinators;
mod cyclic;
mod goethals_seidel;
mod graphs;
mod hadamard;
mod latin_squares;
mod nets;
mod operators;
mod planes;
mod random;
mod steiner;
mod transversal;

use bibd::Parameters;
pub(crate) use graphs::has_cage;
use operators::Section;

use crate::Spec;
use crate::recipe::{Context, Obstacle, Recipe};

pub(crate) type Planned = Result<Recipe, Obstacle>;

#[derive(Debug)]
pub struct Parameter {
    pub name: &'static str,
    pub least: u64,
    pub optional: bool,
}

#[derive(Debug)]
pub struct Family {
    pub name: &'static str,
    /// How many specs it takes, before its parameters.
    pub parts: usize,
    pub parameters: &'static [Parameter],
    /// n, θ, α and ρ in terms of the parameters.
    pub shape: &'static str,
    pub summary: &'static str,
    pub example: &'static str,
    pub(crate) plan: fn(Context, &Spec, Vec<Recipe>) -> Planned,
}

impl PartialEq for Family {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Family {}

impl Family {
    /// Such as `net(a, [classes])` or `expand(X, times)`.
    pub fn signature(&self) -> String {
        let numbers = (self.parameters.iter())
            .map(|parameter| if parameter.optional { format!("[{}]", parameter.name) } else { parameter.name.into() });
        let parts = ["X", "Y"][..self.parts].iter().map(|&part| part.into());
        let blocks = self.takes_base_blocks().then(|| "{a, b, …}, …".into());
        let arguments: Vec<String> = parts.chain(numbers).chain(blocks).collect();
        format!("{}({})", self.name, arguments.join(", "))
    }

    pub(crate) fn named(name: &str) -> Option<&'static Family> {
        FAMILIES.iter().find(|family| family.name == name)
    }

    pub(crate) fn takes_base_blocks(&self) -> bool {
        self.name == "cyclic"
    }

    pub(crate) fn transposes(&self) -> bool {
        self.name == "transpose"
    }
}

pub(crate) const fn at_least(name: &'static str, least: u64) -> Parameter {
    Parameter { name, least, optional: false }
}

pub(crate) const CLASSES: Parameter = Parameter { name: "classes", least: 1, optional: true };
pub(crate) const Q: Parameter = at_least("q", 2);
pub(crate) const SEED: Parameter = Parameter { name: "seed", least: 0, optional: true };

/// The number of classes to keep, when no design has more than `most`.
fn kept_classes(wanted: Option<u64>, most: u64) -> Result<u64, Obstacle> {
    match wanted {
        Some(classes) if classes > most => {
            Err(Obstacle::Impossible(format!("it has at most {most} parallel classes, not {classes}")))
        }
        _ => Ok(wanted.unwrap_or(most)),
    }
}

fn no_construction() -> Obstacle {
    Obstacle::Unknown("the parameters are admissible, but none of its constructions gives them".into())
}

fn require_field(q: u64) -> Result<(), Obstacle> {
    let no_field = || Obstacle::Unknown(format!("the construction needs a field, and {q} is not a prime power"));
    crate::field::is_prime_power(q).then_some(()).ok_or_else(no_field)
}

macro_rules! families {
    ($($name:literal $parts:literal $parameters:tt $shape:literal $summary:literal $example:literal => $plan:expr;)*) => {
        pub static FAMILIES: &[Family] = &[$(Family {
            name: $name, parts: $parts, parameters: &$parameters, shape: $shape, summary: $summary, example: $example, plan: $plan,
        }),*];
    };
}

families! {
    "complete" 0 [at_least("n", 2)] "n, C(n,2), n−1, 2"
        "Every two nodes share one symbol" "complete(n=5)"
        => |context, spec, _| graphs::turan(context, spec.given(0), spec.given(0));
    "turan" 0 [at_least("n", 2), at_least("parts", 2)] "n, nα/2, n − n/parts, 2"
        "Two nodes share a symbol unless they are in the same part" "turan(n=6, parts=3)"
        => |context, spec, _| graphs::turan(context, spec.given(0), spec.given(1));
    "all-but-one" 0 [at_least("n", 2)] "n, n, n−1, n−1"
        "Each node lacks one symbol" "all-but-one(n=4)"
        => |context, spec, _| combinators::all_but_one(context, spec.given(0));
    "grid" 0 [at_least("a", 1)] "2a, a², a, 2"
        "The rows and columns of a square" "grid(a=3)"
        => |context, spec, _| nets::net(context, spec.given(0), Some(2));
    "net" 0 [at_least("a", 2), CLASSES] "a·classes, a², a, classes"
        "Rows, columns and orthogonal Latin squares" "net(a=10, classes=4)"
        => |context, spec, _| nets::net(context, spec.given(0), spec.numbers[1]);
    "affine-plane" 0 [Q] "q²+q, q², q, q+1"
        "The lines of the affine plane of order q" "affine-plane(q=3)"
        => |context, spec, _| nets::net(context, spec.given(0), Some(spec.given(0) + 1));
    "projective-plane" 0 [Q] "q²+q+1, q²+q+1, q+1, q+1"
        "The lines of the projective plane of order q" "projective-plane(q=3)"
        => |context, spec, _| planes::projective_plane(context, spec.given(0));
    "projective" 0 [Q, at_least("m", 2)] "(qᵐ⁺¹−1)/(q−1), the same, (qᵐ−1)/(q−1), the same"
        "Hyperplanes of a projective space" "projective(q=2, m=3)"
        => |context, spec, _| bibd::projective(context, spec.given(0), spec.given(1));
    "quadrangle" 0 [Q] "(q+1)(q²+1), the same, q+1, q+1"
        "The lines of the generalized quadrangle W(q)" "quadrangle(q=2)"
        => |context, spec, _| planes::polygon(context, spec.given(0), 4);
    "hexagon" 0 [Q] "(q+1)(q⁴+q²+1), the same, q+1, q+1"
        "The lines of the split Cayley hexagon H(q)" "hexagon(q=2)"
        => |context, spec, _| planes::polygon(context, spec.given(0), 6);
    "affine" 0 [Q, at_least("m", 2), CLASSES] "q·classes, qᵐ, qᵐ⁻¹, classes"
        "Hyperplanes of an affine space; β = qᵐ⁻²" "affine(q=3, m=3, classes=4)"
        => |context, spec, _| affine::hyperplanes(context, spec.given(0), spec.given(1), spec.numbers[2]);
    "flats" 0 [Q, at_least("m", 2), at_least("dim", 1), CLASSES] "qᵐ⁻ᵈⁱᵐ·classes, qᵐ, qᵈⁱᵐ, classes"
        "Flats of one dimension in an affine space" "flats(q=2, m=4, dim=2)"
        => |context, spec, _| affine::flats(context, spec.given(0), spec.given(1), spec.given(2), spec.numbers[3]);
    "hadamard" 0 [at_least("a", 1), CLASSES] "2·classes, 4a, 2a, classes ≤ 4a−1"
        "The rows of a Hadamard matrix of order 4a; β = a" "hadamard(a=2)"
        => |context, spec, _| hadamard::hadamard(context, spec.given(0), spec.numbers[1]);
    "steiner" 0 [at_least("block", 2), at_least("points", 2)] "ρθ/α, points, block, (θ−1)/(α−1)"
        "A Steiner system: every two symbols lie on one node" "steiner(block=3, points=13)"
        => |context, spec, _| steiner::steiner(context, spec.given(0), spec.given(1));
    "steiner-arc" 0 [at_least("block", 2), at_least("points", 2)] "ρθ/α, points, block, (θ−1)/(α−1)"
        "A Steiner system with a maximal arc; use its transpose" "steiner-arc(block=3, points=15)"
        => |context, spec, _| steiner::with_arc(context, spec.given(0), spec.given(1));
    "kirkman" 0 [at_least("points", 3), CLASSES] "classes·θ/3, points, 3, classes"
        "A resolvable triple system" "kirkman(points=15, classes=3)"
        => |context, spec, _| steiner::kirkman(context, spec.given(0), spec.numbers[1]);
    "unital" 0 [Q] "q²(q²−q+1), q³+1, q+1, q²"
        "The Hermitian unital" "unital(q=3)"
        => |context, spec, _| steiner::unital(context, spec.given(0));
    "denniston" 0 [at_least("r", 2), at_least("s", 3)] "ρθ/α, 2ʳ⁺ˢ+2ʳ−2ˢ, 2ʳ, 2ˢ+1"
        "A maximal arc of degree 2ʳ in the plane of order 2ˢ; r < s" "denniston(r=2, s=3)"
        => |context, spec, _| steiner::denniston(context, spec.given(0), spec.given(1));
    "bibd" 0 [at_least("v", 2), at_least("k", 2), at_least("lambda", 1)] "ρv/k, v, k, λ(v−1)/(k−1)"
        "A block design: every two symbols lie on λ nodes" "bibd(v=11, k=5, lambda=2)"
        => |context, spec, _| bibd::bibd(context, Parameters { v: spec.given(0), k: spec.given(1), lambda: spec.given(2) });
    "cyclic" 0 [at_least("v", 1)] "the orbits' lengths, v, a block's size, nα/v"
        "Base blocks developed mod v" "cyclic(v=13, {0, 1, 4}, {0, 2, 7})"
        => |context, spec, _| cyclic::cyclic(context, spec.given(0), &spec.base_blocks);
    "random" 0 [at_least("nodes", 1), at_least("alpha", 1), at_least("rho", 1), SEED] "nodes, nα/ρ, alpha, rho"
        "A random regular layout, as a baseline" "random(nodes=12, alpha=5, rho=3, seed=1)"
        => |context, spec, _| random::random(context, spec.given(0), spec.given(1), spec.given(2), spec.numbers[3].unwrap_or(0));
    "girth" 0 [at_least("degree", 2), at_least("girth", 3)] "n, n·degree/2, degree, 2"
        "A small regular graph of that girth; the cage where Fano has it" "girth(degree=3, girth=5)"
        => |context, spec, _| graphs::girth(context, spec.given(0), spec.given(1));
    "transpose" 1 [] "θ, n, ρ, α"
        "Nodes and symbols swap roles" "transpose(steiner(block=3, points=9))"
        => |context, _, parts| combinators::transpose(context, parts);
    "kronecker" 2 [] "the products"
        "The Kronecker product of the incidence matrices" "kronecker(complete(n=3), complete(n=3))"
        => |context, _, parts| combinators::kronecker(context, parts);
    "expand" 1 [at_least("times", 1)] "n, θ·times, α·times, ρ"
        "Each symbol becomes several: the trivial β-expansion" "expand(grid(a=3), times=2)"
        => |context, spec, parts| combinators::expand(context, parts, spec.given(0));
    "copies" 1 [at_least("count", 1)] "n·count, θ·count, α, ρ"
        "A disjoint union: a locally repairable code" "copies(projective-plane(q=2), count=4)"
        => |context, spec, parts| combinators::copies(context, parts, spec.given(0));
    "complement" 1 [] "n, θ, θ−α, n−ρ"
        "Each node holds what it lacked" "complement(projective-plane(q=2))"
        => |context, _, parts| operators::complement(context, parts);
    "derived" 1 [] "n−1, α, λ, ρ−1 for a symmetric design"
        "What the other nodes share with the first" "derived(bibd(v=11, k=5, lambda=2))"
        => |context, _, parts| operators::section(context, parts, Section::Derived);
    "residual" 1 [] "n−1, θ−α, α−λ, ρ for a symmetric design"
        "The other nodes without the first one's symbols" "residual(bibd(v=11, k=5, lambda=2))"
        => |context, _, parts| operators::section(context, parts, Section::Residual);
    "union" 2 [] "n₁+n₂, θ, α, ρ₁+ρ₂"
        "The nodes of both, on the same symbols" "union(cyclic(v=7, {0, 1, 3}), cyclic(v=7, {0, 2, 3}))"
        => |context, _, parts| operators::union(context, parts);
}
