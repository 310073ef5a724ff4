//! From the files to the map's nodes and rules. What the files say replaces what the map had, and the rest stays.

use std::collections::hash_map::Entry;
use std::collections::{BTreeSet, HashMap};

use fano_cluster::internal::check_table_size;
use fano_cluster::{
    ChunkId, ClusterMap, Group, Limit, NodeDescription, NodeList, Placement, PlanError, RequestError, Rule, is_level,
};
use fano_core::notice::{Control, Notice, NoticeCode};

use crate::ceph::{self, Scope};
use crate::{ClusterFacts, Described};

const MAX_NOTICES: usize = 20;
/// With one of these as the failure domain, copies need only be on different nodes.
const NAMES_FOR_A_NODE: [&str; 3] = ["osd", "node", "broker"];
const ALL_CEPH_FILES: &str = "`ceph osd tree`, `ceph osd dump` and `ceph osd crush rule dump` as {} settle that";

struct Describer<'a> {
    facts: &'a ClusterFacts,
    map: ClusterMap,
    /// The nodes that the placement came with. They and their levels are under its rules already.
    earlier_nodes: NodeList,
    /// Those of the map and of the lists, without the OSD tree's.
    levels: BTreeSet<String>,
    /// The bucket that each OSD has been put into at each level.
    buckets: HashMap<(i64, &'a str), &'a str>,
    notices: Vec<Notice>,
}

pub fn describe(
    facts: &ClusterFacts,
    mut map: ClusterMap,
    current: Option<&Placement>,
) -> Result<Described<ClusterMap>, PlanError> {
    let earlier_nodes = map.nodes.clone();
    add_nodes(facts, &mut map)?;
    let of_brokers =
        [facts.log_dirs.add_brokers(&mut map, current)?, facts.log_dirs.shrink_brokers(&facts.nodes, &mut map)?];
    if ceph::is_ceph(&map) && (facts.ceph.upmaps.is_some() || map.fill_limit.is_none()) {
        map.fill_limit = Some(facts.ceph.full_ratios.backfillfull).filter(|&ratio| ratio > 0.0 && ratio <= 1.0);
    }
    if let Some(upmaps) = &facts.ceph.upmaps {
        map.remapped_chunks.clear();
        map.pinned_leaders =
            upmaps.iter().filter(|(_, own)| own.primary.is_some()).map(|(pgid, _)| pgid.clone()).collect();
    }
    map.remapped_chunks.extend(facts.ceph.remapped.iter().cloned());
    let earlier_rules = std::mem::take(&mut map.rules);
    let mut groups = std::mem::take(&mut map.groups);
    let is_new = current.is_none();
    let current = current.filter(|_| ceph::is_ceph(&map));
    let chunks_by_group = current.map(Placement::chunks_by_group).unwrap_or_default();
    let levels = map.nodes.levels().iter().cloned().collect();
    let mut describer = Describer {
        facts,
        map,
        earlier_nodes,
        levels,
        buckets: HashMap::new(),
        notices: of_brokers.into_iter().flatten().collect(),
    };
    // Only pools can differ from the other groups that had their rule.
    let mut positions = HashMap::new();
    for (at, group) in groups.iter_mut().enumerate() {
        group.rule = match positions.entry((group.rule, ceph::pool_id(group))) {
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(new) => {
                let in_use = || current.map(|current| osds_of(current, &chunks_by_group[at])).unwrap_or_default();
                let scope = Scope::of(&facts.ceph, ceph::pool_id(group), in_use)?;
                match scope.as_ref().and_then(|scope| scope.refusal.clone()) {
                    Some(cause) if is_new => return Err(cause.into()),
                    Some(cause) => group.left_alone_because = Some(cause.to_string()),
                    None => {}
                }
                let rule = describer.rule(group, &earlier_rules[group.rule], scope)?;
                *new.insert(describer.position_of(rule)?)
            }
        };
    }
    describer.map.groups = groups;
    Ok(Described { value: describer.map, notices: describer.notices })
}

fn add_nodes(facts: &ClusterFacts, map: &mut ClusterMap) -> Result<(), PlanError> {
    for (id, osd) in facts.ceph.tree.range(0..) {
        let mut node = NodeDescription::new(id.to_string());
        node.weight = osd.weight;
        map.nodes.add(node)?;
    }
    for (id, state) in facts.ceph.osds.range(0..) {
        let mut node = NodeDescription::new(id.to_string());
        node.usable_share = Some(state.reweight);
        node.is_down = Some(!state.is_up);
        map.nodes.add(node)?;
    }
    for (id, condition) in facts.ceph.conditions.range(0..) {
        let mut node = NodeDescription::new(id.to_string());
        node.capacity = condition.capacity.filter(|&bytes| bytes > 0);
        node.used = condition.used.filter(|_| node.capacity.is_some());
        node.fullness = condition.fullness(facts.ceph.full_ratios);
        // Below 1, a hash decides whether it leads a group in which it comes first.
        node.takes_no_leaders = condition.primary_affinity.map(|affinity| affinity < 1.0);
        map.nodes.add(node)?;
    }
    for node in facts.nodes.iter() {
        map.nodes.add(node.clone())?;
        map.offered_nodes.push(node.name.clone());
    }
    if facts.max_per_rack > Some(1) {
        map.levels_not_spread.remove("host");
    }
    Ok(())
}

fn osds_of(placement: &Placement, chunks: &[ChunkId]) -> BTreeSet<i64> {
    let nodes: BTreeSet<_> = chunks.iter().flat_map(|&chunk| placement.holders(chunk)).collect();
    nodes.into_iter().filter_map(|node| ceph::osd_id(&placement.node_name(node))).collect()
}

impl<'a> Describer<'a> {
    fn position_of(&mut self, rule: Rule) -> Result<usize, PlanError> {
        let (rules, tree_size) = (&mut self.map.rules, self.facts.ceph.tree.len());
        fano_core::checkpoint(rules.len() * (1 + rule.excluded_nodes.len()));
        if let Some(position) = rules.iter().position(|known| *known == rule) {
            return Ok(position);
        }
        rules.push(rule);
        check_table_size("CRUSH rules", rules.len(), 8 * tree_size)?;
        Ok(rules.len() - 1)
    }

    fn rule(&mut self, group: &Group, earlier: &Rule, scope: Option<Scope<'a>>) -> Result<Rule, PlanError> {
        let (required, chosen): (Vec<Limit>, Vec<Limit>) =
            earlier.limits.iter().cloned().partition(|limit| limit.is_required);
        let required =
            scope.as_ref().and_then(|scope| scope.limits.clone()).or((!required.is_empty()).then_some(required));
        let has_system_rule = required.is_some() || !earlier.parts.is_empty();
        let mut rule = earlier.clone();
        rule.limits = required.unwrap_or_default();
        rule.limits.extend(self.chosen_limits(scope.as_ref(), has_system_rule, chosen)?);
        let is_rule_given = scope.as_ref().is_some_and(|scope| scope.limits.is_some());
        let was_rule_known = has_system_rule && !earlier.is_assumed;
        if let Some(scope) = &scope {
            if is_rule_given || !was_rule_known {
                rule.excluded_nodes = scope.excluded_nodes();
                rule.parts.clone_from(&scope.parts);
                rule.is_assumed = !is_rule_given && ceph::is_ceph(&self.map);
            } else {
                rule.excluded_nodes.extend(scope.excluded_nodes().into_iter().filter(|name| self.is_new(name)));
            }
            self.add_buckets(scope, group, &mut rule.limits)?;
        }
        let notice = if rule.is_assumed {
            Some(assumed_rule(group, &rule, scope.as_ref()))
        } else if is_rule_given || earlier.excluded_nodes.is_empty() {
            None
        } else {
            self.assumed_newcomer(group, &rule)
        };
        self.notices.extend(notice.filter(|_| self.notices.len() < MAX_NOTICES));
        Ok(rule)
    }

    fn is_new(&self, node: &str) -> bool {
        self.earlier_nodes.find(node).is_none()
    }

    /// A saved rule names the nodes that it excludes, so it cannot tell about one that has come since.
    fn assumed_newcomer(&self, group: &Group, rule: &Rule) -> Option<Notice> {
        let is_taken_in =
            |name: &&String| self.is_new(name) && !rule.excludes(name) && self.map.usable_share(name) > 0.0;
        let name = self.facts.nodes.iter().map(|node| &node.name).find(is_taken_in)?;
        let title = group.title();
        let message =
            format!("{title} may use only some nodes, and new ones such as {name:?} were assumed to be among them");
        let notice = Notice::new(NoticeCode::RuleAssumed, message);
        Some(if ceph::is_ceph(&self.map) {
            notice.with_remedy(ALL_CEPH_FILES, [Control::Cluster])
        } else {
            notice.with_remedy("to settle that, add them to the placement's own file", None::<Control>)
        })
    }

    /// The operator's limit: as the request has it, or else as it was, or else the usual one.
    fn chosen_limits(
        &self,
        scope: Option<&Scope>,
        has_system_rule: bool,
        earlier: Vec<Limit>,
    ) -> Result<Vec<Limit>, RequestError> {
        let ClusterFacts { failure_domain, max_per_rack, .. } = self.facts;
        let in_tree = scope.map(Scope::levels);
        let level = match (failure_domain.as_deref(), earlier.last()) {
            (None, Some(_)) if max_per_rack.is_none() => return Ok(earlier),
            (None, Some(limit)) => Some(limit.level.as_str()),
            (None, None) => self.usual_level(in_tree.as_ref(), has_system_rule)?,
            (Some(level), _) => {
                let mut known = in_tree.unwrap_or_default();
                known.extend(self.levels.iter().map(String::as_str));
                if !known.contains(level) && !NAMES_FOR_A_NODE.contains(&level) {
                    let known = Vec::from_iter(known.into_iter().take(MAX_NOTICES)).join(", ");
                    return Err(RequestError::NoSuchLevel { level: level.into(), known });
                }
                known.contains(level).then_some(level)
            }
        };
        let limit = |level: &str| match (max_per_rack, earlier.iter().find(|limit| limit.level == level)) {
            (Some(most), _) => Limit::new(level, *most),
            (None, Some(as_before)) => as_before.clone(),
            (None, None) => Limit::by_default(level),
        };
        Ok(Vec::from_iter(level.map(limit)))
    }

    /// Beside the system's own rule, it applies only where the request has a limit, or a list with new levels.
    fn usual_level(
        &self,
        in_tree: Option<&BTreeSet<&str>>,
        has_system_rule: bool,
    ) -> Result<Option<&str>, RequestError> {
        let has_limit = self.facts.max_per_rack.is_some();
        let has_list = self.facts.nodes.levels().iter().any(|level| !self.earlier_nodes.levels().contains(level));
        let usual = match in_tree {
            Some(levels) if levels.contains("rack") => Some("rack"),
            Some(_) if !has_list => Some("host"),
            None if !has_list => self.map.nodes.usual_level().filter(|_| has_limit),
            _ => self.facts.usual_domain(),
        };
        if usual.is_none() && has_limit {
            return Err(RequestError::NoRacks);
        }
        Ok(if !has_system_rule || has_limit || has_list { usual } else { None })
    }

    /// Makes domains of the buckets above a scope's OSDs.
    fn add_buckets(&mut self, scope: &Scope<'a>, group: &Group, limits: &mut [Limit]) -> Result<(), PlanError> {
        for kind in scope.levels() {
            let is_limited = limits.iter().any(|limit| limit.level == kind);
            if !is_limited && (!is_level(kind) || kind == "root") {
                continue;
            }
            let domains = scope.domains(kind);
            let is_elsewhere =
                |&(osd, name): &(i64, &str)| self.buckets.get(&(osd, kind)).is_some_and(|known| *known != name);
            // Under another root an OSD can be in another bucket of the same type, which then is a level of its own.
            let level = match (domains.iter().any(is_elsewhere), is_limited) {
                (false, _) => kind.to_owned(),
                (true, true) => format!("{kind} of {}", group.title()),
                (true, false) => continue,
            };
            limits.iter_mut().filter(|limit| limit.level == kind).for_each(|limit| limit.level.clone_from(&level));
            for (osd, name) in domains {
                self.buckets.entry((osd, kind)).or_insert(name);
                self.map.nodes.add(NodeDescription::new(osd.to_string()).within(&level, name))?;
            }
            // A tree says what there is, and a list of nodes what matters. With several copies a rack, hosts matter too.
            let matters = self.levels.contains(&level) || level == "host" && self.facts.max_per_rack > Some(1);
            if !matters {
                self.map.levels_not_spread.insert(level);
            }
        }
        Ok(())
    }
}

fn assumed_rule(group: &Group, rule: &Rule, scope: Option<&Scope>) -> Notice {
    let osds = scope.map_or("the OSDs that the placement allows it".into(), Scope::in_words);
    let apart =
        rule.limits.last().map_or(String::new(), |limit| format!(", with at most {} a {}", limit.most, limit.level));
    let message = format!("the CRUSH rule of {} is not known, so it was assumed to use {osds}{apart}", group.title());
    let remedy = if scope.is_some() {
        "`ceph osd dump` and `ceph osd crush rule dump` as {} settle that"
    } else {
        ALL_CEPH_FILES
    };
    Notice::new(NoticeCode::RuleAssumed, message).with_remedy(remedy, [Control::Cluster])
}
