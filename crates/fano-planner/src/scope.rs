//! The topics or pools that a change may touch.

use fano_cluster::internal::names_in_words;
use fano_cluster::{ClusterMap, Group, RequestError};
use fano_core::notice::{Control, Notice, NoticeCode};
use wildmatch::WildMatch;

use crate::wishes::PlacementChange;

const MAX_PATTERNS: usize = 10_000;
const MAX_NOTICES: usize = 20;

pub struct Scope {
    /// For each group.
    pub may_change: Vec<bool>,
    pub notices: Vec<Notice>,
}

fn shown(group: &Group) -> &str {
    if group.label.is_empty() { &group.name } else { &group.label }
}

fn no_such_group(name: &str, groups: &[Group]) -> RequestError {
    let known = names_in_words(groups.iter().filter(|group| group.is_named()).map(shown));
    RequestError::NoSuchGroup { name: name.chars().take(100).collect(), known }
}

impl Scope {
    pub fn new(wishes: &PlacementChange, map: &ClusterMap) -> Result<Self, RequestError> {
        let groups = &map.groups;
        let mut scope = Self { may_change: Vec::new(), notices: Vec::new() };
        let only = scope.matches(&wishes.only, groups)?;
        let except = scope.matches(&wishes.except, groups)?;
        if let Some(pattern) = wishes.only.first().filter(|_| !only.contains(&true)) {
            return Err(no_such_group(pattern, groups));
        }
        for (at, group) in groups.iter().enumerate() {
            let is_wanted = (only[at] || wishes.only.is_empty()) && !except[at];
            scope.may_change.push(is_wanted && group.left_alone_because.is_none());
            if let Some(cause) = group.left_alone_because.as_ref().filter(|_| is_wanted) {
                let notice =
                    Notice::new(NoticeCode::LeftAlone, format!("{} is left where it is: {cause}", group.title()));
                scope.warn(
                    notice.with_remedy("{} leaves it out without this warning", [Control::Except.set_to(shown(group))]),
                );
            }
        }
        Ok(scope)
    }

    fn warn(&mut self, notice: Notice) {
        self.notices.extend((self.notices.len() < MAX_NOTICES).then_some(notice));
    }

    /// For each group, whether some pattern fits it. A misspelt name would move what was meant to stay, so it is an error.
    fn matches(&mut self, patterns: &[String], groups: &[Group]) -> Result<Vec<bool>, RequestError> {
        if patterns.len() > MAX_PATTERNS {
            return Err(RequestError::TooManyPatterns { count: patterns.len(), most: MAX_PATTERNS });
        }
        let mut matches = vec![false; groups.len()];
        for text in patterns {
            let pattern = WildMatch::new(text);
            let fits = |name: &String| {
                fano_core::checkpoint(8 + name.len() * text.len());
                !name.is_empty() && pattern.matches(name)
            };
            let found: Vec<usize> =
                (0..groups.len()).filter(|&at| fits(&groups[at].name) || fits(&groups[at].label)).collect();
            if found.is_empty() && !text.contains(['*', '?']) {
                return Err(no_such_group(text, groups));
            }
            if found.is_empty() {
                self.warn(Notice::new(NoticeCode::SettingIgnored, no_such_group(text, groups).to_string()));
            }
            found.into_iter().for_each(|at| matches[at] = true);
        }
        Ok(matches)
    }
}
