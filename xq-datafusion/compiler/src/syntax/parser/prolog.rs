//! Modules and their prologs.

use xq_xdm::Result;

use super::{Parser, syntax_error};
use crate::syntax::{
    Declaration, DeclarationKind, Import, Initializer, Module, ModuleKind, Name, VariableDeclaration,
    VersionDeclaration,
};

/// What follows `declare` in the prolog's first part, which sets up the static context.
const SETTINGS: [&str; 8] = [
    "base-uri",
    "boundary-space",
    "construction",
    "copy-namespaces",
    "decimal-format",
    "default",
    "namespace",
    "ordering",
];

/// What follows `declare` in its second part.
const DEFINITIONS: [&str; 5] = ["%", "context", "function", "option", "variable"];

const DECIMAL_FORMAT_PROPERTIES: [&str; 11] = [
    "decimal-separator",
    "digit",
    "exponent-separator",
    "grouping-separator",
    "infinity",
    "minus-sign",
    "NaN",
    "pattern-separator",
    "per-mille",
    "percent",
    "zero-digit",
];

impl Parser<'_> {
    pub(in crate::syntax) fn module(&mut self) -> Result<Module> {
        let version = self.version_declaration()?;
        let start = self.position;
        let mut library = None;
        if self.eat_all(&["module", "namespace"]) {
            let prefix = self.bound_prefix()?;
            library = Some(ModuleKind::Library { prefix, uri: self.uri()?, span: self.span_from(start) });
            self.expect(";")?;
        }
        let prolog = self.prolog()?;
        let kind = library.map_or_else(|| self.expr().map(ModuleKind::Main), Ok)?;
        Ok(Module { version, prolog, kind })
    }

    fn version_declaration(&mut self) -> Result<Option<VersionDeclaration>> {
        if !self.at_all(&["xquery", "version"]) && !self.at_all(&["xquery", "encoding"]) {
            return Ok(None);
        }
        let start = self.position;
        self.expect("xquery")?;
        let version = self.introduced("version", Self::string)?;
        let encoding = self.introduced("encoding", Self::string)?;
        let span = self.span_from(start);
        self.expect(";")?;
        Ok(Some(VersionDeclaration { version, encoding, span }))
    }

    fn at_setting(&self) -> bool {
        SETTINGS.iter().any(|next| self.at_all(&["declare", next]))
            || ["schema", "module"].iter().any(|next| self.at_all(&["import", next]))
    }

    fn prolog(&mut self) -> Result<Vec<Declaration>> {
        let mut prolog = Vec::new();
        while self.at_setting() {
            prolog.push(self.declaration(Self::setting)?);
        }
        while DEFINITIONS.iter().any(|next| self.at_all(&["declare", next])) {
            prolog.push(self.declaration(Self::definition)?);
        }
        if self.at_setting() {
            let message = "expected settings, namespaces and imports before variables, functions and options, \
                           found this one after them";
            return Err(syntax_error(message, self.declaration(Self::setting)?.span));
        }
        Ok(prolog)
    }

    fn declaration(&mut self, production: fn(&mut Self) -> Result<DeclarationKind>) -> Result<Declaration> {
        let start = self.position;
        let declaration = Declaration { kind: production(self)?, span: self.span_from(start) };
        self.expect(";")?;
        Ok(declaration)
    }

    /// `NCName "="`
    fn bound_prefix(&mut self) -> Result<String> {
        let prefix = self.ncname()?;
        self.expect("=")?;
        Ok(prefix)
    }

    fn setting(&mut self) -> Result<DeclarationKind> {
        if self.either("import", "declare")? {
            return self.import();
        }
        Ok(match self.ncname()?.as_str() {
            "base-uri" => DeclarationKind::BaseUri(self.uri()?),
            "boundary-space" => DeclarationKind::BoundarySpace { preserve: self.either("preserve", "strip")? },
            "construction" => DeclarationKind::Construction { preserve: self.either("preserve", "strip")? },
            "copy-namespaces" => {
                let preserve = self.either("preserve", "no-preserve")?;
                self.expect(",")?;
                DeclarationKind::CopyNamespaces { preserve, inherit: self.either("inherit", "no-inherit")? }
            }
            "decimal-format" => {
                let name = self.name()?;
                self.decimal_format(Some(name))?
            }
            "namespace" => DeclarationKind::Namespace { prefix: self.bound_prefix()?, uri: self.uri()? },
            "ordering" => DeclarationKind::Ordering { ordered: self.either("ordered", "unordered")? },
            _ => self.default_setting()?,
        })
    }

    fn default_setting(&mut self) -> Result<DeclarationKind> {
        if self.eat("element") {
            self.expect("namespace")?;
            self.uri().map(DeclarationKind::DefaultElementNamespace)
        } else if self.eat("function") {
            self.expect("namespace")?;
            self.uri().map(DeclarationKind::DefaultFunctionNamespace)
        } else if self.eat("collation") {
            self.uri().map(DeclarationKind::DefaultCollation)
        } else if self.eat("order") {
            self.expect("empty")?;
            self.empty_order().map(DeclarationKind::EmptyOrder)
        } else if self.eat("decimal-format") {
            self.decimal_format(None)
        } else {
            Err(self.expected("`element`, `function`, `collation`, `order` or `decimal-format`"))
        }
    }

    fn decimal_format(&mut self, name: Option<Name>) -> Result<DeclarationKind> {
        let mut properties = Vec::new();
        while let Some(property) = DECIMAL_FORMAT_PROPERTIES.into_iter().find(|property| self.eat(property)) {
            self.expect("=")?;
            properties.push((property, self.string()?));
        }
        Ok(DeclarationKind::DecimalFormat { name, properties })
    }

    fn import(&mut self) -> Result<DeclarationKind> {
        let is_schema = self.either("schema", "module")?;
        let prefix = if is_schema && self.eat_all(&["default", "element", "namespace"]) {
            Some(String::new())
        } else {
            self.introduced("namespace", Self::bound_prefix)?
        };
        let uri = self.uri()?;
        let locations = self.introduced("at", |parser| parser.separated(",", Self::uri))?.unwrap_or_default();
        let import = Import { prefix, uri, locations };
        Ok(if is_schema { DeclarationKind::SchemaImport(import) } else { DeclarationKind::ModuleImport(import) })
    }

    fn definition(&mut self) -> Result<DeclarationKind> {
        self.expect("declare")?;
        if self.eat("option") {
            return Ok(DeclarationKind::Option { name: self.name()?, value: self.string()? });
        }
        if self.eat("context") {
            self.expect("item")?;
            let declared_type = self.introduced("as", Self::item_type)?;
            return Ok(DeclarationKind::ContextItem { declared_type, initializer: self.initializer()? });
        }
        let annotations = self.annotations()?;
        if self.either("variable", "function")? {
            let (variable, initializer) = (self.typed_variable()?, self.initializer()?);
            return Ok(DeclarationKind::Variable(VariableDeclaration { annotations, variable, initializer }));
        }
        let name = self.function_name()?;
        let mut function = self.function_signature(annotations)?;
        if !self.eat("external") {
            function.body = Some(self.enclosed()?);
        }
        Ok(DeclarationKind::Function { name, function })
    }

    fn initializer(&mut self) -> Result<Initializer> {
        Ok(if self.either(":=", "external")? {
            Initializer::Value(self.expr_single()?)
        } else {
            Initializer::External { default: self.introduced(":=", Self::expr_single)? }
        })
    }
}
