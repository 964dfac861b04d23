//! A backtracking matcher for what no finite automaton can do: back-references, and counts too large to unroll.

use regex_syntax::hir::{Class, ClassUnicode, Hir, HirKind, Look};

use super::syntax::{Capture, Translation};
use super::{Groups, class};

/// The steps allowed for all searches in one text: so many, and [`STEPS_PER_BYTE`] for each of its bytes.
const STEPS: usize = 50_000_000;
const STEPS_PER_BYTE: usize = 200;

/// The most entries of the trail. They take 24 bytes each.
const MAX_TRAIL: usize = 1 << 23;

/// A register that holds no position.
const UNSET: usize = usize::MAX;

/// The search took too many steps or too much memory.
pub(super) struct Exhausted;

/// A number is that of an instruction, unless it is said to be a register's.
enum Instruction {
    Literal(Box<[u8]>),
    Set(ClassUnicode),
    Anchor(Look),
    /// Goes on, and else there.
    Fork(usize),
    Jump(usize),
    /// Notes the position in a register.
    Save(usize),
    /// Matches the text of the group with this number.
    Reference(usize),
    /// Starts a loop, whose count is in this register. The next one has the start of the latest iteration.
    Enter(usize),
    /// Chooses between going on, which is one more iteration, and `exit`.
    Loop {
        counter: usize,
        min: usize,
        max: Option<usize>,
        greedy: bool,
        exit: usize,
    },
    /// Starts an iteration of the loop that counts in this register.
    Iterate(usize),
}

pub(super) struct Program {
    instructions: Vec<Instruction>,
    /// Two for the match, two for each group, and then two for each loop.
    registers: usize,
    ignore_case: bool,
}

impl Program {
    /// `None` if the pattern is nested too deeply.
    pub fn compile(translation: &Translation, ignore_case: bool) -> Option<Self> {
        let mut program = Self { instructions: Vec::new(), registers: 2 * translation.parents.len() + 2, ignore_case };
        program.append(&regex_syntax::parse(&translation.text).ok()?, &translation.captures)?;
        Some(program)
    }

    /// The parser's limit on nesting bounds the recursion.
    fn append(&mut self, hir: &Hir, captures: &[Capture]) -> Option<()> {
        match hir.kind() {
            HirKind::Empty => {}
            HirKind::Literal(literal) => self.instructions.push(Instruction::Literal(literal.0.clone())),
            HirKind::Class(Class::Unicode(set)) => self.instructions.push(Instruction::Set(set.clone())),
            HirKind::Class(Class::Bytes(set)) => self.instructions.push(Instruction::Set(set.to_unicode_class()?)),
            HirKind::Look(look) => self.instructions.push(Instruction::Anchor(*look)),
            HirKind::Concat(parts) => parts.iter().try_for_each(|part| self.append(part, captures))?,
            HirKind::Capture(capture) => match *captures.get(capture.index as usize - 1)? {
                Capture::Reference(group) => self.instructions.push(Instruction::Reference(group)),
                Capture::Group(group) => {
                    self.instructions.push(Instruction::Save(2 * group));
                    self.append(&capture.sub, captures)?;
                    self.instructions.push(Instruction::Save(2 * group + 1));
                }
            },
            HirKind::Alternation(branches) => {
                let (last, others) = branches.split_last()?;
                let mut jumps = Vec::new();
                for branch in others {
                    let fork = self.reserve();
                    self.append(branch, captures)?;
                    jumps.push(self.reserve());
                    self.instructions[fork] = Instruction::Fork(self.instructions.len());
                }
                self.append(last, captures)?;
                for jump in jumps {
                    self.instructions[jump] = Instruction::Jump(self.instructions.len());
                }
            }
            HirKind::Repetition(repetition) => {
                let counter = self.registers;
                self.registers += 2;
                self.instructions.push(Instruction::Enter(counter));
                let head = self.reserve();
                self.instructions.push(Instruction::Iterate(counter));
                self.append(&repetition.sub, captures)?;
                self.instructions.push(Instruction::Jump(head));
                let (min, max) = (repetition.min as usize, repetition.max.map(|max| max as usize));
                let exit = self.instructions.len();
                self.instructions[head] = Instruction::Loop { counter, min, max, greedy: repetition.greedy, exit };
            }
        }
        Some(())
    }

    /// The place of an instruction whose target is not known yet.
    fn reserve(&mut self) -> usize {
        self.instructions.push(Instruction::Jump(UNSET));
        self.instructions.len() - 1
    }

    pub fn search<'a>(&'a self, text: &'a str) -> Search<'a> {
        let steps = STEPS.saturating_add(text.len().saturating_mul(STEPS_PER_BYTE));
        Search { program: self, text, registers: vec![UNSET; self.registers], trail: Vec::new(), steps }
    }
}

/// What a failure goes back to.
enum Undo {
    Choice { instruction: usize, position: usize },
    Register { register: usize, value: usize },
}

pub(super) struct Search<'a> {
    program: &'a Program,
    text: &'a str,
    registers: Vec<usize>,
    trail: Vec<Undo>,
    /// How many are left.
    steps: usize,
}

impl Search<'_> {
    /// Whether there is a match at or after `from`. If so, `groups` has its places.
    pub fn find(&mut self, from: usize, groups: &mut Groups) -> Result<bool, Exhausted> {
        self.registers.fill(UNSET);
        self.trail.clear();
        for start in (from..=self.text.len()).filter(|start| self.text.is_char_boundary(*start)) {
            if let Some(end) = self.match_at(start)? {
                self.registers[..2].copy_from_slice(&[start, end]);
                for (group, bounds) in groups.iter_mut().zip(self.registers.chunks(2)) {
                    *group = (bounds[1] != UNSET).then(|| bounds[0]..bounds[1]);
                }
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn match_at(&mut self, start: usize) -> Result<Option<usize>, Exhausted> {
        let (mut next, mut position) = (0, start);
        while let Some(instruction) = self.program.instructions.get(next) {
            self.steps = self.steps.checked_sub(1).filter(|_| self.trail.len() < MAX_TRAIL).ok_or(Exhausted)?;
            let Some(state) = self.step(instruction, next + 1, position).or_else(|| self.backtrack()) else {
                return Ok(None);
            };
            (next, position) = state;
        }
        Ok(Some(position))
    }

    /// The instruction and the position to go on with. `None` is a failure.
    fn step(&mut self, instruction: &Instruction, mut next: usize, mut position: usize) -> Option<(usize, usize)> {
        let rest = &self.text[position..];
        match *instruction {
            Instruction::Literal(ref bytes) => position += rest.as_bytes().starts_with(bytes).then_some(bytes.len())?,
            Instruction::Set(ref set) => {
                position += rest.chars().next().filter(|first| class::contains(set, *first))?.len_utf8()
            }
            Instruction::Anchor(look) => holds(look, &self.text[..position], rest).then_some(())?,
            Instruction::Fork(instruction) => self.trail.push(Undo::Choice { instruction, position }),
            Instruction::Jump(target) => next = target,
            Instruction::Save(register) => self.set(register, position),
            Instruction::Reference(group) => position += self.reference(group, rest)?,
            Instruction::Enter(counter) => {
                self.set(counter, 0);
                self.set(counter + 1, UNSET);
            }
            Instruction::Loop { counter, min, max, greedy, exit } => {
                let count = self.registers[counter];
                // After an empty iteration, any number more could be empty too.
                if Some(count) == max || self.registers[counter + 1] == position {
                    next = exit;
                } else if count >= min {
                    let (first, second) = if greedy { (next, exit) } else { (exit, next) };
                    self.trail.push(Undo::Choice { instruction: second, position });
                    next = first;
                }
            }
            Instruction::Iterate(counter) => {
                self.set(counter, self.registers[counter] + 1);
                self.set(counter + 1, position);
            }
        }
        Some((next, position))
    }

    fn set(&mut self, register: usize, value: usize) {
        self.trail.push(Undo::Register { register, value: self.registers[register] });
        self.registers[register] = value;
    }

    fn backtrack(&mut self) -> Option<(usize, usize)> {
        loop {
            match self.trail.pop()? {
                Undo::Choice { instruction, position } => return Some((instruction, position)),
                Undo::Register { register, value } => self.registers[register] = value,
            }
        }
    }

    /// The length of the start of `rest` that repeats a group. One that took no part counts as empty.
    fn reference(&mut self, group: usize, rest: &str) -> Option<usize> {
        let captured = self.text.get(self.registers[2 * group]..self.registers[2 * group + 1]).unwrap_or_default();
        let mut found = rest.chars();
        for expected in captured.chars() {
            self.steps = self.steps.saturating_sub(1);
            found.next().filter(|found| *found == expected || self.program.ignore_case && folds(*found, expected))?;
        }
        Some(rest.len() - found.as_str().len())
    }
}

fn folds(left: char, right: char) -> bool {
    left.to_lowercase().eq(right.to_lowercase()) || left.to_uppercase().eq(right.to_uppercase())
}

/// A final newline starts no line.
fn holds(anchor: Look, before: &str, after: &str) -> bool {
    match anchor {
        Look::Start => before.is_empty(),
        Look::StartLF => before.is_empty() || before.ends_with('\n') && !after.is_empty(),
        Look::EndLF => after.starts_with('\n') || after.is_empty() && !before.ends_with('\n'),
        _ => after.is_empty(),
    }
}
