//! prost's codec, with a limit on the memory that a request unpacks to. Two bytes on the wire can be a
//! message of fifty in memory, so the limit on the wire size is not enough.

use std::collections::HashMap;
use std::marker::PhantomData;
use std::sync::LazyLock;

use prost::bytes::Buf;
use prost::encoding::{WireType, decode_key, decode_varint};
use prost::{Message, Name};
use prost_types::FileDescriptorSet;
use prost_types::field_descriptor_proto::Type;
use tonic::codec::{BufferSettings, Codec, DecodeBuf, Decoder};
use tonic::{Code, Status};
use tonic_prost::{ProstDecoder, ProstEncoder};
use tonic_types::{ErrorDetails, StatusExt};

/// Two layouts at the limits, as CompareCodes takes them, stay below this.
const MAX_UNPACKED_BYTES: usize = 640 << 20;
const MESSAGE_BYTES: usize = 48;
const STRING_BYTES: usize = 24;
const NUMBER_BYTES: usize = 4;

/// They start small, since most messages are, and the allocator has a quick way for a kilobyte.
fn buffers() -> BufferSettings {
    BufferSettings::new(1000, 32 << 10)
}

enum Field {
    Message(String),
    Text,
    Numbers,
}

/// By the message's full name, and then by the field's number.
static FIELDS: LazyLock<HashMap<String, HashMap<u32, Field>>> = LazyLock::new(|| {
    let files = FileDescriptorSet::decode(crate::FILE_DESCRIPTOR_SET).unwrap_or_default().file;
    let field = |field: &prost_types::FieldDescriptorProto| {
        let kind = match field.r#type() {
            Type::Message => Field::Message(field.type_name().trim_start_matches('.').into()),
            Type::String | Type::Bytes => Field::Text,
            _ => Field::Numbers,
        };
        (field.number() as u32, kind)
    };
    let mut pending: Vec<_> = files.iter().map(|file| (file.package().to_owned(), &file.message_type)).collect();
    let mut fields = HashMap::new();
    while let Some((scope, messages)) = pending.pop() {
        for message in messages {
            let name = format!("{scope}.{}", message.name());
            fields.insert(name.clone(), message.field.iter().map(field).collect());
            // The entries of a map are such.
            pending.push((name, &message.nested_type));
        }
    }
    fields
});

/// The full name of each RPC's request, by the RPC's path.
static REQUESTS: LazyLock<HashMap<String, String>> = LazyLock::new(|| {
    let mut requests = HashMap::new();
    for file in FileDescriptorSet::decode(crate::FILE_DESCRIPTOR_SET).unwrap_or_default().file {
        for service in &file.service {
            for method in &service.method {
                let path = format!("/{}.{}/{}", file.package(), service.name(), method.name());
                requests.insert(path, method.input_type().trim_start_matches('.').into());
            }
        }
    }
    requests
});

/// About what a request to the RPC at this path takes in memory. It is 0 for one that will not be unpacked.
pub fn unpacked_request_bytes(path: &str, wire: &[u8]) -> usize {
    let bytes = REQUESTS.get(path).and_then(|name| unpacked_bytes(name, wire));
    bytes.filter(|&bytes| bytes <= MAX_UNPACKED_BYTES).unwrap_or(0)
}

/// `None` where the bytes are no message.
fn unpacked_bytes(name: &str, mut wire: &[u8]) -> Option<usize> {
    let fields = FIELDS.get(name)?;
    let mut total = 0;
    while !wire.is_empty() && total <= MAX_UNPACKED_BYTES {
        let (number, wire_type) = decode_key(&mut wire).ok()?;
        let length = match wire_type {
            WireType::LengthDelimited => decode_varint(&mut wire).ok()? as usize,
            WireType::Varint => 1 + wire.iter().position(|byte| byte & 0x80 == 0)?,
            WireType::SixtyFourBit => 8,
            WireType::ThirtyTwoBit => 4,
            WireType::StartGroup | WireType::EndGroup => 0,
        };
        let content = wire.split_off(..length)?;
        total += match fields.get(&number) {
            Some(Field::Message(inner)) => MESSAGE_BYTES + unpacked_bytes(inner, content)?,
            Some(Field::Text) => STRING_BYTES + length,
            Some(Field::Numbers) => NUMBER_BYTES * content.iter().filter(|&byte| byte & 0x80 == 0).count(),
            None => 0,
        };
    }
    Some(total)
}

pub struct BoundedCodec<Sent, Received>(PhantomData<(Sent, Received)>);

pub struct BoundedDecoder<Received>(ProstDecoder<Received>);

impl<Sent, Received> Default for BoundedCodec<Sent, Received> {
    fn default() -> Self {
        Self(PhantomData)
    }
}

impl<Sent: Message + 'static, Received: Name + Default + 'static> Codec for BoundedCodec<Sent, Received> {
    type Encode = Sent;
    type Decode = Received;
    type Encoder = ProstEncoder<Sent>;
    type Decoder = BoundedDecoder<Received>;

    fn encoder(&mut self) -> Self::Encoder {
        ProstEncoder::new(buffers())
    }

    fn decoder(&mut self) -> Self::Decoder {
        BoundedDecoder(ProstDecoder::new(buffers()))
    }
}

fn check_size(name: &str, wire: &[u8]) -> Result<(), Status> {
    let message = match unpacked_bytes(name, wire) {
        Some(..=MAX_UNPACKED_BYTES) => return Ok(()),
        Some(_) => format!(
            "the request has so many items that it is past the limit of {} MiB in memory",
            MAX_UNPACKED_BYTES >> 20
        ),
        None => return Err(Status::internal("the request is no protobuf message")),
    };
    Err(Status::with_error_details(
        Code::InvalidArgument,
        message,
        ErrorDetails::with_error_info("PAST_LIMIT", "fano", HashMap::new()),
    ))
}

impl<Received: Name + Default> Decoder for BoundedDecoder<Received> {
    type Item = Received;
    type Error = Status;

    fn decode(&mut self, wire: &mut DecodeBuf<'_>) -> Result<Option<Received>, Status> {
        // Requests do not nest without end, and a small one cannot reach the limit.
        if Received::NAME.ends_with("Request") && wire.remaining() > MAX_UNPACKED_BYTES / MESSAGE_BYTES {
            check_size(&Received::full_name(), wire.chunk())?;
        }
        self.0.decode(wire)
    }
}
