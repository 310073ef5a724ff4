use std::fmt;

use fano_core::limits::{self, LimitError};
use fano_core::{Layout, Rows};

use crate::Spec;
use crate::definition::{self, Definition};
use crate::families::CLASSES;

/// The parameters (n, θ, α, ρ) of a regular layout.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shape {
    pub nodes: u64,
    pub symbols: u64,
    pub alpha: u64,
    pub rho: u64,
}

impl Shape {
    pub(crate) fn new(nodes: u64, symbols: u64, alpha: u64, rho: u64) -> Self {
        Self { nodes, symbols, alpha, rho }
    }

    pub(crate) fn transposed(self) -> Self {
        Self::new(self.symbols, self.nodes, self.rho, self.alpha)
    }

    pub fn copies(&self) -> u64 {
        self.nodes.saturating_mul(self.alpha)
    }
}

/// A built and checked code.
#[derive(Debug, Clone)]
pub struct Design {
    pub layout: Layout,
    /// Sets of nodes that each hold every symbol once; empty where the construction gives none.
    pub parallel_classes: Vec<Vec<u32>>,
    /// Node lists whose prefixes hold few symbols, such as arcs. Only suggestions: count before use.
    pub witness_hints: Vec<Vec<u32>>,
}

/// A design before its check. As part of a larger spec it may be past the limit on nodes.
#[derive(Default)]
pub(crate) struct Draft {
    pub nodes: Rows,
    pub classes: Vec<Vec<u32>>,
    pub node_hints: Vec<Vec<u32>>,
    pub symbol_hints: Vec<Vec<u32>>,
}

impl From<Rows> for Draft {
    fn from(nodes: Rows) -> Self {
        Self { nodes, ..Self::default() }
    }
}

impl Draft {
    /// Nodes listed class by class, `per_class` in each.
    pub fn resolved(nodes: Rows, per_class: u32) -> Self {
        let classes =
            (0..nodes.len() as u32 / per_class).map(|class| (class * per_class..(class + 1) * per_class).collect());
        Self { classes: classes.collect(), ..nodes.into() }
    }

    /// Each item says, for every symbol, which of that class's `per_class` nodes holds it.
    pub fn from_partitions(per_class: u32, partitions: impl Iterator<Item = Vec<u32>>) -> Self {
        let mut nodes = Rows::default();
        for partition in partitions {
            let class = partition.iter().map(|&node| [node]).collect::<Rows>().transposed(per_class as usize);
            class.iter().for_each(|node| nodes.push(node.iter().copied()));
        }
        Self::resolved(nodes, per_class)
    }
}

/// A construction gave something other than its family's definition asks for: a bug in Fano.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("the construction failed its own check ({0}); please report this spec")]
pub struct Defect(pub(crate) &'static str);

/// How a spec can be built. Making one builds nothing.
pub struct Recipe {
    pub shape: Shape,
    /// The construction and its ingredients, in words.
    pub description: String,
    definition: Definition,
    make: Box<dyn Fn() -> Result<Draft, Defect> + Send + Sync>,
}

impl Recipe {
    pub(crate) fn new(
        shape: Shape,
        description: impl Into<String>,
        definition: Definition,
        make: impl Fn() -> Result<Draft, Defect> + Send + Sync + 'static,
    ) -> Self {
        Self { shape, description: description.into(), definition, make: Box::new(make) }
    }

    pub(crate) fn draft(&self) -> Result<Draft, Defect> {
        let draft = (self.make)()?;
        definition::check(&draft, self.shape, self.definition)?;
        Ok(draft)
    }

    pub fn build(&self) -> Result<Design, Defect> {
        let draft = self.draft()?;
        let layout = Layout::new(self.shape.symbols as usize, draft.nodes).map_err(|_| Defect("it is no layout"))?;
        Ok(Design { layout, parallel_classes: draft.classes, witness_hints: draft.node_hints })
    }
}

/// Why there is no recipe.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Obstacle {
    /// A theorem rules the design out.
    #[error("cannot exist: {0}")]
    Impossible(String),
    /// The design may exist, but Fano has no construction.
    #[error("is not known to Fano: {0}")]
    Unknown(String),
    #[error("is too large: {0}")]
    TooLarge(#[from] LimitError),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Refusal {
    /// The part of the spec that was refused.
    pub spec: Spec,
    pub obstacle: Obstacle,
    /// Buildable specs that differ from `spec` in one parameter, by as little as can be.
    pub nearest: Vec<Spec>,
}

impl std::error::Error for Refusal {}

impl fmt::Display for Refusal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} {}", self.spec, self.obstacle)?;
        let nearest: Vec<String> = self.nearest.iter().map(Spec::to_string).collect();
        if nearest.is_empty() { Ok(()) } else { write!(out, "; try {}", nearest.join(" or ")) }
    }
}

/// What a family needs to know about the spec around it.
#[derive(Clone, Copy)]
pub(crate) struct Context {
    /// The result will be transposed an odd number of times, which swaps the limits.
    pub transposed: bool,
    /// Whether seeded searches may run. They are too slow for trying out neighbouring parameters.
    pub may_search: bool,
}

impl Context {
    pub fn admit(self, shape: Shape) -> Result<Shape, Obstacle> {
        let seen = if self.transposed { shape.transposed() } else { shape };
        limits::check(seen.nodes, seen.symbols, seen.copies())?;
        Ok(shape)
    }
}

/// How far a parameter is moved in search of one that works.
const NEAREST_REACH: u64 = 64;

impl Spec {
    pub fn recipe(&self) -> Result<Recipe, Refusal> {
        self.recipe_in(Context { transposed: false, may_search: true })
    }

    /// For trying many specs: no seeded search, and no look for nearby parameters. Where it gives a
    /// recipe, [`Spec::recipe`] gives one too, for a graph perhaps a smaller one.
    pub fn quick_recipe(&self) -> Option<Recipe> {
        self.recipe_in(Context { transposed: false, may_search: false }).ok()
    }

    fn recipe_in(&self, context: Context) -> Result<Recipe, Refusal> {
        let inner = Context { transposed: context.transposed ^ self.family.transposes(), ..context };
        let parts = self.parts.iter().map(|part| part.recipe_in(inner)).collect::<Result<_, _>>()?;
        (self.family.plan)(context, self, parts).map_err(|obstacle| {
            let nearest = if context.may_search { self.nearest(context) } else { Vec::new() };
            Refusal { spec: self.clone(), obstacle, nearest }
        })
    }

    fn nearest(&self, context: Context) -> Vec<Spec> {
        let mut nearest = Vec::new();
        for (index, parameter) in self.family.parameters.iter().enumerate() {
            let Some(value) = self.numbers[index] else { continue };
            let with = |value| {
                let mut spec = self.clone();
                spec.numbers[index] = Some(value);
                spec.recipe_in(Context { may_search: false, ..context }).is_ok().then_some(spec)
            };
            let below = (parameter.least.max(value.saturating_sub(NEAREST_REACH))..value).rev().find_map(with);
            // Far too many classes: all that there are is the nearest.
            let all_classes = || {
                let mut spec = self.clone();
                spec.numbers[index] = None;
                with(spec.recipe_in(Context { may_search: false, ..context }).ok()?.shape.rho)
            };
            nearest.extend(below.or_else(|| (parameter.name == CLASSES.name).then(all_classes).flatten()));
            nearest.extend((value + 1..=value + NEAREST_REACH).find_map(with));
        }
        nearest
    }
}
