//! The signatures of the built-in functions that take or give other items than atomic values. `xdm` has the others.

use std::sync::LazyLock;

use foldhash::HashMap;

use super::names::{ExpandedName, XS};

/// Written as in `xdm`. A parameter in braces may be left out, and is then the context item.
///
/// After `|` comes what is known of the result's items: `like N` says that they are among those of that argument,
/// `near N` that they are nodes in the trees of its nodes, and `new` that they may be made by the call.
const SIGNATURES: &str = "
    fn:analyze-string(xs:string?, xs:string, [xs:string]) as element(fn:analyze-string-result) | new
    fn:apply(function(*), array(*)) as item()*
    fn:available-environment-variables() as xs:string*
    fn:base-uri({node()?}) as xs:anyURI?
    fn:boolean(item()*) as xs:boolean
    fn:collection([xs:string?]) as item()* | new
    fn:count(item()*) as xs:integer
    fn:current-date() as xs:date
    fn:current-dateTime() as xs:dateTimeStamp
    fn:current-time() as xs:time
    fn:data({item()*}) as xs:anyAtomicType*
    fn:deep-equal(item()*, item()*, [xs:string]) as xs:boolean
    fn:default-collation() as xs:string
    fn:default-language() as xs:language
    fn:doc(xs:string?) as document-node()? | new
    fn:doc-available(xs:string?) as xs:boolean
    fn:document-uri({node()?}) as xs:anyURI?
    fn:element-with-id(xs:string*, {node()}) as element()* | near 2
    fn:empty(item()*) as xs:boolean
    fn:environment-variable(xs:string) as xs:string?
    fn:error(xs:QName?, xs:string, item()*) as none
    fn:exactly-one(item()*) as item()
    fn:exists(item()*) as xs:boolean
    fn:filter(item()*, function(item()) as xs:boolean) as item()* | like 1
    fn:fold-left(item()*, item()*, function(item()*, item()) as item()*) as item()*
    fn:fold-right(item()*, item()*, function(item(), item()*) as item()*) as item()*
    fn:for-each(item()*, function(item()) as item()*) as item()*
    fn:for-each-pair(item()*, item()*, function(item(), item()) as item()*) as item()*
    fn:function-arity(function(*)) as xs:integer
    fn:function-lookup(xs:QName, xs:integer) as function(*)?
    fn:function-name(function(*)) as xs:QName?
    fn:generate-id({node()?}) as xs:string
    fn:has-children({node()?}) as xs:boolean
    fn:head(item()*) as item()?
    fn:id(xs:string*, {node()}) as element()* | near 2
    fn:idref(xs:string*, {node()}) as node()* | near 2
    fn:implicit-timezone() as xs:dayTimeDuration
    fn:in-scope-prefixes(element()) as xs:string*
    fn:innermost(node()*) as node()*
    fn:insert-before(item()*, xs:integer, item()*) as item()*
    fn:json-doc(xs:string?, [map(*)]) as item()? | new
    fn:json-to-xml(xs:string?, [map(*)]) as document-node()? | new
    fn:lang(xs:string?, {node()}) as xs:boolean
    fn:last() as xs:integer
    fn:load-xquery-module(xs:string, [map(*)]) as map(*)
    fn:local-name({node()?}) as xs:string
    fn:name({node()?}) as xs:string
    fn:namespace-uri({node()?}) as xs:anyURI
    fn:namespace-uri-for-prefix(xs:string?, element()) as xs:anyURI?
    fn:nilled({node()?}) as xs:boolean?
    fn:node-name({node()?}) as xs:QName?
    fn:normalize-space({xs:string?}) as xs:string
    fn:not(item()*) as xs:boolean
    fn:number({xs:anyAtomicType?}) as xs:double
    fn:one-or-more(item()*) as item()+
    fn:outermost(node()*) as node()*
    fn:parse-json(xs:string?, [map(*)]) as item()? | new
    fn:parse-xml(xs:string?) as document-node(element(*))? | new
    fn:parse-xml-fragment(xs:string?) as document-node()? | new
    fn:path({node()?}) as xs:string?
    fn:position() as xs:integer
    fn:random-number-generator([xs:anyAtomicType?]) as map(xs:string, item())
    fn:remove(item()*, xs:integer) as item()*
    fn:resolve-QName(xs:string?, element()) as xs:QName?
    fn:reverse(item()*) as item()*
    fn:root({node()?}) as node()? | near 1
    fn:serialize(item()*, [item()?]) as xs:string
    fn:sort(item()*, [xs:string?], [function(item()) as xs:anyAtomicType*]) as item()* | like 1
    fn:static-base-uri() as xs:anyURI?
    fn:string({item()?}) as xs:string
    fn:string-length({xs:string?}) as xs:integer
    fn:subsequence(item()*, xs:double, [xs:double]) as item()*
    fn:tail(item()*) as item()*
    fn:trace(item()*, [xs:string]) as item()* | like 1
    fn:transform(map(*)) as map(*)
    fn:unordered(item()*) as item()*
    fn:unparsed-text(xs:string?, [xs:string]) as xs:string?
    fn:unparsed-text-available(xs:string?, [xs:string]) as xs:boolean
    fn:unparsed-text-lines(xs:string?, [xs:string]) as xs:string*
    fn:uri-collection([xs:string?]) as xs:anyURI*
    fn:xml-to-json(node()?, [map(*)]) as xs:string?
    fn:zero-or-one(item()*) as item()?
    map:contains(map(*), xs:anyAtomicType) as xs:boolean
    map:entry(xs:anyAtomicType, item()*) as map(*)
    map:find(item()*, xs:anyAtomicType) as array(*)
    map:for-each(map(*), function(xs:anyAtomicType, item()*) as item()*) as item()*
    map:get(map(*), xs:anyAtomicType) as item()*
    map:keys(map(*)) as xs:anyAtomicType*
    map:merge(map(*)*, [map(*)]) as map(*)
    map:put(map(*), xs:anyAtomicType, item()*) as map(*)
    map:remove(map(*), xs:anyAtomicType*) as map(*)
    map:size(map(*)) as xs:integer
    array:append(array(*), item()*) as array(*)
    array:filter(array(*), function(item()*) as xs:boolean) as array(*)
    array:flatten(item()*) as item()*
    array:fold-left(array(*), item()*, function(item()*, item()*) as item()*) as item()*
    array:fold-right(array(*), item()*, function(item()*, item()*) as item()*) as item()*
    array:for-each(array(*), function(item()*) as item()*) as array(*)
    array:for-each-pair(array(*), array(*), function(item()*, item()*) as item()*) as array(*)
    array:get(array(*), xs:integer) as item()*
    array:head(array(*)) as item()*
    array:insert-before(array(*), xs:integer, item()*) as array(*)
    array:join(array(*)*) as array(*)
    array:put(array(*), xs:integer, item()*) as array(*)
    array:remove(array(*), xs:integer*) as array(*)
    array:reverse(array(*)) as array(*)
    array:size(array(*)) as xs:integer
    array:sort(array(*), [xs:string?], [function(item()*) as xs:anyAtomicType*]) as array(*)
    array:subarray(array(*), xs:integer, [xs:integer]) as array(*)
    array:tail(array(*)) as array(*)";

pub(super) const SIMPLE_TYPES: &str = "anyURI base64Binary boolean byte date dateTime dateTimeStamp dayTimeDuration decimal \
    double duration ENTITIES ENTITY error float gDay gMonth gMonthDay gYear gYearMonth hexBinary ID IDREF IDREFS int \
    integer language long Name NCName negativeInteger NMTOKEN NMTOKENS nonNegativeInteger nonPositiveInteger \
    normalizedString numeric positiveInteger QName short string time token unsignedByte unsignedInt unsignedLong \
    unsignedShort untypedAtomic yearMonthDuration";

/// The item type of a list type.
pub(super) fn list_item(local: &str) -> Option<&'static str> {
    [("ENTITIES", "ENTITY"), ("IDREFS", "IDREF"), ("NMTOKENS", "NMTOKEN")]
        .into_iter()
        .find(|(list, _)| *list == local)
        .map(|(_, item)| item)
}

/// Whether a cast or a constructor function can name the type.
pub(super) fn is_simple_type(name: &ExpandedName) -> bool {
    *name.namespace == *XS && SIMPLE_TYPES.split_whitespace().any(|local| *local == *name.local)
}

#[derive(Clone, Copy)]
pub(super) enum Items {
    Unknown,
    Like(usize),
    Near(usize),
    New,
}

pub(super) struct Signature {
    /// With its prefix.
    pub name: &'static str,
    parameters: Vec<&'static str>,
    pub result: &'static str,
    pub items: Items,
}

impl Signature {
    fn parse(line: &'static str) -> Option<Self> {
        let (line, note) = line.trim().split_once(" | ").unwrap_or((line.trim(), ""));
        let (name, rest) = line.split_once('(')?;
        let (list, result) = rest.rsplit_once(") as ")?;
        let mut depth = 0;
        let is_separator = |c| {
            depth += i32::from(c == '(') - i32::from(c == ')');
            c == ',' && depth == 0
        };
        let parameters = list.split_terminator(is_separator).map(str::trim).collect();
        let items = match note.split_once(' ') {
            Some(("like", number)) => Items::Like(number.parse::<usize>().ok()? - 1),
            Some((_, number)) => Items::Near(number.parse::<usize>().ok()? - 1),
            None if note.is_empty() => Items::Unknown,
            None => Items::New,
        };
        Some(Self { name, parameters, result, items })
    }

    pub fn arities(&self) -> std::ops::RangeInclusive<usize> {
        let required = self.parameters.iter().filter(|text| !text.starts_with(['[', '{', '.'])).count();
        required..=if self.parameters.last() == Some(&"...") { usize::MAX } else { self.parameters.len() }
    }

    /// The text of a parameter's type.
    pub fn parameter(&self, index: usize) -> &'static str {
        let listed = self.parameters.iter().take(index + 1).rfind(|text| **text != "...");
        match listed.map_or("item()*", |text| text.trim_matches(['[', ']', '{', '}'])) {
            "collation" => "xs:string",
            text => text,
        }
    }

    /// Whether the argument after so many is the context item.
    pub fn takes_context_item(&self, arity: usize) -> bool {
        self.parameters.get(arity).is_some_and(|text| text.starts_with('{'))
    }
}

static BY_NAME: LazyLock<HashMap<ExpandedName, Vec<Signature>>> = LazyLock::new(|| {
    let mut by_name = HashMap::<_, Vec<_>>::default();
    for signature in SIGNATURES.lines().chain(xq_xdm::signatures()).filter_map(Signature::parse) {
        if let Some(name) = ExpandedName::usual(signature.name) {
            by_name.entry(name).or_default().push(signature);
        }
    }
    by_name
});

pub(super) fn signature(name: &ExpandedName, arity: usize) -> Option<&'static Signature> {
    BY_NAME.get(name)?.iter().find(|signature| signature.arities().contains(&arity))
}

pub(super) fn has_name(name: &ExpandedName) -> bool {
    BY_NAME.contains_key(name) || is_simple_type(name)
}

/// Every built-in function and constructor function, with at most `most` arguments.
pub(super) fn all(most: usize) -> Vec<(ExpandedName, usize)> {
    let arities = |name: &'static ExpandedName| {
        (0..=most).filter(move |&arity| signature(name, arity).is_some()).map(move |arity| (name.clone(), arity))
    };
    let constructors = SIMPLE_TYPES.split_whitespace().map(|local| (ExpandedName::new(XS, local), 1));
    BY_NAME.keys().flat_map(arities).chain(constructors).collect()
}
