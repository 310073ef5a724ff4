//! Lookups and saves for work that can wait a moment, such as a sweep's, so that many share one query.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use fano_analysis::Findings;
use tokio::sync::oneshot;

use crate::{Catalog, Contribution, Result, to_json};

const LINGER: Duration = Duration::from_millis(8);
/// A layout with more stored copies gains nothing from company.
const LARGEST_IN_BULK: usize = 100_000;

type Waiting<In, Out> = Vec<(In, oneshot::Sender<Out>)>;

#[derive(Debug)]
struct Gathering<In, Out>(Arc<Mutex<Waiting<In, Out>>>);

impl<In, Out> Default for Gathering<In, Out> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

impl<In: Send + 'static, Out: Send + 'static> Gathering<In, Out> {
    /// The first to arrive has its `serve` answer all who come within a moment. `None` if it could not.
    async fn join<Served>(&self, input: In, serve: impl FnOnce(Vec<In>) -> Served + Send + 'static) -> Option<Out>
    where
        Served: Future<Output = Result<Vec<Out>>> + Send,
    {
        let ((sender, answer), gathered) = (oneshot::channel(), self.0.clone());
        let is_first = self.0.lock().map(|mut waiting| (waiting.is_empty(), waiting.push((input, sender))).0).ok()?;
        if is_first {
            tokio::spawn(async move {
                tokio::time::sleep(LINGER).await;
                let waiting = gathered.lock().map(|mut waiting| std::mem::take(&mut *waiting)).unwrap_or_default();
                let (inputs, senders): (Vec<In>, Vec<_>) = waiting.into_iter().unzip();
                for (sender, output) in senders.into_iter().zip(serve(inputs).await.unwrap_or_default()) {
                    sender.send(output).ok();
                }
            });
        }
        answer.await.ok()
    }
}

#[derive(Debug, Default)]
pub struct Bulk {
    lookups: Gathering<String, bool>,
    saves: Gathering<Contribution, Findings>,
}

impl Catalog {
    /// For each text, whether it is a code's id or a source.
    pub async fn knows_each(&self, texts: &[String]) -> Result<Vec<bool>> {
        let query = "SELECT value FROM json_each(?)
                     WHERE EXISTS (SELECT 1 FROM codes WHERE codes.id = value) OR EXISTS (SELECT 1 FROM sources WHERE source = value)";
        let known: HashSet<String> =
            sqlx::query_scalar(query).bind(to_json(&texts)).fetch_all(&self.readers).await?.into_iter().collect();
        Ok(texts.iter().map(|text| known.contains(text)).collect())
    }

    /// False where neither a code's id nor a source is this text. It waits a moment for company.
    pub async fn may_know(&self, id_or_source: &str) -> bool {
        let catalog = self.clone();
        let look_up = move |texts: Vec<String>| async move { catalog.knows_each(&texts).await };
        self.bulk.lookups.join(id_or_source.into(), look_up).await.unwrap_or(true)
    }

    /// Like [`Catalog::save`], but it waits a moment to share a transaction. If that fails, each
    /// contribution is tried alone, so that an error reaches only its own caller.
    pub async fn save_in_bulk(&self, contribution: Contribution) -> Result<Findings> {
        let catalog = self.clone();
        let save =
            move |all| async move { Ok(catalog.save_all(all).await?.into_iter().map(|saved| saved.1).collect()) };
        if contribution.code.layout.copy_count() <= LARGEST_IN_BULK
            && let Some(findings) = self.bulk.saves.join(contribution.clone(), save).await
        {
            return Ok(findings);
        }
        self.save(contribution).await
    }
}
