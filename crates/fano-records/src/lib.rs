//! The forms in which results are stored and sent, as JSON. It is no API.
//!
//! Each module is one version of one form, and is frozen once it is released. The solver converts its own types to and
//! from these, and so may change as it likes. What does not fit into a version needs a new module beside it, with a
//! conversion from the old one.

pub mod capacity_v1;
pub mod export_v1;
pub mod findings_v1;
pub mod job_v1;
pub mod registry_v1;

/// Conversions both ways between a type and its record. A field that is more than moved says how it is converted.
#[macro_export]
macro_rules! conversions {
    ($(struct $own:ident = $module:ident::$record:ident $fields:tt)*) => {$(
        $crate::conversions!(@struct $own, $module::$record, $fields);
        $crate::conversions!(@struct $module::$record, $own, $fields);
    )*};
    ($(enum $own:ident = $module:ident::$record:ident $variants:tt)*) => {$(
        $crate::conversions!(@enum $own, $module::$record, $variants);
        $crate::conversions!(@enum $module::$record, $own, $variants);
    )*};
    (@struct $from:ty, $to:ty, { $($field:ident $(by $how:ident)?),* }) => {
        impl From<$from> for $to {
            fn from(value: $from) -> Self {
                Self { $($field: $($crate::$how)?(value.$field)),* }
            }
        }
    };
    (@enum $from:ty, $to:ty, { $($variant:ident $({ $($field:ident),* })?),* }) => {
        impl From<$from> for $to {
            fn from(value: $from) -> Self {
                type Given = $from;
                match value { $(Given::$variant $({ $($field),* })? => Self::$variant $({ $($field),* })?,)* }
            }
        }
    };
}

pub fn one<T, U: From<T>>(value: T) -> U {
    value.into()
}

pub fn each<T, U: From<T>>(values: Vec<T>) -> Vec<U> {
    values.into_iter().map(U::from).collect()
}

pub fn if_any<T, U: From<T>>(value: Option<T>) -> Option<U> {
    value.map(U::from)
}

pub fn values<K: Ord, T, U: From<T>>(map: std::collections::BTreeMap<K, T>) -> std::collections::BTreeMap<K, U> {
    map.into_iter().map(|(key, value)| (key, value.into())).collect()
}
