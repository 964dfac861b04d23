//! The version declaration and the prolog.

use std::rc::Rc;

use foldhash::HashSet;
use xq_xdm::{Error, Result};

use super::names::{XQUERY, is_reserved, unreserved};
use super::{Normalizer, unsupported};
use crate::syntax::{Annotation, Declaration, DeclarationKind, EmptyOrder, Module, VersionDeclaration};

pub(super) const CODEPOINT_COLLATION: &str = "http://www.w3.org/2005/xpath-functions/collation/codepoint";
const CASE_BLIND_COLLATION: &str = "http://www.w3.org/2005/xpath-functions/collation/html-ascii-case-insensitive";
const UCA_COLLATION: &str = "http://www.w3.org/2013/collation/UCA";
const SERIALIZATION: &str = "http://www.w3.org/2010/xslt-xquery-serialization";

/// What the prolog says of constructors and `order by`.
pub(super) struct Settings {
    pub keeps_boundary_space: bool,
    /// `copy-namespaces preserve, inherit`
    pub copies_all_namespaces: bool,
    pub empty_order: EmptyOrder,
}

impl Default for Settings {
    fn default() -> Self {
        Self { keeps_boundary_space: false, copies_all_namespaces: true, empty_order: EmptyOrder::Least }
    }
}

impl<'a> Normalizer<'a> {
    pub(super) fn prolog(&mut self, module: &'a Module) -> Result<()> {
        if let Some(declaration) = &module.version {
            check_version(declaration).map_err(|error| error.at(declaration.span))?;
        }
        let mut settled = HashSet::default();
        for declaration in &module.prolog {
            if let Some((code, setting)) = single_setting(&declaration.kind)
                && let Some(setting) = settled.replace(setting)
            {
                return Err(Error::new(code, format!("{setting} is declared twice")).at(declaration.span));
            }
            self.declaration(declaration).map_err(|error| error.at(declaration.span))?;
        }
        self.prolog_namespaces = self.namespaces.clone();
        self.bind_external_variables()?;
        self.survey_functions()?;
        self.initialize_globals()
    }

    fn declaration(&mut self, declaration: &'a Declaration) -> Result<()> {
        let construct = match &declaration.kind {
            DeclarationKind::Namespace { prefix, uri } => return Rc::make_mut(&mut self.namespaces).bind(prefix, uri),
            DeclarationKind::DefaultElementNamespace(uri) => return Rc::make_mut(&mut self.namespaces).bind("", uri),
            DeclarationKind::DefaultFunctionNamespace(uri) => {
                Rc::make_mut(&mut self.namespaces).default_function = unreserved(uri)?;
                return Ok(());
            }
            DeclarationKind::Variable(variable) => {
                self.check_annotations(&variable.annotations, "XQST0116")?;
                return self.declare_global(variable);
            }
            DeclarationKind::Function { name, function } => {
                self.check_annotations(&function.annotations, "XQST0106")?;
                return self.declare_function(name, function);
            }
            DeclarationKind::BoundarySpace { preserve } => {
                self.settings.keeps_boundary_space = *preserve;
                return Ok(());
            }
            DeclarationKind::CopyNamespaces { preserve, inherit } => {
                self.settings.copies_all_namespaces = *preserve && *inherit;
                return Ok(());
            }
            DeclarationKind::EmptyOrder(order) => {
                self.settings.empty_order = *order;
                return Ok(());
            }
            // One governs type annotations, which need a schema. The other allows an order and demands none.
            DeclarationKind::Construction { .. } | DeclarationKind::Ordering { .. } => return Ok(()),
            DeclarationKind::DefaultCollation(uri) => return check_collation(Some(uri), "XQST0038"),
            DeclarationKind::Option { name, .. } => match &*self.namespaces.expand(name, XQUERY)?.namespace {
                SERIALIZATION => "a serialization option",
                XQUERY => return unsupported(&format!("the option `{name}`"), declaration.span),
                // The specification says to ignore the options of other implementations.
                _ => return Ok(()),
            },
            DeclarationKind::BaseUri(_) => "`declare base-uri`",
            DeclarationKind::DecimalFormat { .. } => "a decimal format",
            DeclarationKind::SchemaImport(_) => return Err(Error::new("XQST0009", "`import schema` is not supported")),
            DeclarationKind::ModuleImport(_) => "`import module`",
            DeclarationKind::ContextItem { .. } => "`declare context item`",
        };
        unsupported(construct, declaration.span)
    }

    /// `%public` and `%private` make no difference in a main module, and other implementations' annotations none at
    /// all. `code` is the error for having two of the former.
    fn check_annotations(&self, annotations: &[Annotation], code: &'static str) -> Result<()> {
        let mut has_visibility = false;
        for Annotation { name, .. } in annotations {
            let expanded = self.namespaces.expand(name, XQUERY)?;
            if matches!((&*expanded.namespace, &*expanded.local), (XQUERY, "public" | "private")) {
                if std::mem::replace(&mut has_visibility, true) {
                    return Err(
                        Error::new(code, "a declaration can have only one of %public and %private").at(name.span)
                    );
                }
            } else if is_reserved(&expanded.namespace) {
                return Err(
                    Error::new("XQST0045", format!("the annotation %{name} is in a reserved namespace")).at(name.span)
                );
            }
        }
        Ok(())
    }
}

/// Passes the code point collation. `code` is the error for one that no specification defines.
pub(super) fn check_collation(uri: Option<&str>, code: &'static str) -> Result<()> {
    match uri {
        None | Some(CODEPOINT_COLLATION) => Ok(()),
        Some(uri) if uri.starts_with(UCA_COLLATION) || uri == CASE_BLIND_COLLATION => {
            Err(Error::unsupported("a collation other than by code point"))
        }
        Some(uri) => Err(Error::new(code, format!("there is no collation {uri:?}"))),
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
        DeclarationKind::Namespace { prefix, .. } => return Some(("XQST0033", format!("the prefix `{prefix}`"))),
        DeclarationKind::DefaultElementNamespace(_) => ("XQST0066", "the default element namespace"),
        DeclarationKind::DefaultFunctionNamespace(_) => ("XQST0066", "the default function namespace"),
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
