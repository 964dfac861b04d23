//! Decides which files a document may make us read, and reads them. Nothing here opens a connection.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::context::Context;
use super::cursor::Cursor;
use super::declaration::Declaration;
use super::entity::Source;
use super::error::{Fault, Position, XmlError, fault};
use super::window::Window;

/// A system identifier, and what it is relative to.
pub(super) struct Location {
    pub system_id: String,
    /// The folder of the file that declares it, unless that is the document.
    pub base: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    /// The file has to parse as declarations.
    Declarations,
    /// Any text in the file could end up in the document.
    Content,
}

/// Why a file is not read.
pub(super) struct Unread {
    pub reason: String,
    pub is_remote: bool,
}

impl Location {
    /// Reads the file, if that is allowed and possible. The outer error is a fault in its text.
    pub fn load(&self, purpose: Purpose, context: &mut Context<'_>) -> Result<Result<Rc<Source>, Unread>, XmlError> {
        let unread =
            |why: &str, is_remote| Unread { reason: format!("`{}` is not read: {why}", self.system_id), is_remote };
        let Some(written) = local_path(&self.system_id) else {
            return Ok(Err(unread("nothing is fetched from the web, so refer to a local copy", true)));
        };
        let opened = self.permit(&written, purpose, context).and_then(|path| match File::open(&path) {
            Ok(file) => Ok((file, path)),
            Err(error) => Err(error.to_string()),
        });
        let (file, path) = match opened {
            Ok(opened) => opened,
            Err(why) => return Ok(Err(unread(&why, false))),
        };
        // --encoding is about the document. It serves for another file only where that fails on its own terms.
        let source = read_source(file, &path, None, context).or_else(|error| {
            match (context.options.encoding.as_deref(), File::open(&path)) {
                (Some(encoding), Ok(file)) => read_source(file, &path, Some(encoding), context),
                _ => Err(error),
            }
        })?;
        context.count_file(&path, source.text.len());
        Ok(Ok(Rc::new(source)))
    }

    /// The real path of the file. A refusal is the same whether or not a file outside the folder exists.
    fn permit(&self, written: &Path, purpose: Purpose, context: &Context<'_>) -> Result<PathBuf, String> {
        let folder = Path::new(".").join(context.folder.unwrap_or(Path::new("")));
        let path = self.base.as_ref().unwrap_or(&folder).join(written);
        let real = path.canonicalize();
        if !context.options.external_entities {
            if purpose == Purpose::Content {
                return Err("an external entity needs --external-entities".to_owned());
            }
            if context.folder.is_none() {
                return Err("the input has no folder, so its DTD needs --external-entities".to_owned());
            }
            let parent = real.as_ref().unwrap_or(&path).parent().and_then(|parent| parent.canonicalize().ok());
            if parent.is_none() || parent != folder.canonicalize().ok() {
                return Err("a DTD outside the document's folder needs --external-entities".to_owned());
            }
        }
        let real = real.map_err(|error| error.to_string())?;
        // A pipe or a device could block, or never end.
        if real.is_file() { Ok(real) } else { Err("it is not a regular file".to_owned()) }
    }
}

/// The path in a system identifier, unless it names another machine.
fn local_path(system_id: &str) -> Option<PathBuf> {
    let is_scheme =
        |word: &str| word.len() > 1 && word.bytes().all(|b| b.is_ascii_alphanumeric() || b"+-.".contains(&b));
    let path = match system_id.split_once(':') {
        Some((scheme, rest)) if scheme.eq_ignore_ascii_case("file") => {
            let hostless = ["//localhost", "//"].into_iter().find_map(|host| rest.strip_prefix(host));
            hostless.filter(|path| path.starts_with('/')).unwrap_or(rest)
        }
        Some((scheme, _)) if is_scheme(scheme) => return None,
        _ => system_id,
    };
    let path = percent_decode(path).unwrap_or_else(|| path.to_owned());
    let is_share = matches!(path.as_bytes(), [b'/' | b'\\', b'/' | b'\\', ..]);
    (!is_share).then(|| PathBuf::from(path))
}

fn percent_decode(text: &str) -> Option<String> {
    let mut parts = text.split('%');
    let mut bytes = parts.next()?.as_bytes().to_vec();
    for part in parts {
        let (digits, rest) = part.split_at_checked(2)?;
        bytes.push(u8::from_str_radix(digits, 16).ok()?);
        bytes.extend(rest.bytes());
    }
    String::from_utf8(bytes).ok()
}

fn read_source(file: File, path: &Path, encoding: Option<&str>, context: &mut Context<'_>) -> Result<Source, XmlError> {
    let name = path.display().to_string();
    let mut window = Window::open(file, &name, encoding)?;
    while !window.is_complete() {
        window.advance(context)?;
    }
    let earlier = context.warnings.len();
    let start = text_declaration(&window, context).map_err(|fault| window.place(*fault))?;
    context.move_warnings(earlier, |warning| warning.place(&name, Position::START, &window.text).into());
    Ok(Source { text: window.text, start, file: Some(path.to_owned()) })
}

/// Checks the declaration that a file may begin with, and gives its length.
fn text_declaration(window: &Window<'_>, context: &mut Context<'_>) -> Result<usize, Fault> {
    let mut cursor = Cursor::new(&window.text, 0);
    let is_late = cursor.space();
    if !Declaration::is_next(&cursor) {
        return Ok(0);
    }
    let start = cursor.at;
    if is_late {
        context.breach(start, "blank lines or spaces come before the text declaration")?;
    }
    let declaration = Declaration::scan(&mut cursor)?;
    match declaration.encoding {
        Some(label) => context.check_encoding(start, window.encoding(), label)?,
        None => context.breach(start, "the declaration of an external entity or DTD does not name its encoding")?,
    }
    if declaration.standalone.is_some() {
        context.breach(start, "the declaration of an external entity or DTD has `standalone`")?;
    }
    if declaration.version == Some("1.1") && !context.later_version {
        return Err(fault(start, "an XML 1.0 document cannot use an XML 1.1 entity"));
    }
    Ok(cursor.at)
}
