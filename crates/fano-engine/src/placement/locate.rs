use std::sync::{Arc, LazyLock};
use std::time::Duration;

use fano_cluster::Locator;
use fano_core::Budget;
use fano_core::notice::{Control, Notice, NoticeCode};

use crate::preparation::{PreparationPools, within};
use crate::registry::{Placements, Reference, State, notice_of_restore};
use crate::source::{Built, ParsedSource, Resolver};
use crate::{Error, MAX_ANSWER_BYTES, Requester, Result, Source, answer_size, off_runtime};

const MAX_KEYS: usize = 100_000;
const ID_IS_NO_PLACEMENT: &str = "an id stands for a layout in the catalog's own order, without names or leaders, so \
    these are not the nodes of a plan that has this id";

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Location {
    pub chunk: String,
    /// Leader first.
    pub nodes: Vec<String>,
    /// The rest is for a named placement. During a move, a write also needs a majority of these.
    pub also_write_to: Vec<String>,
    pub chunk_version: u64,
    /// Among the chunks, in the order of their keys' hashes.
    pub position: u32,
}

/// A layout that is ready to take keys to their nodes. Cloning is free.
#[derive(Clone)]
pub struct KeyLocator(Chunks);

#[derive(Clone)]
enum Chunks {
    OfLayout(Arc<Prepared>),
    Named(Arc<State>),
}

struct Prepared {
    built: Arc<Built>,
    locator: Locator,
    /// For each chunk, what its location adds to an answer.
    location_bytes: Vec<u64>,
    largest_location: u64,
    notices: Vec<Notice>,
}

#[derive(Clone)]
pub struct Locators {
    resolver: Resolver,
    placements: Placements,
    preparation: PreparationPools,
}

pub(crate) fn notice_of_id(source: &ParsedSource) -> Option<Notice> {
    let notice = Notice::new(NoticeCode::IdIsNoPlacement, ID_IS_NO_PLACEMENT);
    let remedy = "use the plan's file, which {} writes";
    (source.format == "id").then(|| notice.with_remedy(remedy, [Control::Format.set_to("placement")]))
}

impl Locators {
    pub(crate) fn new(resolver: Resolver, placements: Placements, preparation: PreparationPools) -> Self {
        Self { resolver, placements, preparation }
    }

    #[doc(hidden)]
    pub async fn named(&self, requester: &Requester, reference: Reference<'_>) -> Result<KeyLocator> {
        Ok(KeyLocator(Chunks::Named(self.placements.get_quickly(requester, reference).await?)))
    }

    pub async fn prepare(&self, requester: &Requester, source: Source, budget: Option<Duration>) -> Result<KeyLocator> {
        if let Source::Spec(spec) = &source
            && let Some(reference) = Reference::in_spec(spec)
        {
            return self.named(requester, reference?).await;
        }
        let mut allowance = requester.allowance(budget);
        let mut source = self.resolver.read(requester, source, &mut allowance).await?;
        let built = self.resolver.build(&mut source, &mut allowance).await?;
        let size = built.named().layout().copy_count();
        let mut notices = source.input(built.named().layout()).notices;
        notices.extend(notice_of_id(&source));
        let prepare =
            move |budget: &Budget| within(budget, "ordering the chunks", || Ok(KeyLocator::new(built, notices)));
        Ok(self.preparation.run_once(size, allowance.for_files(), prepare).await?.value)
    }
}

impl KeyLocator {
    fn new(built: Arc<Built>, notices: Vec<Notice>) -> Self {
        let named = built.named();
        let node_bytes: Vec<u64> =
            (0..named.layout().node_count() as u32).map(|node| answer_size::of_name(&named.node_name(node))).collect();
        let location_bytes = |(chunk, holders): (u32, &[u32])| {
            fano_core::checkpoint(8 + holders.len());
            let names = holders.iter().map(|&node| node_bytes[node as usize]).sum::<u64>();
            answer_size::ITEM_BYTES + answer_size::of_name(&named.symbol_name(chunk)) + names
        };
        let location_bytes: Vec<u64> = (0..).zip(named.layout().holders().iter()).map(location_bytes).collect();
        let largest_location = location_bytes.iter().copied().max().unwrap_or(0);
        let locator = Locator::new(named);
        Self(Chunks::OfLayout(Arc::new(Prepared { locator, location_bytes, largest_location, notices, built })))
    }

    /// The chunks that keys are spread over.
    pub fn chunk_count(&self) -> usize {
        match &self.0 {
            Chunks::OfLayout(prepared) => prepared.location_bytes.len(),
            Chunks::Named(state) => state.chunks().len(),
        }
    }

    /// The version of a named placement that it answers from.
    #[doc(hidden)]
    pub fn named(&self) -> Option<&State> {
        if let Chunks::Named(state) = &self.0 { Some(state) } else { None }
    }

    /// What was assumed about the source.
    pub fn notices(&self) -> &[Notice] {
        static RESTORED: LazyLock<[Notice; 1]> = LazyLock::new(|| [notice_of_restore()]);
        match &self.0 {
            Chunks::OfLayout(prepared) => &prepared.notices,
            Chunks::Named(state) if state.is_restored => &*RESTORED,
            Chunks::Named(_) => &[],
        }
    }

    /// About the memory that it holds on to.
    pub fn bytes(&self) -> usize {
        match &self.0 {
            Chunks::OfLayout(prepared) => {
                4 * answer_size::of_layout(prepared.built.named()) as usize + 24 * prepared.location_bytes.len()
            }
            Chunks::Named(_) => 0,
        }
    }

    pub async fn locate(&self, keys: Vec<Vec<u8>>) -> Result<Vec<Location>> {
        if keys.len() > MAX_KEYS {
            let message =
                format!("{} keys is past the limit of {MAX_KEYS} a request; send them in batches", keys.len());
            return Err(Error::past_limit(message));
        }
        let prepared = match &self.0 {
            Chunks::OfLayout(prepared) => prepared.clone(),
            Chunks::Named(state) => return locate_in(state.clone(), keys).await,
        };
        let bytes = keys.iter().map(|key| key.len() + prepared.largest_location as usize).sum::<usize>();
        let most = keys.len() as u64 * prepared.largest_location;
        if most <= MAX_ANSWER_BYTES {
            answer_size::make_room(most).await?;
        }
        off_runtime(bytes / 64, move || prepared.locate(&keys)).await?
    }
}

async fn locate_in(state: Arc<State>, keys: Vec<Vec<u8>>) -> Result<Vec<Location>> {
    let steps = keys.iter().map(|key| 4 + key.len() / 64).sum();
    let find = move || {
        let positions: Vec<usize> = keys.iter().map(|key| state.position_of_key(key)).collect();
        let of_node = |&node: &u32| answer_size::of_name(state.nodes[node as usize].name());
        let bytes = |&position: &usize| {
            let chunk = &state.chunks()[position];
            answer_size::of_name(&chunk.name) + chunk.holders.iter().chain(&chunk.others).map(of_node).sum::<u64>()
        };
        (positions.iter().map(bytes).sum(), positions, state)
    };
    let (bytes, positions, state) = off_runtime(steps, find).await?;
    answer_size::check_limit(bytes, "send the keys in batches")?;
    answer_size::make_room(bytes).await?;
    let location = move |position: usize| {
        let chunk = &state.chunks()[position];
        Location {
            chunk: chunk.name.clone(),
            nodes: state.node_names(&chunk.holders),
            also_write_to: state.node_names(&chunk.others),
            chunk_version: chunk.version,
            position: position as u32,
        }
    };
    off_runtime(bytes as usize / 64, move || positions.into_iter().map(location).collect()).await
}

impl Prepared {
    fn locate(&self, keys: &[Vec<u8>]) -> Result<Vec<Location>> {
        let chunks: Vec<u32> = keys.iter().map(|key| self.locator.chunk_of(key)).collect();
        answer_size::check(
            chunks.iter().map(|&chunk| self.location_bytes[chunk as usize]).sum(),
            "send the keys in batches",
        )?;
        let named = self.built.named();
        let location = |chunk: u32| Location {
            chunk: named.symbol_name(chunk).into(),
            nodes: named.ordered_holders()[chunk as usize].iter().map(|&node| named.node_name(node).into()).collect(),
            also_write_to: Vec::new(),
            chunk_version: 0,
            position: 0,
        };
        Ok(chunks.into_iter().map(location).collect())
    }
}
