//! Errors as gRPC statuses.

use prost::Message;
use tonic::{Code, Status};

use super::pb;
use crate::service::error::{Error, Fault};

/// A status travels in headers, of which clients take only a few kilobytes.
const MAX_TEXT: usize = 700;
/// The further errors are left out from where the diagnostic would take more bytes than this.
const MAX_DIAGNOSTIC: usize = 3000;

/// `google.rpc.Status`, the usual form of a status's details.
#[derive(Message)]
struct RichStatus {
    #[prost(int32, tag = 1)]
    code: i32,
    #[prost(string, tag = 2)]
    message: String,
    #[prost(message, repeated, tag = 3)]
    details: Vec<prost_types::Any>,
}

impl From<Error> for Status {
    fn from(Error { fault, mut diagnostic }: Error) -> Self {
        let code = match fault {
            Fault::Malformed | Fault::Invalid | Fault::WrongMediaType => Code::InvalidArgument,
            Fault::Unauthenticated => Code::Unauthenticated,
            Fault::Forbidden => Code::PermissionDenied,
            Fault::NotFound => Code::NotFound,
            Fault::WrongMethod => Code::Unimplemented,
            Fault::Conflict => Code::FailedPrecondition,
            Fault::TooLarge | Fault::QueueFull => Code::ResourceExhausted,
            Fault::Unavailable => Code::Unavailable,
            Fault::Internal => Code::Internal,
        };
        let shorten = |text: &mut String| text.truncate(text.floor_char_boundary(MAX_TEXT));
        let mut message = diagnostic.to_string();
        [&mut message, &mut diagnostic.message].into_iter().chain(&mut diagnostic.help).for_each(shorten);
        let type_url = "type.googleapis.com/adaptcheck.v1.Diagnostic".into();
        let mut diagnostic = pb::Diagnostic::from(*diagnostic);
        if diagnostic.encoded_len() > MAX_DIAGNOSTIC {
            diagnostic.witness = None;
        }
        while diagnostic.encoded_len() > MAX_DIAGNOSTIC && diagnostic.others.pop().is_some() {}
        let details = vec![prost_types::Any { type_url, value: diagnostic.encode_to_vec() }];
        let rich = RichStatus { code: code as i32, message: message.clone(), details };
        Self::with_details(code, message, rich.encode_to_vec().into())
    }
}
