//! Hadamard matrices from four circulants, in the array of Goethals and Seidel (1970).

/// The first rows of four circulants whose periodic autocorrelations cancel.
pub struct Circulants([&'static str; 4]);

/// The lengths 23, 29, 47 and 59 are made from the Turyn-type sequences of Best, Đoković, Kharaghani and Ramp (2013).
/// The lengths 39 and 43 were found by a search among unions of a multiplier's orbits.
static KNOWN: &[Circulants] = &[
    Circulants([
        "+--++++-+++-++-++-+-+-+",
        "+--++++----+--++------+",
        "+--++++-+++-++---+-+-+-",
        "+--++++----+--+-++++++-",
    ]),
    Circulants([
        "++++-+-+--+++--++-+++++-+--++",
        "++++-+-+-----++--+-++++--++-+",
        "++++-+-+--+++--++-+----+-++--",
        "++++-+-+-----++--+-----++--+-",
    ]),
    Circulants([
        "--++++---++-++---+-+-+-++++++-++++--+-+",
        "-++--+------+++-+--+-++-+-+-++++++-++--",
        "--+--++-----++-+--++-+--+-+-+-++++--+--",
        "+--++----++--+---+---+-+++++-----+----+",
    ]),
    Circulants([
        "+-++-+--++--++++-+-++-+--+-+----++--++-+--+",
        "------++-++--+++-++----++++-++++--+-+-+-+--",
        "+-+---+-+++--+++-+----++++-+---++---+-+++-+",
        "-+-++++--+++++++++-+++-+++-----+-+-++++-++-",
    ]),
    Circulants([
        "++++--+-+-+-++--++++--++-+-+--+++++++--++--++++",
        "++++--+-+-+-++------++--+-+-++-++++--+--+-----+",
        "++++--+-+-+-++--++++--++-+-+--+------++--++----",
        "++++--+-+-+-++------++--+-+-++-----++-++-+++++-",
    ]),
    Circulants([
        "++++-+----++--+--++-++++-+++---+-++-+--+++++--+++--+-+-+-++",
        "++++-+----++--+--++-----+---+++-+--+-++++++++-+-++--+++-+-+",
        "++++-+----++--+--++-++++-+++---+-++-+-------++---++-+-+-+--",
        "++++-+----++--+--++-----+---+++-+--+-++------+-+--++---+-+-",
    ]),
];

impl Circulants {
    pub fn of_order(order: u32) -> Option<&'static Self> {
        KNOWN.iter().find(|circulants| circulants.order() == order)
    }

    pub fn order(&self) -> u32 {
        4 * self.0[0].len() as u32
    }

    pub fn is_negative(&self, row: u32, column: u32) -> bool {
        const IS_NEGATED: [[bool; 4]; 4] = [
            [false, false, false, false],
            [true, false, false, true],
            [true, true, false, false],
            [true, false, true, false],
        ];
        let length = self.0[0].len();
        let (block_row, i) = (row as usize / length, row as usize % length);
        let (block_column, j) = (column as usize / length, column as usize % length);
        // Off the diagonal a circulant has its columns reversed, and away from the border it is transposed first.
        let position = match (block_row, block_column) {
            _ if block_row == block_column => length + j - i,
            (0, _) | (_, 0) => 2 * length - 1 - i - j,
            _ => i + j + 1,
        };
        let sign = self.0[block_row ^ block_column].as_bytes()[position % length];
        (sign == b'-') != IS_NEGATED[block_row][block_column]
    }
}
