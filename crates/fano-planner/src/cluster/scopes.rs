//! What follows from the facts for each topic or pool: the nodes that it may use, and its limits.

use std::collections::BTreeSet;

use fano_core::NamedLayout;

use super::ceph::osd_id;
use super::crush::{BucketLimit, Osds, collect_osds, roots};
use super::facts::ClusterFacts;
use super::groups::{Group, Groups};
use super::nesting::{in_order, nested};
use super::node_list::{NodeDescription, is_level};
use super::topology::{Level, Most, Topology};
use crate::error::{PlanError, RequestError, check_table_size};

const NO_TREE: &str = "this plan does not know which OSDs share a host, and Ceph drops an upmap that breaks its CRUSH rule; give the output of `ceph osd tree -f json` as --cluster";

/// Where the chunks of some groups may be.
#[derive(PartialEq)]
struct Scope<'a> {
    /// `None` without an OSD tree.
    osds: Option<Osds<'a>>,
    /// Those of a CRUSH rule, and then the operator's.
    limits: Vec<BucketLimit<'a>>,
}

pub struct Scopes<'a> {
    facts: &'a ClusterFacts,
    distinct: Vec<Scope<'a>>,
    /// For each group, its place among the topologies.
    pub of_group: Vec<usize>,
    pub warnings: Vec<String>,
}

fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    names.into_iter().take(20).map(|name| name.as_ref().to_owned()).collect::<Vec<_>>().join(", ")
}

fn bucket_kinds<'a>(osds: &Osds<'a>) -> BTreeSet<&'a str> {
    osds.values().flatten().map(|bucket| bucket.kind.as_str()).collect()
}

impl ClusterFacts {
    /// Each listed node with its weight and, as its one domain, that of the failure domain.
    pub fn in_racks(&self) -> Result<Vec<NodeDescription>, PlanError> {
        let names: Vec<String> = self.nodes.iter().map(|node| node.name.clone()).collect();
        let scopes = Scopes::new(self, &Groups::for_new(None, &self.ceph)?, None)?;
        let scope = &scopes.distinct[0];
        let describe = |name: &String| {
            let mut node = NodeDescription::new(name);
            node.weight = self.weight(name).map(|weight| weight * self.ceph.usable_share(name));
            let Some(limit) = scope.limits.last() else { return Ok(node) };
            let rack = scopes.domain(scope, name, limit.kind).ok_or_else(|| scopes.outside(name, limit.kind))?;
            Ok(node.within(limit.kind, rack))
        };
        names.iter().map(describe).collect()
    }

    /// Without its rule, a pool stays under the roots and in the classes that it is in now.
    fn assumed_osds(&self, group: &Group, current: Option<&NamedLayout>) -> (Osds<'_>, String) {
        let tree = &self.ceph.tree;
        let holders = |named: &NamedLayout| -> BTreeSet<i64> {
            let nodes: BTreeSet<&u32> =
                group.chunks.iter().flat_map(|&chunk| named.layout().holders_of(chunk)).collect();
            nodes.into_iter().filter_map(|&node| osd_id(&named.node_name(node))).collect()
        };
        let used = current.map(holders).unwrap_or_default();
        let mut osds = Osds::new();
        for root in roots(tree) {
            let mut below = Osds::new();
            collect_osds(tree, root, &mut below);
            if used.is_empty() || used.iter().any(|id| below.contains_key(id) && !osds.contains_key(id)) {
                below.append(&mut osds);
                osds = below;
            }
        }
        let is_used = |id: &&i64| used.is_empty() || used.contains(id);
        let classes: BTreeSet<&str> = osds.keys().filter(is_used).map(|id| tree[id].device_class.as_str()).collect();
        osds.retain(|id, _| classes.contains(tree[id].device_class.as_str()));
        let named_classes = listed(classes.into_iter().filter(|class| !class.is_empty()));
        let of_class = if named_classes.is_empty() { String::new() } else { format!(" of class {named_classes}") };
        let under = listed(osds.values().filter_map(|above| Some(&above.first()?.name)).collect::<BTreeSet<_>>());
        (osds, format!("the OSDs{of_class} under {under}"))
    }

    /// The operator's limit. The usual one applies only where no CRUSH rule is known.
    fn own_limit<'a>(
        &'a self,
        osds: Option<&Osds<'a>>,
        has_rule: bool,
    ) -> Result<Option<BucketLimit<'a>>, RequestError> {
        let mut levels = osds.map(bucket_kinds).unwrap_or_default();
        let usual = match osds {
            Some(_) if levels.contains("rack") => Some("rack"),
            Some(_) if self.nodes.levels().is_empty() => {
                Some("host").filter(|_| !has_rule || self.max_per_rack.is_some())
            }
            _ => self.usual_domain(),
        };
        let is_asked_for = self.max_per_rack.is_some() || !self.nodes.levels().is_empty();
        levels.extend(self.nodes.levels().iter().map(String::as_str));
        let kind = match self.failure_domain.as_deref() {
            Some(kind) if levels.contains(kind) => Some(kind),
            Some("osd" | "node" | "broker") => None,
            Some(kind) => return Err(RequestError::NoSuchLevel { level: kind.into(), known: listed(levels) }),
            None if usual.is_none() && self.max_per_rack.is_some() => return Err(RequestError::NoRacks),
            None => usual.filter(|_| !has_rule || is_asked_for),
        };
        Ok(kind.map(|kind| BucketLimit { kind, most: self.max_per_rack.unwrap_or(1) }))
    }

    fn scope(&self, group: &Group, current: Option<&NamedLayout>) -> Result<(Scope<'_>, Option<String>), RequestError> {
        let ceph = &self.ceph;
        let pool = group.pool.and_then(|id| ceph.pools.get(&id));
        let rule = pool.and_then(|pool| Some((ceph.rules.get(&pool.rule)?, pool.size)));
        if ceph.tree.is_empty() {
            if let Some((rule, _)) = rule {
                return Err(RequestError::NoTree(rule.name.clone()));
            }
            return Ok((Scope { osds: None, limits: self.own_limit(None, false)?.into_iter().collect() }, None));
        }
        if let Some((rule, size)) = rule {
            let (osds, mut limits) = rule.demands(&ceph.tree, size)?;
            limits.extend(self.own_limit(Some(&osds), true)?);
            return Ok((Scope { osds: Some(osds), limits }, None));
        }
        let (osds, described) = self.assumed_osds(group, current);
        let limit = self.own_limit(Some(&osds), false)?;
        let apart = limit.map_or(String::new(), |limit| format!(", with at most {} a {}", limit.most, limit.kind));
        let assumed = format!(
            "the CRUSH rule of {} is not known, so it was assumed to use {described}{apart}; `ceph osd dump` and `ceph osd crush rule dump` as --cluster settle that",
            group.title()
        );
        Ok((Scope { osds: Some(osds), limits: limit.into_iter().collect() }, Some(assumed)))
    }
}

impl<'a> Scopes<'a> {
    pub fn new(facts: &'a ClusterFacts, groups: &Groups, current: Option<&NamedLayout>) -> Result<Self, PlanError> {
        let mut scopes = Self { facts, distinct: Vec::new(), of_group: Vec::new(), warnings: Vec::new() };
        for group in &groups.list {
            // Only pools differ in where they may be.
            if group.pool.is_none() && !scopes.distinct.is_empty() {
                scopes.of_group.push(0);
                continue;
            }
            let (scope, assumed) = facts.scope(group, current.filter(|_| groups.is_ceph))?;
            scopes.warnings.extend(assumed.filter(|_| groups.is_ceph && scopes.warnings.len() < 20));
            fano_core::checkpoint(scopes.distinct.len() * facts.ceph.tree.len());
            let known = scopes.distinct.iter().position(|known| *known == scope);
            scopes.of_group.push(known.unwrap_or(scopes.distinct.len()));
            scopes.distinct.extend(known.is_none().then_some(scope));
            check_table_size("CRUSH rules", scopes.distinct.len(), 8 * facts.ceph.tree.len())?;
        }
        Ok(scopes)
    }

    /// For a plan that Ceph is to take.
    pub fn warning_of_hosts(&self) -> Option<String> {
        (self.facts.ceph.tree.is_empty() && self.facts.nodes.levels().is_empty()).then(|| NO_TREE.into())
    }

    fn allows(&self, scope: &Scope, name: &str) -> bool {
        let is_below = |osds: &Osds| osd_id(name).is_some_and(|id| osds.contains_key(&id));
        self.facts.ceph.usable_share(name) > 0.0
            && (!self.facts.is_in_tree(name) || scope.osds.as_ref().is_none_or(is_below))
    }

    /// False for an OSD that is down, out, or of no use to any of the pools.
    pub fn can_use(&self, name: &str) -> bool {
        self.distinct.iter().any(|scope| self.allows(scope, name))
    }

    fn domain(&self, scope: &Scope<'a>, name: &str, level: &str) -> Option<&'a str> {
        let above = || scope.osds.as_ref()?.get(&osd_id(name)?);
        let bucket = above().and_then(|above| above.iter().rfind(|bucket| bucket.kind == level));
        bucket.map(|bucket| bucket.name.as_str()).or_else(|| self.facts.nodes.find(name)?.domain(level))
    }

    fn outside(&self, name: &str, level: &str) -> RequestError {
        if self.facts.is_in_tree(name) {
            RequestError::OutsideBuckets { osd: name.into(), level: level.into() }
        } else {
            RequestError::NoDomain { node: name.into(), level: level.into() }
        }
    }

    fn level(
        &self,
        scope: &Scope<'a>,
        names: &[String],
        weights: &[f64],
        name: &str,
        spreads: bool,
    ) -> Result<Level, RequestError> {
        let fixed = scope.limits.iter().filter(|limit| limit.kind == name).map(|limit| limit.most).min();
        // A CRUSH tree says what there is, and a list of nodes what matters.
        let matters = self.facts.lists(name) || name == "host" && self.facts.max_per_rack > Some(1);
        let most = match fixed {
            Some(most) => Most::Fixed(most),
            None if spreads && matters => Most::Fewest,
            None => Most::Any,
        };
        let domains: Vec<Option<&str>> = names.iter().map(|node| self.domain(scope, node, name)).collect();
        match (0..names.len()).find(|&node| domains[node].is_none() && weights[node] > 0.0) {
            Some(node) if fixed.is_some() => Err(self.outside(&names[node], name)),
            _ => Ok(Level::new(name, most, domains.into_iter())),
        }
    }

    /// One for each distinct scope, on the nodes with these names. `spreads` uses every level of the list
    /// of nodes, and not only the failure domain.
    pub fn topologies(
        &mut self,
        names: &[String],
        is_removed: impl Fn(&str) -> bool,
        spreads: bool,
    ) -> Result<Vec<Topology>, PlanError> {
        check_table_size("CRUSH rules", self.distinct.len(), 8 * names.len())?;
        let facts = self.facts;
        let mut topologies = Vec::new();
        let mut warnings = BTreeSet::new();
        for scope in &self.distinct {
            let weight = |name: &String| match facts.weight(name).unwrap_or(1.0) {
                weight if !(0.0..=1e18).contains(&weight) => Err(PlanError::Weight(weight)),
                _ if is_removed(name) || !self.allows(scope, name) => Ok(0.0),
                weight => Ok(weight * facts.ceph.usable_share(name)),
            };
            let weights = names.iter().map(weight).collect::<Result<Vec<f64>, _>>()?;
            let mut kinds = scope.osds.as_ref().map(bucket_kinds).unwrap_or_default();
            kinds.retain(|kind| is_level(kind) && *kind != "root");
            kinds.extend(facts.nodes.levels().iter().map(String::as_str));
            kinds.extend(scope.limits.iter().map(|limit| limit.kind));
            let levels = kinds.into_iter().map(|kind| self.level(scope, names, &weights, kind, spreads));
            let levels = nested(in_order(levels.collect::<Result<_, _>>()?), &weights, &mut warnings)?;
            topologies.push(Topology { weights, levels });
        }
        self.warnings.extend(warnings);
        Ok(topologies)
    }
}
