//! A storage node. It knows nothing of the placement: it keeps values and fences, and logs each change before it answers.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use fano_client::{Admitted, Fences};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Mutex;

use crate::wire::{Action, Answer, Request, Values, line_of, merge};

struct Node {
    name: String,
    values: Values,
    fences: Fences,
    log: File,
}

impl Node {
    fn open(name: String, path: &Path) -> Result<Self> {
        let mut log = File::options().read(true).append(true).create(true).open(path)?;
        let mut content = Vec::new();
        log.read_to_end(&mut content)?;
        // A line without its end was cut off by a crash, and so was never acknowledged.
        content.truncate(content.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1));
        log.set_len(content.len() as u64)?;
        let mut node = Self { name, values: Values::new(), fences: Fences::default(), log };
        for request in serde_json::Deserializer::from_slice(&content).into_iter::<Request>() {
            let request = request?;
            _ = node.fences.admit(request.stamp)?;
            node.act(request);
        }
        Ok(node)
    }

    fn answer(&mut self, request: Request) -> std::io::Result<Answer> {
        if request.node != self.name {
            return Ok(Answer::WrongNode(self.name.clone()));
        }
        let admitted = match self.fences.admit(request.stamp) {
            Ok(admitted) => admitted,
            Err(refused) => return Ok(Answer::Refused(refused)),
        };
        if admitted == Admitted::Raised || matches!(request.action, Action::Merge(_) | Action::DeleteAll) {
            self.log.write_all(&line_of(&request).map_err(std::io::Error::other)?)?;
            self.log.sync_data()?;
        }
        Ok(Answer::Done(self.act(request)))
    }

    fn act(&mut self, Request { stamp, action, .. }: Request) -> Values {
        let is_in_chunk = |key: &String| stamp.covers(key.as_bytes());
        let copied = |(key, value): (&String, &crate::wire::Value)| (key.clone(), value.clone());
        match action {
            Action::Get(key) => return self.values.get_key_value(&key).into_iter().map(copied).collect(),
            Action::GetAll => return self.values.iter().filter(|(key, _)| is_in_chunk(key)).map(copied).collect(),
            Action::Merge(values) => merge(&mut self.values, values),
            Action::DeleteAll => self.values.retain(|key, _| !is_in_chunk(key)),
            Action::Fence => {}
        }
        Values::new()
    }
}

async fn converse(node: Arc<Mutex<Node>>, stream: TcpStream) -> Result<()> {
    let mut stream = BufReader::new(stream);
    let mut line = String::new();
    stream.read_line(&mut line).await?;
    let request = serde_json::from_str(&line)?;
    // A node whose memory is ahead of its disk must not go on.
    let answer = node.lock().await.answer(request).unwrap_or_else(|error| {
        eprintln!("the log cannot be written: {error}");
        std::process::exit(1)
    });
    Ok(stream.write_all(&line_of(&answer)?).await?)
}

pub async fn serve(name: String, address: &str, log: &Path) -> Result<()> {
    let node = Arc::new(Mutex::new(Node::open(name, log)?));
    let listener = TcpListener::bind(address).await?;
    eprintln!("listening at {}", listener.local_addr()?);
    loop {
        tokio::spawn(converse(node.clone(), listener.accept().await?.0));
    }
}
