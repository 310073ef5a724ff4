//! Layouts in and out of files: design formats, and the live layouts of Ceph, Kafka and 3FS.
//!
//! ```
//! use fano_formats::{Format, ReadOptions, read};
//!
//! let reading = read(b"a: 1 2\nb: 2 3\nc: 1 3\n", &ReadOptions::default()).unwrap();
//! assert_eq!(reading.format, Format::Blocks);
//! assert_eq!(reading.layouts[0].node_name(2), "c");
//! ```

mod error;
mod format;
mod names;
mod read;
mod three_fs;
mod write;

pub use error::{ReadError, WriteError};
pub use format::{Format, UnknownFormat};
pub use names::spreadsheet_text;
pub use read::{NodeRecord, ReadOptions, Reading, decode_text, number_symbols, read, read_cluster, read_nodes};
#[doc(hidden)]
pub use read::{memory_to_read, text_stream};
pub use write::{OutputFile, WriteOptions, write, written_size};
