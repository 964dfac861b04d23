//! Documents as trees of nodes that point to their parents and children.

use xq_xdm::NodeKind;

/// A node's place in document order, from 0. An element's attributes directly follow it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub usize);

#[derive(Debug)]
pub(crate) struct Node {
    pub kind: NodeKind,
    /// Empty for no namespace.
    pub namespace: String,
    /// The local name, a processing instruction's target, or a document's full name.
    pub name: String,
    /// Empty for documents and elements.
    pub content: String,
    pub parent: Option<NodeId>,
    pub attributes: Vec<NodeId>,
    pub children: Vec<NodeId>,
}

/// A sequence of documents.
#[derive(Debug, Default)]
pub struct Forest {
    nodes: Vec<Node>,
    documents: Vec<NodeId>,
}

impl Forest {
    pub(crate) fn node(&self, node: NodeId) -> &Node {
        &self.nodes[node.0]
    }

    pub(crate) fn documents(&self) -> &[NodeId] {
        &self.documents
    }

    /// The data model's `dm:string-value`. Panics if the forest has no such node.
    pub fn string_value(&self, node: NodeId) -> String {
        match self.node(node).kind {
            NodeKind::Document | NodeKind::Element => {
                let descendants = self.descendants(node).map(|descendant| self.node(descendant));
                descendants.filter(|node| node.kind == NodeKind::Text).map(|text| text.content.as_str()).collect()
            }
            _ => self.node(node).content.clone(),
        }
    }
}

/// Builds a [`Forest`] from the events of well-formed documents. Events in any other order are a bug, and panic.
#[derive(Debug, Default)]
pub struct ForestBuilder {
    forest: Forest,
    /// The document and the elements that have not ended, outermost first.
    open: Vec<NodeId>,
}

impl ForestBuilder {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn start_document(&mut self, name: &str) {
        assert!(self.open.is_empty(), "a document starts inside another");
        let document = self.add(NodeKind::Document, "", name, "");
        self.forest.documents.push(document);
        self.open.push(document);
    }

    /// `namespace` is empty for no namespace.
    pub fn start_element(&mut self, namespace: &str, local: &str) {
        let element = self.add_child(NodeKind::Element, namespace, local, "");
        self.open.push(element);
    }

    pub fn attribute(&mut self, namespace: &str, local: &str, value: &str) {
        let attribute = self.add(NodeKind::Attribute, namespace, local, value);
        let element = self.innermost();
        assert!(element.kind == NodeKind::Element && element.children.is_empty(), "an attribute outside a start tag");
        element.attributes.push(attribute);
    }

    /// As the data model demands, adjacent text is one node, and empty text is none.
    pub fn text(&mut self, text: &str) {
        let last_child = self.innermost().children.last().copied();
        if let Some(last) = last_child.filter(|&last| self.forest.node(last).kind == NodeKind::Text) {
            self.forest.nodes[last.0].content += text;
        } else if !text.is_empty() {
            self.add_child(NodeKind::Text, "", "", text);
        }
    }

    pub fn comment(&mut self, text: &str) {
        self.add_child(NodeKind::Comment, "", "", text);
    }

    pub fn processing_instruction(&mut self, target: &str, content: &str) {
        self.add_child(NodeKind::ProcessingInstruction, "", target, content);
    }

    /// Ends the innermost element, or else the document.
    pub fn end(&mut self) {
        self.open.pop().expect("an end without a start");
    }

    pub fn finish(self) -> Forest {
        assert!(self.open.is_empty(), "a document has not ended");
        self.forest
    }

    fn innermost(&mut self) -> &mut Node {
        &mut self.forest.nodes[self.open.last().expect("a node outside any document").0]
    }

    fn add_child(&mut self, kind: NodeKind, namespace: &str, name: &str, content: &str) -> NodeId {
        let child = self.add(kind, namespace, name, content);
        self.innermost().children.push(child);
        child
    }

    fn add(&mut self, kind: NodeKind, namespace: &str, name: &str, content: &str) -> NodeId {
        self.forest.nodes.push(Node {
            kind,
            namespace: namespace.to_owned(),
            name: name.to_owned(),
            content: content.to_owned(),
            parent: self.open.last().copied(),
            attributes: Vec::new(),
            children: Vec::new(),
        });
        NodeId(self.forest.nodes.len() - 1)
    }
}
