use std::fmt;
use std::str::FromStr;

macro_rules! formats {
    ($($variant:ident $name:literal $writable:literal,)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Format { $($variant,)* }

        impl Format {
            pub const ALL: &[Format] = &[$(Self::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            pub fn is_writable(self) -> bool {
                match self { $(Self::$variant => $writable,)* }
            }
        }
    };
}

formats! {
    Blocks "blocks" true,
    Csv "csv" true,
    Matrix "matrix" true,
    Json "json" true,
    Gap "gap" true,
    Extrep "extrep" false,
    Edges "edges" false,
    Graph6 "graph6" false,
    Sparse6 "sparse6" false,
    Dreadnaut "dreadnaut" false,
    Letters "letters" false,
    Hadamard "hadamard" false,
    Alist "alist" false,
    Ceph "ceph" true,
    Kafka "kafka" true,
    ThreeFs "3fs" true,
    Compact "compact" false,
    Latin "latin" false,
    Dimacs "dimacs" false,
    MatrixMarket "mtx" false,
    Placement "placement" true,
    CephItems "ceph-items" true,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("unknown format {0:?}; the formats are {list}", list = Format::list(|_| true))]
pub struct UnknownFormat(String);

impl Format {
    pub(crate) fn list(wanted: impl Fn(Format) -> bool) -> String {
        Self::ALL.iter().filter(|&&format| wanted(format)).map(|format| format.name()).collect::<Vec<_>>().join(", ")
    }
}

impl FromStr for Format {
    type Err = UnknownFormat;

    fn from_str(name: &str) -> Result<Self, UnknownFormat> {
        let found = Self::ALL.iter().find(|format| format.name().eq_ignore_ascii_case(name.trim()));
        found.copied().ok_or_else(|| UnknownFormat(crate::names::excerpt(name)))
    }
}

impl fmt::Display for Format {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.name())
    }
}
