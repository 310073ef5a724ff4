//! A client's saved map, given as the word on where the data is.

use fano_core::notice::Control;
use serde::Deserialize;

use super::state::State;
use crate::{Error, Result};

#[derive(Deserialize)]
struct Label {
    #[serde(rename = "saved_map_version")]
    _format_version: u32,
    name: String,
    version: u64,
}

/// Any other file passes.
pub fn check(content: &[u8], state: &State) -> Result<()> {
    let content = content.strip_prefix("\u{feff}".as_bytes()).unwrap_or(content);
    let Ok(Label { name, version, .. }) = serde_json::from_slice(content) else { return Ok(()) };
    if name != state.name {
        let name: String = name.chars().take(80).collect();
        return Err(Error::invalid(format!(
            "this saved map is of the placement {name:?}, and not of {:?}",
            state.name
        )));
    }
    let last_move = state.chunks().iter().map(|chunk| chunk.version).max().unwrap_or(0);
    if version >= last_move {
        return Ok(());
    }
    let error = Error::invalid(format!(
        "this saved map is of version {version}, and chunks have moved on since, in {last_move}"
    ));
    Err(match state.is_restored {
        true => {
            error.with_remedy("if no client has a later one, the backup is the latest word: {}", [Control::TrustBackup])
        }
        false => error,
    })
}
