//! Specs, layouts and files.

use fano_core::NamedLayout;
use fano_designs::{Family, Obstacle};
use fano_engine::{BuildRequest, BuiltLayout, Existence, Input, LayoutFile, Output, RawLayout, Source};
use fano_formats::OutputFile;
use fano_proto::v1 as pb;

use super::notice::{notices, warnings};
use super::values::{budget, non_empty};
use crate::{Failure, Result};

pub fn source(message: Option<pb::Source>) -> Result<Source> {
    let missing = || Failure::invalid("a source is needed: a spec, a layout, a placement, a file or an id");
    Ok(match message.and_then(|message| message.source).ok_or_else(missing)? {
        pb::source::Source::Spec(spec) => Source::Spec(spec),
        pb::source::Source::Id(id) => Source::Id(id),
        pb::source::Source::Layout(layout) => Source::Layout(raw_layout(layout)?),
        pb::source::Source::File(message) => Source::File(file(message)?),
        pb::source::Source::Placement(message) => Source::Placement(super::listing::listing(message)?),
    })
}

fn raw_layout(message: pb::Layout) -> Result<RawLayout> {
    fano_core::limits::check(message.nodes.len() as u64, message.holder_orders.len() as u64, 0)?;
    let is_named = message.nodes.iter().any(|node| !node.name.is_empty());
    let mut layout = RawLayout::default();
    for node in message.nodes {
        layout.nodes.push(node.symbols);
        layout.node_names.extend(is_named.then_some(node.name));
    }
    layout.symbol_names = message.symbol_names;
    layout.holder_orders = message.holder_orders.into_iter().map(|order| order.nodes).collect();
    Ok(layout)
}

pub fn file(message: pb::LayoutFile) -> Result<LayoutFile> {
    let mut file = LayoutFile::new(message.content);
    file.pick = (message.pick as usize).checked_sub(1);
    file.is_strict = message.strict;
    let options = &mut file.options;
    options.format = non_empty(&message.format).map(|name| name.parse()).transpose()?;
    options.encoding = non_empty(&message.encoding);
    options.title_lines = message.title_lines.map(|lines| lines as usize);
    options.rows_are_nodes = message.rows_are_nodes;
    options.pool = message.pool.map(u64::from);
    options.topic = non_empty(&message.topic);
    options.disk = message.disk.map(u64::from);
    options.rows_each = Some(message.rows_each as usize).filter(|&rows| rows > 0);
    if !message.columns.is_empty() {
        let two = message.columns.try_into();
        options.columns = Some(two.map_err(|_| Failure::invalid("name two columns: the node's, and the symbol's"))?);
    }
    Ok(file)
}

pub fn output(message: pb::Output) -> Result<Output> {
    let mut output = Output::new(message.format.parse()?);
    let options = &mut output.options;
    options.rows_are_nodes = message.rows_are_nodes;
    options.pool = message.pool.map(u64::from);
    options.topic = non_empty(&message.topic);
    options.first_node_id = message.first_node_id;
    options.disks = message.disks;
    options.target_prefix = message.target_prefix;
    options.chain_prefix = message.chain_prefix;
    Ok(output)
}

pub fn files(files: Vec<OutputFile>) -> Vec<pb::OutputFile> {
    files.into_iter().map(|file| pb::OutputFile { name: file.name.into(), text: file.text }).collect()
}

pub fn input(input: Input) -> pb::Input {
    pb::Input {
        format: input.format.into(),
        nodes: input.nodes as u32,
        symbols: input.symbols as u32,
        copies: input.copies as u32,
        spec: input.spec,
        notation: input.notation,
        node_names: input.node_names,
        warnings: warnings(&input.notices),
        notices: notices(&input.notices),
    }
}

pub fn node_lists(lists: Vec<Vec<u32>>) -> Vec<pb::NodeList> {
    lists.into_iter().map(|nodes| pb::NodeList { nodes }).collect()
}

pub fn layout(named: &NamedLayout) -> pb::Layout {
    let layout = named.layout();
    let has_unheld = layout.holders().shortest() == 0;
    let node = |(node, symbols): (usize, &[u32])| pb::Node {
        name: named.node_names().get(node).cloned().unwrap_or_default(),
        symbols: symbols.to_vec(),
    };
    // Only a list of names can declare a symbol that no node holds.
    let named_symbols = (0..layout.symbol_count() as u32).filter(|_| has_unheld || !named.symbol_names().is_empty());
    pb::Layout {
        nodes: layout.nodes().iter().enumerate().map(node).collect(),
        symbol_names: named_symbols.map(|symbol| named.symbol_name(symbol).into()).collect(),
        holder_orders: named
            .ordered_holders()
            .iter()
            .filter(|_| named.has_holder_order())
            .map(|nodes| pb::NodeList { nodes: nodes.to_vec() })
            .collect(),
    }
}

pub fn build_request(message: pb::BuildRequest) -> Result<BuildRequest> {
    let mut request = BuildRequest::new(source(message.source)?);
    request.output = message.output.map(output).transpose()?;
    request.budget = budget(message.budget)?;
    Ok(request)
}

/// With the files if there are any, and else with the layout.
pub fn built(built: BuiltLayout) -> pb::BuildResponse {
    pb::BuildResponse {
        layout: built.files.is_empty().then(|| layout(built.layout())),
        parallel_classes: node_lists(built.parallel_classes().to_vec()),
        recipe: built.recipe().into(),
        files: files(built.files),
        input: Some(input(built.input)),
        warnings: warnings(&built.notices),
        notices: notices(&built.notices),
    }
}

pub fn family(family: &Family) -> pb::Family {
    pb::Family {
        name: family.name.into(),
        signature: family.signature(),
        shape: family.shape.into(),
        summary: family.summary.into(),
        example: family.example.into(),
    }
}

pub fn existence(existence: Existence) -> pb::CheckExistenceResponse {
    match existence {
        Existence::Buildable { spec, shape, recipe } => pb::CheckExistenceResponse {
            spec: spec.to_string(),
            existence: pb::Existence::Buildable.into(),
            reason: recipe,
            nodes: shape.nodes as u32,
            symbols: shape.symbols as u32,
            alpha: shape.alpha as u32,
            rho: shape.rho as u32,
            ..Default::default()
        },
        Existence::Refused(refusal) => {
            let is_impossible = matches!(refusal.obstacle, Obstacle::Impossible(_));
            pb::CheckExistenceResponse {
                existence: if is_impossible { pb::Existence::Impossible } else { pb::Existence::Unknown }.into(),
                spec: refusal.spec.to_string(),
                reason: refusal.to_string(),
                nearest: refusal.nearest.iter().map(ToString::to_string).collect(),
                ..Default::default()
            }
        }
    }
}
