//! The version declaration and the prolog.

use foldhash::HashSet;
use xq_xdm::{Error, Result};

use super::names::{XQUERY, unreserved};
use super::{Normalizer, unsupported};
use crate::syntax::{Annotation, Declaration, DeclarationKind, Module, VersionDeclaration};

const CODEPOINT_COLLATION: &str = "http://www.w3.org/2005/xpath-functions/collation/codepoint";
const SERIALIZATION: &str = "http://www.w3.org/2010/xslt-xquery-serialization";

impl<'a> Normalizer<'a> {
    pub(super) fn prolog(&mut self, module: &'a Module) -> Result<()> {
        if let Some(declaration) = &module.version {
            check_version(declaration).map_err(|error| error.at(declaration.span))?;
        }
        let mut settled = HashSet::default();
        let mut variables = Vec::new();
        for declaration in &module.prolog {
            if let Some((code, setting)) = single_setting(&declaration.kind)
                && let Some(setting) = settled.replace(setting)
            {
                return Err(Error::new(code, format!("{setting} is declared twice")).at(declaration.span));
            }
            self.declaration(declaration).map_err(|error| error.at(declaration.span))?;
            if let DeclarationKind::Variable(variable) = &declaration.kind {
                variables.push(variable);
            }
        }
        self.declare_globals(&variables)
    }

    fn declaration(&mut self, declaration: &Declaration) -> Result<()> {
        let construct = match &declaration.kind {
            DeclarationKind::Namespace { prefix, uri } => return self.namespaces.bind(prefix, uri),
            DeclarationKind::DefaultElementNamespace(uri) => return self.namespaces.bind("", uri),
            DeclarationKind::DefaultFunctionNamespace(uri) => {
                self.namespaces.default_function = unreserved(uri)?;
                return Ok(());
            }
            DeclarationKind::Variable(variable) => return self.check_annotations(&variable.annotations),
            // These govern constructors and `order by`, which Core lacks, or allow an order and demand none.
            DeclarationKind::BoundarySpace { .. }
            | DeclarationKind::Construction { .. }
            | DeclarationKind::CopyNamespaces { .. }
            | DeclarationKind::EmptyOrder(_)
            | DeclarationKind::Ordering { .. } => return Ok(()),
            DeclarationKind::DefaultCollation(uri) if uri == CODEPOINT_COLLATION => return Ok(()),
            DeclarationKind::Option { name, .. } => match &*self.namespaces.expand(name, XQUERY)?.namespace {
                SERIALIZATION => "a serialization option",
                XQUERY => return unsupported(&format!("the option `{name}`"), declaration.span),
                // The specification says to ignore the options of other implementations.
                _ => return Ok(()),
            },
            DeclarationKind::DefaultCollation(_) => "a default collation other than by code point",
            DeclarationKind::BaseUri(_) => "`declare base-uri`",
            DeclarationKind::DecimalFormat { .. } => "a decimal format",
            DeclarationKind::SchemaImport(_) => return Err(Error::new("XQST0009", "`import schema` is not supported")),
            DeclarationKind::ModuleImport(_) => "`import module`",
            DeclarationKind::ContextItem { .. } => "`declare context item`",
            DeclarationKind::Function { .. } => "`declare function`",
        };
        unsupported(construct, declaration.span)
    }

    /// `%public` and `%private` make no difference in a main module.
    fn check_annotations(&self, annotations: &[Annotation]) -> Result<()> {
        for (index, Annotation { name, .. }) in annotations.iter().enumerate() {
            let expanded = self.namespaces.expand(name, XQUERY)?;
            if !matches!((&*expanded.namespace, &*expanded.local), (XQUERY, "public" | "private")) {
                return unsupported(&format!("the annotation `%{name}`"), name.span);
            }
            if index > 0 {
                return Err(
                    Error::new("XQST0116", "a variable can have only one of %public and %private").at(name.span)
                );
            }
        }
        Ok(())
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
