//! Turns an INPUT argument into the files and stores that it stands for.

use std::collections::HashSet;
use std::fs;
use std::io::{Error, ErrorKind, Result};
use std::path::{Path, PathBuf};

/// One source of documents.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    /// An XML file, or a pipe with a name.
    File(PathBuf),
    /// The folder of a store.
    Store(PathBuf),
    /// XML on standard input.
    Stdin,
}

/// The inputs that `argument` stands for, at least one, in an order that is the same on every run.
///
/// The argument is `-`, a file, a store, a folder (its `*.xml` files at any depth) or a glob. A path that exists is
/// never taken for a glob. Errors name the argument.
pub fn expand(argument: &str) -> Result<Vec<Input>> {
    if argument == "-" {
        return Ok(vec![Input::Stdin]);
    }
    find(argument).map_err(|error| Error::new(error.kind(), format!("{argument}: {error}")))
}

fn find(argument: &str) -> Result<Vec<Input>> {
    let mut found = Found::default();
    let nothing = match fs::metadata(argument) {
        Ok(_) => {
            found.add(Path::new(argument))?;
            "the folder is not a store, and has no *.xml file"
        }
        Err(_) if is_url(argument) => {
            let message = "URLs are not supported: copy the data to a local file, or pipe it to standard input (-)";
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        Err(_) if argument.contains(['*', '?', '[']) => {
            let invalid = |error| Error::new(ErrorKind::InvalidInput, format!("no such file, and not a glob: {error}"));
            for path in glob::glob(argument).map_err(invalid)? {
                found.add(&path.map_err(Error::other)?)?;
            }
            "no XML file or store matches"
        }
        Err(error) => return Err(error),
    };
    if found.inputs.is_empty() { Err(Error::new(ErrorKind::NotFound, nothing)) } else { Ok(found.inputs) }
}

fn is_url(argument: &str) -> bool {
    argument.split_once("://").is_some_and(|(scheme, _)| {
        scheme.len() > 1 && scheme.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte))
    })
}

#[derive(Default)]
struct Found {
    inputs: Vec<Input>,
    /// Real paths. Links and overlapping matches of a glob lead to one folder or file more than once.
    seen: HashSet<PathBuf>,
}

impl Found {
    fn add(&mut self, path: &Path) -> Result<()> {
        if path.join("manifest").is_dir() && path.join("nodes").is_dir() {
            if self.is_new(path) {
                self.inputs.push(Input::Store(path.to_owned()));
            }
            return Ok(());
        }
        let mut pending = vec![path.to_owned()];
        while let Some(path) = pending.pop() {
            if !self.is_new(&path) {
                continue;
            }
            if path.is_dir() {
                let named = |error: Error| Error::new(error.kind(), format!("{}: {error}", path.display()));
                pending.extend(folders_and_xml_files(&path).map_err(named)?.into_iter().rev());
            } else {
                self.inputs.push(Input::File(path));
            }
        }
        Ok(())
    }

    /// A pipe or a dangling link has no real path. It is kept, so that opening it reports whatever is wrong.
    fn is_new(&mut self, path: &Path) -> bool {
        self.seen.insert(path.canonicalize().unwrap_or_else(|_| path.to_owned()))
    }
}

fn folders_and_xml_files(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.retain(|path| path.extension().is_some_and(|end| end.eq_ignore_ascii_case("xml")) || path.is_dir());
    paths.sort();
    Ok(paths)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn folder_with(files: &[&str]) -> tempfile::TempDir {
        let folder = tempfile::tempdir().unwrap();
        for file in files {
            let path = folder.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, "<r/>").unwrap();
        }
        folder
    }

    fn expand_in(folder: &tempfile::TempDir, argument: &str) -> Result<Vec<Input>> {
        expand(folder.path().join(argument).to_str().unwrap())
    }

    fn files(folder: &tempfile::TempDir, names: &[&str]) -> Vec<Input> {
        names.iter().map(|name| Input::File(folder.path().join(name))).collect()
    }

    #[test]
    fn a_dash_is_standard_input() {
        assert_eq!(expand("-").unwrap(), [Input::Stdin]);
    }

    #[test]
    fn a_folder_gives_its_xml_files_in_order() {
        let folder = folder_with(&["c.xml", "b/z.XML", "a.xml", "b/notes.txt"]);
        assert_eq!(expand_in(&folder, "").unwrap(), files(&folder, &["a.xml", "b/z.XML", "c.xml"]));
    }

    #[test]
    fn a_path_that_exists_is_not_a_glob() {
        let folder = folder_with(&["a[1].xml", "a1.xml", "a2.xml"]);
        assert_eq!(expand_in(&folder, "a[1].xml").unwrap(), files(&folder, &["a[1].xml"]));
        assert_eq!(expand_in(&folder, "a[12].xml").unwrap(), files(&folder, &["a1.xml", "a2.xml"]));
    }

    #[test]
    fn overlapping_matches_give_a_file_once() {
        let folder = folder_with(&["a/b/c.xml"]);
        assert_eq!(expand_in(&folder, "**/*").unwrap(), files(&folder, &["a/b/c.xml"]));
    }

    #[test]
    fn a_store_is_known_by_its_subfolders() {
        let folder = folder_with(&["s/manifest/1.json", "s/nodes/1.parquet"]);
        for argument in ["s", "s*"] {
            assert_eq!(expand_in(&folder, argument).unwrap(), [Input::Store(folder.path().join("s"))]);
        }
    }

    #[cfg(unix)]
    #[test]
    fn a_loop_of_links_is_walked_once() {
        let folder = folder_with(&["d/a.xml"]);
        std::os::unix::fs::symlink(folder.path(), folder.path().join("d/up")).unwrap();
        assert_eq!(expand_in(&folder, "").unwrap(), files(&folder, &["d/a.xml"]));
    }

    #[test]
    fn errors_name_the_argument() {
        let folder = folder_with(&["d/notes.txt"]);
        for (argument, cause) in [("d", "no *.xml"), ("*.xml", "matches"), ("gone.xml", ""), ("[", "not a glob")] {
            let message = expand_in(&folder, argument).unwrap_err().to_string();
            assert!(message.contains(&format!("{argument}: ")) && message.contains(cause), "{message}");
        }
        let message = expand("s3://bucket/*.xml").unwrap_err().to_string();
        assert!(message.starts_with("s3://bucket/*.xml: URLs are not supported"), "{message}");
    }
}
