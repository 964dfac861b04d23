//! Function calls, and the built-in functions that look at the context or have a form in Core.

use std::mem::{replace, take};
use std::rc::Rc;
use std::sync::Arc;

use xq_xdm::{
    ArithmeticOp, Atomic, AtomicType, CODEPOINT_COLLATION, Error, Function, KindSet, Occurrence, Result, Span,
    is_uri_reference,
};

use super::build::{
    access, atomize, boolean, call, cardinality, condition, constant, deferred, exists, library_call, not, raise,
    sequence, string,
};
use super::library::{Items, Signature};
use super::names::{ExpandedName, FN, Namespaces};
use super::sequence_type::instances;
use super::{Normalizer, library};
use crate::core::{Accessor, Expr, ExprKind, Native, Parameter, SequenceType, StaticType};
use crate::syntax;
use crate::syntax::{Argument, Name};

#[derive(Clone)]
pub(super) enum Callee {
    BuiltIn(&'static Signature),
    /// By the local name of its type.
    Constructor(Arc<str>),
    /// An index among the prolog's functions.
    Declared(usize),
}

impl Normalizer<'_> {
    pub(super) fn find(&self, name: &ExpandedName, arity: usize) -> Option<Callee> {
        (self.find_declared(name, arity).map(Callee::Declared))
            .or_else(|| library::signature(name, arity).map(Callee::BuiltIn))
            .or_else(|| (arity == 1 && library::is_simple_type(name)).then(|| Callee::Constructor(name.local.clone())))
    }

    pub(super) fn callee(&self, name: &Name, arity: usize) -> Result<Callee> {
        let expanded = self.namespaces.expand(name, &self.namespaces.default_function)?;
        self.find(&expanded, arity).ok_or_else(|| {
            let message = match arity {
                _ if (&*expanded.namespace, &*expanded.local) == (FN, "put") => {
                    format!("{name}() is part of the XQuery Update Facility, which is not supported")
                }
                _ if !library::has_name(&expanded) && !self.has_declared(&expanded) => {
                    format!("there is no function {name}()")
                }
                1 => format!("the function {name}() does not take 1 argument"),
                _ => format!("the function {name}() does not take {arity} arguments"),
            };
            Error::new("XPST0017", message).at(name.span)
        })
    }

    /// `first` is the argument before `=>`.
    pub(super) fn call(&mut self, name: &Name, first: Option<Expr>, rest: &[Argument], span: Span) -> Result<Expr> {
        let arity = usize::from(first.is_some()) + rest.len();
        let values: Vec<_> = rest
            .iter()
            .filter_map(|argument| if let Argument::Value(value) = argument { Some(value) } else { None })
            .collect();
        if values.len() < rest.len() {
            let function = self.named_function(name, arity, span)?;
            return self.dynamic_call(function, first, rest, span);
        }
        let callee = self.callee(name, arity)?;
        let arguments = first.into_iter().chain(self.exprs(values)?).collect();
        self.apply(callee, arguments, span)
    }

    pub(super) fn apply(&mut self, callee: Callee, mut arguments: Vec<Expr>, span: Span) -> Result<Expr> {
        let signature = match callee {
            Callee::Declared(index) => return self.call_declared(index, arguments, span),
            Callee::Constructor(local) => return self.cast_to(arguments.remove(0), &local, true, span),
            Callee::BuiltIn(signature) => signature,
        };
        if signature.takes_context_item(arguments.len()) && signature.name != "fn:root" {
            let item = self.context_item(span)?;
            arguments.push(if signature.parameter(arguments.len()) == "xs:string?" {
                string_value(item)?
            } else {
                item
            });
        }
        let local = signature.name.strip_prefix("fn:").unwrap_or_default();
        if let Some(result) = self.built_in(local, &mut arguments, span)? {
            return Ok(Expr { span, ..result });
        }
        if let Some(result) = self.node_function(local, &mut arguments, span)? {
            return Ok(Expr { span, ..result });
        }
        let name = ExpandedName::usual(signature.name);
        match name.and_then(|name| Function::lookup(&name.namespace, &name.local, arguments.len())) {
            Some(function) => Ok(call(function.with_statics(&self.statics(), arguments.len()), arguments, span)),
            None => self.native_call(signature.name, arguments, span),
        }
    }

    /// A type in a signature.
    pub(super) fn library_type(&mut self, text: &str) -> Result<SequenceType> {
        let parsed = syntax::parse_sequence_type(if text == "none" { "empty-sequence()" } else { text })?;
        let outer = replace(&mut self.namespaces, Rc::new(Namespaces::predeclared()));
        let ty = self.sequence_test(&parsed);
        self.namespaces = outer;
        ty
    }

    /// Applies the function conversion rules for the built-in function `name`.
    pub(super) fn convert_arguments(
        &mut self,
        name: &str,
        arguments: Vec<Expr>,
    ) -> Result<(&'static Signature, Vec<Expr>)> {
        let signature = ExpandedName::usual(name).and_then(|name| library::signature(&name, arguments.len()));
        let signature = signature.ok_or_else(|| Error::new(Error::INTERNAL, format!("{name} has no signature")))?;
        let convert = |(index, argument)| {
            let ty = self.library_type(signature.parameter(index))?;
            self.converted(argument, &ty, &format!("argument {} of {}()", index + 1, name.trim_start_matches("fn:")))
        };
        Ok((signature, arguments.into_iter().enumerate().map(convert).collect::<Result<_>>()?))
    }

    /// A call of one of the evaluator's functions.
    pub(super) fn native_call(&mut self, name: &str, arguments: Vec<Expr>, span: Span) -> Result<Expr> {
        let (signature, arguments) = self.convert_arguments(name, arguments)?;
        let result = self.library_type(signature.result)?;
        let all_if = |kinds| if kinds == KindSet::EMPTY { kinds } else { KindSet::ALL.union(kinds) };
        let ty = match signature.items {
            Items::Unknown => self.static_type(&result),
            Items::Like(index) => instances(&result, arguments[index].ty),
            Items::Near(index) => {
                let StaticType { stored, constructed, .. } = arguments[index].ty;
                instances(
                    &result,
                    StaticType { stored: all_if(stored), constructed: all_if(constructed), ..StaticType::EMPTY },
                )
            }
            Items::New => {
                let stored = if matches!(name, "fn:doc" | "fn:collection") { KindSet::ALL } else { KindSet::EMPTY };
                let is_stored = name == "fn:doc" && !self.context.environment.reads_files();
                let constructed = if is_stored || name.contains("json-doc") || name.contains("parse-json") {
                    KindSet::EMPTY
                } else {
                    KindSet::ALL
                };
                instances(&result, StaticType { stored, constructed, ..StaticType::ANY })
            }
        };
        Ok(Expr::native(Native::Function(signature.name, self.statics()), arguments, ty, span))
    }

    /// For any other function, the arguments are left as they are.
    fn built_in(&mut self, local: &str, arguments: &mut Vec<Expr>, span: Span) -> Result<Option<Expr>> {
        let is_by_codepoint = |last: Option<&Expr>| match last.map(constant) {
            Some(Some([Atomic::String(uri)])) => **uri == *CODEPOINT_COLLATION,
            _ => false,
        };
        let has_default = self.here().statics.default_collation.is_some();
        if matches!((local, arguments.len()), ("distinct-values", 2) | ("deep-equal", 3))
            && !has_default
            && is_by_codepoint(arguments.last())
        {
            arguments.pop();
        }
        let arity = arguments.len();
        let mut next = || arguments.remove(0);
        Ok(Some(match (local, arity) {
            ("true" | "false", _) => boolean(local == "true", span),
            ("position" | "last", _) => self.context_counter(local == "last", span)?,
            ("current-dateTime", _) => {
                self.now(span).and_then(|now| self.cast_to(now, "dateTimeStamp", false, span))?
            }
            ("current-date", _) => self.now(span).and_then(|now| self.cast_to(now, "date", false, span))?,
            ("current-time", _) => self.now(span).and_then(|now| self.cast_to(now, "time", false, span))?,
            ("implicit-timezone", _) => self.cast_to(string("PT0S", span), "dayTimeDuration", false, span)?,
            ("default-collation", _) => {
                string(self.here().statics.default_collation.as_deref().unwrap_or(CODEPOINT_COLLATION), span)
            }
            ("default-language", _) => self.cast_to(string("en", span), "language", false, span)?,
            ("static-base-uri", _) => self
                .here()
                .statics
                .base_uri
                .clone()
                .map_or_else(|| Expr::empty(span), |uri| Expr::literal(Atomic::AnyUri(uri), span)),
            ("transform", _) => raise("FOXT0004", "transform() is not supported", span),
            ("load-xquery-module", _) => raise("FOQM0006", "load-xquery-module() is not supported", span),
            ("random-number-generator", _) => {
                let mut seeds = self.convert_arguments("fn:random-number-generator", take(arguments))?.1;
                seeds.push(self.now(span)?);
                let seed = self.head(sequence(seeds, span));
                self.native_call("fn:random-number-generator", vec![seed], span)?
            }
            ("function-lookup", _) => {
                let mut arguments = self.convert_arguments("fn:function-lookup", vec![next(), next()])?.1;
                self.function_lookup(arguments.remove(0), arguments.remove(0), span)?
            }
            ("doc", _) => self.by_uri("fn:doc", next())?,
            ("collection", _) => self.by_uri("fn:collection", if arity == 0 { Expr::empty(span) } else { next() })?,
            ("boolean", _) => condition(next()),
            ("not", _) => not(condition(next())),
            ("exists", _) => exists(next()),
            ("empty", _) => not(exists(next())),
            ("count", _) => next().wrap(ExprKind::Count),
            ("data", _) => atomize(next()),
            ("string", _) => string_value(next())?,
            ("unordered", _) => next(),
            ("reverse", _) => next().wrap(ExprKind::Reverse),
            ("distinct-values", 1) if !has_default => atomize(next()).wrap(ExprKind::DistinctValues),
            ("zero-or-one", _) => cardinality(next(), Occurrence::OPTIONAL, "FORG0003"),
            ("one-or-more", _) => cardinality(next(), Occurrence::SOME, "FORG0004"),
            ("exactly-one", _) => cardinality(next(), Occurrence::ONE, "FORG0005"),
            ("deep-equal", 2) => self.deep_equal(next(), next())?,
            ("head", _) => self.head(next()),
            ("tail", _) => self.tail(next()),
            ("subsequence", _) => self.subsequence(next(), next(), (arity == 3).then(next))?,
            ("remove", _) => self.remove(next(), next())?,
            ("insert-before", _) => self.insert_before(next(), next(), next())?,
            _ => return Ok(None),
        }))
    }

    /// `doc(uri)` or `collection(uri)`. The documents of a constant URI are found now, so that the plan can scan them.
    fn by_uri(&mut self, name: &str, uri: Expr) -> Result<Expr> {
        let (span, is_doc, base) = (uri.span, name == "fn:doc", self.here().statics.base_uri.clone());
        let (documents, environment) = (self.context.documents, self.context.environment);
        let text = match constant(&uri) {
            Some([]) if is_doc => return Ok(uri),
            Some([]) => None,
            Some([value]) if value.as_str().is_some() => value.as_str(),
            _ => return self.native_call(name, vec![uri], span),
        };
        if let Some(given) = environment.collection(text, base.as_deref()).filter(|_| !is_doc) {
            return Ok(given);
        }
        let Some(text) = text else { return Ok(self.inputs("FODC0002", "there is no default collection", span)) };
        // Only the calls that the query can reach ask the host for a document.
        if self.functions.is_surveying() {
            return Ok(self.unknown(span));
        }
        let located = environment.locate(text, base.as_deref());
        let found = if is_doc {
            documents.resolve(&located).map(ExprKind::Doc)
        } else {
            documents.outside_folder(&located).map(|except| ExprKind::Inputs { except })
        };
        match found {
            Ok(kind) => Ok(Expr::new(kind, span)),
            Err(_) if environment.can_read(&located) => self.native_call(name, vec![uri], span),
            Err(_) if !is_uri_reference(text) => {
                Ok(raise(if is_doc { "FODC0005" } else { "FODC0004" }, &format!("{text:?} is no URI"), span))
            }
            Err(error) => Ok(deferred(&error, span)),
        }
    }

    /// The moment at which the query starts, in UTC, which is the implicit timezone.
    fn now(&mut self, span: Span) -> Result<Expr> {
        let elapsed = match self.context.environment.is_prepared() {
            true => self.read_parameter(Parameter::Clock, StaticType::one(AtomicType::String), span),
            false => Expr::literal(self.started.clone(), span),
        };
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
pub(super) fn or_blank(text: Expr) -> Result<Expr> {
    let span = text.span;
    if text.ty.occurrence.may_be_empty { library_call("concat", vec![text, string("", span)], span) } else { Ok(text) }
}
