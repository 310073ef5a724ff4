//! Times, intervals, and text that may be left out.

use std::time::Duration;

use fano_analysis::Interval;
use fano_proto::v1 as pb;

use crate::{Failure, Result};

pub fn non_empty(text: &str) -> Option<String> {
    Some(text.trim().to_owned()).filter(|text| !text.is_empty())
}

pub fn interval(Interval { lower, upper }: Interval) -> pb::Interval {
    pb::Interval { lower, upper }
}

pub fn budget(message: Option<fano_proto::Duration>) -> Result<Option<Duration>> {
    message.map(duration).transpose()
}

fn duration(message: fano_proto::Duration) -> Result<Duration> {
    const MAX_SECONDS: i64 = 10 * 365 * 86_400;
    if !(0..=MAX_SECONDS).contains(&message.seconds) || !(0..1_000_000_000).contains(&message.nanos) {
        return Err(Failure::invalid("a budget must be from 0 to ten years"));
    }
    Ok(Duration::new(message.seconds as u64, message.nanos as u32))
}

pub fn from_millis(millis: i64) -> Option<fano_proto::Duration> {
    Some(Duration::from_millis(millis.max(0) as u64).into())
}

pub fn timestamp(millis: i64) -> Option<fano_proto::Timestamp> {
    // An imported run may claim any time, and JSON has no form for one past the year 9999.
    let millis = millis.clamp(0, 253_402_300_799_000);
    Some(fano_proto::Timestamp { seconds: millis / 1000, nanos: (millis % 1000 * 1_000_000) as i32 })
}
