//! An output never costs another file, and says what it leaves out.

use fano_proto::v1 as pb;

use crate::support::*;

#[test]
fn no_output_takes_the_place_of_a_catalog_or_an_input() {
    let lab = Lab::new();
    lab.write("layout.txt", "0 1\n1 2\n0 2\n");
    lab.write("racks.csv", "node,rack\n0,a\n1,b\n2,c\n");
    lab.text(&["store", "put", "racks.csv", "--code", "layout.txt", "--k", "2", "--dir", "store"]);
    lab.text(&["catalog", "backup", "backup.sqlite"]);
    std::os::unix::fs::symlink("catalog.sqlite", lab.path("link")).unwrap();
    std::fs::hard_link(lab.path("layout.txt"), lab.path("same.txt")).unwrap();
    let (catalog, input) = ("is a Fano catalog or part of one", "is an input of this command");
    let kept = |lab: &Lab| {
        ["layout.txt", "racks.csv", "backup.sqlite", "store/node-0/pieces"]
            .map(|name| std::fs::read(lab.path(name)).unwrap())
    };
    let before = kept(&lab);
    for (command, objection) in [
        ("prove layout.txt --out catalog.sqlite", catalog),
        ("prove layout.txt --out link", catalog),
        ("prove layout.txt --out catalog.sqlite-wal", catalog),
        ("prove layout.txt --out backup.sqlite", catalog),
        ("prove layout.txt --out new.sqlite --catalog new.sqlite", catalog),
        ("prove layout.txt --out same.txt", input),
        ("audit layout.txt --html catalog.sqlite", catalog),
        ("audit layout.txt --racks racks.csv --html racks.csv", input),
        ("plan --from layout.txt --add 3 --html layout.txt", input),
        ("plan --from layout.txt --add 3 --out .", input),
        ("build layout.txt --out .", input),
        ("catalog backup catalog.sqlite-journal", catalog),
        ("store get --dir store --out catalog.sqlite", catalog),
        ("store get --dir store --out store/node-0/pieces", input),
    ] {
        lab.fails(&Vec::from_iter(command.split(' ')), 2, objection);
    }
    let from_input = lab.command_after("exec <layout.txt", &["prove", "-", "--out", "layout.txt"]).output().unwrap();
    assert_eq!(from_input.status.code(), Some(2));
    assert!(kept(&lab) == before);
    assert!(lab.text(&["catalog", "verify"]).contains(" 0 problem(s)"));
    assert!(lab.text(&["prove", "layout.txt", "--out", "/dev/stdout"]).starts_with("fano-certificate"));
}

/// A limit on the size of files stands in for a full disk.
#[test]
fn on_a_full_disk_the_files_that_were_there_stay() {
    let (lab, service) = (Lab::new(), Lab::new());
    let server = service.serve(&[]);
    for command in [
        "prove SPEC --k 1 --out proof.cert",
        "audit SPEC --failures 1 --html audit.html",
        "build SPEC --format 3fs --out .",
    ] {
        let command = format!("{command} --server {}", server.url);
        let [small, large] = ["grid(2)", "grid(20)"].map(|spec| command.replace("SPEC", spec));
        lab.text(&Vec::from_iter(small.split(' ')));
        let before = lab.files();
        let output =
            lab.command_after("trap '' XFSZ; ulimit -f 4", &Vec::from_iter(large.split(' '))).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains("cannot be written"), "{output:?}");
        assert!(lab.files() == before, "{command}");
    }
}

#[test]
fn locating_by_an_id_and_writing_without_leaders_warn() {
    let lab = Lab::new();
    let request = ["plan", "--nodes", "13", "--replicas", "3", "--chunks", "26"];
    let plan: pb::PlanResponse = lab.json(&[&request[..], &["--format", "json", "--out", "."]].concat());
    assert_eq!(plan.warnings, [""; 0]);
    let id = plan.code.unwrap().id;
    let [by_file, by_id]: [pb::LocateResponse; 2] =
        ["layout.json", &id].map(|source| lab.json(&["locate", source, "key"]));
    assert_eq!((by_file.chunks, by_file.warnings.len(), by_id.chunks), (26, 0, 26));
    assert!(by_id.warnings[0].contains("not the nodes of a plan"));
    assert!(lab.remarks(&["locate", &id]).contains("warning: an id stands for"));

    for (format, keeps_leaders) in
        [("blocks", false), ("matrix", false), ("gap", false), ("csv", true), ("kafka", true)]
    {
        let text = lab.text(&["build", "layout.json", "--format", format]);
        let read_back: pb::LocateResponse = lab.json(&["locate", lab.write("written", text), "a", "b", "c", "d", "e"]);
        let own: pb::LocateResponse = lab.json(&["locate", "layout.json", "a", "b", "c", "d", "e"]);
        let nodes = |answer: pb::LocateResponse| Vec::from_iter(answer.locations.into_iter().map(|place| place.nodes));
        assert_eq!(nodes(read_back) == nodes(own), keeps_leaders, "{format}");
        for command in [&["build", "layout.json"][..], &request] {
            let remarks = lab.remarks(&[command, &["--format", format]].concat());
            assert_eq!(remarks.contains("no place for leaders"), !keeps_leaders, "{format}: {remarks}");
        }
    }
    assert_eq!(lab.remarks(&["build", "grid(3)"]), "");
}

#[test]
fn an_export_and_a_picture_can_go_to_a_file_that_stays_whole_when_the_next_is_too_large() {
    let lab = Lab::new();
    lab.analyze(&["PG(2, 11)", "--k", "2"]);
    for command in [&["catalog", "export"][..], &["draw", "PG(2, 11)"]] {
        let to_file = [command, &["--out", "result"]].concat();
        lab.text(&to_file);
        assert_eq!(lab.files()["result"], lab.text(command).as_bytes());
        lab.fails(&[command, &["--out", "catalog.sqlite"]].concat(), 2, "is a Fano catalog");
    }
    let before = lab.files()["result"].clone();
    let output = lab.command_after("ulimit -f 100", &["draw", "PG(2, 23)", "--out", "result"]).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("result cannot be written"), "{output:?}");
    assert_eq!(lab.files()["result"], before);
}

#[test]
fn one_output_does_not_replace_another_and_a_mistyped_catalog_is_pointed_out() {
    let lab = Lab::new();
    let plan = "plan --nodes 7 --replicas 3 --chunks 7 --format csv --out . --html layout.csv";
    lab.fails(&Vec::from_iter(plan.split(' ')), 2, "has just been written");
    assert!(
        lab.remarks(&["catalog", "backup", "empty.sqlite", "--catalog", "typo"])
            .contains("there was no catalog at typo")
    );
    assert!(!lab.remarks(&["catalog", "backup", "full.sqlite"]).contains("no catalog"));
    lab.text(&["catalog", "restore", "full.sqlite", "--catalog", "restored"]);
    let permissions = lab.path("restored").metadata().unwrap().permissions();
    assert_eq!(std::os::unix::fs::PermissionsExt::mode(&permissions) & 0o777, 0o600);
}
