use std::sync::Arc;
use std::time::Duration;

use fano_cluster::Locator;
use fano_core::Budget;
use fano_core::notice::{Control, Notice, NoticeCode};

use crate::preparation::{PreparationPools, within};
use crate::source::{Built, Resolver};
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
}

/// A layout that is ready to take keys to their nodes. Cloning is free.
#[derive(Clone)]
pub struct KeyLocator(Arc<Prepared>);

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
    preparation: PreparationPools,
}

impl Locators {
    pub(crate) fn new(resolver: Resolver, preparation: PreparationPools) -> Self {
        Self { resolver, preparation }
    }

    pub async fn prepare(&self, requester: &Requester, source: Source, budget: Option<Duration>) -> Result<KeyLocator> {
        let mut allowance = requester.allowance(budget);
        let mut source = self.resolver.read(source, &mut allowance).await?;
        let built = self.resolver.build(&mut source, &mut allowance).await?;
        let size = built.named().layout().copy_count();
        let mut notices = source.input(built.named().layout()).notices;
        if source.format == "id" {
            let remedy = "locate by the plan's file, which {} writes";
            let notice = Notice::new(NoticeCode::IdIsNoPlacement, ID_IS_NO_PLACEMENT);
            notices.push(notice.with_remedy(remedy, [Control::Format.set_to("placement")]));
        }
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
        Self(Arc::new(Prepared { locator: Locator::new(named), location_bytes, largest_location, notices, built }))
    }

    /// The chunks that keys are spread over.
    pub fn chunk_count(&self) -> usize {
        self.0.location_bytes.len()
    }

    /// What was assumed about the source.
    pub fn notices(&self) -> &[Notice] {
        &self.0.notices
    }

    /// About the memory that it holds on to.
    pub fn bytes(&self) -> usize {
        4 * answer_size::of_layout(self.0.built.named()) as usize + 24 * self.0.location_bytes.len()
    }

    pub async fn locate(&self, keys: Vec<Vec<u8>>) -> Result<Vec<Location>> {
        if keys.len() > MAX_KEYS {
            let message =
                format!("{} keys is past the limit of {MAX_KEYS} a request; send them in batches", keys.len());
            return Err(Error::past_limit(message));
        }
        let prepared = self.0.clone();
        let bytes = keys.iter().map(|key| key.len() + prepared.largest_location as usize).sum::<usize>();
        let most = keys.len() as u64 * prepared.largest_location;
        if most <= MAX_ANSWER_BYTES {
            answer_size::make_room(most).await?;
        }
        off_runtime(bytes / 64, move || prepared.locate(&keys)).await?
    }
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
        };
        Ok(chunks.into_iter().map(location).collect())
    }
}
