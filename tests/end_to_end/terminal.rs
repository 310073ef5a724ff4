//! What reaches a person's screen.

use std::io::Read;

use fano_proto::v1 as pb;
use rustix::pty;

use crate::support::*;

/// What a command prints when its standard output is a terminal.
fn on_a_terminal(lab: &Lab, args: &[&str]) -> String {
    let master = pty::openpt(pty::OpenptFlags::RDWR | pty::OpenptFlags::NOCTTY | pty::OpenptFlags::CLOEXEC).unwrap();
    pty::unlockpt(&master).unwrap();
    let name = pty::ptsname(&master, Vec::new()).unwrap().into_string().unwrap();
    let terminal = rustix::fs::open(
        name,
        rustix::fs::OFlags::WRONLY | rustix::fs::OFlags::NOCTTY | rustix::fs::OFlags::CLOEXEC,
        rustix::fs::Mode::empty(),
    );
    let mut child = lab.command(args).stdout(terminal.unwrap()).stderr(std::process::Stdio::null()).spawn().unwrap();
    let mut shown = Vec::new();
    // The end of a terminal's output is an error.
    std::fs::File::from(master).read_to_end(&mut shown).ok();
    assert!(child.wait().unwrap().success(), "{args:?}");
    String::from_utf8(shown).unwrap().replace("\r\n", "\n")
}

#[test]
fn a_terminal_gets_a_screenful_unless_asked_and_a_pipe_gets_everything() {
    let lab = Lab::new();
    let command = ["analyze", "grid(40)"];
    lab.text(&command);
    let (brief, piped) = (on_a_terminal(&lab, &command), lab.text(&command));
    assert!(
        brief.lines().count() < 30 && brief.contains("all 80 value(s) are exact") && brief.contains("--full"),
        "{brief}"
    );
    assert!(piped.lines().count() > 80 && piped.contains("witness"));
    assert_eq!(on_a_terminal(&lab, &[&command[..], &["--full"]].concat()), piped);
}

#[test]
fn no_name_drives_the_terminal_or_breaks_a_picture() {
    let lab = Lab::new();
    let names = ["a\u{1b}]0;x", "b\u{202e}c\u{2066}", "d\u{fffe}\u{9b}\u{ffff}"];
    let nodes = names
        .iter()
        .zip([[0, 1], [1, 2], [0, 2]])
        .map(|(name, symbols)| serde_json::json!({"name": name, "symbols": symbols}));
    let file = lab.write("layout.json", serde_json::json!({"nodes": nodes.collect::<Vec<_>>()}).to_string());
    let is_harmless = |text: &str| !text.contains(['\u{1b}', '\u{9b}', '\u{202e}', '\u{2066}']);
    for command in [
        &["analyze", file, "--full"][..],
        &["analyze", file, "--json"],
        &["locate", file, "key"],
        &["repair-plan", file, "--all"],
    ] {
        assert!(is_harmless(&lab.text(command)), "{command:?}");
    }
    assert_eq!(lab.analyze(&[file]).input.unwrap().node_names, names);
    assert!(is_harmless(&on_a_terminal(&lab, &["build", file])) && lab.text(&["build", file]).contains(names[1]));
    let picture = lab.text(&["draw", file]);
    assert!(is_harmless(&picture) && !picture.contains(['\u{fffe}', '\u{ffff}']));
}

#[test]
fn what_a_layout_does_not_have_is_said_to_be_missing() {
    let lab = Lab::new();
    let blocks = lab.write("blocks.txt", "a: 1 2\nb: 1 2\nc:\n");
    let distances: Vec<u32> =
        lab.analyze(&[blocks]).checks.iter().map(|check| check.min_distance.unwrap().upper).collect();
    assert_eq!(distances, [0, 2, 2]);
    assert!(lab.text(&["audit", blocks]).contains("does not say which holder leads"));
    let kafka = lab.write("kafka.json", r#"{"version":1,"partitions":[{"topic":"t","partition":0,"replicas":[1,2]}]}"#);
    for (file, has_leaders) in [(blocks, false), (kafka, true)] {
        let audit: pb::AuditResponse = lab.json(&["audit", file]);
        assert!(audit.has_leaders == has_leaders && audit.balance.unwrap().leaders.is_some());
    }
}
