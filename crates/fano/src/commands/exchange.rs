//! The catalog commands that stream: `verify`, `export`, `import` and `backup`; and `restore`.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use fano_files::NewFile;
use fano_proto::v1 as pb;
use futures::StreamExt;
use tokio::sync::mpsc;

use crate::arguments::Reading;
use crate::connection::Session;
use crate::failure::bad_input;
use crate::{files, print};

const IMPORT_PART: u64 = 1 << 20;

pub async fn verify(session: &Session, request: pb::VerifyCatalogRequest) -> Result<()> {
    session.warn_if_catalog_is_new()?;
    let mut reports = session.catalog().await?.verify_catalog(request).await?.into_inner();
    let (bar, mut all) =
        (print::progress_bar("{spinner} [{bar:30}] {pos}/{len} codes {elapsed}"), pb::VerifyCatalogResponse::default());
    while let Some(report) = reports.message().await? {
        bar.set_length(report.total.into());
        bar.set_position(report.checked.into());
        (all.checked, all.total) = (report.checked, report.total);
        all.problems.extend(report.problems);
        all.unconfirmed.extend(report.unconfirmed);
    }
    drop(bar);
    if session.global.json {
        print::json(&all)?;
    } else {
        all.problems.iter().chain(&all.unconfirmed).try_for_each(|finding| print::line(finding))?;
        print::line(&format!(
            "{} code(s) checked: {} problem(s), {} not fully confirmed",
            all.checked,
            all.problems.len(),
            all.unconfirmed.len()
        ))?;
    }
    ensure!(all.problems.is_empty(), "the catalog has {} problem(s)", all.problems.len());
    Ok(())
}

pub async fn export(session: &Session, request: pb::ExportCatalogRequest, out: Option<&Path>) -> Result<()> {
    session.warn_if_catalog_is_new()?;
    out.map(files::check_output).transpose()?;
    let mut parts = session.catalog().await?.export_catalog(request).await?.into_inner();
    let Some(path) = out else {
        while let Some(part) = parts.message().await? {
            print::json_text(&part.text)?;
        }
        return Ok(());
    };
    let unwritable = || files::unwritable(path);
    // The catalog may have been made only now, under this very name.
    files::check_output(path)?;
    let mut export = NewFile::create(path).with_context(unwritable)?;
    while let Some(part) = parts.message().await? {
        export.file().write_all(part.text.as_bytes()).with_context(unwritable)?;
    }
    export.put_in_place().with_context(unwritable)?;
    print::remark(&format!("wrote {}", path.display()));
    Ok(())
}

/// Sends the files part by part, until they end or nobody listens. This blocks.
fn send_parts(
    paths: &[PathBuf],
    template: &pb::ImportCatalogRequest,
    parts: &mpsc::Sender<pb::ImportCatalogRequest>,
) -> Result<()> {
    for path in paths {
        let mut file = files::open(path)?;
        let mut file_name = path.display().to_string();
        loop {
            let mut content = Vec::new();
            let count = (&mut file).take(IMPORT_PART).read_to_end(&mut content);
            let count = count.with_context(|| format!("nothing was imported: {} cannot be read", path.display()))?;
            let mut part = pb::ImportCatalogRequest { file_name: std::mem::take(&mut file_name), ..template.clone() };
            part.file.get_or_insert_default().content = content;
            if parts.blocking_send(part).is_err() {
                return Ok(());
            }
            if (count as u64) < IMPORT_PART {
                break;
            }
        }
    }
    Ok(())
}

pub async fn import(
    session: &Session,
    paths: &[PathBuf],
    budget: Option<fano_proto::Duration>,
    reading: &Reading,
) -> Result<()> {
    let mut client = session.catalog().await?;
    let template = pb::ImportCatalogRequest { file_name: String::new(), file: Some(reading.file(Vec::new())), budget };
    let (sender, mut receiver) = mpsc::channel(1);
    let paths = paths.to_vec();
    let reader = tokio::task::spawn_blocking(move || {
        // The end of the stream says that the files are whole, so after a failure it is left open for good.
        send_parts(&paths, &template, &sender).inspect_err(|_| std::mem::forget(sender))
    });
    let read_all = async { reader.await? };
    let call = async {
        // A pipe may be silent for longer than the service waits for a call's first message.
        let first = receiver.recv().await;
        let parts =
            futures::stream::iter(first).chain(futures::stream::poll_fn(move |context| receiver.poll_recv(context)));
        print::waiting("checking and importing", client.import_catalog(parts)).await
    };
    let ((), mut answer) = tokio::try_join!(read_all, call)?;
    answer.summaries.iter().for_each(|summary| print::remark(summary));
    print::remarks(&mut answer);
    if answer.unproved > 0 {
        print::remark(&format!(
            "note: {} code(s) have lower bounds that stay marked as imported; `fano catalog verify --deep` proves them here",
            answer.unproved
        ));
    }
    let text = format!("{} code(s) added, {} improved, {} unchanged", answer.added, answer.improved, answer.unchanged);
    if session.global.json { print::json(&answer) } else { print::line(&text) }
}

pub async fn backup(session: &Session, path: &Path) -> Result<()> {
    if path.exists() {
        return Err(bad_input(format!("{} exists already, and a backup overwrites nothing", path.display())));
    }
    files::check_output(path)?;
    session.warn_if_catalog_is_new()?;
    let unwritable = || files::unwritable(path);
    let mut copy = NewFile::create(path).with_context(unwritable)?;
    // It has the tokens' hashes.
    #[cfg(unix)]
    copy.file().set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o600)).ok();
    let mut parts =
        print::waiting("copying", session.catalog().await?.backup_catalog(pb::BackupCatalogRequest {})).await?;
    let mut bytes = 0;
    while let Some(part) = parts.message().await? {
        copy.file().write_all(&part.content).with_context(unwritable)?;
        bytes += part.content.len() as u64;
    }
    copy.put_in_free_place().with_context(unwritable)?;
    print::remark(&format!("wrote {} ({})", path.display(), indicatif::HumanBytes(bytes)));
    Ok(())
}

pub async fn restore(session: &Session, backup: &Path) -> Result<()> {
    if session.global.server.is_some() {
        return Err(bad_input("a restore works on the file itself; stop the service, and run it there with --catalog"));
    }
    let catalog = session.catalog_path()?;
    let restored = fano_catalog::Catalog::restore(backup, &catalog).await.map_err(|error| {
        let is_bare = matches!(error, fano_catalog::CatalogError::Io(_));
        let mut error = fano_server::Error::from(error);
        if is_bare {
            error.message = format!("the backup could not be put at {}: {}", catalog.display(), error.message);
        }
        error
    })?;
    if session.global.json {
        return print::json(&serde_json::json!({"codes": restored.codes, "previous": restored.previous}));
    }
    print::line(&format!("restored {} code(s) into {}", restored.codes, catalog.display()))?;
    if let Some(previous) = restored.previous {
        print::remark(&format!("note: the catalog that was there is now {}", previous.display()));
        print::remark("note: tokens are as they were at the time of the backup; check them with `fano token list`");
    }
    Ok(())
}
