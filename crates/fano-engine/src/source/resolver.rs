//! Reads a source, builds it, and finds its code in the catalog.

use std::sync::Arc;
use std::time::{Duration, Instant};

use fano_analysis::Findings;
use fano_catalog::{Catalog, Code, Contribution, Record, SourceLink};
use fano_cluster::internal::PlannedStep;
use fano_cluster::{Listing, Placement, Redundancy};
use fano_core::notice::{Control, Notice, NoticeCode};
use fano_core::{Budget, CanonicalSearch, CodeId, NamedLayout, Relabelling};
use fano_systems::Described;
use tokio_util::sync::CancellationToken;

use super::cluster::{ClusterInput, ReadCluster};
use super::given::{LayoutFile, Source};
use super::parsed::{Built, Origin, ParsedSource};
use super::resolved::{Resolved, UnfinishedForm, code_from};
use crate::budget::Allowance;
use crate::memory::{self, Purpose, ReadingRoom, estimate};
use crate::preparation::{PreparationPools, Timed, attempt, attempt_with_room, within};
use crate::registry::{Placements, Reference};
use crate::results::{ResultStore, Urgency, linked_record, stored_record};
use crate::{Error, Requester, Result, WorkerPool};

/// The part of a budget that the canonical form may take before the analysis. It gets a little time even from none, so
/// that a small layout always has its proper id.
const CANONICAL_SHARE: f64 = 0.4;
const LEAST_CANONICAL_TIME: Duration = Duration::from_millis(20);
/// On a busy machine that time can pass unused, so it also gets this much work, in checks times stored copies.
const LEAST_CANONICAL_WORK: usize = 300_000;
/// A layout this small is checked on the spot.
const TRIVIAL_SIZE: usize = 2000;

#[derive(Clone)]
pub struct Resolver {
    catalog: Catalog,
    results: ResultStore,
    placements: Placements,
    preparation: PreparationPools,
    sweep_pool: WorkerPool,
}

/// A source's code, before the catalog has been asked about it.
struct Identified {
    built: Arc<Built>,
    literal_id: CodeId,
    record: Record,
    labels: Relabelling,
    unfinished_form: Option<CanonicalSearch>,
}

impl Resolver {
    pub fn new(
        catalog: Catalog,
        results: ResultStore,
        placements: Placements,
        preparation: PreparationPools,
        sweep_pool: WorkerPool,
    ) -> Self {
        Self { catalog, results, placements, preparation, sweep_pool }
    }

    pub async fn read(&self, requester: &Requester, source: Source, allowance: &mut Allowance) -> Result<ParsedSource> {
        let time = allowance.for_files();
        let read = match source {
            Source::Spec(text) => {
                let Some(reference) = Reference::in_spec(&text) else { return ParsedSource::of_typed_spec(&text) };
                let state = self.placements.get(requester, reference?).await?;
                let size = 32 * state.chunks().len();
                let read =
                    move |budget: &Budget| within(budget, "reading the placement", || ParsedSource::of_named(&state));
                self.preparation.run(size, time, None, read).await?
            }
            Source::Id(text) => return Ok(ParsedSource::of_id(text.parse()?)),
            Source::Layout(raw) if raw.size() <= TRIVIAL_SIZE => return ParsedSource::of_layout(raw.checked()?),
            Source::Layout(raw) => {
                let size = raw.size();
                memory::reserve(Purpose::Layout, raw.memory_estimate()).await?;
                let check =
                    |budget: &Budget| within(budget, "checking the layout", || ParsedSource::of_layout(raw.checked()?));
                self.preparation.run_once(size, time, check).await?
            }
            Source::Placement(listing) => {
                let copies: usize = listing.chunks.iter().map(|chunk| chunk.holders.len()).sum();
                let [nodes, chunks] = [listing.nodes.len(), listing.chunks.len()];
                fano_core::limits::check(nodes as u64, chunks as u64, copies as u64)?;
                memory::reserve(Purpose::Layout, estimate::of_sizes(nodes as u64, chunks as u64, copies as u64))
                    .await?;
                let check = |budget: &Budget| {
                    within(budget, "checking the placement", || {
                        ParsedSource::of_placement(Listing::checked(listing)?, "placement")
                    })
                };
                self.preparation.run_once(8 * (nodes + chunks + copies), time, check).await?
            }
            Source::File(file) => {
                let size = file.content.len();
                let read = move |budget: &Budget| within(budget, "reading the file", || ParsedSource::of_file(&file));
                self.preparation.run(size, time, None, read).await?
            }
        };
        allowance.charge_reading(read.time);
        Ok(read.value)
    }

    /// It is strict if the source that it goes with is, and adds to what that says.
    pub async fn read_cluster(
        &self,
        mut input: ClusterInput,
        source: Option<&ParsedSource>,
        allowance: &mut Allowance,
    ) -> Result<ReadCluster> {
        input.is_strict |= source.is_some_and(|source| source.is_strict);
        input.read(source.and_then(|source| source.cluster.clone()), &self.preparation, allowance).await
    }

    /// The source's placement with all that the cluster's files say, and the notices of both.
    pub async fn describe(
        &self,
        cluster: ReadCluster,
        built: Arc<Built>,
        failed: Vec<String>,
        allowance: &mut Allowance,
    ) -> Result<Described<Placement>> {
        let size = built.placement.chunk_count() + 64 * cluster.facts.nodes.iter().count();
        let describe = move |budget: &Budget| {
            within(budget, "reading the cluster's files", || {
                let Described { value, notices } = cluster.describe(&built.placement)?;
                Ok(Described { value: value.with_failed(&failed)?, notices: cluster.notices_with(notices)? })
            })
        };
        let described = self.preparation.run(size, allowance.for_building(), None, describe).await?;
        allowance.charge(described.time);
        Ok(described.value)
    }

    pub(crate) async fn read_plan(&self, file: LayoutFile, allowance: &mut Allowance) -> Result<Vec<PlannedStep>> {
        let size = file.content.len();
        let read = move |budget: &Budget| {
            let _room = ReadingRoom::for_file(&file.content)?;
            let steps =
                within(budget, "reading the plan", || Ok(fano_formats::read_plan(&file.content, &file.options)?));
            steps.map_err(|error| error.within("the plan"))
        };
        let read = self.preparation.run(size, allowance.for_files(), None, read).await?;
        allowance.charge_reading(read.time);
        Ok(read.value)
    }

    /// An analysis counts every holder as a full copy, so this adds a warning where that may be untrue.
    pub async fn warn_of_shards(
        &self,
        source: &mut ParsedSource,
        files: Vec<Vec<u8>>,
        allowance: &mut Allowance,
    ) -> Result<()> {
        let may_have_shards = |built: &Arc<Built>| {
            !files.is_empty() || built.placement.map().groups.iter().any(|group| group.redundancy != Redundancy::Copies)
        };
        let Some(built) = source.built.clone().filter(may_have_shards) else { return Ok(()) };
        let cluster = self.read_cluster(ClusterInput::of_files(files), Some(source), allowance).await?;
        let steps = built.named().layout().copy_count();
        let mut described =
            crate::off_runtime(steps, move || fano_systems::describe_groups(&cluster.facts, &built.placement))
                .await??;
        if let Some(pools) = described.value.map().titles(Redundancy::is_erasure_coded) {
            let message = format!(
                "{pools}: erasure-coded, which is no replication, and these figures count each shard as a full copy"
            );
            let notice = Notice::new(NoticeCode::ShardsAsCopies, message);
            described.notices.push(notice.with_remedy("{} has the true losses", [Control::Audit]));
        }
        source.warn(described.notices)
    }

    /// The source keeps what is built, so that resolving it does not build it again.
    pub async fn build(&self, source: &mut ParsedSource, allowance: &mut Allowance) -> Result<Arc<Built>> {
        let built = match (&source.built, source.origin.clone()) {
            (Some(built), _) => return Ok(built.clone()),
            (None, Origin::Spec(spec)) => {
                let build = move |budget: &Budget| Built::of_spec(&spec, budget);
                let built = self.preparation.run(0, allowance.for_building(), None, build).await?;
                allowance.charge(built.time);
                built.value
            }
            (None, Origin::Id(id) | Origin::Upload(id)) => self.stored_layout(&id).await?,
        };
        Ok(source.built.insert(Arc::new(built)).clone())
    }

    async fn stored_layout(&self, id: &CodeId) -> Result<Built> {
        let layout = stored_record(&self.catalog, id.as_str()).await?.code.layout;
        Ok(Placement::from(NamedLayout::from(layout)).into())
    }

    /// What the catalog has under an id, without computing anything.
    pub async fn look_up(&self, id: &CodeId) -> Result<Resolved> {
        if !id.is_canonical()
            && let Some((record, link)) = linked_record(&self.catalog, id.as_str()).await?
        {
            return Ok(Resolved::known(record, Some(link.labels)));
        }
        Ok(Resolved::known(stored_record(&self.catalog, id.as_str()).await?, None))
    }

    pub async fn resolve(
        &self,
        mut source: ParsedSource,
        allowance: Allowance,
        urgency: Urgency,
        stop: &CancellationToken,
    ) -> Result<Resolved> {
        if let Origin::Id(id) = &source.origin
            && id.is_canonical()
        {
            return self.look_up(id).await;
        }
        let key = source.key();
        let budget = allowance.total();
        // Most points of a sweep are new, which one query can tell for many.
        if (urgency == Urgency::Interactive || self.catalog.may_know(&key).await)
            && let Some((record, link)) = linked_record(&self.catalog, &key).await?
            && (record.code.id.is_canonical() || link.budget.as_millis() >= budget.as_millis())
        {
            return Ok(Resolved::known(record, Some(link.labels)));
        }
        if let (Origin::Id(id), None) = (&source.origin, &source.built) {
            source.built = Some(Arc::new(self.stored_layout(id).await?));
        }
        let spec = matches!(source.origin, Origin::Spec(_)).then(|| key.clone());
        let size = source.named().map_or(0, |named| named.layout().copy_count());
        let time = allowance.for_building();
        let job = move |budget: &Budget| identify(&source, allowance, budget);
        let Timed { value: identified, time } = match urgency {
            Urgency::Interactive => self.preparation.run(size, time, Some(stop), job).await?,
            Urgency::Sweep(_) => attempt_with_room(&self.sweep_pool, time, Some(stop), Arc::new(job)).await?,
        };
        Ok(Resolved { spec, time_spent: time, ..self.linked(identified, key, budget, urgency).await? })
    }

    /// Goes on for `time` with a canonical form that its share of the budget was too short for. If that finds it,
    /// what is stored under the literal id moves to the canonical one.
    pub async fn finish_form(&self, resolved: &Resolved, time: Duration, urgency: Urgency) -> Result<Option<Resolved>> {
        let unfinished = resolved.unfinished_form.lock().take_if(|_| !time.is_zero());
        let (Some(UnfinishedForm { built, mut search }), Some(link)) = (unfinished, &resolved.new_link) else {
            return Ok(None);
        };
        let literal_id = resolved.record.code.id.clone();
        let job = move |budget: &Budget| {
            let Ok(form) = search.advance(budget) else { return Ok(None) };
            let (code, labels) = code_from(built.named().layout(), Some(form));
            Ok(Some(Identified::new(built, literal_id, code, labels)))
        };
        let pool = if urgency == Urgency::Interactive { self.preparation.slow_pool() } else { &self.sweep_pool };
        let identified = match attempt(pool, time, None, job).await {
            Ok(Timed { value: Some(identified), .. }) => identified,
            // The answer stands without it, also where the pool is full or stopping.
            _ => return Ok(None),
        };
        let finished = self.linked(identified, link.source.clone(), link.budget, urgency).await?;
        Ok(Some(Resolved { spec: resolved.spec.clone(), ..finished }))
    }

    /// As if the canonical form had outrun its share of the budget.
    #[cfg(test)]
    pub async fn resolve_in_a_hurry(&self, mut source: ParsedSource) -> Result<Resolved> {
        let built = self.build(&mut source, &mut crate::Requester::new("").allowance(Some(Duration::MAX))).await?;
        let layout = built.named().layout();
        let (code, labels) = code_from(layout, None);
        let unfinished_form = Some(CanonicalSearch::new(layout));
        let identified = Identified { unfinished_form, ..Identified::new(built, code.id.clone(), code, labels) };
        self.linked(identified, source.key(), Duration::ZERO, Urgency::Interactive).await
    }

    async fn linked(
        &self,
        mut identified: Identified,
        source: String,
        budget: Duration,
        urgency: Urgency,
    ) -> Result<Resolved> {
        let is_stored = self.join_with_stored(&mut identified, urgency).await?;
        let link = SourceLink { source, labels: identified.labels.clone(), budget };
        let steps =
            if identified.built.witness_hints.is_empty() { 0 } else { identified.record.code.layout.copy_count() };
        let resolved = crate::off_runtime(steps, move || identified.with_hints(is_stored)).await?;
        Ok(Resolved { new_link: Some(link), ..resolved })
    }

    /// Takes in what the catalog has under either of the layout's ids. Returns whether it has anything.
    async fn join_with_stored(&self, identified: &mut Identified, urgency: Urgency) -> Result<bool> {
        let Code { id, .. } = &identified.record.code;
        let literal_id = identified.literal_id.as_str();
        let (may_know_id, may_know_literal) = if urgency == Urgency::Interactive {
            let known = self.catalog.knows_each(&[id.as_str().into(), literal_id.into()]).await?;
            (known[0], known[1])
        } else {
            tokio::join!(self.catalog.may_know(id.as_str()), self.catalog.may_know(literal_id))
        };
        let is_split = id.is_canonical()
            && may_know_literal
            && self.catalog.entry(literal_id).await?.is_some_and(|entry| entry.id == literal_id);
        if is_split {
            let Record { code, findings, .. } = identified.record.clone();
            let mut promotion = Contribution::new(code, findings);
            let labels = identified.labels.clone();
            promotion.link = Some(SourceLink { source: literal_id.into(), labels, budget: Duration::ZERO });
            self.results.save(Urgency::Interactive, promotion).await?;
        }
        if !id.is_canonical()
            && may_know_literal
            && let Some((record, link)) = self.catalog.record_of_source(literal_id).await?
        {
            identified.record = record;
            identified.labels = link.labels;
            return Ok(true);
        }
        let stored = if may_know_id || is_split { self.catalog.record(id.as_str()).await? } else { None };
        Ok(stored.map(|record| identified.record = record).is_some())
    }
}

/// Builds the layout if need be, and gives the canonical form its share of what is then left. If this try is too short
/// for that share, it fails rather than settle for a literal id.
fn identify(source: &ParsedSource, allowance: Allowance, budget: &Budget) -> Result<Identified> {
    let started = Instant::now();
    let built = match (&source.built, &source.origin) {
        (Some(built), _) => built.clone(),
        (None, Origin::Spec(spec)) => Arc::new(Built::of_spec(spec, budget)?),
        (None, _) => return Err(Error::internal("a source without a layout was to be identified")),
    };
    let layout = built.named().layout();
    let share = allowance.after(started.elapsed()).left().mul_f64(CANONICAL_SHARE).max(LEAST_CANONICAL_TIME);
    let is_cut_short = budget.remaining() < share;
    let budget = budget.slice(share);
    let mut search = CanonicalSearch::new(layout);
    let least_work = budget.renewed_for_checks((LEAST_CANONICAL_WORK / layout.copy_count().max(1)) as u32);
    let form = search.advance(&budget).or_else(|_| search.advance(&least_work));
    let (code, labels) = code_from(layout, form.ok());
    if budget.is_cancelled() || is_cut_short && !code.id.is_canonical() {
        return Err(Error::out_of_time("finding the canonical form"));
    }
    let literal_id = match &source.origin {
        Origin::Upload(id) | Origin::Id(id) => id.clone(),
        Origin::Spec(_) if code.id.is_canonical() => CodeId::of_literal(layout),
        Origin::Spec(_) => code.id.clone(),
    };
    let unfinished_form = (!code.id.is_canonical()).then_some(search);
    Ok(Identified { unfinished_form, ..Identified::new(built, literal_id, code, labels) })
}

impl Identified {
    fn new(built: Arc<Built>, literal_id: CodeId, code: Code, labels: Relabelling) -> Self {
        let record = Record { findings: Findings::new(&code.layout), code, has_contradictions: false };
        Self { built, literal_id, record, labels, unfinished_form: None }
    }

    fn with_hints(self, is_stored: bool) -> Resolved {
        let Self { built, mut record, labels, unfinished_form, .. } = self;
        let to_code = labels.inverse().nodes;
        let relabelled = |lists: &[Vec<u32>]| -> Vec<Vec<u32>> {
            lists.iter().map(|list| list.iter().map(|&node| to_code[node as usize]).collect()).collect()
        };
        let witness_hints = relabelled(&built.witness_hints);
        // A construction may know a witness that no search on an upload of the same code found.
        if is_stored && record.findings.profile().open_count() > 0 {
            witness_hints.iter().for_each(|hint| record.findings.offer_witness(&record.code.layout, hint));
        }
        let class_hints = relabelled(&built.parallel_classes);
        let unfinished_form = unfinished_form.filter(|_| !record.code.id.is_canonical());
        Resolved {
            witness_hints,
            class_hints,
            unfinished_form: unfinished_form.map(|search| UnfinishedForm { built, search }).into(),
            ..Resolved::known(record, Some(labels))
        }
    }
}
