//! Tells the language of a text whose file name does not.

use adaptcheck_model::{FileId, plain_text};

use crate::explicit::is_explicit;
use crate::syntax::{Kind, Token, tokenize};
use crate::tbnet::is_foreign_net;

/// What comes before a definition.
const BOUNDARIES: &[&str] = &[";", "}", "mdp", "dtmc", "ctmc", "endmodule", "endrewards", "endinit", "endsystem"];

/// For each extension, beginnings of definitions that neither PRISM nor a later language has. `_` is any name.
#[rustfmt::skip]
const SIGNS: &[(&str, &[&str])] = &[
    ("rbl", &["include \"", "type _", "natural type", "role type", "compartment type", "impl _", "coordinator {"]),
    ("pios", &["pios _", "component _", "candidate _"]),
    ("sb", &["structure _"]),
    ("profeat", &[
        "root feature", "feature _", "family {", "family _", "controller {", "controller _", "controller [", "for _ in",
        "module _ {", "module _ (", "init {", "invariant {", "formula _ (",
    ]),
];

/// The extension of the language that the `text` seems to be in. Valid PRISM is always taken for PRISM.
pub fn extension_of(text: &str) -> &'static str {
    let text = plain_text(text);
    if text.trim_start().starts_with('{') {
        return "jani";
    }
    if is_explicit(&text) {
        return "tra";
    }
    let tokens = tokenize(FileId(0), &text);
    if tokens[0].is("<") || tokens[0].is("tbnet") || is_foreign_net(&text) {
        return "tbn";
    }
    let follows_boundary = |&at: &usize| at == 0 || BOUNDARIES.iter().any(|boundary| tokens[at - 1].is(boundary));
    let starts: Vec<_> = (0..tokens.len()).filter(follows_boundary).collect();
    let occurs = |sign: &&str| starts.iter().any(|&at| begins_with(&tokens[at..], sign));
    SIGNS.iter().find(|(_, signs)| signs.iter().any(occurs)).map_or("prism", |&(extension, _)| extension)
}

fn begins_with(tokens: &[Token], sign: &str) -> bool {
    // The last token is an `End`, which matches nothing.
    sign.split(' ').zip(tokens).all(|(wanted, token)| match wanted {
        "_" => token.kind == Kind::Word,
        "\"" => token.kind == Kind::Quoted,
        _ => token.is(wanted),
    })
}
