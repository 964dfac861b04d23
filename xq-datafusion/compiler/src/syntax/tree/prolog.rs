//! Modules and their prologs.

use xq_xdm::Span;

use super::{EmptyOrder, Expr, ItemType, Literal, Name, SequenceType, TypedVariable};

#[derive(Debug)]
pub struct Module {
    pub version: Option<VersionDeclaration>,
    pub prolog: Vec<Declaration>,
    pub kind: ModuleKind,
}

#[derive(Debug)]
pub enum ModuleKind {
    Main(Expr),
    /// `span` is that of the module declaration.
    Library {
        prefix: String,
        uri: String,
        span: Span,
    },
}

#[derive(Debug)]
pub struct VersionDeclaration {
    pub version: Option<String>,
    pub encoding: Option<String>,
    pub span: Span,
}

#[derive(Debug)]
pub struct Declaration {
    pub kind: DeclarationKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum DeclarationKind {
    DefaultElementNamespace(String),
    DefaultFunctionNamespace(String),
    Namespace {
        prefix: String,
        uri: String,
    },
    BoundarySpace {
        preserve: bool,
    },
    DefaultCollation(String),
    BaseUri(String),
    Construction {
        preserve: bool,
    },
    Ordering {
        ordered: bool,
    },
    EmptyOrder(EmptyOrder),
    CopyNamespaces {
        preserve: bool,
        inherit: bool,
    },
    /// The default format has no name.
    DecimalFormat {
        name: Option<Name>,
        properties: Vec<(&'static str, String)>,
    },
    /// The prefix is empty for `default element namespace`.
    SchemaImport(Import),
    ModuleImport(Import),
    ContextItem {
        declared_type: Option<ItemType>,
        initializer: Initializer,
    },
    Variable(VariableDeclaration),
    Function {
        name: Name,
        function: Function,
    },
    Option {
        name: Name,
        value: String,
    },
}

#[derive(Debug)]
pub struct Import {
    pub prefix: Option<String>,
    pub uri: String,
    pub locations: Vec<String>,
}

#[derive(Debug)]
pub struct VariableDeclaration {
    pub annotations: Vec<Annotation>,
    pub variable: TypedVariable,
    pub initializer: Initializer,
}

#[derive(Debug)]
pub enum Initializer {
    Value(Expr),
    External { default: Option<Expr> },
}

/// A declared or inline function.
#[derive(Debug)]
pub struct Function {
    pub annotations: Vec<Annotation>,
    pub parameters: Vec<TypedVariable>,
    pub result: Option<SequenceType>,
    /// `None` for an external function.
    pub body: Option<Expr>,
}

#[derive(Debug)]
pub struct Annotation {
    pub name: Name,
    pub values: Vec<Literal>,
}
