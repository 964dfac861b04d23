//! A built-in function's signature, and all that follows from it.

use std::borrow::Cow;
use std::hash::{Hash, Hasher};
use std::{fmt, slice};

use super::{Arguments, Builtin};
use crate::named_type::{NamedType, SequenceType};
use crate::qname::{FUNCTIONS_NS, MATH_NS};
use crate::{Atomic, Error, Occurrence, Result, Statics, TypeSet, ValueType};

/// The most parameters of a signature. Further arguments of a variadic function are checked, and never converted.
const MAX_PARAMETERS: usize = 5;

pub(crate) struct Signature {
    builtin: &'static Builtin,
    ns: &'static str,
    local: &'static str,
    parameters: Vec<SequenceType>,
    required: usize,
    variadic: bool,
    /// The index of the parameter that names a collation.
    collation: Option<usize>,
    result: ValueType,
}

/// An argument after its conversion. A single value stays off the heap.
enum Converted<'a> {
    One(Atomic),
    Sequence(Cow<'a, [Atomic]>),
}

impl Signature {
    /// `None` if the declaration is malformed, which a test rules out.
    pub(super) fn parse(builtin: &'static Builtin) -> Option<Self> {
        let (name, rest) = builtin.signature.split_once('(')?;
        let (list, result) = rest.split_once(") as ")?;
        let (ns, local) = match name.split_once(':')? {
            ("fn", local) => (FUNCTIONS_NS, local),
            ("math", local) => (MATH_NS, local),
            _ => return None,
        };
        let result = match result {
            "none" => ValueType { types: TypeSet::EMPTY, occurrence: Occurrence::OPTIONAL },
            _ => parse_type(result).map(|ty| ValueType { types: result_types(ty.item), occurrence: ty.occurrence })?,
        };
        let mut signature =
            Self { builtin, ns, local, parameters: Vec::new(), required: 0, variadic: false, collation: None, result };
        for (index, written) in list.split_terminator(", ").enumerate() {
            match written.trim_matches(['[', ']']) {
                "..." if signature.parameters.last()?.item.members == TypeSet::ALL => {
                    signature.variadic = true;
                    break;
                }
                "collation" => {
                    signature.collation = Some(index);
                    signature.parameters.push(parse_type("xs:string")?);
                }
                ty => signature.parameters.push(parse_type(ty)?),
            }
            signature.required += usize::from(!written.starts_with('['));
        }
        (signature.parameters.len() <= MAX_PARAMETERS).then_some(signature)
    }

    pub fn expanded_name(&self) -> (&'static str, &'static str) {
        (self.ns, self.local)
    }

    pub fn declaration(&self) -> &'static str {
        self.builtin.signature
    }

    pub fn room(&self, arguments: &[&[Atomic]]) -> usize {
        self.builtin.room.map_or(0, |room| room(Arguments(arguments, None)))
    }

    pub fn takes(&self, arity: usize) -> bool {
        arity >= self.required && (self.variadic || arity <= self.parameters.len())
    }

    /// The type of an argument of a call whose arity the signature [`takes`](Self::takes).
    fn parameter(&self, index: usize) -> &SequenceType {
        &self.parameters[index.min(self.parameters.len() - 1)]
    }

    /// Whether a call with so many arguments depends on `statics`.
    pub fn reads(&self, statics: &Statics, arity: usize) -> bool {
        let is_default =
            |index| if index < arity { statics.base_uri.is_none() } else { statics.default_collation.is_none() };
        self.builtin.reads_statics || !self.collation.is_none_or(is_default)
    }

    pub fn call(&self, arguments: &[&[Atomic]], statics: Option<&Statics>, out: &mut Vec<Atomic>) -> Result<()> {
        if arguments.iter().enumerate().all(|(index, values)| is_ready(self.parameter(index), values)) {
            return self.run(Arguments(arguments, statics), out);
        }
        let mut converted = [const { Converted::Sequence(Cow::Borrowed(&[])) }; MAX_PARAMETERS];
        for (index, values) in arguments.iter().enumerate() {
            let values = convert(self.parameter(index), values).map_err(|error| Error {
                message: format!("{}, in argument {} of {self}()", error.message, index + 1),
                ..error
            })?;
            if let Some(slot) = converted.get_mut(index) {
                *slot = values;
            }
        }
        let converted = converted.each_ref().map(|values| match values {
            Converted::One(value) => slice::from_ref(value),
            Converted::Sequence(values) => values,
        });
        self.run(Arguments(&converted[..arguments.len().min(MAX_PARAMETERS)], statics), out)
    }

    fn run(&self, arguments: Arguments<'_>, out: &mut Vec<Atomic>) -> Result<()> {
        if self.builtin.follows_first && arguments.sequence(0).is_empty() {
            return self.collation.map_or(Ok(()), |index| arguments.collation(index).map(drop));
        }
        (self.builtin.body)(arguments, out)
    }

    fn converted_types(&self, arguments: &[ValueType]) -> Vec<ValueType> {
        let converted = |(index, ty): (usize, &ValueType)| {
            let parameter = self.parameter(index);
            let ty = parameter.converted_type(*ty);
            if keeps_derived(parameter) { ty } else { ValueType { types: ty.types.primitive(), ..ty } }
        };
        arguments.iter().enumerate().map(converted).collect()
    }

    pub fn result_type(&self, arguments: &[ValueType]) -> ValueType {
        let arguments = self.converted_types(arguments);
        let mut result = self.builtin.typing.map_or(self.result, |typing| typing(&arguments));
        if let Some(first) = arguments.first().filter(|_| self.builtin.follows_first) {
            result.occurrence.may_be_empty = first.occurrence.may_be_empty;
        }
        result
    }

    pub fn can_fail(&self, arguments: &[ValueType]) -> bool {
        self.collation.is_some_and(|index| index < arguments.len())
            || arguments.iter().enumerate().any(|(index, ty)| self.parameter(index).can_fail(*ty))
            || (self.builtin.fails)(&self.converted_types(arguments))
    }
}

fn parse_type(text: &str) -> Option<SequenceType> {
    let name = text.trim_end_matches(['?', '*', '+']);
    let occurrence = Occurrence { may_be_empty: text.ends_with(['?', '*']), may_be_many: text.ends_with(['*', '+']) };
    Some(SequenceType { item: NamedType::from_local(name.strip_prefix("xs:")?)?, occurrence })
}

/// A body gives no value of a type derived from the declared one, so that a plan can hold strings and integers bare.
fn result_types(declared: NamedType) -> TypeSet {
    match declared.members {
        TypeSet::ALL => TypeSet::ALL,
        members => members.iter().filter(|ty| ty.is_primitive() || *ty == declared.base).collect(),
    }
}

fn keeps_derived(parameter: &SequenceType) -> bool {
    parameter.item.members == TypeSet::ALL
}

/// Whether a body can take the values as they are.
fn is_ready(ty: &SequenceType, values: &[Atomic]) -> bool {
    let is_plain = |value: &Atomic| ty.item.has_instance(value) && value.atomic_type().is_primitive();
    ty.occurrence.allows(values.len() as u64) && (keeps_derived(ty) || values.iter().all(is_plain))
}

fn convert<'a>(ty: &SequenceType, values: &'a [Atomic]) -> Result<Converted<'a>> {
    ty.check_count(values.len())?;
    let plain = |value| {
        ty.convert(value).map(|value| if value.atomic_type().is_primitive() { value } else { value.primitive() })
    };
    Ok(match values {
        _ if is_ready(ty, values) => Converted::Sequence(values.into()),
        [value] => Converted::One(plain(value)?),
        _ => Converted::Sequence(values.iter().map(plain).collect::<Result<_>>()?),
    })
}

/// The name, with no prefix for `fn:`.
impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.ns == MATH_NS { "math:" } else { "" }, self.local)
    }
}

impl PartialEq for Signature {
    fn eq(&self, other: &Self) -> bool {
        self.builtin.signature == other.builtin.signature
    }
}

impl Eq for Signature {}

impl Hash for Signature {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.builtin.signature.hash(state);
    }
}
