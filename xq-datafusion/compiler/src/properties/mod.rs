//! The four plan properties (the paper's Tables II to V): `icols` and `set` from the root down, `const` and `key`
//! from the leaves up. A plan keeps `const` itself, in `algebra/constants.rs`.

mod demand;
mod keys;

pub(crate) use demand::{Demand, infer_demands};
pub(crate) use keys::{Keys, names_one_document};
