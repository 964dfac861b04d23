//! What a program has told a query of the world, and how the compiler sees it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use url::Url;
use xq_compiler::core::Expr;
use xq_compiler::{ContextItem, Environment, ModuleText};
use xq_exec::query_text::QueryText;
use xq_shred::xml::ReadOptions;
use xq_xdm::{Error, Result, resolve_uri};

use crate::value::Value;

#[derive(Clone, Debug, Default)]
pub(crate) struct Surroundings {
    pub(crate) base_uri: Option<Arc<str>>,
    pub(crate) context_item: Option<Value>,
    /// Those that have other items than atomic values.
    pub(crate) variables: Vec<(String, Value)>,
    pub(crate) collections: Vec<(String, Value)>,
    pub(crate) locations: Vec<(String, PathBuf)>,
    /// By namespace.
    pub(crate) modules: Vec<(String, PathBuf)>,
    /// How any local file is read, if that is allowed.
    pub(crate) files: Option<ReadOptions>,
}

fn absolute(uri: &str, base: Option<&str>) -> String {
    base.and_then(|base| resolve_uri(uri, base).ok()).unwrap_or_else(|| uri.to_owned())
}

pub(super) fn local_path(uri: &str) -> Option<PathBuf> {
    Url::parse(uri).ok().filter(|url| url.scheme() == "file")?.to_file_path().ok()
}

impl Surroundings {
    pub(crate) fn values(&self) -> impl Iterator<Item = &Value> {
        self.variables.iter().chain(&self.collections).map(|(_, value)| value).chain(&self.context_item)
    }

    /// The file that a URI means. One that means none stays as it is, since it may be the name of a stored document.
    pub(super) fn path_of(&self, uri: &str, base: Option<&str>) -> String {
        let absolute = absolute(uri, base);
        if let Some((_, path)) = self.locations.iter().rfind(|(known, _)| *known == absolute) {
            return path.to_string_lossy().into_owned();
        }
        match local_path(&absolute).and_then(|path| path.canonicalize().ok().map(|real| (path, real))) {
            Some((path, real)) if Path::new(uri).canonicalize().ok().as_ref() != Some(&real) => {
                path.to_string_lossy().into_owned()
            }
            _ => uri.to_owned(),
        }
    }

    pub(super) fn may_read(&self, path: &str) -> bool {
        let path = Path::new(path);
        self.locations.iter().any(|(_, known)| known == path) || self.files.is_some() && super::file::may_exist(path)
    }

    pub(super) fn report_read(&self, path: &Path) {
        self.files.iter().for_each(|options| options.on_read.report(path));
    }

    /// Why [`Self::may_read`] says no.
    pub(super) fn refusal(&self) -> &'static str {
        if self.files.is_some() {
            "there is no such local file"
        } else {
            "this query is not allowed to read files, unless the program calls `allow_files`"
        }
    }

    pub(super) fn given_collection(&self, uri: Option<&str>, base: Option<&str>) -> Option<&Value> {
        let uri = uri.map(|uri| absolute(uri, base)).unwrap_or_default();
        let is_it = |known: &str| if known.is_empty() { uri.is_empty() } else { absolute(known, base) == uri };
        self.collections.iter().rfind(|(known, _)| is_it(known)).map(|(_, value)| value)
    }

    pub(super) fn read_options(&self) -> ReadOptions {
        ReadOptions { skip_errors: false, concatenated: false, ..self.files.clone().unwrap_or_default() }
    }
}

/// Which atomic external variables are parameters, and no part of the compiled query.
#[derive(Clone, Debug, Default)]
pub(crate) enum Parameters {
    #[default]
    None,
    AllBut(Vec<String>),
    Only(Vec<String>),
}

pub(crate) struct Compiling<'a> {
    pub(crate) surroundings: &'a Surroundings,
    pub(crate) text: &'a QueryText,
    pub(crate) parameters: &'a Parameters,
    pub(crate) is_relational_only: bool,
}

impl Compiling<'_> {
    fn module_text(&self, path: &Path) -> Result<ModuleText> {
        let unreadable = |cause: &dyn std::fmt::Display| {
            Error::new("XQST0059", format!("cannot read the module {}: {cause}", path.display()))
        };
        self.surroundings.report_read(path);
        let text = std::fs::read_to_string(path).map_err(|error| unreadable(&error))?;
        let real = path.canonicalize().map_err(|error| unreadable(&error))?;
        let uri = Url::from_file_path(real).map_err(|()| unreadable(&"its path has no URI"))?;
        let text = Arc::from(text.trim_start_matches('\u{FEFF}'));
        let offset = self.text.add_module(&path.to_string_lossy(), &text);
        Ok(ModuleText { uri: uri.as_str().into(), text, offset })
    }
}

impl Environment for Compiling<'_> {
    fn base_uri(&self) -> Option<Arc<str>> {
        self.surroundings.base_uri.clone()
    }

    fn context_item(&self) -> ContextItem {
        match &self.surroundings.context_item {
            None => ContextItem::Inputs,
            Some(item) if item.is_empty() => ContextItem::Absent,
            Some(item) => ContextItem::Given(item.as_expr()),
        }
    }

    fn is_parameter(&self, name: &str) -> bool {
        match self.parameters {
            Parameters::None => false,
            Parameters::AllBut(names) => !names.iter().any(|it| it == name),
            Parameters::Only(names) => names.iter().any(|it| it == name),
        }
    }

    fn is_prepared(&self) -> bool {
        !matches!(self.parameters, Parameters::None)
    }

    fn is_relational_only(&self) -> bool {
        self.is_relational_only
    }

    fn variables(&self) -> Vec<(String, Expr)> {
        self.surroundings.variables.iter().map(|(name, value)| (name.clone(), value.as_expr())).collect()
    }

    fn modules(&self, namespace: &str, locations: &[String], base: Option<&str>) -> Result<Vec<ModuleText>> {
        let outside = &self.surroundings;
        let given = Vec::from_iter(outside.modules.iter().filter(|(known, _)| known == namespace));
        if !given.is_empty() {
            return given.into_iter().map(|(_, path)| self.module_text(path)).collect();
        } else if locations.is_empty() {
            return Err(Error::new("XQST0059", format!("no module is known for the namespace {namespace:?}")));
        }
        let read = |location: &String| match outside.path_of(location, base) {
            path if outside.may_read(&path) => self.module_text(Path::new(&path)),
            _ => Err(Error::new("XQST0059", format!("cannot read the module {location:?}: {}", outside.refusal()))),
        };
        locations.iter().map(read).collect()
    }

    fn locate(&self, uri: &str, base: Option<&str>) -> String {
        self.surroundings.path_of(uri, base)
    }

    fn can_read(&self, located: &str) -> bool {
        self.surroundings.may_read(located)
    }

    fn reads_files(&self) -> bool {
        self.surroundings.files.is_some() || !self.surroundings.locations.is_empty()
    }

    fn collection(&self, uri: Option<&str>, base: Option<&str>) -> Option<Expr> {
        self.surroundings.given_collection(uri, base).map(Value::as_expr)
    }
}
