//! SVG pictures of a code, for the pages and the command line. They need no style sheet.

use std::collections::{HashMap, HashSet};

use fano_proto::v1 as pb;
use maud::html;

use crate::canvas::{BLUE, FAINT, GREEN, INK, ORANGE, RED, canvas, short, ticks};

/// With more stored copies than this, the picture shows their density.
const MAX_DRAWN_COPIES: usize = 12_000;
const MAX_DRAWN_SIDE: usize = 600;
const MAX_PLOTTED: usize = 400;

/// What to pick out in an incidence picture.
#[derive(Debug, Clone, Copy, Default)]
pub struct Highlight<'a> {
    /// Nodes to show with the symbols that they hold together.
    pub witness: &'a [u32],
    /// Shown in place of the witness.
    pub repair: Option<&'a pb::RepairPlan>,
}

/// A row for each node and a column for each symbol.
pub fn incidence(layout: &pb::Layout, highlight: Highlight) -> String {
    let copies = || {
        layout
            .nodes
            .iter()
            .enumerate()
            .flat_map(|(node, held)| held.symbols.iter().map(move |&symbol| (node, symbol as usize)))
    };
    let (n, theta) =
        (layout.nodes.len(), copies().map(|copy| copy.1 + 1).max().unwrap_or(1).max(layout.symbol_names.len()));
    let label = format!("Which of {theta} symbols each of {n} nodes holds");
    if copies().count() > MAX_DRAWN_COPIES || n.max(theta) > MAX_DRAWN_SIDE {
        return density(n, theta, copies(), &label);
    }
    let node_name = |node: usize| {
        Some(layout.nodes[node].name.clone()).filter(|name| !name.is_empty()).unwrap_or_else(|| node.to_string())
    };
    let symbol_name = |symbol: usize| layout.symbol_names.get(symbol).cloned().unwrap_or_else(|| symbol.to_string());
    let transfers = highlight.repair.iter().flat_map(|plan| &plan.transfers);
    let sent: HashSet<(&str, &str)> = transfers
        .flat_map(|transfer| transfer.chunks.iter().map(|chunk| (transfer.helper.as_str(), chunk.as_str())))
        .collect();
    let is_marked = |node: usize| {
        highlight
            .repair
            .map_or(highlight.witness.contains(&(node as u32)), |plan| plan.failed.contains(&node_name(node)))
    };
    let (marked, accent): (Vec<bool>, _) =
        ((0..n).map(is_marked).collect(), if highlight.repair.is_some() { RED } else { BLUE });
    let covered: HashSet<usize> = copies().filter(|copy| marked[copy.0]).map(|copy| copy.1).collect();
    let cell = (640.0 / n.max(theta) as f64).clamp(2.0, 34.0).floor();
    let step = if cell >= 15.0 { 1 } else { (22.0 / cell / 5.0).ceil() as usize * 5 };
    let widest = |names: &mut dyn Iterator<Item = String>| {
        names.map(|name| short(&name).chars().count()).max().unwrap_or(1) as f64
    };
    let is_slanted = widest(&mut (0..theta).map(symbol_name)) * 6.5 > cell * step as f64;
    let (left, top) = (
        14.0 + 7.0 * widest(&mut (0..n).map(node_name)),
        if is_slanted { 14.0 + 6.5 * widest(&mut (0..theta).map(symbol_name)) } else { 22.0 },
    );
    let (x, y) = (|symbol: usize| left + cell * symbol as f64, |node: usize| top + cell * node as f64);
    let colour = |(node, symbol): (usize, usize)| match () {
        _ if marked[node] => accent,
        _ if sent.contains(&(&node_name(node), &symbol_name(symbol))) => GREEN,
        _ if covered.is_empty() => INK,
        _ => "#a3adbf",
    };
    let content = html! {
        @for symbol in (0..theta).filter(|symbol| covered.contains(symbol)) { rect x=(x(symbol)) y=(top) width=(cell) height=(y(n) - top) fill=(accent) opacity="0.07" {} }
        @for node in (0..n).filter(|&node| marked[node]) { rect x=(left) y=(y(node)) width=(x(theta) - left) height=(cell) fill=(accent) opacity="0.1" {} }
        path stroke=(FAINT) fill="none" d={
            @for node in (0..n).step_by(step).chain([n]) { "M" (left) " " (y(node)) "H" (x(theta)) }
            @for symbol in (0..theta).step_by(step).chain([theta]) { "M" (x(symbol)) " " (top) "V" (y(n)) }
        } {}
        @for node in (0..n).step_by(step) {
            text x=(left - 6.0) y=(y(node) + cell / 2.0 + 4.0) text-anchor="end" fill=[marked[node].then_some(accent)] { (short(&node_name(node))) }
        }
        @for symbol in (0..theta).step_by(step) {
            @let turn = format!("translate({} {}) rotate({})", x(symbol) + cell / 2.0 + if is_slanted { 4.0 } else { 0.0 }, top - 6.0, if is_slanted { -90 } else { 0 });
            text transform=(turn) text-anchor=(if is_slanted { "start" } else { "middle" }) font-size="11" { (short(&symbol_name(symbol))) }
        }
        @for (node, symbol) in copies() {
            circle cx=(x(symbol) + cell / 2.0) cy=(y(node) + cell / 2.0) r=((cell * 3.2).round().max(10.0) / 10.0) fill=(colour((node, symbol))) {}
        }
    };
    canvas(x(theta) + 10.0, y(n) + 8.0, &label, content)
}

fn density(n: usize, theta: usize, copies: impl Iterator<Item = (usize, usize)>, label: &str) -> String {
    const CELL: usize = 6;
    let (rows, columns) = (n.min(80), theta.min(110));
    let mut counts = HashMap::<(usize, usize), usize>::new();
    copies.for_each(|(node, symbol)| *counts.entry((node * rows / n, symbol * columns / theta)).or_default() += 1);
    let most = counts.values().copied().max().unwrap_or(1) as f64;
    let cells = (0..rows)
        .flat_map(|row| (0..columns).map(move |column| (row, column)))
        .filter_map(|at| Some((at, *counts.get(&at)?)));
    let content = html! {
        text x="4" y="14" { (n) " nodes down, " (theta) " symbols across; darker cells hold more copies" }
        @for ((row, column), count) in cells {
            rect x=(4 + column * CELL) y=(22 + row * CELL) width=(CELL) height=(CELL) fill=(INK) opacity=(format!("{:.2}", (count as f64 / most).sqrt())) {}
        }
    };
    canvas((8 + columns * CELL).max(420) as f64, (26 + rows * CELL) as f64, label, content)
}

/// M(k) against the bounds on it. `marked` is a k to point out.
pub fn profile(analysis: &pb::AnalyzeResponse, marked: Option<u32>) -> String {
    let (width, height, left, right, top, bottom) = (540.0, 380.0, 56.0, 526.0, 40.0, 338.0);
    let code = analysis.code.clone().unwrap_or_default();
    let (n, theta) = (f64::from(code.nodes.max(1)), f64::from(code.symbols.max(1)));
    let round = |value: f64| (value * 10.0).round() / 10.0;
    let (x, y) = (
        |k: f64| round(left + (right - left) * k / n),
        |size: f64| round(bottom - (bottom - top) * size.clamp(0.0, 1.03 * theta) / (1.03 * theta)),
    );
    let thinned = |points: Vec<(u32, f64)>| {
        let step = points.len().div_ceil(MAX_PLOTTED).max(1);
        points
            .iter()
            .step_by(step)
            .chain(points.last())
            .map(|&(k, size)| format!("{},{} ", x(k.into()), y(size)))
            .collect::<String>()
    };
    let sizes = &analysis.file_sizes;
    let lower = thinned(sizes.iter().map(|size| (size.k, size.lower.into())).collect());
    let upper = thinned(sizes.iter().rev().map(|size| (size.k, size.upper.into())).collect());
    let bound = |name: &str| {
        thinned(
            analysis
                .checks
                .iter()
                .filter_map(|check| Some((check.k, check.bounds.iter().find(|bound| bound.name == name)?.value.into())))
                .collect(),
        )
    };
    let lines = [
        ("FR capacity", bound("fr-capacity"), ORANGE, "6 4"),
        ("MBR capacity", bound("mbr-capacity"), GREEN, "2 3"),
        ("M(k)", lower.clone(), BLUE, "none"),
    ];
    let has_intervals = sizes.iter().any(|size| size.lower < size.upper);
    let content = html! {
        @for size in ticks(theta) {
            line x1=(left) x2=(right) y1=(y(size)) y2=(y(size)) stroke=(FAINT) {}
            text x=(left - 8.0) y=(y(size) + 4.0) text-anchor="end" { (size) }
        }
        @for k in ticks(n) { text x=(x(k)) y=(bottom + 18.0) text-anchor="middle" { (k) } }
        text x=((left + right) / 2.0) y=(height - 6.0) text-anchor="middle" { "nodes contacted, k" }
        text transform={"translate(13 " ((top + bottom) / 2.0) ") rotate(-90)"} text-anchor="middle" { "distinct symbols" }
        @if let Some(k) = marked { line x1=(x(k.into())) x2=(x(k.into())) y1=(top) y2=(bottom) stroke=(BLUE) opacity="0.25" stroke-width="2" {} }
        @if has_intervals {
            polygon points={(lower) (upper)} fill=(BLUE) opacity="0.18" {}
            rect x=(left + 380.0) y="10" width="22" height="12" fill=(BLUE) opacity="0.18" {}
            text x=(left + 408.0) y="20" { "still open" }
        }
        @for (at, (name, points, colour, dashes)) in lines.iter().filter(|line| !line.1.is_empty()).enumerate() {
            @let start = left + 135.0 * at as f64;
            polyline points=(points) fill="none" stroke=(colour) stroke-width="2" stroke-dasharray=(dashes) stroke-linejoin="round" {}
            line x1=(start) x2=(start + 24.0) y1="16" y2="16" stroke=(colour) stroke-width="2" stroke-dasharray=(dashes) {}
            text x=(start + 30.0) y="20" { (name) }
        }
        @for size in sizes.iter().filter(|size| sizes.len() <= 64 || Some(size.k) == marked) {
            circle cx=(x(size.k.into())) cy=(y(size.lower.into())) r=(if Some(size.k) == marked { 5 } else { 3 }) stroke=(BLUE) fill=(if size.lower == size.upper { BLUE } else { "#fff" }) {
                title { "M(" (size.k) ") = " (size.interval()) }
            }
        }
    };
    canvas(width, height, "The file size M(k) against its bounds", content)
}
