//! What the `html` and `xhtml` methods know of HTML's elements and attributes.

use xq_xdm::{QName, Result, normalize_unicode};

use super::{Method, Parameters};

const XHTML: &str = "http://www.w3.org/1999/xhtml";
const SVG: &str = "http://www.w3.org/2000/svg";
const MATHML: &str = "http://www.w3.org/1998/Math/MathML";

const EMPTY_IN_HTML4: &str = "area base basefont br col embed frame hr img input isindex link meta param";
const VOID_IN_HTML5: &str = "area base br col embed hr img input keygen link meta param source track wbr";
/// White space around these is not rendered. Any other element may be inline.
const BLOCKS: &str = "address article aside base blockquote body caption center col colgroup dd details dialog dir div \
    dl dt fieldset figcaption figure footer form frame frameset h1 h2 h3 h4 h5 h6 head header hgroup hr html legend li \
    main menu nav noframes ol optgroup option p pre section summary table tbody td tfoot th thead title tr ul";
const BOOLEAN_ATTRIBUTES: &str = "allowfullscreen async autofocus autoplay checked compact controls declare default \
    defer disabled formnovalidate hidden inert ismap itemscope loop multiple muted nohref noresize noshade novalidate \
    nowrap open readonly required reversed scoped seamless selected typemustmatch";
/// Attributes that hold URIs, each with its elements.
const URI_ATTRIBUTES: &[(&str, &str)] = &[
    ("action", "form"),
    ("archive", "object"),
    ("background", "body"),
    ("cite", "blockquote del ins q"),
    ("classid", "object"),
    ("codebase", "applet object"),
    ("data", "object"),
    ("datasrc", "button div input object select span table textarea"),
    ("for", "script"),
    ("formaction", "button input"),
    ("href", "a area base link"),
    ("icon", "command"),
    ("longdesc", "frame iframe img"),
    ("manifest", "html"),
    ("name", "a"),
    ("poster", "video"),
    ("profile", "head"),
    ("src", "audio embed frame iframe img input script source track video"),
    ("usemap", "img input object"),
];

fn is_listed(words: &str, word: &str) -> bool {
    words.split(' ').any(|listed| listed.eq_ignore_ascii_case(word))
}

impl Parameters {
    pub(super) fn is_html_element(&self, name: &QName) -> bool {
        match (self.method, &*name.ns) {
            (Method::Html, "") | (Method::Xhtml, XHTML) => true,
            (_, "" | XHTML) => self.is_html5(),
            _ => false,
        }
    }

    /// Whether it is one of these HTML elements, which are separated by spaces.
    pub(super) fn is_among(&self, name: &QName, elements: &str) -> bool {
        self.is_html_element(name) && is_listed(elements, &name.local)
    }

    /// Whether it is written in HTML's syntax, and not as XML.
    pub(super) fn has_html_syntax(&self, name: &QName) -> bool {
        self.method == Method::Html && self.is_html_element(name)
    }

    pub(super) fn is_void(&self, name: &QName) -> bool {
        self.is_among(name, if self.is_html5() { VOID_IN_HTML5 } else { EMPTY_IN_HTML4 })
    }

    /// Whether white space next to the element might be rendered.
    pub(super) fn is_inline(&self, name: &QName) -> bool {
        self.method != Method::Xml && !(matches!(&*name.ns, "" | XHTML) && is_listed(BLOCKS, &name.local))
    }

    /// HTML5 parsers know these namespaces only without a prefix.
    pub(super) fn drops_prefix(&self, namespace: &str) -> bool {
        matches!(namespace, XHTML | SVG | MATHML) && self.is_html5()
    }

    pub(super) fn suppresses_indentation(&self, name: &QName) -> bool {
        let ignores_case = self.method == Method::Html || self.is_html5();
        let is_html = |namespace: &str| self.is_html5() && matches!(namespace, "" | XHTML);
        self.is_among(name, "pre script style title textarea")
            || self.suppress_indentation.iter().any(|(namespace, local)| {
                (*namespace == name.ns || is_html(namespace) && is_html(&name.ns))
                    && (*local == name.local || ignores_case && local.eq_ignore_ascii_case(&name.local))
            })
    }

    pub(super) fn escapes_as_uri(&self, element: &QName, attribute: &QName) -> bool {
        !self.keeps_uri_attributes
            && attribute.ns.is_empty()
            && self.is_html_element(element)
            && URI_ATTRIBUTES.iter().any(|(name, elements)| {
                name.eq_ignore_ascii_case(&attribute.local) && is_listed(elements, &element.local)
            })
    }
}

/// Whether the name alone says it all.
pub(super) fn is_minimized(attribute: &QName, value: &str) -> bool {
    attribute.ns.is_empty() && attribute.local.eq_ignore_ascii_case(value) && is_listed(BOOLEAN_ATTRIBUTES, value)
}

/// As `fn:escape-html-uri`, after NFC.
pub(super) fn escape_uri(uri: &str) -> Result<String> {
    let mut escaped = String::new();
    for byte in normalize_unicode(uri, "NFC")?.bytes() {
        match byte {
            b' '..=b'~' => escaped.push(char::from(byte)),
            _ => escaped.push_str(&format!("%{byte:02X}")),
        }
    }
    Ok(escaped)
}
