//! A context that has a planner, a logical node and a table source of its own keeps them in plans that read XML.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use xq_datafusion::Loader;
use xq_datafusion::datafusion::arrow::array::{Int64Array, RecordBatch};
use xq_datafusion::datafusion::arrow::datatypes::SchemaRef;
use xq_datafusion::datafusion::catalog::Session;
use xq_datafusion::datafusion::common::DFSchemaRef;
use xq_datafusion::datafusion::datasource::memory::MemorySourceConfig;
use xq_datafusion::datafusion::error::Result;
use xq_datafusion::datafusion::execution::SessionStateBuilder;
use xq_datafusion::datafusion::execution::context::QueryPlanner;
use xq_datafusion::datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use xq_datafusion::datafusion::logical_expr::{
    Extension, LogicalPlan, LogicalPlanBuilder, TableScan, TableSource, UserDefinedLogicalNode,
    UserDefinedLogicalNodeCore,
};
use xq_datafusion::datafusion::physical_plan::ExecutionPlan;
use xq_datafusion::datafusion::physical_plan::union::UnionExec;
use xq_datafusion::datafusion::physical_planner::{DefaultPhysicalPlanner, ExtensionPlanner, PhysicalPlanner};
use xq_datafusion::datafusion::prelude::{DataFrame, Expr, JoinType, SessionConfig, SessionContext};

use crate::table_files::rows;

/// Each row of its input, two times.
#[derive(Debug, PartialEq, Eq, PartialOrd, Hash)]
struct Twice(LogicalPlan);

impl UserDefinedLogicalNodeCore for Twice {
    fn name(&self) -> &str {
        "Twice"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.0]
    }

    fn schema(&self) -> &DFSchemaRef {
        self.0.schema()
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Twice")
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, mut inputs: Vec<LogicalPlan>) -> Result<Self> {
        Ok(Self(inputs.remove(0)))
    }
}

/// A source with no provider, which only [`Planner`] can scan.
struct Primes;

fn primes() -> RecordBatch {
    RecordBatch::try_from_iter([("prime", Arc::new(Int64Array::from(vec![2, 3, 5])) as _)]).unwrap()
}

impl TableSource for Primes {
    fn schema(&self) -> SchemaRef {
        primes().schema()
    }
}

#[derive(Debug)]
struct Planner;

#[async_trait]
impl QueryPlanner for Planner {
    async fn create_physical_plan(&self, plan: &LogicalPlan, session: &dyn Session) -> Result<Arc<dyn ExecutionPlan>> {
        DefaultPhysicalPlanner::with_extension_planners(vec![Arc::new(Self)]).create_physical_plan(plan, session).await
    }
}

#[async_trait]
impl ExtensionPlanner for Planner {
    async fn plan_extension(
        &self,
        _: &dyn PhysicalPlanner,
        node: &dyn UserDefinedLogicalNode,
        _: &[&LogicalPlan],
        inputs: &[Arc<dyn ExecutionPlan>],
        _: &dyn Session,
        _: &PhysicalPlanningContext,
    ) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        node.as_any().is::<Twice>().then(|| UnionExec::try_new([inputs, inputs].concat())).transpose()
    }

    async fn plan_table_scan(
        &self,
        _: &dyn PhysicalPlanner,
        scan: &TableScan,
        _: &dyn Session,
        _: &PhysicalPlanningContext,
    ) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        Ok(Some(MemorySourceConfig::try_new_exec(&[vec![primes()]], primes().schema(), scan.projection.clone())?))
    }
}

async fn sorted_rows(context: &SessionContext, plan: LogicalPlan) -> Vec<String> {
    let mut rows = rows(DataFrame::new(context.state(), plan)).await.unwrap();
    rows.sort();
    rows
}

#[tokio::test]
async fn its_nodes_and_sources_work_above_and_beside_xml() {
    for hashes in [true, false] {
        let config =
            SessionConfig::new().with_target_partitions(3).set_bool("datafusion.optimizer.prefer_hash_join", hashes);
        let state = SessionStateBuilder::new_with_default_features().with_config(config);
        let context = SessionContext::from(state.with_query_planner(Arc::new(Planner)).build());
        xq_datafusion::register(&context);
        let xml = "<r><p n='2'><q/></p><p n='3'/><p n='4'><q/></p><p n='5'><q/></p></r>";
        context.register_table("doc", Loader::new().parse([("r.xml", xml)]).unwrap().table()).unwrap();
        let numbers = context.sql("SELECT n FROM XMLTABLE('//p[q]' COLUMNS n BIGINT PATH '@n')").await.unwrap();
        let numbers = numbers.into_unoptimized_plan();

        let twice = |input| LogicalPlan::Extension(Extension { node: Arc::new(Twice(input)) });
        let join = |left, right| {
            let join = LogicalPlanBuilder::new(left).join(right, JoinType::Inner, (vec!["n"], vec!["prime"]), None);
            join.unwrap().build().unwrap()
        };
        let primes = LogicalPlanBuilder::scan("primes", Arc::new(Primes), None).unwrap().build().unwrap();

        assert_eq!(sorted_rows(&context, twice(numbers.clone())).await, ["2", "2", "4", "4", "5", "5"]);
        let doubled = ["2 | 2", "2 | 2", "5 | 5", "5 | 5"];
        assert_eq!(sorted_rows(&context, join(numbers.clone(), twice(primes.clone()))).await, doubled);
        assert_eq!(sorted_rows(&context, twice(join(numbers, primes))).await, doubled);
    }
}
