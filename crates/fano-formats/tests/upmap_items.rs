//! The commands of `ceph-items` and of the way back, run on a model of how Ceph applies them.

use fano_cluster::Placement;
use fano_core::Rng;
use fano_formats::{Change, Format, ReadOptions, WriteOptions, read_cluster_file, read_placements};
use fano_systems::{ClusterFacts, describe_groups};
use serde_json::json;

/// One placement group in an OSD map.
#[derive(Debug, Clone, Default, PartialEq)]
struct Entries {
    by_crush: Vec<u32>,
    upmap: Option<Vec<u32>>,
    items: Vec<[u32; 2]>,
    primary: Option<u32>,
}

impl Entries {
    fn up(&self) -> Vec<u32> {
        let mut osds = self.upmap.clone().unwrap_or(self.by_crush.clone());
        // The monitor drops a pair that does not start at CRUSH's own mapping.
        for [from, to] in self.items.iter().filter(|[from, _]| self.by_crush.contains(from)) {
            if !osds.contains(to) {
                osds.iter_mut().filter(|osd| *osd == from).for_each(|osd| *osd = *to);
            }
        }
        if let Some(at) = osds.iter().position(|&osd| Some(osd) == self.primary) {
            osds.swap(0, at);
        }
        osds
    }

    fn run(&mut self, commands: &str) {
        for line in commands.lines() {
            let words: Vec<&str> = line.split(' ').collect();
            let osds: Vec<u32> = words[4..].iter().map(|osd| osd.parse().unwrap()).collect();
            match words[2] {
                "pg-upmap" => self.upmap = Some(osds),
                "rm-pg-upmap" => self.upmap = None,
                "pg-upmap-items" | "rm-pg-upmap-items" => self.items = osds.as_chunks().0.to_vec(),
                "pg-upmap-primary" | "rm-pg-upmap-primary" => self.primary = osds.first().copied(),
                _ => panic!("{line}"),
            }
        }
    }

    fn facts(&self, has_shards: bool) -> ClusterFacts {
        let items: Vec<_> = self.items.iter().map(|[from, to]| json!({"from": from, "to": to})).collect();
        let dump = json!({
            "require_min_compat_client": "reef",
            "pools": [{"pool": 1, "type": if has_shards { 3 } else { 1 }, "size": self.by_crush.len(), "crush_rule": 0}],
            "pg_upmap": Vec::from_iter(self.upmap.as_ref().map(|osds| json!({"pgid": "1.0", "osds": osds}))),
            "pg_upmap_items": Vec::from_iter((!items.is_empty()).then(|| json!({"pgid": "1.0", "mappings": items}))),
            "pg_upmap_primaries": Vec::from_iter(self.primary.map(|osd| json!({"pgid": "1.0", "primary_osd": osd}))),
        });
        let mut facts = ClusterFacts::default();
        read_cluster_file(dump.to_string().as_bytes(), None, &mut facts).unwrap();
        facts
    }
}

fn placement(osds: &[u32], facts: &ClusterFacts) -> Placement {
    let mut file = read_placements(format!("1.0 {osds:?} 0\n").as_bytes(), &ReadOptions::default()).unwrap();
    let placement = describe_groups(facts, &file.placements.remove(0)).unwrap().value;
    fano_systems::describe_rules(facts, &placement).unwrap().value
}

#[test]
fn any_change_of_a_group_is_applied_and_undone() {
    let (mut as_pairs, mut whole) = (0, 0);
    for seed in 0..3000 {
        let mut rng = Rng::new(seed);
        let size = 2 + rng.below(3);
        let has_shards = rng.below(2) == 0;
        let mut before = Entries { by_crush: rng.permutation(6)[..size].to_vec(), ..Entries::default() };
        for from in before.by_crush.clone() {
            let to = rng.below(8) as u32;
            before.items.extend((to < 6 && !before.up().contains(&to)).then_some([from, to]));
        }
        if rng.below(10) == 0 {
            before = Entries { upmap: Some(rng.permutation(6)[..size].to_vec()), items: Vec::new(), ..before };
        }
        before.primary = (!has_shards && rng.below(3) == 0).then(|| rng.pick(&before.up()));
        let wanted = rng.permutation(6)[..size].to_vec();

        let facts = before.facts(has_shards);
        let change = Change {
            from: &placement(&before.up(), &facts),
            to: &placement(&wanted, &facts),
            facts: &facts,
            changed: &[0],
            left_alone: &[],
            not_takeable: &[],
            changes_only: true,
            wants_undo: true,
        };
        let written = change.write(Format::CephItems, &WriteOptions::default()).unwrap();
        let commands = &written.files[0].text;
        let mut after = before.clone();
        after.run(commands);
        let up = after.up();
        let case = format!("{before:?} to {wanted:?} gives {up:?} by\n{commands}");
        assert!(wanted.iter().all(|osd| up.contains(osd)), "{case}");
        assert!(up == wanted || !has_shards, "{case}");
        // A newcomer cannot be told to lead, where an entry hides the first place or CRUSH has it in another.
        let is_out_of_reach =
            !before.up().contains(&wanted[0]) && (before.primary.is_some() || before.by_crush.contains(&wanted[0]));
        assert!(up[0] == wanted[0] || is_out_of_reach, "{case}");
        assert!(after.upmap.is_none() || before.upmap.is_some() || has_shards, "{case}");
        *(if after.upmap.is_some() { &mut whole } else { &mut as_pairs }) += 1;

        after.run(&written.undo.unwrap().text);
        assert_eq!(after, before, "{case}");
    }
    assert!(as_pairs > 2000 && whole > 300, "{as_pairs} {whole}");
}
