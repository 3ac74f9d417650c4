//! The engine process's end of its pipes.

use std::io::{self, Read, Write};

use crate::service::engine::{ATTACHMENT, MESSAGE, Order, Reply, frame_header, read_header};
use crate::service::packed::{Packed, to_json};

pub fn read_order() -> io::Result<(Order, Option<Packed>)> {
    let (mut input, mut attachment) = (io::stdin().lock(), None);
    loop {
        let mut header = [0; 9];
        input.read_exact(&mut header)?;
        let ((tag, length), mut payload) = (read_header(header), Vec::new());
        input.by_ref().take(length).read_to_end(&mut payload)?;
        if tag != ATTACHMENT {
            return Ok((serde_json::from_slice(&payload)?, attachment));
        }
        attachment = Some(Packed(payload));
    }
}

pub fn send(reply: &Reply, attachments: &[Packed]) -> io::Result<()> {
    let (message, mut output) = (to_json(reply), io::BufWriter::new(io::stdout().lock()));
    for (tag, payload) in
        attachments.iter().map(|packed| (ATTACHMENT, &packed.0[..])).chain([(MESSAGE, message.as_bytes())])
    {
        output.write_all(&frame_header(tag, payload))?;
        output.write_all(payload)?;
    }
    output.flush()
}
