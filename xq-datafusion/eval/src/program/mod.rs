//! Core in the form that the evaluator runs: each variable has a slot, and the shortcuts are chosen.
//!
//! Guarantee: a shortcut changes no result, and raises no error that a plain evaluation could not. It may leave out an
//! error. What decides on a shortcut is a guess at its worth; whether a kept value is still right is checked as it runs.

mod compile;
mod facts;
mod loops;
mod op;

use std::sync::{Arc, OnceLock};

use xq_compiler::core::{Expr, UserFunction, Var};

pub(crate) use self::compile::CHANGING_FUNCTIONS;
use self::compile::Compiler;
use self::facts::{Level, Survey};
pub(crate) use self::op::*;

/// An expression with its free variables as parameters. It can run many times, also at once.
#[derive(Debug)]
pub struct Program {
    pub(crate) library: Arc<Library>,
    pub(crate) main: Function,
}

/// How a program is run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Fast,
    /// Only `if`, `and` and `or` leave an operand out, and nothing is kept for later. So if any plain evaluation of the
    /// query could raise an error, this one raises one. A value that lacks its expression's static type is an internal error.
    Plain,
}

/// The functions that a program calls, each compiled when it is first needed.
#[derive(Debug)]
pub(crate) struct Library {
    core: Arc<[UserFunction]>,
    compiled: Box<[OnceLock<Function>]>,
    survey: Survey,
    mode: Mode,
}

impl Program {
    /// Each parameter comes with whether it mostly has the value that it had in the run before.
    pub fn new(functions: &Arc<[UserFunction]>, parameters: &[(Var, bool)], body: &Expr, mode: Mode) -> Self {
        let level = |is_steady| if is_steady { Level::STEADY } else { Level::PER_RUN };
        let parameters = Vec::from_iter(parameters.iter().map(|(var, is_steady)| (var, level(*is_steady))));
        let survey = Survey::of(functions, &parameters, body);
        let compiled = (0..survey.functions()).map(|_| OnceLock::new()).collect();
        let library = Arc::new(Library { core: functions.clone(), compiled, survey, mode });
        Self { main: Compiler::function(&library, &parameters, Level::CONSTANT, body), library }
    }
}

impl Library {
    #[inline]
    pub fn function(&self, index: usize) -> &Function {
        self.compiled[index].get_or_init(|| {
            let UserFunction { parameters, body, .. } = &self.core[index];
            let parameters = Vec::from_iter(parameters.iter().zip(self.survey.levels(index)));
            Compiler::function(self, &parameters, Level::STEADY, body)
        })
    }
}
