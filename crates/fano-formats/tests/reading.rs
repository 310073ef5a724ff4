//! Files as people save them read the same as clean ones; bad files get a place and a cause.

use fano_core::NamedLayout;
use fano_formats::{Format, ReadOptions, read, read_nodes};

const FANO: &str = "1 2 3\n1 4 5\n1 6 7\n2 4 6\n2 5 7\n3 4 7\n3 5 6\n";

fn one(bytes: impl AsRef<[u8]>) -> (Format, NamedLayout) {
    let mut reading = read(bytes.as_ref(), &ReadOptions::default())
        .unwrap_or_else(|error| panic!("{error}\n{}", String::from_utf8_lossy(bytes.as_ref())));
    (reading.format, reading.layouts.remove(0))
}

fn each_line(text: &str, change: impl Fn(usize, &str) -> String) -> String {
    text.lines().enumerate().map(|(index, line)| change(index, line) + "\n").collect()
}

fn as_saved(text: &str) -> Vec<Vec<u8>> {
    let utf16 = |text: String, to_bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(to_bytes).collect();
    let texts = [
        format!("\u{feff}{text}"),
        text.replace('\n', "\r\n"),
        text.replace('\n', "\r"),
        text.trim_end().into(),
        format!("\n\n{}\n\n", each_line(text, |_, line| format!("  {line} \n"))),
        format!("Layout of the cluster, 2026\n{text}"),
        format!("Report: week 7 (draft\nby the storage team\n\n{text}"),
    ];
    let wide = [
        utf16(format!("\u{feff}{text}"), u16::to_le_bytes),
        utf16(format!("\u{feff}{text}"), u16::to_be_bytes),
        utf16(text.into(), u16::to_le_bytes),
    ];
    texts.into_iter().map(String::into_bytes).chain(wide).collect()
}

fn from_a_spreadsheet(text: &str, separator: char) -> Vec<Vec<u8>> {
    let cells = |change: &dyn Fn(&str) -> String, joint: &str, end: &str| {
        each_line(text, |_, line| line.split(separator).map(change).collect::<Vec<_>>().join(joint) + end)
    };
    let fraction = |mark: &'static str| {
        move |cell: &str| if cell.parse::<u64>().is_ok() { format!("{cell}{mark}0") } else { cell.into() }
    };
    let texts = [
        cells(&str::to_owned, ";", ""),
        cells(&str::to_owned, "\t", "\t"),
        cells(&str::to_owned, ", ", ",,\n,,,"),
        cells(&|cell| format!("\"{cell}\""), ",", ""),
        cells(&fraction("."), ",", ""),
        cells(&fraction(","), ";", ""),
        format!("sep=;\n{}", cells(&str::to_uppercase, ";", "")),
        format!("Placement;;\n;;\n{}", cells(&str::to_owned, ";", "")),
    ];
    texts.map(String::into_bytes).into()
}

#[test]
fn every_format_reads_the_same_however_it_was_saved() {
    for (format, text, separator, sizes) in [
        (Format::Blocks, FANO, Some(' '), (7, 7)),
        (Format::Blocks, "α: x y\nβ: y z\nγ: x z\n", None, (3, 3)),
        (Format::Blocks, "a b c\na d e\nb d f\nc e f\n", None, (4, 6)),
        (Format::Csv, "node,symbol\n1,1\n1,2\n2,2\n2,3\n3,1\n3,3\n", Some(','), (3, 3)),
        (Format::Matrix, "1 1 0 0\n0 1 1 0\n1 0 1 1\n", Some(' '), (4, 3)),
        (Format::Matrix, "1100\n0110\n1011\n", None, (4, 3)),
        (Format::Graph6, "IheA@GUAo\n", None, (10, 15)),
        (Format::Sparse6, ":Fa@x^\n", None, (7, 4)),
        (Format::Dreadnaut, "n=3 $=1 g\n1: 2 3;\n2: 3.\n", None, (3, 3)),
        (Format::Letters, "abcadeafgbdfbegcdgcef\n", None, (7, 7)),
        (Format::Hadamard, "++++\n+-+-\n++--\n+--+\n", None, (6, 4)),
        (Format::Alist, "3 2\n2 2\n1 2 1\n2 2\n1 0\n1 2\n2 0\n1 2\n2 3\n", None, (3, 2)),
        (Format::Gap, "rec( v := 3,\n blocks := [ [1, 2], [1 .. 3] ] )\n", None, (2, 3)),
        (
            Format::Extrep,
            "<block_design v=\"2\" b=\"1\">\n<blocks><block><z>0</z><z>1</z></block></blocks></block_design>\n",
            None,
            (1, 2),
        ),
        (Format::Ceph, "CRUSH rule 0 x 0 [0,9,4]\nCRUSH rule 0 x 1 [9,2147483647,5]\n", None, (4, 2)),
        (Format::Ceph, "pool 1 pg_num 2\n1.0\t[8,5]\t8\n1.a\t[2,8]\t2\n", None, (3, 2)),
        (
            Format::Kafka,
            "{\"partitions\":[\n{\"replicas\":[2,1],\"partition\":0,\"topic\":\"t\"}],\"version\":1}\n",
            None,
            (2, 1),
        ),
        (Format::ThreeFs, "ChainId,TargetId,TargetId\n900100001,101000100101,101000200101\n", None, (2, 1)),
    ] {
        let clean = one(text);
        assert_eq!((clean.0, (clean.1.layout().node_count(), clean.1.layout().symbol_count())), (format, sizes));
        for variant in as_saved(text)
            .into_iter()
            .chain(separator.into_iter().flat_map(|separator| from_a_spreadsheet(text, separator)))
        {
            assert_eq!(one(&variant), clean, "{}", String::from_utf8_lossy(&variant));
        }
    }
}

#[test]
fn block_lists_in_other_spellings() {
    let listed = |open: &str, close: &str| {
        FANO.lines().map(|line| format!("{open}{}{close}", line.replace(' ', ", "))).collect::<Vec<_>>()
    };
    for text in [
        listed("{", "}").join("\n"),
        listed("{", "}").join(", "),
        format!("[{}]", listed("[", "]").join(",\n ")),
        format!("blocks = [{}]", listed("frozenset({", "})").join(", ")),
        format!("[\n{}\n]", listed("(", ")").join(", # a line\n")),
        each_line(FANO, |index, line| format!("{index}: {line} # a line")),
        each_line(FANO, |index, line| format!("node{index},{line}")),
        FANO.replace('7', "0"),
        FANO.replace('1', "∞"),
        FANO.replace('3', "узел").replace('4', "'a b'"),
    ] {
        let canonical = |layout: NamedLayout| {
            fano_core::canonical_form(layout.layout(), &fano_core::Budget::unlimited()).unwrap().id
        };
        assert_eq!(canonical(one(&text).1), canonical(one(FANO).1), "{text}");
    }
    assert_eq!(one("{'n1': [1, 2], \"n 2\": [2, 3], 'n3': [1, 3]}").1.node_names(), ["n1", "n 2", "n3"]);
}

#[test]
fn names_survive_code_pages() {
    assert_eq!(one(b"m\xfcller: 1 2\nb: 1 2\n").1.node_name(0), "müller");
    let mut options = ReadOptions::default();
    options.encoding = Some("windows-1251".into());
    assert_eq!(read(b"\xff: 1 2\nb: 1 2\n", &options).unwrap().layouts[0].node_name(0), "я");
}

#[test]
fn bad_and_ambiguous_files_get_a_place_and_a_cause() {
    for (text, expected) in [
        ("", "line 1, column 1: the file has no data"),
        ("1 2 3\n4 5 4\n", "line 2, column 5: the symbol 4 stands twice"),
        ("a: 1 2\nb: 1 3\na: 2 3\n", "line 3, column 3: a node named \"a\""),
        ("[[1, 2], [2, 3]", "line 1, column 1: this bracket is never closed"),
        ("1 2\n2 3\n3 \"4\n", "line 3, column 3: this quote is never closed"),
        ("0 1\n1 0\n", "input_format = matrix or input_format = blocks"),
        ("from,to\n1,2\n2,3\n", "input_format = csv"),
        (&format!("7 9\n{FANO}"), "could be a node or a title; use title_lines = 1"),
        ("a plane\na b c\na d e\nb d f\nc e f\n", "could be a node or a title"),
        (&format!("{FANO}total 7\n"), "line 8, column 1: this line could be a node or a remark"),
        ("1 0 1\n0 1 1\n1 1\n", "line 3, column 1: this row of the matrix has 2 entries"),
        ("1 0 1\n0 1 1\n1 2 1\n1 1 0\n", "line 3, column 3: expected 0 or 1"),
        ("node,symbol\na,1\nb\n", "line 3, column 1: this row has 1 cell(s)"),
        ("node,symbol\na,1\nb,1\na,1.0\n", "line 4, column 1: the symbol 1 stands twice"),
        ("++++\n+-+-\n++--\n+-++\n", "no Hadamard matrix"),
        ("n=4000000000 g 1;0.", "past the limit of 100000 nodes"),
        ("~~~~~~~~", "past the limit of 100000 nodes"),
        ("999999999999 5\n3 3\n3 3 3\n3 3 3\n", "past the limit"),
        ("rec(v := 99999999999, blocks := [[1]])", "past the limit of 2000000 symbols"),
        ("rec(v := 3, blocks := [[1, 4]])", "line 1, column 24: this block has a point outside 1 to 3"),
        (
            "<!DOCTYPE a [<!ENTITY x \"1\">]><block_design v=\"2\"><blocks><block><z>&x;</z></block></blocks></block_design>",
            "not expanded",
        ),
        ("<block_design v=\"2\"><blocks><block><z>1</z></block>", "the file ends inside <blocks>"),
        (
            "{\"version\":1,\n\"partitions\":[{\"topic\":\"t\",\"partition\":0}]}",
            "line 2, column 41: missing field `replicas`",
        ),
        ("CRUSH rule 0 x 0 [0,9,4]\nCRUSH rule 0 x 1 [0,9", "line 2, column 19: this list of OSDs is never closed"),
        ("1.0\t[1,2]\t1\n1.0\t[2,3]\t2\n", "line 2, column 1: the chunk 1.0 is listed twice"),
        ("ChainId\n900100001\n", "use generated_chains.csv"),
        ("ab\u{3}\u{4}", "line 1, column 3: this is not UTF-8 text"),
    ] {
        let message = read(text.as_bytes(), &ReadOptions::default()).expect_err(text).to_string();
        assert!(message.contains(expected), "{text:?}: {message}");
    }
}

#[test]
fn what_was_assumed_is_said() {
    for (text, expected) in [
        ("1 2\n2 3\n1 3\n", "input_format = edges"),
        (&format!("Fano plane\n{FANO}"), "\"Fano plane\" was read as a title"),
        ("rec(v := 3, blocks := [[1, 2]])", "no node holds 1 declared symbol(s), so the layout is not regular: 3"),
        ("1.0\t[1,2]\t1\n2.0\t[2,3]\t2\n", "the pools 1, 2 were read together"),
    ] {
        let warnings = read(text.as_bytes(), &ReadOptions::default()).unwrap().warnings;
        assert!(warnings.iter().any(|warning| warning.contains(expected)), "{warnings:?}");
    }
}

#[test]
fn rack_files() {
    let text = "node,rack,weight\n1,east,2\n2,west,1\n";
    let clean = read_nodes(text.as_bytes(), None).unwrap();
    assert_eq!((clean[1].name.as_str(), clean[1].rack.as_deref(), clean[0].weight), ("2", Some("west"), Some(2.0)));
    for variant in as_saved(text)
        .into_iter()
        .chain(from_a_spreadsheet(text, ',').into_iter().filter(|variant| !variant.starts_with(b"sep")))
    {
        assert_eq!(read_nodes(&variant, None).unwrap(), clean, "{}", String::from_utf8_lossy(&variant));
    }
    assert_eq!(read_nodes(b"a,1\nb,2\n", None).unwrap().len(), 2);
    assert!(read_nodes(b"node,rack\na,1\na,2\n", None).unwrap_err().to_string().contains("line 3"));
}

#[test]
fn the_columns_of_a_chain_table_go_by_their_headings() {
    let clean = one("ChainId,TargetId,TargetId\n900100001,1001000300101,1001000600101\n");
    for text in [
        "Chain Id,Target Id,Target Id\n900100001,1001000300101,1001000600101\n",
        "TargetId,TargetId,ChainId\n1001000300101,1001000600101,900100001\n",
        "ChainId,Remarks,TargetId,TargetId\n900100001,checked twice,1001000300101,1001000600101\n",
    ] {
        assert_eq!(one(text), clean, "{text}");
    }
}

#[test]
fn a_stray_byte_in_utf8_is_an_error_at_its_place() {
    let bytes = ["Zoë: a b\nMüller: b c\nZo".as_bytes(), b"\xeb: a c\n"].concat();
    let error = read(&bytes, &ReadOptions::default()).unwrap_err();
    assert_eq!((error.line, error.column), (3, 3));
}

#[test]
fn a_dreadnaut_graph_cannot_shrink_halfway() {
    let error = read(b"n=4\n1 2 3;\n0 2 3;\nn=1.\n", &ReadOptions::default()).unwrap_err();
    assert_eq!((error.line, error.column), (4, 1));
}

#[test]
fn names_that_spell_a_header_do_not_change_the_format() {
    let named = one("node,symbol\n\"a,node,symbol,b\",x\nc,x\n\"symbol\\node d\",x\n").1;
    for format in [Format::Json, Format::Gap, Format::Blocks, Format::Matrix, Format::Csv] {
        let text = fano_formats::write(&named, format, &Default::default()).unwrap().remove(0).text;
        assert_eq!(one(text), (format, named.clone()));
    }
}

#[test]
fn names_that_look_like_lists_stay_whole() {
    for text in ["a: \"1 2\"\nb: \"2,3\"\nc: \"3 4\"\n", "\"a\n{\": 1\nb: 1\n"] {
        let named = one(format!("# format: blocks\n{text}")).1;
        for format in [Format::Csv, Format::Blocks, Format::Matrix] {
            let written = fano_formats::write(&named, format, &Default::default()).unwrap().remove(0).text;
            assert_eq!(one(written).1.symbol_names(), named.symbol_names());
        }
    }
}
