//! Takes a stored event to the applications that want it.
//!
//! Internal: it serves Hookporch's functions and command, and may change in any release. What it
//! stores may not: `docs/architecture.md` gives the formats.

mod attempt;
pub mod schedule;

pub use attempt::{Attempt, Cause, Failure};
