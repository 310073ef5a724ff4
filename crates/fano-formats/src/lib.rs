//! Layouts and placements in and out of files: design formats, and the live placements of Ceph, Kafka and 3FS.
//!
//! ```
//! use fano_formats::{Format, ReadOptions, read_placements};
//!
//! let file = read_placements(b"a: 1 2\nb: 2 3\nc: 1 3\n", &ReadOptions::default()).unwrap();
//! assert_eq!(file.format, Format::Blocks);
//! assert_eq!(file.placements[0].layout().node_name(2), "c");
//! ```

mod compat;
mod error;
mod format;
mod names;
mod placement_v1;
mod read;
#[doc(hidden)]
pub mod stored;
mod three_fs;
mod write;

pub use compat::{NodeRecord, ReadError, Reading, decode_text, read, read_cluster, read_nodes};
pub use error::{FileError, WriteError};
pub use format::{Format, UnknownFormat};
pub use names::spreadsheet_text;
pub use read::{FileContent, ReadOptions, number_symbols, read_cluster_file, read_placements};
#[doc(hidden)]
pub use read::{memory_to_read, read_plan, read_sizes, text_stream};
#[doc(hidden)]
pub use write::{Change, WrittenChange, notices_of_losses, written_placement_size};
pub use write::{OutputFile, WriteOptions, write, write_placement, written_size};
