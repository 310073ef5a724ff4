//! The catalog commands that stream: `verify`, `export`, `import` and `backup`; and `restore`.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use fano_proto::v1 as pb;

use crate::arguments::{Reading, open_path};
use crate::connection::Session;
use crate::failure::bad_input;
use crate::print;

const IMPORT_PART: u64 = 4 << 20;

pub async fn verify(session: &Session, request: pb::VerifyCatalogRequest) -> Result<()> {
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

pub async fn export(session: &Session, request: pb::ExportCatalogRequest) -> Result<()> {
    let mut parts = session.catalog().await?.export_catalog(request).await?.into_inner();
    while let Some(part) = parts.message().await? {
        print::json_text(&part.text)?;
    }
    Ok(())
}

pub async fn import(
    session: &Session,
    files: &[PathBuf],
    budget: Option<fano_proto::Duration>,
    reading: &Reading,
) -> Result<()> {
    let mut messages = Vec::new();
    for path in files {
        let (mut file, mut file_name) = (open_path(path)?, path.display().to_string());
        loop {
            let mut content = Vec::new();
            let count = (&mut file)
                .take(IMPORT_PART)
                .read_to_end(&mut content)
                .with_context(|| format!("{} cannot be read", path.display()))?;
            messages.push(pb::ImportCatalogRequest {
                file_name: std::mem::take(&mut file_name),
                file: Some(reading.file(content)),
                budget,
            });
            if (count as u64) < IMPORT_PART {
                break;
            }
        }
    }
    let answer = print::waiting(
        "checking and importing",
        session.catalog().await?.import_catalog(futures::stream::iter(messages)),
    )
    .await?;
    answer.summaries.iter().for_each(|summary| print::remark(summary));
    print::warnings(&answer.warnings);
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
    let unwritable = || format!("{} cannot be written", path.display());
    let mut copy = tempfile::NamedTempFile::new_in(std::path::absolute(path)?.parent().unwrap_or(".".as_ref()))
        .with_context(unwritable)?;
    let mut parts =
        print::waiting("copying", session.catalog().await?.backup_catalog(pb::BackupCatalogRequest {})).await?;
    while let Some(part) = parts.message().await? {
        copy.write_all(&part.content).with_context(unwritable)?;
    }
    copy.as_file().sync_all().with_context(unwritable)?;
    let bytes = copy.persist_noclobber(path).with_context(unwritable)?.metadata()?.len();
    print::remark(&format!("wrote {} ({})", path.display(), indicatif::HumanBytes(bytes)));
    Ok(())
}

pub async fn restore(session: &Session, backup: &Path) -> Result<()> {
    if session.global.server.is_some() {
        return Err(bad_input("a restore works on the file itself; stop the service, and run it there with --catalog"));
    }
    let catalog = session.settings()?.catalog;
    let restored = fano_catalog::Catalog::restore(backup, &catalog).await.map_err(fano_server::Error::from)?;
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
