//! Requests that were refused and held: what they are, and whether they would pass now.

mod release;
mod selection;

pub use release::{Release, Tally, release};
pub use selection::{Purpose, Selection, Verdict};
