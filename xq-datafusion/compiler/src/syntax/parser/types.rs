//! Sequence types and kind tests.

use xq_xdm::Result;

use super::Parser;
use crate::syntax::{ItemType, KindTest, Name, Occurrence, SequenceType, SingleType};

pub(super) const KIND_TESTS: [&str; 10] = [
    "attribute",
    "comment",
    "document-node",
    "element",
    "namespace-node",
    "node",
    "processing-instruction",
    "schema-attribute",
    "schema-element",
    "text",
];

const INDICATORS: [(&str, Occurrence); 3] =
    [("?", Occurrence::ZeroOrOne), ("*", Occurrence::ZeroOrMore), ("+", Occurrence::OneOrMore)];

impl Parser<'_> {
    pub(super) fn single_type(&mut self) -> Result<SingleType> {
        Ok(SingleType { name: self.name()?, optional: self.eat("?") })
    }

    pub(in crate::syntax) fn sequence_type(&mut self) -> Result<SequenceType> {
        let start = self.position;
        if self.eat_all(&["empty-sequence", "("]) {
            self.expect(")")?;
            return Ok(SequenceType { item: None, occurrence: Occurrence::ZeroOrOne, span: self.span_from(start) });
        }
        let item = Some(Box::new(self.item_type()?));
        // The constraint occurrence-indicators: what can be an indicator is one, and not an operator.
        let indicator = INDICATORS.into_iter().find(|(symbol, _)| self.eat(symbol));
        let occurrence = indicator.map_or(Occurrence::One, |(_, occurrence)| occurrence);
        Ok(SequenceType { item, occurrence, span: self.span_from(start) })
    }

    pub(super) fn item_type(&mut self) -> Result<ItemType> {
        self.nested(|parser| {
            let item = if parser.at_kind_test() {
                return parser.kind_test().map(ItemType::Node);
            } else if parser.at("%") || parser.at_all(&["function", "("]) {
                return parser.function_test();
            } else if parser.eat_all(&["item", "("]) {
                ItemType::Item
            } else if parser.eat_all(&["map", "("]) {
                ItemType::Map(parser.unless_star(|parser| {
                    let key = parser.name()?;
                    parser.expect(",")?;
                    Ok((key, parser.sequence_type()?))
                })?)
            } else if parser.eat_all(&["array", "("]) {
                ItemType::Array(parser.unless_star(Self::sequence_type)?)
            } else if parser.eat("(") {
                parser.item_type()?
            } else if parser.at_name() {
                return parser.name().map(ItemType::AtomicOrUnion);
            } else {
                return Err(parser.expected("a type"));
            };
            parser.expect(")")?;
            Ok(item)
        })
    }

    fn unless_star<T>(&mut self, production: impl FnOnce(&mut Self) -> Result<T>) -> Result<Option<T>> {
        (!self.eat("*")).then(|| production(self)).transpose()
    }

    fn function_test(&mut self) -> Result<ItemType> {
        let annotations = self.annotations()?;
        self.expect("function")?;
        if self.eat_all(&["(", "*"]) {
            self.expect(")")?;
            return Ok(ItemType::Function { annotations, signature: None });
        }
        let parameters = self.list("(", ")", Self::sequence_type)?;
        self.expect("as")?;
        Ok(ItemType::Function { annotations, signature: Some((parameters, self.sequence_type()?)) })
    }

    pub(super) fn at_kind_test(&self) -> bool {
        KIND_TESTS.iter().any(|keyword| self.at_all(&[keyword, "("]))
    }

    /// The cursor is on one of [`KIND_TESTS`].
    pub(super) fn kind_test(&mut self) -> Result<KindTest> {
        let keyword = self.ncname()?;
        self.expect("(")?;
        let test = match keyword.as_str() {
            "attribute" => {
                let (name, type_name) = self.name_and_type()?;
                KindTest::Attribute { name, type_name }
            }
            "element" => {
                let (name, type_name) = self.name_and_type()?;
                KindTest::Element { name, nillable: type_name.is_some() && self.eat("?"), type_name }
            }
            "document-node" => {
                let has_inner = self.at("element") || self.at("schema-element");
                KindTest::Document(has_inner.then(|| self.kind_test().map(Box::new)).transpose()?)
            }
            "processing-instruction" if self.at_string() => KindTest::ProcessingInstruction(Some(self.string()?)),
            "processing-instruction" if self.at_name() => KindTest::ProcessingInstruction(Some(self.ncname()?)),
            "processing-instruction" => KindTest::ProcessingInstruction(None),
            "schema-attribute" => KindTest::SchemaAttribute(self.name()?),
            "schema-element" => KindTest::SchemaElement(self.name()?),
            "comment" => KindTest::Comment,
            "namespace-node" => KindTest::NamespaceNode,
            "text" => KindTest::Text,
            _ => KindTest::AnyNode,
        };
        self.expect(")")?;
        Ok(test)
    }

    fn name_and_type(&mut self) -> Result<(Option<Name>, Option<Name>)> {
        if self.at(")") {
            return Ok((None, None));
        }
        Ok((self.unless_star(Self::name)?, self.introduced(",", Self::name)?))
    }
}
