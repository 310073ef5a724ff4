//! All that a mover needs to know about this store.

use std::sync::Arc;

use anyhow::Result;
use fano_client::{Node, Stamp, Storage};

use crate::wire::{Action, Values, call, merge};

pub struct Nodes;

impl Storage for Nodes {
    type Error = anyhow::Error;

    async fn fence(&self, node: &Node, stamp: Stamp) -> Result<()> {
        call(node, stamp, Action::Fence).await.map(drop)
    }

    async fn copy(&self, from: &[Arc<Node>], to: &Node, stamp: Stamp) -> Result<()> {
        let mut values = Values::new();
        for source in from {
            merge(&mut values, call(source, stamp, Action::GetAll).await?);
        }
        call(to, stamp, Action::Merge(values)).await.map(drop)
    }

    async fn delete(&self, node: &Node, stamp: Stamp) -> Result<()> {
        call(node, stamp, Action::DeleteAll).await.map(drop)
    }
}
