//! The complete search: layouts built a point at a time, without isomorphs.
//!
//! Blocks with the same points so far are interchangeable, so a new point only chooses how many of each such class
//! it lies on. A partial layout is dropped as soon as some of its points miss too many blocks, or if an isomorphic one
//! has led nowhere. The order of the choices is part of what a stored position means.

use std::collections::HashSet;

use fano_core::{Budget, Expired, Layout, Rng, Rows, canonical_form};

use crate::incidence::{Incidence, Limit, members};

/// Of partial layouts that are remembered as dead ends: about 100 MB.
const MOST_DEAD_ENDS: usize = 2_000_000;
/// Sets looked at for one new point. Stopping early only prunes less.
const MOST_SETS_A_POINT: u32 = 30_000;
const MOST_GROWN_SETS: u32 = 300;
/// With fewer points to go, finishing is quicker than a canonical form.
const FEW_POINTS_LEFT: usize = 3;
const CHOICES_BETWEEN_CLOCK_READS: u32 = 16;

/// Why a search ends before it has tried everything.
pub enum Stop<T> {
    Found(T),
    Expired,
}

impl<T> From<Expired> for Stop<T> {
    fn from(_: Expired) -> Self {
        Self::Expired
    }
}

/// Says what a whole layout is worth, if it is what is wanted.
pub type Judge<'a, T> = dyn FnMut(&[u64]) -> Result<Option<T>, Expired> + 'a;

/// Blocks with the same points so far.
#[derive(Clone, Copy)]
struct Class {
    points: u64,
    first: usize,
    count: usize,
}

pub struct Exhaustive {
    incidence: Incidence,
    /// For each number of points, the most blocks that they may miss.
    allowed: Vec<isize>,
    largest_limit: usize,
    /// For each point so far, its blocks.
    pencils: Vec<u128>,
    /// At each depth, how many choices are done with.
    pub position: Vec<u64>,
    dead_ends: HashSet<[u64; 2]>,
    choices: u32,
}

/// One depth of the search.
struct Level<'a, 'b, T> {
    classes: &'a [Class],
    /// For each class, the blocks of it and the later ones that lack a point.
    room: Vec<usize>,
    /// The same for those that need every point to come.
    urgent: Vec<usize>,
    /// How many of each class the new point is on.
    taken: Vec<usize>,
    /// For each earlier point, how many more blocks it may share with the new one.
    may_share: Vec<isize>,
    choices: u64,
    budget: &'a Budget,
    judge: &'a mut Judge<'b, T>,
}

impl Exhaustive {
    pub fn new(incidence: Incidence, limits: &[Limit], position: Vec<u64>) -> Self {
        let allowed = incidence.allowed_by(limits);
        let largest_limit = limits.iter().map(|limit| limit.size).max().unwrap_or(0);
        Self { incidence, allowed, largest_limit, pencils: Vec::new(), position, dead_ends: HashSet::new(), choices: 0 }
    }

    /// Goes on from its position. `Ok` says that the judge takes no layout within the limits.
    pub fn run<T>(&mut self, budget: &Budget, judge: &mut Judge<'_, T>) -> Result<(), Stop<T>> {
        self.pencils.clear();
        self.extend(&[Class { points: 0, first: 0, count: self.incidence.blocks }], budget, judge)
    }

    fn lacks(&self, class: &Class) -> usize {
        self.incidence.block_size - class.points.count_ones() as usize
    }

    /// `classes` has the fullest of the unfinished ones first.
    fn extend<T>(&mut self, classes: &[Class], budget: &Budget, judge: &mut Judge<'_, T>) -> Result<(), Stop<T>> {
        let depth = self.pencils.len();
        if depth == self.incidence.points {
            let blocks: Vec<u64> =
                classes.iter().flat_map(|class| std::iter::repeat_n(class.points, class.count)).collect();
            return judge(&blocks)?.map_or(Ok(()), |found| Err(Stop::Found(found)));
        }
        let key = (self.incidence.points - depth > FEW_POINTS_LEFT && depth > 2).then(|| self.key(classes));
        if key.is_some_and(|key| self.dead_ends.contains(&key)) {
            return Ok(());
        }
        if self.position.len() == depth {
            self.position.push(0);
        }
        let mut room = vec![0; classes.len() + 1];
        let mut urgent = room.clone();
        for (at, class) in classes.iter().enumerate().rev() {
            urgent[at] =
                urgent[at + 1] + if self.lacks(class) == self.incidence.points - depth { class.count } else { 0 };
            room[at] = room[at + 1] + if self.lacks(class) > 0 { class.count } else { 0 };
        }
        let Incidence { blocks, degree, .. } = self.incidence;
        let may_share =
            self.allowed.get(2).map_or(degree as isize, |missed| missed + 2 * degree as isize - blocks as isize);
        let mut level = Level {
            classes,
            room,
            urgent,
            taken: vec![0; classes.len()],
            may_share: vec![may_share; depth],
            choices: 0,
            budget,
            judge,
        };
        self.choose(&mut level, 0, degree)?;
        if self.dead_ends.len() < MOST_DEAD_ENDS {
            self.dead_ends.extend(key);
        }
        Ok(())
    }

    /// Decides how many blocks of this class, and then of the later ones, the new point is on.
    fn choose<T>(&mut self, level: &mut Level<T>, at: usize, wanted: usize) -> Result<(), Stop<T>> {
        if !(level.urgent[at]..=level.room[at]).contains(&wanted) {
            return Ok(());
        }
        let Some(&class) = level.classes.get(at).filter(|_| level.room[at] > 0) else { return self.try_choice(level) };
        let is_urgent = level.urgent[at] > level.urgent[at + 1];
        // The first class's next point has to come some time, so it may as well come now.
        let least = if is_urgent { class.count } else { usize::from(at == 0) };
        let shared = members(class.points).map(|point| level.may_share[point].max(0) as usize).min();
        for count in least..=class.count.min(wanted).min(shared.unwrap_or(wanted)) {
            level.taken[at] = count;
            members(class.points).for_each(|point| level.may_share[point] -= count as isize);
            self.choose(level, at + 1, wanted - count)?;
            members(class.points).for_each(|point| level.may_share[point] += count as isize);
        }
        level.taken[at] = 0;
        self.choices += 1;
        if self.choices.is_multiple_of(64 * CHOICES_BETWEEN_CLOCK_READS)
            && level.choices >= self.position[self.pencils.len()]
        {
            level.budget.check()?;
        }
        Ok(())
    }

    fn try_choice<T>(&mut self, level: &mut Level<T>) -> Result<(), Stop<T>> {
        let depth = self.pencils.len();
        level.choices += 1;
        if level.choices <= self.position[depth] {
            return Ok(());
        }
        let mut pencil = 0;
        let mut classes = Vec::with_capacity(level.classes.len() + self.incidence.degree);
        for (&class, &count) in level.classes.iter().zip(&level.taken) {
            if count > 0 {
                pencil |= u128::MAX >> (128 - count) << class.first;
                classes.push(Class { points: class.points | 1 << depth, count, ..class });
            }
            if count < class.count {
                classes.push(Class { first: class.first + count, count: class.count - count, ..class });
            }
        }
        self.pencils.push(pencil);
        if self.is_promising(&classes) {
            classes.sort_by_key(|class| (self.lacks(class).wrapping_sub(1), class.first));
            self.extend(&classes, level.budget, level.judge)?;
        }
        self.pencils.pop();
        self.position.truncate(depth + 1);
        self.position[depth] = level.choices;
        if level.choices.is_multiple_of(CHOICES_BETWEEN_CLOCK_READS.into())
            || depth + FEW_POINTS_LEFT < self.incidence.points
        {
            level.budget.check()?;
        }
        Ok(())
    }

    /// Looks at the sets with the newest point. A set of the earlier ones has been looked at before.
    fn is_promising(&self, classes: &[Class]) -> bool {
        let (&newest, earlier) = self.pencils.split_last().expect("a point has been placed");
        let all = u128::MAX >> (128 - self.incidence.blocks);
        let mut sets_left = MOST_SETS_A_POINT;
        if self.has_wide_gap(all & !newest, 1, earlier, &mut sets_left) {
            return false;
        }
        let finished: Vec<Class> = classes.iter().copied().filter(|class| self.lacks(class) == 0).collect();
        let mut sets_left = MOST_GROWN_SETS;
        !self.has_dense_set(&finished, 1 << earlier.len(), 0, &mut sets_left)
    }

    /// Whether the set holds too many finished blocks, or grows by some that it meets into one that does. The blocks
    /// at the `barred` positions have been tried.
    fn has_dense_set(&self, finished: &[Class], set: u64, mut barred: u128, sets_left: &mut u32) -> bool {
        let held = finished.iter().enumerate().filter(|(_, class)| class.points & !set == 0);
        if held.clone().any(|(at, _)| barred >> at & 1 == 1) {
            return false;
        }
        let size = set.count_ones() as usize;
        if held.map(|(_, class)| class.count as isize).sum::<isize>() > self.allowed[self.incidence.points - size] {
            return true;
        }
        for (at, class) in finished.iter().enumerate() {
            let grown = set | class.points;
            if barred >> at & 1 == 0
                && class.points & set != 0
                && grown != set
                && grown.count_ones() as usize <= self.largest_limit
                && *sets_left > 0
            {
                *sets_left -= 1;
                if self.has_dense_set(finished, grown, barred, sets_left) {
                    return true;
                }
                barred |= 1 << at;
            }
        }
        false
    }

    /// Whether `size` points that miss these blocks, with some of the `others`, miss more than is allowed.
    fn has_wide_gap(&self, missed: u128, size: usize, others: &[u128], sets_left: &mut u32) -> bool {
        let count = missed.count_ones() as isize;
        if count > self.allowed[size] {
            return true;
        }
        if count <= self.allowed[size + others.len()] || *sets_left == 0 {
            return false;
        }
        *sets_left -= 1;
        (0..others.len())
            .rev()
            .any(|last| self.has_wide_gap(missed & !others[last], size + 1, &others[..last], sets_left))
    }

    /// Equal for isomorphic partial layouts, and for others only by a chance that can be left aside.
    fn key(&self, classes: &[Class]) -> [u64; 2] {
        let started = classes.iter().filter(|class| class.points != 0);
        let blocks: Rows = started
            .flat_map(|class| std::iter::repeat_n(members(class.points).map(|point| point as u32), class.count))
            .collect();
        let layout = Layout::from_holders(self.pencils.len(), &blocks).expect("the sizes are within the limits");
        let form = canonical_form(&layout, &Budget::unlimited()).expect("the budget has no end");
        let halves = form.id.as_str().as_bytes().split_at(form.id.as_str().len() - 16);
        [halves.0, halves.1].map(|half| half.iter().fold(0, |hash, &byte| Rng::mix(hash ^ u64::from(byte))))
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::Parameters;

    /// The isomorphism classes that the search shows its judge, if it starts afresh from its position after each turn.
    fn classes(
        incidence: Incidence,
        limits: &[Limit],
        turn: Duration,
        is_wanted: impl Fn(&[u64]) -> bool,
    ) -> HashSet<String> {
        let mut found = HashSet::new();
        let mut position = Vec::new();
        loop {
            let mut search = Exhaustive::new(incidence, limits, position);
            let outcome = search.run::<()>(&Budget::new(turn), &mut |blocks| {
                let form = is_wanted(blocks).then(|| canonical_form(&incidence.layout(blocks), &Budget::unlimited()));
                found.extend(form.transpose()?.map(|form| form.id.to_string()));
                Ok(None)
            });
            if outcome.is_ok() {
                return found;
            }
            position = search.position;
        }
    }

    fn incidence(nodes: u32, alpha: u32, rho: u32) -> Incidence {
        Incidence::of(Parameters::new(nodes, alpha, rho, 0).unwrap())
    }

    #[test]
    fn without_limits_it_reaches_every_class_however_often_it_is_interrupted() {
        let table = include_str!("../../../tests/data/capacity.tsv").lines().skip(1);
        let rows = table.map(|line| line.split('\t').take(4).map(|cell| cell.parse().unwrap()).collect::<Vec<u32>>());
        for row in rows.filter(|row| row[3] <= 250) {
            let incidence = incidence(row[0], row[1], row[2]);
            assert_eq!(classes(incidence, &[], Duration::MAX, |_| true).len(), row[3] as usize, "{row:?}");
            if row[3] <= 40 && incidence.points <= 8 {
                assert_eq!(classes(incidence, &[], Duration::ZERO, |_| true).len(), row[3] as usize, "{row:?}");
            }
        }
    }

    #[test]
    fn pruning_loses_no_layout_within_the_limit() {
        for incidence in
            [incidence(8, 3, 2), incidence(7, 4, 2), incidence(8, 3, 3), incidence(6, 5, 3), incidence(7, 4, 4)]
        {
            for (size, most) in
                (1..incidence.points).flat_map(|size| (0..incidence.blocks).map(move |most| (size, most)))
            {
                let is_within = |blocks: &[u64]| {
                    let mut sets = (0..=incidence.all_points()).filter(|set| set.count_ones() as usize == size);
                    sets.all(|set| blocks.iter().filter(|&&block| block & !set == 0).count() <= most)
                };
                if most * incidence.block_size < size * incidence.degree {
                    let [pruned, all] = [&[Limit { size, most }][..], &[]]
                        .map(|limits| classes(incidence, limits, Duration::MAX, is_within));
                    assert_eq!(pruned, all, "{incidence:?}, at most {most} in {size}");
                }
            }
        }
    }
}
