//! The real service, called to the end for one request at a time.

use fano_client::Map;
use fano_client::internal::Parts;
use fano_proto::v1 as pb;
use fano_server::{Service, Settings, Transport};
use pb::registry_service_client::RegistryServiceClient;
use tempfile::TempDir;
use tokio::runtime::Runtime;
use tonic::Status;

const NAME: &str = "store";

pub struct Fano {
    service: Service,
    client: RegistryServiceClient<Transport>,
    runtime: Runtime,
    folder: TempDir,
}

fn open(runtime: &Runtime, folder: &TempDir) -> (Service, RegistryServiceClient<Transport>) {
    let service = runtime.block_on(Service::open(Settings::new(folder.path().join("catalog.sqlite")))).unwrap();
    let client = RegistryServiceClient::new(service.embedded("simulation"));
    (service, client)
}

impl Fano {
    pub fn start() -> Self {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        // Every commit is synced, which costs nothing in memory.
        let folder = TempDir::new_in("/dev/shm").or_else(|_| TempDir::new()).unwrap();
        let (service, client) = open(&runtime, &folder);
        Self { service, client, runtime, folder }
    }

    /// The new one knows only what is in the catalog.
    pub fn restart(&mut self) {
        self.runtime.block_on(self.service.stop());
        (self.service, self.client) = open(&self.runtime, &self.folder);
    }

    pub fn apply(&mut self, request: pb::ApplyPlacementRequest) -> Result<pb::ApplyPlacementResponse, Status> {
        let request = pb::ApplyPlacementRequest {
            name: NAME.into(),
            budget: Some(std::time::Duration::from_secs(3600).into()),
            ..request
        };
        Ok(self.runtime.block_on(self.client.apply_placement(request))?.into_inner())
    }

    pub fn status(&mut self) -> pb::NamedPlacement {
        let request = pb::GetPlacementRequest { name: NAME.into(), ..Default::default() };
        self.runtime.block_on(self.client.get_placement(request)).unwrap().into_inner().placement.unwrap()
    }

    pub fn report(&mut self, report: pb::ChunkReport) -> u64 {
        let request = pb::ReportProgressRequest { name: NAME.into(), reports: vec![report] };
        self.runtime.block_on(self.client.report_progress(request)).unwrap().into_inner().version
    }

    /// The first update of a watch that resumes from there.
    pub fn update_since(&mut self, uid: String, version: u64) -> pb::WatchPlacementResponse {
        self.runtime.block_on(async {
            let request = pb::WatchPlacementRequest { name: NAME.into(), uid, version };
            let mut stream = self.client.watch_placement(request).await.unwrap().into_inner();
            let mut parts = Parts::default();
            loop {
                if let Some(update) = parts.add(stream.message().await.unwrap().unwrap()) {
                    return update;
                }
            }
        })
    }

    pub fn snapshot(&mut self) -> Map {
        Map::of_snapshot(self.update_since(String::new(), 0)).unwrap()
    }

    pub fn delete(&mut self) {
        let request = pb::DeletePlacementRequest { name: NAME.into(), base_version: None };
        self.runtime.block_on(self.client.delete_placement(request)).unwrap();
    }
}

impl Drop for Fano {
    fn drop(&mut self) {
        self.runtime.block_on(self.service.stop());
    }
}
