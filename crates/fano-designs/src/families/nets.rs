//! Nets: grids, orthogonal Latin squares and affine planes.

use super::planes::rule_out_plane;
use super::transversal::Transversals;
use super::{Planned, kept_classes};
use crate::definition::Definition;
use crate::edition::Edition;
use crate::field::Field;
use crate::recipe::{Context, Draft, Obstacle, Recipe, Shape};

pub fn net(context: Context, a: u64, wanted: Option<u64>) -> Planned {
    if let Some(classes) = wanted {
        kept_classes(wanted, a + 1)?;
        if a == 6 && classes > 3 {
            return Err(Obstacle::Impossible("no two Latin squares of order 6 are orthogonal (Tarry, 1900)".into()));
        }
        // A net that lacks at most two classes extends to a plane, order 4 apart (Shrikhande, 1961).
        if classes + 1 >= a {
            rule_out_plane(a)?;
        }
    }
    let shape = |classes| context.admit(Shape::new(a * classes, a * a, a, classes));
    shape(wanted.unwrap_or(1))?;
    let squares_of = |edition| Transversals::of(edition).of_order(a as u32);
    let first = squares_of(Edition::First);
    // Left out, the classes are those of the first edition, as they always were.
    let classes = wanted.unwrap_or(first.width.into());
    let widest = || squares_of(Edition::LATEST).width;
    let squares = Edition::earliest(|edition| {
        let squares = if edition == Edition::First { first.clone() } else { squares_of(edition) };
        (classes <= squares.width.into()).then_some(squares)
    })
    .ok_or_else(|| Obstacle::Unknown(format!("its constructions give {} classes for order {a}", widest())))?;
    let mut description =
        if classes <= 2 { "the rows and columns of a square".into() } else { format!("Latin squares from {squares}") };
    let few = first.width;
    if squares.width > few {
        description += &format!("; up to {few} classes come from other squares, so data would move between the two");
    } else if context.may_search && classes > 2 && widest() > few {
        description +=
            &format!("; more than {few} classes, up to {}, need other squares, so data would move", widest());
    }
    Ok(Recipe::new(shape(classes)?, description, Definition::NodeOverlaps { run: a, across: 1 }, move || {
        let mut draft = Draft::from_partitions(a as u32, squares.columns(classes as u32).into_iter());
        if squares.is_from_field() && classes > 2 {
            // The lines s·x + y = s² touch one parabola, so no three of them meet.
            let field = Field::new(a as u32);
            draft.node_hints.push((0..classes as u32 - 1).map(|s| (s + 1) * a as u32 + field.mul(s, s)).collect());
        }
        Ok(draft)
    }))
}
