//! The printed form of a composed plan: one operator a line, inputs first.

use std::fmt::{self, Display};
use xq_xdm::NodeKind;

use itertools::Itertools;

use super::{Aggregate, Column, Composed, Extreme, Paths, Rel, RelId, Running, Scalar, ScalarOp, Window};
use crate::core::Axis;

impl Display for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "c{}", self.0)
    }
}

impl Display for RelId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "r{}", self.0)
    }
}

impl Display for Scalar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match &self.op {
            ScalarOp::Column(column) => return column.fmt(f),
            ScalarOp::Literal(value) => return write!(f, "{:?}", value.to_string()),
            ScalarOp::Compare(op) => op.symbol().to_owned(),
            ScalarOp::Call(function) => function.to_string(),
            ScalarOp::Lookup { take, to, .. } => format!("lookup[{take:?} {}]", last_step(to)),
            ScalarOp::Parameter(index) => return write!(f, "${}", index + 1),
            ScalarOp::Each(item, _) => format!("each {item}"),
            ScalarOp::Let(columns) => format!("let {}", list(columns)),
            ScalarOp::Relative(relative, _) => format!("{relative:?}").to_lowercase(),
            ScalarOp::Atomize(_) => "atomize".to_owned(),
            ScalarOp::Access(accessor, _) => format!("{accessor:?}"),
            ScalarOp::Cardinality { .. } => "check-count".to_owned(),
            ScalarOp::Construct { kind, .. } => format!("construct {}", kind.tag()),
            ScalarOp::Evaluate { body, .. } => {
                format!("EVALUATOR {{ {} }}", body.to_string().split_whitespace().join(" "))
            }
            op => format!("{op:?}").split(' ').next().unwrap_or_default().to_owned(),
        };
        crate::with_stack(|| write!(f, "{}({})", name, self.args.iter().join(", ")))
    }
}

fn last_step(paths: &Paths) -> String {
    let Paths::Step(_, axis, test) = paths else { return String::new() };
    let name = test.local.as_deref().unwrap_or(if test.kind == Some(NodeKind::Text) { "text()" } else { "*" });
    format!("{}{}", if *axis == Axis::Attribute { "@" } else { "" }, name)
}

fn list(columns: &[Column]) -> String {
    format!("⟨{}⟩", columns.iter().join(", "))
}

impl Display for Running {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let some = |Extreme { nodes, is_last }| format!("{} {nodes}", if is_last { "last" } else { "first" });
        match self {
            Self::Count => f.write_str("count"),
            Self::Fold(function, ..) => f.write_str(function.name()),
            Self::Nodes(extreme) => f.write_str(&some(*extreme)),
            Self::Enclosing(extreme) => write!(f, "{} enclosing", extreme.map_or_else(|| "count".into(), some)),
        }
    }
}

impl Display for Rel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unit => f.write_str("one row"),
            Self::Graph { graph, parameters, outputs, .. } => {
                let pre = |instance: usize| format!("d{}.pre", instance + 1);
                let outputs = outputs.iter().map(|&(column, instance)| format!("{column}:{}", pre(instance)));
                write!(f, "join graph of {} doc, δ {}", graph.instances, outputs.format(", "))?;
                let bound =
                    parameters.iter().map(|parameter| format!("{} = {}", pre(parameter.instance), parameter.column));
                bound
                    .chain(graph.predicates.iter().map(ToString::to_string))
                    .try_for_each(|line| write!(f, "\n        {line}"))
            }
            Self::Compute { column, value, .. } => write!(f, "{column} := {value}"),
            Self::Project { columns, .. } => {
                write!(
                    f,
                    "π {}",
                    columns.iter().map(|(a, b)| if a == b { a.to_string() } else { format!("{a}:{b}") }).format(", ")
                )
            }
            Self::Select { condition, .. } => write!(f, "σ {condition}"),
            Self::Join { kind, keys, on, .. } => {
                write!(f, "{} join on {}", format!("{kind:?}").to_lowercase(), list(keys))?;
                on.iter().try_for_each(|(a, op, b)| write!(f, " and {a} {} {b}", op.symbol()))
            }
            Self::Partners { keys, on: (a, op, b), column, function, .. } => {
                write!(f, "{column} := {function} of partners on {} and {a} {} {b}", list(keys), op.symbol())
            }
            Self::Distinct { keys, .. } => write!(f, "δ {}", list(keys)),
            Self::Group { keys, aggregates, .. } => {
                let aggregate = |(column, aggregate): &(Column, Aggregate)| match aggregate {
                    Aggregate::Count => format!("{column} := count"),
                    Aggregate::Min(of) => format!("{column} := min({of})"),
                    Aggregate::Max(of) => format!("{column} := max({of})"),
                    Aggregate::Pack { order, item } => format!("{column} := pack({item}) in {}", list(order)),
                };
                write!(f, "group by {}: {}", list(keys), aggregates.iter().map(aggregate).format(", "))
            }
            Self::Window { keys, column, function, .. } => match function {
                Window::RowNumber { order } => {
                    write!(f, "{column} := row number in {} per {}", list(order), list(keys))
                }
                Window::Count => write!(f, "{column} := count per {}", list(keys)),
                Window::Min(of) => write!(f, "{column} := min({of}) per {}", list(keys)),
            },
            Self::Top { order, rows, .. } => write!(f, "top {rows} in {}", list(order)),
            Self::Union(_) => f.write_str("union"),
            Self::Unnest { sequence, position, item, .. } => write!(f, "{item} at {position} in {sequence}"),
        }
    }
}

impl Composed {
    /// The operators that the result needs, inputs first.
    pub fn operators(&self) -> impl Iterator<Item = (RelId, &Rel)> {
        let demands = self.plan.demands(self.root, self.result_columns());
        (0..demands.len())
            .filter(move |&index| demands[index].1 > 0)
            .map(|index| (RelId(index), self.plan.rel(RelId(index))))
    }
}

impl Display for Composed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (id, rel) in self.operators() {
            let inputs = rel.inputs().iter().map(|input| format!("{input} ")).join("");
            writeln!(f, "{id} = {inputs}{}{rel}", if inputs.is_empty() { "" } else { "▸ " })?;
        }
        writeln!(
            f,
            "serialize {} of {} by {}",
            self.columns.iter().map(|(column, _)| column).format(", "),
            self.root,
            list(&self.order)
        )
    }
}
