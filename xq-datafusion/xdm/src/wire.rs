//! The serialized forms that cannot be derived. They are for another process of the same version, and never stored.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::functions::{Signature, declared_as};
use crate::{Atomic, NamedType};

/// An error's code. Under this name, serde does not try to borrow it.
pub type Code = &'static str;

/// For `#[serde(with)]` on a [`Code`].
pub mod code {
    use std::collections::BTreeSet;
    use std::sync::{Mutex, PoisonError};

    use super::{Code, Deserialize, Deserializer, Error, Serializer};

    /// More than the W3C has.
    const MOST_CODES: usize = 4096;

    pub fn serialize<S: Serializer>(code: &Code, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(code)
    }

    /// Each distinct code is allocated once, and kept.
    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Code, D::Error> {
        static KNOWN: Mutex<BTreeSet<Code>> = Mutex::new(BTreeSet::new());
        let code = String::deserialize(deserializer)?;
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(code) = known.get(&*code) {
            return Ok(code);
        } else if code.len() != "XPTY0004".len() || known.len() == MOST_CODES {
            return Err(Error::custom(format_args!("{code:?} is no error code")));
        }
        let code = &*code.leak();
        known.insert(code);
        Ok(code)
    }
}

impl Serialize for Atomic {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut bytes = Vec::new();
        self.encode(&mut bytes);
        bytes.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Atomic {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::decode(&mut &*Vec::deserialize(deserializer)?).ok_or_else(|| Error::custom("a malformed atomic value"))
    }
}

impl Serialize for NamedType {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.local)
    }
}

impl<'de> Deserialize<'de> for NamedType {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_local(&String::deserialize(deserializer)?).ok_or_else(|| Error::custom("an unknown type"))
    }
}

impl Serialize for Signature {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.declaration())
    }
}

impl<'de> Deserialize<'de> for &'static Signature {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        declared_as(&String::deserialize(deserializer)?).ok_or_else(|| Error::custom("an unknown function"))
    }
}
