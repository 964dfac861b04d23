//! The productions of random everyday queries.
//!
//! In a template, `%name` stands for a [`Sort`], a list of [`words`], or a form that binds or reads variables.
//! `%node:boolean` is a `boolean` whose context item is a `node`. Each template can be an operand as it is.
//!
//! No production depends on the order of nodes from different constructors, which the specification leaves open.

/// What an expression gives. A singular sort has at most one item, and only `Element` and `Items` have constructed nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    Node,
    Nodes,
    Number,
    Numbers,
    String,
    Strings,
    Boolean,
    Element,
    Items,
}

/// Templates with their weights.
pub type Productions = &'static [(u32, &'static str)];

impl Sort {
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "node" => Self::Node,
            "nodes" => Self::Nodes,
            "number" => Self::Number,
            "numbers" => Self::Numbers,
            "string" => Self::String,
            "strings" => Self::Strings,
            "boolean" => Self::Boolean,
            "element" => Self::Element,
            "items" => Self::Items,
            _ => return None,
        })
    }

    /// The sort of several of these.
    pub fn plural(self) -> Self {
        match self {
            Self::Node | Self::Nodes => Self::Nodes,
            Self::Number | Self::Numbers => Self::Numbers,
            Self::String | Self::Strings => Self::Strings,
            Self::Boolean | Self::Element | Self::Items => Self::Items,
        }
    }

    pub fn sequence_type(self) -> &'static str {
        match self {
            Self::Node => "node()?",
            Self::Nodes => "node()*",
            Self::Number => "xs:anyAtomicType?",
            Self::Numbers => "xs:anyAtomicType*",
            Self::String => "xs:string?",
            Self::Strings => "xs:string*",
            Self::Boolean => "xs:boolean?",
            Self::Element => "element()?",
            Self::Items => "item()*",
        }
    }

    /// What is left when the size has run out. No sort leads back to itself.
    pub fn leaves(self) -> Productions {
        match self {
            Self::Node => &[(3, "(%root//%name)[%small]"), (1, "(%root//@*)[%small]"), (1, "(%root//%name)[last()]")],
            Self::Nodes => &[(4, "%root//%name"), (1, "%root//@%attribute"), (1, "%root/*/*"), (5, "%near")],
            Self::Number => {
                &[(3, "%small"), (2, "%numeral"), (2, "count(%nodes)"), (2, "number(%node/%single)"), (3, "%position")]
            }
            Self::Numbers => &[(2, "(1 to %small)"), (2, "(%numeral, %small, %number)"), (2, "(%nodes ! number())")],
            Self::String => &[(2, "%text"), (2, "name(%node)"), (3, "string(%node/%single)")],
            Self::Strings => &[(2, "(%text, %string)"), (2, "(%nodes ! string())"), (1, "(%nodes ! name())")],
            Self::Boolean => &[
                (3, "exists(%node/%step)"),
                (3, "(%node/%value %general %text)"),
                (3, "(%number %general %small)"),
                (3, "%join"),
            ],
            Self::Element => &[(1, "<e/>"), (3, "<a>{%node/node()}</a>"), (2, "<b x='{%string}'>{%number}</b>")],
            Self::Items => {
                &[(3, "%nodes"), (2, "%number"), (2, "%string"), (2, "%element"), (1, "%node"), (1, "%boolean")]
            }
        }
    }

    pub fn productions(self) -> Productions {
        match self {
            Self::Node => NODE,
            Self::Nodes => NODES,
            Self::Number => NUMBER,
            Self::Numbers => NUMBERS,
            Self::String => STRING,
            Self::Strings => STRINGS,
            Self::Boolean => BOOLEAN,
            Self::Element => ELEMENT,
            Self::Items => ITEMS,
        }
    }

    /// What all sorts have, or all plural ones. `%same` is the sort itself.
    pub fn shared_productions(self) -> Productions {
        if self.plural() != self {
            return &[(4, "(if (%boolean) then %same else %same)"), (3, "%let"), (3, "%call")];
        }
        &[
            (40, "%flwor"),
            (5, "%let"),
            (4, "%call"),
            (4, "(if (%boolean) then %same else %same)"),
            (1, "(if (%nodes) then %same else ())"),
            (5, "(%same, %same)"),
            (4, "(%nodes ! %node:same)"),
            (2, "reverse(%same)"),
            (1, "tail(%same)"),
            (2, "subsequence(%same, %small, %small)"),
            (1, "subsequence(%same, %number)"),
            (2, "(%same)[position() %general %small]"),
            (1, "(%same)[%index]"),
        ]
    }
}

const NODE: Productions = &[
    (20, "(%nodes)[%index]"),
    (5, "head(%nodes)"),
    (10, "%node/%axis::%test[%index]"),
    (4, "%node/.."),
    (2, "root(%node)"),
    (1, "zero-or-one(%node/%step)"),
    (1, "exactly-one(%node)"),
];

const NODES: Productions = &[
    (16, "%nodes/%step"),
    (14, "%nodes[%node:boolean]"),
    (4, "%nodes[%step]"),
    (8, "%nodes/%axis::%test[%index]"),
    (3, "%nodes/%axis::%test[%node:boolean][%index]"),
    (2, "%nodes/%axis::%test[position() %general %small][%node:boolean]"),
    (3, "%nodes/%sideways::%test[position() %general %index]"),
    (2, "%nodes/%sideways::%test[@%attribute][%index]"),
    (2, "(%nodes ! (%sideways::%test)[%index])"),
    (2, "%nodes//%name[%index]"),
    (3, "%root//%name[%node:join][%node:join]"),
    (2, "%nodes[%aggregate(%above/%value) %general %number]"),
    (1, "%nodes[name() = %above/name()]"),
    (10, "%root//%name[%node:join]"),
    (12, "(%nodes %set %nodes)"),
    (2, "%nodes/(%step | %step)"),
    (2, "%nodes/(%node:nodes)"),
    (2, "%node"),
];

const NUMBER: Productions = &[
    (10, "count(%nodes)"),
    (3, "count(%items)"),
    (3, "count(%node/%sideways::%test)"),
    (2, "(%node ! count(%above))"),
    (4, "count(%root//%name[%node:join])"),
    (8, "%aggregate(%numbers)"),
    (5, "%aggregate(%nodes/@%attribute)"),
    (1, "sum(%numbers, ())"),
    (12, "(%number %arithmetic %number)"),
    (3, "(%node/@%attribute %arithmetic %number)"),
    (1, "(- %number)"),
    (3, "%rounding(%number)"),
    (3, "string-length(%string)"),
    (2, "number(%string)"),
    (2, "%numeric(%node/%single)"),
    (1, "(%number cast as %numeric?)"),
    (4, "(%node ! (if (. castable as xs:integer) then xs:integer(.) else %number))"),
    (2, "(%numbers)[%index]"),
    (1, "local:depth(%node)"),
];

const NUMBERS: Productions = &[
    (8, "(%small to count((%nodes)[position() < 5]))"),
    (10, "distinct-values(%numbers)"),
    (8, "%numbers[%number:boolean]"),
    (8, "(%numbers ! %number:number)"),
    (8, "%nodes/(%node:number)"),
    (6, "(%nodes[. castable as xs:decimal] ! xs:decimal(.))"),
    (2, "(%nodes ! %numeric(.))"),
    (2, "index-of(%strings, string(%string))"),
    (8, "%number"),
    (1, "local:countdown(%small)"),
];

const STRING: Productions = &[
    (8, "%naming(%node)"),
    (5, "string(%node)"),
    (3, "string(%number)"),
    (1, "string(%boolean)"),
    (1, "string(%element)"),
    (5, "concat(%string, '-', %number)"),
    (3, "(%string || %node)"),
    (8, "string-join(%strings, %text)"),
    (2, "string-join(%nodes)"),
    (5, "%casing(%string)"),
    (3, "substring(%string, %small, %small)"),
    (2, "substring-%side(%string, %text)"),
    (1, "translate(%string, '12a', 'x')"),
    (2, "replace(%string, %pattern, '[$0]')"),
    (2, "%extreme(%strings)"),
    (2, "(%strings)[%index]"),
    (1, "string(xs:date('2020-02-27') + xs:dayTimeDuration('P1D') * count(%nodes))"),
];

const STRINGS: Productions = &[
    (12, "distinct-values(%strings)"),
    (8, "%strings[%string:boolean]"),
    (6, "(%strings ! %string:string)"),
    (10, "%nodes/(%node:string)"),
    (6, "tokenize(%string, %pattern)"),
    (8, "%string"),
];

const BOOLEAN: Productions = &[
    (10, "%join"),
    (5, "(%nodes %general %nodes)"),
    (4, "(%nodes %general %text)"),
    (4, "(%nodes %general %small)"),
    (5, "(%numbers %general %numbers)"),
    (3, "(%strings %general %strings)"),
    (5, "(%number %comparison %number)"),
    (4, "(%string %comparison %string)"),
    (6, "(%node %order %node)"),
    (7, "(%boolean and %boolean)"),
    (8, "(%boolean or %boolean)"),
    (1, "(%nodes or %string)"),
    (5, "not(%boolean)"),
    (3, "not(%nodes)"),
    (3, "exists(%items)"),
    (4, "empty(%nodes)"),
    (1, "boolean(%number)"),
    (10, "%quantified"),
    (4, "%search(%string, %text)"),
    (1, "matches(%string, %pattern)"),
    (2, "(%node castable as %numeric)"),
    (3, "(%node ! (. castable as xs:double and . %general %small))"),
    (1, "deep-equal(%node, %node)"),
];

const ELEMENT: Productions = &[
    (14, "<r>{%items}</r>"),
    (6, "<a x='{%strings}' y='n{%number}'>{%items}</a>"),
    (5, "<r>t{%items}{%items} <b>{%items}</b></r>"),
    (4, "<c>{%node/@*, %items}</c>"),
    (1, "<c>{%nodes/@*}</c>"),
    (3, "<r xmlns='urn:p'>{%items}<b/></r>"),
    (3, "<p:r xmlns:p='urn:q' p:z='1'>{%node/@*}<p:b>{%items}</p:b></p:r>"),
    (2, "<q:r><a xmlns='urn:r'><b xmlns=''>{%items}</b>{%element}</a></q:r>"),
    (3, "element {concat('n', local-name(%node))} {%items}"),
    (3, "element q:e {attribute {%label} {%numbers}, text {%strings}, %items}"),
    (1, "<r><!--c-->{comment {count(%nodes)}, processing-instruction t {name(%node)}}<?u v?></r>"),
    (1, "<r>{document {%element}}</r>"),
];

const ITEMS: Productions = &[
    (20, "%nodes"),
    (10, "%number"),
    (10, "%numbers"),
    (6, "%string"),
    (8, "%strings"),
    (5, "%boolean"),
    (24, "%element"),
    (3, "data(%nodes)"),
    (4, "distinct-values(%nodes)"),
    (1, "distinct-values((%numbers, %strings))"),
    (1, "text {%strings}"),
    (1, "document {%element, %string}"),
    (1, "%element/%step"),
    (1, "%element//%name[%index]"),
    (1, "local:outline(%node)"),
];

/// Comparisons of the innermost node variable with an outer one.
pub const JOINS: Productions = &[
    (8, "(%inner/%value = %outer/%value)"),
    (3, "(%outer/%value %general %inner/%value)"),
    (2, "(name(%inner) %comparison name(%outer))"),
    (3, "(number(%inner/%single) %general number(%outer/%single))"),
    (2, "(%outer/@%attribute %general 2 * %inner/@%attribute)"),
    (2, "(count(%inner/*) %general %outer/@%attribute)"),
    (1, "(%inner/%value = %outer/%value and %inner %order %outer)"),
    (2, "(name(%inner) = name(%outer) and %inner/%value %general %outer/%value)"),
    (1, "(number(%inner/@x) %general number(%outer/@y) and number(%inner/@y) = number(%outer/@x))"),
    (1, "(%inner/.. %order %outer)"),
    (1, "(sum(%inner/*/@x) %general sum(%outer/@*))"),
    (3, "(%join or %join)"),
    (1, "(%join or %inner/@%attribute)"),
    (1, "not(%join)"),
];

/// The keys of `order by` and `group by`.
pub const KEYS: Productions =
    &[(4, "%inner/%single"), (2, "name(%inner)"), (4, "%number"), (3, "%string"), (1, "%boolean")];

/// Recursive functions, each with the start of a call.
pub const RECURSIVE: [(&str, &str); 3] = [
    ("local:depth(", "$n as node()?) as xs:integer { if ($n/*) then 1 + max($n/* ! local:depth(.)) else 0 }"),
    ("local:countdown(", "$n as xs:integer) { if ($n le 0) then () else ($n, local:countdown($n - 1)) }"),
    ("local:outline(", "$n) { for $c in $n/* return <o n='{name($c)}'>{$c/@x, local:outline($c)}</o> }"),
];

/// Choices that take none of a query's size.
pub fn words(name: &str) -> Option<&'static [&'static str]> {
    Some(match name {
        "name" => &["a", "b", "c", "*", "*", "*:a"],
        "attribute" => &["x", "y"],
        "sideways" => &["following-sibling", "preceding-sibling", "following", "preceding"],
        "above" => &["../*", "..//%name", "root()//%name", "root()/*/*[1]"],
        "test" => &["%name", "*", "*", "node()", "node()", "text()"],
        "step" => &["%name", "*", "node()", "@*", "@%attribute", "..", "text()", "%axis::%test", "%axis::%test"],
        "value" => &["@x", "@y", "@*", ".", "%name", "text()", "*/@x"],
        "single" => &["@x", "@y", ".", "*[1]", "text()[1]"],
        "small" => &["1", "1", "2", "2", "3"],
        "index" => &["1", "1", "2", "3", "last()", "last()", "last() - 1"],
        "numeral" => &["0", "7", "(-1)", "0.5", "2.0", "1.25", "1e0", "2.5e0"],
        "text" => &["'1'", "'2'", "'1'", "'a'", "'b'", "''", "' '", "'é'"],
        "pattern" => &["'1'", "'[02]+'", "'\\s+'", "'a|-'"],
        "general" => &["=", "=", "!=", "<", "<", "<=", ">", ">="],
        "comparison" => &["eq", "eq", "ne", "lt", "le", "gt", "ge"],
        "order" => &["is", "<<", ">>"],
        "set" => &["|", "union", "intersect", "except"],
        "arithmetic" => &["+", "+", "-", "*", "*", "div", "idiv", "mod"],
        "aggregate" => &["sum", "sum", "avg", "min", "max"],
        "extreme" => &["min", "max"],
        "rounding" => &["abs", "floor", "ceiling", "round"],
        "numeric" => &["xs:integer", "xs:decimal", "xs:double"],
        "naming" => &["name", "local-name", "namespace-uri"],
        "casing" => &["upper-case", "lower-case", "normalize-space"],
        "label" => &["'k'", "'q:k'", "'xml:lang'"],
        "side" => &["before", "after"],
        "search" => &["contains", "starts-with", "ends-with"],
        "modifiers" => &[
            "",
            "",
            " descending",
            " descending",
            " empty greatest",
            " descending empty greatest",
            " ascending empty least",
        ],
        _ => return None,
    })
}
