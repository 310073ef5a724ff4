use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use fano_cluster::internal::key_hash;
use fano_proto::v1 as pb;
use pb::registry_service_client::RegistryServiceClient;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tokio_util::task::AbortOnDropHandle;
use tonic::metadata::AsciiMetadataValue;
use tonic::transport::{Channel, Endpoint};
use tonic::{Request, Status, Streaming};

use crate::map::Parts;
use crate::{Chunk, Error, Map, saved};

/// Three heartbeats. A service that says nothing for so long is taken for gone.
const SILENCE: Duration = Duration::from_secs(15);
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
const BETWEEN_SAVES: Duration = Duration::from_secs(1);

#[derive(Clone)]
#[non_exhaustive]
pub struct Settings {
    /// With your settings for TLS, if you need any.
    pub service: Endpoint,
    pub placement: String,
    pub token: Option<String>,
    /// The file that keeps the last map, so that this process can start while the service is down.
    pub saved_map: Option<PathBuf>,
}

impl Settings {
    pub fn new(service: Endpoint, placement: impl Into<String>) -> Self {
        Self { service, placement: placement.into(), token: None, saved_map: None }
    }
}

/// A placement that keeps itself up to date, for as long as any clone lives.
#[derive(Clone)]
pub struct Watcher {
    pub(crate) map: watch::Receiver<Arc<Map>>,
    pub(crate) connection: Connection,
    problem: Problem,
    saver: Option<Arc<Saver>>,
    _tasks: Arc<[AbortOnDropHandle<()>]>,
}

#[derive(Clone)]
pub(crate) struct Connection {
    channel: Channel,
    placement: String,
    authorization: Option<AsciiMetadataValue>,
}

#[derive(Clone, Default)]
struct Problem(Arc<Mutex<Option<Error>>>);

struct Saver {
    path: PathBuf,
    placement: String,
    /// Of the map in the file. The lock keeps an older map from being written over a newer.
    saved_version: tokio::sync::Mutex<u64>,
}

struct Updates {
    stream: Streaming<pb::WatchPlacementResponse>,
    parts: Parts,
}

/// Pauses that grow, and differ between clients so that they do not all come back at once.
pub(crate) struct Backoff(Duration);

impl Default for Backoff {
    fn default() -> Self {
        Self(FIRST_PAUSE)
    }
}

impl Backoff {
    pub async fn pause(&mut self) {
        let chance = std::time::UNIX_EPOCH.elapsed().map_or(0, |time| time.subsec_micros() % 1000);
        sleep(self.0 / 2 + self.0 * chance / 2000).await;
        self.0 = LONGEST_PAUSE.min(2 * self.0);
    }
}

async fn in_time<T>(call: impl Future<Output = Result<T, Status>>) -> Result<T, Status> {
    timeout(SILENCE, call).await.unwrap_or_else(|_| Err(Status::unavailable("the service does not answer")))
}

impl Connection {
    fn request<T>(&self, message: T) -> Request<T> {
        let mut request = Request::new(message);
        if let Some(authorization) = &self.authorization {
            request.metadata_mut().insert("authorization", authorization.clone());
        }
        request
    }

    fn client(&self) -> RegistryServiceClient<Channel> {
        RegistryServiceClient::new(self.channel.clone()).max_decoding_message_size(2 * fano_proto::MAX_REQUEST_BYTES)
    }

    async fn watch(&self, uid: String, version: u64) -> Result<Updates, Status> {
        let request = self.request(pb::WatchPlacementRequest { name: self.placement.clone(), uid, version });
        Ok(Updates {
            stream: in_time(self.client().watch_placement(request)).await?.into_inner(),
            parts: Parts::default(),
        })
    }

    pub async fn report(&self, report: pb::ChunkReport) -> Result<(), Status> {
        let request = self.request(pb::ReportProgressRequest { name: self.placement.clone(), reports: vec![report] });
        in_time(self.client().report_progress(request)).await.map(drop)
    }
}

impl Updates {
    async fn next(&mut self) -> Result<pb::WatchPlacementResponse, Status> {
        loop {
            let part =
                in_time(self.stream.message()).await?.ok_or_else(|| Status::unavailable("the watch has ended"))?;
            if let Some(update) = self.parts.add(part) {
                return Ok(update);
            }
        }
    }
}

impl Problem {
    fn set(&self, problem: Option<Error>) {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        match (&*known, &problem) {
            (None, Some(error)) => tracing::warn!(%error, "the placement is no longer followed"),
            (Some(_), None) => tracing::info!("the placement is followed again"),
            _ => {}
        }
        *known = problem;
    }
}

struct Follower {
    connection: Connection,
    map: watch::Sender<Arc<Map>>,
    problem: Problem,
    backoff: Backoff,
}

impl Follower {
    async fn run(mut self, mut open: Option<Updates>) {
        loop {
            if let Err(error) = self.follow(open.take()).await {
                self.problem.set(Some(error));
            }
            self.backoff.pause().await;
        }
    }

    /// Ends without an error where the watch must start anew.
    async fn follow(&mut self, open: Option<Updates>) -> Result<(), Error> {
        let (uid, version) = {
            let map = self.map.borrow();
            (map.uid().to_owned(), map.version())
        };
        let mut updates = match open {
            Some(updates) => updates,
            None => self.connection.watch(uid, version).await?,
        };
        let mut has_left_some_out = false;
        loop {
            let update = updates.next().await?;
            self.backoff = Backoff::default();
            let (is_same, version) = {
                let map = self.map.borrow();
                (map.uid() == update.uid, map.version())
            };
            if is_same && update.version < version || !is_same && update.restored {
                self.problem.set(Some(Error::ServiceIsBehind));
                has_left_some_out = true;
            } else if has_left_some_out {
                return Ok(());
            } else {
                self.take(update)?;
                self.problem.set(None);
            }
        }
    }

    fn take(&self, update: pb::WatchPlacementResponse) -> Result<(), Error> {
        if update.snapshot {
            // Lookups wait while the map is changed, so a whole one is built apart.
            self.map.send_replace(Map::of_snapshot(update)?.into());
            return Ok(());
        }
        let mut outcome = Ok(());
        self.map.send_if_modified(|map| {
            let is_news = update.version != map.version();
            if is_news {
                outcome = Arc::make_mut(map).update(update);
            }
            is_news
        });
        outcome
    }
}

impl Saver {
    async fn save(self: &Arc<Self>, map: &watch::Receiver<Arc<Map>>) -> Result<(), Error> {
        let mut saved_version = self.saved_version.lock().await;
        let (saver, map) = (self.clone(), map.borrow().clone());
        let version = map.version();
        // An operator looks for the saved map with the highest version, to correct just such a backup.
        if version != *saved_version && !map.is_restored {
            let saved = tokio::task::spawn_blocking(move || saved::save(&saver.path, &saver.placement, &map)).await;
            saved.map_err(|error| Error::SavedMap { path: self.path.clone(), cause: error.to_string() })??;
            *saved_version = version;
        }
        Ok(())
    }

    async fn run(self: Arc<Self>, mut map: watch::Receiver<Arc<Map>>) {
        while map.changed().await.is_ok() {
            if let Err(error) = self.save(&map).await {
                tracing::warn!(%error, "the map was not saved");
                map.mark_changed();
            }
            sleep(BETWEEN_SAVES).await;
        }
    }
}

impl Watcher {
    /// With a saved map it starts from that at once, and catches up when it can. Otherwise it waits for the service's
    /// snapshot, and fails if the service cannot give one.
    pub async fn start(settings: Settings) -> Result<Self, Error> {
        let Settings { service, placement, token, saved_map } = settings;
        let authorization = token.map(|token| format!("Bearer {}", token.trim()).parse());
        let authorization = authorization.transpose().map_err(|_| Error::BadToken)?;
        // Pings end a connection that has died without a word, which would otherwise be used again and again.
        let channel = service.http2_keep_alive_interval(SILENCE).keep_alive_timeout(SILENCE).connect_lazy();
        let connection = Connection { channel, placement: placement.clone(), authorization };
        let saved = saved_map.as_deref().map(|path| saved::load(path, &placement)).transpose()?.flatten();
        let saved_version = saved.as_ref().map_or(0, Map::version).into();
        let (first, open) = match saved {
            Some(map) => (map, None),
            None => {
                let mut updates = connection.watch(String::new(), 0).await?;
                (Map::of_snapshot(updates.next().await?)?, Some(updates))
            }
        };
        let (sender, map) = watch::channel(Arc::new(first));
        let saver = saved_map.map(|path| Arc::new(Saver { path, placement, saved_version }));
        let problem = Problem::default();
        let follower = Follower {
            connection: connection.clone(),
            map: sender,
            problem: problem.clone(),
            backoff: Backoff::default(),
        };
        let saving = saver.clone().map(|saver| tokio::spawn(saver.run(map.clone())));
        let tasks = saving.into_iter().chain([tokio::spawn(follower.run(open))]).map(AbortOnDropHandle::new).collect();
        let watcher = Self { map, connection, problem, saver, _tasks: tasks };
        watcher.save().await?;
        Ok(watcher)
    }

    /// It never waits for the service.
    pub fn route(&self, key: &[u8]) -> Arc<Chunk> {
        let hash = key_hash(key);
        self.map.borrow().at_hash(hash).clone()
    }

    /// The latest that it has. While you hold it, the next change costs a pointer for each chunk.
    pub fn map(&self) -> Arc<Map> {
        self.map.borrow().clone()
    }

    /// Waits for a map of at least this version, such as the fence of a node that has refused a request.
    pub async fn wait_for(&self, version: u64) {
        if self.map.clone().wait_for(|map| map.version() >= version).await.is_err() {
            std::future::pending().await
        }
    }

    /// Why it is not following the service just now. It keeps trying, and routes by the map that it has.
    pub fn problem(&self) -> Option<Error> {
        self.problem.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// The map is saved within a second or so of each change. Call this to be sure of it, as before the process ends.
    pub async fn save(&self) -> Result<(), Error> {
        match &self.saver {
            Some(saver) => saver.save(&self.map).await,
            None => Ok(()),
        }
    }
}
