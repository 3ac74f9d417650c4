//! The values in a report, and their spelling in JSON, which has no infinity.

use std::fmt;

use serde::de::{self, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A number that may be infinite: then it is the string `"Infinity"` or `"-Infinity"`.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Number(pub f64);

/// The value of a property, a variable or a parameter.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    /// No single value applies, or the precision cannot settle it.
    #[default]
    Null,
    /// A verdict, or the value of a boolean.
    Bool(bool),
    /// A count, or the value of an integer.
    Int(i64),
    /// A probability, a reward or another real number. It may be infinite.
    Real(f64),
    /// An array among a configuration's parameters.
    List(Vec<Value>),
}

/// The name to use in a schema: utoipa takes every type that is written `Value` for any JSON at all.
#[cfg(feature = "openapi")]
pub(crate) type Described = Value;

impl Value {
    /// The value as a double, if it is an integer or a real number.
    pub fn as_number(&self) -> Option<f64> {
        match *self {
            Self::Int(int) => Some(int as f64),
            Self::Real(real) => Some(real),
            _ => None,
        }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self.0 {
            f64::INFINITY => out.write_str("Infinity"),
            f64::NEG_INFINITY => out.write_str("-Infinity"),
            real if real == 0.0 || (1e-5..1e16).contains(&real.abs()) => write!(out, "{real}"),
            real => write!(out, "{real:e}"),
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Null => out.write_str("null"),
            Self::Bool(truth) => write!(out, "{truth}"),
            Self::Int(int) => write!(out, "{int}"),
            Self::Real(real) => Number(*real).fmt(out),
            Self::List(items) => write!(out, "[{}]", items.iter().map(Self::to_string).collect::<Vec<_>>().join(", ")),
        }
    }
}

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        if self.0.is_infinite() { out.collect_str(self) } else { out.serialize_f64(self.0) }
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null => out.serialize_unit(),
            Self::Bool(truth) => out.serialize_bool(*truth),
            Self::Int(int) => out.serialize_i64(*int),
            Self::Real(real) => Number(*real).serialize(out),
            Self::List(items) => items.serialize(out),
        }
    }
}

impl<'de> Deserialize<'de> for Number {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        Value::deserialize(input)?.as_number().map(Self).ok_or_else(|| de::Error::custom("expected a number"))
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(ValueVisitor)
    }
}

/// Reads a field for which `null` and absence differ.
pub(super) fn present<'de, D: Deserializer<'de>, T: Deserialize<'de>>(input: D) -> Result<Option<T>, D::Error> {
    T::deserialize(input).map(Some)
}

struct ValueVisitor;

impl<'de> Visitor<'de> for ValueVisitor {
    type Value = Value;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("null, a boolean, a number, \"Infinity\", \"-Infinity\" or a list")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, truth: bool) -> Result<Value, E> {
        Ok(Value::Bool(truth))
    }

    fn visit_i64<E>(self, int: i64) -> Result<Value, E> {
        Ok(Value::Int(int))
    }

    fn visit_u64<E>(self, int: u64) -> Result<Value, E> {
        Ok(i64::try_from(int).map_or(Value::Real(int as f64), Value::Int))
    }

    fn visit_f64<E>(self, real: f64) -> Result<Value, E> {
        Ok(Value::Real(real))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Value, E> {
        match text {
            "Infinity" => Ok(Value::Real(f64::INFINITY)),
            "-Infinity" => Ok(Value::Real(f64::NEG_INFINITY)),
            _ => Err(E::invalid_value(de::Unexpected::Str(text), &self)),
        }
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Value, A::Error> {
        Vec::deserialize(de::value::SeqAccessDeserializer::new(items)).map(Value::List)
    }
}

#[cfg(feature = "openapi")]
mod schema {
    use utoipa::openapi::RefOr;
    use utoipa::openapi::schema::{AnyOfBuilder, ArrayBuilder, ObjectBuilder, Schema, Type};
    use utoipa::{PartialSchema, ToSchema};

    use super::{Number, Value};

    fn of_type(kind: Type) -> ObjectBuilder {
        ObjectBuilder::new().schema_type(kind)
    }

    fn number() -> AnyOfBuilder {
        let infinite = of_type(Type::String).enum_values(Some(["Infinity", "-Infinity"]));
        AnyOfBuilder::new().item(of_type(Type::Number)).item(infinite)
    }

    impl PartialSchema for Number {
        fn schema() -> RefOr<Schema> {
            Schema::AnyOf(number().build()).into()
        }
    }

    impl PartialSchema for Value {
        fn schema() -> RefOr<Schema> {
            let scalar = || number().item(of_type(Type::Boolean));
            let list = ArrayBuilder::new().items(RefOr::T(Schema::AnyOf(scalar().build())));
            Schema::AnyOf(scalar().item(of_type(Type::Null)).item(list).build()).into()
        }
    }

    impl ToSchema for Number {}
    impl ToSchema for Value {}
}
