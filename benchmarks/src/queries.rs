//! The queries of Grust, Mayr and Rittinger, *XQuery Join Graph Isolation*, under the paper's numbers, and
//! those for the other generated documents.
//!
//! Q1 and Q2 expect a document named `auction.xml`. The others start at the root of the input.

/// Open auctions that have a bid (XMark).
pub const Q1: &str = r#"doc("auction.xml")/descendant::open_auction[bidder]"#;

/// The categories in which an item sold for over 500: a three-way value join (XMark).
pub const Q2: &str = r#"let $a := doc("auction.xml")
for $ca in $a//closed_auction[price > 500],
    $i in $a//item,
    $c in $a//category
where $ca/itemref/@item = $i/@id
  and $i/incategory/@category = $c/@id
return $c/name"#;

/// A look-up by attribute value (XMark).
pub const Q3: &str = r#"/site/people/person[@id = "person0"]/name/text()"#;

/// All prices paid (XMark).
pub const Q4: &str = "//closed_auction/price/text()";

/// A descendant step from context nodes that nest (XMark). It is not in the paper.
pub const LISTITEM_KEYWORD: &str = "//listitem//keyword";

/// A look-up under a wildcard (DBLP).
pub const Q5: &str = r#"/dblp/*[@key = "conf/vldb2001" and editor and title]/title"#;

/// The theses that Q6 turns into tuples (DBLP).
pub const Q6_SELECTION: &str = r#"/dblp/phdthesis[year < "1994" and author and title]"#;

/// Title, author and year of the theses before 1994 (DBLP). An element stands for the paper's `return-tuple`, which is
/// not XQuery.
pub const Q6: &str = r#"for $thesis in /dblp/phdthesis[year < "1994" and author and title]
return <tuple>{ $thesis/title, $thesis/author, $thesis/year }</tuple>"#;

/// A query with the name that reports give it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Query {
    /// A short label, unique in its list.
    pub name: &'static str,
    /// The XQuery source.
    pub text: &'static str,
}

/// The queries for XMark-shaped data.
pub const XMARK: &[Query] = &[
    Query { name: "Q1", text: Q1 },
    Query { name: "Q2", text: Q2 },
    Query { name: "Q3", text: Q3 },
    Query { name: "Q4", text: Q4 },
    Query { name: LISTITEM_KEYWORD, text: LISTITEM_KEYWORD },
];

/// The queries for DBLP-shaped data, as far as they are in the paper's language.
pub const DBLP: &[Query] = &[Query { name: "Q5", text: Q5 }, Query { name: "Q6 selection", text: Q6_SELECTION }];

/// Binds a prefix for each kind of document of [`crate::generate::tpox`].
macro_rules! with_namespaces {
    ($body:literal) => {
        concat!(
            "declare namespace c = 'urn:example:customer';\n",
            "declare namespace o = 'urn:example:order';\n",
            "declare namespace s = 'urn:example:security';\n",
            $body
        )
    };
}

/// Look-ups and joins in the style of TPoX. No answer depends on the order of the documents, which is an engine's choice.
pub const TPOX: &[Query] = &[
    Query { name: "get-order", text: with_namespaces!("collection()/o:FIXML/o:Order[@ID = 'O0']") },
    Query { name: "get-security", text: with_namespaces!("collection()/s:Security[s:Symbol/text() = 'SYM0']") },
    Query {
        name: "customer-profile",
        text: with_namespaces!(
            "for $customer in collection()/c:Customer[@id = 'C1']
             return <Profile id='{ $customer/@id }'>{
               $customer/c:Name, $customer/c:DateOfBirth, $customer/c:Nationality,
               $customer/c:Addresses/c:Address[@primary = 'Yes'], $customer/c:Email
             }</Profile>"
        ),
    },
    Query {
        name: "search-securities",
        text: with_namespaces!(
            "for $security in collection()/s:Security
               [s:SecurityInformation/*/s:Sector/text() = 'Energy' and s:PE[. >= 30 and . < 35] and s:Yield > 4.5]
             order by string($security/s:Symbol)
             return <Found>{ $security/s:Symbol, $security/s:Name, $security/s:PE, $security/s:Yield }</Found>"
        ),
    },
    Query {
        name: "account-summary",
        text: with_namespaces!(
            "for $customer in collection()/c:Customer[@id = 'C2']
             return <Summary id='{ $customer/@id }'>{
               $customer/c:Name,
               for $account in $customer/c:Accounts/c:Account
               return <Account id='{ $account/@id }' balance='{ $account/c:Balance }'>{
                 $account/c:Holdings/c:Position/c:Symbol
               }</Account>
             }</Summary>"
        ),
    },
    Query {
        name: "security-price",
        text: with_namespaces!(
            "for $security in collection()/s:Security[s:Symbol/text() = 'SYM0']
             return <Price>{ $security/s:Name/text() } opened at { $security/s:Price/s:PriceToday/s:Open/text() }</Price>"
        ),
    },
    Query {
        name: "customer-max-order",
        text: with_namespaces!(
            "max(for $account in collection()/c:Customer[@id = 'C0']/c:Accounts/c:Account,
                     $order in collection()/o:FIXML/o:Order[@Acct = $account/@id]
                 return $order/o:OrdQty/@Cash)"
        ),
    },
];

const COUNT: Query = Query { name: "count", text: "count(//*)" };
const WILDCARD: Query = Query { name: "wildcard", text: "//*/*/text()" };
const NAMES: Query = Query { name: "name()", text: "for $element in //* return name($element)" };
const GROUPS: Query = Query {
    name: "group by name",
    text: "for $element in //* group by $name := name($element) order by $name return concat($name, ' ', count($element))",
};
const STRING_VALUE: Query = Query { name: "string value", text: "string(/book)" };
const EVERYTHING: Query = Query { name: "serialize all", text: "/book" };

/// The queries for [`crate::generate::deep`].
pub const DEEP: &[Query] = &[
    Query { name: "descendant", text: "//section//title" },
    Query { name: "descendant test", text: "count(//section[.//leaf])" },
    Query { name: "ancestor", text: "//title/ancestor::section/title" },
    Query { name: "child", text: "//section/section/title" },
    WILDCARD,
    COUNT,
    NAMES,
    GROUPS,
    STRING_VALUE,
    EVERYTHING,
];

/// The queries for [`crate::generate::many_names`].
pub const MANY_NAMES: &[Query] = &[
    Query { name: "descendant", text: "//group//*" },
    Query { name: "one name", text: "//n000007" },
    Query { name: "ancestor", text: "//text()/ancestor::group/string(@id)" },
    Query { name: "child", text: "/book/group/*[1]" },
    WILDCARD,
    COUNT,
    NAMES,
    GROUPS,
    STRING_VALUE,
    EVERYTHING,
];

/// The inputs of the `for` clauses of a join of three, and its condition. The first two alone have millions of pairs.
pub const THREE_WAY: ([&str; 3], &str) = (
    ["$p in //person", "$q in //person", "$a in //closed_auction[price > 700]"],
    "$p/address/country = $q/address/country and $a/buyer/@person = $p/@id and $a/seller/@person = $q/@id",
);
