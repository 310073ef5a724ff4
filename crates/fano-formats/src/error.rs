use fano_core::notice::{Remedy, Setting};

use crate::Format;

/// What is wrong with a file, and where. Lines and columns count from 1, in characters.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("line {line}, column {column}: {cause}")]
#[non_exhaustive]
pub struct FileError {
    pub line: usize,
    pub column: usize,
    pub cause: String,
    pub remedy: Option<Remedy>,
}

impl FileError {
    pub(crate) fn new(line: usize, column: usize, cause: String) -> Self {
        Self { line, column, cause, remedy: None }
    }

    pub(crate) fn at_start(cause: String) -> Self {
        Self::new(1, 1, cause)
    }

    pub(crate) fn with_remedy(
        self,
        template: &'static str,
        settings: impl IntoIterator<Item = impl Into<Setting>>,
    ) -> Self {
        Self { remedy: Some(Remedy::new(template, settings)), ..self }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum WriteError {
    #[error("{0} can be read but not written; the output formats are {list}", list = Format::list(Format::is_writable))]
    ReadOnly(Format),
    #[error("{0} lists changes, so only a plan that starts from a placement can be written in it")]
    OnlyForChanges(Format),
    #[error("{format} cannot take the {what} {name:?}: it needs {needed}")]
    Name { format: Format, what: &'static str, name: String, needed: &'static str },
    #[error("{format} cannot take the chunk {name:?}, which no node holds")]
    Unheld { format: Format, name: String },
    #[error("{format} has room for {what} up to {limit}, and this layout needs {found}")]
    OutOfRange { format: Format, what: &'static str, found: u64, limit: u64 },
}
