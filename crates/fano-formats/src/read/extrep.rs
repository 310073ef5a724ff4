//! The external representation of DesignTheory.org, in XML. Points count from 0.

use fano_core::Rows;
use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::assemble::Parts;
use super::source::{Parsed, Source};
use crate::FileError;

const MAX_DEPTH: usize = 1000;

fn size(source: &Source, at: &str, element: &BytesStart, name: &str) -> Result<Option<u64>, FileError> {
    let attribute = element.try_get_attribute(name).map_err(|error| source.error(at, error.to_string()))?;
    let number = |value: &str| {
        value.trim().parse().map_err(|_| source.error(at, format!("the attribute {name} must be a whole number")))
    };
    attribute.map(|attribute| number(&attribute.value)).transpose()
}

pub fn read(source: &Source) -> Parsed {
    let text = source.rest_from(source.body("XML", |line| line.starts_with('<'))?.next().unwrap_or_default());
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    let (mut layouts, mut all_points) = (Vec::new(), 0);
    // The open elements. Other parts of a design have blocks of their own, so only the full path counts.
    let mut path: Vec<String> = Vec::new();
    let (mut points, mut claimed_blocks, mut nodes, mut block, mut starts) =
        (0, None, Rows::default(), Vec::new(), Vec::new());
    loop {
        let from = |offset: u64| &text[text.floor_char_boundary(offset as usize)..];
        let at = from(reader.buffer_position());
        let is_in = |tail: &[&str]| path.len() >= tail.len() && path[path.len() - tail.len()..] == *tail;
        match reader.read_event().map_err(|error| source.error(from(reader.error_position()), error.to_string()))? {
            Event::DocType(_) if at[..at.len() - from(reader.buffer_position()).len()].contains("<!ENTITY") => {
                return source.fail(at, "the file declares XML entities, which are not expanded");
            }
            Event::GeneralRef(_) if is_in(&["block", "z"]) => {
                return source.fail(at, "XML entities are not expanded; write the number itself");
            }
            Event::Start(element) => {
                if path.len() == MAX_DEPTH {
                    return source.fail(at, format!("elements are nested past the limit of {MAX_DEPTH} deep"));
                }
                path.push(element.local_name().as_ref().to_owned());
                if path[path.len() - 1] == "block_design" {
                    points = size(source, at, &element, "v")?
                        .ok_or_else(|| source.error(at, "the design has no attribute v"))?;
                    claimed_blocks = size(source, at, &element, "b")?;
                    all_points = points.saturating_add(all_points);
                    source.admit(at, claimed_blocks.unwrap_or(0), points, all_points)?;
                }
            }
            Event::Text(_) if is_in(&["block_design", "blocks", "block", "z"]) => {
                let word = at[..at.len() - from(reader.buffer_position()).len()].trim();
                match source.number(word)? {
                    point if point < points => block.push(point as u32),
                    point => {
                        return source.fail(
                            word,
                            format!("the point {point} is out of range: there are {points}, numbered from 0"),
                        );
                    }
                }
            }
            Event::End(_) => {
                if is_in(&["block_design", "blocks", "block"]) {
                    nodes.push(block.drain(..));
                    starts.push(at);
                    source.admit(at, nodes.len() as u64, 0, nodes.entries().len() as u64)?;
                } else if is_in(&["block_design"]) {
                    if let Some(claimed) = claimed_blocks.filter(|&claimed| claimed != nodes.len() as u64) {
                        return source
                            .fail(at, format!("the design claims {claimed} blocks and lists {}", nodes.len()));
                    }
                    let parts =
                        Parts { nodes: std::mem::take(&mut nodes), symbols: points as usize, ..Parts::default() };
                    layouts.push(parts.finish(source, |node, _| starts.get(node).unwrap_or(&at))?);
                    starts.clear();
                }
                path.pop();
            }
            Event::Eof if path.is_empty() => return Ok(layouts),
            Event::Eof => {
                return source
                    .fail(at, format!("the file ends inside <{}>", crate::names::excerpt(&path[path.len() - 1])));
            }
            _ => {}
        }
    }
}
