//! A layout or its transpose, with what the searches on it share.

use std::cell::{OnceCell, RefCell};
use std::collections::HashMap;
use std::rc::Rc;

use fano_check::Claim;
use fano_core::{Budget, Layout, Symmetry};

const MAX_SYMMETRY_STEPS: u64 = 3_000;
/// Node numbers in all remembered symmetries.
const MAX_REMEMBERED: usize = 20_000_000;

pub type Generators = Rc<[Vec<u32>]>;

pub struct Side {
    pub is_transposed: bool,
    pub layout: Layout,
    /// The same, for the checker's rules.
    pub checked: fano_check::Layout,
    symmetry: OnceCell<Symmetry>,
    by_colours: RefCell<HashMap<Vec<u32>, Generators>>,
}

pub fn for_checker(layout: &Layout) -> fano_check::Layout {
    fano_check::Layout::from_holders(layout.node_count(), layout.holders().iter().map(<[u32]>::to_vec).collect())
}

impl Side {
    pub fn both(layout: &Layout) -> [Side; 2] {
        let checked = for_checker(layout);
        let side = |is_transposed, layout, checked| Side {
            is_transposed,
            layout,
            checked,
            symmetry: OnceCell::new(),
            by_colours: RefCell::default(),
        };
        let transposed = side(true, layout.transposed(), checked.transposed());
        [side(false, layout.clone(), checked), transposed]
    }

    /// A claim about the layout as one about this side. Both say that no k nodes miss so many symbols.
    pub fn translated(&self, claim: Claim) -> Claim {
        if !self.is_transposed {
            return claim;
        }
        let missed = self.layout.node_count() + 1 - claim.at_least as usize;
        Claim { k: missed, at_least: (self.layout.symbol_count() + 1 - claim.k) as u64 }
    }

    /// Steps about this side as steps about the layout.
    pub fn wrapped(&self, steps: &str) -> String {
        if self.is_transposed { format!("transpose\n{steps}end\n") } else { steps.into() }
    }

    /// Of the automorphisms that keep the nodes' colours, or of some of them.
    pub fn generators(&self, colours: Vec<u32>, budget: &Budget) -> Generators {
        let mut known = self.by_colours.borrow_mut();
        if known.len() * colours.len() * 4 > MAX_REMEMBERED {
            known.clear();
        }
        let symmetry = self.symmetry.get_or_init(|| Symmetry::new(&self.layout));
        let find = |colours: &Vec<u32>| symmetry.generators(colours, MAX_SYMMETRY_STEPS, budget).into();
        known.entry(colours).or_insert_with_key(find).clone()
    }
}
