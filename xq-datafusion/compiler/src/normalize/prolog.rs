//! The version declaration and the prolog.

use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashSet;
use xq_xdm::{Collation, DecimalFormat, Error, QName, Result, Statics, resolve_uri};

use super::Normalizer;
use super::module::{ModuleContext, Origin, base_uri};
use super::names::{Namespaces, SERIALIZATION, XQUERY, is_reserved, unreserved};
use crate::syntax::{
    Annotation, Declaration, DeclarationKind, EmptyOrder, Module, ModuleKind, Name, VersionDeclaration,
    collapse_whitespace,
};

const OUTPUT_OPTIONS: &str = "allow-duplicate-names byte-order-mark cdata-section-elements doctype-public doctype-system \
    encoding escape-uri-attributes html-version include-content-type indent item-separator json-node-output-method \
    media-type method normalization-form omit-xml-declaration parameter-document standalone suppress-indentation \
    undeclare-prefixes version";

impl<'a> Normalizer<'a> {
    /// Adds a module, and declares its functions and variables.
    pub(super) fn prolog(
        &mut self,
        module: &'a Module,
        namespaces: Namespaces,
        location: Option<Arc<str>>,
    ) -> Result<()> {
        if let Some(declaration) = &module.version {
            check_version(declaration).map_err(|error| error.at(declaration.span))?;
        }
        (self.module, self.namespaces) = (self.modules.len(), Rc::new(namespaces));
        let (mut settled, mut target) = (HashSet::default(), None);
        if let ModuleKind::Library { prefix, uri, span } = &module.kind {
            let uri = target.insert(Arc::from(collapse_whitespace(uri)));
            Rc::make_mut(&mut self.namespaces).bind(prefix, uri).map_err(|error| error.at(*span))?;
            settled.insert(format!("the prefix `{prefix}`"));
        }
        self.modules.push(ModuleContext {
            namespaces: self.namespaces.clone(),
            statics: Statics { base_uri: base_uri(module, location), ..Statics::default() },
            target,
            imports: HashSet::default(),
            keeps_boundary_space: false,
            preserves_namespaces: true,
            inherits_namespaces: true,
            empty_order: EmptyOrder::Least,
        });
        // A decimal format's name may have a prefix that is declared after it.
        let is_format = |declaration: &&Declaration| matches!(declaration.kind, DeclarationKind::DecimalFormat { .. });
        for declaration in
            module.prolog.iter().filter(|it| !is_format(it)).chain(module.prolog.iter().filter(is_format))
        {
            // A library may import its own namespace under its own prefix.
            let is_own = matches!(
                (&declaration.kind, &module.kind),
                (DeclarationKind::ModuleImport(import), ModuleKind::Library { prefix, uri, .. })
                    if import.prefix.as_ref() == Some(prefix) && import.uri == *uri
            );
            if let Some((code, setting)) = single_setting(&declaration.kind).filter(|_| !is_own)
                && let Some(setting) = settled.replace(setting)
            {
                return Err(Error::new(code, format!("{setting} is declared twice")).at(declaration.span));
            }
            self.declaration(declaration).map_err(|error| error.at(declaration.span))?;
        }
        self.modules[self.module].namespaces = self.namespaces.clone();
        Ok(())
    }

    fn declaration(&mut self, declaration: &'a Declaration) -> Result<()> {
        let here = &mut self.modules[self.module];
        match &declaration.kind {
            DeclarationKind::Namespace { prefix, uri } => Rc::make_mut(&mut self.namespaces).bind(prefix, uri)?,
            DeclarationKind::DefaultElementNamespace(uri) => Rc::make_mut(&mut self.namespaces).bind("", uri)?,
            DeclarationKind::DefaultFunctionNamespace(uri) => {
                Rc::make_mut(&mut self.namespaces).default_function = unreserved(uri)?
            }
            DeclarationKind::ModuleImport(import) => {
                let uri = collapse_whitespace(&import.uri);
                import.prefix.iter().try_for_each(|prefix| Rc::make_mut(&mut self.namespaces).bind(prefix, &uri))?;
                here.imports.insert(uri.into());
            }
            DeclarationKind::Variable(variable) => {
                let origin = self.origin(&variable.variable.name, "", &variable.annotations, "XQST0116")?;
                self.declare_global(variable, origin)?;
            }
            DeclarationKind::Function { name, function } => {
                let origin = self.origin(name, &self.namespaces.default_function, &function.annotations, "XQST0106")?;
                self.declare_function(name, function, origin)?;
            }
            DeclarationKind::ContextItem { declared_type, initializer } => {
                self.declare_context_item(declared_type.as_ref(), initializer)?
            }
            DeclarationKind::BoundarySpace { preserve } => here.keeps_boundary_space = *preserve,
            DeclarationKind::CopyNamespaces { preserve, inherit } => {
                (here.preserves_namespaces, here.inherits_namespaces) = (*preserve, *inherit)
            }
            DeclarationKind::EmptyOrder(order) => here.empty_order = *order,
            // The first governs type annotations, which need a schema. The second allows an order and demands none.
            DeclarationKind::Construction { .. } | DeclarationKind::Ordering { .. } | DeclarationKind::BaseUri(_) => {}
            DeclarationKind::DefaultCollation(uri) => {
                self.modules[self.module].statics.default_collation = self.collation(Some(uri), "XQST0038")?
            }
            DeclarationKind::DecimalFormat { name, properties } => {
                let name = name.as_ref().map(|name| self.namespaces.plain(name)).transpose()?;
                let name = name.map(|name| QName { ns: name.namespace, prefix: "".into(), local: name.local });
                if here.statics.decimal_formats.iter().any(|(known, _)| *known == name) {
                    return Err(Error::new("XQST0111", "this decimal format is declared twice"));
                }
                here.statics.decimal_formats.push((name, DecimalFormat::new(properties)?));
            }
            // The specification says to ignore the options of other implementations.
            DeclarationKind::Option { name, value } => {
                if *self.namespaces.expand(name, XQUERY)?.namespace == *SERIALIZATION {
                    self.output_option(&name.local, value)?;
                }
            }
            DeclarationKind::SchemaImport(_) => return Err(Error::new("XQST0009", "`import schema` is not supported")),
        }
        Ok(())
    }

    fn output_option(&mut self, name: &str, value: &str) -> Result<()> {
        let (code, fault) = if self.module > 0 {
            ("XQST0108", "cannot be declared in a library module")
        } else if !OUTPUT_OPTIONS.split_whitespace().any(|known| known == name) {
            ("XQST0109", "cannot be declared in a query")
        } else if self.output.iter().any(|(known, _)| **known == *name) {
            ("XQST0110", "is declared twice")
        } else {
            self.output.push((name.into(), value.to_owned()));
            return Ok(());
        };
        Err(Error::new(code, format!("the serialization parameter `{name}` {fault}")))
    }

    /// The absolute URI of a collation, or of the default one. `None` for that by code point.
    pub(super) fn collation(&self, uri: Option<&str>, code: &'static str) -> Result<Option<Arc<str>>> {
        let Statics { base_uri, default_collation, .. } = &self.here().statics;
        let Some(uri) = uri.map(collapse_whitespace) else { return Ok(default_collation.clone()) };
        let collation = Collation::new(&uri, base_uri.as_deref()).map_err(|error| Error { code, ..error })?;
        Ok((!collation.is_codepoint())
            .then(|| base_uri.as_ref().and_then(|base| resolve_uri(&uri, base).ok()).unwrap_or(uri).into()))
    }

    /// `code` is the error for more than one of `%public` and `%private`.
    fn origin(&self, name: &Name, default: &str, annotations: &[Annotation], code: &'static str) -> Result<Origin> {
        let visibility = self.visibility(annotations)?;
        if visibility.len() > 1 {
            return Err(Error::new(code, "a declaration can have only one of %public and %private").at(name.span));
        }
        let namespace = self.namespaces.expand(name, default)?.namespace;
        if self.here().target.as_ref().is_some_and(|target| *target != namespace) {
            return Err(Error::new("XQST0048", format!("{name} is not in the namespace of its module")).at(name.span));
        }
        Ok(Origin { module: self.module, is_private: visibility == ["private"], span: name.span })
    }

    /// Each `public` and `private` among the annotations. Those of other implementations mean nothing here.
    pub(super) fn visibility<'b>(&self, annotations: &'b [Annotation]) -> Result<Vec<&'b str>> {
        let mut found = Vec::new();
        for Annotation { name, .. } in annotations {
            let expanded = self.namespaces.expand(name, XQUERY)?;
            if matches!((&*expanded.namespace, &*expanded.local), (XQUERY, "public" | "private")) {
                found.push(name.local.as_str());
            } else if is_reserved(&expanded.namespace) {
                let fault = match (&*expanded.namespace, &*expanded.local) {
                    (XQUERY, "updating" | "simple") => "is part of the XQuery Update Facility, which is not supported",
                    (XQUERY, "sequential" | "nonsequential" | "assignable" | "nonassignable") => {
                        "is part of the XQuery Scripting Extension, which is not supported"
                    }
                    _ => "is in a reserved namespace",
                };
                return Err(Error::new("XQST0045", format!("the annotation %{name} {fault}")).at(name.span));
            }
        }
        Ok(found)
    }
}

fn check_version(declaration: &VersionDeclaration) -> Result<()> {
    if let Some(version) = declaration.version.as_deref().filter(|version| !matches!(*version, "1.0" | "3.0" | "3.1")) {
        return Err(Error::new("XQST0031", format!("expected version 1.0, 3.0 or 3.1, found {version:?}")));
    }
    let is_encoding_name = |name: &str| {
        name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '.' | '_' | '-'))
    };
    match &declaration.encoding {
        Some(name) if !is_encoding_name(name) => {
            Err(Error::new("XQST0087", format!("expected the name of an encoding, found {name:?}")))
        }
        _ => Ok(()),
    }
}

/// For what a prolog may declare only once: the code of the error, and what it is called.
fn single_setting(kind: &DeclarationKind) -> Option<(&'static str, String)> {
    let (code, setting) = match kind {
        DeclarationKind::Namespace { prefix, .. }
        | DeclarationKind::ModuleImport(crate::syntax::Import { prefix: Some(prefix), .. }) => {
            return Some(("XQST0033", format!("the prefix `{prefix}`")));
        }
        DeclarationKind::DefaultElementNamespace(_) => ("XQST0066", "the default element namespace"),
        DeclarationKind::DefaultFunctionNamespace(_) => ("XQST0066", "the default function namespace"),
        DeclarationKind::BaseUri(_) => ("XQST0032", "the base URI"),
        DeclarationKind::ContextItem { .. } => ("XQST0099", "the context item"),
        DeclarationKind::BoundarySpace { .. } => ("XQST0068", "the boundary-space policy"),
        DeclarationKind::DefaultCollation(_) => ("XQST0038", "the default collation"),
        DeclarationKind::Construction { .. } => ("XQST0067", "the construction mode"),
        DeclarationKind::Ordering { .. } => ("XQST0065", "the ordering mode"),
        DeclarationKind::EmptyOrder(_) => ("XQST0069", "the order of empty sequences"),
        DeclarationKind::CopyNamespaces { .. } => ("XQST0055", "the copy-namespaces mode"),
        _ => return None,
    };
    Some((code, setting.to_owned()))
}
