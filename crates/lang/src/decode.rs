//! From the bytes of a saved file to text.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::explicit::umb::encode_archive;

/// Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. A line that is not UTF-8 is read in the encoding
/// that an XML declaration names, or else as Windows-1252.
///
/// The guess at a legacy code page cannot change a model's meaning: names and operators are ASCII.
///
/// A binary model, which is a UMB archive, becomes its base64.
pub fn decode(bytes: &[u8]) -> String {
    if let Some(encoded) = encode_archive(bytes) {
        return encoded;
    }
    let text = utf32(bytes).or_else(|| utf16(bytes)).unwrap_or_else(|| narrow(bytes));
    text.trim_start_matches('\u{feff}').trim_end_matches(['\0', '\x1a']).to_owned()
}

fn utf32(bytes: &[u8]) -> Option<String> {
    let (units, []) = bytes.as_chunks() else { return None };
    let read = |unit: fn([u8; 4]) -> u32| units.iter().map(|&bytes| char::from_u32(unit(bytes))).collect::<Option<_>>();
    read(u32::from_le_bytes).or_else(|| read(u32::from_be_bytes))
}

/// Without a mark, the ASCII characters tell: each has one byte that is zero.
fn utf16(bytes: &[u8]) -> Option<String> {
    let pairs = bytes.as_chunks().0;
    let little = pairs.iter().filter(|pair| matches!(pair, [1..=255, 0])).count();
    let big = pairs.iter().filter(|pair| matches!(pair, [0, 1..=255])).count();
    let guess = (little.max(big) > 1 + pairs.len() / 50).then_some(if little > big { UTF_16LE } else { UTF_16BE });
    let encoding = Encoding::for_bom(bytes).map(|(encoding, _)| encoding).or(guess).filter(|&it| it != UTF_8)?;
    Some(encoding.decode_without_bom_handling(bytes).0.into_owned())
}

/// Each line is judged alone, since an edit in another editor leaves a file with both kinds.
fn narrow(bytes: &[u8]) -> String {
    let legacy = declared(bytes).unwrap_or(WINDOWS_1252);
    let lines = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).split_inclusive(|&byte| byte == b'\n');
    lines
        .map(|line| str::from_utf8(line).map_or_else(|_| legacy.decode_without_bom_handling(line).0, Into::into))
        .collect()
}

/// The legacy encoding that an XML declaration names.
fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let declaration = bytes.trim_ascii_start().strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let label = str::from_utf8(declaration).ok()?.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    Encoding::for_label(label.as_bytes()).filter(|&it| it.is_ascii_compatible() && it != UTF_8)
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let text = "// Füllstand\ndtmc";
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let latin: Vec<u8> = text.chars().map(|letter| letter as u8).collect();
        let wide: Vec<u8> = text.chars().flat_map(|letter| u32::from(letter).to_le_bytes()).collect();
        let marks: [&[u8]; 5] = [b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff", b"", b"\xff\xfe\0\0"];
        for (bytes, mark) in [text.as_bytes(), &little, &big, &latin, &wide].into_iter().zip(marks) {
            for saved in [bytes, &[mark, bytes].concat(), &[bytes, &[0; 64]].concat()] {
                assert_eq!(decode(saved), text);
            }
        }
    }

    #[test]
    fn utf16_needs_few_ascii_characters() {
        let text = format!("// {}\ndtmc", "模型".repeat(30));
        assert_eq!(decode(&text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()), text);
    }

    #[test]
    fn a_legacy_line_spares_the_others() {
        assert_eq!(decode(&[b"// \xfc\n", "x ≤ 1".as_bytes()].concat()), "// ü\nx ≤ 1");
    }

    #[test]
    fn xml_names_its_code_page() {
        for (label, letter) in [("Shift_JIS", "あ"), ("UTF-8", "‚\u{a0}"), ("UTF-16", "‚\u{a0}")] {
            let declaration = format!("<?xml version='1.0' encoding='{label}'?>");
            assert_eq!(decode(&[declaration.as_bytes(), b"\x82\xa0"].concat()), declaration + letter);
        }
    }
}
