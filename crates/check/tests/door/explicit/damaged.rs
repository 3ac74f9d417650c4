//! Files that were changed at random, cut short or blown up are read or refused, and never crash the reader.

use std::cell::Cell;
use std::io::{Read, Write};

use adaptcheck_check::export::ExplicitFormat;
use adaptcheck_check::{Diagnostic, check};
use flate2::{Compression, read::GzDecoder, write::GzEncoder};
use rand::prelude::*;

use super::round_trips::KINDS;
use super::{FORMATS, Files, reading, space_of, written};
use crate::ask::{for_seeds, request};

const WORDS: [&str; 12] =
    ["0", "1", "7", "-1", "1e999", "18446744073709551615", "4294967296", "[", "]", "\"", "é", "\n"];

fn unpacked(archive: &[u8]) -> Files {
    let mut archive = tar::Archive::new(GzDecoder::new(archive));
    let file = |mut entry: tar::Entry<_>| {
        let mut content = Vec::new();
        entry.read_to_end(&mut content).unwrap();
        (entry.path().unwrap().display().to_string(), content)
    };
    archive.entries().unwrap().map(Result::unwrap).map(file).collect()
}

fn packed(files: &Files) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (path, content) in files {
        let mut header = tar::Header::new_ustar();
        header.set_size(content.len() as u64);
        archive.append_data(&mut header, path, &content[..]).unwrap();
    }
    archive.into_inner().unwrap()
}

fn mutate(random: &mut StdRng, files: &mut Files) {
    let chosen = if random.random() { 0 } else { random.random_range(0..files.len()) };
    let bytes = &mut files[chosen].1;
    let at = random.random_range(0..bytes.len());
    let digit = (at..bytes.len()).find(|&at| bytes[at].is_ascii_digit()).unwrap_or(at);
    match random.random_range(0..6) {
        0 => bytes.truncate(at),
        1 => bytes[at] = random.random(),
        2 => drop(bytes.drain(at..bytes.len().min(at + random.random_range(1..20)))),
        _ => drop(bytes.splice(digit..=digit, WORDS.choose(random).unwrap().bytes())),
    }
}

fn refusal(archive: &[u8]) -> Diagnostic {
    check(&reading(&[("m.umb", archive)], &[""; 0]), &()).unwrap_err()
}

#[test]
fn a_changed_file_is_read_or_refused_with_a_place() {
    let spaces = KINDS.map(|(model, ..)| space_of(&request(model, &[""; 0])));
    let originals: Vec<_> = spaces.iter().flat_map(|space| FORMATS.map(|it| written(space, it))).flatten().collect();
    let (read, refused) = (Cell::new(0), Cell::new(0));
    for_seeds(1500, |random| {
        let mut files = originals.choose(random).unwrap().clone();
        if files[0].0 == "m.umb" && random.random_bool(0.9) {
            let mut members = unpacked(&files[0].1);
            mutate(random, &mut members);
            files[0].1 = packed(&members);
        } else {
            mutate(random, &mut files);
        }
        match check(&reading(&files, &["Rmax=? [ C<=2 ]"]), &()) {
            Ok(_) => read.set(read.get() + 1),
            Err(error) => {
                assert!(error.code != "internal" && error.file.is_some() && error.line.is_some(), "{error:?}");
                refused.set(refused.get() + 1);
            }
        }
    });
    assert!(read.get() > 100 && refused.get() > 500, "{read:?} {refused:?}");
}

#[test]
fn an_archive_that_is_cut_short_or_claims_too_much_is_refused() {
    let archive = written(&space_of(&request(KINDS[0].0, &[""; 0])), ExplicitFormat::Umb).unwrap().remove(0).1;
    for length in (0..archive.len()).step_by(23).chain([archive.len() - 1]) {
        assert_eq!(refusal(&archive[..length]).code, "syntax", "{length}");
    }
    let mut members = unpacked(&archive);
    let index = String::from_utf8(members[0].1.clone()).unwrap();
    members[0].1 = index.replace("\"#states\": 4", "\"#states\": 1000000000000").into();
    let error = refusal(&packed(&members));
    assert_eq!((&*error.code, error.file.as_deref(), error.line), ("too_complex", Some("m.umb/index.json"), Some(4)));
}

#[test]
fn a_compression_bomb_is_refused_before_it_is_unpacked() {
    let mut header = tar::Header::new_ustar();
    header.set_path("index.json").unwrap();
    header.set_size(1 << 32);
    header.set_cksum();
    let compressed = |bytes: &[u8]| {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    };
    let bomb = [compressed(header.as_bytes()), compressed(&[0; 1 << 20]).repeat(1 << 12)].concat();
    assert!(refusal(&bomb).message.contains("unpacks to more than"));
}
