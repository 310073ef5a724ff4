//! A source that has been read, but not yet looked up.

use std::sync::Arc;

use fano_core::{Budget, CodeId, Layout, NamedLayout};
use fano_designs::{Spec, TypedSpec};

use super::given::LayoutFile;
use crate::memory::{self, Purpose, ReadingRoom, estimate};
use crate::preparation::within;
use crate::{Error, Result, answer_size};

/// How a source was understood.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Input {
    /// A file format, or `spec`, `layout` or `id`.
    pub format: &'static str,
    /// For a spec, its normal form.
    pub spec: String,
    /// For a spec with a name from the literature, the text that was given.
    pub notation: String,
    pub nodes: usize,
    pub symbols: usize,
    pub copies: usize,
    /// Empty where they are named by position.
    pub node_names: Vec<String>,
    pub warnings: Vec<String>,
}

/// A source's layout in its own labels.
pub struct Built {
    pub named: NamedLayout,
    pub parallel_classes: Vec<Vec<u32>>,
    pub witness_hints: Vec<Vec<u32>>,
    /// For a spec, the construction in words.
    pub recipe: String,
}

impl From<NamedLayout> for Built {
    fn from(named: NamedLayout) -> Self {
        Self { named, parallel_classes: Vec::new(), witness_hints: Vec::new(), recipe: String::new() }
    }
}

impl Built {
    pub fn of_spec(spec: &Spec, budget: &Budget) -> Result<Self> {
        within(budget, "building the layout", || {
            let recipe = spec.recipe()?;
            let shape = recipe.shape;
            memory::reserve_now(Purpose::Layout, estimate::of_sizes(shape.nodes, shape.symbols, shape.copies()))?;
            let design = recipe.build()?;
            Ok(Self {
                named: design.layout.into(),
                parallel_classes: design.parallel_classes,
                witness_hints: design.witness_hints,
                recipe: recipe.description,
            })
        })
    }
}

#[derive(Clone)]
pub enum Origin {
    Spec(Spec),
    /// With its literal id.
    Upload(CodeId),
    Id(CodeId),
}

#[derive(Clone)]
pub struct ParsedSource {
    pub origin: Origin,
    /// An upload has it from the start, and the others once they have been built.
    pub built: Option<Arc<Built>>,
    pub format: &'static str,
    notation: String,
    pub(super) warnings: Vec<String>,
}

impl ParsedSource {
    fn new(origin: Origin, format: &'static str) -> Self {
        Self { origin, built: None, format, notation: String::new(), warnings: Vec::new() }
    }

    pub fn of_spec(spec: Spec) -> Self {
        Self::new(Origin::Spec(spec), "spec")
    }

    pub fn of_typed_spec(text: &str) -> Result<Self> {
        let typed: TypedSpec = text.parse()?;
        let notation = if typed.has_notation { text.trim().into() } else { String::new() };
        Ok(Self { notation, warnings: typed.warnings, ..Self::of_spec(typed.spec) })
    }

    pub fn of_id(id: CodeId) -> Self {
        Self::new(Origin::Id(id), "id")
    }

    pub fn of_layout(named: NamedLayout) -> Result<Self> {
        answer_size::check_names("node", named.node_names())?;
        answer_size::check_names("symbol", named.symbol_names())?;
        let name_bytes = answer_size::of_names(named.node_names()) + answer_size::of_names(named.symbol_names());
        answer_size::check_limit(name_bytes, "use shorter names")?;
        memory::reserve_now(Purpose::Layout, estimate::of_layout(named.layout()) + 2 * name_bytes)?;
        let origin = Origin::Upload(CodeId::of_literal(named.layout()));
        Ok(Self { built: Some(Arc::new(named.into())), ..Self::new(origin, "layout") })
    }

    pub fn of_file(file: &LayoutFile) -> Result<Self> {
        let _room = ReadingRoom::for_file(&file.content)?;
        let mut reading = file.read()?;
        if reading.has_proposal && file.pick.is_none() {
            reading.layouts.truncate(1);
            reading.warnings.push("the current assignment was read; --pick 2 reads the proposed one".into());
        }
        if let count @ 2.. = reading.layouts.len() {
            return Err(Error::invalid(format!(
                "the file holds {count} layouts in the {} format, and one is needed; choose with --pick N, or take all with `fano catalog import`{}",
                reading.format,
                reading.warnings.iter().map(|warning| format!(". Note: {warning}")).collect::<String>()
            )));
        }
        let source = Self::of_layout(reading.layouts.remove(0))?;
        Ok(Self { format: reading.format.name(), warnings: reading.warnings, ..source })
    }

    /// The spec in normal form, or the id. Sources with one key have the same labelled layout.
    pub fn key(&self) -> String {
        match &self.origin {
            Origin::Spec(spec) => spec.to_string(),
            Origin::Upload(id) | Origin::Id(id) => id.to_string(),
        }
    }

    pub fn named(&self) -> Option<&NamedLayout> {
        self.built.as_ref().map(|built| &built.named)
    }

    /// `layout` is the source's under any labels.
    pub fn input(&self, layout: &Layout) -> Input {
        Input {
            format: self.format,
            spec: if let Origin::Spec(spec) = &self.origin { spec.to_string() } else { String::new() },
            notation: self.notation.clone(),
            nodes: layout.node_count(),
            symbols: layout.symbol_count(),
            copies: layout.copy_count(),
            node_names: self.named().map_or(Vec::new(), |named| named.node_names().to_vec()),
            warnings: self.warnings.clone(),
        }
    }
}
