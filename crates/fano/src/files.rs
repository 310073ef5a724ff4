//! The files that a command reads and writes. An output appears whole or not at all, and never in the place of a
//! catalog or an input.

use std::fs::{File, Metadata};
use std::io::{Read, Write};
use std::path::Path;
use std::sync::Mutex;

use anyhow::{Context, Result};
use fano_files::{FileId, NewFile};
use fano_proto::MAX_REQUEST_BYTES;

use crate::failure::bad_input;
use crate::print;

/// All that this command has read so far.
static INPUTS: Mutex<Vec<FileId>> = Mutex::new(Vec::new());

/// All that it has written.
static OUTPUTS: Mutex<Vec<FileId>> = Mutex::new(Vec::new());

pub fn note_input(file: &Metadata) {
    INPUTS.lock().expect("nothing panics with it").extend(FileId::of(file).filter(|_| file.is_file()));
}

/// `-` is standard input.
pub fn open(path: &Path) -> Result<Box<dyn Read + Send>> {
    if path == Path::new("-") {
        Path::new("/dev/stdin").metadata().iter().for_each(note_input);
        return Ok(Box::new(std::io::stdin()));
    }
    let file = File::open(path).and_then(|file| {
        let metadata = file.metadata()?;
        note_input(&metadata);
        if metadata.is_dir() { Err(std::io::ErrorKind::IsADirectory.into()) } else { Ok(file) }
    });
    Ok(Box::new(file.map_err(|error| bad_input(format!("{} cannot be read: {error}", path.display())))?))
}

pub fn read(path: &Path) -> Result<Vec<u8>> {
    let most = MAX_REQUEST_BYTES as u64 - (1 << 20);
    let too_large = || bad_input(format!("{} is past the limit of {} MiB a file", path.display(), most >> 20));
    if path.metadata().is_ok_and(|file| file.len() > most) {
        return Err(too_large());
    }
    let mut content = Vec::new();
    open(path)?
        .take(most + 1)
        .read_to_end(&mut content)
        .with_context(|| format!("{} cannot be read", path.display()))?;
    if content.len() as u64 > most { Err(too_large()) } else { Ok(content) }
}

/// Refuses an output that would fail or do harm. Call it once the inputs have been read, and before the work.
pub fn check_output(path: &Path) -> Result<()> {
    let is_input = |file| INPUTS.lock().expect("nothing panics with it").contains(&file);
    let is_output = |file| OUTPUTS.lock().expect("nothing panics with it").contains(&file);
    let objection = if path.is_dir() {
        "is a folder; give a file's name"
    } else if !fano_files::folder_of(path).is_dir() {
        "is in a folder that does not exist; make that first"
    } else if FileId::at(path).is_some_and(is_output) {
        "has just been written by this command, and would be overwritten; give each output a name of its own"
    } else if FileId::at(path).is_some_and(is_input) {
        "is an input of this command, and would be overwritten; choose another name"
    } else if fano_catalog::is_part_of_a_catalog(path) {
        "is a Fano catalog or part of one, and would be overwritten; choose another name"
    } else {
        return Ok(());
    };
    Err(bad_input(format!("{} {objection}", path.display())))
}

pub fn unwritable(path: &Path) -> String {
    format!("{} cannot be written", path.display())
}

/// A device, a pipe or one of this process's own descriptors, none of which can be replaced.
fn is_stream(path: &Path) -> bool {
    let is_descriptor =
        ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"].iter().any(|own| path.starts_with(own));
    is_descriptor || path.metadata().is_ok_and(|file| !file.is_file())
}

/// None of the files is put in place until all have been written.
pub fn write(outputs: &[(&Path, &str)]) -> Result<()> {
    outputs.iter().try_for_each(|(path, _)| check_output(path))?;
    let start = |path: &Path, text: &str| {
        if is_stream(path) {
            return File::options().append(true).open(path)?.write_all(text.as_bytes()).map(|()| None);
        }
        let mut new = NewFile::create(path)?;
        new.file().write_all(text.as_bytes())?;
        // Some file systems say only now that they are full.
        new.file().sync_all()?;
        Ok(Some(new))
    };
    let started = outputs.iter().map(|(path, text)| start(path, text).with_context(|| unwritable(path)));
    for (new, (path, _)) in started.collect::<Result<Vec<_>>>()?.into_iter().zip(outputs) {
        if let Some(new) = new {
            new.put_in_place().with_context(|| unwritable(path))?;
            OUTPUTS.lock().expect("nothing panics with it").extend(FileId::at(path));
        }
        print::remark(&format!("wrote {}", path.display()));
    }
    Ok(())
}
