//! A controller as its JSON has it. What is wrong within one object is refused here, where its line is still known.

use std::fmt;

use indexmap::IndexMap;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use crate::controller::{MAX_NUMBER, SourceLine};

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ControllerText {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub model: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub property: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub shield: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub only_moves: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tick_length: Option<i64>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub memory: Vec<RegisterText>,
    #[serde(deserialize_with = "Tree::deserialize")]
    pub decide: Tree,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub choices: Vec<Tree>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub nodes: Vec<Tree>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub commands: Vec<SourceLine>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RegisterText {
    pub name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub about: Option<String>,
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub set: Option<Tree>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub add: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limit: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub draw: Option<Vec<f64>>,
}

#[derive(Default, Serialize)]
#[serde(untagged)]
pub enum Tree {
    #[default]
    Null,
    Number(i64),
    List(Vec<Tree>),
    Object(Box<Object>),
}

/// A test, a reference or a choice.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Object {
    #[serde(rename = "if", skip_serializing_if = "Option::is_none")]
    pub input: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub minus: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub at_most: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub equals: Option<i64>,
    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub then: Option<Tree>,
    #[serde(rename = "else", default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub otherwise: Option<Tree>,

    #[serde(skip_serializing_if = "Option::is_none")]
    pub node: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub choice: Option<usize>,

    #[serde(default, deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub action: Option<Option<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lines: Option<Vec<u32>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub modules: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub copies: Option<Vec<usize>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub activate: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub deactivate: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub roles: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rank: Option<usize>,
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub add: IndexMap<String, Tree>,
}

/// Reads a field for which `null` and absence differ.
fn present<'de, D: Deserializer<'de>, T: Deserialize<'de>>(input: D) -> Result<Option<T>, D::Error> {
    T::deserialize(input).map(Some)
}

impl Object {
    fn fault(&self) -> Option<&'static str> {
        let test = [self.input.is_some(), self.then.is_some(), self.otherwise.is_some()];
        let is_test = test.contains(&true) || self.minus.is_some() || self.at_most.or(self.equals).is_some();
        let lengths = [self.lines.as_ref().map(Vec::len), self.modules.as_ref().map(Vec::len)];
        let copies = self.copies.as_ref().map(Vec::len);
        let names = [&self.activate, &self.deactivate, &self.roles];
        let is_choice = self.action.is_some()
            || lengths[0].or(lengths[1]).or(copies).or(self.rank).is_some()
            || names.iter().any(|names| names.is_some())
            || !self.add.is_empty();
        let kinds = [is_test, is_choice, self.node.is_some(), self.choice.is_some()];
        if kinds.iter().filter(|&&is_kind| is_kind).count() > 1 {
            Some("an object must be just one of a test, a choice, a `node` and a `choice`")
        } else if is_test && test.contains(&false) {
            Some("a test needs `if`, `then` and `else`")
        } else if self.at_most.and(self.equals).is_some() {
            Some("a test has `at_most` or `equals`, not both")
        } else if self.at_most.or(self.equals).is_some_and(|value| value.unsigned_abs() > 4 * MAX_NUMBER as u64) {
            Some("the value of this test is beyond 2^53")
        } else if matches!(lengths, [Some(lines), Some(modules)] if lines != modules) {
            Some("`lines` and `modules` must have an entry for each command, in the same order")
        } else if copies.is_some() && lengths != [copies; 2] {
            Some("`copies` needs `lines` and `modules`, and an entry for each of those")
        } else {
            None
        }
    }
}

impl<'de> Deserialize<'de> for Tree {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(TreeVisitor)
    }
}

struct TreeVisitor;

impl<'de> Visitor<'de> for TreeVisitor {
    type Value = Tree;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(
            "a test, a choice such as {\"action\": \"go\"}, a list of choices, null, or a number from 0 to 2^51",
        )
    }

    fn visit_unit<E>(self) -> Result<Tree, E> {
        Ok(Tree::Null)
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Tree, E> {
        let is_valid = (0..=MAX_NUMBER).contains(&number);
        if is_valid { Ok(Tree::Number(number)) } else { Err(E::invalid_value(de::Unexpected::Signed(number), &self)) }
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Tree, E> {
        self.visit_i64(number.try_into().unwrap_or(i64::MAX))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Tree, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(items)).map(Tree::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<Tree, A::Error> {
        let object = Box::<Object>::deserialize(MapAccessDeserializer::new(fields))?;
        match object.fault() {
            Some(fault) => Err(de::Error::custom(fault)),
            None => Ok(Tree::Object(object)),
        }
    }
}
