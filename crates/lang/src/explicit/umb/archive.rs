//! The files of a UMB archive, which is a tar that may be compressed with gzip or xz.
//!
//! A job holds only text, so the archive comes in base64.

use std::io::{self, Read};

use adaptcheck_model::{Code, Error, ExprId, FileId, Result, Sources, Span};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;
use rustc_hash::FxHashMap;

use super::index::{Scalar, SizedType};
use crate::explicit::numbers::{Bounds, Numbers};

const GZIP: &[u8] = b"\x1f\x8b\x08";
const XZ: &[u8] = b"\xfd7zXZ\0";
/// Where a tar has the word `ustar`.
const TAR_MARK: usize = 257;

/// An archive may unpack to this much, and to so many times its own size more, up to the most.
const FREE_BYTES: u64 = 32 << 20;
const MAX_RATIO: u64 = 200;
const MAX_BYTES: u64 = 2 << 30;
/// The memory that undoing xz may take, in kilobytes. Its best compression needs a quarter of it.
const XZ_MEMORY: u32 = 256 << 10;
/// The largest number, such as an interval of two fractions.
const MAX_NUMBER_BITS: u32 = 1 << 13;

fn is_archive(bytes: &[u8]) -> bool {
    let is_tar =
        bytes.get(TAR_MARK..).is_some_and(|rest| rest.starts_with(b"ustar\0") || rest.starts_with(b"ustar  \0"));
    bytes.starts_with(GZIP) || bytes.starts_with(XZ) || is_tar
}

/// The text that stands for some bytes, if they are an archive.
pub fn encode_archive(bytes: &[u8]) -> Option<String> {
    is_archive(bytes).then(|| BASE64_STANDARD.encode(bytes))
}

pub fn is_encoded_archive(text: &str) -> bool {
    let digits: Vec<_> = text.bytes().filter(|byte| !byte.is_ascii_whitespace()).take(4 * TAR_MARK).collect();
    BASE64_STANDARD.decode(digits).is_ok_and(|start| is_archive(&start))
}

pub struct Archive<'a> {
    sources: &'a mut Sources,
    name: String,
    files: FxHashMap<String, Vec<u8>>,
}

impl<'a> Archive<'a> {
    pub fn unpack(sources: &'a mut Sources, model: FileId) -> Result<Self> {
        let digits: Vec<_> = sources.text(model).bytes().filter(|byte| !byte.is_ascii_whitespace()).collect();
        let bytes = BASE64_STANDARD.decode(digits).ok().filter(|bytes| is_archive(bytes));
        let mut archive = Self { name: sources.name(model).to_owned(), sources, files: FxHashMap::default() };
        let start = Span { file: model, start: 0, end: 0 };
        let Some(bytes) = bytes else {
            let error = Error::new(Code::Syntax, "this is no UMB file: it is no tar archive, plain or in gzip or xz");
            return Err(error.at(start).with_help("where a model is sent as text, send the archive in base64"));
        };
        let limit = (FREE_BYTES + MAX_RATIO * bytes.len() as u64).min(MAX_BYTES);
        match archive.read_files(&bytes, limit) {
            Ok(()) => Ok(archive),
            Err(cause) if cause.kind() == io::ErrorKind::FileTooLarge => {
                let message = format!("this archive of {} bytes unpacks to more than {} MB", bytes.len(), limit >> 20);
                let help =
                    "if it is a real model, undo its compression with `gunzip` or `unxz`, and read the plain tar";
                Err(Error::new(Code::TooComplex, message).at(start).with_help(help))
            }
            Err(cause) => {
                let message = format!("this archive is damaged or cut short: {}", cause.to_string().escape_debug());
                Err(Error::new(Code::Syntax, message).at(start))
            }
        }
    }

    fn read_files(&mut self, bytes: &[u8], limit: u64) -> io::Result<()> {
        let plain: Box<dyn Read> = match bytes {
            _ if bytes.starts_with(GZIP) => Box::new(flate2::bufread::MultiGzDecoder::new(bytes)),
            _ if bytes.starts_with(XZ) => Box::new(lzma_rust2::XzReader::new_mem_limit(bytes, true, XZ_MEMORY)),
            _ => Box::new(bytes),
        };
        let mut limited = plain.take(limit);
        // The rest is read too, since the checksum of a compression comes last.
        let outcome = self.read_tar(&mut limited, limit).and_then(|()| io::copy(&mut limited, &mut io::sink()));
        if limited.limit() == 0 { Err(io::ErrorKind::FileTooLarge.into()) } else { outcome.map(drop) }
    }

    fn read_tar(&mut self, tar: impl Read, limit: u64) -> io::Result<()> {
        for entry in tar::Archive::new(tar).entries()? {
            let mut entry = entry?;
            if entry.raw_file_position().saturating_add(entry.size()) > limit {
                return Err(io::ErrorKind::FileTooLarge.into());
            }
            // Other entries are folders, links, or sparse files, whose holes the limit would not count.
            if entry.header().entry_type().is_file() {
                let mut content = Vec::new();
                if entry.read_to_end(&mut content)? as u64 != entry.size() {
                    return Err(io::ErrorKind::UnexpectedEof.into());
                }
                let path = String::from_utf8_lossy(&entry.path_bytes()).trim_start_matches("./").to_owned();
                self.files.insert(path, content);
            }
        }
        Ok(())
    }

    /// Makes a text one of the sources, under a `path` within the archive.
    pub fn add_source(&mut self, path: &str, text: &str) -> FileId {
        self.sources.add(&format!("{}/{path}", self.name), text)
    }

    /// An error in the file at `path`.
    pub fn fault(&mut self, path: &str, message: impl Into<String>) -> Error {
        Error::new(Code::InvalidModel, message).at(Span { file: self.add_source(path, ""), start: 0, end: 0 })
    }

    pub fn has(&self, path: &str) -> bool {
        self.files.contains_key(path)
    }

    /// Takes a file out of the archive. So each is read once, and no index can multiply the work.
    pub fn take(&mut self, path: &str) -> Result<Vec<u8>> {
        self.files.remove(path).ok_or_else(|| self.fault(path, "the archive lacks this file"))
    }

    /// A file of `count` entries, each of so many bytes.
    pub fn entries(&mut self, path: &str, count: usize, size: usize) -> Result<Vec<u8>> {
        let bytes = self.take(path)?;
        if Some(bytes.len()) != count.checked_mul(size) {
            let message =
                format!("the index calls for {count} entries of {size} bytes, but here are {} bytes", bytes.len());
            return Err(self.fault(path, message));
        }
        Ok(bytes)
    }

    /// `count` unsigned integers of `size` bytes, each of which is below `bound`.
    pub fn indices(&mut self, path: &str, count: usize, size: usize, bound: usize) -> Result<Vec<u32>> {
        let bytes = self.entries(path, count, size)?;
        let entries = bytes.chunks(size).map(|entry| entry.iter().rfold(0, |high, &low| high << 8 | u64::from(low)));
        if let Some((at, entry)) = entries.clone().enumerate().find(|&(_, entry)| entry >= bound as u64) {
            return Err(self.fault(path, format!("the entry {at} is {entry}, but must be below {bound}")));
        }
        Ok(entries.map(|entry| entry as u32).collect())
    }

    /// Where each of `count` ranges begins, and the `total` at which the last one ends. Without the file, each has one
    /// element.
    pub fn offsets(&mut self, path: &str, count: usize, total: usize) -> Result<Vec<u32>> {
        if !self.has(path) && count == total {
            return Ok((0..=count as u32).collect());
        }
        let offsets = self.indices(path, count + 1, 8, total + 1)?;
        if offsets[0] != 0 || offsets[count] as usize != total || !offsets.is_sorted() {
            return Err(self.fault(path, format!("these offsets must rise from 0 to {total}")));
        }
        Ok(offsets)
    }

    /// The places of the set bits among the first `count`.
    pub fn members(&mut self, path: &str, count: usize) -> Result<Vec<u32>> {
        let bytes = self.take(path)?;
        if !(count.div_ceil(8)..=8 * count.div_ceil(64)).contains(&bytes.len()) {
            return Err(
                self.fault(path, format!("the index calls for {count} bits, but here are {} bytes", bytes.len()))
            );
        }
        Ok((0..count as u32).filter(|&at| bytes[at as usize / 8] >> (at % 8) & 1 != 0).collect())
    }

    /// `count` numbers or intervals of the type `ty`.
    pub fn numbers(&mut self, path: &str, count: usize, ty: SizedType, numbers: &mut Numbers) -> Result<Vec<Bounds>> {
        let (scalar, ends) = match ty.scalar {
            Scalar::IntInterval => (Scalar::Int, 2),
            Scalar::UintInterval => (Scalar::Uint, 2),
            Scalar::DoubleInterval => (Scalar::Double, 2),
            Scalar::RationalInterval => (Scalar::Rational, 2),
            other => (other, 1),
        };
        let unit = ends * if scalar == Scalar::Rational { 16 } else { 8 };
        if !(1..=MAX_NUMBER_BITS).contains(&ty.bits()) || !ty.bits().is_multiple_of(unit) {
            return Err(self.fault(path, format!("numbers of {} bits are not supported", ty.bits())));
        }
        let size = ty.bits() as usize / 8;
        let bytes = self.entries(path, count, size)?;
        let mut all = Vec::with_capacity(count);
        for (at, entry) in bytes.chunks(size).enumerate() {
            let length = size / ends as usize;
            match [&entry[..length], &entry[size - length..]].map(|end| number(scalar, end, numbers)) {
                [Some(lower), Some(upper)] => all.push([lower, upper]),
                _ => return Err(self.fault(path, format!("the entry {at} is no finite number"))),
            }
        }
        Ok(all)
    }
}

fn number(scalar: Scalar, bytes: &[u8], numbers: &mut Numbers) -> Option<ExprId> {
    let fraction = match scalar {
        Scalar::Double => return numbers.double(f64::from_le_bytes(bytes.try_into().ok()?)),
        Scalar::Int => RBig::from(IBig::from_le_bytes(bytes)),
        Scalar::Uint => RBig::from(UBig::from_le_bytes(bytes)),
        Scalar::Rational => {
            let (numerator, denominator) = bytes.split_at(bytes.len() / 2);
            let denominator = Some(UBig::from_le_bytes(denominator)).filter(|it| !it.is_zero())?;
            RBig::from_parts(IBig::from_le_bytes(numerator), denominator)
        }
        _ => return None,
    };
    numbers.exact(fraction.into())
}
