//! The flags that settle how a file is read, and values as people type them.

use fano_proto::v1 as pb;

use crate::support::*;

fn typed(name: &str) -> String {
    data(&format!("typed/{name}"))
}

fn remarks(lab: &Lab, args: &[&str]) -> String {
    let output = lab.output(args);
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn an_error_names_the_flag_that_settles_it() {
    let lab = Lab::new();
    let plane = exact_profile(&lab.analyze(&["affine-plane(3)"]));
    lab.fails(&["analyze", &typed("three-columns.csv")], 2, "--columns NODE,SYMBOL");
    assert_eq!(exact_profile(&lab.analyze(&[&typed("three-columns.csv"), "--columns", "block,trt"])), plane);
    lab.fails(&["analyze", &typed("three-columns.csv"), "--columns", "block"], 2, "name two columns");
    lab.fails(&["analyze", &typed("three-columns.csv"), "--columns", "block,x"], 2, "plots, block, trt");
    lab.fails(&["analyze", &typed("two-designs.txt")], 2, "--input-format blocks reads one");
    assert_eq!(exact_profile(&lab.analyze(&[&typed("two-designs.txt"), "--rows-each", "12", "--pick", "2"])), plane);
    lab.fails(&["analyze", &typed("two-designs.txt"), "--rows-each", "7"], 2, "no multiple of the 7");
    assert!(
        remarks(&lab, &["catalog", "import", &typed("two-designs.txt"), &typed("blocks.xlsx")]).contains("2 layout(s)")
    );
}

#[test]
fn racks_with_similar_names_are_asked_about() {
    let (lab, racks) = (Lab::new(), typed("racks-case.csv"));
    let plan = ["plan", "--racks", &racks, "--replicas", "2", "--chunks", "60", "--format", "blocks"];
    lab.fails(&plan, 2, "\"Left\" and \"left\" differ only in letter case");
    let a_and_b_share = |meaning: &str| {
        let text = lab.text(&[&plan[..], &["--similar-racks", meaning]].concat());
        let chunks = |node: &str| text.lines().find_map(|line| line.strip_prefix(node)).unwrap().split_whitespace();
        chunks("a:").filter(|chunk| chunks("b:").any(|other| other == *chunk)).count()
    };
    assert_eq!(a_and_b_share("same"), 0);
    assert!(a_and_b_share("different") > 0);
}

#[test]
fn lists_of_nodes_are_decoded_like_layouts() {
    let (lab, racks) = (Lab::new(), typed("racks-cp1251.csv"));
    let plan = ["plan", "--racks", &racks, "--replicas", "2", "--chunks", "3", "--format", "csv"];
    assert!(remarks(&lab, &plan).contains("name its code page with --encoding"));
    assert!(lab.text(&[&plan[..], &["--encoding", "windows-1251"]].concat()).contains("узел1"));
    let list = lab.write("list.csv", "node,rack,weight\na,1,1\nA,2,heavy\n");
    lab.fails(&["plan", "--racks", list, "--replicas", "2", "--chunks", "3"], 2, "line 3, column 5");
    let list = lab.write("list.csv", "node,rack\na,1\nA,2\n");
    assert!(remarks(&lab, &["plan", "--racks", list, "--replicas", "2", "--chunks", "3"]).contains("read as two"));
}

#[test]
fn ranges_and_times_as_people_type_them() {
    let lab = Lab::new();
    let ks = |typed: &str| -> Vec<u32> {
        let analysis: pb::AnalyzeResponse = lab.analyze(&["projective-plane(2)", "--k", typed, "--budget", "10S"]);
        analysis.file_sizes.iter().map(|size| size.k).collect()
    };
    assert_eq!(ks("3-5"), [3, 4, 5]);
    assert_eq!(ks("1, 5.."), [1, 5, 6, 7]);
    assert_eq!(ks("..2"), [1, 2]);
    assert_eq!(ks("all"), [1, 2, 3, 4, 5, 6, 7]);
    lab.fails(&["analyze", "projective-plane(2)", "--k", "9.."], 2, "k = 9 is out of range");
    assert!(remarks(&lab, &["analyze", "complete(3)", "--budget", "1M"]).contains("for minutes, write 1m"));
    assert!(!remarks(&lab, &["analyze", "complete(3)", "--budget", "500MS"]).contains("months"));
}
