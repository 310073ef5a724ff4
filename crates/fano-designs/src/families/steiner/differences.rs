//! Steiner systems from difference families.

use fano_core::Rows;

use crate::edition::Edition;
use crate::families::blocks::{Blocks, translates};
use crate::families::cyclic::Rotation;
use crate::field::{Field, is_prime_power};

/// Points, a multiplier, and base blocks in the additive group of GF(points), or mod points where
/// there is no such field. Those for 141 and 161 are from the Handbook of Combinatorial Designs,
/// VI.16; the others were found by exact-cover search.
const SPORADIC: &[(u32, u32, &[&[u32]])] = &[
    (25, 1, &[&[0, 1, 5, 12], &[0, 2, 8, 17]]),
    (37, 1, &[&[0, 1, 3, 24], &[0, 4, 9, 15], &[0, 7, 17, 25]]),
    (61, 1, &[&[0, 1, 3, 13, 34], &[0, 4, 9, 23, 45], &[0, 6, 17, 24, 32]]),
    (81, 1, &[&[0, 9, 14, 20, 41], &[0, 4, 51, 57, 80], &[0, 35, 45, 65, 71], &[0, 52, 60, 62, 77]]),
    (
        141,
        1,
        &[
            &[0, 33, 60, 92, 97],
            &[0, 3, 45, 88, 110],
            &[0, 18, 39, 68, 139],
            &[0, 12, 67, 75, 113],
            &[0, 1, 15, 84, 94],
            &[0, 7, 11, 24, 30],
            &[0, 36, 90, 116, 125],
        ],
    ),
    (
        161,
        1,
        &[
            &[0, 19, 34, 73, 80],
            &[0, 16, 44, 71, 79],
            &[0, 12, 33, 74, 78],
            &[0, 13, 30, 72, 77],
            &[0, 11, 36, 67, 76],
            &[0, 18, 32, 69, 75],
            &[0, 10, 48, 68, 70],
            &[0, 3, 29, 52, 53],
        ],
    ),
    (
        301,
        79,
        &[
            &[0, 10, 32, 58, 281],
            &[0, 33, 82, 117, 132],
            &[0, 45, 109, 168, 231],
            &[0, 114, 116, 150, 288],
            &[0, 39, 80, 236, 280],
        ],
    ),
];

/// Points and base blocks of S(2, 6, v). The first three are Colin Barker's in the La Jolla covering repository, as
/// SageMath lists them. The one on 91 points is from Mills, "Two new block designs" (1975).
const BLOCKS_OF_SIX: &[(u32, Rotation, &[[u32; 6]])] = &[
    (
        66,
        Rotation { modulus: 65, step: 5 },
        &[
            [6, 38, 42, 46, 53, 62],
            [9, 11, 21, 49, 56, 60],
            [18, 31, 37, 44, 52, 60],
            [0, 12, 29, 46, 51, 63],
            [0, 6, 21, 30, 43, 48],
            [4, 17, 22, 36, 47, 59],
            [0, 1, 2, 3, 4, 65],
            [23, 39, 44, 53, 59, 63],
            [12, 22, 28, 48, 55, 60],
            [19, 22, 25, 40, 49, 50],
            [4, 30, 37, 50, 58, 61],
        ],
    ),
    (
        76,
        Rotation { modulus: 76, step: 4 },
        &[
            [3, 5, 21, 33, 72, 73],
            [4, 37, 57, 58, 64, 75],
            [7, 14, 44, 47, 59, 63],
            [10, 20, 61, 63, 71, 72],
            [13, 26, 30, 39, 45, 67],
            [11, 21, 25, 30, 55, 58],
            [2, 5, 34, 52, 54, 70],
            [6, 8, 29, 48, 70, 71],
            [10, 15, 36, 41, 44, 56],
            [0, 6, 13, 27, 44, 72],
        ],
    ),
    (
        96,
        Rotation { modulus: 96, step: 2 },
        &[
            [3, 13, 32, 47, 68, 87],
            [9, 36, 70, 75, 81, 88],
            [22, 52, 72, 76, 78, 79],
            [15, 23, 41, 43, 46, 58],
            [7, 8, 21, 57, 66, 94],
            [8, 22, 30, 51, 55, 93],
            [15, 31, 47, 63, 79, 95],
            [2, 18, 34, 50, 66, 82],
        ],
    ),
    (91, Rotation { modulus: 91, step: 1 }, &[[0, 1, 3, 7, 25, 38], [0, 16, 21, 36, 48, 62], [0, 30, 40, 63, 74, 82]]),
];

/// Candidates tried for a cyclotomic base block. Part of which specs build, so never lower it.
const MAX_TRIES: u32 = 200_000;

pub fn find(block: u32, points: u32, edition: Edition) -> Option<Blocks> {
    let found = sporadic(block, points).or_else(|| cyclotomic(block, points)).or_else(|| hanani(block, points));
    found.or_else(|| (block == 6 && edition >= Edition::Second).then(|| blocks_of_six(points))?)
}

fn blocks_of_six(points: u32) -> Option<Blocks> {
    let &(_, rotation, base) = BLOCKS_OF_SIX.iter().find(|entry| entry.0 == points)?;
    let description = format!("base blocks developed in steps of {} mod {}", rotation.step, rotation.modulus);
    Some(Blocks::new(description, move || rotation.develop(base)))
}

fn sporadic(block: u32, points: u32) -> Option<Blocks> {
    let &(_, multiplier, base) =
        SPORADIC.iter().find(|entry| entry.0 == points && entry.2[0].len() == block as usize)?;
    Some(Blocks::new(format!("a ({points}, {block}, 1) difference family"), move || {
        let factors =
            std::iter::successors(Some(1), |factor| Some(factor * multiplier % points).filter(|&next| next != 1));
        let scaled = |factor| base.iter().map(move |block| block.iter().map(|x| x * factor % points).collect());
        let base: Vec<Vec<u32>> = factors.flat_map(scaled).collect();
        let field = is_prime_power(points).then(|| Field::new(points));
        translates(&base, points, |x, y| field.as_ref().map_or((x + y) % points, |field| field.add(x, y)))
    }))
}

/// Wilson (1972): one block whose differences lie in different cyclotomic classes, and its multiples.
fn cyclotomic(block: u32, q: u32) -> Option<Blocks> {
    let classes = block * (block - 1) / 2;
    if classes > 64 || q % (2 * classes) != 1 || !is_prime_power(q) {
        return None;
    }
    let field = Field::new(q);
    let mut base = vec![0, 1];
    complete(&field, &mut base, block as usize, 1, &mut { MAX_TRIES }).then_some(())?;
    Some(Blocks::new(format!("a cyclotomic difference family in GF({q})"), move || {
        let multiple = |step| base.iter().map(|&x| field.mul(x, field.exp(step * classes))).collect();
        translates(&(0..q / (2 * classes)).map(multiple).collect::<Vec<_>>(), q, |x, y| field.add(x, y))
    }))
}

fn complete(field: &Field, base: &mut Vec<u32>, size: usize, used: u64, tries_left: &mut u32) -> bool {
    if base.len() == size {
        return true;
    }
    let classes = (size * (size - 1) / 2) as u32;
    for next in base[base.len() - 1] + 1..field.order() {
        let Some(left) = tries_left.checked_sub(1) else { return false };
        *tries_left = left;
        fano_core::checkpoint(base.len());
        let mut fresh = base.iter().map(|&x| 1 << (field.log(field.sub(next, x)) % classes));
        if let Some(used) = fresh.try_fold(used, |used, class: u64| (used & class == 0).then_some(used | class)) {
            base.push(next);
            if complete(field, base, size, used, tries_left) {
                return true;
            }
            base.pop();
        }
    }
    false
}

/// Hanani (1972): S(2, 5, 5q) on GF(q) × Z₅, for q ≡ 1 (mod 4).
fn hanani(block: u32, points: u32) -> Option<Blocks> {
    let q = points / 5;
    (block == 5 && points % 20 == 5 && is_prime_power(q)).then(|| {
        Blocks::new(format!("Hanani's difference family on GF({q}) × Z5"), move || {
            let (field, t) = (Field::new(q), q / 4);
            let mut blocks = Rows::default();
            for shift in 0..q {
                blocks.push(5 * shift..5 * shift + 5);
                for (i, level) in (0..t).flat_map(|i| (0..5).map(move |level| (i, level))) {
                    let around = (0..4)
                        .map(|step| 5 * field.add(field.exp(i + step * t), shift) + (level + 1 + step % 2 * 3) % 5);
                    blocks.push(around.chain([5 * shift + level]));
                }
            }
            blocks
        })
    })
}
