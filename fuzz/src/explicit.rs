//! Inputs for the explicit formats that consist of several files.

use adaptcheck_lang::{Bindings, Explicit, Input};
use adaptcheck_model::Sources;

/// Reads a `.tra` file and its `.sta`, `.lab`, `.srew` and `.trew` files, with a form feed between each two.
pub fn with_siblings(text: &str) {
    let (mut sources, mut parts) = (Sources::default(), text.split('\x0c'));
    let model = sources.add("m.tra", parts.next().unwrap_or_default());
    let named = ["m.sta", "m.lab", "m.srew", "m.trew"].into_iter().zip(parts).filter(|(_, text)| !text.is_empty());
    let files = named.map(|(name, text)| (name.to_owned(), text.to_owned())).collect();
    let input = Input { model, properties: None, queries: Vec::new(), files };
    crate::lower::<Explicit>(sources, &input, Bindings::default());
}

/// Reads a plain tar. Its checksums cover only the headers, so changes to the index and the arrays reach the reader.
pub fn archive(bytes: &[u8]) {
    crate::run(bytes, |text| {
        let mut sources = Sources::default();
        let model = sources.add("m.umb", text);
        let input = Input { model, properties: None, queries: Vec::new(), files: Default::default() };
        crate::lower::<Explicit>(sources, &input, Bindings::default());
    });
}
