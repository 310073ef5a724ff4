//! The enums that are stored as text. sqlx derives this only where its macros are built with SQLite.

use sqlx::encode::IsNull;
use sqlx::error::BoxDynError;
use sqlx::{Database, Decode, Encode, Type};

use crate::{PointStatus, Role, SweepState};

macro_rules! stored_as_text {
    ($($name:ident { $($variant:ident $text:literal)* })*) => {$(
        impl<D: Database> Type<D> for $name where str: Type<D> {
            fn type_info() -> D::TypeInfo {
                str::type_info()
            }
        }

        impl<'q, D: Database> Encode<'q, D> for $name where &'q str: Encode<'q, D> {
            fn encode_by_ref(&self, buffer: &mut D::ArgumentBuffer) -> Result<IsNull, BoxDynError> {
                match self { $(Self::$variant => $text,)* }.encode(buffer)
            }
        }

        impl<'r, D: Database> Decode<'r, D> for $name where &'r str: Decode<'r, D> {
            fn decode(value: D::ValueRef<'r>) -> Result<Self, BoxDynError> {
                match <&str>::decode(value)? {
                    $($text => Ok(Self::$variant),)*
                    other => Err(format!("{other:?} is no {}", stringify!($name)).into()),
                }
            }
        }
    )*};
}

stored_as_text! {
    PointStatus { Pending "pending" Exact "exact" Open "open" Skipped "skipped" Failed "failed" }
    Role { Read "read" Compute "compute" Worker "worker" Admin "admin" }
    SweepState { Running "running" Done "done" Cancelled "cancelled" }
}
