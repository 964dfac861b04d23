//! Rows as an HTML table.

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::error::Result;

use super::Escaped;

const MAX_CHARACTERS: usize = 500;

/// The first `rows` rows, with a caption if `batches` has more.
pub(super) fn table(schema: &Schema, batches: &[RecordBatch], rows: usize) -> Result<String> {
    // Without these classes, Jupyter sets the text between two dollar signs as a formula.
    let mut html = String::from("<table class=\"tex2jax_ignore mathjax_ignore\" style=\"table-layout:auto\">\n");
    if batches.iter().map(RecordBatch::num_rows).sum::<usize>() > rows {
        html += "<caption style=\"caption-side:bottom;text-align:left\">More rows follow.</caption>\n";
    }
    html += "<thead><tr>";
    for field in schema.fields() {
        let (name, kind) = (Escaped(field.name()), type_name(field.data_type()));
        html += &format!(
            "<th style=\"text-align:{}\">{name}<br><small style=\"font-weight:normal\">{}</small></th>",
            alignment(field.data_type()),
            Escaped(&kind)
        );
    }
    html += "</tr></thead>\n<tbody>\n";
    let mut left = rows;
    for batch in batches {
        let batch = batch.slice(0, left.min(batch.num_rows()));
        left -= batch.num_rows();
        write_rows(&batch, &mut html)?;
    }
    Ok(html + "</tbody>\n</table>")
}

fn write_rows(batch: &RecordBatch, html: &mut String) -> Result<()> {
    let options = FormatOptions::new().with_null("null").with_display_error(false);
    let mut columns = Vec::new();
    for array in batch.columns() {
        columns.push((array.data_type(), array.logical_nulls(), ArrayFormatter::try_new(array, &options)?));
    }
    for row in 0..batch.num_rows() {
        *html += "<tr>";
        for (data_type, nulls, values) in &columns {
            let content = match nulls {
                Some(nulls) if nulls.is_null(row) => "<i style=\"color:gray\">null</i>".to_owned(),
                _ => content(&values.value(row).try_to_string()?, data_type),
            };
            *html += &format!("<td style=\"text-align:{}\">{content}</td>", alignment(data_type));
        }
        *html += "</tr>\n";
    }
    Ok(())
}

fn content(value: &str, data_type: &DataType) -> String {
    // This type holds an `xs:decimal`, which has no fixed number of places.
    if *data_type == DataType::Decimal128(38, 18) {
        return value.trim_end_matches('0').trim_end_matches('.').to_owned();
    }
    match value.char_indices().nth(MAX_CHARACTERS) {
        Some((end, _)) => format!("{}…", Escaped(&value[..end])),
        None => Escaped(value).to_string(),
    }
}

fn alignment(data_type: &DataType) -> &'static str {
    if data_type.is_numeric() { "right" } else { "left" }
}

/// The type without its parameters, which for a nested one are wider than the values.
fn type_name(data_type: &DataType) -> String {
    data_type.to_string().chars().take_while(|&character| character != '(').collect()
}
