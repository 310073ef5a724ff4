//! Published sets of orthogonal Latin squares, as difference matrices. The entries are from SageMath's tables.

/// Over an abelian group, each two columns differ by every element once. A quasi-difference matrix has a blank in each
/// column too, which stands for one more point. An entry past the group's order lies in a second copy of it.
pub struct DifferenceMatrix {
    order: u32,
    pub source: &'static str,
    /// Of the cyclic factors. An element is a number with these as its bases, the lowest digit first.
    moduli: &'static [u32],
    /// An element a character, in base 36, and `-` for a blank.
    columns: &'static [&'static str],
}

static KNOWN: &[DifferenceMatrix] = &[
    DifferenceMatrix {
        order: 12,
        source: "Hanani's difference matrix over Z6 × Z2 (1975)",
        moduli: &[6, 2],
        columns: &["000000000000", "0123456789ab", "0682719b4a53", "03619b28547a", "081b593a2764", "04ba27869135"],
    },
    DifferenceMatrix {
        order: 14,
        source: "Todorov's base rows mod 7 (2012)",
        moduli: &[7],
        columns: &[
            "0000000000000077777777777777",
            "0123456789abcd0123456789abcd",
            "721dc3a8046b599463a0b15d827c",
            "7b58a619c2d0438a073261d95cb4",
            "71cb9435d26a803c852704a1b69d",
            "379146adb58c208b62da1730c495",
        ],
    },
    DifferenceMatrix {
        order: 15,
        source: "a difference matrix mod 15 (Ian Wanless)",
        moduli: &[15],
        columns: &["000000000000000", "0123456789abcde", "1368ad520c479be", "1740b8e5c3962da", "1b72c38d49e50a6"],
    },
    DifferenceMatrix {
        order: 20,
        source: "a quasi-difference matrix mod 19 (Handbook of Combinatorial Designs, III.3.49)",
        moduli: &[19],
        columns: &[
            "-0071bdfa17bgh59642e3",
            "00-1b7fad7b1h5g649e32",
            "0-0b71adfb175gh49632e",
            "7b1-00dafg5h1b723e946",
            "17b0-0fdahg571be23694",
            "b1700-afd5hgb713e2469",
        ],
    },
    DifferenceMatrix {
        order: 24,
        source: "a difference matrix over Z2³ × Z3 (Handbook of Combinatorial Designs, III.3.52)",
        moduli: &[2, 2, 2, 3],
        columns: &[
            "000000000000000000000000",
            "0123456789abcdefghijklmn",
            "02319bmk75jhnl8a46cedfig",
            "03a9b8gjdeml1256knhi74cf",
            "0415imfbnjkgd937aelh8c62",
            "058dhkbe41c963lgni27fajm",
            "069f71kigm24e8jlcabd53nh",
            "07bcli43mh9egn6152f8jkad",
        ],
    },
];

pub fn of_order(order: u32) -> Option<&'static DifferenceMatrix> {
    KNOWN.iter().find(|matrix| matrix.order == order)
}

impl DifferenceMatrix {
    fn group_order(&self) -> u32 {
        self.moduli.iter().product()
    }

    /// Over a group of the full order, the number of the row is one more column.
    pub fn width(&self) -> u32 {
        self.columns.len() as u32 + u32::from(self.group_order() == self.order)
    }

    fn add(&self, a: u32, b: u32) -> u32 {
        let mut place = 1;
        let mut sum = 0;
        for modulus in self.moduli {
            sum += (a / place + b / place) % modulus * place;
            place *= modulus;
        }
        sum + a / place * place
    }

    /// A column of the transversal design: each row moved by every element of the group.
    pub fn developed(&self, column: usize) -> Vec<u32> {
        let size = self.group_order();
        let Some(entries) = self.columns.get(column) else {
            return (0..size * size).map(|row| row / size).collect();
        };
        let moved =
            |entry: char| (0..size).map(move |by| entry.to_digit(36).map_or(size, |element| self.add(element, by)));
        entries.chars().flat_map(moved).chain((size + 1 == self.order).then_some(size)).collect()
    }
}
