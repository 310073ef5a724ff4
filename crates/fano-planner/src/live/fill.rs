//! What a change does to how full the nodes are.

use fano_cluster::RequestError;
use fano_cluster::internal::{Space, names_in_words};
use fano_core::notice::{Control, Notice, NoticeCode};

use super::LiveChange;
use crate::change::{Goal, Situation};
use crate::cluster::Rules;
use crate::plan::Plan;
use crate::space::{Comparison, Fullest, SpaceReport};

/// A fill that has grown by less than this share is no news.
const NOTICEABLE: f64 = 1.001;

fn in_words(fullest: &Fullest) -> String {
    let of_bytes = || fano_cluster::internal::bytes_in_words(fullest.bytes as f64);
    fullest.fill.map_or_else(of_bytes, |fill| format!("{:.1}%", 100.0 * fill))
}

impl LiveChange<'_> {
    pub(super) fn check_wishes_for_bytes(&self, space: Option<&Space>) -> Result<(), RequestError> {
        let wishes = self.wishes;
        if wishes.max_fill.is_some() && wishes.goal != Goal::Bytes {
            return Err(RequestError::Conflict("only the goal bytes stops at a fill that is good enough"));
        }
        if wishes.max_fill.is_some_and(|fill| !(fill > 0.0 && fill <= 1.0)) {
            return Err(RequestError::Conflict("a fill lies above 0% and up to 100%"));
        }
        match space {
            None if wishes.goal == Goal::Bytes || wishes.max_bytes.is_some() => Err(RequestError::NoSizes),
            Some(Space { fill_limit: None, .. }) if wishes.max_fill.is_some() => Err(RequestError::NoCapacities),
            _ => Ok(()),
        }
    }

    /// Adds the report to the plan, and refuses one that the nodes cannot hold. Returns the bytes on each node afterwards.
    pub(super) fn report_space(
        &self,
        plan: &mut Plan,
        rules: &Rules,
        situation: &Situation,
        space: &Space,
    ) -> Result<Vec<f64>, RequestError> {
        let (names, cluster) = (&self.roster.names, rules.overall());
        let counts_after: Vec<bool> = (0..names.len() as u32).map(|node| cluster.is_active(node)).collect();
        let counts_before: Vec<bool> =
            situation.nodes.iter().zip(&counts_after).map(|(node, &is_active)| is_active || node.is_leaving).collect();
        let comparison = Comparison {
            space,
            names,
            before: situation.origin().present,
            after: &plan.holders,
            counts_before: &counts_before,
            counts_after: &counts_after,
            needed: &|chunk| situation.needed(chunk as u32),
            lost: &plan.lost,
        };
        let mut report = comparison.report();
        let read =
            plan.copyings.iter().map(|copying| copying.bytes.unwrap_or(0).saturating_mul(copying.sources.len() as u64));
        report.bytes_read = read.fold(0, u64::saturating_add);
        let past_limit = self.past_the_limit(plan, situation, space, &counts_after)?;
        plan.warn(space.notices.iter().cloned().chain(past_limit).chain(self.notices_of_fill(&report, plan)));
        plan.space = Some(report);
        Ok(space.used_with(plan.holders.iter()))
    }

    /// A node has its old copies until the new ones elsewhere are whole, so what it gets comes on top of all that it has.
    fn past_the_limit(
        &self,
        plan: &Plan,
        situation: &Situation,
        space: &Space,
        is_active: &[bool],
    ) -> Result<Option<Notice>, RequestError> {
        let Some(limit) = space.fill_limit else { return Ok(None) };
        let before = space.used_with(situation.origin().present.iter());
        let mut in_flight = before.clone();
        let takers = plan.moves.iter().map(|step| step.to).chain(plan.added.iter().map(|copy| copy.node));
        takers
            .zip(&plan.copyings)
            .for_each(|(node, copying)| in_flight[node as usize] += copying.bytes.unwrap_or(0) as f64);
        let fill = |node: usize| in_flight[node] / space.capacity[node];
        let mut past: Vec<usize> = (0..before.len())
            .filter(|&node| in_flight[node] > before[node] && fill(node) > limit * (1.0 + 1e-9))
            .collect();
        past.sort_by(|&a, &b| fill(b).total_cmp(&fill(a)));
        let Some(&worst) = past.first() else { return Ok(None) };
        let class = || (0..before.len()).filter(|&node| space.class_of[node] == space.class_of[worst]);
        let room: f64 = class()
            .filter(|&node| is_active[node])
            .map(|node| (limit * space.capacity[node] - before[node]).max(0.0))
            .sum();
        let needed: f64 = class().map(|node| in_flight[node] - before[node]).sum();
        let percent = |share: f64| (100.0 * share).round() as u64;
        if matches!(self.wishes.goal, Goal::Drain | Goal::Bytes)
            || needed > room && !self.wishes.nodes.remove.is_empty()
        {
            let node = self.roster.names[worst].clone();
            let (fill, limit) = ((100.0 * fill(worst)).ceil() as u64, percent(limit));
            return Err(RequestError::NoSpace { needed: needed as u64, room: room as u64, node, fill, limit });
        }
        let nodes = names_in_words(past.iter().map(|&node| &self.roster.names[node]));
        let message = format!(
            "while copies are in flight, the node(s) {nodes} can pass their limit of {}%, and reach {}%",
            percent(limit),
            percent(fill(worst))
        );
        Ok(Some(
            Notice::new(NoticeCode::TooFull, message).with_remedy("{} keeps below it", [Control::Goal.set_to("bytes")]),
        ))
    }

    fn notices_of_fill(&self, report: &SpaceReport, plan: &Plan) -> Vec<Notice> {
        let mut notices = Vec::new();
        for class in &report.classes {
            let (before, after) = (&class.before, &class.after);
            let is_by_count = matches!(self.wishes.goal, Goal::Even | Goal::EachGroup);
            let has_grown =
                after.fill.zip(before.fill).map_or(after.bytes > before.bytes, |(after, before)| after > before);
            if is_by_count && has_grown && after.over_mean > NOTICEABLE * before.over_mean {
                let message = format!(
                    "this plan makes the fullest node fuller: {} on {:?}, where it was {}",
                    in_words(after),
                    after.node,
                    in_words(before)
                );
                notices.push(
                    Notice::new(NoticeCode::TooFull, message)
                        .with_remedy("{} goes by the chunks' sizes", [Control::Goal.set_to("bytes")]),
                );
            }
            if plan.moves_left == 0
                && after.fill.zip(self.wishes.max_fill).is_some_and(|(fill, most)| fill > most + 1e-9)
            {
                let mean = 100.0 * after.fill.unwrap_or(0.0) / after.over_mean;
                let message = format!(
                    "the node {:?} stays {} full, and the mean of its class is {mean:.1}%",
                    after.node,
                    in_words(after)
                );
                notices.push(
                    Notice::new(NoticeCode::TooFull, message).with_remedy("{} was not reached", [Control::MaxFill]),
                );
            }
        }
        notices
    }
}
