//! How the command line names the settings in a remedy.

use fano_core::notice::Control;
use fano_proto::v1 as pb;

fn command_for(control: Control) -> Option<&'static str> {
    Some(match control {
        Control::Audit => "audit",
        Control::CreateToken => "token create",
        Control::Import => "catalog import",
        Control::ListCodes => "catalog list",
        Control::ListFamilies => "families",
        Control::ListPlacements => "placement list",
        Control::ListSweeps => "sweep list",
        Control::ListTokens => "token list",
        Control::Restore => "catalog restore",
        Control::Search => "search",
        Control::ShowCode => "catalog show",
        _ => return None,
    })
}

pub fn as_flag(setting: &pb::Setting) -> String {
    let control = Control::named(&setting.name);
    let flag = format!("--{}", setting.name.replace('_', "-"));
    match (control, control.and_then(command_for)) {
        (_, Some(command)) => format!("`fano {command}`"),
        (Some(Control::ClusterEncoding), _) => "--encoding".into(),
        (Some(Control::MaxMemory), _) => format!("the service's {flag}"),
        (Some(Control::SpreadAtEveryLevel), _) => "the list as --cluster".into(),
        (Some(Control::Token), _) => format!("{flag} or FANO_TOKEN"),
        _ if setting.value.is_empty() => flag,
        _ => format!("{flag} {}", setting.value),
    }
}

#[test]
fn every_control_is_a_flag_or_a_command_that_exists() {
    use clap::CommandFactory;
    fn has_flag(command: &clap::Command, flag: &str) -> bool {
        command.get_arguments().any(|argument| argument.get_long() == Some(flag))
            || command.get_subcommands().any(|inner| has_flag(inner, flag))
    }
    let root = crate::Cli::command();
    for &control in Control::ALL {
        let worded = as_flag(&pb::Setting { name: control.name().into(), value: String::new() });
        let exists = match command_for(control) {
            Some(path) => path.split(' ').try_fold(&root, |command, name| command.find_subcommand(name)).is_some(),
            None => has_flag(&root, worded.split(' ').find_map(|word| word.strip_prefix("--")).unwrap()),
        };
        assert!(exists, "{worded}");
    }
}
