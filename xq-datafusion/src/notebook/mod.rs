//! Tables and pictures for the evcxr Jupyter kernel, which shows a [`Figure`] that ends a cell.
//!
//! ```
//! use xq_datafusion::datafusion::prelude::SessionContext;
//! use xq_datafusion::notebook;
//!
//! # #[tokio::main]
//! # async fn main() -> xq_datafusion::Result<()> {
//! let frame = SessionContext::new().sql("SELECT '<b>' AS tag").await?;
//! assert!(notebook::table(frame, 10).await?.markup().contains("&lt;b&gt;"));
//! # Ok(())
//! # }
//! ```
//!
//! A notebook must take this library through a crate of type `dylib` that re-exports it, such as the repository's
//! `examples/dylib`. Otherwise each cell has its own Tokio, and a context made in one cell finds no runtime in the next.

mod html;
mod svg;

use std::fmt;
use std::fmt::{Display, Write};

use datafusion::dataframe::DataFrame;
use xq_exec::error::Error;

use crate::documents::Documents;
use crate::query::Query;
use crate::{Plan, Result};

/// Layout takes more than linear time, and nobody can read a larger picture.
const MAX_OPERATORS: usize = 500;

/// An HTML table or an SVG picture.
#[derive(Clone, Debug)]
pub struct Figure {
    media_type: &'static str,
    markup: String,
}

impl Figure {
    /// A picture that was drawn elsewhere, such as a chart.
    pub fn svg(markup: impl Into<String>) -> Self {
        Self { media_type: "image/svg+xml", markup: markup.into() }
    }

    /// The HTML or SVG text.
    pub fn markup(&self) -> &str {
        &self.markup
    }

    /// Prints the figure for the kernel, which calls this on the value of a cell.
    pub fn evcxr_display(&self) {
        println!("EVCXR_BEGIN_CONTENT {}\n{}\nEVCXR_END_CONTENT", self.media_type, self.markup);
    }
}

/// Runs `frame` as far as its first `rows` rows, and gives them as an HTML table that says whether there are more.
///
/// Names and values are escaped, and a value is cut after 500 characters.
pub async fn table(frame: DataFrame, rows: usize) -> Result<Figure> {
    let schema = frame.schema().inner().clone();
    // One more row tells whether any are left out. A limit is an Int64 in the plan.
    let limit = rows.saturating_add(1).min(i64::MAX as usize);
    let batches = frame.limit(0, Some(limit))?.collect().await?;
    Ok(Figure { media_type: "text/html", markup: html::table(&schema, &batches, rows)? })
}

/// Draws a query's plan before and after join graph isolation, side by side.
///
/// A plan of more than 500 operators is an error. [`Query::explain`] prints one of any size.
pub fn plans(query: &Query, documents: &Documents) -> Result<Figure> {
    let before = query.diagram(documents, Plan::Stacked)?;
    let after = query.diagram(documents, Plan::Isolated)?;
    let operators = before.operators.len().max(after.operators.len());
    if operators > MAX_OPERATORS {
        let message = format!("the plan has {operators} operators, and a picture holds at most {MAX_OPERATORS}");
        return Err(Error::request(message));
    }
    Ok(Figure::svg(svg::side_by_side([("Before isolation", &before), ("After isolation", &after)])))
}

/// Text as the content of an HTML or SVG element.
struct Escaped<'a>(&'a str);

impl Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| match character {
            '&' => f.write_str("&amp;"),
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            // The kernel reads by lines, so a line of data could otherwise end the figure and begin another.
            '\n' | '\r' | '\t' => write!(f, "&#{};", u32::from(character)),
            _ if character.is_control() => write!(f, "{}", character.escape_unicode()),
            _ => f.write_char(character),
        })
    }
}
