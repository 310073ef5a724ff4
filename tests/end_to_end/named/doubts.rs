use super::*;

fn warns(lab: &Lab, flags: &str, text: &str) {
    let warnings = apply(lab, &format!("{flags} --dry-run")).warnings;
    assert!(warnings.iter().any(|warning| warning.contains(text)), "{flags}: {warnings:?}");
}

#[test]
fn a_list_of_nodes_that_looks_mistaken_gets_a_warning() {
    let lab = lab();
    let list = std::fs::read_to_string(lab.path("nodes.csv")).unwrap();
    assert_eq!(apply(&lab, "--cluster nodes.csv --strict").warnings, [""; 0]);
    for (changed, warning) in [
        (format!("{list}Total,12,\n"), "was read as a node"),
        (format!("{list}n12,r0,\n"), "n12 have no address"),
        (format!("{list}n12,r0,host3:7000\n"), "have one address"),
        (list.replace("host4:", "host5:"), "have one address"),
        (list.replace("n2,r2,host2", "N2,r2,other"), "differ only in letter case"),
        (list.replace("n7,r3,host7:7000\n", ""), "n7 are not in the list, and stay"),
        (list.replace("address", "ip"), "call it address"),
    ] {
        lab.write("changed.csv", changed);
        warns(&lab, "--cluster changed.csv", warning);
    }
    lab.write("changed.csv", list.replace("n2,r2", "n2,r3").replace("n3,r3", "n3,r2"));
    assert!(apply(&lab, "--cluster changed.csv").summary.contains("new rack or other domain for n2"));
}

#[test]
fn a_layout_that_looks_mistaken_gets_a_warning_and_the_limit_of_copysets_stays() {
    let lab = Lab::new();
    list_nodes(&lab, 12);
    apply(&lab, "--cluster nodes.csv --replicas 3 --chunks 64 --max-copysets 4");
    let plan = |format: &str| {
        lab.text(&words(&format!("plan --cluster nodes.csv --replicas 3 --chunks 64 --format {format}")))
    };
    let table = plan("csv");
    lab.write("cut.csv", table.lines().take(180).collect::<Vec<_>>().join("\n"));
    warns(&lab, "--layout cut.csv", "fewer copies than they have");
    refuses(&lab, "--layout cut.csv --strict", 2, "cut short");
    lab.write("typo.csv", table.replace("\nn1,", "\nnl,"));
    warns(&lab, "--layout typo.csv", "nl have no rack");
    lab.write("wide.json", plan("placement"));
    warns(&lab, "--layout wide.json", "past the limit of 4");
    assert_eq!(apply(&lab, "--layout wide.json").placement.unwrap().max_copysets, 4);
}
