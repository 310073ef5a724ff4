//! The numbers that the guesses go by. Where a pass asks for most lines, that is more than half, and has no name.

// Lines that are no nodes.

/// The lines at the top that may give the sizes of a layout.
pub const MAX_SIZE_LINES: usize = 3;
/// The numbers on those lines together.
pub const MAX_SIZES: usize = 6;
/// The cells of a heading among the nodes, such as `Day 2`.
pub const MAX_HEADING_WORDS: usize = 3;
/// With fewer lines for each, they are too many to be headings.
pub const MIN_LINES_A_HEADING: usize = 3;
/// Anything shorter is a label, and no word.
pub const MIN_WORD_LETTERS: usize = 3;

// How many nodes it takes to believe a pattern.

/// For a pattern that all nodes show, such as line numbers.
pub const MIN_NODES_FOR_PATTERN: usize = 3;
/// For a warning that the file may be meant otherwise.
pub const MIN_NODES_FOR_DOUBT: usize = 5;
/// For refusing a file that could be read as it stands.
pub const MIN_NODES_FOR_REFUSAL: usize = 6;

// Other shapes of a layout.

/// The rows of a design that is printed with a block in each column.
pub const MAX_COLUMN_HEIGHT: usize = 64;
/// Lines shorter than this were not wrapped to fit a screen.
pub const MIN_WRAP_WIDTH: usize = 40;
/// The shortest wrapped line, against the longest.
pub const MIN_WRAP_PERCENT: usize = 75;
/// In a design spelt without spaces, by how much the symbols may outnumber the nodes.
pub const MAX_EXTRA_CHARACTERS: usize = 2;

// Text that is no layout.

/// The words at the start that tell prose from a damaged list.
pub const WORDS_SAMPLED: usize = 300;
/// With more series of names than this, such as `disk1` and `host1`, it may be prose.
pub const MAX_SERIES: usize = 3;
/// Unless so many of its words are numbers or short labels.
pub const MIN_LABEL_PERCENT: usize = 80;
/// The columns that are compared with each other.
pub const COLUMNS_SAMPLED: usize = 50;
/// Numbers that mostly come once, and lie further apart than this on average, are measurements.
pub const MAX_NUMBER_SPACING: u64 = 10;
/// Where more than one word in so many comes only once, they are no symbols.
pub const WORDS_A_LONE_WORD: usize = 3;

// Notations.

/// Such as the list of points in `BlockDesign(points, blocks)`.
pub const MAX_LISTS_BESIDE_NODES: usize = 4;
/// The words of a node's name that no colon ends.
pub const MAX_NAME_WORDS: usize = 2;
/// How far into a line the sign after its name may be.
pub const MAX_NAME_BYTES: usize = 80;
/// A declaration before a list, or a tuple that stands for a point.
pub const MAX_DECLARATION_BYTES: usize = 100;
/// The argument of a LaTeX command.
pub const MAX_ARGUMENT_BYTES: usize = 500;
/// The last lines, one of which must have a list in a cell for the others to be looked at.
pub const LINES_SAMPLED: usize = 5;
/// Signs such as `=` end names where one line in so many has one.
pub const LINES_A_SIGN: usize = 3;
/// It is YAML where one line in so many starts with a dash.
pub const LINES_A_DASH: usize = 5;
