//! Putting levels in order, each within the one before.

use fano_core::notice::{Notice, NoticeCode};

use super::{Level, Most};
use crate::RequestError;
use crate::node_list::{depth_of, is_level};

/// The coarsest first: by their names where those are the usual ones, and else by their number of domains.
pub fn in_order(levels: Vec<Level>) -> Vec<Level> {
    let (mut ordered, others): (Vec<Level>, Vec<Level>) = levels.into_iter().partition(|level| is_level(&level.name));
    ordered.sort_by_key(|level| depth_of(&level.name));
    for level in others {
        let finer = ordered.iter().position(|known| known.domain_names.len() > level.domain_names.len());
        ordered.insert(finer.unwrap_or(ordered.len()), level);
    }
    ordered
}

/// A level with a limit keeps its domains as they are named. The others give way until all nest.
pub fn nested(levels: Vec<Level>, weights: &[f64], notices: &mut Vec<Notice>) -> Result<Vec<Level>, RequestError> {
    let mut kept: Vec<Level> = Vec::new();
    for mut level in levels {
        while let Some(coarser) = kept.last().filter(|coarser| !level.lies_within(coarser, weights)) {
            let crossing = RequestError::CrossingLevels { finer: level.name.clone(), coarser: coarser.name.clone() };
            match (level.most, coarser.most) {
                (Most::Fixed(_), Most::Fixed(_)) => return Err(crossing),
                (Most::Fixed(_), _) => {
                    let notice =
                        Notice::new(NoticeCode::LevelNotUsed, format!("the {} is not used: {crossing}", coarser.name));
                    if !notices.contains(&notice) {
                        notices.push(notice);
                    }
                    kept.pop();
                }
                _ => level.split_by(coarser),
            }
        }
        kept.push(level);
    }
    Ok(kept)
}
