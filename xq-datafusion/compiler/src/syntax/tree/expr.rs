//! Expressions.

use xq_xdm::{ArithmeticOp, CompareOp, Span};

use super::{
    Clause, Constructor, Function, KindTest, Name, NameTest, SequenceType, SingleType, TemplatePart, TypedVariable,
};
use crate::core::Axis;
use crate::with_stack;

#[derive(Debug)]
pub struct Expr {
    pub kind: Box<ExprKind>,
    pub span: Span,
}

impl Drop for Expr {
    fn drop(&mut self) {
        with_stack(|| *self.kind = ExprKind::ContextItem);
    }
}

#[derive(Debug)]
pub enum ExprKind {
    Literal(Literal),
    Variable(Name),
    ContextItem,
    /// None, or two or more, expressions between commas. An empty `{}` is the empty sequence too.
    Sequence(Vec<Expr>),
    /// Kept because `(a)[1]` is not `a[1]`.
    Parenthesized(Expr),

    Flwor {
        clauses: Vec<Clause>,
        result: Expr,
    },
    Quantified {
        every: bool,
        bindings: Vec<(TypedVariable, Expr)>,
        satisfies: Expr,
    },
    If {
        condition: Expr,
        then: Expr,
        otherwise: Expr,
    },
    Switch {
        operand: Expr,
        cases: Vec<SwitchCase>,
        default: Expr,
    },
    Typeswitch {
        operand: Expr,
        cases: Vec<TypeswitchCase>,
        default: TypeswitchCase,
    },
    TryCatch {
        body: Expr,
        catches: Vec<Catch>,
    },

    /// One or more operators of the same precedence, which apply from left to right.
    Operators {
        first: Expr,
        rest: Vec<Operation>,
    },
    InstanceOf(Expr, SequenceType),
    Treat(Expr, SequenceType),
    Castable(Expr, SingleType),
    Cast(Expr, SingleType),
    Arrow {
        input: Expr,
        calls: Vec<ArrowCall>,
    },
    /// A run of signs, which is `negative` if it has an odd number of minuses.
    Signed {
        negative: bool,
        operand: Expr,
    },
    Validate {
        mode: ValidationMode,
        operand: Expr,
    },
    Extension {
        pragmas: Vec<Pragma>,
        body: Expr,
    },
    SimpleMap(Vec<Expr>),

    /// The `/` at the start of a path, or alone.
    Root,
    Path {
        first: Expr,
        rest: Vec<(Separator, Expr)>,
    },
    AxisStep(AxisStep),
    Postfix {
        base: Expr,
        suffixes: Vec<Suffix>,
    },

    FunctionCall {
        name: Name,
        arguments: Vec<Argument>,
    },
    /// The arity is in digits, as it may exceed any machine integer.
    FunctionReference {
        name: Name,
        arity: String,
    },
    InlineFunction(Function),
    Ordered(Expr),
    Unordered(Expr),
    Constructor(Constructor),
    StringConstructor(Vec<TemplatePart>),
    Map(Vec<(Expr, Expr)>),
    SquareArray(Vec<Expr>),
    CurlyArray(Expr),
    UnaryLookup(Key),
}

/// Numbers keep their text, so that no precision is lost.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Literal {
    String(String),
    Integer(String),
    Decimal(String),
    Double(String),
}

/// An operator with its right operand. `span` is the operator's.
#[derive(Debug)]
pub struct Operation {
    pub operator: Operator,
    pub span: Span,
    pub operand: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    General(CompareOp),
    Value(CompareOp),
    Is,
    Precedes,
    Follows,
    Concat,
    To,
    Arithmetic(ArithmeticOp),
    Union,
    Intersect,
    Except,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    Slash,
    DoubleSlash,
}

/// A step, with `@`, `..` and an omitted axis written out.
#[derive(Debug)]
pub struct AxisStep {
    pub axis: Axis,
    pub test: StepTest,
    pub predicates: Vec<Expr>,
}

#[derive(Debug)]
pub enum StepTest {
    Name(NameTest),
    Kind(KindTest),
    /// `namespace-node()` with no axis. It implies the namespace axis, which XQuery lacks: XQST0134.
    ImpliedNamespaceAxis,
}

#[derive(Debug)]
pub struct Suffix {
    pub kind: SuffixKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum SuffixKind {
    Predicate(Expr),
    Call(Vec<Argument>),
    Lookup(Key),
}

#[derive(Debug)]
pub enum Argument {
    Value(Expr),
    Placeholder,
}

#[derive(Debug)]
pub enum Key {
    Name(String),
    Integer(String),
    Computed(Expr),
    Wildcard,
}

#[derive(Debug)]
pub struct ArrowCall {
    pub target: ArrowTarget,
    pub arguments: Vec<Argument>,
    pub span: Span,
}

#[derive(Debug)]
pub enum ArrowTarget {
    Named(Name),
    Dynamic(Expr),
}

#[derive(Debug)]
pub struct SwitchCase {
    pub operands: Vec<Expr>,
    pub result: Expr,
}

/// The default has no types.
#[derive(Debug)]
pub struct TypeswitchCase {
    pub variable: Option<Name>,
    pub types: Vec<SequenceType>,
    pub result: Expr,
}

#[derive(Debug)]
pub struct Catch {
    pub errors: Vec<NameTest>,
    pub result: Expr,
}

#[derive(Debug)]
pub enum ValidationMode {
    Strict,
    Lax,
    Type(Name),
}

#[derive(Debug)]
pub struct Pragma {
    pub name: Name,
    pub content: String,
}
