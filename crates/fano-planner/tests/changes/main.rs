//! Every goal against a minimum-cost flow, and every loss against enumeration, on seeded small clusters.

mod bad_day;
mod bad_days;
mod bytes;
mod case;
mod copysets;
mod flow;
mod goals;
mod losses;
