use std::fmt;

use crate::{Claim, HEADER, MAX_BYTES, VERSION};

/// Why a certificate is not accepted. That does not say that its claims are false.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Rejection {
    /// Counted from 1, where the fault is in one place.
    pub line: Option<usize>,
    pub fault: Fault,
}

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    Stopped,
    TooLong,
    NotACertificate,
    UnknownVersion(u64),
    Damaged,
    Unexpected { wanted: &'static str, found: String },
    OutOfRange { what: &'static str, found: i128, least: i128, most: i128 },
    NotRising,
    Unproved { claim: Claim, proved: u64 },
    ClassShares { symbol: usize },
    NotAnExpansion { times: usize },
    NotComponents,
    NotTheSame { part: usize },
    NotAHolder { node: u32, symbol: usize },
    Overspent { symbol: usize },
    NotDominant { row: usize },
    NotFree { node: u32 },
    NotASymmetry,
    MovesKeptNode { node: u32 },
    ChainLeftOut { node: u32 },
    Refuted(Claim),
}

impl fmt::Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stopped => write!(out, "the check was stopped before its end"),
            Self::TooLong => write!(out, "it is past the limit of {} MiB a certificate", MAX_BYTES >> 20),
            Self::NotACertificate => write!(out, "it does not begin with `{HEADER}`"),
            Self::UnknownVersion(found) => write!(out, "it has version {found}, and this checker reads {VERSION}"),
            Self::Damaged => write!(out, "it is damaged or cut short: its checksum is wrong or missing"),
            Self::Unexpected { wanted, found } if found.is_empty() => write!(out, "expected {wanted}, found nothing"),
            Self::Unexpected { wanted, found } => write!(out, "expected {wanted}, found {found:?}"),
            Self::OutOfRange { what, found, least, most } => write!(out, "{what} is {found}, outside {least}..{most}"),
            Self::NotRising => write!(out, "the numbers of this list must rise"),
            Self::Unproved { claim: Claim { k, at_least }, proved } => {
                write!(out, "it claims M({k}) ≥ {at_least}, and proves only M({k}) ≥ {proved}")
            }
            Self::ClassShares { symbol } => write!(out, "two nodes of one class share symbol {symbol}"),
            Self::NotAnExpansion { times } => write!(out, "the layout is no {times}-fold expansion"),
            Self::NotComponents => write!(out, "the parts must have each node once, and share no symbol"),
            Self::NotTheSame { part } => write!(out, "this part is not the same as part {part}"),
            Self::NotAHolder { node, symbol } => write!(out, "node {node} does not hold symbol {symbol}"),
            Self::Overspent { symbol } => write!(out, "the terms of symbol {symbol} count it more than once"),
            Self::NotDominant { row } => write!(out, "the remainder is not diagonally dominant in row {row}"),
            Self::NotFree { node } => write!(out, "node {node} is kept or ruled out already"),
            Self::NotASymmetry => write!(out, "the permutation is no symmetry of the layout"),
            Self::MovesKeptNode { node } => write!(out, "the symmetry takes node {node} out of the kept set"),
            Self::ChainLeftOut { node } => write!(out, "the chain that goes on with node {node} must come next"),
            Self::Refuted(Claim { k, at_least }) => write!(out, "some {k} nodes hold fewer than {at_least} symbols"),
        }
    }
}

impl fmt::Display for Rejection {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(out, "line {line}: {}", self.fault),
            None => self.fault.fmt(out),
        }
    }
}

impl std::error::Error for Rejection {}
