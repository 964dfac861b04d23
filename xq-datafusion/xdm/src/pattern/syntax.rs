//! Translates the syntax of XPath 3.1 and XML Schema 1.1 to that of the `regex` crate.
//!
//! Every character and class becomes an explicit set. Nothing then depends on what `regex` takes an escape to mean, and
//! the flag `i` can leave categories such as `\p{Lu}` alone, as XPath demands.

use regex_syntax::hir::ClassUnicode;

use super::{class, excerpt, too_complex};
use crate::lexical::WHITESPACE;
use crate::{Error, Result};

/// In bytes. One `\w` becomes about 15,000, so a short pattern can be costly.
const MAX_TRANSLATION: usize = 1 << 23;

/// Of groups. The parser of `regex` takes no more.
const MAX_DEPTH: usize = 250;

#[derive(Clone, Copy, Default)]
pub(super) struct Flags {
    dot_all: bool,
    multi_line: bool,
    pub ignore_case: bool,
    ignore_space: bool,
    pub literal: bool,
}

impl Flags {
    pub fn parse(letters: &str) -> Result<Self> {
        let mut flags = Self::default();
        for letter in letters.chars() {
            *match letter {
                's' => &mut flags.dot_all,
                'm' => &mut flags.multi_line,
                'i' => &mut flags.ignore_case,
                'x' => &mut flags.ignore_space,
                'q' => &mut flags.literal,
                _ => {
                    let message = format!("expected a regular expression flag (s, m, i, x or q), found {letter:?}");
                    return Err(Error::new("FORX0001", message));
                }
            } = true;
        }
        Ok(flags)
    }
}

#[derive(Default)]
pub(super) struct Translation {
    pub text: String,
    /// For each capturing group, the number of the innermost one around it, or 0.
    pub parents: Vec<usize>,
    /// What each capturing group of `text` stands for.
    pub captures: Vec<Capture>,
    pub has_line_anchors: bool,
}

impl Translation {
    pub fn has_back_references(&self) -> bool {
        self.captures.len() > self.parents.len()
    }
}

/// Both have the number of a group of the pattern.
#[derive(Clone, Copy)]
pub(super) enum Capture {
    Group(usize),
    /// `regex` has no syntax for a back-reference, so a group holds its place.
    Reference(usize),
}

pub(super) fn translate(source: &str, flags: Flags) -> Result<Translation> {
    let mut translator = Translator { source, rest: source, flags, in_class: false, out: Translation::default() };
    if flags.literal {
        source.chars().for_each(|literal| translator.write_character(literal));
    } else {
        translator.expression()?;
    }
    Ok(translator.out)
}

enum Item {
    Character(char),
    Set(ClassUnicode),
}

struct Translator<'a> {
    source: &'a str,
    rest: &'a str,
    flags: Flags,
    in_class: bool,
    out: Translation,
}

impl Translator<'_> {
    fn invalid(&self, problem: &str) -> Error {
        let position = self.source[..self.source.len() - self.rest.len()].chars().count();
        let message = format!("invalid regular expression {}: {problem} at character {position}", excerpt(self.source));
        Error::new("FORX0002", message)
    }

    fn peek(&mut self) -> Option<char> {
        if self.flags.ignore_space && !self.in_class {
            self.rest = self.rest.trim_start_matches(WHITESPACE);
        }
        self.rest.chars().next()
    }

    fn next_if(&mut self, accept: impl Fn(char) -> bool) -> Option<char> {
        let next = self.peek().filter(|next| accept(*next))?;
        self.rest = &self.rest[next.len_utf8()..];
        Some(next)
    }

    fn next(&mut self) -> Option<char> {
        self.next_if(|_| true)
    }

    fn eat(&mut self, expected: char) -> bool {
        self.next_if(|next| next == expected).is_some()
    }

    fn expect(&mut self, expected: char) -> Result<()> {
        if self.eat(expected) { Ok(()) } else { Err(self.invalid(&format!("expected \"{expected}\""))) }
    }

    fn expression(&mut self) -> Result<()> {
        // The number of each open group, if it captures.
        let mut open = Vec::new();
        while let Some(next) = self.next() {
            match next {
                '|' => self.out.text.push('|'),
                '(' if self.eat('?') => {
                    self.expect(':')?;
                    open.push(None);
                    self.out.text.push_str("(?:");
                }
                '(' => {
                    self.out.parents.push(open.iter().rev().find_map(|group| *group).unwrap_or(0));
                    self.out.captures.push(Capture::Group(self.out.parents.len()));
                    open.push(Some(self.out.parents.len()));
                    self.out.text.push('(');
                }
                ')' => {
                    open.pop().ok_or_else(|| self.invalid("unmatched \")\""))?;
                    self.out.text.push(')');
                }
                '\\' if matches!(self.peek(), Some('1'..='9')) => self.back_reference(&open)?,
                _ => self.atom(next)?,
            }
            if !matches!(next, '|' | '(') {
                self.quantifier()?;
            }
            if self.out.text.len() > MAX_TRANSLATION || open.len() > MAX_DEPTH {
                return Err(too_complex(self.source));
            }
        }
        if !open.is_empty() {
            return Err(self.invalid("expected \")\""));
        }
        Ok(())
    }

    /// The reference must name a closed group. It takes as many digits as still name a group.
    fn back_reference(&mut self, open: &[Option<usize>]) -> Result<()> {
        let mut number = 0;
        while let Some(digit) = self.peek().and_then(|next| next.to_digit(10)) {
            let longer = number * 10 + digit as usize;
            if number > 0 && longer > self.out.parents.len() {
                break;
            }
            number = longer;
            self.next();
        }
        if number > self.out.parents.len() || open.contains(&Some(number)) {
            return Err(self.invalid("a back-reference to no closed group"));
        }
        self.out.captures.push(Capture::Reference(number));
        // The parser would drop the repetitions of an empty group.
        self.out.text.push_str("(.)");
        Ok(())
    }

    fn atom(&mut self, first: char) -> Result<()> {
        match first {
            '^' | '$' => {
                self.out.has_line_anchors = self.flags.multi_line;
                self.out.text.push_str(&format!("(?{}:{first})", if self.flags.multi_line { "m" } else { "" }));
            }
            '.' => self.out.text.push_str(if self.flags.dot_all { "(?s:.)" } else { r"[^\n\r]" }),
            '[' => class::write(&self.class()?, &mut self.out.text),
            '\\' => match self.escape()? {
                Item::Character(character) => self.write_character(character),
                Item::Set(set) => class::write(&set, &mut self.out.text),
            },
            '?' | '*' | '+' | '{' => return Err(self.invalid(&format!("\"{first}\" has nothing to repeat"))),
            '}' | ']' => return Err(self.invalid(&format!("unmatched \"{first}\""))),
            _ => self.write_character(first),
        }
        Ok(())
    }

    fn write_character(&mut self, character: char) {
        class::write(&self.range(character, character), &mut self.out.text);
    }

    fn range(&self, first: char, last: char) -> ClassUnicode {
        let mut set = class::range(first, last);
        if self.flags.ignore_case {
            set.case_fold_simple();
        }
        set
    }

    fn quantifier(&mut self) -> Result<()> {
        if let Some(symbol) = self.next_if(|next| matches!(next, '?' | '*' | '+')) {
            self.out.text.push(symbol);
        } else if self.eat('{') {
            let min = self.count().ok_or_else(|| self.invalid("expected a number"))?;
            let max = if self.eat(',') { self.count() } else { Some(min) };
            self.expect('}')?;
            if max.is_some_and(|max| max < min) {
                return Err(self.invalid("a repetition's maximum is below its minimum"));
            }
            // `regex` counts in 32 bits, and only a text of over 4 GiB could tell the difference.
            let written = |count: u64| count.min(u32::MAX.into()).to_string();
            self.out.text.push_str(&format!("{{{},{}}}", written(min), max.map(written).unwrap_or_default()));
        } else {
            return Ok(());
        }
        if self.eat('?') {
            self.out.text.push('?');
        }
        Ok(())
    }

    fn count(&mut self) -> Option<u64> {
        std::iter::from_fn(|| self.next_if(|next| next.is_ascii_digit())?.to_digit(10))
            .map(u64::from)
            .reduce(|count, digit| count.saturating_mul(10).saturating_add(digit))
    }

    /// What follows a backslash.
    fn escape(&mut self) -> Result<Item> {
        let letter = self.next().ok_or_else(|| self.invalid("an unfinished escape"))?;
        let mut set = match letter {
            'n' => return Ok(Item::Character('\n')),
            'r' => return Ok(Item::Character('\r')),
            't' => return Ok(Item::Character('\t')),
            _ if r"\|.?*+(){}-[]^$".contains(letter) => return Ok(Item::Character(letter)),
            'p' | 'P' => {
                self.expect('{')?;
                let name: String = std::iter::from_fn(|| self.next_if(|next| next != '}')).collect();
                self.expect('}')?;
                class::property(&name).ok_or_else(|| self.invalid("an unknown category or block"))?
            }
            _ => class::multi_character(letter.to_ascii_lowercase())
                .ok_or_else(|| self.invalid(&format!("the unknown escape \\{letter}")))?,
        };
        if letter.is_ascii_uppercase() {
            set.negate();
        }
        Ok(Item::Set(set))
    }

    /// What follows a `[`. Subtractions nest to the right.
    fn class(&mut self) -> Result<ClassUnicode> {
        self.in_class = true;
        let mut groups = vec![self.group()?];
        while self.eat('-') {
            self.expect('[')?;
            groups.push(self.group()?);
        }
        let mut set = ClassUnicode::empty();
        while let Some(mut group) = groups.pop() {
            self.expect(']')?;
            group.difference(&set);
            set = group;
        }
        self.in_class = false;
        Ok(set)
    }

    fn ends_group(rest: &str) -> bool {
        rest.starts_with(']') || rest.starts_with("-[")
    }

    /// Characters, ranges and escapes, up to the `]` or a subtraction.
    fn group(&mut self) -> Result<ClassUnicode> {
        let negated = self.eat('^');
        let mut set = self.group_part()?;
        while !Self::ends_group(self.rest) {
            set.union(&self.group_part()?);
        }
        if negated {
            set.negate();
        }
        Ok(set)
    }

    fn group_part(&mut self) -> Result<ClassUnicode> {
        let starts_with_hyphen = self.rest.starts_with('-');
        let first = match self.group_item()? {
            Item::Character(first) => first,
            Item::Set(set) => return Ok(set),
        };
        if Self::ends_group(self.rest) || self.rest.strip_prefix('-').is_none_or(Self::ends_group) {
            return Ok(self.range(first, first));
        }
        self.next();
        if starts_with_hyphen || self.rest.starts_with('-') {
            return Err(self.invalid("an unescaped \"-\" as the bound of a range"));
        }
        match self.group_item()? {
            Item::Character(last) if first <= last => Ok(self.range(first, last)),
            _ => Err(self.invalid("a range must end in a character that is not before its first")),
        }
    }

    fn group_item(&mut self) -> Result<Item> {
        match self.next() {
            None => Err(self.invalid("expected \"]\"")),
            Some(bracket @ ('[' | ']')) => Err(self.invalid(&format!("expected a character, found \"{bracket}\""))),
            Some('\\') => self.escape(),
            Some(character) => Ok(Item::Character(character)),
        }
    }
}
