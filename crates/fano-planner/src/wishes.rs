use crate::change::Goal;
use crate::error::RequestError;

/// What a placement is to be like. A number is 0 where it is left out.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Wishes {
    /// Afterwards; by default as many as are named.
    pub nodes: usize,
    /// A change keeps each chunk's number unless this is given.
    pub replicas: usize,
    pub add: Vec<String>,
    pub remove: Vec<String>,
    /// Use every level of the list of nodes, and not only the failure domain. A change always does.
    pub spreads: bool,

    /// These four are for a new placement, which needs `replicas` and one of the first two.
    pub per_node: usize,
    pub chunks: usize,
    pub max_copysets: usize,
    /// The Ceph pool that it is for.
    pub pool: Option<u64>,

    /// These two are for a change.
    pub goal: Goal,
    pub max_moves: Option<usize>,
}

impl Wishes {
    pub(crate) fn check(&self, is_change: bool) -> Result<(), RequestError> {
        let conflict = if is_change {
            let changes_copies = self.replicas + self.nodes + self.add.len() + self.remove.len() > 0;
            if self.per_node + self.chunks > 0 {
                "a plan from a layout keeps its chunks; leave their number out"
            } else if self.max_copysets > 0 {
                "--max-copysets is for a new placement: few copysets cannot be reached with few moves"
            } else if self.goal == Goal::Leaders && changes_copies {
                "--goal leaders moves no copy, so it cannot change the nodes or the replicas"
            } else {
                return Ok(());
            }
        } else if self.goal != Goal::Even || self.max_moves.is_some() {
            "--goal and --max-moves are for changing a placement; name it with --from"
        } else if (self.per_node == 0) == (self.chunks == 0) {
            "give either the chunks a node or the chunks in all, above 0"
        } else {
            return Ok(());
        };
        Err(RequestError::Conflict(conflict))
    }
}
