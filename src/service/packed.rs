//! JSON as it is stored: compressed, since models, reports and witnesses repeat themselves.

use std::cell::RefCell;
use std::io::{self, BufWriter, Cursor, Read};

use serde::Serialize;
use serde::de::DeserializeOwned;
use zstd::bulk::Compressor;
use zstd::zstd_safe::{DCtx, ResetDirective};

const LEVEL: i32 = 1;

// Making a context takes longer than packing a small job with it.
thread_local! {
    static PACKER: RefCell<Compressor<'static>> = RefCell::new(Compressor::new(LEVEL).expect("the level is valid"));
    static UNPACKER: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Packed(pub Vec<u8>);

impl Packed {
    pub fn text(text: &str) -> Self {
        Self::bytes(text.as_bytes())
    }

    pub fn bytes(bytes: &[u8]) -> Self {
        let packed = PACKER.with_borrow_mut(|packer| packer.compress(bytes));
        Self(packed.expect("compressing in memory cannot fail"))
    }

    pub fn json(value: &impl Serialize) -> Self {
        Self::text(&to_json(value))
    }

    /// Like `json`, without ever holding the whole text.
    pub fn large_json(value: &impl Serialize) -> Self {
        let compress = || -> io::Result<Vec<u8>> {
            let mut writer = BufWriter::new(zstd::Encoder::new(Vec::new(), LEVEL)?);
            serde_json::to_writer(&mut writer, value)?;
            writer.into_inner()?.finish()
        };
        Self(compress().expect("compressing in memory cannot fail"))
    }

    pub fn unpack(&self) -> io::Result<String> {
        UNPACKER.with_borrow_mut(|context| {
            // The last text may have been damaged, and have left the context within a frame.
            context.reset(ResetDirective::SessionOnly).map_err(|_| io::Error::other("cannot reset zstd"))?;
            io::read_to_string(zstd::Decoder::with_context(self.0.as_slice(), context))
        })
    }

    pub fn unpack_bytes(&self) -> io::Result<Vec<u8>> {
        zstd::decode_all(self.0.as_slice())
    }

    pub fn parse<T: DeserializeOwned>(&self) -> io::Result<T> {
        Ok(serde_json::from_str(&self.unpack()?)?)
    }

    /// The text, unpacked as it is read.
    pub fn into_reader(self) -> io::Result<impl Read + Send> {
        zstd::Decoder::with_buffer(Cursor::new(self.0))
    }

    /// The text, a piece at a time.
    pub fn pieces(self) -> io::Result<impl Iterator<Item = io::Result<Vec<u8>>> + Send> {
        let mut decoder = self.into_reader()?;
        Ok(std::iter::from_fn(move || {
            let mut piece = Vec::new();
            let length = decoder.by_ref().take(1 << 16).read_to_end(&mut piece);
            length.map(|length| (length > 0).then_some(piece)).transpose()
        }))
    }
}

/// The JSON of one of our own types, all of which have one.
pub fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("maps have text keys")
}
