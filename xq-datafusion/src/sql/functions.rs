//! The table functions `xquery` and `read_xml`.

use std::sync::Arc;

use datafusion::catalog::{TableFunctionArgs, TableFunctionImpl, TableProvider};
use datafusion::common::{plan_datafusion_err, plan_err};
use datafusion::error::Result;

use super::text_columns::Planned;
use super::{Host, constant, text};
use crate::tables::{Table, XmlTable, query_table};
use crate::value::Value;

/// `xquery('query' [, 'variable', value]…)`
#[derive(Debug)]
pub(super) struct XQuery(pub(super) Arc<Host>);

impl TableFunctionImpl for XQuery {
    fn call_with_args(&self, call: TableFunctionArgs<'_, '_>) -> Result<Arc<dyn TableProvider>> {
        let Some((source, (variables, []))) = call.exprs().split_first().map(|(first, rest)| (first, rest.as_chunks()))
        else {
            return plan_err!("xquery takes a query, and then a name and a value for each variable");
        };
        let mut query = self.0.query("xquery", text(source, "the query of xquery")?);
        for [name, value] in variables {
            let value = Value::of_sql(&constant(value, "a variable's value")?)?;
            query = query.variable(text(name, "a variable's name")?, value);
        }
        let documents = self.0.documents(&query, call.session().config_options())?;
        Ok(planned(&call, query_table(&query, &documents, query.core_over(&documents)?)?))
    }
}

/// `read_xml('input' [, 'row path' [, 'name=path']…])`
#[derive(Debug)]
pub(super) struct ReadXml(pub(super) Arc<Host>);

impl TableFunctionImpl for ReadXml {
    fn call_with_args(&self, call: TableFunctionArgs<'_, '_>) -> Result<Arc<dyn TableProvider>> {
        let arguments = call.exprs().iter().map(|argument| text(argument, "an argument of read_xml"));
        let mut arguments = arguments.collect::<Result<Vec<_>>>()?.into_iter();
        let Some(input) = arguments.next() else { return plan_err!("read_xml takes a path, and perhaps a row path") };
        let mut table = arguments.next().into_iter().fold(self.0.table(), Table::rows);
        for column in arguments {
            let malformed = || plan_datafusion_err!("a further column of read_xml is 'name=path', and not {column:?}");
            let (name, path) = column.split_once('=').ok_or_else(malformed)?;
            table = table.column(name.trim(), path);
        }
        let Some(loader) = self.0.files.lock().clone() else {
            return plan_err!(
                "read_xml reads files, which this program has not allowed with xq_datafusion::allow_files"
            );
        };
        Ok(planned(&call, loader.blocking(|loader| table.infer(&loader.open([input])?))?.in_sql()))
    }
}

fn planned(call: &TableFunctionArgs<'_, '_>, table: XmlTable) -> Arc<dyn TableProvider> {
    let table = table.into_provider();
    if let Some(planned) = call.session().config().get_extension::<Planned>() {
        planned.0.lock().push(table.clone());
    }
    table
}
