use std::fmt;

use strum::{IntoStaticStr, VariantArray};

/// Something that a user can set or call. Its name is the variant's in snake case, and never changes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Control {
    // Reading and writing files.
    InputFormat,
    Encoding,
    TitleLines,
    RowsAreNodes,
    Columns,
    RowsEach,
    Pool,
    Topic,
    Disk,
    Pick,
    Format,
    WithoutCertificates,
    // A cluster.
    Cluster,
    ClusterEncoding,
    Sizes,
    FailureDomain,
    MaxPerRack,
    SimilarRacks,
    SpreadAtEveryLevel,
    // Plans and audits.
    From,
    Remove,
    Failed,
    Goal,
    MaxMoves,
    MaxMovesANode,
    MaxBytes,
    MaxFill,
    OneCopyAtATime,
    Except,
    Undo,
    MaxCopysets,
    Split,
    ChangesOnly,
    BestEffort,
    K,
    FileSize,
    // Named placements.
    Up,
    Layout,
    AtOnce,
    AcceptLoss,
    TrustBackup,
    // Other calls.
    Audit,
    Import,
    ListCodes,
    ListFamilies,
    ListPlacements,
    ListSweeps,
    ListTokens,
    Search,
    ShowCode,
    // A caller's token, and what only the service's operator can do.
    Token,
    AllowAnonymous,
    Catalog,
    CreateToken,
    MaxMemory,
    Queue,
    Restore,
}

/// A control, perhaps with the value to give it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Setting {
    pub control: Control,
    pub value: Option<String>,
}

impl Control {
    pub const ALL: &[Self] = Self::VARIANTS;

    pub fn name(self) -> &'static str {
        self.into()
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|control| control.name() == name)
    }

    pub fn set_to(self, value: impl ToString) -> Setting {
        Setting { control: self, value: Some(value.to_string()) }
    }
}

impl From<Control> for Setting {
    fn from(control: Control) -> Self {
        Self { control, value: None }
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.value {
            Some(value) => write!(out, "{} = {value}", self.control.name()),
            None => write!(out, "`{}`", self.control.name()),
        }
    }
}
