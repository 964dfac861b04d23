//! The built-in functions on nodes that are steps and comparisons at heart.

use xq_xdm::{CompareOp, Comparison, Function, KindSet, NodeKind, Result, Span};

use super::Normalizer;
use super::build::{
    access, all, any, call, choose, compare, condition, library_call, nodes, optional_node, some, string,
};
use super::function::or_blank;
use super::names::XML;
use super::path::Filter;
use crate::core::{Accessor, Axis, Expr, ExprKind, NodeTest};

fn of_kind(kind: NodeKind) -> NodeTest {
    NodeTest { kind: Some(kind), ..NodeTest::default() }
}

fn xml_attribute(local: &str) -> NodeTest {
    NodeTest { kind: Some(NodeKind::Attribute), namespace: Some(XML.into()), local: Some(local.into()) }
}

impl Normalizer<'_> {
    /// For any other function, the arguments are left as they are.
    pub(super) fn node_function(&mut self, local: &str, arguments: &mut Vec<Expr>, span: Span) -> Result<Option<Expr>> {
        let is_stored = arguments.last().is_some_and(|last| last.ty.constructed == KindSet::EMPTY);
        let arity = arguments.len();
        let mut next = || arguments.remove(0);
        Ok(Some(match local {
            "root" if arity == 0 => self.context_item(span).and_then(|item| self.root(nodes(item, "XPTY0004")))?,
            "root" => self.root(optional_node(next()))?,
            "name" => or_blank(access(Accessor::Name, optional_node(next())))?,
            "local-name" => or_blank(access(Accessor::LocalName, optional_node(next())))?,
            "generate-id" if is_stored => or_blank(access(Accessor::Id, optional_node(next())))?,
            "namespace-uri" => {
                let uri = or_blank(access(Accessor::NamespaceUri, optional_node(next())))?;
                self.cast_to(uri, "anyURI", false, span)?
            }
            "document-uri" if is_stored => {
                self.cast_to(access(Accessor::DocumentUri, optional_node(next())), "anyURI", true, span)?
            }
            "node-name" => self.node_name(optional_node(next()))?,
            "has-children" => Expr::exists(optional_node(next()).step(Axis::Child, NodeTest::default())),
            // Without a schema, no element is nilled, as none lacks a name. Asking for that keeps the check of the argument.
            "nilled" => {
                let elements = optional_node(next()).step(Axis::SelfNode, of_kind(NodeKind::Element));
                let (each, element) = self.vars.each(elements);
                Expr::flwor(
                    vec![each],
                    access(Accessor::LocalName, element).wrap(ExprKind::Boolean).wrap(ExprKind::Not),
                )
            }
            "innermost" | "outermost" => self.most(nodes(next(), "XPTY0004"), local == "innermost"),
            "lang" => {
                let mut arguments = self.convert_arguments("fn:lang", vec![next(), next()])?.1;
                self.lang(arguments.remove(0), arguments.remove(0), span)?
            }
            "id" | "element-with-id" | "idref" if is_stored => {
                let Some(declared) = self.context.documents.id_attributes(local == "idref") else { return Ok(None) };
                let mut arguments = self.convert_arguments("fn:id", vec![next(), next()])?.1;
                self.by_id(arguments.remove(0), arguments.remove(0), &declared, local == "idref", span)?
            }
            _ => return Ok(None),
        }))
    }

    fn node_name(&mut self, node: Expr) -> Result<Expr> {
        let span = node.span;
        let (each, node) = self.vars.each(node);
        let name = access(Accessor::Name, node.clone());
        let qname = library_call("QName", vec![access(Accessor::NamespaceUri, node), name.clone()], span)?;
        Ok(Expr::flwor(vec![each], choose(condition(name), qname, Expr::empty(span))))
    }

    fn most(&mut self, input: Expr, is_inner: bool) -> Expr {
        let (span, mut clauses) = (input.span, Vec::new());
        let input = self.vars.share("nodes", input, &mut clauses);
        let step = |nodes: Expr, axis| nodes.step(axis, NodeTest::default());
        let hidden = if is_inner {
            step(input.clone(), Axis::Ancestor)
        } else {
            let attributes = step(step(input.clone(), Axis::DescendantOrSelf), Axis::Attribute);
            Expr::new(ExprKind::Sequence(vec![step(input.clone(), Axis::Descendant), attributes]), span)
        };
        Expr::flwor(
            clauses,
            Expr::new(ExprKind::Intersect { left: input.into(), right: hidden.into(), except: true }, span),
        )
    }

    fn lang(&mut self, wanted: Expr, node: Expr, span: Span) -> Result<Expr> {
        let mut clauses = Vec::new();
        let with_dash =
            |text| library_call("concat", vec![library_call("lower-case", vec![text], span)?, string("-", span)], span);
        let wanted = self.vars.share("language", with_dash(wanted)?, &mut clauses);
        let declared =
            node.step(Axis::AncestorOrSelf, NodeTest::default()).step(Axis::Attribute, xml_attribute("lang"));
        let nearest = self.head(declared.wrap(ExprKind::Reverse));
        let (each, nearest) = self.vars.each(nearest);
        let fits = condition(library_call("starts-with", vec![with_dash(nearest)?, wanted], span)?);
        Ok(Expr::flwor(clauses, some(vec![each], fits)))
    }

    /// The first element with each of the IDs, or all attributes that refer to one.
    fn by_id(
        &mut self,
        ids: Expr,
        node: Expr,
        declared: &[(String, String)],
        references: bool,
        span: Span,
    ) -> Result<Expr> {
        let (mut clauses, tokens) = (Vec::new(), |text| library_call("tokenize", vec![text], span));
        let elements = self.root(node)?.step(Axis::Descendant, of_kind(NodeKind::Element));
        let elements = self.vars.share("elements", elements, &mut clauses);
        let (each, text) = self.vars.each(ids);
        let ids = Expr::flwor(
            vec![each],
            if references { library_call("normalize-space", vec![text], span)? } else { tokens(text)? },
        );
        let (each, id) = self.vars.each(ids.wrap(ExprKind::DistinctValues));
        clauses.push(each);
        clauses.extend(
            Function::castable("NCName", false)
                .map(|is_name| crate::core::Clause::Where(call(is_name, vec![id.clone()], span))),
        );

        let test = if declared.is_empty() { xml_attribute("id") } else { of_kind(NodeKind::Attribute) };
        let attributes = elements.step(Axis::Attribute, test);
        let iteration = self.vars.iteration(attributes.ty);
        let attribute = iteration.item(span);
        let is_named = |node: Expr, name: &str| {
            condition(compare(access(Accessor::Name, node), CompareOp::Eq, string(name, span)))
        };
        let mut kinds = Vec::from_iter((!references).then(|| is_named(attribute.clone(), "xml:id")));
        for (element, name) in declared {
            let parent = attribute.clone().step(Axis::Parent, NodeTest::default());
            kinds.push(all(vec![is_named(attribute.clone(), name), is_named(parent, element)], span));
        }
        let candidates = self.filtered(attributes, [Filter { iteration, condition: any(kinds, span) }]);
        let iteration = self.vars.iteration(candidates.ty);
        let value = if references {
            tokens(iteration.item(span))?
        } else {
            library_call("normalize-space", vec![iteration.item(span)], span)?
        };
        let condition = call(Function::compare(Comparison::General(CompareOp::Eq)), vec![value, id], span);
        let found = self.filtered(candidates, [Filter { iteration, condition }]);
        let found = if references { found } else { self.head(found).step(Axis::Parent, of_kind(NodeKind::Element)) };
        Ok(Expr::flwor(clauses, found).wrap(ExprKind::Ddo))
    }
}
