//! What a change does to each chunk, in the operator's terms.

use fano_core::Vacancy;

use crate::cluster::Cluster;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Move {
    pub chunk: u32,
    pub from: u32,
    pub to: u32,
}

/// One chunk on one node.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Replica {
    pub chunk: u32,
    pub node: u32,
}

#[derive(Debug, Clone, Default)]
pub struct Steps {
    pub moves: Vec<Move>,
    pub added: Vec<Replica>,
    pub dropped: Vec<Replica>,
    /// Those that are left.
    pub vacancies: Vec<Vacancy>,
}

impl Steps {
    /// Returns the new holders in order. Copies that stay keep their places, and a newcomer takes the place
    /// of one that left, in its own rack if it can, or else a vacant one.
    pub fn arrange(
        &mut self,
        chunk: u32,
        before: &[u32],
        vacant: &[Vacancy],
        after: &[u32],
        racks: &Cluster,
    ) -> Vec<u32> {
        let mut places: Vec<Option<u32>> = before.iter().copied().map(Some).collect();
        vacant.iter().for_each(|vacancy| places.insert(vacancy.position as usize, None));
        let mut newcomers: Vec<u32> = after.iter().copied().filter(|node| !before.contains(node)).collect();
        for needs_same_rack in [true, false] {
            for place in places.iter_mut().flatten().filter(|node| !after.contains(node)) {
                let fits = |&to: &u32| !needs_same_rack || racks.rack(to) == racks.rack(*place);
                if let Some(at) = newcomers.iter().position(fits) {
                    let to = newcomers.remove(at);
                    self.moves.push(Move { chunk, from: *place, to });
                    *place = to;
                }
            }
        }
        self.dropped
            .extend(places.iter().flatten().filter(|node| !after.contains(node)).map(|&node| Replica { chunk, node }));
        places.retain(|place| place.is_none_or(|node| after.contains(&node)));
        for node in newcomers {
            self.added.push(Replica { chunk, node });
            match places.iter_mut().find(|place| place.is_none()) {
                Some(place) => *place = Some(node),
                None => places.push(Some(node)),
            }
        }
        let still_vacant = (0..).zip(&places).filter(|(_, place)| place.is_none());
        self.vacancies.extend(still_vacant.map(|(position, _)| Vacancy { symbol: chunk, position }));
        places.into_iter().flatten().collect()
    }
}
