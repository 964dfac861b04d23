//! References to variables, and the values of those in the prolog.

use foldhash::HashMap;
use xq_xdm::{Atomic, AtomicType, Error, Occurrence, Result, Span};

use super::build::{raise, sequence};
use super::module::Origin;
use super::names::ExpandedName;
use super::scope::Scope;
use super::{ContextItem, Normalizer};
use crate::core::{Clause, Declaration, Expr, ExprKind, ItemType, Parameter, SequenceType, StaticType};
use crate::syntax;
use crate::syntax::{Initializer, Name, VariableDeclaration};

#[derive(Default)]
pub(super) struct Globals<'a> {
    declared: Vec<(&'a VariableDeclaration, Origin, State)>,
    /// Modules that do not see each other may declare the same.
    by_name: HashMap<ExpandedName, Vec<usize>>,
    /// The values that the host gives for external variables.
    given: HashMap<ExpandedName, Given<'a>>,
    /// The one whose initializer is being normalized.
    initializing: Option<usize>,
    /// Within a function that is not inlined: the parameters that stand for prolog variables.
    pub passed: HashMap<usize, Expr>,
    /// Each comes after those that it refers to.
    pub lets: Vec<Clause>,
    /// The types that modules declare for the context item, and the main module's initializer.
    context_types: Vec<ItemType>,
    context_initializer: Option<&'a Initializer>,
    context_item: State,
}

#[derive(Clone)]
enum Given<'a> {
    /// With the name as the host wrote it.
    Values(&'a str, &'a [Atomic]),
    Items(Expr),
}

/// An initializer may refer to a later declaration, so each is normalized when it is first needed.
#[derive(Default)]
enum State {
    #[default]
    Declared,
    Initializing,
    Ready(Expr),
    /// External, with no value and no default. Only a reference to it is an error.
    Absent,
}

impl<'a> Globals<'a> {
    pub fn name(&self, index: usize) -> &'a Name {
        &self.declared[index].0.variable.name
    }

    pub fn is_initializing(&self, index: usize) -> bool {
        matches!(self.declared[index].2, State::Initializing)
    }

    /// The declarations of each name.
    pub fn namesakes(&self) -> impl Iterator<Item = (&ExpandedName, Vec<Origin>)> {
        self.by_name.iter().map(|(name, all)| (name, all.iter().map(|&index| self.declared[index].1).collect()))
    }
}

impl<'a> Normalizer<'a> {
    pub(super) fn declare_global(&mut self, declaration: &'a VariableDeclaration, origin: Origin) -> Result<()> {
        let name = self.namespaces.plain(&declaration.variable.name)?;
        self.globals.by_name.entry(name).or_default().push(self.globals.declared.len());
        self.globals.declared.push((declaration, origin, State::Declared));
        Ok(())
    }

    pub(super) fn declare_context_item(
        &mut self,
        ty: Option<&syntax::ItemType>,
        initializer: &'a Initializer,
    ) -> Result<()> {
        self.globals.context_types.push(ty.map_or(Ok(ItemType::Any), |ty| self.item_test(ty))?);
        match (self.module, initializer) {
            (0, _) => self.globals.context_initializer = Some(initializer),
            (_, Initializer::External { default: None }) => {}
            _ => return Err(Error::new("XQST0113", "a library module cannot give the context item a value")),
        }
        Ok(())
    }

    pub(super) fn bind_external_variables(&mut self) -> Result<()> {
        let values = self.context.variables.iter().map(|(name, values)| (name.clone(), Given::Values(name, values)));
        let items = self.context.environment.variables().into_iter().map(|(name, items)| (name, Given::Items(items)));
        for (name, given) in values.chain(items) {
            // The spans of these errors would point into the name, not into the query.
            let expanded =
                syntax::parse_name(&name).and_then(|name| self.namespaces.plain(&name)).map_err(|error| {
                    Error::new(
                        error.code,
                        format!("cannot bind an external variable called {name:?}: {}", error.message),
                    )
                })?;
            self.globals.given.insert(expanded, given);
        }
        Ok(())
    }

    pub(super) fn initialize_globals(&mut self) -> Result<()> {
        if !self.globals.context_types.is_empty() {
            self.initial_item(Span::default())?;
        }
        (0..self.globals.declared.len()).try_for_each(|index| self.initialize(index))
    }

    /// The context item outside any step or predicate.
    pub(super) fn initial_item(&mut self, span: Span) -> Result<Expr> {
        match std::mem::replace(&mut self.globals.context_item, State::Initializing) {
            State::Initializing => Err(Error::new("XQDY0054", "the context item depends on itself")),
            State::Ready(item) => {
                self.globals.context_item = State::Ready(item.clone());
                Ok(Expr { span, ..item })
            }
            State::Declared | State::Absent => {
                let item = self.in_prolog(0, Scope::default(), |this| this.find_initial_item(span))?;
                self.globals.context_item = State::Ready(item.clone());
                Ok(item)
            }
        }
    }

    fn find_initial_item(&mut self, span: Span) -> Result<Expr> {
        let absence = "there is no context item for this to start at";
        let given = match self.context.environment.context_item() {
            ContextItem::Inputs => self.inputs("XPDY0002", absence, span),
            ContextItem::Absent => raise("XPDY0002", absence, span),
            ContextItem::Given(item) => item,
        };
        let declared = match self.globals.context_initializer {
            Some(Initializer::Value(value)) => Some(self.expr(value)?),
            Some(Initializer::External { default: Some(value) }) => {
                Some(self.expr(value)?).filter(|_| !given.ty.has_items())
            }
            _ => None,
        };
        if declared.is_none() && (!given.ty.has_items() || self.globals.context_types.is_empty()) {
            return Ok(given);
        }
        // The inputs stand for the context item however many they are.
        let occurrence = if declared.is_none() { given.ty.occurrence } else { xq_xdm::Occurrence::ONE };
        let types = self.globals.context_types.clone();
        let check =
            |item, ty| self.checked(item, &SequenceType { item: Some(ty), occurrence }, "XPTY0004", "the context item");
        let item = types.into_iter().fold(declared.unwrap_or(given), check);
        Ok(self.vars.share("context", item, &mut self.globals.lets))
    }

    pub(super) fn variable(&mut self, name: &Name, span: Span) -> Result<Expr> {
        let expanded = self.namespaces.plain(name)?;
        if let Some(value) = self.scope.get(&expanded) {
            self.vars.note_use(value);
            return Ok(Expr { span, ..value.clone() });
        }
        let all = self.globals.by_name.get(&expanded).into_iter().flatten();
        match (
            all.copied().find(|&index| self.sees(self.module, self.globals.declared[index].1)),
            self.globals.given.get(&expanded),
        ) {
            (Some(index), _) if self.globals.initializing == Some(index) && self.functions.inlining == 0 => {
                Err(Error::new("XPST0008", format!("the variable ${name} is not in scope in its own declaration")))
            }
            (Some(index), _) => self.global(index, span),
            (None, Some(&Given::Values(name, values))) => Ok(self.external(name, values, span)),
            (None, Some(Given::Items(items))) => Ok(Expr { span, ..items.clone() }),
            (None, None) => Err(Error::new(
                "XPST0008",
                format!("the variable ${name} is not declared, and has no value from `Query::variable`"),
            )),
        }
    }

    pub(super) fn global(&mut self, index: usize, span: Span) -> Result<Expr> {
        if let Some(uses) = &mut self.functions.survey {
            uses.globals.insert(index);
            return Ok(self.unknown(span));
        }
        self.initialize(index)?;
        let name = self.globals.name(index);
        Ok(match &self.globals.declared[index].2 {
            State::Ready(value) => Expr { span, ..self.globals.passed.get(&index).unwrap_or(value).clone() },
            State::Absent => raise("XPDY0002", &format!("no value was given for the external variable ${name}"), span),
            State::Declared | State::Initializing => {
                raise("XQDY0054", &format!("the value of ${name} depends on itself"), span)
            }
        })
    }

    /// Normalizes a global's initializer, unless that has been done or begun.
    fn initialize(&mut self, index: usize) -> Result<()> {
        let (declaration, origin, State::Declared) = self.globals.declared[index] else { return Ok(()) };
        self.globals.declared[index].2 = State::Initializing;
        let outer = (self.globals.initializing.replace(index), std::mem::take(&mut self.functions.inlining));
        let value = self.deeper(1, |this| {
            this.in_prolog(origin.module, Scope::default(), |this| this.initial_value(declaration))
        })?;
        (self.globals.initializing, self.functions.inlining) = outer;
        let name = &declaration.variable.name.local;
        self.globals.declared[index].2 =
            value.map_or(State::Absent, |value| State::Ready(self.vars.share(name, value, &mut self.globals.lets)));
        Ok(())
    }

    fn initial_value(&mut self, declaration: &VariableDeclaration) -> Result<Option<Expr>> {
        let variable = &declaration.variable;
        let test = self.optional_test(variable.declared_type.as_ref())?;
        let (own, given) = match &declaration.initializer {
            Initializer::Value(expr) => (Some(expr), None),
            Initializer::External { default } => {
                (default.as_ref(), self.globals.given.get(&self.namespaces.plain(&variable.name)?).cloned())
            }
        };
        let declared = match (&test.item, &variable.declared_type) {
            (Some(ItemType::Atomic(item)), Some(written)) => {
                Some(Declaration { item: *item, occurrence: test.occurrence, span: written.span })
            }
            _ => None,
        };
        let (span, environment, written) = (variable.name.span, self.context.environment, variable.name.to_string());
        let value = match (own.map(|expr| self.expr(expr)).transpose()?, given, declared) {
            (_, Some(Given::Values(name, given)), Some(declared)) if environment.is_parameter(name) => {
                declared.accept(name, given)?;
                return Ok(Some(self.parameter(name, self.static_type(&test), Some(declared), span)));
            }
            (_, Some(Given::Values(name, given)), Some(declared)) => {
                Some(self.external(name, &declared.cast(name, given)?, span))
            }
            (_, Some(Given::Values(name, values)), None) => Some(self.external(name, values, span)),
            (_, Some(Given::Items(items)), _) => Some(items),
            // A run may still give it a value.
            (None, None, Some(declared)) if environment.is_parameter(&written) => {
                return Ok(Some(self.parameter(&written, self.static_type(&test), Some(declared), span)));
            }
            (None, None, None) if environment.is_parameter(&written) && variable.declared_type.is_none() => {
                Some(self.parameter(&written, StaticType::one(AtomicType::Untyped), None, span))
            }
            (own, None, _) => own,
        };
        value.map(|value| self.with_declared_type(variable, value)).transpose()
    }

    /// The host's values, or in a prepared query any others of their types.
    fn external(&mut self, name: &str, values: &[Atomic], span: Span) -> Expr {
        let literals = sequence(values.iter().map(|value| Expr::literal(value.clone(), span)).collect(), span);
        if !self.context.environment.is_parameter(name) {
            return literals;
        }
        let occurrence = if values.len() == 1 { Occurrence::ONE } else { Occurrence::ANY };
        let items = if values.is_empty() { StaticType::one(AtomicType::Untyped) } else { literals.ty };
        self.parameter(name, items.with_occurrence(occurrence), None, span)
    }

    fn parameter(&mut self, name: &str, ty: StaticType, declared: Option<Declaration>, span: Span) -> Expr {
        self.read_parameter(Parameter::Variable { name: name.to_owned(), ty, declared }, ty, span)
    }

    pub(super) fn read_parameter(&mut self, parameter: Parameter, ty: StaticType, span: Span) -> Expr {
        let index = self.parameters.iter().position(|known| *known == parameter).unwrap_or_else(|| {
            self.parameters.push(parameter);
            self.parameters.len() - 1
        });
        Expr { kind: ExprKind::Parameter(index), ty, span }
    }
}
