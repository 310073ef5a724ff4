//! Files as people have them: each is read right, or asked about, or refused.

mod support;

use std::io::Write;

use fano_formats::Format;
use support::*;

#[test]
fn the_plane_in_every_shape() {
    let plane = ids(&recognised(sample("ag23.txt")));
    for (name, warning) in [
        ("blank-zeros.csv", None),
        ("gap-ranges.txt", None),
        ("equals-names.txt", None),
        ("day-classes.txt", None),
        ("ag23.mtx", None),
        ("numpy-repr.txt", None),
        ("numpy-savetxt.txt", None),
        ("latex-matrix.txt", None),
        ("plain.txt.gz", None),
        ("blocks.xlsx", None),
        ("list-in-cell.csv", Some("read as lists")),
        ("header-vbk.txt", Some("gives the sizes")),
        ("pandas-header.csv", Some("numbers the columns")),
        ("compact-blocks.txt", Some("each word was read as a block")),
    ] {
        let reading = recognised(sample(name));
        assert_eq!(ids(&reading), plane, "{name}");
        assert_eq!(reading.warnings.len(), usize::from(warning.is_some()), "{name}: {:?}", reading.warnings);
        assert!(warning.is_none_or(|warning| reading.warnings[0].contains(warning)), "{name}: {:?}", reading.warnings);
    }
    assert!(refusal(sample("three-columns.csv")).contains("plots, block, trt; if each row is one copy"));
    for columns in [["block", "TRT"], ["2", "3"]] {
        let reading =
            read_with(sample("three-columns.csv"), |options| options.columns = Some(columns.map(String::from)));
        assert_eq!(ids(&reading.unwrap()), plane);
    }
    assert_eq!(ids(&recognised(sample("two-designs.txt"))), [plane.clone(), plane].concat());
}

#[test]
fn other_layouts() {
    for (name, format, size) in [
        ("wrapped.txt", Format::Blocks, (7, 7)),
        ("petersen.col", Format::Dimacs, (10, 15)),
        ("latin5.txt", Format::Latin, (15, 25)),
        ("hadamard-numpy.txt", Format::Hadamard, (14, 8)),
    ] {
        let reading = recognised(sample(name));
        assert_eq!((reading.format, sizes(&reading)), (format, vec![size]), "{name}");
        assert!(reading.layouts[0].layout().is_regular());
    }
    let orthogonal = recognised("0 1 2\n1 2 0\n2 0 1\n\n0 1 2\n2 0 1\n1 2 0\n");
    assert_eq!(ids(&orthogonal), ids(&recognised(sample("ag23.txt"))));
    assert_eq!(sizes(&recognised("a b c\nb c a\nc a b\nb a c\na c b\nc b a\nb c a\nc a b\na b c\n")), [(9, 9); 3]);
}

#[test]
fn a_named_format_is_taken_at_its_word() {
    for (name, size) in [
        ("wrapped.txt", (14, 7)),
        ("gap-ranges.txt", (12, 10)),
        ("equals-names.txt", (12, 22)),
        ("day-classes.txt", (4, 9)),
        ("header-vbk.txt", (13, 10)),
        ("compact-blocks.txt", (12, 12)),
        ("two-designs.txt", (24, 9)),
        ("latin5.txt", (5, 5)),
        ("elasticsearch-shards.txt", (8, 21)),
    ] {
        let reading = read_with(sample(name), |options| options.format = Some(Format::Blocks)).unwrap();
        assert_eq!(sizes(&reading), [size], "{name}");
    }
}

#[test]
fn prose_logs_and_unrelated_tables_are_refused() {
    let texts = [
        "Storage nodes fail at times.\nWe rebuild them by copying chunks.\nNobody decodes anything here.\n",
        "It was the best of times, it was the worst of times,\nit was the age of wisdom, it was the age of foolishness\n",
        "hello world\n",
        "2026-01-03 10:00:01 INFO started\n2026-01-03 10:00:02 WARN slow disk\n2026-01-03 10:00:09 INFO done\n",
        "127.0.0.1 - - [03/Jan/2026:10:00:01] \"GET /a\" 200 512\n127.0.0.1 - - [03/Jan/2026:10:00:02] \"GET /b\" 404 0\n",
        "INFO worker started job-1\nINFO worker started job-2\nINFO worker started job-3\nINFO worker started job-4\n",
        "name,age,city\nAda,36,London\nBo,41,Oslo\nCy,29,Oslo\n",
        "5.1,3.5,1.4,0.2\n4.9,3.0,1.4,0.3\n4.7,3.2,1.3,0.2\n4.6,3.1,1.5,0.2\n",
        "2019 1530 88012\n2020 1718 90417\n2021 1902 97350\n",
        "host: localhost\nport: 8080\nmode: strict\n",
        "[server]\nport = 8080\nname = main\n",
        "NAME READY STATUS RESTARTS AGE\nweb-1 1/1 Running 0 3d\nweb-2 1/1 Running 2 3d\ndb-0 1/1 Running 0 9d\n",
        "def area(r):\n    return 3.14 * r * r\nprint(area(2))\n",
        "{\"name\": \"tool\", \"version\": \"1.2.3\", \"private\": true}\n",
        "<html><body><p>Not found</p></body></html>\n",
    ];
    for bytes in texts.map(Vec::from).into_iter().chain(["elasticsearch-shards.txt", "hdfs-fsck.txt"].map(sample)) {
        let message = refusal(&bytes);
        assert!(message.contains("no known format"), "{message}\n{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn doubts_and_damage_name_their_place_and_cause() {
    let fano = "1 2 3\n1 4 5\n1 6 7\n2 4 6\n2 5 7\n3 4 7\n3 5 6\n";
    let another = "1 2 3\n1 4 5\n1 6 7\n2 4 7\n2 5 6\n3 4 6\n3 5 7\n";
    for (text, expected) in [
        (&format!("{fano}{another}")[..], "use rows_each = 7"),
        ("1 2 3\n1 - 5\n2 4 5\n", "line 2, column 3: \"-\" is punctuation or"),
        ("[[1 0 0 ... 0 1]\n [0 1 0 ... 1 0]]\n", "line 1, column 9: the print-out leaves out"),
        ("{1,2} {2,3} 7\n{1,3}\n", "line 1, column 13: this stands outside"),
        ("B1 = {1, 2}\nB2 = {2, 3}\nB3 = {1, 3, 1}\n", "line 3, column 13: the symbol 1 stands twice"),
        ("a: {1,2} {3,4}\nb: {1,3} {2,4}\ntotal 4\n", "line 2, column 10: this line has several lists"),
        ("1,2,3\n1,#N/A,5\n2,4,5\n", "line 2, column 3: this cell holds the spreadsheet error #N/A"),
        ("x x    \n  x x  \nx   x  \n", "blanks cannot be counted"),
        ("1,,1\n,1,1\n1,2,\n1,1,\n,1,1\n", "line 3, column 3: expected a mark"),
        ("12\n23\n34\n13\n", "input_format = compact"),
        ("a\n1 2\nb\n2 3\nc\n1 3\n", "every other line"),
        ("p edge 3 3\ne 1 2\ne 2 3\n", "line 1, column 10: the graph should have 3 edges"),
        ("p edge 3 2\ne 1 2\ne 2 4\n", "line 3, column 5: this vertex is out of range"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 3\n1 1\n2 2\n", "should have 3 entries"),
        ("%%MatrixMarket matrix coordinate pattern general\n9999999999 2 1\n1 1\n", "past the limit"),
        ("[[1 .. 99999999999], [1, 2]]", "past the limit"),
        ("list(1:3, c(1L, 4L), c(2L, 4L))", "R's dput"),
        ("1,1\n1,2\n2,2\n2,3\n3,1\n3,3\n", "columns = NODE,SYMBOL"),
        ("n1 c1\nn1 c2\nn2 c2\nn2 c3\nn3 c1\nn3 c3\nn3 c4\n", "columns = NODE,SYMBOL"),
        ("Columns 1 through 2\n1 0\n0 1\nColumn 4\n1\n1\n", "line 4, column 1: expected the columns from 3 on"),
        ("Columns 1 through 2\n1 0\n0 1\nColumn 3\n1\n1 1\n", "line 6, column 1: expected 1 entries"),
        ("(0, 0) 1\n(0, 1) 1\n: :\n(5, 1) 1\n", "line 3, column 1: expected an entry"),
        ("%PDF-1.7\n1 0 obj\n", "this is a pdf file"),
    ] {
        let message = refusal(text);
        assert!(message.contains(expected), "{text:?}: {message}");
    }
    assert!(refusal(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR").contains("this is a png file"));
    assert!(refusal(b"\x93NUMPY\x01\0v\0{'descr'").contains("NumPy array"));
    assert!(refusal(&sample("plain.txt.gz")[..40]).contains("damaged or cut short"));
    assert!(refusal(&sample("blocks.xlsx")[..2000]).contains("damaged or cut short"));
}

#[test]
fn what_could_be_read_otherwise_gets_a_warning() {
    let orbit = |base: [u32; 3]| -> String {
        (0..13).map(|shift| base.map(|point| format!("{} ", (point + shift) % 13)).concat() + "\n").collect()
    };
    for (text, size, warning) in [
        (&(orbit([0, 1, 4]) + "\n" + &orbit([0, 2, 7]))[..], (26, 13), "together are a design"),
        ("123 456 789 147 258 369\n159 267 348 168 249 357\n", (12, 9), "each word was read as a block"),
        ("1 2 3 4 5 6 7\n2 3 4 5 6 7 1\n4 5 6 7 1 2 3\n", (7, 7), "each column was read as a node"),
        ("1 2 5\n3 4 5\n1 3 6\n2 4 6\n1 4 7\n2 3 7\n", (6, 7), "without its last column"),
        ("x,,,x\nx,x,,\n,x,,x\n", (4, 3), "a node that holds nothing: 3"),
    ] {
        let reading = recognised(text);
        assert_eq!(sizes(&reading), [size], "{text}");
        assert!(reading.warnings.iter().any(|own| own.contains(warning)), "{text}: {:?}", reading.warnings);
    }
    let without_header = "n1 c1\nn1 c2\nn2 c2\nn2 c1\n";
    let reading = read_with(without_header, |options| options.columns = Some(["1".into(), "2".into()])).unwrap();
    assert_eq!(reading.layouts[0].layout().copy_count(), 4);
}

#[test]
fn unpacking_stops_at_the_limit() {
    let mut megabyte = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    megabyte.write_all(&vec![b' '; 1 << 20]).unwrap();
    let bomb = megabyte.finish().unwrap().repeat(4000);
    assert!(refusal(bomb).contains("past the limit of 256 MiB"));
}

#[test]
fn colours_whole_numbers_in_json_and_similar_names() {
    let plain = recognised("a: 1 2\nb: 2 3\nc: 1 3\n").layouts;
    assert_eq!(recognised("\x1b[1;32ma\x1b[0m: 1 2\n\x1b[31mb\x1b(B\x1b[m: 2 3\nc: 1 3\x1b[K\n").layouts, plain);
    let json = |fraction: &str| {
        r#"{"nodes":[{"name":"1.0","symbols":[0_,1_]},{"name":"b","symbols":[1_]}]}"#.replace('_', fraction)
    };
    assert_eq!(recognised(json(".0")).layouts, recognised(json("")).layouts);
    assert!(refusal(json(".5")).contains("floating point"));
    let kafka = |fraction: &str| {
        r#"{"version":1_,"partitions":[{"topic":"t","partition":0_,"replicas":[1_,2_]}]}"#.replace('_', fraction)
    };
    assert_eq!(recognised(kafka(".00")).layouts, recognised(kafka("")).layouts);
    for (first, second) in [("Left", "left"), ("node 1", "node1"), ("é", "e\u{301}"), ("ｎ１", "n1")] {
        let reading = recognised(format!("{first}: 1 2\n{second}: 2 3\nc: 1 3\n"));
        assert!(reading.warnings[0].contains("differ only in letter case"), "{first}");
    }
}

#[test]
fn a_matrix_whose_labels_name_the_nodes() {
    let matrix = |header: &str, row: &str, zero: &str| {
        let rows = (1..).zip(["1,1,0", "0,1,1", "1,0,1", "1,1,1"]);
        let rows = rows.map(|(at, cells)| format!("{row}{at},{}\n", cells.replace('0', zero)));
        format!("{header}\n{}", rows.collect::<String>())
    };
    for (header, row, has_nodes_as_rows) in [
        ("Node,a,b,c", "n", true),
        ("hosts,a,b,c", "n", true),
        (",a,b,c", "osd.", true),
        (",chunk1,chunk2,chunk3", "n", true),
        (",a,b,c", "n", false),
        ("chunk,a,b,c", "n", false),
        ("block,a,b,c", "block", false),
        ("node,node1,node2,node3", "c", false),
        ("symbol\\node,a,b,c", "node", false),
    ] {
        for text in ["0", ""].map(|zero| matrix(header, row, zero)) {
            let reading = recognised(text.as_str());
            assert_eq!(reading.layouts[0].layout().node_count(), if has_nodes_as_rows { 4 } else { 3 }, "{text}");
            assert_eq!(reading.warnings.len(), usize::from(has_nodes_as_rows), "{text}");
            let named = read_with(text.as_str(), |options| options.format = Some(Format::Matrix)).unwrap();
            assert_eq!(named.layouts[0].layout().node_count(), 3, "{text}");
        }
    }
}
