//! The printed form of a plan: an indented tree, in which a shared node is labelled once and then referred to.

use std::fmt::{self, Display};

use itertools::Itertools;

use super::{NodeId, Op, Plan};

impl Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let readers = self.readers();
        let mut labels = vec![None; readers.len()];
        let mut next_label = 1;
        let mut pending = vec![(self.root(), 0)];
        while let Some((node, depth)) = pending.pop() {
            f.write_str(&"  ".repeat(depth))?;
            if let Some(label) = labels[node.index()] {
                writeln!(f, "→ [{label}]")?;
                continue;
            }
            if readers[node.index()] > 1 && self.op(node).inputs().next().is_some() {
                write!(f, "[{next_label}] ")?;
                labels[node.index()] = Some(next_label);
                next_label += 1;
            }
            writeln!(f, "{}", self.describe(node))?;
            let inputs: Vec<NodeId> = self.op(node).inputs().collect();
            pending.extend(inputs.into_iter().rev().map(|input| (input, depth + 1)));
        }
        Ok(())
    }
}

impl Plan {
    pub(crate) fn describe(&self, node: NodeId) -> String {
        let name = |column: &_| self.name(*column);
        let op = self.op(node);
        let conjunction = || op.predicates().iter().map(|p| p.map(&mut |column| self.name(column))).join(" AND ");
        match op {
            Op::Serialize { pos, item, .. } => format!("serialize {} by {}", name(item), name(pos)),
            Op::Project { columns, .. } => {
                let pair = |(a, b): &(_, _)| if a == b { name(a) } else { format!("{}:{}", name(a), name(b)) };
                format!("π {}", columns.iter().map(pair).join(", ")).trim_end().to_owned()
            }
            Op::Select { .. } => format!("σ {}", conjunction()),
            Op::Join { .. } => format!("⋈ {}", conjunction()),
            Op::Cross { .. } => "×".to_owned(),
            Op::Distinct { .. } => "δ".to_owned(),
            Op::Attach { column, value, .. } => format!("@ {}:{value}", name(column)),
            Op::RowId { column, .. } => format!("# {}", name(column)),
            Op::RowRank { column, order, .. } => format!("ϱ {}:⟨{}⟩", name(column), order.iter().map(name).join(", ")),
            Op::Doc => "doc".to_owned(),
            Op::Literal { column, value } => format!("table {}:{value}", name(column)),
        }
    }
}
