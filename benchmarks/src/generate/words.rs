//! Word lists. No entry needs escaping in XML.

#[rustfmt::skip]
pub(super) const NOUNS: &[&str] = &[
    "anchor", "anvil", "atlas", "barrel", "basket", "beacon", "bellows", "bicycle", "blanket", "bottle", "bracket",
    "bridge", "brush", "bucket", "button", "cabinet", "camera", "candle", "canoe", "carpet", "chisel", "clock",
    "compass", "copper", "cradle", "crate", "curtain", "drawer", "easel", "engine", "fiddle", "flask", "funnel",
    "garden", "globe", "gold", "hammer", "harbour", "helmet", "hinge", "kettle", "ladder", "lantern", "ledger",
    "lever", "loom", "magnet", "mallet", "marble", "medal", "mirror", "needle", "organ", "paddle", "pencil",
    "pewter", "piano", "pitcher", "pulley", "quilt", "radio", "ribbon", "rudder", "saddle", "satchel", "shovel",
    "silver", "spindle", "stamp", "stool", "teapot", "telescope", "thimble", "trumpet", "trunk", "vase", "violin",
    "wagon", "walnut", "whistle",
];

#[rustfmt::skip]
pub(super) const ADJECTIVES: &[&str] = &[
    "amber", "ancient", "bent", "bright", "brisk", "carved", "chipped", "coarse", "crimson", "dented", "dusty",
    "early", "faded", "folded", "fragile", "gentle", "glazed", "heavy", "hollow", "humble", "large", "lean",
    "mellow", "narrow", "oval", "painted", "pale", "plain", "polished", "quiet", "rare", "rough", "round", "rustic",
    "sealed", "sleek", "small", "smooth", "solid", "spare", "sturdy", "tall", "tidy", "twisted", "warm", "wide",
    "woven", "worn",
];

/// Short words that give prose a skewed vocabulary.
#[rustfmt::skip]
pub(super) const LINKS: &[&str] = &[
    "a", "and", "as", "at", "but", "by", "for", "from", "in", "near", "of", "on", "or", "the", "under", "with",
];

#[rustfmt::skip]
pub(super) const ANIMALS: &[&str] = &[
    "badger", "beetle", "crane", "ferret", "finch", "gecko", "heron", "ibis", "lemur", "lynx", "marten", "moth",
    "newt", "otter", "owl", "plover", "quail", "raven", "seal", "shrew", "stoat", "tapir", "vole", "wren",
];

#[rustfmt::skip]
pub(super) const COUNTRIES: &[&str] = &[
    "Argentina", "Australia", "Brazil", "Canada", "Chile", "Egypt", "Finland", "France", "Germany", "Ghana",
    "India", "Japan", "Kenya", "Mexico", "Norway", "Peru", "Poland", "Portugal", "Spain", "Vietnam",
];

/// The vocabulary of publication titles.
#[rustfmt::skip]
pub(super) const TOPICS: &[&str] = &[
    "adaptive", "algebra", "approximate", "buffers", "caching", "columnar", "compression", "concurrent", "cost",
    "distributed", "documents", "estimation", "evaluation", "graphs", "hashing", "incremental", "indexes", "joins",
    "lattices", "learning", "logic", "logs", "models", "networks", "optimal", "parallel", "paths", "planning",
    "proofs", "queries", "ranking", "recovery", "recursive", "rewriting", "sampling", "scalable", "schemas",
    "search", "semantics", "sorting", "storage", "streams", "transactions", "trees", "types", "views",
];

/// Words with characters of two, three and four bytes in UTF-8.
#[rustfmt::skip]
pub(super) const NON_ASCII: &[&str] = &[
    "Bäume", "Größe", "requêtes", "données", "búsqueda", "árboles", "sökning", "drzewo-ścieżek", "λ-terms",
    "δέντρα", "запросы", "索引", "問合せ", "𝒪-notation",
];
