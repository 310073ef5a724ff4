use fano_planner::{NodeDescription, NodeList};

use crate::{Error, Result, answer_size};

/// What is known about a cluster's nodes. The list and the files add up.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ClusterInput {
    pub nodes: Vec<NodeDescription>,
    /// Lists of nodes with racks or weights, or OSD trees.
    pub files: Vec<Vec<u8>>,
    /// For an OSD tree, the bucket type that counts as a rack.
    pub failure_domain: Option<String>,
}

impl ClusterInput {
    pub(crate) fn is_empty(&self) -> bool {
        self.nodes.is_empty() && self.files.is_empty() && self.failure_domain.is_none()
    }

    pub(crate) fn read(self) -> Result<NodeList> {
        let mut list = NodeList::default();
        let mut add = |node: NodeDescription| {
            answer_size::check_names("node", [&node.name])?;
            answer_size::check_names("rack", &node.rack)?;
            Ok::<_, Error>(list.add(node)?)
        };
        self.nodes.into_iter().try_for_each(&mut add)?;
        for file in &self.files {
            let records = fano_formats::read_nodes(file, self.failure_domain.as_deref());
            for record in records.map_err(|error| Error::from(error).within("the list of nodes"))? {
                let mut node = NodeDescription::new(record.name);
                node.rack = record.rack;
                node.weight = record.weight;
                add(node)?;
            }
        }
        Ok(list)
    }
}
