//! Static types: which kinds of nodes a step can yield.

use xq_xdm::KindSet;
use xq_xdm::NodeKind::{Attribute, Comment, Document, Element, ProcessingInstruction, Text};

use super::{Axis, NodeTest};

pub(crate) fn step_type(context: KindSet, axis: Axis, test: &NodeTest) -> KindSet {
    let content = KindSet::of(&[Element, Text, Comment, ProcessingInstruction]);
    let containers = KindSet::of(&[Document, Element]);
    let reached = match axis {
        Axis::SelfNode => context,
        Axis::Attribute => KindSet::of(&[Attribute]),
        Axis::Parent | Axis::Ancestor => containers,
        Axis::AncestorOrSelf => containers.union(context),
        Axis::DescendantOrSelf => content.union(context),
        Axis::Child
        | Axis::Descendant
        | Axis::Following
        | Axis::FollowingSibling
        | Axis::Preceding
        | Axis::PrecedingSibling => content,
    };
    test.kind.map_or(reached, |kind| reached.intersection(KindSet::of(&[kind])))
}
