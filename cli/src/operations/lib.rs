//! What the commands and the console do to a stack.
//!
//! Internal: it serves the `hookporch` binary alone, and may change in any release.

#![doc(hidden)]

mod account;
pub mod activity;
pub mod dead_letters;
pub mod deliveries;
pub mod diagnosis;
pub mod doctor;
pub mod erase;
pub mod error;
pub mod events;
pub mod filter;
mod global;
pub mod held;
pub mod input;
pub mod keys;
pub mod output;
mod pending;
mod progress;
pub mod replay;
pub mod request;
pub mod routing;
pub mod senders;
pub mod sending;
pub mod stack;
pub mod table;
pub mod times;

pub use error::{Error, Result};
pub use global::Global;
pub use progress::Progress;

/// "1 event", "2 events".
pub fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
