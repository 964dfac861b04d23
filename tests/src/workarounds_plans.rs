//! Stock DataFusion still plans, runs and counts memory in the ways that `planner/src/compat/` works around.
//!
//! These faults take more than SQL to show. See `workarounds_sql.rs` for the others, and for what a failure means.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::task::Poll;

use futures::{StreamExt, poll};
use xq_datafusion::datafusion::arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch};
use xq_datafusion::datafusion::arrow::datatypes::{DataType, Int64Type};
use xq_datafusion::datafusion::common::ScalarValue;
use xq_datafusion::datafusion::error::{DataFusionError, Result};
use xq_datafusion::datafusion::execution::memory_pool::{FairSpillPool, MemoryConsumer, MemoryPool};
use xq_datafusion::datafusion::execution::runtime_env::RuntimeEnvBuilder;
use xq_datafusion::datafusion::execution::{FunctionRegistry, SessionStateBuilder};
use xq_datafusion::datafusion::logical_expr::{
    ColumnarValue, PartitionEvaluator, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility, create_udf,
    create_udwf,
};
use xq_datafusion::datafusion::physical_plan::coop::CooperativeExec;
use xq_datafusion::datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties, collect, displayable};
use xq_datafusion::datafusion::prelude::{SessionContext, col};

use crate::workarounds_sql::{Fault, IN_PARALLEL, answer, fixed, one_partition, stock, with_tables};

async fn plan_of(context: &SessionContext, sql: &str) -> Arc<dyn ExecutionPlan> {
    context.sql(sql).await.unwrap().create_physical_plan().await.unwrap()
}

async fn limited(bytes: usize) -> SessionContext {
    let runtime = RuntimeEnvBuilder::new().with_memory_limit(bytes, 1.0).build_arc().unwrap();
    with_tables(SessionContext::new_with_config_rt(one_partition().with_sort_spill_reservation_bytes(0), runtime)).await
}

fn rebuilt(context: &SessionContext) -> SessionContext {
    SessionContext::new_with_state(SessionStateBuilder::new_from_existing(context.state()).build())
}

/// A volatile function that returns its argument, and shows it to `watch`.
fn identity(name: &str, watch: impl Fn(&[i64]) + Send + Sync + 'static) -> ScalarUDF {
    let body = move |arguments: &[ColumnarValue]| {
        watch(ColumnarValue::values_to_arrays(arguments)?[0].as_primitive::<Int64Type>().values());
        Ok(arguments[0].clone())
    };
    create_udf(name, vec![DataType::Int64], DataType::Int64, Volatility::Volatile, Arc::new(body))
}

/// The values on which `sql` calls the function `watched`.
async fn watched_values(context: &SessionContext, sql: &str) -> String {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = seen.clone();
    context
        .register_udf(identity("watched", move |values| log.lock().unwrap().extend(values.iter().map(i64::to_string))));
    context.sql(sql).await.unwrap().collect().await.unwrap();
    seen.lock().unwrap().join(" ")
}

#[tokio::test]
async fn a_rebuilt_session_loses_its_prepared_statements() {
    let context = stock().await;
    assert_eq!(answer(&context, "PREPARE p AS SELECT 7; EXECUTE p").await, "7");
    let wrong = "Execution error: Prepared statement 'p' does not exist";
    Fault { file: "prepared.rs", wrong, right: "7" }.shows_in(&answer(&rebuilt(&context), "EXECUTE p").await);
}

#[test]
fn a_rebuilt_session_gives_a_name_back_to_the_function_that_had_it_first() {
    // The order is a hash map's, and so at most one in 2^64 runs keeps all these names.
    let (context, names) = (SessionContext::new(), Vec::from_iter((0..64).map(|number| format!("f{number}"))));
    for name in &names {
        context.register_udf(identity(&format!("first_{name}"), |_| ()).with_aliases([&*name.clone().leak()]));
        context.register_udf(identity(name, |_| ()));
    }
    let keeps_all = |context: &SessionContext| names.iter().all(|name| context.udf(name).unwrap().name() == name);
    assert!(keeps_all(&context));
    assert!(!keeps_all(&rebuilt(&context)), "{}", fixed("session.rs"));
}

#[test]
fn a_rebuilt_session_has_an_alias_again_that_was_removed() {
    let context = SessionContext::new();
    context.register_udf(identity("f", |_| ()).with_aliases(["g"]));
    context.deregister_udf("g");
    assert!(context.udf("g").is_err());
    assert!(rebuilt(&context).udf("g").is_ok(), "{}", fixed("session.rs"));
}

#[test]
fn a_rebuilt_session_changes_a_setting() {
    let setting = |context: &SessionContext| context.copied_config().create_default_catalog_and_schema();
    let context = SessionContext::new();
    assert!(setting(&context));
    assert!(!setting(&rebuilt(&context)), "{}", fixed("session.rs"));
}

static TYPE_QUESTIONS: AtomicUsize = AtomicUsize::new(0);

/// A predicate that counts how often it is asked for its type.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Counted(Signature);

impl ScalarUDFImpl for Counted {
    fn name(&self) -> &str {
        "counted"
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        TYPE_QUESTIONS.fetch_add(1, Ordering::Relaxed);
        Ok(DataType::Boolean)
    }

    fn invoke_with_args(&self, _: ScalarFunctionArgs) -> Result<ColumnarValue> {
        unreachable!("the plan is never run")
    }
}

#[tokio::test]
async fn type_coercion_takes_steps_by_the_square_of_a_conjunctions_length() {
    let context = stock().await;
    context.register_udf(Counted(Signature::any(1, Volatility::Immutable)).into());
    let state = context.state();
    let questions = async |length: usize| {
        let conjuncts = Vec::from_iter((0..length).map(|number| format!("counted(a + {number})")));
        let sql = format!("SELECT a FROM three WHERE {}", conjuncts.join(" AND "));
        let plan = state.create_logical_plan(&sql).await.unwrap();
        TYPE_QUESTIONS.store(0, Ordering::Relaxed);
        state.analyzer().execute_and_check(plan, state.config_options(), |_, _| ()).unwrap();
        TYPE_QUESTIONS.load(Ordering::Relaxed)
    };
    // Four times the length makes four times the steps if they are linear, and up to 16 times if they are square.
    let (short, long) = (questions(16).await, questions(64).await);
    assert!(long > 8 * short, "{}\n{short} steps, then {long}", fixed("conjunctions.rs"));
}

#[tokio::test]
async fn a_volatile_function_is_copied_into_a_filter_and_runs_on_rows_that_its_guard_drops() {
    let sql = "SELECT v FROM (SELECT watched(a) v FROM three WHERE a <> 2) WHERE v > 0";
    Fault { file: "volatile.rs", wrong: "1 2 3 1 3", right: "1 3" }
        .shows_in(&watched_values(&stock().await, sql).await);
}

/// Too little memory for any batch.
const NO_ROOM: usize = 1;

#[tokio::test]
async fn a_nested_loop_join_runs_its_left_input_again_when_memory_runs_out() {
    let sql = "SELECT * FROM (SELECT watched(a) v FROM three) JOIN five ON v < a";
    let fault = Fault { file: "nested_loops.rs", wrong: "1 2 3 1 2 3", right: "1 2 3" };
    assert_eq!(watched_values(&stock().await, sql).await, fault.right);
    fault.shows_in(&watched_values(&limited(NO_ROOM).await, sql).await);
}

#[tokio::test]
async fn an_outer_nested_loop_join_pads_rows_that_have_a_partner_when_memory_runs_out() {
    let sql = format!("{IN_PARALLEL}; SELECT x.a, y.a FROM three x LEFT JOIN five y ON x.a * y.a = x.a * x.a");
    // The partitions end in any order.
    let padded = async |context| answer(&context, &sql).await.matches("null").count().to_string();
    let fault = Fault { file: "nested_loops.rs", wrong: "3", right: "0" };
    assert_eq!(padded(stock().await).await, fault.right);
    fault.shows_in(&padded(limited(NO_ROOM).await).await);
}

#[tokio::test]
async fn a_sort_counts_a_slice_with_all_of_its_parents_buffer() {
    let context = limited(100_000).await;
    let sort = async |values: Int64Array| {
        let batch = RecordBatch::try_from_iter([("a", Arc::new(values) as ArrayRef)])?;
        context.read_batch(batch)?.sort_by(vec![col("a")])?.collect().await.map(drop)
    };
    sort(Int64Array::from_iter_values(0..10)).await.unwrap();
    let error = sort(Int64Array::from_iter_values(0..20_000).slice(0, 10)).await.expect_err(&fixed("sort_input.rs"));
    assert!(matches!(error.find_root(), DataFusionError::ResourcesExhausted(_)), "{error}");
}

/// The order in which the partitions end depends on scheduling, so the plan is the evidence.
#[tokio::test]
async fn the_rows_of_a_sort_are_dealt_out_to_partitions_that_nothing_merges() {
    let context = stock().await;
    assert_eq!(answer(&context, IN_PARALLEL).await, "");
    let plan = plan_of(&context, "SELECT a % 3 FROM (SELECT a FROM five ORDER BY a DESC LIMIT 5)").await;
    let printed = displayable(&*plan).indent(false).to_string();
    let (above_sort, _) = printed.split_once("SortExec").expect(&printed);
    let is_dealt_out = above_sort.contains("RoundRobinBatch") && plan.output_partitioning().partition_count() > 1;
    assert!(is_dealt_out, "{}\n{printed}", fixed("row_order.rs"));
}

/// The most batches that the plan makes without yielding to the runtime.
async fn longest_run(context: &SessionContext, plan: Arc<dyn ExecutionPlan>) -> usize {
    let (mut stream, mut run, mut longest) = (plan.execute(0, context.task_ctx()).unwrap(), 0, 0);
    loop {
        match poll!(stream.next()) {
            Poll::Ready(None) => return longest,
            Poll::Ready(Some(batch)) => {
                batch.unwrap();
                run += 1;
                longest = longest.max(run);
            }
            Poll::Pending => {
                run = 0;
                tokio::task::yield_now().await;
            }
        }
    }
}

#[tokio::test]
async fn a_join_does_not_yield_while_it_makes_many_batches_from_one() {
    // Each input is one batch, and each join makes this many. Tokio's budget for a task is 128 steps.
    const ROWS: usize = 300;
    let context = SessionContext::new_with_config(one_partition().with_batch_size(ROWS));
    let input = format!("generate_series(1, {ROWS})");
    for condition in ["true", "a + b > 0", "a / 1000 = b / 1000"] {
        let sql = format!("SELECT * FROM {input} x(a) JOIN {input} y(b) ON {condition}");
        let wrapped = Arc::new(CooperativeExec::new(plan_of(&context, &sql).await));
        assert!(longest_run(&context, wrapped).await < ROWS, "{sql}");
        let run = longest_run(&context, plan_of(&context, &sql).await).await;
        assert!(run >= ROWS, "{}, if that holds for each kind of join\n{sql}", fixed("yielding.rs"));
    }
}

#[test]
fn the_fair_pool_lets_a_consumer_that_can_spill_starve_one_that_cannot() {
    let pool: Arc<dyn MemoryPool> = Arc::new(FairSpillPool::new(1000));
    let small = MemoryConsumer::new("small").register(&pool);
    let sort = MemoryConsumer::new("sort").with_can_spill(true).register(&pool);
    let is_starved = sort.try_grow(1000).is_ok() && small.try_grow(1).is_err();
    assert!(is_starved, "{}", fixed("pool.rs"));
}

#[tokio::test]
async fn a_cross_join_makes_a_batch_for_each_left_row() {
    let context = SessionContext::new_with_config(one_partition());
    let plan = plan_of(&context, "SELECT * FROM generate_series(1, 40) x(a), generate_series(1, 40) y(b)").await;
    let batches = collect(plan, context.task_ctx()).await.unwrap();
    assert!(batches.len() >= 40, "{}", fixed("products.rs"));
}

/// A window function that counts how often it is asked for values.
#[derive(Debug)]
struct Asked(Arc<AtomicUsize>);

impl PartitionEvaluator for Asked {
    fn supports_bounded_execution(&self) -> bool {
        true
    }

    fn evaluate(&mut self, _: &[ArrayRef], _: &Range<usize>) -> Result<ScalarValue> {
        Ok(ScalarValue::UInt64(Some(self.0.fetch_add(1, Ordering::Relaxed) as u64)))
    }

    fn evaluate_all(&mut self, _: &[ArrayRef], rows: usize) -> Result<ArrayRef> {
        ScalarValue::UInt64(Some(self.0.fetch_add(1, Ordering::Relaxed) as u64)).to_array_of_size(rows)
    }
}

#[tokio::test]
async fn a_window_over_sorted_rows_is_computed_one_row_at_a_time() {
    let (context, calls) = (SessionContext::new_with_config(one_partition()), Arc::new(AtomicUsize::new(0)));
    let counted = calls.clone();
    let evaluator = Arc::new(move || Ok(Box::new(Asked(counted.clone())) as _));
    context.register_udwf(create_udwf(
        "asked",
        DataType::Int64,
        Arc::new(DataType::UInt64),
        Volatility::Volatile,
        evaluator,
    ));
    let sql = "SELECT asked(a) OVER (PARTITION BY a / 10 ORDER BY a ROWS UNBOUNDED PRECEDING) FROM generate_series(1, 100) x(a)";
    collect(plan_of(&context, sql).await, context.task_ctx()).await.unwrap();
    assert_eq!(calls.load(Ordering::Relaxed), 100, "{}", fixed("windows.rs"));
}
