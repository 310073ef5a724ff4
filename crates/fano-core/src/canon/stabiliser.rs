//! Random Schreier generators (Seress, *Permutation Group Algorithms*, ch. 4).

use crate::layout::invert;
use crate::{DisjointSets, Rng};

const SAMPLES: usize = 8;
/// More generators than this add time but hardly any symmetry.
const MAX_GENERATORS: usize = 32;

/// An automorphism as the points that it moves, rising, each with its image.
pub type Moves = Vec<(u32, u32)>;

pub fn as_image(moves: &Moves, points: usize) -> Vec<u32> {
    let mut image: Vec<u32> = (0..points as u32).collect();
    moves.iter().for_each(|&(from, to)| image[from as usize] = to);
    image
}

/// Joins points that some product of `automorphisms` swaps while fixing all of `path`. It may miss a
/// few, which only costs time.
pub fn join_orbits(automorphisms: &[Moves], path: &[u32], points: usize, orbits: &mut DisjointSets) {
    let fixes_path =
        |moves: &&Moves| path.iter().all(|point| moves.binary_search_by_key(point, |step| step.0).is_err());
    automorphisms.iter().filter(fixes_path).flatten().for_each(|&(from, to)| orbits.join(from, to));
    let mut rng = Rng::new(automorphisms.len() as u64);
    let generators = automorphisms.iter().rev().take(MAX_GENERATORS).map(|moves| as_image(moves, points)).collect();
    for image in path.iter().fold(generators, |generators, &point| stabiliser(generators, point, &mut rng)) {
        (0..).zip(image).for_each(|(from, to)| orbits.join(from, to));
    }
}

fn stabiliser(generators: Vec<Vec<u32>>, point: u32, rng: &mut Rng) -> Vec<Vec<u32>> {
    if generators.iter().all(|image| image[point as usize] == point) {
        return generators;
    }
    // For each point of the orbit, a generator that takes it one step back towards `point`.
    let mut way_back = vec![None; generators[0].len()];
    let inverses: Vec<Vec<u32>> = generators.iter().map(|image| invert(image)).collect();
    let mut orbit = vec![point];
    let mut head = 0;
    while let Some(&reached) = orbit.get(head) {
        head += 1;
        for (image, inverse) in generators.iter().zip(&inverses) {
            let next = inverse[reached as usize];
            if next != point && way_back[next as usize].is_none() {
                way_back[next as usize] = Some(image);
                orbit.push(next);
            }
        }
    }
    let then = |element: &mut Vec<u32>, image: &[u32]| element.iter_mut().for_each(|to| *to = image[*to as usize]);
    let mut wanderer = generators[0].clone();
    let sample = |_| {
        generators.iter().filter(|_| rng.below(2) == 0).for_each(|image| then(&mut wanderer, image));
        let mut element = wanderer.clone();
        while let Some(image) = way_back[element[point as usize] as usize] {
            then(&mut element, image);
        }
        element
    };
    (0..SAMPLES).map(sample).collect()
}
