//! Changes what only a `SessionStateBuilder` can change, and nothing else.
//!
//! The builder registers a session's functions anew in any order, so a built-in may take back a name that the program
//! has given to another function. It also changes a setting. For prepared statements, see `prepared.rs`.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::execution::{FunctionRegistry, SessionState, SessionStateBuilder};

pub(crate) fn rebuilt(
    old: &SessionState,
    change: impl FnOnce(SessionStateBuilder) -> SessionStateBuilder,
) -> SessionState {
    let builder = SessionStateBuilder::new_from_existing(old.clone())
        .with_session_id(old.session_id().to_owned())
        .with_config(old.config().clone().with_create_default_catalog_and_schema(false))
        .with_scalar_functions(Vec::new())
        .with_higher_order_functions(Vec::new())
        .with_aggregate_functions(Vec::new())
        .with_window_functions(Vec::new());
    let mut new = change(builder).build();
    *new.config_mut() = old.config().clone();

    macro_rules! copy_functions {
        ($($all:ident $register:ident $deregister:ident;)*) => {$(
            let all = old.$all();
            for function in in_order(all, |function| (function.name(), function.aliases())) {
                // Neither call can fail on a `SessionState`.
                let _ = new.$register(function.clone());
                let is_its = |alias: &String| all.get(alias).is_some_and(|holder| Arc::ptr_eq(holder, function));
                if let Some(alias) = function.aliases().first().filter(|_| !function.aliases().iter().any(is_its)) {
                    // This removes all its aliases, and leaves its name.
                    let _ = new.$deregister(alias);
                }
            }
        )*};
    }
    copy_functions! {
        scalar_functions register_udf deregister_udf;
        higher_order_functions register_higher_order_function deregister_higher_order_function;
        aggregate_functions register_udaf deregister_udaf;
        window_functions register_udwf deregister_udwf;
    }
    new
}

type Names<F> = fn(&F) -> (&str, &[String]);

/// Each function once, and before those that have taken one of its names.
fn in_order<F>(by_name: &HashMap<String, Arc<F>>, names: Names<F>) -> Vec<&Arc<F>> {
    fn visit<'a, F>(
        function: &'a Arc<F>,
        (by_name, names): (&'a HashMap<String, Arc<F>>, Names<F>),
        seen: &mut foldhash::HashSet<*const F>,
        latest_first: &mut Vec<&'a Arc<F>>,
    ) {
        if seen.insert(Arc::as_ptr(function)) {
            let (name, aliases) = names(function);
            let holders = aliases.iter().map(String::as_str).chain([name]).filter_map(|name| by_name.get(name));
            holders.for_each(|holder| visit(holder, (by_name, names), seen, latest_first));
            latest_first.push(function);
        }
    }
    let (mut seen, mut order) = (Default::default(), Vec::new());
    by_name.values().for_each(|function| visit(function, (by_name, names), &mut seen, &mut order));
    order.reverse();
    order
}
