//! The input is a log. It must give the same rows and the same fault, whether it is read at once or in small pieces.
#![no_main]

use std::io::Read;

use adaptcheck_log::{Column, Fault, Kind, Reader, Row, Schema};

/// The encoding is told from the first piece, so both readings get the same one.
const FIRST_PIECE: usize = 4;

struct Pieces<'a> {
    rest: &'a [u8],
    size: usize,
}

impl Read for Pieces<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let size = self.size.min(buffer.len());
        self.rest.read(&mut buffer[..size])
    }
}

fn read(bytes: &[u8], size: usize) -> (Vec<Row>, Option<Fault>) {
    let kinds = [
        ("condition", Kind::Int { low: -5, high: 2000 }),
        ("x[0]", Kind::Bool),
        ("Lamp", Kind::Feature),
        ("mode", Kind::Word(vec!["up".into(), "down".into()])),
    ];
    let schema =
        Schema { columns: kinds.map(|(name, kind)| Column { name: name.into(), kind }).into(), has_time: true };
    let (first, rest) = bytes.split_at(FIRST_PIECE.min(bytes.len()));
    let mut reader = Reader::new(first.chain(Pieces { rest, size }), &schema);
    let mut rows = Vec::new();
    loop {
        match reader.advance(&mut || ()) {
            Ok(true) => rows.push(reader.row().clone()),
            Ok(false) => return (rows, None),
            Err(fault) => return (rows, Some(fault)),
        }
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (rows, fault) = read(bytes, usize::MAX);
    assert!(rows.is_sorted_by(|earlier, later| earlier.line < later.line));
    assert!(fault.as_ref().is_none_or(|fault| fault.line > 0));
    assert_eq!(read(bytes, 3), (rows, fault));
});
