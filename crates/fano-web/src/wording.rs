//! How the pages name the settings in a remedy: by the labels of their forms.

use fano_core::notice::Control;
use fano_proto::v1 as pb;

/// What only the service's operator can do is named as on the operator's command line, for every client.
pub fn of_operator(setting: &pb::Setting) -> Option<String> {
    Some(match Control::named(&setting.name)? {
        Control::CreateToken => "`fano token create`".into(),
        Control::Restore => "`fano catalog restore`".into(),
        Control::MaxMemory => "the service's --max-memory".into(),
        Control::AllowAnonymous | Control::Catalog | Control::Queue => format!("--{}", setting.name.replace('_', "-")),
        _ => return None,
    })
}

fn labelled(label: &str, setting: &pb::Setting) -> String {
    if setting.value.is_empty() { format!("“{label}”") } else { format!("“{label}: {}”", setting.value) }
}

pub fn without_form(setting: &pb::Setting) -> String {
    let place = match Control::named(&setting.name) {
        Some(Control::Audit) => "the page Placements",
        Some(Control::ListCodes) => "the page Codes",
        Some(Control::ListFamilies) => "the page Analyse",
        Some(Control::ListSweeps) => "the page Sweeps",
        Some(Control::ShowCode) => "its page",
        Some(Control::Token) => "the password that your browser asks for",
        _ => {
            let elsewhere = || format!("{} (not on this page)", labelled(&setting.name.replace('_', " "), setting));
            return of_operator(setting).unwrap_or_else(elsewhere);
        }
    };
    place.into()
}

pub fn on_analyze_form(setting: &pb::Setting) -> String {
    match Control::named(&setting.name) {
        Some(Control::InputFormat) => labelled("Format", setting),
        Some(Control::ListFamilies) => "the table below".into(),
        _ => without_form(setting),
    }
}

pub fn on_placement_form(setting: &pb::Setting) -> String {
    let label = match Control::named(&setting.name) {
        Some(Control::Cluster) => "Cluster files",
        Some(Control::Except) => "Leave alone",
        Some(Control::Format) if setting.value == "ceph-items" => "Written as",
        Some(Control::FailureDomain) => "Failure domain",
        Some(Control::Goal) => "Goal",
        Some(Control::MaxMoves) => "Most moves",
        Some(Control::MaxPerRack) => "Most in one",
        Some(Control::ChangesOnly) => "The plan lists: changes",
        Some(Control::Pool) => "Pool",
        Some(Control::Remove) => "Remove nodes",
        Some(Control::SimilarRacks) => "Similar racks",
        Some(Control::Topic) => "Topic",
        _ => return without_form(setting),
    };
    labelled(label, setting)
}
