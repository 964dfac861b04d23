//! Library modules: loading them, and what each module can see of the others.

use std::rc::Rc;
use std::sync::Arc;

use foldhash::HashSet;
use xq_xdm::{Error, Result, Span, Statics, resolve_uri};

use super::names::{ExpandedName, Namespaces};
use super::{ModuleText, Normalizer, StaticContext};
use crate::syntax::{self, DeclarationKind, EmptyOrder, Module, ModuleKind, collapse_whitespace};

pub(super) struct Library {
    pub module: Module,
    pub uri: Arc<str>,
}

/// What a module's prolog says.
pub(super) struct ModuleContext {
    pub namespaces: Rc<Namespaces>,
    /// Without the namespaces.
    pub statics: Statics,
    /// `None` for the main module.
    pub target: Option<Arc<str>>,
    pub imports: HashSet<Arc<str>>,
    pub keeps_boundary_space: bool,
    pub preserves_namespaces: bool,
    pub inherits_namespaces: bool,
    pub empty_order: EmptyOrder,
}

/// Where a function or a variable is declared.
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub module: usize,
    pub is_private: bool,
    pub span: Span,
}

/// A module's base URI, by its own declaration or else by `location`.
pub(super) fn base_uri(module: &Module, location: Option<Arc<str>>) -> Option<Arc<str>> {
    let declared = module.prolog.iter().find_map(|declaration| match &declaration.kind {
        DeclarationKind::BaseUri(uri) => Some(collapse_whitespace(uri)),
        _ => None,
    });
    let Some(declared) = declared else { return location };
    Some(location.and_then(|location| resolve_uri(&declared, &location).ok()).unwrap_or(declared).into())
}

/// The modules that `main` imports, directly or not.
pub(super) fn load(main: &Module, context: &StaticContext) -> Result<Vec<Library>> {
    let (mut libraries, mut seen, mut done) = (Vec::<Library>::new(), HashSet::default(), 0);
    let mut found = imported(main, context.environment.base_uri(), context, &mut seen)?;
    loop {
        libraries.append(&mut found);
        let Some(Library { module, uri }) = libraries.get(done) else { return Ok(libraries) };
        found = imported(module, Some(uri.clone()), context, &mut seen)?;
        done += 1;
    }
}

fn imported(
    module: &Module,
    location: Option<Arc<str>>,
    context: &StaticContext,
    seen: &mut HashSet<(String, Arc<str>)>,
) -> Result<Vec<Library>> {
    let (base, mut found, mut namespaces) = (base_uri(module, location), Vec::new(), HashSet::default());
    for declaration in &module.prolog {
        let DeclarationKind::ModuleImport(import) = &declaration.kind else { continue };
        let (namespace, refuse) = (collapse_whitespace(&import.uri), |code, message: &str| {
            Err(Error::new(code, message).at(declaration.span))
        });
        if namespace.is_empty() {
            return refuse("XQST0088", "a module's namespace cannot be empty");
        } else if matches!(import.prefix.as_deref(), Some("xml" | "xmlns")) {
            return refuse("XQST0070", "this prefix is reserved");
        } else if !namespaces.insert(namespace.clone()) {
            return refuse("XQST0047", &format!("the namespace {namespace:?} is imported twice"));
        }
        let texts = context.environment.modules(&namespace, &import.locations, base.as_deref());
        for ModuleText { uri, text, offset } in texts.map_err(|error| error.at(declaration.span))? {
            if !seen.insert((namespace.clone(), uri.clone())) {
                continue;
            }
            let module = syntax::parse_with_limit(&(" ".repeat(offset) + &text), context.max_nesting)?;
            match &module.kind {
                ModuleKind::Library { uri: target, .. } if collapse_whitespace(target) == namespace => {
                    found.push(Library { module, uri })
                }
                ModuleKind::Library { uri: target, span, .. } if collapse_whitespace(target).is_empty() => {
                    return Err(Error::new("XQST0088", "a module's namespace cannot be empty").at(*span));
                }
                _ => return refuse("XQST0059", &format!("{uri} is no library module of the namespace {namespace:?}")),
            }
        }
    }
    Ok(found)
}

impl Normalizer<'_> {
    pub(super) fn here(&self) -> &ModuleContext {
        &self.modules[self.module]
    }

    /// What functions know of the expression at hand.
    pub(super) fn statics(&self) -> Arc<Statics> {
        Arc::new(Statics { namespaces: self.namespaces.in_scope(), ..self.here().statics.clone() })
    }

    /// Whether the module `viewer` can name a declaration.
    pub(super) fn sees(&self, viewer: usize, origin: Origin) -> bool {
        let target = self.modules[origin.module].target.as_ref();
        viewer == origin.module
            || !origin.is_private && target.is_some_and(|target| self.modules[viewer].imports.contains(target))
    }

    /// No module may see two declarations of one name.
    pub(super) fn check_conflicts(&self) -> Result<()> {
        let functions = self.functions.namesakes().map(|(name, origins)| ("XQST0034", "the function ", name, origins));
        let variables = self.globals.namesakes().map(|(name, origins)| ("XQST0049", "the variable $", name, origins));
        for (code, what, ExpandedName { local, .. }, origins) in functions.chain(variables) {
            let second = |viewer| origins.iter().filter(|&&origin| self.sees(viewer, origin)).nth(1);
            if let Some(origin) = (0..self.modules.len()).find_map(second) {
                return Err(Error::new(code, format!("{what}{local} is declared twice")).at(origin.span));
            }
        }
        Ok(())
    }
}
