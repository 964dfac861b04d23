//! Function calls, and the built-in functions that take nodes or look at the context.

use std::time::UNIX_EPOCH;

use xq_xdm::{ArithmeticOp, Atomic, AtomicType, Error, Function, Occurrence, Result, Span};

use super::build::{
    access, atomize, boolean, call, cardinality, choose, condition, constant, exists, library_call, not, optional_node,
    string,
};
use super::names::{ExpandedName, FN, XS};
use super::prolog::{CODEPOINT_COLLATION, check_collation};
use super::{Documents, Normalizer, library};
use crate::core::{Accessor, Axis, Expr, ExprKind, NodeTest};
use crate::syntax::{Argument, Name};

pub(super) enum Callee {
    BuiltIn(ExpandedName),
    /// An index among the prolog's functions.
    Declared(usize),
}

impl Normalizer<'_> {
    pub(super) fn callee(&self, name: &Name, arity: usize) -> Result<Callee> {
        let expanded = self.namespaces.expand(name, &self.namespaces.default_function)?;
        if let Some(index) = self.functions.find(&expanded, arity) {
            return Ok(Callee::Declared(index));
        }
        let message = match library::takes(&expanded, arity) {
            Some(true) => return Ok(Callee::BuiltIn(expanded)),
            None if !self.functions.has_name(&expanded) => format!("there is no function {name}()"),
            _ if arity == 1 => format!("the function {name}() does not take 1 argument"),
            _ => format!("the function {name}() does not take {arity} arguments"),
        };
        Err(Error::new("XPST0017", message).at(name.span))
    }

    /// `first` is the argument before `=>`.
    pub(super) fn call(&mut self, name: &Name, first: Option<Expr>, rest: &[Argument], span: Span) -> Result<Expr> {
        let mut arguments = Vec::from_iter(first);
        let callee = self.callee(name, arguments.len() + rest.len())?;
        for argument in rest {
            let Argument::Value(argument) = argument else {
                return Err(Error::unsupported("partial function application"));
            };
            arguments.push(self.expr(argument)?);
        }
        let function = match callee {
            Callee::Declared(index) => return self.call_declared(index, arguments, span),
            Callee::BuiltIn(function) => function,
        };
        let (namespace, local) = (&*function.namespace, &*function.local);
        if namespace == FN {
            if arguments.is_empty() && library::takes_context_item(local) {
                let item = self.context_item(span)?;
                let is_textual = matches!(local, "string-length" | "normalize-space");
                arguments.push(if is_textual { string_value(item)? } else { item });
            }
            if matches!((local, arguments.len()), ("distinct-values", 2) | ("deep-equal", 3))
                && let Some(collation) = arguments.pop()
            {
                let outcome = match &collation.kind {
                    ExprKind::Literal(Atomic::String(uri)) => check_collation(Some(uri), "FOCH0002"),
                    _ => Err(Error::unsupported("a computed collation")),
                };
                if let Err(error) = outcome {
                    return self.refuse(error, collation.span);
                }
            }
            if let Some(result) = self.built_in(local, &mut arguments, span)? {
                return Ok(Expr { span, ..result });
            }
        } else if namespace == XS
            && let Some(operand) = arguments.pop()
        {
            return self.cast_to(operand, local, true, span);
        }
        let function = Function::lookup(namespace, local, arguments.len());
        Ok(call(function.ok_or_else(|| Error::unsupported(&format!("the function {name}()")))?, arguments, span))
    }

    /// The functions that are not those of `xdm`. For any other, the arguments are left as they are.
    fn built_in(&mut self, local: &str, arguments: &mut Vec<Expr>, span: Span) -> Result<Option<Expr>> {
        let arity = arguments.len();
        let mut next = || arguments.remove(0);
        Ok(Some(match (local, arity) {
            ("true" | "false", _) => boolean(local == "true", span),
            ("position" | "last", _) => self.context_counter(local == "last", span)?,
            ("current-dateTime", _) => self.now(span)?,
            ("current-date", _) => self.now(span).and_then(|now| self.cast_to(now, "date", false, span))?,
            ("current-time", _) => self.now(span).and_then(|now| self.cast_to(now, "time", false, span))?,
            ("implicit-timezone", _) => self.cast_to(string("PT0S", span), "dayTimeDuration", false, span)?,
            ("default-collation", _) => string(CODEPOINT_COLLATION, span),
            ("doc", _) => self.by_uri(local, next(), |documents, uri| documents.resolve(uri).map(ExprKind::Doc))?,
            ("collection", _) => {
                let uri = if arity == 0 { Expr::empty(span) } else { next() };
                self.by_uri(local, uri, |documents, uri| {
                    Ok(ExprKind::Inputs { except: documents.outside_folder(uri)? })
                })?
            }
            ("root", 0) => self.context_root(span)?,
            ("root", _) => self.root(optional_node(next()))?,
            ("boolean", _) => condition(next()),
            ("not", _) => not(condition(next())),
            ("exists", _) => exists(next()),
            ("empty", _) => not(exists(next())),
            ("count", _) => next().wrap(ExprKind::Count),
            ("data", _) => atomize(next()),
            ("string", _) => string_value(next())?,
            ("name", _) => or_blank(access(Accessor::Name, optional_node(next())))?,
            ("local-name", _) => or_blank(access(Accessor::LocalName, optional_node(next())))?,
            ("namespace-uri", _) => {
                let uri = or_blank(access(Accessor::NamespaceUri, optional_node(next())))?;
                self.cast_to(uri, "anyURI", false, span)?
            }
            ("document-uri", _) => {
                self.cast_to(access(Accessor::DocumentUri, optional_node(next())), "anyURI", true, span)?
            }
            ("node-name", _) => self.node_name(optional_node(next()))?,
            ("has-children", _) => Expr::exists(optional_node(next()).step(Axis::Child, NodeTest::default())),
            ("unordered", _) => next(),
            ("reverse", _) => next().wrap(ExprKind::Reverse),
            ("distinct-values", _) => atomize(next()).wrap(ExprKind::DistinctValues),
            ("zero-or-one", _) => cardinality(next(), Occurrence::OPTIONAL, "FORG0003"),
            ("one-or-more", _) => cardinality(next(), Occurrence::SOME, "FORG0004"),
            ("exactly-one", _) => cardinality(next(), Occurrence::ONE, "FORG0005"),
            ("deep-equal", _) => self.deep_equal(next(), next())?,
            ("head", _) => self.head(next()),
            ("tail", _) => self.tail(next()),
            ("subsequence", _) => self.subsequence(next(), next(), (arity == 3).then(next))?,
            ("remove", _) => self.remove(next(), next())?,
            ("insert-before", _) => self.insert_before(next(), next(), next())?,
            _ => return Ok(None),
        }))
    }

    /// `doc(uri)` or `collection(uri)`, where `resolve` asks the host for the documents.
    fn by_uri(
        &mut self,
        function: &str,
        uri: Expr,
        resolve: impl FnOnce(&dyn Documents, &str) -> Result<ExprKind>,
    ) -> Result<Expr> {
        let span = uri.span;
        let error = match constant(&uri) {
            Some([]) if function == "doc" => return Ok(uri),
            Some([]) => return self.inputs("FODC0002", "there is no default collection", span),
            // Only the calls that the query can reach ask the host for a document.
            _ if self.functions.is_surveying() => Error::unsupported(&format!("{function}()")),
            Some([name])
                if matches!(name.atomic_type(), AtomicType::String | AtomicType::Untyped | AtomicType::AnyUri) =>
            {
                return Ok(Expr::new(resolve(self.context.documents, &name.to_string())?, span));
            }
            Some([other]) => Error::new(
                "XPTY0004",
                format!("expected xs:string as the argument of {function}(), found {}", other.atomic_type()),
            ),
            _ => Error::unsupported(&format!("{function}() with a URI that is not a constant")),
        };
        self.refuse(error, span)
    }

    fn node_name(&mut self, node: Expr) -> Result<Expr> {
        let span = node.span;
        let (each, node) = self.vars.each(node);
        let name = access(Accessor::Name, node.clone());
        let qname = library_call("QName", vec![access(Accessor::NamespaceUri, node), name.clone()], span)?;
        Ok(Expr::flwor(vec![each], choose(condition(name), qname, Expr::empty(span))))
    }

    /// The moment of compiling, in UTC, which is the implicit timezone.
    fn now(&mut self, span: Span) -> Result<Expr> {
        let elapsed = self.started.duration_since(UNIX_EPOCH).unwrap_or_default();
        let elapsed = string(&format!("PT{}.{:03}S", elapsed.as_secs(), elapsed.subsec_millis()), span);
        let elapsed = self.cast_to(elapsed, "dayTimeDuration", false, span)?;
        let epoch = self.cast_to(string("1970-01-01T00:00:00Z", span), "dateTime", false, span)?;
        Ok(call(Function::arithmetic(ArithmeticOp::Add), vec![epoch, elapsed], span))
    }
}

fn string_value(item: Expr) -> Result<Expr> {
    match constant(&item) {
        Some(values) => Ok(string(&values.iter().map(Atomic::to_string).collect::<String>(), item.span)),
        None => or_blank(access(Accessor::String, cardinality(item, Occurrence::OPTIONAL, "XPTY0004"))),
    }
}

/// The string, or the zero-length string in place of none.
fn or_blank(text: Expr) -> Result<Expr> {
    let span = text.span;
    if text.ty.occurrence.may_be_empty { library_call("concat", vec![text, string("", span)], span) } else { Ok(text) }
}
