//! Writes nodes as XML: the `xml` method of Serialization 3.1, with no declaration and no indentation.

/// Takes nodes in document order. What it has written may be taken out at any time.
#[derive(Debug, Default)]
pub struct XmlWriter {
    out: Vec<u8>,
    /// The names of the open elements, end to end, and where each starts.
    names: Vec<u8>,
    starts: Vec<usize>,
    /// Whether the last start tag still lacks its `>`.
    in_tag: bool,
}

impl XmlWriter {
    pub fn take(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.out)
    }

    /// The number of bytes that [`Self::take`] would give.
    pub fn written(&self) -> usize {
        self.out.len()
    }

    /// Writes bytes as they are: a separator, or a string value.
    #[inline]
    pub fn raw(&mut self, bytes: &[u8]) {
        self.out.extend_from_slice(bytes);
    }

    pub fn start_element(&mut self, prefix: Option<&str>, local: &str) {
        self.start_utf8_element(prefix.unwrap_or_default().as_bytes(), local.as_bytes());
    }

    /// This and the like take text that is known to be UTF-8. An empty prefix is none.
    #[inline]
    pub fn start_utf8_element(&mut self, prefix: &[u8], local: &[u8]) {
        self.close_tag();
        let start = self.names.len();
        self.starts.push(start);
        push_name(&mut self.names, prefix, local);
        self.out.push(b'<');
        self.out.extend_from_slice(&self.names[start..]);
        self.in_tag = true;
    }

    /// Declares a prefix, or the default namespace if `prefix` is empty.
    pub fn namespace(&mut self, prefix: &str, uri: &str) {
        match prefix {
            "" => self.attribute(None, "xmlns", uri),
            _ => self.attribute(Some("xmlns"), prefix, uri),
        }
    }

    /// Outside a start tag, this writes `name="value"` alone.
    pub fn attribute(&mut self, prefix: Option<&str>, local: &str, value: &str) {
        self.utf8_attribute(prefix.unwrap_or_default().as_bytes(), local.as_bytes(), value.as_bytes());
    }

    #[inline]
    pub fn utf8_attribute(&mut self, prefix: &[u8], local: &[u8], value: &[u8]) {
        if self.in_tag {
            self.out.push(b' ');
        }
        push_name(&mut self.out, prefix, local);
        self.raw(b"=\"");
        // A parser would turn these three kinds of whitespace into spaces.
        self.escape(value, |byte| matches!(byte, b'&' | b'<' | b'>' | b'"' | b'\t' | b'\n' | b'\r'));
        self.out.push(b'"');
    }

    #[inline]
    pub fn end_element(&mut self) {
        let Some(start) = self.starts.pop() else { return };
        if std::mem::take(&mut self.in_tag) {
            self.raw(b"/>");
        } else {
            self.raw(b"</");
            self.out.extend_from_slice(&self.names[start..]);
            self.out.push(b'>');
        }
        self.names.truncate(start);
    }

    #[inline]
    pub fn text(&mut self, text: &str) {
        self.utf8_text(text.as_bytes());
    }

    #[inline]
    pub fn utf8_text(&mut self, text: &[u8]) {
        self.close_tag();
        self.escape(text, |byte| (byte == b'&') | (byte == b'<') | (byte == b'>') | (byte == b'\r'));
    }

    pub fn comment(&mut self, text: &str) {
        self.close_tag();
        ["<!--", text, "-->"].iter().for_each(|part| self.raw(part.as_bytes()));
    }

    pub fn processing_instruction(&mut self, target: &str, data: &str) {
        self.close_tag();
        let space = if data.is_empty() { "" } else { " " };
        ["<?", target, space, data, "?>"].iter().for_each(|part| self.raw(part.as_bytes()));
    }

    /// Ends an open start tag, as content follows.
    #[inline]
    pub fn close_tag(&mut self) {
        if std::mem::take(&mut self.in_tag) {
            self.out.push(b'>');
        }
    }

    fn escape(&mut self, text: &[u8], is_special: impl Fn(u8) -> bool) {
        // Most text has nothing to escape, and a loop without an exit is vectorized.
        if !text.iter().fold(false, |found, &byte| found | is_special(byte)) {
            return self.raw(text);
        }
        for piece in text.split_inclusive(|&byte| is_special(byte)) {
            let Some((&last, plain)) = piece.split_last().filter(|&(&last, _)| is_special(last)) else {
                return self.raw(piece);
            };
            self.raw(plain);
            self.raw(match last {
                b'&' => b"&amp;",
                b'<' => b"&lt;",
                b'>' => b"&gt;",
                b'"' => b"&quot;",
                b'\t' => b"&#x9;",
                b'\n' => b"&#xA;",
                _ => b"&#xD;",
            });
        }
    }
}

#[inline]
fn push_name(out: &mut Vec<u8>, prefix: &[u8], local: &[u8]) {
    if !prefix.is_empty() {
        out.extend_from_slice(prefix);
        out.push(b':');
    }
    out.extend_from_slice(local);
}
