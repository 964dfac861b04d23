//! What a [`Function`] gives for static types.

use super::{Function, Op};
use crate::{AtomicType, Comparison, NodeKind, Occurrence, TypeSet, ValueType};

impl Function {
    /// A type that every result has, for arguments of these types.
    pub fn result_type(&self, arguments: &[ValueType]) -> ValueType {
        let occurrence = Occurrence::at_most_one(arguments.iter().any(|argument| argument.occurrence.may_be_empty));
        match (&self.0, arguments) {
            (Op::Builtin(signature), _) if signature.takes(arguments.len()) => signature.result_type(arguments),
            (Op::Arithmetic(op), [left, right]) => {
                let types = left
                    .types
                    .primitive()
                    .pairs(right.types.primitive())
                    .filter_map(|(left, right)| op.result_type(left, right))
                    .collect();
                ValueType { types, occurrence }
            }
            (Op::Sign { .. }, [operand]) => {
                let types =
                    operand.types.primitive().iter().map(AtomicType::as_operand).filter(|ty| ty.is_numeric()).collect();
                ValueType { types, occurrence }
            }
            (Op::Compare(Comparison::Value(_)), _) => ValueType::new(AtomicType::Boolean, occurrence),
            (Op::Compare(_) | Op::Castable(_) | Op::InstanceOf(_), _) => {
                ValueType::new(AtomicType::Boolean, Occurrence::ONE)
            }
            (Op::Range, _) => ValueType::new(AtomicType::Integer, Occurrence::ANY),
            (Op::Cast(cast), [operand]) => cast.result_type(*operand),
            (Op::Convert(ty), [operand]) => ty.converted_type(*operand),
            (Op::CollationKeys(_), [operand]) => {
                let types = operand.types.iter().map(|ty| if ty.is_text() { AtomicType::String } else { ty }).collect();
                ValueType { types, ..*operand }
            }
            (Op::NodeName(..), _) => ValueType::new(AtomicType::QName, Occurrence::ONE),
            (Op::NodeText(NodeKind::Text), _) => ValueType::new(AtomicType::String, occurrence),
            (Op::NodeText(_), _) => ValueType::new(AtomicType::String, Occurrence::ONE),
            // The call fails.
            _ => ValueType { types: TypeSet::EMPTY, occurrence: Occurrence::OPTIONAL },
        }
    }

    /// False only if no arguments of these types make the call fail.
    pub fn can_fail(&self, arguments: &[ValueType]) -> bool {
        let many = arguments.iter().any(|argument| argument.occurrence.may_be_many);
        match (&self.0, arguments) {
            (Op::Builtin(signature), _) if signature.takes(arguments.len()) => signature.can_fail(arguments),
            (Op::Arithmetic(op), [left, right]) => {
                many || left.types.pairs(right.types).any(|(left, right)| op.can_fail(left, right))
            }
            (Op::Sign { negate }, [operand]) => {
                many || !operand.types.is_subset(TypeSet::NUMERIC)
                    || *negate && operand.types.primitive().contains(AtomicType::Integer)
            }
            (Op::Compare(comparison), [left, right]) => {
                many && matches!(comparison, Comparison::Value(_))
                    || left.types.pairs(right.types).any(|(left, right)| comparison.can_fail(left, right))
            }
            (Op::Cast(cast), [operand]) => cast.can_fail(*operand),
            (Op::Convert(ty), [operand]) => ty.can_fail(*operand),
            (Op::Castable(_) | Op::InstanceOf(_) | Op::NodeText(NodeKind::Attribute | NodeKind::Text), [_]) => false,
            _ => true,
        }
    }
}
