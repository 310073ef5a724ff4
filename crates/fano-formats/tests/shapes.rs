//! Random layouts, written in every shape that people and their tools use, read back as they were.

mod support;

use std::io::Write;

use fano_core::{Layout, Rng, Rows};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use support::*;

/// A regular layout with distinct nodes, each of three to five symbols out of at most 15.
fn regular(seed: u64) -> Layout {
    let mut rng = Rng::new(seed);
    let (alpha, per_class, classes) = (3 + rng.below(3), 3, 3 + rng.below(2));
    loop {
        let symbols: Vec<u32> = (0..classes).flat_map(|_| rng.permutation(alpha * per_class)).collect();
        let layout = Layout::from_nodes(symbols.chunks(alpha).map(<[u32]>::to_vec)).unwrap();
        if layout.nodes().equal_groups().len() == layout.node_count() {
            return layout;
        }
    }
}

/// Nodes of two to six symbols, each of which has two or three copies.
fn irregular(seed: u64) -> Layout {
    let mut rng = Rng::new(seed);
    loop {
        let nodes = 6 + rng.below(6);
        let holders: Rows =
            (0..8 + rng.below(7)).map(|_| rng.permutation(nodes)[..2 + rng.below(2)].to_vec()).collect();
        let layout = Layout::from_holders(nodes, &holders).unwrap();
        let first: Vec<usize> = layout.nodes()[0].iter().map(|&symbol| symbol as usize + 1).collect();
        let looks_like_sizes =
            first.len() == 2 && first.contains(&(nodes - 1)) && first.contains(&layout.symbol_count());
        if !looks_like_sizes
            && layout.nodes().shortest() > 1
            && layout.nodes().longest() <= 6
            && layout.alpha().is_none()
        {
            return layout;
        }
    }
}

fn join(items: impl IntoIterator<Item = impl ToString>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

/// Each node through `pattern`, in which `#` is its number and `*` its symbols, both from 1.
fn nodes(layout: &Layout, pattern: &str, within: &str) -> Vec<String> {
    let node = |(number, symbols): (u32, &[u32])| {
        pattern.replace('#', &number.to_string()).replace('*', &join(symbols.iter().map(|symbol| symbol + 1), within))
    };
    (1..).zip(layout.nodes().iter()).map(node).collect()
}

/// The same for the rows of the matrix.
fn matrix(layout: &Layout, pattern: &str, within: &str, [zero, one]: [&str; 2]) -> Vec<String> {
    let row = |(number, holders): (u32, &[u32])| {
        let entries = (0..layout.node_count() as u32).map(|node| if holders.contains(&node) { one } else { zero });
        pattern.replace('#', &number.to_string()).replace('*', &join(entries, within))
    };
    (1..).zip(layout.holders().iter()).map(row).collect()
}

fn block_lists(layout: &Layout) -> Vec<String> {
    let list = |pattern: &str, within: &str, between: &str| nodes(layout, pattern, within).join(between);
    let by_threes = |pattern: &str, within: &str, between: &str| -> Vec<String> {
        nodes(layout, pattern, within).chunks(3).map(|line| line.join(between)).collect()
    };
    let by_sixes =
        |pattern: &str| -> Vec<String> { nodes(layout, pattern, ", ").chunks(6).map(|line| line.join(", ")).collect() };
    let points = join(1..=layout.symbol_count(), ", ");
    let with_coordinates = |between: &'static str| {
        let point = |symbol: &u32| format!("({}, {})", symbol / 4, symbol % 4);
        layout.nodes().iter().map(move |node| join(node.iter().map(point), between))
    };
    let copies = |before: &'static str, between: &'static str, after: &'static str| {
        let nodes = layout.nodes().iter().enumerate();
        nodes.flat_map(move |(node, own)| {
            own.iter().map(move |symbol| format!("{before}{node}{between}{symbol}{after}"))
        })
    };
    let with_ranges = layout.nodes().iter().map(|node| match node[node.len() - 1] - node[0] + 1 == node.len() as u32 {
        true => format!("[ {} .. {} ]", node[0] + 1, node[node.len() - 1] + 1),
        false => format!("[ {} ]", join(node.iter().map(|symbol| symbol + 1), ", ")),
    });
    vec![
        list("*", " ", "\n"),
        list("B# = {*}", ", ", "\n"),
        list("B#={*};", ",", "\n"),
        list("B# := [*]", ", ", ", "),
        list("n# = *", " ", "\n"),
        list("n# -> *", ", ", "\n"),
        list("#. *", " ", "\n"),
        list("B[#] := [*];", ",", "\n"),
        list("Block # - *", ", ", "\n"),
        list("• {*}", ", ", "\n"),
        list("<*>", ",", "\n"),
        list("* -1", " ", "\n"),
        format!("[{}]", list("[np.int64(*)]", "), np.int64(", ", ")),
        format!("{{\"blocks\": [{}], \"v\": {}}}", list("[*]", ", ", ", "), layout.symbol_count()),
        by_threes("\"*\"", ",", ",").join("\n"),
        format!("{}\n{}\n{}", layout.symbol_count(), layout.node_count(), list("*", " ", "\n")),
        list("#) {*}", ",", "\n"),
        list("Block #: (*)", ", ", "\n"),
        list("n#: *", "\n    ", "\n"),
        list("*", " \\\n", "\n"),
        list("{*}", ",\n ", "\n"),
        list("- [*]", ", ", "\n"),
        list("- - *", "\n  - ", "\n"),
        format!("---\nnodes:\n{}", list("  n#:\n    - *", "\n    - ", "\n")),
        format!("blocks:\n{}", list("  n#: [*]", ", ", "\n")),
        format!("nodes:\n{}", list("- name: n#\n  symbols: [*]", ", ", "\n")),
        format!("[ {} ]", join(with_ranges, ",\n  ")),
        format!("D := IncidenceStructure< {} | {} >;", layout.symbol_count(), list("{ * }", ", ", ", ")),
        format!("{{@\n{}\n@}}", list("    {*}", ", ", ",\n")),
        format!("list({})", list("c(*)", ", ", ", ")),
        format!("gap> D.blocks;\n[ {} ]\ngap>", by_sixes("[ * ]").join(",\n  ")),
        format!("list({})", by_sixes("c(*)").join(",\n  ")),
        format!("{}.", by_sixes("{*}").join(",\n")),
        format!("int blocks[{}][6] = {{\n{}\n}};", layout.node_count(), list("  {*}", ", ", ",\n")),
        format!("const B: [[u8; 6]; {}] = [{}];", layout.node_count(), list("[*]", ", ", ", ")),
        format!("BlockDesign([{points}], [{}])", list("[*]", ", ", ", ")),
        format!("{{\"points\": [{points}], \"blocks\": [{}], \"params\": [2, 3]}}", list("[*]", ", ", ", ")),
        format!("V = {{{points}}}\nB = {{{}}}", list("{*}", ",", ", ")),
        list("(#) *", " ", "\n"),
        format!("[{}]", join(with_coordinates(", ").map(|node| format!("[{node}]")), ", ")),
        join(with_coordinates(" "), "\n"),
        format!("| Block | Points |\n|:--|---|\n{}", list("| B# | * |", ", ", "\n")),
        format!(" node | chunk\n------+------\n{}\n({} rows)", join(copies(" ", " | ", ""), "\n"), layout.copy_count()),
        format!("+---+---+\n| node | chunk |\n+---+---+\n{}\n+---+---+", join(copies("| ", " | ", " |"), "\n")),
        list("[[#]]\n[1] *\n", " ", "\n"),
        join((1..).zip(by_threes("{*}", ",", " ")).map(|(day, line)| format!("Day {day}: {line}")), "\n"),
        by_threes("(*)", " ", "").join("\n"),
        format!("\\begin{{array}}{{ccc}}\n{}\n\\end{{array}}", by_threes("\\{*\\}", ",", " & ").join(" \\\\\n")),
        format!("$\\mathcal{{B}} = \\{{{}\\}}$", list("\\{*\\}", ",", ",\\ ")),
        format!("\\begin{{align*}}\n{}\n\\end{{align*}}", list("B_{#} &= \\{*\\}", ", ", " \\\\\n")),
        format!("node,symbols\n{}", list("n#,\"*\"", ",", "\n")),
        format!("Block;Points\n{}", list("#;*", " ", "\n")),
        format!("id,members\n{}", list("b#,\"[*]\"", ", ", "\n")),
        format!("```\n{}\n```", list("*", " ", "\n")),
        format!("{} {}\n{}", layout.symbol_count(), layout.node_count(), list("*", " ", "\n")),
        format!(
            "chunk,nodes\n{}",
            join(
                (1..).zip(layout.holders().iter()).map(|(chunk, holders)| format!(
                    "c{chunk},\"{}\"",
                    join(holders.iter().map(|node| format!("n{node}")), ", ")
                )),
                "\n"
            )
        ),
    ]
}

/// These can be told from a plain list only where all nodes are of one size.
fn lists_of_equal_blocks(layout: &Layout) -> Vec<String> {
    let alpha = layout.nodes().longest();
    let list = |pattern: &str, within: &str| nodes(layout, pattern, within).join("\n");
    let by_threes = |words: Vec<String>, between: &str| join(words.chunks(3).map(|line| line.join(between)), "\n");
    let from_zero = |within: &str| {
        join((0..).zip(nodes(layout, "*", within)).map(|(index, line)| format!("{index}{within}{line}")), "\n")
    };
    let compact: Vec<String> =
        layout.nodes().iter().map(|node| join(node.iter().map(|symbol| format!("{symbol:X}")), "")).collect();
    let wrapped = |indent: &str| {
        join(
            layout.nodes().iter().map(|node| format!("{}\n{indent}{}", join(&node[..alpha - 1], " "), node[alpha - 1])),
            "\n",
        )
    };
    let headings = |pattern: &str, between: &str| {
        join((1..=alpha).map(|column| pattern.replace('#', &column.to_string())), between)
    };
    let in_classes =
        (0..).zip(nodes(layout, "*", ",")).map(|(at, node): (usize, String)| format!("{},{},{node}", at / 3, at % 3));
    let floats = layout.nodes().iter().map(|node| {
        join(
            node.iter().map(|&symbol| {
                format!("{:.18}e+0{}", f64::from(symbol) / if symbol > 9 { 10.0 } else { 1.0 }, u8::from(symbol > 9))
            }),
            " ",
        )
    });
    vec![
        wrapped("   "),
        wrapped(""),
        compact.join("\n"),
        compact.join(" "),
        by_threes(compact, "  "),
        list("*", "-"),
        list(&format!("{alpha} *"), " "),
        by_threes(nodes(layout, "*", " "), " / "),
        by_threes(nodes(layout, "*", " "), ", "),
        by_threes(nodes(layout, "*", ","), " "),
        by_threes(nodes(layout, "*", " "), " | "),
        format!(
            "\\begin{{tabular}}{{|c|c|c|}}\n\\hline\n{} \\\\\n\\end{{tabular}}",
            by_threes(nodes(layout, "*", ","), " & ").replace('\n', " \\\\ \\hline\n")
        ),
        format!("{}\n{}", join(0..alpha, ","), list("*", ",")),
        format!(",{}\n{}", join(0..alpha, ","), from_zero(",")),
        format!("   {}\n{}", join(0..alpha, "  "), from_zero("  ")),
        format!("\"\",{}\n{}", headings("\"V#\"", ","), list("\"#\",*", ",")),
        format!("{}\n{}", headings("\"X#\"", " "), list("\"#\" *", " ")),
        format!("     {}\n{}", headings("[,#]", " "), list("[#,]    *", "    ")),
        format!("| block | {} |\n|---|{}\n{}", headings("p#", " | "), "---|".repeat(alpha), list("| # | * |", " | ")),
        list("# *", " "),
        format!("# A tibble\n{}\n{}\n{}", headings("V#", " "), headings("<int>", " "), list("# *", " ")),
        format!("rep,block,{}\n{}", headings("t#", ","), join(in_classes, "\n")),
        format!("{} {} {alpha}\n{}", layout.symbol_count(), layout.node_count(), list("*", " ")),
        join(
            (1..)
                .zip(nodes(layout, "*", " ").chunks(3))
                .map(|(day, class)| format!("Class {day}\n{}\n", class.join("\n"))),
            "\n",
        ),
        join(floats, "\n"),
    ]
}

/// A block in each column.
fn in_columns(layout: &Layout) -> Vec<String> {
    let rows = |before: &str, between: &str| {
        let row = |place: usize| {
            let symbols = layout.nodes().iter().map(|node| format!("{:x}", node[place]));
            before.replace('#', &(place + 1).to_string()) + &join(symbols, between)
        };
        join((0..layout.nodes().longest()).map(row), "\n")
    };
    let headings = |pattern: &str, between: &str| {
        join((1..=layout.node_count()).map(|node| pattern.replace('#', &node.to_string())), between)
    };
    vec![
        rows("", " "),
        rows("", ""),
        format!("{}\n{}", headings("B#", ","), rows("", ",")),
        format!("     {}\n{}", headings("[,#]", " "), rows("[#,]    ", "    ")),
    ]
}

/// A matrix in panels of four columns. `heading` is given the first and the last, and `#` in `before` is the row.
fn in_panels(layout: &Layout, heading: impl Fn(u32, u32) -> String, before: &str) -> String {
    let panel = |nodes: &[u32]| {
        let row = |(number, holders): (u32, &[u32])| {
            let entries = nodes.iter().map(|node| u8::from(holders.contains(node)));
            before.replace('#', &number.to_string()) + &join(entries, "    ")
        };
        heading(nodes[0] + 1, nodes[nodes.len() - 1] + 1) + &join((1..).zip(layout.holders().iter()).map(row), "\n")
    };
    join((0..layout.node_count() as u32).collect::<Vec<_>>().chunks(4).map(panel), "\n")
}

fn matrices(layout: &Layout) -> Vec<String> {
    let rows = |pattern: &str, within: &str, marks: [&str; 2], between: &str| {
        matrix(layout, pattern, within, marks).join(between)
    };
    let bits = |pattern: &str, within: &str, between: &str| rows(pattern, within, ["0", "1"], between);
    let (n, theta) = (layout.node_count(), layout.symbol_count());
    let names = |between: &str| join((1..=n).map(|node| format!("n{node}")), between);
    let copies = || {
        (1..)
            .zip(layout.holders().iter())
            .flat_map(|(symbol, holders)| holders.iter().map(move |node| format!("{symbol} {}", node + 1)))
    };
    let by_column =
        layout.nodes().iter().flat_map(|node| (0..theta as u32).map(|symbol| u8::from(node.contains(&symbol))));
    vec![
        rows("*", ",", ["", "1"], "\n"),
        rows("*", "\t", ["", "x"], "\n"),
        rows("*", " ", [".", "X"], "\n"),
        rows("*", "", [".", "x"], "\n"),
        format!(";{}\n{}", names(";"), rows("s#;*", ";", ["", "X"], "\n")),
        format!(",{}\n{}", join(1..=n, ","), rows("#,*", ",", ["", "1"], "\n")),
        format!(",{}\n{}", join(0..n, ","), bits("#,*", ",", "\n")),
        format!("   {}\n{}", names(" "), bits("s# *", "  ", "\n")),
        format!("| | {} |\n|{}\n{}", names(" | "), ":-:|".repeat(n + 1), rows("| s# | * |", " | ", [" ", "✓"], "\n")),
        format!("[{}]", bits("[*]", " ", "\n ")),
        format!("[{}]", rows("[*]", " ", ["0.", "1."], "\n ")),
        format!("array([{}], dtype=int8)", bits("[*]", ", ", ",\n       ")),
        format!("array([{}])", rows("[*]", ", ", ["False", " True"], ",\n       ")),
        rows("*", " ", ["0.000000000000000000e+00", "1.000000000000000000e+00"], "\n"),
        format!("A = [{}];", bits("*", " ", "; ")),
        format!("A = [\n{}\n];", bits("  *", ", ", ";\n")),
        format!("A =\n\n{}\n", bits("     *", "     ", "\n")),
        bits("[*]", " ", "\n"),
        format!("A =\n{}", in_panels(layout, |first, last| format!("\n  Columns {first} through {last}\n\n"), "    ")),
        in_panels(layout, |first, last| join((first..=last).map(|at| format!(" [,{at}]")), "") + "\n", "[#,]    "),
        format!("A =\n\n{}", join(copies().map(|copy| format!("   ({})        1", copy.replace(' ', ","))), "\n")),
        join(copies().map(|copy| format!("  ({})\t1.0", copy.replace(' ', ", "))), "\n"),
        format!("o1 = {}", bits("| * |", " ", "\n     ")),
        format!("[ {} ]", rows("[ * ]", ", ", ["0*Z(2)", "Z(2)^0"], ",\n  ")),
        rows("*", ",", ["N", "Y"], "\n"),
        rows("*", " ", ["o", "x"], "\n"),
        format!("M := Matrix(GF(2), {theta}, {n}, [{}]);", bits("*", ",", ",\n")),
        format!("matrix(GF(2), [{}])", bits("[*]", ", ", ", ")),
        format!(
            "\\[ N = \\left(\\begin{{array}}{{{}}}\n{}\n\\end{{array}}\\right) \\]",
            "c".repeat(n),
            bits("*", "&", "\\\\\n")
        ),
        format!("\\begin{{bmatrix}} {} \\end{{bmatrix}}", rows("*", " & ", ["", "1"], " \\\\ ")),
        format!(
            "%%MatrixMarket matrix coordinate pattern general\n% a layout\n{theta} {n} {}\n{}",
            layout.copy_count(),
            join(copies(), "\n")
        ),
        format!("%%MatrixMarket matrix array integer general\n{theta} {n}\n{}", join(by_column, "\n")),
    ]
}

fn gzip(text: &str) -> Vec<u8> {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(text.as_bytes()).unwrap();
    packed.finish().unwrap()
}

/// The sample workbook with another sheet, which starts at B2.
fn xlsx(csv: &str) -> Vec<u8> {
    let cell = |row: usize, column: u8, text: &str| match text.parse::<u32>() {
        Ok(number) => format!(r#"<c r="{}{row}"><v>{number}</v></c>"#, char::from(column)),
        Err(_) => format!(r#"<c r="{}{row}" t="inlineStr"><is><t>{text}</t></is></c>"#, char::from(column)),
    };
    let row = |(row, line): (usize, &str)| {
        format!(
            r#"<row r="{row}">{}</row>"#,
            join(line.split(',').zip(b'B'..).map(|(text, column)| cell(row, column, text)), "")
        )
    };
    let sheet = format!("<worksheet><sheetData>{}</sheetData></worksheet>", join((2..).zip(csv.lines()).map(row), ""));
    let mut model = zip::ZipArchive::new(std::io::Cursor::new(sample("blocks.xlsx"))).unwrap();
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let sheet_at = model.index_for_name("xl/worksheets/sheet1.xml");
    for index in (0..model.len()).filter(|&index| Some(index) != sheet_at) {
        archive.raw_copy_file(model.by_index(index).unwrap()).unwrap();
    }
    archive.start_file("xl/worksheets/sheet1.xml", zip::write::SimpleFileOptions::default()).unwrap();
    archive.write_all(sheet.as_bytes()).unwrap();
    archive.finish().unwrap().into_inner()
}

fn assert_all_read_as(texts: Vec<String>, layouts: &[Layout]) {
    let expected: Vec<_> = layouts.iter().map(id).collect();
    let outcome = |text: &str| match read_with(text, |_| {}) {
        Ok(reading) if ids(&reading) == expected => None,
        other => Some(format!("{text:?}\n=> {:?}", other.map(|reading| (sizes(&reading), reading.warnings)))),
    };
    let saved = |text: &String| outcome(text).or_else(|| outcome(&format!("\u{feff}{text}\n\n").replace('\n', "\r\n")));
    let misread: Vec<String> = texts.iter().filter_map(saved).collect();
    assert!(misread.is_empty(), "{}", misread.join("\n\n"));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(8), failure_persistence: None, max_shrink_iters: 0, ..Default::default() })]

    #[test]
    fn any_layout_as_a_list_or_a_matrix(seed in any::<u64>()) {
        for layout in [regular(seed), irregular(seed)] {
            assert_all_read_as([block_lists(&layout), matrices(&layout)].concat(), &[layout]);
        }
    }

    #[test]
    fn a_design_in_the_shapes_that_need_equal_blocks(seed in any::<u64>()) {
        let layout = regular(seed);
        // Without a header, a square design's row numbers are as good as any symbols.
        prop_assume!(layout.node_count() != layout.symbol_count());
        assert_all_read_as(lists_of_equal_blocks(&layout), &[layout]);
    }

    #[test]
    fn a_design_with_its_blocks_as_columns(seed in any::<u64>()) {
        let layout = regular(seed);
        prop_assume!(layout.symbol_count() <= layout.node_count());
        assert_all_read_as(in_columns(&layout), &[layout]);
    }

    #[test]
    fn packed_files_and_long_tables(seed in any::<u64>()) {
        let layout = irregular(seed);
        let names = join((1..=layout.node_count()).map(|node| format!("node {node}")), ",");
        let grid = format!(",{names}\n{}", matrix(&layout, "s#,*", ",", ["", "x"]).join("\n"));
        let list = nodes(&layout, "*", ",").join("\n");
        for bytes in [gzip(&list), gzip(&grid), xlsx(&list), xlsx(&grid)] {
            let reading = recognised(bytes);
            prop_assert_eq!(ids(&reading), [id(&layout)], "{:?}\n{}", reading.warnings, list);
        }
        let copies = (1..).zip(layout.nodes().iter()).flat_map(|(node, symbols)| symbols.iter().map(move |symbol| format!("{node},{symbol}")));
        let long = format!("plot,group,variety\n{}", join((100..).zip(copies).map(|(plot, copy)| format!("{plot},{copy}")), "\n"));
        prop_assert!(refusal(&long).contains("columns = "));
        let reading = read_with(&long, |options| options.columns = Some(["group".into(), "variety".into()])).unwrap();
        prop_assert_eq!(ids(&reading), [id(&layout)]);
    }

    #[test]
    fn graphs_and_latin_squares(seed in any::<u64>()) {
        let mut rng = Rng::new(seed);
        let n = 4 + rng.below(5);
        let pairs = (0..n as u32).flat_map(|b| (0..b).map(move |a| [a, b]));
        let edges: Rows = pairs.filter(|&[a, b]| a + 1 == b || rng.below(2) == 0).collect();
        let listed = |pattern: &str| join(edges.iter().map(|edge| pattern.replace('A', &(edge[0] + 1).to_string()).replace('B', &(edge[1] + 1).to_string())), "\n");
        let graphs = vec![
            format!("c a graph\np edge {n} {}\n{}", edges.len(), listed("e A B")),
            format!("p col {n} {}\n{}", 2 * edges.len(), listed("e A B\ne B A")),
            format!("{n} {}\n{}", edges.len(), listed("e A B")),
        ];
        assert_all_read_as(graphs, &[Layout::from_holders(n, &edges).unwrap()]);

        let [rows, columns] = [(); 2].map(|()| rng.permutation(n));
        let entry = |row: usize, column: usize| (rows[row] + columns[column]) % n as u32;
        let cells = (0..n * n).map(|cell| [(cell / n) as u32, (n + cell % n) as u32, 2 * n as u32 + entry(cell / n, cell % n)]);
        let net = Layout::from_holders(3 * n, &cells.collect()).unwrap();
        let square = |within: &str, between: &str| join((0..n).map(|row| join((0..n).map(|column| entry(row, column)), within)), between);
        assert_all_read_as(vec![square(" ", "\n"), square("", "\n"), square("", ""), format!("[[{}]]", square(", ", "], ["))], std::slice::from_ref(&net));
        assert_all_read_as(vec![[square(" ", "\n"), square(" ", "\n")].join("\n\n")], &[net.clone(), net]);
    }

    #[test]
    fn several_layouts_in_one_file(seed in any::<u64>()) {
        let layouts = [0, 1, 2].map(|offset| regular(seed.wrapping_add(offset)));
        let each = |write: &dyn Fn(&Layout) -> String, between: &str| join(layouts.iter().map(write), between);
        let plain = |layout: &Layout| nodes(layout, "*", " ").join("\n");
        let texts = vec![
            each(&plain, "\n\n"),
            each(&|layout| format!("Next design\n{}", plain(layout)), "\n\n"),
            each(&|layout| format!("Design {}\n{}", layout.copy_count(), plain(layout)), "\n"),
            each(&|layout| format!("# a design\n{}", plain(layout)), "\n"),
            each(&|layout| matrix(layout, "*", "", ["0", "1"]).join("\n"), "\n\n"),
            each(&|layout| nodes(layout, "{*}", ",").join(" "), "\n"),
            each(&|layout| format!("[{}]", nodes(layout, "[*]", ",").join(",")), "\n"),
            format!("[{}]", each(&|layout| format!("[{}]", nodes(layout, "[*]", ", ").join(", ")), ", ")),
            each(&|layout| join(layout.nodes().iter().map(|node| join(node.iter().map(|symbol| format!("{symbol:x}")), "")), " "), "\n"),
        ];
        assert_all_read_as(texts, &layouts);
        let back_to_back = [plain(&layouts[0]), plain(&layouts[0])].join("\n");
        let reading = read_with(back_to_back, |options| options.rows_each = Some(layouts[0].node_count())).unwrap();
        prop_assert_eq!(ids(&reading), vec![id(&layouts[0]); 2]);
    }
}
