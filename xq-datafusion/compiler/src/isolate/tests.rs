//! Each rule where it fires and where it must not, on plans built by hand.

use xq_xdm::CompareOp;

use super::Rule::{self, *};
use crate::algebra::{Col, Field, NodeId, Op, Plan, Predicate, Term};
use crate::properties::{Demand, Keys, infer_demands};

/// A plan with the table `t`, which has the key `a` and another column `b`, and spare columns.
struct Case {
    plan: Plan,
    t: NodeId,
    a: Col,
    b: Col,
    c: Col,
    d: Col,
}

fn case() -> Case {
    let mut plan = Plan::new();
    let [a, b, c, d] = ["a", "b", "c", "d"].map(|name| plan.fresh(name));
    let doc = plan.add(Op::Doc);
    let t = plan.project(doc, [(a, Field::Pre.col()), (b, Field::Size.col())]);
    Case { plan, t, a, b, c, d }
}

/// The operators of the result from the top down, or "no" if the rule does not fire.
fn apply(rule: Rule, plan: &mut Plan, node: NodeId, icols: &[Col], set: bool) -> String {
    let demand = Demand { icols: icols.iter().copied().collect(), set };
    let Some(result) = rule.apply(plan, node, &demand, &mut Keys::default()) else { return "no".into() };
    plan.set_root(result);
    let text = plan.to_string().lines().map(str::trim).collect::<Vec<_>>().join(" / ");
    text.replace("π a1:pre, b2:size / doc", "t")
}

fn rank(plan: &mut Plan, input: NodeId, column: Col, order: &[Col]) -> NodeId {
    plan.add(Op::RowRank { input, column, order: order.to_vec() })
}

fn less(a: Col, b: Col) -> Vec<Predicate<Col>> {
    vec![Predicate::Integers(Term::Col(a), CompareOp::Lt, Term::Col(b))]
}

#[test]
fn rule_1_drop_unused_row_id() {
    let Case { mut plan, t, a, c, .. } = case();
    let node = plan.add(Op::RowId { input: t, column: c });
    assert_eq!(apply(DropUnusedRowId, &mut plan, node, &[a], false), "t");
    assert_eq!(apply(DropUnusedRowId, &mut plan, node, &[c], false), "no");
}

#[test]
fn rule_2_drop_unused_rank() {
    let Case { mut plan, t, a, b, c, .. } = case();
    let node = rank(&mut plan, t, c, &[a, b]);
    assert_eq!(apply(DropUnusedRank, &mut plan, node, &[a], false), "t");
    assert_eq!(apply(DropUnusedRank, &mut plan, node, &[c], false), "no");
}

#[test]
fn rule_3_drop_unused_attach() {
    let Case { mut plan, t, a, c, .. } = case();
    let node = plan.add(Op::Attach { input: t, column: c, value: 1 });
    assert_eq!(apply(DropUnusedAttach, &mut plan, node, &[a], false), "t");
    assert_eq!(apply(DropUnusedAttach, &mut plan, node, &[c], false), "no");
}

#[test]
fn rule_4_narrow_project() {
    let Case { mut plan, t, a, b, .. } = case();
    assert_eq!(apply(NarrowProject, &mut plan, t, &[b], false), "π b2:size / doc");
    assert_eq!(apply(NarrowProject, &mut plan, t, &[a, b], false), "no");
}

#[test]
fn rule_5_attach_literal() {
    let Case { mut plan, t, c, d, .. } = case();
    let literal = plan.add(Op::Literal { column: c, value: 7 });
    let node = plan.add(Op::Cross { left: t, right: literal });
    assert_eq!(apply(AttachLiteral, &mut plan, node, &[], false), "@ c3:7 / t");
    let right = plan.project(literal, [(d, c)]);
    let right = plan.add(Op::Select { input: right, predicates: vec![Predicate::False] });
    let node = plan.add(Op::Cross { left: t, right });
    assert_eq!(apply(AttachLiteral, &mut plan, node, &[], false), "no");
}

#[test]
fn rule_6_drop_distinct() {
    let Case { mut plan, t, a, .. } = case();
    let node = plan.add(Op::Distinct { input: t });
    assert_eq!(apply(DropDistinct, &mut plan, node, &[a], true), "t");
    assert_eq!(apply(DropDistinct, &mut plan, node, &[a], false), "no");
}

#[test]
fn set_stops_at_a_row_id_that_is_read() {
    for (reads_row_id, set) in [(true, false), (false, true)] {
        let Case { mut plan, t, b, c, .. } = case();
        let lower = plan.add(Op::Distinct { input: t });
        let numbered = plan.add(Op::RowId { input: lower, column: c });
        let pos = if reads_row_id { c } else { b };
        let input = plan.project(numbered, [(b, b), (c, pos)]);
        let input = plan.add(Op::Distinct { input });
        let root = plan.add(Op::Serialize { input, pos: c, item: b });
        plan.set_root(root);
        assert_eq!(infer_demands(&plan)[lower.index()].set, set);
    }
}

#[test]
fn rule_7_narrow_distinct() {
    let Case { mut plan, t, a, c, .. } = case();
    let input = plan.add(Op::Attach { input: t, column: c, value: 1 });
    let node = plan.add(Op::Distinct { input });
    assert_eq!(apply(NarrowDistinct, &mut plan, node, &[a], false), "δ / π a1, b2 / @ c3:1 / t");
    assert_eq!(apply(NarrowDistinct, &mut plan, node, &[a, c], false), "no");
}

#[test]
fn rule_8_introduce_distinct() {
    let Case { mut plan, t, a, b, .. } = case();
    assert_eq!(apply(IntroduceDistinct, &mut plan, t, &[a], false), "δ / π a1 / t");
    assert_eq!(apply(IntroduceDistinct, &mut plan, t, &[b], false), "no");
    assert_eq!(apply(IntroduceDistinct, &mut plan, t, &[a], true), "no");
}

#[test]
fn rule_9_drop_key_self_join() {
    for (on_key, expected) in [(true, "π c3:a1, d4:a1 / t"), (false, "no")] {
        let Case { mut plan, t, a, b, c, d } = case();
        let column = if on_key { a } else { b };
        let (left, right) = (plan.project(t, [(c, column)]), plan.project(t, [(d, column)]));
        let node = plan.equi_join(left, c, right, d);
        assert_eq!(apply(DropKeySelfJoin, &mut plan, node, &[], false), expected);
    }
}

#[test]
fn rule_10_cross_constant_join() {
    for (value, expected) in [(1, "× / @ c3:1 / t / table d4:1"), (2, "no")] {
        let Case { mut plan, t, c, d, .. } = case();
        let left = plan.add(Op::Attach { input: t, column: c, value: 1 });
        let right = plan.add(Op::Literal { column: d, value });
        let node = plan.equi_join(left, c, right, d);
        assert_eq!(apply(CrossConstantJoin, &mut plan, node, &[], false), expected);
    }
}

#[test]
fn rule_11_push_join() {
    let Case { mut plan, t, a, b, c, d } = case();
    let right = plan.add(Op::Literal { column: d, value: 1 });
    let left = plan.add(Op::Select { input: t, predicates: less(a, b) });
    let node = plan.equi_join(left, a, right, d);
    assert_eq!(apply(PushJoin, &mut plan, node, &[], false), "σ a1 < b2 / ⋈ a1 = d4 / t / table d4:1");
    for op in [Op::Distinct { input: t }, Op::RowId { input: t, column: c }] {
        let left = plan.add(op);
        let node = plan.equi_join(left, a, right, d);
        assert_eq!(apply(PushJoin, &mut plan, node, &[], false), "no");
    }
}

#[test]
fn rule_12_project_single_rank() {
    let Case { mut plan, t, a, b, c, .. } = case();
    let node = rank(&mut plan, t, c, &[b]);
    assert_eq!(apply(ProjectSingleRank, &mut plan, node, &[], false), "π a1, b2, c3:b2 / t");
    let node = rank(&mut plan, t, c, &[b, a]);
    assert_eq!(apply(ProjectSingleRank, &mut plan, node, &[], false), "no");
}

#[test]
fn rule_13_drop_constant_order() {
    let Case { mut plan, t, a, b, c, d } = case();
    let input = plan.add(Op::Attach { input: t, column: c, value: 1 });
    let node = rank(&mut plan, input, d, &[b, c, a]);
    assert_eq!(apply(DropConstantOrder, &mut plan, node, &[], false), "ϱ d4:⟨b2, a1⟩ / @ c3:1 / t");
    let node = rank(&mut plan, input, d, &[b, a]);
    assert_eq!(apply(DropConstantOrder, &mut plan, node, &[], false), "no");
}

#[test]
fn rule_14_pull_rank_over_unary() {
    let Case { mut plan, t, a, b, c, .. } = case();
    let input = rank(&mut plan, t, c, &[b, a]);
    let node = plan.add(Op::Select { input, predicates: less(a, b) });
    assert_eq!(apply(PullRankOverUnary, &mut plan, node, &[], false), "ϱ c3:⟨b2, a1⟩ / σ a1 < b2 / t");
    let node = plan.add(Op::Select { input, predicates: less(c, b) });
    assert_eq!(apply(PullRankOverUnary, &mut plan, node, &[], false), "no");
}

#[test]
fn rule_15_pull_rank_over_join() {
    let Case { mut plan, t, a, b, c, d } = case();
    let left = rank(&mut plan, t, c, &[b, a]);
    let right = plan.add(Op::Literal { column: d, value: 1 });
    let node = plan.equi_join(left, a, right, d);
    assert_eq!(apply(PullRankOverJoin, &mut plan, node, &[], false), "ϱ c3:⟨b2, a1⟩ / ⋈ a1 = d4 / t / table d4:1");
    let node = plan.equi_join(left, c, right, d);
    assert_eq!(apply(PullRankOverJoin, &mut plan, node, &[], false), "no");
}

#[test]
fn rules_16_and_18_on_a_projection_over_a_rank() {
    let Case { mut plan, t, a, b, c, d } = case();
    let input = rank(&mut plan, t, c, &[b, a]);
    let (with_rank, without) = (plan.project(input, [(d, c)]), plan.keep(input, [a]));
    assert_eq!(apply(PullRankOverProject, &mut plan, with_rank, &[], false), "ϱ d4:⟨b5, a6⟩ / π b5:b2, a6:a1 / t");
    assert_eq!(apply(PullRankOverProject, &mut plan, without, &[], false), "no");
    assert_eq!(apply(BypassRank, &mut plan, without, &[], false), "π a1 / t");
    assert_eq!(apply(BypassRank, &mut plan, with_rank, &[], false), "no");
}

#[test]
fn rule_17_splice_ranks() {
    let Case { mut plan, t, a, b, c, d } = case();
    let input = rank(&mut plan, t, c, &[b, a]);
    let node = rank(&mut plan, input, d, &[a, c]);
    assert_eq!(apply(SpliceRanks, &mut plan, node, &[], false), "ϱ d4:⟨a1, b2, a1⟩ / ϱ c3:⟨b2, a1⟩ / t");
    let node = rank(&mut plan, input, d, &[a, b]);
    assert_eq!(apply(SpliceRanks, &mut plan, node, &[], false), "no");
}

#[test]
fn rule_19_merge_projects() {
    let Case { mut plan, t, b, c, .. } = case();
    let node = plan.project(t, [(c, b)]);
    assert_eq!(apply(MergeProjects, &mut plan, node, &[], false), "π c3:size / doc");
    assert_eq!(apply(MergeProjects, &mut plan, t, &[], false), "no");
}
