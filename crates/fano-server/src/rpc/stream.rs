//! Streaming answers.

use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};
use tonic::Status;

use crate::Result;
use crate::access::Caller;

pub type Stream<T> = BoxStream<'static, Result<T>>;

/// One of the engine's streams, as messages.
pub fn converted<T: 'static, M: 'static>(
    stream: BoxStream<'static, fano_engine::Result<T>>,
    convert: fn(T) -> M,
) -> Stream<M> {
    stream.map(move |item| Ok(convert(item?))).boxed()
}

/// Ends the stream with the caller's deadline or token, and until then keeps it counted as in flight.
pub fn guarded<T: Send + 'static>(
    caller: Caller,
    stream: Stream<T>,
) -> BoxStream<'static, std::result::Result<T, Status>> {
    let step = async |(caller, mut stream): (Caller, Stream<T>)| {
        let item = caller.while_admitted(stream.try_next()).await?;
        Ok(item.map(|item| (item, (caller, stream))))
    };
    futures::stream::try_unfold((caller, stream), step).boxed()
}
