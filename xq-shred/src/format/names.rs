//! The names of a store's files, relative to its folder.

use std::fmt;

pub(crate) const LOADS: &str = "loads";
pub(crate) const MANIFESTS: &str = "manifest";
pub(crate) const NODES: &str = "nodes";
pub(crate) const RETIRED: &str = "retired";

/// The folders of a store.
pub(crate) const PARTS: [&str; 4] = [LOADS, MANIFESTS, NODES, RETIRED];

/// A file that a store's writers make.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Name {
    /// The manifest of a version.
    Manifest(u64),
    /// Says that a version was committed, so that the loss of its manifest shows.
    Receipt(u64),
    /// Reserves a load's number while it runs.
    Claim(u64),
    /// A local file that is being written.
    Draft {
        load: u64,
        token: u64,
    },
    Nodes(NodesName),
    /// Nodes of a version that was overwritten.
    Retired(NodesName),
}

/// The name of a file of nodes. The load's random token keeps a name from ever being used twice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct NodesName {
    pub load: u64,
    pub index: u64,
    pub token: u64,
}

impl Name {
    /// `None` for a file that is not ours.
    pub fn parse(text: &str) -> Option<Self> {
        let (part, file) = text.split_once('/')?;
        let name = match (part, file.split_once('.').unwrap_or((file, ""))) {
            (MANIFESTS, (number, "json")) => Self::Manifest(number.parse().ok()?),
            (MANIFESTS, (number, "done")) => Self::Receipt(number.parse().ok()?),
            (LOADS, (load, "claim")) => Self::Claim(load.parse().ok()?),
            (LOADS, (stem, "part")) => {
                let (load, token) = stem.split_once('-')?;
                Self::Draft { load: load.parse().ok()?, token: u64::from_str_radix(token, 16).ok()? }
            }
            (NODES, _) => Self::Nodes(NodesName::parse(file)?),
            (RETIRED, _) => Self::Retired(NodesName::parse(file)?),
            _ => return None,
        };
        (name.to_string() == text).then_some(name)
    }
}

impl NodesName {
    pub fn parse(text: &str) -> Option<Self> {
        let (load, rest) = text.strip_suffix(".parquet")?.split_once('-')?;
        let (index, token) = rest.split_once('-')?;
        let name =
            Self { load: load.parse().ok()?, index: index.parse().ok()?, token: u64::from_str_radix(token, 16).ok()? };
        (name.to_string() == text).then_some(name)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Manifest(number) => write!(f, "{MANIFESTS}/{number:08}.json"),
            Self::Receipt(number) => write!(f, "{MANIFESTS}/{number:08}.done"),
            Self::Claim(load) => write!(f, "{LOADS}/{load:08}.claim"),
            Self::Draft { load, token } => write!(f, "{LOADS}/{load:08}-{token:016x}.part"),
            Self::Nodes(name) => write!(f, "{NODES}/{name}"),
            Self::Retired(name) => write!(f, "{RETIRED}/{name}"),
        }
    }
}

impl fmt::Display for NodesName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08}-{:06}-{:016x}.parquet", self.load, self.index, self.token)
    }
}

impl serde::Serialize for NodesName {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> serde::Deserialize<'de> for NodesName {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        Self::parse(&text).ok_or_else(|| serde::de::Error::custom("a file has an impossible name"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_names_that_we_write_are_ours() {
        let nodes = NodesName { load: 3, index: 1_234_567, token: 0xab };
        let draft = Name::Draft { load: 3, token: u64::MAX };
        for name in [Name::Manifest(1), Name::Receipt(2), Name::Claim(0), draft, Name::Nodes(nodes)] {
            assert_eq!(Name::parse(&name.to_string()), Some(name));
        }
        for other in ["manifest/1.json", "manifest/+0000001.json", "loads/20260101", "nodes/mine.parquet", "a"] {
            assert_eq!(Name::parse(other), None, "{other}");
        }
    }
}
