//! Small random documents with few names, so that random queries find things.

use rand::Rng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

pub const ELEMENTS: [&str; 3] = ["a", "b", "c"];
pub const ATTRIBUTES: [&str; 2] = ["x", "y"];
const NUMBERS: [&str; 7] = ["1", "2", "3", "1", "2", "0", "-0"];
const OTHERS: [&str; 9] = ["x", "NaN", " 2 ", "1e0", " ", "é", "&lt;&amp;]]&gt;", "&#13;&#9;&quot;", "INF"];

/// One to three documents, named `d0.xml` and so on.
pub fn documents(random: &mut ChaCha8Rng) -> Vec<(String, String)> {
    let count = *[1, 1, 2, 3].choose(random).unwrap();
    let (messy, namespaces) = (random.random_bool(0.5), random.random_bool(0.3));
    let document = |index| {
        let mut writer =
            Writer { budget: random.random_range(8..40) / count, random, messy, namespaces, xml: String::new() };
        writer.aside(0.1);
        writer.element(0);
        writer.aside(0.1);
        (format!("d{index}.xml"), writer.xml)
    };
    (0..count).map(document).collect()
}

struct Writer<'a> {
    random: &'a mut ChaCha8Rng,
    /// Whether some values are no numbers.
    messy: bool,
    namespaces: bool,
    budget: i32,
    xml: String,
}

impl Writer<'_> {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices.choose(self.random).unwrap()
    }

    fn value(&mut self) -> &'static str {
        if self.messy && self.random.random_bool(0.2) { self.pick(&OTHERS) } else { self.pick(&NUMBERS) }
    }

    fn name(&mut self, locals: &[&'static str]) -> String {
        let prefix = if self.namespaces && self.random.random_bool(0.25) { "p:" } else { "" };
        format!("{prefix}{}", self.pick(locals))
    }

    fn aside(&mut self, chance: f64) {
        if self.random.random_bool(chance) {
            let node = self.pick(&["<!--1-->", "<!--x-->", "<?a 1?>", "<?t?>"]);
            self.xml += node;
        }
    }

    fn element(&mut self, depth: usize) {
        self.budget -= 1;
        let name = self.name(&ELEMENTS);
        self.xml += &format!("<{name}");
        if self.namespaces {
            let choices = [" xmlns:p='urn:p'", " xmlns:p='urn:q'", " xmlns='urn:p'", " xmlns=''", "", "", "", "", ""];
            let declaration = self.pick(if depth == 0 { &choices[..2] } else { &choices });
            self.xml += declaration;
        }
        for local in ATTRIBUTES {
            if self.random.random_bool(0.35) {
                let attribute = format!(" {}='{}'", self.name(&[local]), self.value());
                self.xml += &attribute;
            }
        }
        self.xml += ">";
        let children = if depth == 0 { 4 } else { self.random.random_range(usize::from(!self.messy)..4) };
        for _ in 0..children {
            if self.budget > 0 && self.random.random_bool(0.8 - 0.12 * depth.min(5) as f64) {
                self.element(depth + 1);
            } else {
                self.budget -= 1;
                let text = match self.random.random_bool(0.1) {
                    true => "<![CDATA[1]]>",
                    false => self.value(),
                };
                self.xml += text;
            }
            self.aside(0.06);
        }
        self.xml += &format!("</{name}>");
    }
}
