//! The Placements page: a live layout today, beside a plan for it.

mod charts;
mod form;
mod report;

pub use form::{Entered, form, form_with_error};
pub use report::{Comparison, audit_of_plan, audit_request, format_like};
