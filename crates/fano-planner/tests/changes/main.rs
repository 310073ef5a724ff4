//! Every goal against a minimum-cost flow, and every loss against enumeration, on seeded small clusters.

mod case;
mod flow;
mod goals;
mod losses;
