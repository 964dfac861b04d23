//! The queries of Grust, Mayr and Rittinger, *XQuery Join Graph Isolation*, under the paper's numbers.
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

/// The queries for DBLP-shaped data.
pub const DBLP: &[Query] = &[Query { name: "Q5", text: Q5 }, Query { name: "Q6 selection", text: Q6_SELECTION }];
