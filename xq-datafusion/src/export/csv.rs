//! The format `csv`. Arrow's writer will not do: it writes null and the empty string alike, and no nested value.

use std::collections::BTreeMap;
use std::io::Write;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::Schema;
use datafusion::error::Result;

use super::RowWriter;
use super::cells::Cells;
use super::json::PIECE_BYTES;
use crate::tables::Notice;

pub(super) struct Csv<W> {
    to: W,
    guards_formulas: bool,
    /// The columns in which a value got an apostrophe, by their places.
    guarded: BTreeMap<usize, String>,
}

impl<W: Write> Csv<W> {
    pub(super) fn new(schema: &Schema, guards_formulas: bool, mut to: W) -> Result<Self> {
        let mut header = String::new();
        for (index, column) in schema.fields().iter().enumerate() {
            header += if index > 0 { "," } else { "" };
            push_field(column.name(), guards_formulas, &mut header);
        }
        writeln!(to, "{header}")?;
        Ok(Self { to, guards_formulas, guarded: BTreeMap::new() })
    }
}

impl<W: Write + Send> RowWriter for Csv<W> {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let mut columns = Cells::of_each_column(batch)?;
        let mut lines = String::new();
        for row in 0..batch.num_rows() {
            for (index, column) in columns.iter_mut().enumerate() {
                lines += if index > 0 { "," } else { "" };
                if let Some(value) = column.get(row)?
                    && push_field(&value, self.guards_formulas && column.is_text(), &mut lines)
                {
                    self.guarded
                        .entry(index)
                        .or_insert_with(|| format!("`{}`", batch.schema_ref().field(index).name()));
                }
            }
            lines.push('\n');
            if lines.len() >= PIECE_BYTES {
                self.to.write_all(lines.as_bytes())?;
                lines.clear();
            }
        }
        Ok(self.to.write_all(lines.as_bytes())?)
    }

    fn finish(&mut self) -> Result<Option<Notice>> {
        self.to.flush()?;
        let names = Vec::from_iter(self.guarded.values().map(String::as_str)).join(", ");
        Ok((!names.is_empty()).then(|| Notice::Warning(format!(
            "in {names}, text that a spreadsheet would run as a formula has an apostrophe before it; keep it as it is \
             with `Export::csv_raw`"
        ))))
    }
}

/// Says whether the value got an apostrophe.
fn push_field(value: &str, guarded: bool, line: &mut String) -> bool {
    // A spreadsheet may split at `;` or a tab too, and would then find the start of a formula inside a value.
    let is_special = |byte| matches!(byte, b',' | b'"' | b'\n' | b'\r' | b';' | b'\t');
    let apostrophe = if guarded && is_formula(value) { "'" } else { "" };
    if value.is_empty() || value.bytes().any(is_special) {
        line.extend(["\"", apostrophe, &value.replace('"', "\"\""), "\""]);
    } else {
        line.extend([apostrophe, value]);
    }
    !apostrophe.is_empty()
}

fn is_formula(text: &str) -> bool {
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let is_negative_number = text.strip_prefix('-').is_some_and(|number| number.splitn(2, '.').all(is_digits));
    let has_sign = text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    (has_sign && !is_negative_number) || text.starts_with(['\t', '\r'])
}
