//! A source that has been read, but not yet looked up.

use std::sync::Arc;

use fano_cluster::Placement;
use fano_core::notice::{Control, Notice, NoticeCode};
use fano_core::{Budget, CodeId, Layout, NamedLayout};
use fano_designs::{Spec, TypedSpec};
use fano_formats::FileContent;
use fano_systems::ClusterFacts;

use super::given::LayoutFile;
use crate::memory::{self, Purpose, ReadingRoom, estimate};
use crate::preparation::within;
use crate::registry::{SOURCE_PREFIX, State, notice_of_restore};
use crate::{Error, Result, answer_size};

/// How a source was understood.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Input {
    /// A file format, or `spec`, `layout`, `placement` or `id`.
    pub format: &'static str,
    /// For a spec, its normal form. For a named placement, its name and version.
    pub spec: String,
    /// For a spec with a name from the literature, the text that was given.
    pub notation: String,
    pub nodes: usize,
    pub symbols: usize,
    pub copies: usize,
    /// Empty where they are named by position.
    pub node_names: Vec<String>,
    pub notices: Vec<Notice>,
    /// The notices as text.
    pub warnings: Vec<String>,
}

/// A source's layout in its own labels.
pub struct Built {
    pub placement: Placement,
    pub parallel_classes: Vec<Vec<u32>>,
    pub witness_hints: Vec<Vec<u32>>,
    /// For a spec, the construction in words.
    pub recipe: String,
}

impl From<Placement> for Built {
    fn from(placement: Placement) -> Self {
        Self { placement, parallel_classes: Vec::new(), witness_hints: Vec::new(), recipe: String::new() }
    }
}

impl Built {
    pub fn named(&self) -> &NamedLayout {
        self.placement.layout()
    }

    pub fn of_spec(spec: &Spec, budget: &Budget) -> Result<Self> {
        within(budget, "building the layout", || {
            let recipe = spec.recipe()?;
            let shape = recipe.shape;
            memory::reserve_now(Purpose::Layout, estimate::of_sizes(shape.nodes, shape.symbols, shape.copies()))?;
            let design = recipe.build()?;
            Ok(Self {
                placement: NamedLayout::from(design.layout).into(),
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
    /// For a named placement, the source that stands for this very version.
    reference: String,
    pub(super) notices: Vec<Notice>,
    /// Any guess about what it means is an error.
    pub is_strict: bool,
    /// What its file says of the cluster besides.
    pub(super) cluster: Option<Arc<ClusterFacts>>,
}

impl ParsedSource {
    fn new(origin: Origin, format: &'static str) -> Self {
        Self {
            origin,
            built: None,
            format,
            notation: String::new(),
            reference: String::new(),
            notices: Vec::new(),
            is_strict: false,
            cluster: None,
        }
    }

    pub fn of_spec(spec: Spec) -> Self {
        Self::new(Origin::Spec(spec), "spec")
    }

    pub fn of_typed_spec(text: &str) -> Result<Self> {
        let typed: TypedSpec = text.parse()?;
        let notation = if typed.has_notation { text.trim().into() } else { String::new() };
        let notices = typed.warnings.iter().map(|caveat| Notice::new(NoticeCode::NotationCaveat, caveat)).collect();
        Ok(Self { notation, notices, ..Self::of_spec(typed.spec) })
    }

    pub fn of_id(id: CodeId) -> Self {
        Self::new(Origin::Id(id), "id")
    }

    pub fn of_layout(named: NamedLayout) -> Result<Self> {
        Self::of_placement(fano_systems::by_topics(named.into()), "layout")
    }

    pub fn of_placement(placement: Placement, format: &'static str) -> Result<Self> {
        let named = placement.layout();
        placement.map().names().try_for_each(|(what, name)| answer_size::check_names(what, [name]))?;
        answer_size::check_names("node", named.node_names())?;
        answer_size::check_names("symbol", named.symbol_names())?;
        let name_bytes = answer_size::of_names(named.node_names()) + answer_size::of_names(named.symbol_names());
        answer_size::check_limit(name_bytes, "use shorter names")?;
        memory::reserve_now(Purpose::Layout, estimate::of_layout(named.layout()) + 2 * name_bytes)?;
        let origin = Origin::Upload(CodeId::of_literal(named.layout()));
        Ok(Self { built: Some(Arc::new(placement.into())), ..Self::new(origin, format) })
    }

    pub fn of_named(state: &State) -> Result<Self> {
        let mut source = Self::of_placement(state.placement()?, "placement")?;
        source.reference = format!("{SOURCE_PREFIX}{}@{}", state.name, state.version);
        source.notices.extend(state.is_restored.then(notice_of_restore));
        Ok(source)
    }

    pub fn of_file(file: &LayoutFile) -> Result<Self> {
        let _room = ReadingRoom::for_file(&file.content)?;
        let mut reading = file.read()?;
        if reading.has_proposal && file.pick.is_none() {
            reading.placements.truncate(1);
            let guess = Notice::new(NoticeCode::PartsGuessed, "the current assignment was read");
            reading.notices.push(guess.with_remedy("{} reads the proposed one", [Control::Pick.set_to(2)]));
        }
        if reading.placements.len() > 1 {
            return Err(several_layouts(&reading));
        }
        let mut source = Self::of_placement(reading.placements.remove(0), reading.format.name())?;
        source.is_strict = file.is_strict;
        source.cluster = reading.cluster.map(Arc::new);
        source.warn(reading.notices)?;
        Ok(source)
    }

    pub fn warn(&mut self, notices: Vec<Notice>) -> Result<()> {
        if self.is_strict {
            Error::unless_free_of_guesses(&notices)?;
        }
        self.notices.extend(notices);
        Ok(())
    }

    /// The spec in normal form, or the id. Sources with one key have the same labelled layout.
    pub fn key(&self) -> String {
        match &self.origin {
            Origin::Spec(spec) => spec.to_string(),
            Origin::Upload(id) | Origin::Id(id) => id.to_string(),
        }
    }

    pub fn named(&self) -> Option<&NamedLayout> {
        self.built.as_ref().map(|built| built.named())
    }

    /// `layout` is the source's under any labels.
    pub fn input(&self, layout: &Layout) -> Input {
        Input {
            format: self.format,
            spec: if let Origin::Spec(spec) = &self.origin { spec.to_string() } else { self.reference.clone() },
            notation: self.notation.clone(),
            nodes: layout.node_count(),
            symbols: layout.symbol_count(),
            copies: layout.copy_count(),
            node_names: self.named().map_or(Vec::new(), |named| named.node_names().to_vec()),
            warnings: Notice::texts(&self.notices),
            notices: self.notices.clone(),
        }
    }
}

fn several_layouts(file: &FileContent) -> Error {
    let notes: String = file.notices.iter().map(|notice| format!(" ({})", notice.message)).collect();
    let (count, format) = (file.placements.len(), file.format);
    let error =
        Error::invalid(format!("the file holds {count} layouts in the {format} format{notes}, and one is needed"));
    let controls = [Control::Pick.set_to("N"), Control::Import.into()];
    let remedies = file.notices.iter().filter(|notice| notice.code == NoticeCode::PartsGuessed);
    let mut settings = remedies.filter_map(|notice| notice.remedy.as_ref()).flat_map(|remedy| remedy.settings());
    match settings.find(|setting| setting.control == Control::InputFormat) {
        Some(as_one) => error.with_remedy(
            "choose with {}, or take all with {}; {} reads one",
            controls.into_iter().chain([as_one.clone()]),
        ),
        None => error.with_remedy("choose with {}, or take all with {}", controls),
    }
}
