//! Warnings and remedies, and their wording for a client of the RPCs.

use fano_core::notice::{Control, Notice, Remedy, Setting};
use fano_proto::v1 as pb;

/// A value may be a heading from the user's file, and an error travels in a header.
const MAX_VALUE_CHARS: usize = 100;

pub fn remedy(remedy: &Remedy) -> pb::Remedy {
    let setting = |setting: &Setting| pb::Setting {
        name: setting.control.name().into(),
        value: setting.value.as_deref().unwrap_or_default().chars().take(MAX_VALUE_CHARS).collect(),
    };
    pb::Remedy { text: remedy.template().into(), settings: remedy.settings().iter().map(setting).collect() }
}

pub fn notice(notice: &Notice) -> pb::Notice {
    pb::Notice {
        code: notice.code.name().into(),
        message: notice.message.clone(),
        remedy: notice.remedy.as_ref().map(remedy),
        guess: notice.code.is_guess(),
    }
}

pub fn notices(notices: &[Notice]) -> Vec<pb::Notice> {
    notices.iter().map(notice).collect()
}

pub fn warnings(notices: &[Notice]) -> Vec<String> {
    notices.iter().map(|given| notice(given).worded(as_field)).collect()
}

/// The field or the RPC for a control. `None` where it is something else.
fn in_the_api(control: Control) -> Option<&'static str> {
    Some(match control {
        Control::InputFormat => "LayoutFile.format",
        Control::Encoding => "LayoutFile.encoding",
        Control::TitleLines => "LayoutFile.title_lines",
        Control::RowsAreNodes => "LayoutFile.rows_are_nodes",
        Control::Columns => "LayoutFile.columns",
        Control::RowsEach => "LayoutFile.rows_each",
        Control::Pool => "LayoutFile.pool",
        Control::Topic => "LayoutFile.topic",
        Control::Disk => "LayoutFile.disk",
        Control::Pick => "LayoutFile.pick",
        Control::Format => "Output.format",
        Control::WithoutCertificates => "ExportCatalogRequest.without_certificates",
        Control::Cluster => "Cluster.files",
        Control::ClusterEncoding => "Cluster.encoding",
        Control::FailureDomain => "Cluster.failure_domain",
        Control::MaxPerRack => "Cluster.max_per_rack",
        Control::SimilarRacks => "Cluster.similar_racks",
        Control::SpreadAtEveryLevel => "Cluster.spread_at_every_level",
        Control::From => "PlanRequest.from",
        Control::Remove => "PlanRequest.remove",
        Control::Goal => "PlanRequest.goal",
        Control::MaxMoves => "PlanRequest.max_moves",
        Control::MaxMovesANode => "PlanRequest.max_moves_a_node",
        Control::Failed => "PlanRequest.failed",
        Control::MaxBytes => "PlanRequest.max_bytes",
        Control::MaxFill => "PlanRequest.max_fill",
        Control::Sizes => "Cluster.sizes",
        Control::OneCopyAtATime => "PlanRequest.one_copy_at_a_time",
        Control::Except => "PlanRequest.except",
        Control::Undo => "PlanRequest.include_undo",
        Control::MaxCopysets => "PlanRequest.max_copysets",
        Control::ChangesOnly => "PlanRequest.changes_only",
        Control::BestEffort => "PlanRequest.best_effort",
        Control::Split => "PlanRequest.split",
        Control::Up => "ApplyPlacementRequest.up",
        Control::Layout => "ApplyPlacementRequest.layout",
        Control::AtOnce => "ApplyPlacementRequest.at_once",
        Control::AcceptLoss => "ApplyPlacementRequest.accept_loss",
        Control::TrustBackup => "ApplyPlacementRequest.trust_backup",
        Control::K => "k",
        Control::FileSize => "file_size",
        Control::Audit => "PlacementService.Audit",
        Control::Import => "CatalogService.ImportCatalog",
        Control::ListCodes => "CatalogService.ListCodes",
        Control::ListFamilies => "CodeService.ListFamilies",
        Control::ListPlacements => "RegistryService.ListPlacements",
        Control::ListSweeps => "SweepService.ListSweeps",
        Control::ListTokens => "AccessService.ListTokens",
        Control::Search => "CapacityService.SearchCapacity",
        Control::ShowCode => "CodeService.GetCode",
        _ => return None,
    })
}

pub fn as_field(setting: &pb::Setting) -> String {
    let control = Control::named(&setting.name);
    match (control, control.and_then(in_the_api)) {
        (_, Some(field)) if setting.value.is_empty() => format!("`{field}`"),
        (Some(Control::SimilarRacks), Some(field)) => {
            format!("`{field}` = SIMILAR_RACKS_{}", setting.value.to_uppercase())
        }
        (Some(Control::Goal), _) if setting.value == "bytes" => "`PlanRequest.by_bytes`".into(),
        (Some(Control::Goal), Some(field)) => format!("`{field}` = GOAL_{}", setting.value.to_uppercase()),
        (_, Some(field)) => format!("`{field}` = {}", setting.value),
        (Some(Control::Token), _) => "the header `authorization: Bearer TOKEN`".into(),
        _ => fano_web::wording::of_operator(setting).unwrap_or_else(|| format!("`{}`", setting.name)),
    }
}

/// For a request that takes a cluster's files alone.
pub fn as_field_without_cluster(setting: &pb::Setting) -> String {
    if setting.name == Control::Cluster.name() { "`cluster_files`".into() } else { as_field(setting) }
}

#[test]
fn every_control_is_the_operators_or_names_something_that_the_api_has() {
    use prost::Message;
    let files = prost_types::FileDescriptorSet::decode(fano_proto::FILE_DESCRIPTOR_SET).unwrap().file;
    let mut names = Vec::new();
    for file in &files {
        for message in &file.message_type {
            names.extend(message.field.iter().map(|field| format!("{}.{}", message.name(), field.name())));
        }
        for service in &file.service {
            names.extend(service.method.iter().map(|method| format!("{}.{}", service.name(), method.name())));
        }
    }
    for &control in Control::ALL.iter().filter(|&&control| control != Control::Token) {
        let setting = pb::Setting { name: control.name().into(), value: String::new() };
        match in_the_api(control) {
            Some(path) => {
                assert!(names.iter().any(|name| name == path || name.ends_with(&format!(".{path}"))), "{path}")
            }
            None => assert!(fano_web::wording::of_operator(&setting).is_some(), "{control:?}"),
        }
    }
}
