//! Primary expressions, but for direct constructors.

use xq_xdm::Result;

use super::types::KIND_TESTS;
use super::{Parser, syntax_error};
use crate::syntax::lexical::leading_ncname;
use crate::syntax::{Annotation, Argument, ComputedName, Constructor, Expr, ExprKind, Function, Name, Qualifier};

/// With [`KIND_TESTS`], the names that a function can have only behind a prefix.
const RESERVED: [&str; 8] = ["array", "empty-sequence", "function", "if", "item", "map", "switch", "typeswitch"];

/// Keywords that begin a primary expression when `{` follows.
const BEFORE_BRACE: [&str; 7] = ["array", "comment", "document", "map", "ordered", "text", "unordered"];

/// Keywords that begin a constructor when `{`, or a name and `{`, follow.
const BEFORE_NAME: [&str; 4] = ["attribute", "element", "namespace", "processing-instruction"];

impl Parser<'_> {
    /// Whether the name under the cursor begins a primary expression, and so is no name test.
    pub(super) fn at_named_primary(&self) -> bool {
        let mut ahead = *self;
        self.at_braced_primary() || (ahead.name().is_ok() && (ahead.at("(") || ahead.at("#")))
    }

    fn at_braced_primary(&self) -> bool {
        let keyword = leading_ncname(self.rest());
        let takes_name = BEFORE_NAME.contains(&keyword);
        (takes_name || BEFORE_BRACE.contains(&keyword))
            && self
                .after(&[keyword])
                .is_some_and(|mut ahead| ahead.at("{") || (takes_name && ahead.name().is_ok() && ahead.at("{")))
    }

    pub(super) fn primary(&mut self) -> Result<Expr> {
        let start = self.position;
        let kind = if self.at_literal() {
            ExprKind::Literal(self.literal()?)
        } else if self.eat("$") {
            ExprKind::Variable(self.name()?)
        } else if self.eat_all(&["(", ")"]) {
            ExprKind::Sequence(Vec::new())
        } else if self.at("(") {
            ExprKind::Parenthesized(self.between("(", ")")?)
        } else if self.eat(".") {
            ExprKind::ContextItem
        } else if self.eat("?") {
            ExprKind::UnaryLookup(self.key()?)
        } else if self.at("[") {
            ExprKind::SquareArray(self.list("[", "]", Self::expr_single)?)
        } else if self.at("<") {
            let constructor = self.raw_direct_constructor()?;
            self.end_token();
            return Ok(constructor);
        } else if self.at("``[") {
            self.string_constructor()?
        } else if self.at("%") || self.at_all(&["function", "("]) {
            self.inline_function()?
        } else if self.at_braced_primary() {
            self.braced_primary()?
        } else if self.at_name() {
            self.named_function()?
        } else {
            return Err(self.expected("an expression"));
        };
        Ok(self.finish(start, kind))
    }

    fn braced_primary(&mut self) -> Result<ExprKind> {
        let constructor = match self.ncname()?.as_str() {
            "ordered" => return self.enclosed().map(ExprKind::Ordered),
            "unordered" => return self.enclosed().map(ExprKind::Unordered),
            "array" => return self.enclosed().map(ExprKind::CurlyArray),
            "map" => {
                let entry = |parser: &mut Self| Ok((parser.expr_single()?, parser.expr_after(":")?));
                return self.list("{", "}", entry).map(ExprKind::Map);
            }
            "document" => Constructor::Document(self.enclosed()?),
            "text" => Constructor::Text(self.enclosed()?),
            "comment" => Constructor::Comment(self.enclosed()?),
            "element" => Constructor::Element(self.computed_name()?, self.enclosed()?),
            "attribute" => Constructor::Attribute(self.computed_name()?, self.enclosed()?),
            "namespace" if self.at("{") => {
                Constructor::Namespace(ComputedName::Computed(self.enclosed()?), self.enclosed()?)
            }
            "namespace" => Constructor::Namespace(self.computed_ncname()?, self.enclosed()?),
            _ => Constructor::ProcessingInstruction(self.computed_ncname()?, self.enclosed()?),
        };
        Ok(ExprKind::Constructor(constructor))
    }

    fn computed_name(&mut self) -> Result<ComputedName> {
        if self.at("{") {
            self.between("{", "}").map(ComputedName::Computed)
        } else {
            self.name().map(ComputedName::Fixed)
        }
    }

    fn computed_ncname(&mut self) -> Result<ComputedName> {
        match self.computed_name()? {
            ComputedName::Fixed(name) if name.qualifier != Qualifier::Unprefixed => {
                Err(syntax_error(format!("expected a name without a namespace, found `{name}`"), name.span))
            }
            name => Ok(name),
        }
    }

    fn named_function(&mut self) -> Result<ExprKind> {
        let name = self.function_name()?;
        Ok(if self.eat("#") {
            ExprKind::FunctionReference { name, arity: self.integer()? }
        } else {
            ExprKind::FunctionCall { name, arguments: self.arguments()? }
        })
    }

    /// The constraint reserved-function-names.
    pub(super) fn function_name(&mut self) -> Result<Name> {
        let name = self.name()?;
        let local = name.local.as_str();
        if name.qualifier == Qualifier::Unprefixed && (RESERVED.contains(&local) || KIND_TESTS.contains(&local)) {
            let message = format!("expected the name of a function, found `{name}`, which is reserved");
            return Err(syntax_error(message, name.span));
        }
        Ok(name)
    }

    pub(super) fn arguments(&mut self) -> Result<Vec<Argument>> {
        self.list("(", ")", |parser| {
            if parser.at_all(&["?", ","]) || parser.at_all(&["?", ")"]) {
                parser.expect("?").map(|()| Argument::Placeholder)
            } else {
                parser.expr_single().map(Argument::Value)
            }
        })
    }

    fn inline_function(&mut self) -> Result<ExprKind> {
        let annotations = self.annotations()?;
        self.expect("function")?;
        let signature = self.function_signature(annotations)?;
        Ok(ExprKind::InlineFunction(Function { body: Some(self.enclosed()?), ..signature }))
    }

    /// The parameters and the result type, as a function without a body.
    pub(super) fn function_signature(&mut self, annotations: Vec<Annotation>) -> Result<Function> {
        let parameters = self.list("(", ")", Self::typed_variable)?;
        Ok(Function { annotations, parameters, result: self.introduced("as", Self::sequence_type)?, body: None })
    }

    pub(super) fn annotations(&mut self) -> Result<Vec<Annotation>> {
        let mut annotations = Vec::new();
        while self.eat("%") {
            let name = self.name()?;
            let mut values = Vec::new();
            if self.eat("(") {
                values = self.separated(",", Self::literal)?;
                self.expect(")")?;
            }
            annotations.push(Annotation { name, values });
        }
        Ok(annotations)
    }
}
