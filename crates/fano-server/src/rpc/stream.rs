//! Streaming answers.

use futures::StreamExt;
use futures::stream::BoxStream;

use crate::Result;

pub type Stream<T> = BoxStream<'static, Result<T>>;

/// One of the engine's streams, as messages.
pub fn converted<T: 'static, M: 'static>(
    stream: BoxStream<'static, fano_engine::Result<T>>,
    convert: fn(T) -> M,
) -> Stream<M> {
    stream.map(move |item| Ok(convert(item?))).boxed()
}
