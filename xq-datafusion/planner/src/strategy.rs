//! How a plan is to run. It is part of a session's settings, so that rules of both optimizers can read it.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use datafusion::common::{config_datafusion_err, config_err};
use datafusion::config::{ConfigEntry, ConfigExtension, ConfigOptions, ExtensionOptions};
use datafusion::error::Result;
use xq_exec::operators::Plan;
use xq_exec::store::StoreRef;

/// Our rules that can be switched off, in the order in which they run: the logical ones, and then the physical ones.
pub const RULES: [&str; 25] = [
    "share_sub_plans",
    "plan_join_graphs",
    "find_axes",
    "prune_paths",
    "separate_checks",
    "read_stored_values",
    "drop_implied_instances",
    "find_keys",
    "order_joins",
    "use_structural_joins",
    "hide_plain_plans",
    "keep_row_order",
    "run_on_workers",
    "sort_nodes_first",
    "run_windows",
    "batch_products",
    "compute_concurrently",
    "interrupt_evaluator",
    "yield_in_joins",
    "compact_sort_input",
    "run_nested_loops_once",
    "hand_keys_to_scans",
    "overlap_join_inputs",
    "list_shared_plans",
    "balance_conjunctions",
];

/// Other machines that can run parts of a plan.
pub trait Cluster: Any + fmt::Debug + Send + Sync {
    /// The same rows, with as much as can be computed there.
    fn place(&self, plan: Plan, options: &ConfigOptions) -> Result<Plan>;
}

#[derive(Clone, Debug)]
pub struct Strategy {
    /// Whether joins sort their inputs, and so can spill.
    pub spills: bool,
    /// Whether a downward path may be a look-up below each row, and no join.
    pub looks_up: bool,
    /// The stores of the plan at hand that workers read. The first one's workers get its stages.
    pub workers: Vec<(StoreRef, Arc<dyn Cluster>)>,
    /// How deeply the expressions of a SQL statement may nest.
    pub max_sql_nesting: usize,
    /// In the session of a compiled query, its store.
    pub(crate) store: Option<StoreRef>,
    pub(crate) rules_off: Vec<&'static str>,
}

static DEFAULT: Strategy = Strategy {
    spills: false,
    looks_up: true,
    workers: Vec::new(),
    max_sql_nesting: 2_000,
    store: None,
    rules_off: Vec::new(),
};

impl Strategy {
    pub fn of(options: &ConfigOptions) -> &Self {
        options.extensions.get().unwrap_or(&DEFAULT)
    }

    pub fn runs(&self, rule: &str) -> bool {
        !self.rules_off.contains(&rule)
    }

    /// Puts it into the settings, with those of DataFusion's that follow from it.
    pub fn apply(self, options: &mut ConfigOptions) {
        // DataFusion plans a sort-merge join only between partitions, and only partitions can be spread over workers.
        if self.spills || !self.workers.is_empty() {
            options.execution.target_partitions = options.execution.target_partitions.max(2);
        }
        if self.spills {
            (options.optimizer.prefer_hash_join, options.optimizer.repartition_joins) = (false, true);
        }
        options.extensions.insert(self);
    }
}

/// In a smaller store, no join or grouping repays the hashing of its rows into partitions.
const PARTITIONED_NODES: u64 = 16 << 20;

/// For a plan that reads only a store of so many `nodes`. Its scans have the partitions that are worth having.
pub(crate) fn partition_sparingly(options: &mut ConfigOptions, has_workers: bool, nodes: u64) {
    let (optimizer, is_large) = (&mut options.optimizer, has_workers || nodes >= PARTITIONED_NODES);
    optimizer.enable_round_robin_repartition = false;
    optimizer.repartition_joins &= is_large || !optimizer.prefer_hash_join;
    optimizer.repartition_aggregations &= is_large;
    optimizer.repartition_windows &= is_large;
}

impl ConfigExtension for Strategy {
    const PREFIX: &'static str = "xml";
}

impl ExtensionOptions for Strategy {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn as_any_mut(&mut self) -> &mut dyn Any {
        self
    }

    fn cloned(&self) -> Box<dyn ExtensionOptions> {
        Box::new(self.clone())
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let truth =
            || value.parse().map_err(|_| config_datafusion_err!("xml.{key} is true or false, and not {value:?}"));
        let rule = |name: &str| {
            let known = RULES.into_iter().find(|known| *known == name);
            known.ok_or_else(|| config_datafusion_err!("there is no rule {name:?}. There are: {}", RULES.join(", ")))
        };
        match key {
            "spilling_joins" => self.spills = truth()?,
            "look_ups" => self.looks_up = truth()?,
            "max_sql_nesting" => {
                self.max_sql_nesting =
                    value.parse().map_err(|_| config_datafusion_err!("xml.{key} is a number, and not {value:?}"))?
            }
            "rules_off" => {
                self.rules_off =
                    value.split([',', ' ']).filter(|name| !name.is_empty()).map(rule).collect::<Result<_>>()?
            }
            _ => {
                return config_err!(
                    "there is no setting xml.{key}. There are spilling_joins, look_ups, max_sql_nesting and rules_off"
                );
            }
        }
        Ok(())
    }

    fn entries(&self) -> Vec<ConfigEntry> {
        let entry =
            |key, value, description| ConfigEntry { key: format!("xml.{key}"), value: Some(value), description };
        vec![
            entry(
                "spilling_joins",
                self.spills.to_string(),
                "Whether joins over XML sort their inputs, and so can spill",
            ),
            entry(
                "look_ups",
                self.looks_up.to_string(),
                "Whether a path below a row's node may be a look-up, and no join",
            ),
            entry(
                "max_sql_nesting",
                self.max_sql_nesting.to_string(),
                "How deeply the expressions of a statement may nest",
            ),
            entry("rules_off", self.rules_off.join(","), "The names of the rules for XML that do not run"),
        ]
    }
}
