//! The list of rewrites. (1) to (17) are the paper's (its Fig. 5); the rest are ours.

use super::{cleaning, distinct, joins, ranks};
use crate::algebra::{NodeId, Plan};
use crate::properties::{Demand, Keys};

/// A rewrite. Its discriminant is its number, and the function of the same name gives its premise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Rule {
    DropUnusedRowId = 1,
    DropUnusedRank = 2,
    DropUnusedAttach = 3,
    NarrowProject = 4,
    AttachLiteral = 5,
    DropDistinct = 6,
    NarrowDistinct = 7,
    IntroduceDistinct = 8,
    DropKeySelfJoin = 9,
    CrossConstantJoin = 10,
    PushJoin = 11,
    ProjectSingleRank = 12,
    DropConstantOrder = 13,
    PullRankOverUnary = 14,
    PullRankOverJoin = 15,
    PullRankOverProject = 16,
    SpliceRanks = 17,
    BypassRank = 18,
    MergeProjects = 19,
    /// Works on the join graph: see [`JoinGraph`](crate::JoinGraph).
    MergeSameDocument = 20,
}

impl Rule {
    pub fn number(self) -> usize {
        self as usize
    }

    /// What replaces `node`, if the rule's premise holds there.
    pub(super) fn apply(self, plan: &mut Plan, node: NodeId, demand: &Demand, keys: &mut Keys) -> Option<NodeId> {
        match self {
            Self::DropUnusedRowId => cleaning::drop_unused_row_id(plan, node, demand),
            Self::DropUnusedRank => cleaning::drop_unused_rank(plan, node, demand),
            Self::DropUnusedAttach => cleaning::drop_unused_attach(plan, node, demand),
            Self::NarrowProject => cleaning::narrow_project(plan, node, demand),
            Self::AttachLiteral => cleaning::attach_literal(plan, node),
            Self::DropDistinct => distinct::drop_distinct(plan, node, demand),
            Self::NarrowDistinct => distinct::narrow_distinct(plan, node, demand),
            Self::IntroduceDistinct => distinct::introduce_distinct(plan, node, demand, keys),
            Self::DropKeySelfJoin => joins::drop_key_self_join(plan, node, keys),
            Self::CrossConstantJoin => joins::cross_constant_join(plan, node),
            Self::PushJoin => joins::push_join(plan, node),
            Self::ProjectSingleRank => ranks::project_single_rank(plan, node),
            Self::DropConstantOrder => ranks::drop_constant_order(plan, node),
            Self::PullRankOverUnary => ranks::pull_rank_over_unary(plan, node),
            Self::PullRankOverJoin => ranks::pull_rank_over_join(plan, node),
            Self::PullRankOverProject => ranks::pull_rank_over_project(plan, node),
            Self::SpliceRanks => ranks::splice_ranks(plan, node),
            Self::BypassRank => ranks::bypass_rank(plan, node),
            Self::MergeProjects => cleaning::merge_projects(plan, node),
            Self::MergeSameDocument => None,
        }
    }
}
