//! The library's messages name its options, as in `Loader::max_depth`. Here they become the flags that set them.

use std::sync::LazyLock;

use regex::{Captures, Regex};

/// An option, and the strings that it is called with.
static OPTION: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(r#"`(?:Export|Loader|Query|Table|Worker)::([a-z_]+)(?:\(((?:"(?:[^"\\]|\\.)*"(?:, )?)+)\))?`"#).ok()
});

pub fn with_flags(message: &str) -> String {
    let Some(option) = message.contains("::").then(|| OPTION.as_ref()).flatten() else { return message.to_owned() };
    let flag = |found: &Captures<'_>| {
        let flag = match &found[1] {
            "namespace" => "--ns".to_owned(),
            "variable" => "--var".to_owned(),
            "column_type" | "column_as" => "--type".to_owned(),
            "infer_schema" => "`xqdf schema`".to_owned(),
            name => format!("--{}", name.replace('_', "-")),
        };
        match found.get(2).map(|values| serde_json::from_str::<Vec<String>>(&format!("[{}]", values.as_str()))) {
            None => flag,
            Some(Ok(values)) => format!("{flag} {}", quoted(&values.join("="))),
            Some(Err(_)) => found[0].to_owned(),
        }
    };
    option.replace_all(message, flag).into_owned()
}

/// As one word of a shell.
fn quoted(word: &str) -> String {
    let is_plain = word.chars().all(|c| c.is_alphanumeric() || "=./@:_-".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
