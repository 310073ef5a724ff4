/// What the files that a change is written as can tell a storage system.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Intake {
    /// It drops a chunk that lacks a holder or breaks its rule.
    pub only_whole_chunks: bool,
    /// It refuses a chunk with a holder that is down.
    pub only_live_holders: bool,
    pub leaders: LeaderChoice,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum LeaderChoice {
    #[default]
    Any,
    /// It is simplest for a holder that has the data already, or that takes the leader's place.
    RatherPresent,
    /// The leader stays, or whoever takes its place leads.
    ByPlace,
}
