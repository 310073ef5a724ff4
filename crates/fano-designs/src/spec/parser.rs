use std::fmt;
use std::ops::RangeInclusive;

use fano_core::limits::MAX_COPIES;
use fano_core::notice::{Control, Remedy};

use super::notation::{SYNONYMS, fixed_value};
use super::{Head, Pattern, Signature};
use crate::Parameter;
use crate::families::{SEED, at_least};

pub const MAX_DEPTH: usize = 16;
const MAX_SEED: u64 = u32::MAX as u64;
const MAX_LENGTH: usize = 65_536;
/// How much of the text is shown on each side of a mistake.
const EXCERPT: usize = 60;

/// A mistake in a spec. It prints the text with a caret under the place.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SpecError {
    pub message: String,
    /// Counted in characters, from 1.
    pub column: usize,
    pub remedy: Option<Remedy>,
    excerpt: String,
}

impl std::error::Error for SpecError {}

impl fmt::Display for SpecError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let indent = " ".repeat((self.column - 1).min(EXCERPT));
        write!(out, "{} (column {})\n  {}\n  {indent}^", self.message, self.column, self.excerpt)
    }
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    ranges_allowed: bool,
}

/// What stands in a pair of brackets.
struct Arguments {
    parts: Vec<Pattern>,
    values: Vec<Vec<RangeInclusive<u64>>>,
    base_blocks: Vec<Vec<u32>>,
}

pub fn parse(text: &str, ranges_allowed: bool) -> Result<Pattern, SpecError> {
    Parser { text, at: 0, ranges_allowed }.read_whole(|parser| parser.pattern(1))
}

pub fn parse_ranges(text: &str, signature: Signature) -> Option<Result<Vec<Vec<RangeInclusive<u64>>>, SpecError>> {
    let mut parser = Parser { text, at: 0, ranges_allowed: true };
    (parser.word().1 == signature.name).then(|| parser.read_whole(|parser| Ok(parser.arguments(signature, 1)?.values)))
}

/// The name that a word may be a slip for, or a part of.
fn near_name<'a>(word: &str, names: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let scored = names.filter_map(|name| {
        let lowered = name.to_lowercase();
        let distance = strsim::damerau_levenshtein(word, &lowered);
        let overlaps = word.len().min(name.len()) > 3 && (lowered.contains(word) || word.contains(&lowered));
        let is_slip = 3 * distance <= word.len().max(name.len());
        (is_slip || overlaps).then_some((if overlaps { distance.min(1) } else { distance }, distance, name))
    });
    scored.min_by_key(|&(rank, distance, _)| (rank, distance)).map(|(.., name)| name)
}

impl<'a> Parser<'a> {
    fn read_whole<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T, SpecError>) -> Result<T, SpecError> {
        if self.text.len() > MAX_LENGTH {
            return self.fail(0, format!("the spec is past the limit of {MAX_LENGTH} bytes"));
        }
        let whole = read(self)?;
        if self.rest().is_empty() { Ok(whole) } else { self.fail(self.at, "unexpected text after the spec") }
    }

    fn fail<T>(&self, at: usize, message: impl Into<String>) -> Result<T, SpecError> {
        let before = self.text[..at].chars().count();
        let shown = self.text.chars().skip(before.saturating_sub(EXCERPT)).take(2 * EXCERPT);
        let excerpt = shown.map(|c| if c.is_control() { ' ' } else { c }).collect();
        Err(SpecError { message: message.into(), column: before + 1, remedy: None, excerpt })
    }

    /// Skips blanks, so that `at` is where the next token starts.
    fn rest(&mut self) -> &'a str {
        let rest = self.text[self.at..].trim_start();
        self.at = self.text.len() - rest.len();
        rest
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token);
        self.at += if found { token.len() } else { 0 };
        found
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> (usize, &'a str) {
        let rest = self.rest();
        let (start, len) = (self.at, rest.find(|c| !wanted(c)).unwrap_or(rest.len()));
        self.at += len;
        (start, &rest[..len])
    }

    fn word(&mut self) -> (usize, String) {
        let (start, word) = self.take_while(|c| c.is_alphanumeric() || c == '-' || c == '_');
        (start, word.chars().take(EXCERPT).collect::<String>().to_lowercase().replace('_', "-"))
    }

    fn head(&mut self) -> Result<Head, SpecError> {
        let (start, name) = self.word();
        if name.is_empty() {
            return self.fail(start, "expected a family, as in projective-plane(q=3)");
        }
        if let Some(head) = Head::all().find(|head| head.signature().name.eq_ignore_ascii_case(&name)) {
            return Ok(head);
        }
        match near_name(&name, Head::all().map(|head| head.signature().name)) {
            Some(near) => self.fail(start, format!("unknown family `{name}`; did you mean `{near}`?")),
            None => {
                let remedy = Some(Remedy::new("{} lists the families", [Control::ListFamilies]));
                self.fail(start, format!("unknown family `{name}`")).map_err(|error| SpecError { remedy, ..error })
            }
        }
    }

    fn pattern(&mut self, depth: usize) -> Result<Pattern, SpecError> {
        let start = self.text.len() - self.rest().len();
        let head = self.head()?;
        // A transversal design stands for two levels.
        if depth + usize::from(head.signature().name == "TD") > MAX_DEPTH {
            return self.fail(start, format!("the spec is past the limit of {MAX_DEPTH} levels of nesting"));
        }
        let Arguments { parts, values, base_blocks } = self.arguments(head.signature(), depth)?;
        Ok(Pattern { head, parts, values, base_blocks })
    }

    fn arguments(&mut self, signature: Signature, depth: usize) -> Result<Arguments, SpecError> {
        let Signature { parts, parameters, example, .. } = signature;
        let mut given =
            Arguments { parts: Vec::new(), values: vec![Vec::new(); parameters.len()], base_blocks: Vec::new() };
        if !self.eat("(") {
            let takes_nothing = parts == 0 && parameters.is_empty();
            return if takes_nothing {
                Ok(given)
            } else {
                self.fail(self.at, format!("expected `(`, as in {example}"))
            };
        }
        while !self.eat(")") {
            if self.rest().is_empty() {
                return self.fail(self.at, "expected `)`");
            }
            if given.parts.len() < parts {
                given.parts.push(self.pattern(depth + 1)?);
            } else if signature.takes_base_blocks && !given.values[0].is_empty() {
                self.base_block(&mut given.base_blocks)?;
            } else {
                self.argument(signature, &mut given)?;
            }
            if !self.eat(",") && !self.rest().starts_with(')') {
                return self.fail(self.at, "expected `,` or `)`");
            }
        }
        self.check_arguments(signature, &given).map(|()| given)
    }

    fn check_arguments(&self, signature: Signature, given: &Arguments) -> Result<(), SpecError> {
        let Signature { name, parts, parameters, takes_base_blocks, example } = signature;
        let needs = |what: String| self.fail(self.at - 1, format!("{name} needs {what}, as in {example}"));
        let mut values = parameters.iter().zip(&given.values);
        if given.parts.len() < parts {
            return needs(format!("{parts} spec(s) inside"));
        }
        if let Some((missing, _)) = values.find(|(parameter, values)| !parameter.optional && values.is_empty()) {
            return needs(format!("`{}`", missing.name));
        }
        if takes_base_blocks && given.base_blocks.is_empty() {
            return needs("base blocks".into());
        }
        // Elsewhere the number of squares often comes first.
        let is_swapped = |order: &[RangeInclusive<u64>], squares: &[RangeInclusive<u64>]| {
            !squares.is_empty() && squares.iter().all(|squares| order.iter().all(|order| squares.start() > order.end()))
        };
        if name == "mols" && is_swapped(&given.values[0], &given.values[1]) {
            return needs("the order first, and then a smaller number of squares".into());
        }
        Ok(())
    }

    fn base_block(&mut self, blocks: &mut Vec<Vec<u32>>) -> Result<(), SpecError> {
        let start = self.text.len() - self.rest().len();
        let Some((_, close)) = [("{", "}"), ("[", "]"), ("(", ")")].into_iter().find(|(open, _)| self.eat(open)) else {
            return self.fail(start, "expected a base block, such as {0, 1, 3}");
        };
        let mut block = Vec::new();
        while block.is_empty() || !self.eat(close) {
            if !block.is_empty() && !self.eat(",") && !self.rest().starts_with(|c: char| c.is_ascii_digit()) {
                return self.fail(self.at, format!("expected `,` or `{close}`"));
            }
            block.push(self.number(&at_least("point", 0))? as u32);
        }
        block.sort_unstable();
        if let Some(first) = blocks.first().filter(|first| first.len() != block.len()) {
            let (own, others) = (block.len(), first.len());
            return self.fail(
                start,
                format!("this base block has {own} points and the first has {others}; all need the same"),
            );
        }
        blocks.push(block);
        Ok(())
    }

    /// `name=value`, or a bare value for the first parameter not yet given.
    fn argument(&mut self, signature: Signature, given: &mut Arguments) -> Result<(), SpecError> {
        let Signature { name: head, parameters, example, .. } = signature;
        let is_named = self.rest().starts_with(char::is_alphabetic) && !parameters.is_empty();
        let start = self.at;
        let name = match parameters.iter().zip(&given.values).find(|(_, values)| values.is_empty()) {
            _ if is_named => self.word().1,
            Some((next, _)) => next.name.into(),
            None => return self.fail(start, format!("too many arguments for {head}; write it as in {example}")),
        };
        let meanings = SYNONYMS.iter().find(|(synonym, _)| *synonym == name).map_or(&[][..], |(_, meanings)| meanings);
        let index = (parameters.iter().position(|parameter| parameter.name == name))
            .or_else(|| parameters.iter().position(|parameter| meanings.contains(&parameter.name)));
        let fixed = fixed_value(head, &name);
        if index.is_none() && fixed.is_none() {
            let names = || parameters.iter().map(|parameter| parameter.name);
            let advice = match near_name(&name, names()) {
                Some(near) => format!("did you mean `{near}`?"),
                None => format!("it takes {}", names().collect::<Vec<_>>().join(", ")),
            };
            return self.fail(start, format!("{head} has no parameter `{name}`; {advice}"));
        }
        if index.is_some_and(|index| !given.values[index].is_empty()) {
            return self.fail(start, format!("`{name}` is given twice"));
        }
        if is_named && !self.eat("=") {
            return self.fail(self.at, format!("expected `=` after `{name}`"));
        }
        let implied = at_least(if name == "k" || name == "block" { "k" } else { "lambda" }, 0);
        let values = self.values(index.map_or(&implied, |index| &parameters[index]))?;
        if let Some(only) = fixed.filter(|&only| values != [only..=only]) {
            return self.fail(
                start,
                format!("{head} is built for {name} = {only} only; bibd(v, k, lambda) has other block designs"),
            );
        }
        if let Some(index) = index {
            given.values[index] = values;
        }
        Ok(())
    }

    fn values(&mut self, parameter: &Parameter) -> Result<Vec<RangeInclusive<u64>>, SpecError> {
        let Some((_, close)) = [("[", "]"), ("{", "}")].into_iter().find(|(open, _)| self.eat(open)) else {
            return Ok(vec![self.range(parameter)?]);
        };
        self.require_sweep(self.at - 1)?;
        let mut values = vec![self.range(parameter)?];
        while self.eat(",") {
            values.push(self.range(parameter)?);
        }
        if self.eat(close) { Ok(values) } else { self.fail(self.at, format!("expected `,` or `{close}`")) }
    }

    fn require_sweep(&self, at: usize) -> Result<(), SpecError> {
        if self.ranges_allowed {
            Ok(())
        } else {
            self.fail(at, "one number is needed here; ranges and lists are for sweeps")
        }
    }

    fn range(&mut self, parameter: &Parameter) -> Result<RangeInclusive<u64>, SpecError> {
        let first = self.number(parameter)?;
        if !self.eat("..") {
            return Ok(first..=first);
        }
        let dots = self.at - 2;
        self.require_sweep(dots)?;
        self.eat("=");
        let last = self.number(parameter)?;
        if last < first { self.fail(dots, format!("the range {first}..{last} is empty")) } else { Ok(first..=last) }
    }

    fn number(&mut self, parameter: &Parameter) -> Result<u64, SpecError> {
        let (start, digits) = self.take_while(|c| c.is_ascii_digit());
        let name = parameter.name;
        let has_fraction = self.text[self.at..].strip_prefix('.').is_some_and(|rest| !rest.starts_with('.'));
        match digits.parse::<u64>() {
            _ if digits.is_empty() || has_fraction => self.fail(start, format!("expected a whole number for `{name}`")),
            Ok(value) if value < parameter.least => {
                self.fail(start, format!("`{name}` must be at least {}", parameter.least))
            }
            Ok(value) if value <= MAX_COPIES || name == SEED.name && value <= MAX_SEED => Ok(value),
            _ if name == SEED.name => self.fail(start, format!("`{name}` is past the limit of {MAX_SEED}")),
            _ => self.fail(start, format!("`{name}` alone is past the limit of {MAX_COPIES} stored copies a layout")),
        }
    }
}
