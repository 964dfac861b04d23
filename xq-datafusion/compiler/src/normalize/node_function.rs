//! The built-in functions on nodes that are steps and comparisons at heart.

use itertools::Itertools;
use xq_xdm::{CompareOp, Comparison, Function, KindSet, NodeKind, Result, Span};

use super::Normalizer;
use super::build::{access, all, call, choose, condition, library_call, nodes, optional_node, sequence, some, string};
use super::function::or_blank;
use super::names::XML;
use super::path::Filter;
use crate::core::{Accessor, Axis, Clause, Expr, ExprKind, NodeTest};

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
        // With a variable for the document, its IDs are listed once for all the nodes in it.
        let document = match self.context.documents.only_document() {
            Some(name) if is_at_hand(&node) => Expr::new(ExprKind::Doc(name), span),
            _ => {
                let root = self.root(node)?;
                let (each, document) = self.vars.each(root);
                clauses.push(each);
                document
            }
        };
        let (each, text) = self.vars.each(ids);
        let ids = if references { library_call("normalize-space", vec![text], span)? } else { tokens(text)? };
        let (each, id) = self.vars.each(Expr::flwor(vec![each], ids));
        clauses.push(each);
        clauses.extend(
            Function::castable("NCName", false).map(|is_name| Clause::Where(call(is_name, vec![id.clone()], span))),
        );

        let by_attribute = declared.iter().map(|(element, name)| (&**name, &**element)).into_group_map();
        let by_attribute = by_attribute.into_iter().filter(|&(name, _)| references || name != "xml:id").sorted();
        let mut candidates = Vec::from_iter(
            by_attribute.filter_map(|(name, elements)| self.declared_attributes(&document, name, &elements)),
        );
        let has_xml_ids =
            || self.context.documents.elements_with(&xml_attribute("id")).is_none_or(|found| !found.is_empty());
        candidates.extend((!references && has_xml_ids()).then(|| all_attributes(&document, xml_attribute("id"))));
        let candidates = sequence(candidates, span).wrap(ExprKind::Ddo);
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

    /// The attributes of one name on any of `elements`, unless there are none. A DTD knows no namespaces, so all these names are
    /// as written.
    fn declared_attributes(&mut self, document: &Expr, name: &str, elements: &[&str]) -> Option<Expr> {
        let (span, (prefix, local)) = (document.span, name.split_once(':').unwrap_or(("", name)));
        let namespace = prefix.is_empty().then(|| "".into());
        let test = NodeTest { kind: Some(NodeKind::Attribute), namespace, local: Some(local.into()) };
        let (found, attributes) = (self.context.documents.elements_with(&test), all_attributes(document, test));
        match found.map(|found| (found.iter().filter(|name| elements.contains(&&***name)).count(), found.len())) {
            Some((0, _)) => return None,
            Some((declared, all)) if declared == all && prefix.is_empty() => return Some(attributes),
            _ => {}
        }
        let iteration = self.vars.iteration(attributes.ty);
        let is_among = |node: Expr, names: &[&str]| {
            let names = sequence(names.iter().map(|name| string(name, span)).collect(), span);
            call(Function::compare(Comparison::General(CompareOp::Eq)), vec![access(Accessor::Name, node), names], span)
        };
        let mut conditions = vec![is_among(iteration.item(span).step(Axis::Parent, NodeTest::default()), elements)];
        conditions.extend((!prefix.is_empty()).then(|| is_among(iteration.item(span), &[name])));
        Some(self.filtered(attributes, [Filter { iteration, condition: all(conditions, span) }]))
    }
}

fn all_attributes(document: &Expr, test: NodeTest) -> Expr {
    document.clone().step(Axis::Descendant, of_kind(NodeKind::Element)).step(Axis::Attribute, test)
}

/// Whether `node` is sure to be one node, where there is one document.
fn is_at_hand(node: &Expr) -> bool {
    match &node.kind {
        ExprKind::Cardinality { input, .. } => matches!(&input.kind, ExprKind::Inputs { except } if except.is_empty()),
        kind => matches!(kind, ExprKind::Var(_) | ExprKind::Doc(_)),
    }
}
