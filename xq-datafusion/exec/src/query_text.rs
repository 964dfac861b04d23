//! The text of a query, in which its errors have their places.

use std::sync::Arc;

use parking_lot::Mutex;
use xq_xdm::Span;

/// A query's text, and what errors call it.
#[derive(Debug, Default)]
pub struct QueryText {
    pub name: Arc<str>,
    pub text: Arc<str>,
    /// The parts that it was put together from, and then the modules that it has imported, each with the offset of its
    /// places. Those of a module lie past those of the texts before.
    modules: Mutex<Vec<(usize, Self)>>,
}

impl QueryText {
    pub fn new(name: &str, text: &str) -> Self {
        Self { name: name.into(), text: text.into(), ..Self::default() }
    }

    /// Returns the module's offset.
    pub fn add_module(&self, name: &str, text: &str) -> usize {
        let mut modules = self.modules.lock();
        if let Some((offset, _)) = modules.iter().find(|(_, known)| (&*known.name, &*known.text) == (name, text)) {
            return *offset;
        }
        let offset = modules.last().map_or(0, |(offset, last)| offset + last.text.len()).max(self.text.len()) + 1;
        modules.push((offset, Self::new(name, text)));
        offset
    }

    /// Says that the places from `offset` on are those of `text`. Offsets must ascend.
    pub fn add_part(&self, offset: usize, name: &str, text: &str) {
        self.modules.lock().push((offset, Self::new(name, text)));
    }

    /// The offset, the name and the text of each part and module.
    pub fn modules(&self) -> Vec<(usize, Arc<str>, Arc<str>)> {
        self.modules.lock().iter().map(|(offset, part)| (*offset, part.name.clone(), part.text.clone())).collect()
    }

    /// The name of the text that a place is in, and its line and column from 1.
    pub fn position(&self, span: Span) -> Option<(String, usize, usize)> {
        let (name, text, span) = self.find(span);
        let before = text.get(..span.start)?;
        let line = before.rsplit('\n').next().unwrap_or_default();
        Some((name.to_string(), before.matches('\n').count() + 1, line.chars().count() + 1))
    }

    /// The name and the text that a place is in, and the place there.
    pub fn find(&self, Span { start, end }: Span) -> (Arc<str>, Arc<str>, Span) {
        let modules = self.modules.lock();
        let module = modules.iter().rfind(|(offset, _)| *offset <= start);
        let (offset, Self { name, text, .. }) = module.map_or((0, self), |(offset, module)| (*offset, module));
        (name.clone(), text.clone(), Span { start: start - offset, end: end.saturating_sub(offset) })
    }
}
