//! Changes under a limit on the distinct sets of holders.

use fano_core::notice::NoticeCode;
use fano_core::{Budget, Rng};
use fano_planner::{ChunkCount, Effort, Goal, NamedPlan, NewPlacement, PlacementChange, plan_change, plan_new};

use crate::case::Case;

fn has(plan: &NamedPlan, code: NoticeCode) -> bool {
    plan.plan.notices.iter().any(|notice| notice.code == code)
}

#[test]
fn on_any_small_cluster_the_rules_hold_and_a_limit_that_the_fewest_moves_keep_costs_none() {
    let effort = Effort::complete(&Budget::unlimited());
    let mut limited = 0;
    for seed in 0..600 {
        let case = Case::random(seed);
        let goal = if seed % 3 == 0 { Goal::Drain } else { Goal::Even };
        let Ok(free) = case.plan(goal, None) else { continue };
        let most = 3 + Rng::new(seed).below(case.holders.len());
        let mut wishes = PlacementChange::default();
        wishes.goal = goal;
        wishes.replicas = case.replicas;
        wishes.max_copysets = Some(most);
        let plan = plan_change(&wishes, &case.placement(), &effort).unwrap();
        assert!(plan.plan.balance.copysets <= most, "seed {seed}");
        assert!(plan.plan.unmended.is_empty(), "seed {seed}");
        assert_eq!(plan.placement.map().max_copysets, Some(most));
        let copies = |plan: &NamedPlan| plan.plan.moves.len() + plan.plan.added.len();
        if most >= case.holders.len() {
            assert_eq!(copies(&plan), copies(&free), "seed {seed}");
        }
        limited += usize::from(free.plan.balance.copysets > most);
    }
    assert!(limited > 50);
}

#[test]
fn a_growth_ends_near_even_for_a_bounded_price_and_then_stays() {
    let effort = Effort::complete(&Budget::unlimited());
    for (nodes, more, chunks, most) in [(48, 4, 1024, 64), (63, 4, 1260, 63), (30, 30, 600, 70), (90, 1, 3000, 150)] {
        let mut new = NewPlacement::new(3, ChunkCount::InAll(chunks));
        new.nodes.count = Some(nodes);
        new.max_copysets = Some(most);
        let first = plan_new(&new, &Default::default(), &effort).unwrap();
        let mut wishes = PlacementChange::default();
        wishes.nodes.count = Some(nodes + more);
        let grown = plan_change(&wishes, &first.placement, &effort).unwrap();
        assert!(grown.plan.balance.copysets <= most);
        // Few sets may leave a node a little off its share, and the plan then says so.
        let (load, fair) = (grown.plan.balance.load, (3 * chunks) as f64 / (nodes + more) as f64);
        assert!([load.least, load.most].iter().all(|&load| (load as f64 / fair - 1.0).abs() <= 0.1), "{load:?}");
        let least = more * (3 * chunks / (nodes + more));
        assert!(grown.plan.moves.len() <= 3 * least, "{} moves for {least}", grown.plan.moves.len());
        assert_eq!(plan_change(&wishes, &grown.placement, &effort).unwrap().plan.moves, []);

        wishes.max_moves = Some(least / 3);
        let mut round = first;
        for _ in 0..30 {
            round = plan_change(&wishes, &round.placement, &effort).unwrap();
            assert_eq!(round.plan.balance.copysets > most, has(&round, NoticeCode::RuleBroken));
        }
        assert_eq!(round.plan.moves_left, 0);
        assert!(round.plan.balance.copysets <= most);
        let load = round.plan.balance.load;
        assert!(load.most - load.least <= load.most / 5, "{load:?}");
    }
}
