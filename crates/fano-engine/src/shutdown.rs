use std::pin::Pin;

use tokio::runtime::Handle;
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

/// The signal to stop, and the tasks that must reach the catalog before the process ends.
#[derive(Clone, Default)]
pub struct Shutdown {
    token: CancellationToken,
    tasks: TaskTracker,
}

impl Shutdown {
    pub fn token(&self) -> CancellationToken {
        self.token.clone()
    }

    pub fn has_begun(&self) -> bool {
        self.token.is_cancelled()
    }

    pub fn spawn(&self, runtime: &Handle, task: impl Future<Output = ()> + Send + 'static) -> JoinHandle<()> {
        // Boxed, so that tokio's task is compiled once.
        self.tasks.spawn_on(Box::pin(task) as Pin<Box<dyn Future<Output = ()> + Send>>, runtime)
    }

    pub async fn finish(&self) {
        self.token.cancel();
        self.tasks.close();
        self.tasks.wait().await;
    }
}
