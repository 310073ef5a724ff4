//! Ranges of parameters, as a sweep takes them.

use fano_capacity::Parameters;
use fano_designs::{Parameter, Ranges};

use crate::Result;

const NAME: &str = "capacity";
const EXAMPLE: &str = "capacity(nodes=6..12, alpha=3, rho=[2, 3])";
const PARAMETERS: &[Parameter] = &[
    Parameter { name: "nodes", least: 1, optional: false },
    Parameter { name: "alpha", least: 1, optional: false },
    Parameter { name: "rho", least: 1, optional: false },
    Parameter { name: "survive", least: 0, optional: true },
];

pub struct CapacityPattern(Ranges);

impl CapacityPattern {
    /// `None` where the text names anything else.
    pub fn parse(text: &str) -> Result<Option<Self>> {
        Ok(Ranges::parse(text, NAME, PARAMETERS, EXAMPLE).transpose()?.map(Self))
    }

    pub fn point_count(&self) -> u64 {
        self.0.point_count()
    }

    /// In normal form, whether or not a layout can have its sizes.
    pub fn text_at(&self, index: u64) -> String {
        let given = PARAMETERS.iter().zip(self.0.point(index));
        let arguments = given.filter_map(|(parameter, value)| Some(format!("{}={}", parameter.name, value?)));
        format!("{NAME}({})", arguments.collect::<Vec<_>>().join(", "))
    }

    pub fn parameters_at(&self, index: u64) -> Result<Parameters> {
        let numbers = self.0.point(index);
        Ok(Parameters::try_from([0, 1, 2, 3].map(|at| numbers[at].unwrap_or(0) as u32))?)
    }
}
