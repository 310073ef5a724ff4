use std::cell::Cell;

use fano_core::{Budget, Expired};

/// How long planning may take, and what happens when the time is up.
#[derive(Debug)]
pub struct Effort {
    whole: Budget,
    /// For a best effort: when the searches hand in what they have.
    searches: Option<Budget>,
    was_cut_short: Cell<bool>,
}

impl Effort {
    /// The one result that the request has on any machine, or an error.
    pub fn complete(budget: &Budget) -> Self {
        Self { whole: budget.clone(), searches: None, was_cut_short: Cell::new(false) }
    }

    /// A valid plan, as good as it has become when `searches` ends. What cannot be left out has `whole`.
    pub fn best(searches: &Budget, whole: &Budget) -> Self {
        Self { searches: Some(searches.clone()), ..Self::complete(whole) }
    }

    pub fn budget(&self) -> &Budget {
        &self.whole
    }

    #[doc(hidden)]
    pub fn was_cut_short(&self) -> bool {
        self.was_cut_short.get()
    }

    /// Runs a search that can be done without. In a best effort it gets `share` of the time that is left,
    /// and `None` says that this was too little.
    pub(crate) fn attempt<T>(
        &self,
        share: f64,
        search: impl FnOnce(&Budget) -> Result<T, Expired>,
    ) -> Result<Option<T>, Expired> {
        let Some(searches) = &self.searches else { return search(&self.whole).map(Some) };
        let found = search(&searches.share(share)).ok();
        if found.is_none() {
            self.whole.check()?;
            self.was_cut_short.set(true);
        }
        Ok(found)
    }
}
