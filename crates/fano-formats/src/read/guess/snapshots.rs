//! What each pass makes of an example. After a change, `INSTA_UPDATE=always cargo test -p fano-formats --lib` writes
//! the snapshots anew, and their diff shows what the change did.

use super::tidy::{Draft, PASSES, tidied};
use crate::read::Source;
use crate::{ReadOptions, read_placements};

fn example_for(pass: &str) -> &'static str {
    match pass {
        "latex" => "\\begin{pmatrix}\n1 & 1 & 0 \\\\\n0 & 1 & 1 % a remark\n\\end{pmatrix}",
        "frames" => "| a | 1 | 2 |\n|---|---|---|\n| b | 2 | 3 |",
        "bullets" => "* 1 2\n* 2 3\n* 1 3",
        "indices of R" => "     [,1] [,2]\n[1,]    1    2\n[2,]    2    3",
        "remarks" => "np.int64(1) np.int64(2)\nnp.int64(2) np.int64(3)\ndtype: int64",
        "bits of GAP" => "Z(2)^0 0*Z(2)\n0*Z(2) Z(2)^0",
        "lists in cells" => "a,\"1,2,3\"\nb,\"3,4,5\"",
        "numbers" => "1.000e+00 2.000e+00 3.000e+00\n2 3 NaN",
        "yaml" => "- name: a\n  holds: [1, 2]\n- name: b\n  holds: [2, 3]",
        "names of nodes" => "B[1] := 1 2\nB[2] := 2 3",
        "coordinates" => "[(0,0), (0,1)]\n[(0,1), (1,1)]\n[(0,0), (1,1)]",
        "brackets" => "blocks = [[1, 2], [2, 3],\n  [1, 3]]",
        "signs after names" => "a -> 1 2\nb -> 2 3",
        "groups on a line" => "1 2, 3 4\n1 3, 2 4\n1 4, 2 3",
        _ => panic!("the pass {pass:?} needs an example"),
    }
}

/// Without the blanks that keep each byte in its place.
fn squeezed(source: &Source) -> String {
    let lines = source.lines().map(|line| Vec::from_iter(line.split_whitespace()).join(" "));
    Vec::from_iter(lines).join("\n")
}

#[test]
fn each_tidying_pass() {
    let options = ReadOptions::default();
    for (name, pass) in &PASSES {
        let example = example_for(name);
        let source = Source::new(example.as_bytes(), &options).unwrap();
        let mut draft = Draft::of(&source);
        pass.run(&mut draft).unwrap();
        let plain = draft.finish().unwrap_or_else(|| panic!("{name} has left its example as it is"));
        let shown = format!("{example}\n\nbecomes\n\n{}", squeezed(&plain));
        insta::assert_snapshot!(format!("tidy_{}", name.replace(' ', "_")), shown);
    }
    let panels = " Columns 1 through 2\n1 1\n0 1\n Column 3\n0\n1";
    let source = Source::new(panels.as_bytes(), &options).unwrap();
    let plain = tidied(&source).unwrap().unwrap();
    insta::assert_snapshot!("tidy_panels", format!("{panels}\n\nbecomes\n\n{}", squeezed(&plain)));
}

const SECOND_LOOKS: [(&str, &str); 12] = [
    ("ranges", "1 .. 3\n3 .. 5\n1 4 6\n2 5 6"),
    ("columns", "1 1 1 2 2 3\n2 3 4 3 4 4"),
    ("wrapped", "1 2 \\\n3\n1 4 \\\n5\n2 4 \\\n6\n3 5 \\\n6"),
    ("headings", "Day 1\n1 2\n3 4\nDay 2\n1 3\n2 4\nDay 3\n1 4\n2 3"),
    ("index_column", "0 1 2 3\n1 1 4 5\n2 2 4 6\n3 3 5 6"),
    ("numeric_header", "6 4\n1 2 3\n1 4 5\n2 4 6\n3 5 6"),
    ("framing_column", "3 1 2 7\n3 1 4 5\n3 2 4 6\n3 7 5 6"),
    ("label_columns", "1 1 2\n1 3 4\n2 1 3\n2 2 4\n3 1 4\n3 2 3"),
    ("latin_square", "1 2 3\n2 3 1\n3 1 2"),
    ("compact", "123 145 246 356"),
    ("odd_node", "1 2 3\n1 4 5\n2 4 6\n3 5 6\n1 6"),
    ("refusal", "Dear all,\nthe cluster was moved on Monday.\nPlease check your quotas before Friday."),
];

#[test]
fn each_second_look() {
    for (name, example) in SECOND_LOOKS {
        let mut shown = format!("{example}\n\n");
        match read_placements(example.as_bytes(), &ReadOptions::default()) {
            Err(error) => shown += &format!("is refused at {error}"),
            Ok(file) => {
                let named = file.placements[0].layout();
                shown += &format!("is read as {}\n\n", file.format);
                for (node, held) in (0..).zip(named.layout().nodes().iter()) {
                    let held = Vec::from_iter(held.iter().map(|&symbol| named.symbol_name(symbol)));
                    shown += &format!("{}: {}\n", named.node_name(node), held.join(" "));
                }
                shown.extend(file.notices.iter().map(|notice| format!("\n{}: {notice}", notice.code.name())));
            }
        }
        insta::assert_snapshot!(format!("second_look_{name}"), shown);
    }
}
