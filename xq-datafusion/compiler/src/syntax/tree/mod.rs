//! The types of the syntax tree. They are named after the grammar's productions.

mod constructor;
mod expr;
mod flwor;
mod name;
mod prolog;
mod types;

pub use constructor::*;
pub use expr::*;
pub use flwor::*;
pub use name::*;
pub use prolog::*;
pub use types::*;
