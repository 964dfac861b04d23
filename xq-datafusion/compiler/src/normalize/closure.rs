//! Function items, and `try`, whose handlers are such.

use std::mem::replace;
use std::sync::Arc;

use foldhash::HashMap;
use xq_xdm::{Atomic, AtomicType, Error, Occurrence, QName, Result, Span};

use super::build::{constant, sequence};
use super::function::Callee;
use super::names::{ExpandedName, FN};
use super::scope::Focus;
use super::{Normalizer, library};
use crate::core::{
    Closure, Expr, ExprKind, FunctionType, ItemType, Native, NodeTest, SequenceType, StaticType, UserFunction,
};
use crate::syntax::{self, Argument, Catch, Name};

/// The most arguments of `concat` in a reference, and in a look-up whose name is computed.
const MOST_ARGUMENTS: usize = 1 << 20;
const MOST_LOOKED_UP: usize = 12;

impl Normalizer<'_> {
    /// A function whose `body` is made from references to parameters of these types. Also gives the type of that.
    pub(super) fn closure(
        &mut self,
        (name, signature): (Option<Arc<QName>>, FunctionType),
        types: &[StaticType],
        span: Span,
        body: impl FnOnce(&mut Self, Vec<Expr>) -> Result<Expr>,
    ) -> Result<(Expr, StaticType)> {
        let (mut parameters, references): (Vec<_>, Vec<_>) =
            types.iter().map(|&ty| self.vars.typed("argument", ty, span)).unzip();
        let mark = self.scope.mark();
        let body = body(self, references)?;
        self.scope.return_to(mark);
        self.limits.check_depth(&body)?;
        let uses: HashMap<_, _> = body
            .descendants()
            .filter_map(|part| if let ExprKind::Var(var) = &part.kind { Some((var.id, part)) } else { None })
            .collect();
        let own = parameters.first().zip(parameters.last()).map(|(first, last)| first.id..=last.id);
        let captured: Vec<_> = body
            .free_variables()
            .into_iter()
            .filter(|var| !own.as_ref().is_some_and(|own| own.contains(&var.id)))
            .collect();
        let values = captured.iter().map(|var| uses[&var.id].clone()).collect();
        parameters.extend(captured);
        let (result, function) = (body.ty, UserFunction { name: "function".into(), parameters, body });
        let op = Native::Closure(Arc::new(Closure { name, signature: Arc::new(signature), function }));
        Ok((Expr::native(op, values, StaticType::FUNCTION, span), result))
    }

    /// A function that only the evaluator calls, with values of the right types.
    pub(super) fn callback(
        &mut self,
        parameters: &[(Option<ExpandedName>, StaticType)],
        body: &syntax::Expr,
        wrap: fn(Expr) -> Expr,
    ) -> Result<(Expr, StaticType)> {
        let signature =
            FunctionType { parameters: vec![SequenceType::ANY; parameters.len()], result: SequenceType::ANY };
        let types: Vec<_> = parameters.iter().map(|(_, ty)| *ty).collect();
        self.closure((None, signature), &types, body.span, |this, references| {
            for ((name, _), reference) in parameters.iter().zip(references) {
                name.iter().for_each(|name| this.scope.bind(name.clone(), reference.clone()));
            }
            this.expr(body).map(wrap)
        })
    }

    pub(super) fn inline_function(&mut self, function: &syntax::Function, span: Span) -> Result<Expr> {
        if !self.visibility(&function.annotations)?.is_empty() {
            return Err(Error::new("XQST0125", "an inline function cannot be %public or %private"));
        }
        let (signature, types) = (self.function_type(function)?, vec![self.universe.any(); function.parameters.len()]);
        let outer = replace(&mut self.scope.focus, Focus::Absent);
        let made = self.closure((None, signature.clone()), &types, span, |this, references| {
            let mut clauses = Vec::new();
            for ((parameter, test), reference) in function.parameters.iter().zip(&signature.parameters).zip(references)
            {
                let value = this.converted(
                    Expr { span: parameter.name.span, ..reference },
                    test,
                    &format!("the argument ${}", parameter.name),
                )?;
                let value = this.vars.share(&parameter.name.local, value, &mut clauses);
                this.scope.bind(this.namespaces.plain(&parameter.name)?, value);
            }
            let result = function.body.as_ref().map_or_else(|| Ok(Expr::empty(span)), |body| this.expr(body))?;
            Ok(Expr::flwor(clauses, this.converted_result(result, &signature.result, "the result of the function")?))
        });
        self.scope.focus = outer;
        Ok(made?.0)
    }

    /// `name#arity`
    pub(super) fn named_function(&mut self, name: &Name, arity: usize, span: Span) -> Result<Expr> {
        let callee = self.callee(name, arity)?;
        let Atomic::QName(name) = self.namespaces.qname(name, &self.namespaces.default_function)? else {
            return Err(Error::new(Error::INTERNAL, "a name is no QName"));
        };
        self.reference(callee, name, arity, span)
    }

    /// It keeps the focus and the static context of the place where it is made.
    fn reference(&mut self, callee: Callee, mut name: Arc<QName>, arity: usize, span: Span) -> Result<Expr> {
        if arity > MOST_ARGUMENTS {
            return Err(Error::new(Error::LIMIT, format!("a function item can have {MOST_ARGUMENTS} parameters")));
        }
        let signature = match &callee {
            Callee::Declared(index) => self.declared_signature(*index)?,
            Callee::Constructor(local) => {
                let (item, occurrence) =
                    library::list_item(local).map_or((&**local, Occurrence::OPTIONAL), |item| (item, Occurrence::ANY));
                let result = SequenceType { item: Some(ItemType::atomic(item)), occurrence };
                FunctionType { parameters: vec![self.library_type("xs:anyAtomicType?")?], result }
            }
            Callee::BuiltIn(signature) => {
                let parameters =
                    (0..arity).map(|index| self.library_type(signature.parameter(index))).collect::<Result<_>>()?;
                FunctionType { parameters, result: self.library_type(signature.result)? }
            }
        };
        if let Some(prefix) = ExpandedName::new(&name.ns, &name.local).usual_prefix().filter(|_| name.prefix.is_empty())
        {
            Arc::make_mut(&mut name).prefix = prefix.into();
        }
        let types = vec![self.universe.any(); arity];
        Ok(self
            .closure((Some(name), signature), &types, span, |this, arguments| this.apply(callee, arguments, span))?
            .0)
    }

    /// `first` is the argument before `=>`.
    pub(super) fn dynamic_call(
        &mut self,
        function: Expr,
        first: Option<Expr>,
        rest: &[Argument],
        span: Span,
    ) -> Result<Expr> {
        let mut given = Vec::from_iter(first.is_some().then_some(true));
        let mut arguments: Vec<_> = [function].into_iter().chain(first).collect();
        for argument in rest {
            given.push(matches!(argument, Argument::Value(_)));
            if let Argument::Value(argument) = argument {
                arguments.push(self.expr(argument)?);
            }
        }
        let (op, ty) = if given.contains(&false) {
            (Native::Partial(given.into()), StaticType::FUNCTION)
        } else {
            (Native::Call, self.universe.any())
        };
        Ok(Expr::native(op, arguments, ty, span))
    }

    /// The arguments are converted. Unless they are constants, the evaluator chooses among all functions.
    pub(super) fn function_lookup(&mut self, name: Expr, arity: Expr, span: Span) -> Result<Expr> {
        let wanted = match (constant(&name), constant(&arity)) {
            (Some([Atomic::QName(name)]), Some([Atomic::Integer(arity)])) => {
                Vec::from_iter(usize::try_from(*arity).map(|arity| (ExpandedName::new(&name.ns, &name.local), arity)))
            }
            _ => [library::all(MOST_LOOKED_UP), self.functions.signatures()].concat(),
        };
        let (is_constant, mut found) = (constant(&name).and(constant(&arity)).is_some(), Vec::new());
        for (expanded, arity) in wanted {
            // A look-up that was itself looked up by a computed name would need a list within the list, without end.
            let is_itself = !is_constant && (&*expanded.namespace, &*expanded.local) == (FN, "function-lookup");
            if let Some(callee) = self.find(&expanded, arity).filter(|_| !(is_itself && self.functions.is_listing)) {
                let name = Arc::new(QName { ns: expanded.namespace, prefix: "".into(), local: expanded.local });
                let outer = replace(&mut self.functions.is_listing, is_itself);
                found.push(self.reference(callee, name, arity, span)?);
                self.functions.is_listing = outer;
            }
        }
        let (functions, ty) = (sequence(found, span), StaticType::FUNCTION.with_occurrence(Occurrence::OPTIONAL));
        let op = Native::Function("fn:function-lookup", self.statics());
        Ok(if is_constant { functions } else { Expr::native(op, vec![name, arity, functions], ty, span) })
    }

    pub(super) fn try_catch(&mut self, body: &syntax::Expr, catches: &[Catch], span: Span) -> Result<Expr> {
        let optional = |ty| StaticType::one(ty).with_occurrence(Occurrence::OPTIONAL);
        let variables = [
            ("code", StaticType::one(AtomicType::QName)),
            ("description", optional(AtomicType::String)),
            ("value", self.universe.any()),
            ("module", optional(AtomicType::String)),
            ("line-number", optional(AtomicType::Integer)),
            ("column-number", optional(AtomicType::Integer)),
            ("additional", StaticType::EMPTY),
        ];
        let variables = variables.map(|(local, ty)| (Some(ExpandedName::new(Error::NAMESPACE, local)), ty));
        let body = self.expr(body)?;
        let (mut ty, mut arguments, mut tests) = (body.ty, vec![body], Vec::new());
        for Catch { errors, result } in catches {
            let test = |test: &syntax::NameTest| {
                let namespace = test
                    .qualifier
                    .as_ref()
                    .map(|it| self.namespaces.uri(it, &self.namespaces.default_element, test.span));
                Ok(NodeTest {
                    kind: None,
                    namespace: namespace.transpose()?,
                    local: test.local.as_deref().map(Into::into),
                })
            };
            tests.push(errors.iter().map(test).collect::<Result<_>>()?);
            let (handler, result) = self.callback(&variables, result, |result| result)?;
            ty = ty.or(result);
            arguments.push(handler);
        }
        Ok(Expr::native(Native::Try(tests.into()), arguments, ty, span))
    }
}
