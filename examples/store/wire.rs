//! What clients and movers say to a node: one line of JSON each way.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use fano_client::{Node, Refused, Stamp};
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

const TIMEOUT: Duration = Duration::from_secs(10);

/// Of two values for one key, the greater is the newer. The text only settles a tie between two writers.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Value {
    pub number: u64,
    pub text: String,
}

pub type Values = BTreeMap<String, Value>;

#[derive(Serialize, Deserialize)]
pub struct Request {
    /// The node that it is meant for. Another one may have taken over the address.
    pub node: String,
    pub stamp: Stamp,
    pub action: Action,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Action {
    Fence,
    Get(String),
    GetAll,
    Merge(Values),
    DeleteAll,
}

#[derive(Serialize, Deserialize)]
pub enum Answer {
    Done(Values),
    Refused(Refused),
    WrongNode(String),
}

pub fn merge(into: &mut Values, values: Values) {
    for (key, value) in values {
        if into.get(&key).is_none_or(|known| *known < value) {
            into.insert(key, value);
        }
    }
}

pub fn line_of(message: &impl Serialize) -> Result<Vec<u8>> {
    Ok((serde_json::to_string(message)? + "\n").into())
}

/// A refusal comes as a [`Refused`].
pub async fn call(node: &Node, stamp: Stamp, action: Action) -> Result<Values> {
    let exchange = async {
        let mut stream = TcpStream::connect(&node.address).await?;
        stream.write_all(&line_of(&Request { node: node.name.clone(), stamp, action })?).await?;
        let mut line = String::new();
        BufReader::new(stream).read_line(&mut line).await?;
        anyhow::Ok(serde_json::from_str(&line)?)
    };
    let answer = tokio::time::timeout(TIMEOUT, exchange).await.map_err(Into::into).flatten();
    match answer.with_context(|| format!("{} does not answer at {:?}", node.name, node.address))? {
        Answer::Done(values) => Ok(values),
        Answer::Refused(refused) => Err(refused.into()),
        Answer::WrongNode(name) => Err(anyhow!("{name} answers at the address of {}", node.name)),
    }
}
