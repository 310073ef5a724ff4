//! The routes of the web pages: each asks the RPCs' handlers, and `fano_web` draws the answer.

use std::sync::Arc;

use axum::extract::multipart::MultipartError;
use axum::extract::{DefaultBodyLimit, Multipart, Path, Query, State};
use axum::response::{Html, IntoResponse, Redirect, Response};
use axum::routing::get;
use axum::{Extension, Form};
use fano_catalog::Role;
use fano_engine::off_runtime;
use fano_proto::{Warned, v1 as pb};
use fano_web::analyze::{self, Entered};
use fano_web::code::{CERTIFICATE_ENDING, CodePage, LAYOUT_FILES, View};
use fano_web::placement::{self, Comparison};
use fano_web::{atlas, codes, sweeps, wording};
use http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use serde::Deserialize;

use crate::access::Caller;
use crate::metrics::Metrics;
use crate::rpc::Handlers;
use crate::{Failure, Result};

const MAX_FORM_BYTES: usize = 16 << 20;
/// A whole `pg dump` has several kilobytes for each placement group.
pub const MAX_UPLOAD_BYTES: usize = 128 << 20;
const METRICS_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

type Page = Result<Html<String>>;
type Rpcs = State<Arc<Handlers>>;
type Visitor = Extension<Caller>;

#[derive(Deserialize)]
struct Paging {
    #[serde(default)]
    page: String,
}

#[derive(Deserialize)]
struct Annotation {
    name: String,
    note: String,
}

pub fn routes(handlers: Handlers, metrics: Arc<Metrics>) -> axum::Router {
    axum::Router::new()
        .route("/", get(list_codes))
        .route("/codes/{id}", get(show_code).post(annotate))
        .route("/codes/{id}/{file}", get(download))
        .route("/analyze", get(async |Query(entered): Query<Entered>| Html(analyze::form(&entered))).post(submit))
        .route(
            "/placements",
            get(async || Html(placement::form())).post(submit_placement).layer(DefaultBodyLimit::max(MAX_UPLOAD_BYTES)),
        )
        .route("/atlas", get(show_atlas))
        .route("/sweeps", get(list_sweeps))
        .route("/sweeps/{id}", get(show_sweep))
        .route("/style.css", get(async || ([(CONTENT_TYPE, "text/css")], fano_web::STYLE_SHEET)))
        .route("/metrics", get(async move || ([(CONTENT_TYPE, METRICS_TYPE)], metrics.to_text())))
        .layer(DefaultBodyLimit::max(MAX_FORM_BYTES))
        .with_state(Arc::new(handlers))
}

async fn list_codes(State(rpcs): Rpcs, Extension(caller): Visitor, Query(fields): Query<codes::Fields>) -> Page {
    let found = rpcs.catalog.list_codes(&caller, codes::request(&fields).map_err(Failure::invalid)?).await?;
    Ok(Html(codes::list(&fields, &found)))
}

/// Loads a code with the repair that the visitor chose, and draws something of it.
async fn with_code<T: Send + 'static>(
    rpcs: &Handlers,
    caller: &Caller,
    id: String,
    view: View,
    draw: impl FnOnce(CodePage) -> T + Send + 'static,
) -> Result<T> {
    let stored = rpcs.codes.get_code(caller, pb::GetCodeRequest { id: id.clone(), include_layout: true }).await?;
    let mut page = CodePage::new(id, stored, &view);
    page.analysis.reword(wording::without_form);
    if let Some(request) = page.repair_request() {
        page.repair = rpcs.placements.plan_repair(caller, request).await?.plans.pop();
    }
    let copies = page.analysis.input.as_ref().map_or(0, |input| input.copies as usize);
    Ok(off_runtime(copies, || draw(page)).await?)
}

async fn show_code(
    State(rpcs): Rpcs,
    Extension(caller): Visitor,
    Path(id): Path<String>,
    Query(view): Query<View>,
) -> Page {
    let may_edit = caller.role.allows(Role::Compute);
    with_code(&rpcs, &caller, id, view, move |page| Html(page.render(may_edit))).await
}

async fn annotate(
    State(rpcs): Rpcs,
    Extension(caller): Visitor,
    Path(id): Path<String>,
    Form(form): Form<Annotation>,
) -> Result<Redirect> {
    let request = pb::UpdateCodeRequest { id, name: Some(form.name), note: Some(form.note.replace("\r\n", "\n")) };
    let entry = rpcs.catalog.update_code(&caller, request).await?.entry.unwrap_or_default();
    Ok(Redirect::to(&format!("/codes/{}", entry.code.unwrap_or_default().id)))
}

async fn download(
    State(rpcs): Rpcs,
    Extension(caller): Visitor,
    Path((id, file)): Path<(String, String)>,
    Query(view): Query<View>,
) -> Result<Response> {
    let text = if let Some((_, format)) = LAYOUT_FILES.iter().find(|known| known.0 == file) {
        let request = pb::BuildRequest {
            source: Some(pb::source::Source::Id(id).into()),
            output: Some(pb::Output { format: (*format).into(), ..Default::default() }),
            budget: None,
        };
        rpcs.codes.build(&caller, request).await?.files.remove(0).text
    } else if let Some(name) = file.strip_suffix(CERTIFICATE_ENDING) {
        rpcs.certificates.get_certificate(&caller, pb::GetCertificateRequest { id, name: name.into() }).await?.text
    } else {
        let draw: fn(CodePage) -> Result<String> = match file.as_str() {
            "analysis.json" => |page| serde_json::to_string_pretty(&page.analysis).map_err(Failure::internal),
            "incidence.svg" => |page| Ok(page.incidence()),
            "profile.svg" => |page| Ok(page.profile()),
            _ => return Err(Failure::not_found("There is no such download.")),
        };
        with_code(&rpcs, &caller, id, view, draw).await??
    };
    let kind = if file.ends_with(".svg") { "image/svg+xml" } else { "text/plain; charset=utf-8" };
    Ok(([(CONTENT_TYPE, kind.to_owned()), (CONTENT_DISPOSITION, format!("attachment; filename=\"{file}\""))], text)
        .into_response())
}

async fn submit(State(rpcs): Rpcs, Extension(caller): Visitor, Form(entered): Form<Entered>) -> Response {
    let analysis = async { rpcs.codes.analyze(&caller, entered.request().map_err(Failure::invalid)?).await };
    let analysis = match analysis.await {
        Ok(analysis) => analysis,
        Err(error) => {
            return (
                error.http_status(),
                Html(analyze::form_with_error(&entered, &error.worded(wording::on_analyze_form))),
            )
                .into_response();
        }
    };
    let path = format!("/codes/{}", analysis.code.unwrap_or_default().id);
    let mut input = analysis.input.unwrap_or_default();
    input.reword(wording::on_analyze_form);
    if matches!(input.format.as_str(), "spec" | "id") {
        return Redirect::to(&path).into_response();
    }
    Html(analyze::form_with_reading(&entered, &input, &path)).into_response()
}

async fn compare(rpcs: &Handlers, caller: &Caller, entered: &placement::Entered) -> Result<Comparison> {
    let mut request = entered.request().map_err(Failure::invalid)?;
    let live = request.from.clone().unwrap_or_default();
    let today = rpcs.placements.audit(caller, placement::audit_request(&request, live)).await?;
    let mut comparison = Comparison::default();
    if entered.wants_plan() {
        let format = &mut request.output.get_or_insert_default().format;
        if format.is_empty() {
            *format = placement::format_like(today.input.as_ref());
        }
        // Fano's own file always has all the chunks.
        request.changes_only &= format != "placement";
        let plan = rpcs.placements.plan(caller, request.clone()).await?;
        comparison.planned = Some(rpcs.placements.audit(caller, placement::audit_of_plan(&request, &plan)).await?);
        comparison.plan = Some(plan);
    }
    comparison.today = Some(today);
    comparison.reword(wording::on_placement_form);
    Ok(comparison)
}

async fn submit_placement(State(rpcs): Rpcs, Extension(caller): Visitor, mut form: Multipart) -> Result<Response> {
    let unreadable = |error: MultipartError| {
        Failure::invalid(format!(
            "the form could not be read, and may have up to {} MiB: {error}",
            MAX_UPLOAD_BYTES >> 20
        ))
    };
    let mut entered = placement::Entered::default();
    while let Some(field) = form.next_field().await.map_err(unreadable)? {
        let name = field.name().unwrap_or_default().to_owned();
        entered.take(&name, field.bytes().await.map_err(unreadable)?.into());
    }
    Ok(match compare(&rpcs, &caller, &entered).await {
        Ok(comparison) => Html(off_runtime(usize::MAX, move || comparison.page(&entered)).await?).into_response(),
        Err(error) => {
            (error.http_status(), Html(placement::form_with_error(&entered, &error.worded(wording::on_placement_form))))
                .into_response()
        }
    })
}

async fn show_atlas(State(rpcs): Rpcs, Extension(caller): Visitor, Query(view): Query<atlas::View>) -> Page {
    let found = rpcs.capacities.list_capacities(&caller, view.request()).await?;
    Ok(Html(off_runtime(usize::MAX, move || atlas::page(&view, &found)).await?))
}

async fn list_sweeps(State(rpcs): Rpcs, Extension(caller): Visitor, Query(paging): Query<Paging>) -> Page {
    let found =
        rpcs.sweeps.list_sweeps(&caller, pb::ListSweepsRequest { page_size: 0, page_token: paging.page }).await?;
    Ok(Html(sweeps::list(&found)))
}

async fn show_sweep(
    State(rpcs): Rpcs,
    Extension(caller): Visitor,
    Path(id): Path<String>,
    Query(paging): Query<Paging>,
) -> Page {
    let sweep = rpcs.sweeps.get_sweep(&caller, pb::GetSweepRequest { id: id.clone() }).await?.sweep.unwrap_or_default();
    let request = pb::ListSweepResultsRequest { id, page_size: 0, page_token: paging.page };
    Ok(Html(sweeps::show(&sweep, &rpcs.sweeps.list_sweep_results(&caller, request).await?)))
}
