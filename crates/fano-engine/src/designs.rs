//! Building a source, writing it as files, and asking whether a spec can be built.

use std::sync::Arc;
use std::time::Duration;

use fano_cluster::Placement;
use fano_core::notice::Notice;
use fano_core::{Budget, NamedLayout};
use fano_designs::{Obstacle, Refusal, Shape, Spec};
use fano_formats::{Format, OutputFile, WriteOptions};

use crate::preparation::{PreparationPools, Timed, within};
use crate::source::{Built, Resolver};
use crate::{ErrorKind, Input, Requester, Result, Source, answer_size};

/// The files that a layout is wanted as.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Output {
    pub format: Format,
    pub options: WriteOptions,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct BuildRequest {
    pub source: Source,
    pub output: Option<Output>,
    pub budget: Option<Duration>,
}

#[non_exhaustive]
pub struct BuiltLayout {
    built: Arc<Built>,
    /// Empty unless an output was asked for.
    pub files: Vec<OutputFile>,
    pub input: Input,
    /// What the files leave out.
    pub notices: Vec<Notice>,
}

#[derive(Debug, Clone)]
pub enum Existence {
    Buildable { spec: Spec, shape: Shape, recipe: String },
    Refused(Refusal),
}

impl Output {
    pub fn new(format: Format) -> Self {
        Self { format, options: WriteOptions::default() }
    }

    /// A storage system may keep the ids of the file that a source came in.
    pub(crate) fn keeping_ids_of(mut self, source: Option<&Source>) -> Self {
        if let Some(Source::File(file)) = source {
            self.options.keep_ids_of(self.format, &file.content);
        }
        self
    }

    /// `other_bytes` is the rest of the answer that the files go into.
    pub(crate) fn write(&self, placement: &Placement, other_bytes: u64, budget: &Budget) -> Result<Vec<OutputFile>> {
        answer_size::check_names("topic", &self.options.topic)?;
        within(budget, "writing the files", || {
            let remedy = if self.options.disks > Some(1) { "ask for fewer disks" } else { "choose another format" };
            answer_size::check(
                other_bytes + fano_formats::written_placement_size(placement, self.format, &self.options),
                remedy,
            )?;
            Ok(fano_formats::write_placement(placement, self.format, &self.options)?)
        })
    }
}

impl BuildRequest {
    pub fn new(source: Source) -> Self {
        Self { source, output: None, budget: None }
    }
}

impl BuiltLayout {
    pub fn layout(&self) -> &NamedLayout {
        self.built.named()
    }

    /// Where the construction gives them.
    pub fn parallel_classes(&self) -> &[Vec<u32>] {
        &self.built.parallel_classes
    }

    /// For a spec, the construction in words.
    pub fn recipe(&self) -> &str {
        &self.built.recipe
    }
}

#[derive(Clone)]
pub struct Designs {
    resolver: Resolver,
    preparation: PreparationPools,
}

impl Designs {
    pub(crate) fn new(resolver: Resolver, preparation: PreparationPools) -> Self {
        Self { resolver, preparation }
    }

    pub async fn build(&self, requester: &Requester, request: BuildRequest) -> Result<BuiltLayout> {
        let mut allowance = requester.allowance(request.budget);
        let output = request.output.map(|output| output.keeping_ids_of(Some(&request.source)));
        let mut source = self.resolver.read(requester, request.source, &mut allowance).await?;
        let built = self.resolver.build(&mut source, &mut allowance).await?;
        let input = source.input(built.named().layout());
        let name_bytes = answer_size::of_names(&input.node_names);
        let Some(output) = output else {
            let bytes = name_bytes + answer_size::of_layout(built.named());
            answer_size::check_limit(bytes, "use shorter names")?;
            answer_size::make_room(bytes).await?;
            return Ok(BuiltLayout { built, files: Vec::new(), input, notices: Vec::new() });
        };
        let notices = fano_formats::notices_of_losses(&built.placement, output.format);
        let written = built.clone();
        let write = move |budget: &Budget| output.write(&written.placement, name_bytes, budget);
        let files = self.preparation.run(input.copies, allowance.for_files(), None, write).await?.value;
        Ok(BuiltLayout { built, files, input, notices })
    }

    pub async fn existence(&self, requester: &Requester, spec: &str, budget: Option<Duration>) -> Result<Existence> {
        let spec: Spec = spec.parse()?;
        let wanted = spec.clone();
        let look = move |budget: &Budget| within(budget, "looking for a construction", || Ok(wanted.recipe()));
        Ok(match self.preparation.run(0, requester.allowance(budget).for_building(), None, look).await {
            Ok(Timed { value: Ok(recipe), .. }) => {
                Existence::Buildable { spec, shape: recipe.shape, recipe: recipe.description }
            }
            Ok(Timed { value: Err(refusal), .. }) => Existence::Refused(refusal),
            Err(error) if error.kind == ErrorKind::OutOfTime => {
                let obstacle =
                    Obstacle::Unknown("no construction was found within the budget; more may find one".into());
                Existence::Refused(Refusal { spec, obstacle, nearest: Vec::new() })
            }
            Err(error) => return Err(error),
        })
    }
}
