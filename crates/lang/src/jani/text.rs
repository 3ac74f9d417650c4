//! Writes a property of JANI in one line for the report, much as PRISM's syntax would have it.

use super::json::{Json, Kind};

/// What lies deeper, or beyond so many bytes, is left out.
const MAX_DEPTH: usize = 60;
const MAX_LENGTH: usize = 1000;

/// Each infix operator with its sign and how tightly it binds.
#[rustfmt::skip]
const INFIX: &[(&str, &str, u8)] = &[
    ("⇒", " => ", 2), ("∨", " | ", 3), ("∧", " & ", 4), ("=", "=", 5), ("≠", "!=", 5), ("<", "<", 5), ("≤", "<=", 5),
    (">", ">", 5), ("≥", ">=", 5), ("+", "+", 6), ("-", "-", 6), ("*", "*", 7), ("/", "/", 7), ("%", "%", 7),
];
const TIGHTEST: u8 = 8;

pub fn of_property(json: &Json) -> String {
    let is_plain = json.op() == "filter"
        && json.get("fun").and_then(Json::as_str) == Some("values")
        && json.get("states").is_some_and(|states| states.op() == "initial");
    let mut text = Text { line: String::new(), depth: 0 };
    text.write(if is_plain { json.get("values") } else { Some(json) }, 0);
    if text.line.len() > MAX_LENGTH {
        text.line.truncate(text.line.floor_char_boundary(MAX_LENGTH));
        text.line.push('…');
    }
    text.line
}

struct Text {
    line: String,
    depth: usize,
}

impl Text {
    /// Writes an expression, in brackets unless it binds at least as `tightly`.
    fn write(&mut self, json: Option<&Json>, tightly: u8) {
        let Some(json) = json.filter(|_| self.depth < MAX_DEPTH && self.line.len() <= MAX_LENGTH) else {
            return self.line.push('…');
        };
        self.depth += 1;
        match &json.kind {
            Kind::Null => self.line += "null",
            Kind::Bool(truth) => self.line += if *truth { "true" } else { "false" },
            Kind::Number(text) | Kind::String(text) => self.line.extend(text.chars().filter(|it| !it.is_control())),
            Kind::Array(elements) => self.separated(elements.iter()),
            Kind::Object(_) => self.operation(json, tightly),
        }
        self.depth -= 1;
    }

    fn separated<'j>(&mut self, elements: impl Iterator<Item = &'j Json>) {
        for (at, element) in elements.enumerate() {
            self.line += if at == 0 { "" } else { ", " };
            self.write(Some(element), 0);
        }
    }

    /// Writes a `form` in which `{key}` stands for a member of `json`.
    fn fill(&mut self, form: &str, json: &Json, tightly: u8) {
        for (at, piece) in form.split(['{', '}']).enumerate() {
            if at % 2 == 0 { self.line += piece } else { self.write(json.get(piece), tightly) }
        }
    }

    fn operation(&mut self, json: &Json, tightly: u8) {
        let op = json.op();
        let infix = INFIX.iter().find(|(known, ..)| *known == op);
        let is_loose = matches!(op, "U" | "W" | "R" | "F" | "G" | "ite");
        let is_enclosed = infix.map_or(is_loose && tightly > 0, |&(.., level)| level < tightly);
        self.line += if is_enclosed { "(" } else { "" };
        match (op, infix) {
            (_, Some(&(_, sign, level))) => {
                self.write(json.get("left"), level);
                self.line += sign;
                self.write(json.get("right"), level + 1);
            }
            ("¬", _) => self.fill("!{exp}", json, TIGHTEST),
            ("ite", _) => self.fill("{if} ? {then} : {else}", json, 1),
            ("aa", _) => self.fill("{exp}[{index}]", json, 0),
            ("call", _) => self.fill("{function}({args})", json, 0),
            ("filter", _) => self.fill("filter({fun}, {values}, {states})", json, 0),
            ("initial", _) => self.line += "\"init\"",
            ("deadlock" | "timelock", _) => self.fill("\"{op}\"", json, 0),
            ("Pmin" | "Pmax" | "Smin" | "Smax" | "∀" | "∃", _) => self.fill("{op} [ {exp} ]", json, 0),
            ("Emin" | "Emax", _) => self.expectation(json),
            ("U" | "W" | "R" | "F" | "G", _) => self.temporal(json),
            _ => {
                self.fill("{op}(", json, 0);
                self.separated(json.members().iter().filter(|(key, _)| &*key.text != "op").map(|(_, value)| value));
                self.line += ")";
            }
        }
        self.line += if is_enclosed { ")" } else { "" };
    }

    fn expectation(&mut self, json: &Json) {
        self.fill("{op} [ {exp}", json, 0);
        let parts = [
            ("accumulate", " over {accumulate}"),
            ("reach", " until {reach}"),
            ("step-instant", " at step {step-instant}"),
            ("time-instant", " at time {time-instant}"),
        ];
        for (_, form) in parts.into_iter().filter(|(key, _)| json.get(key).is_some()) {
            self.fill(form, json, 0);
        }
        self.line += " ]";
    }

    fn temporal(&mut self, json: &Json) {
        match json.get("left") {
            Some(Json { kind: Kind::Bool(true), .. }) if json.op() == "U" => self.line += "F",
            Some(_) => self.fill("{left} {op}", json, 1),
            None => self.line += json.op(),
        }
        let plain = ["step-bounds", "time-bounds"].into_iter().filter_map(|key| Some((None, json.get(key)?)));
        let on_rewards = json.list("reward-bounds").unwrap_or_default().iter();
        let mut separator = "";
        for (reward, interval) in plain.chain(on_rewards.filter_map(|it| Some((it.get("exp"), it.get("bounds")?)))) {
            for (key, sign) in
                [("lower", ">"), ("upper", "<")].into_iter().filter(|(key, _)| interval.get(key).is_some())
            {
                self.line += std::mem::replace(&mut separator, ",");
                if reward.is_some() {
                    self.line += "{";
                    self.write(reward, 0);
                    self.line += "}";
                }
                self.line += sign;
                self.line += if interval.flag(&format!("{key}-exclusive")) == Ok(true) { "" } else { "=" };
                self.write(interval.get(key), TIGHTEST);
            }
        }
        self.line += " ";
        self.write(json.get("right").or(json.get("exp")), 1);
    }
}
