//! Files that are small once packed, and would be huge in a reader that did not count as it went.

use std::io::Write;

/// The most that a packed file may unpack to, with room for an ending.
const MOST_BYTES: usize = 255 << 20;
const ALL: usize = usize::MAX;
/// Just within the limits on lines or words, and on rows to tidy, so that the readers' own counts have to stop the file.
const MANY: usize = 24_000_000;
const MANY_ROWS: usize = 4_100_000;

pub struct Bomb {
    pub name: &'static str,
    head: &'static str,
    /// Repeated, with a rising number for any `%`.
    unit: &'static str,
    count: usize,
    tail: &'static str,
    /// It describes a cluster, and not a layout.
    pub is_cluster: bool,
}

const fn bomb(name: &'static str, [head, unit, tail]: [&'static str; 3], count: usize) -> Bomb {
    Bomb { name, head, unit, count, tail, is_cluster: false }
}

const fn cluster(name: &'static str, text: [&'static str; 3], count: usize) -> Bomb {
    Bomb { is_cluster: true, ..bomb(name, text, count) }
}

pub const BOMBS: &[Bomb] = &[
    bomb("nested lists", ["[", "[1,2],", "[1,2]]"], ALL),
    bomb("fewer nested lists", ["[", "[1,2],", "[1,2]]"], MANY_ROWS),
    bomb("named lists", ["{", "a%: [1,2],\n", "b: [1,2]}"], MANY_ROWS),
    bomb("tuples as names", ["[", "[(1,%),(2,%)],\n", "[(1,1),(2,2)]]"], MANY_ROWS / 3),
    bomb("open brackets", ["", "[", "1]"], ALL),
    bomb("lines", ["", "1\n", ""], ALL),
    bomb("fewer lines", ["", "1 2 3\n", ""], MANY),
    bomb("untidy lines", ["", "1,  2, 3\n", ""], MANY),
    bomb("bullets", ["", "- 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20\n", ""], MANY_ROWS),
    bomb("names with signs", ["", "a = 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20\n", ""], MANY_ROWS),
    bomb("YAML", ["nodes:\n", "- - 1\n  - 2\n", ""], MANY_ROWS / 2),
    bomb("quoted lists", ["", "a,\"1,2,3\"\n", ""], MANY_ROWS),
    bomb("LaTeX", ["\\begin{array}{cc}\n", "1 & 2 \\\\\n", "\\end{array}\n"], MANY_ROWS),
    bomb("panels", ["", " Columns 1 through 2\n1 0\n", ""], MANY_ROWS / 2),
    bomb("paragraphs", ["", "1 2\n2 3\n1 3\n\n", ""], MANY / 4),
    bomb("one line", ["", "1 ", ""], ALL),
    bomb("one line of names", ["", "n%, ", "\n1 2\n"], MANY),
    bomb("groups on a line", ["1 2, 3 4\n", "1 2, 3 4, ", "5 6\n"], MANY / 4 - 1),
    bomb(
        "long rows",
        [
            "",
            "1 2 3 4 5 6 7 8 9 a b c d e f g h i j k l m n o p q r s t u v w x y z A B C D E F G H I J K L M N O P Q R S T U V W X Y Z 0 10 11\n",
            "",
        ],
        ALL,
    ),
    bomb("ranges", ["", "1..1000000\n", ""], 1000),
    bomb("one word", ["1 2\n2 3\n", "ab", "\n"], ALL),
    bomb("hyphens", ["1-2\n2-3\n", "1-", "2\n"], ALL),
    bomb("compact", ["", "12 23 13\n", ""], 2_000_000),
    bomb(
        "matrix",
        [
            "",
            "1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,1,0\n",
            "",
        ],
        ALL,
    ),
    bomb(
        "packed matrix",
        [
            "",
            "1111111111111111111111111111111111111111111111111111111111111111111111111111111111111111111111111111111111111111111111111111111111111110\n",
            "",
        ],
        ALL,
    ),
    bomb("grid", ["a,b,c,d\n", "x,", "x\nr,x,,x\nr,x,,x\nr,x,,x\n"], MANY),
    bomb("signs", ["", "+-\n", ""], MANY),
    bomb("Latin squares", ["", "123231312\n", ""], 2_000_000),
    bomb(
        "spelt Latin squares",
        ["", "1234567823456781345678124567812356781234678123457812345681234567\n", ""],
        2_000_000,
    ),
    bomb("letters", ["", "abcadeafgbdfbegcdgcef\n", ""], ALL),
    bomb("sparse print", ["", "(1,1) 1\n", ""], MANY),
    bomb("long table", ["node,symbol\n", "1,1\n", ""], MANY),
    bomb(
        "table of lists",
        [
            "node,symbols\n",
            "%,\"%1 %2 %3 %4 %5 %6 %7 %8 %9 1%1 1%2 1%3 1%4 1%5 1%6 1%7 1%8 1%9 2%1 2%2 2%3 2%4 2%5 2%6 2%7 2%8 2%9\"\n",
            "",
        ],
        99_000,
    ),
    bomb("a cell of a list", ["node,symbols\na,\"1 2\"\nb,\"1 3\"\nc,\"", "% ", "\"\n"], MANY_ROWS),
    bomb("a cell of many lines", ["node,symbol\n", "\"\n\",,,,,,,,,,", "\n"], ALL),
    bomb("graph6", ["", "A_\n", ""], MANY),
    bomb("sparse6", [":A_", "?", "\n"], ALL),
    bomb("dreadnaut", ["n=2 g\n", "1 1 1 1 1 1 1 1\n", ".\n"], ALL),
    bomb("dreadnaut graphs", ["n=2 g\n", "1.\n", ""], MANY),
    bomb("DIMACS", ["p edge 2 1\n", "e 1 2\n", ""], MANY),
    bomb("Matrix Market", ["%%MatrixMarket matrix coordinate pattern general\n2 2 99999999\n", "1 1\n", ""], MANY),
    bomb("alist", ["3 3\n99999999 99999999\n99999999 1 1\n99999999 1 1\n", "1 1 1 1 1 1 1 1\n", ""], ALL),
    bomb("GAP records", ["", "rec(v:=1,blocks:=[[1]])\n", ""], ALL),
    bomb("a GAP block", ["rec(v:=1,blocks:=[[", "1,1,1,1,1,1,1,1,\n", "1]])"], ALL),
    bomb("GAP names", ["rec(v:=1,blocks:=[[1]],pointNames:=[", "\"\",\"\",\"\",\"\",\"\",\n", "\"\"])"], ALL),
    bomb("XML blocks", ["<block_design v=\"1\"><blocks>", "<block/>\n", "</blocks></block_design>"], MANY),
    bomb("XML depth", ["<block_design v=\"1\">", "<a><a><a>\n", ""], MANY),
    bomb("JSON nodes", ["{\"nodes\":[", "{},", "{}]}"], ALL),
    bomb("JSON names", ["{\"nodes\":[],\"symbol_names\":[", "\"\",", "\"\"]}"], ALL),
    bomb("JSON symbols", ["{\"nodes\":[", "{\"symbols\":[%01,%02,%03,%04,%05,%06,%07,%08,%09]},", "{}]}"], ALL),
    bomb("placed chunks", ["{\"format_version\":1,\"nodes\":[{\"name\":\"a\"}],\"chunks\":[", "{},", "{}]}"], ALL),
    bomb(
        "a node's domains",
        ["{\"format_version\":1,\"chunks\":[],\"nodes\":[{\"domains\":{", "\"%\":\"\",", "\"\":\"\"}}]}"],
        MANY / 2,
    ),
    bomb("Ceph groups", ["{\"pg_stats\":[{\"pgid\":\"1.0\",\"up\":[1]},", "{\"pgid\":\"\",\"up\":[]},", "{}]}"], ALL),
    bomb("a Ceph group", ["{\"pg_stats\":[{\"pgid\":\"1.0\",\"up\":[", "1,", "1.0]}]}"], ALL),
    bomb("Ceph mappings", ["", "1.% [1,2]\n", ""], ALL),
    bomb("Kafka partitions", ["{\"partitions\":[", "[\"\",0,[]],", "[\"\",0,[]]]}"], ALL),
    bomb("kcat topics", ["Metadata for all topics\n", "topic t with 0\n", ""], ALL),
    bomb("3FS chains", ["ChainId,TargetId\n", "1\n", ""], MANY),
    cluster("a list of nodes", ["node,rack\n", "%,r\n", ""], MANY),
    cluster("an OSD tree", ["{\"nodes\":[", "{\"id\":1,\"name\":\"\",\"type\":\"\"},", "{}]}"], ALL),
    cluster(
        "a bucket's children",
        ["{\"nodes\":[{\"id\":-1,\"name\":\"a\",\"type\":\"b\",\"children\":[", "1,", "1.0]}]}"],
        ALL,
    ),
    cluster(
        "many buckets' children",
        [
            "{\"nodes\":[",
            "{\"id\":-%,\"name\":\"a\",\"type\":\"b\",\"children\":[1,1,1,1,1,1,1,1,1]},",
            "{\"id\":1,\"name\":\"\",\"type\":\"\"}]}",
        ],
        MANY_ROWS / 3,
    ),
    cluster(
        "log directories",
        [
            "{\"brokers\":[{\"broker\":1,\"logDirs\":[{\"logDir\":\"d\",\"partitions\":[",
            "{\"partition\":\"t-%\",\"size\":1},",
            "{}]}]}]}",
        ],
        MANY / 2,
    ),
    cluster("a list of rules", ["[{\"steps\":[]},", "{},", "{}]"], ALL),
    cluster("erasure profiles", ["{\"erasure_code_profiles\":{", "\"%\":{},", "\"\":{}}}"], MANY_ROWS),
    cluster("buckets", ["ID WEIGHT TYPE NAME\n", "-% 0 a b\n", ""], ALL),
    cluster(
        "upmaps",
        ["pool 1 'a' replicated size 3 min_size 2 crush_rule 0 pg_num 8\n", "pg_upmap_items %\n", ""],
        ALL,
    ),
    cluster("OSDs", ["pool 1 'a' replicated size 3 min_size 2 crush_rule 0 pg_num 8\n", "osd.% weight 1\n", ""], ALL),
];

impl Bomb {
    pub fn named(name: &str) -> &'static Self {
        BOMBS.iter().find(|bomb| bomb.name == name).unwrap()
    }

    pub fn packed(&self) -> Vec<u8> {
        self.packed_up_to(MOST_BYTES)
    }

    /// Equal pieces are packed once, since gzip files may be joined end to end.
    pub fn packed_up_to(&self, most_bytes: usize) -> Vec<u8> {
        const UNITS_A_PIECE: usize = 1000;
        let pack = |text: &str| {
            let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
            encoder.write_all(text.as_bytes()).unwrap();
            encoder.finish().unwrap()
        };
        let mut file = pack(self.head);
        let (mut piece, mut packed, mut bytes) = (String::new(), Vec::new(), 0);
        for first in (1..self.count).step_by(UNITS_A_PIECE) {
            if piece.is_empty() || self.unit.contains('%') {
                piece =
                    (first..first + UNITS_A_PIECE).map(|number| self.unit.replace('%', &number.to_string())).collect();
                packed = pack(&piece);
            }
            bytes += piece.len();
            if bytes > most_bytes {
                break;
            }
            file.extend(&packed);
        }
        file.extend(pack(self.tail));
        file
    }

    /// The arguments of a command that reads it from `file`.
    pub fn command<'a>(&self, file: &'a str) -> Vec<&'a str> {
        if self.is_cluster { vec!["audit", "grid(2)", "--cluster", file] } else { vec!["locate", file, "key"] }
    }
}
