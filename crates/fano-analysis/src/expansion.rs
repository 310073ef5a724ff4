//! Where every symbol stands a multiple of m times, M(k) is m times that of the *base*, which has an m-th as many.

use fano_core::{Budget, Layout};

use crate::progress::Progress;
use crate::weighted::Weighted;
use crate::{Question, Structure, bounds, turns};

pub struct Expansion {
    base: Layout,
    times: u32,
}

impl Expansion {
    pub fn of(layout: &Layout) -> Option<Self> {
        let weighted = Weighted::of(layout);
        let times = weighted.expansion();
        (times > 1).then(|| Some(Self { base: weighted.divided(times)?, times }))?
    }

    /// Narrows the expansion's profile by work on the base.
    pub fn narrow(
        &self,
        structure: Option<&Structure>,
        progress: &mut Progress,
        question: &Question,
        budget: &Budget,
        on_progress: &mut dyn FnMut(&mut Progress),
    ) {
        let mut base = Progress::from(progress.profile.divided(self.times));
        for frontier in progress.frontiers.drain(..).filter_map(|frontier| frontier.for_base(self.times)) {
            base.resume_from(frontier);
        }
        if question.techniques.bounds {
            let structure = structure.map(|known| Structure {
                max_overlap: known.max_overlap / self.times,
                expansion: 1,
                ..known.clone()
            });
            bounds::by_theorems(&self.base, structure.as_ref(), &mut base.profile, &budget.share(0.5)).ok();
        }
        turns::narrow(&self.base, &mut base, question, budget, &mut |base| {
            self.carry_over(base, progress);
            on_progress(progress);
        });
        self.carry_over(&base, progress);
    }

    fn carry_over(&self, base: &Progress, progress: &mut Progress) {
        progress.profile.absorb(&base.profile.multiplied(self.times));
        progress.frontiers = base.frontiers.iter().map(|frontier| frontier.clone().for_expansion(self.times)).collect();
    }
}
